"""Time stepping, for any discretisation in space."""
