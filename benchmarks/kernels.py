"""The hot kernels' share of the memory bandwidth that one core gets, on a bed of 1,000 spheres.

    ./run python benchmarks/kernels.py

A kernel is credited with the bytes that it cannot avoid: its matrix once, and each of its vectors
read once and, if it changes, written once. The matrices are far larger than the processor's cache.
"""

import os
import tempfile
import timeit
from collections.abc import Callable

import packsorb  # isort: skip  (it sets the threads before NumPy loads)

from mpi4py import MPI  # noqa: F401  (must be loaded before PETSc)

import numpy as np
from timing import RUNS, print_heading, print_row

from packsorb.kernels.factors import Factors
from packsorb.kernels.products import add_divergence, add_gradient, add_symmetric
from packsorb.solvers.equations import stokes
from packsorb.solvers.fem.saddle_iteration import StokesOperators


def rate(work: Callable[[], object], size: float) -> float:
    """In GB/s, at the best of seven tries."""
    return size / min(timeit.repeat(work, number=1, repeat=7)) / 1e9


def bandwidth() -> float:
    """The better of a dot product and an update in place, on arrays of 400 MB."""
    a, b = np.ones((2, 50_000_000))
    return max(rate(lambda: a @ b, 2 * a.nbytes), rate(lambda: np.add(a, b, a), 3 * a.nbytes))


def measure(operators: StokesOperators, *_: object) -> None:
    viscous, divergence = operators.viscous.matrix, operators.divergence
    factors: Factors = operators.viscous.factors
    u, f = np.ones((2, factors.size, 4), np.float32)
    p, x, n = np.ones(divergence.shape[0], np.float32), np.zeros(factors.size), factors.size
    laplacian, coupling = (
        sum(part.nbytes for part in (rows.starts, rows.columns, rows.values))
        for rows in (viscous, divergence)
    )
    coupling += u.nbytes + p.nbytes
    triangle = 8 * factors.entries + 8 * n

    def sweeps() -> None:
        factors.sweep_down(f, 0, n)
        factors.sweep_up(f, 0, n)

    kernels = {
        "Laplacian": (lambda: add_symmetric(viscous, u, f), laplacian + 3 * u.nbytes),
        "gradient": (lambda: add_gradient(divergence, p, f), coupling + u.nbytes),
        "divergence": (
            lambda: add_divergence(divergence, u, p),
            coupling + p.nbytes,
        ),
        "incomplete factors, three fields": (sweeps, 2 * triangle + 4 * n + 4 * u.nbytes),
        "incomplete factors, one field": (lambda: factors.solve(x), 2 * triangle + 36 * n),
    }
    best = bandwidth()
    print_heading("kernel", "GB/s", f"share of {best:.0f} GB/s")
    for name, (work, size) in kernels.items():
        print_row(name, f"{(own := rate(work, size)):.1f}", f"{own / best:.0%}")
    raise SystemExit


if __name__ == "__main__":
    stokes.iterate_flow = measure
    with tempfile.TemporaryDirectory() as os.environ["PACKSORB_CACHE"]:  # no flow is kept there
        packsorb.simulate(*RUNS["random-1000"])
