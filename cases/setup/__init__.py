"""From a case to the inputs of the solvers."""
