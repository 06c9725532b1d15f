"""Least squares and its uncertainty, for any model."""
