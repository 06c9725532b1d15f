"""Effective coefficients, from cell problems and from correlations."""
