"""Closures of the averaged equations, measured on a resolved piece of a bed."""
