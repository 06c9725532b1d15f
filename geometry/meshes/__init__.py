"""Meshes of the fluid, and of the empty column."""
