"""Grains of any shape, as closed surfaces of triangles."""
