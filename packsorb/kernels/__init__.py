"""The hot loops, in portable C. Each file of them has a module of the same name that calls it."""
