"""Fitting the 1D model of a case to a curve."""
