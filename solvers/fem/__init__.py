"""The layer over DOLFINx."""
