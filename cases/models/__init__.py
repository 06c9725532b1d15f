"""The pore-scale, the homogenized and the 1D model of a case."""
