"""Where the grains lie in a column."""
