"""The averaged equations of a whole column."""
