"""Periodic cells and their meshes."""
