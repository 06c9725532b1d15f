"""Whether the 1D model holds for a column of any size, from resolved pieces of its bed."""
