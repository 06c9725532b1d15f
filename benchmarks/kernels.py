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
from packsorb.solvers.algebra.linear import entries
from packsorb.solvers.equations import stokes
from packsorb.solvers.fem.saddle_iteration import StokesOperators
from packsorb.solvers.stepping.jacobian import Jacobian


def rate(work: Callable[[], object], size: float) -> float:
    """In GB/s, at the best of seven tries."""
    return size / min(timeit.repeat(work, number=1, repeat=7)) / 1e9


def bandwidth() -> float:
    """The better of a dot product and an update in place, on arrays of 400 MB."""
    a, b = np.ones((2, 50_000_000))
    return max(rate(lambda: a @ b, 2 * a.nbytes), rate(lambda: np.add(a, b, a), 3 * a.nbytes))


type Kernels = dict[str, tuple[Callable[[], object], float]]


def show(kernels: Kernels, best: float) -> None:
    for name, (work, size) in kernels.items():
        print_row(name, f"{(own := rate(work, size)):.1f}", f"{own / best:.0%}")


def of_flow(operators: StokesOperators) -> Kernels:
    viscous, divergence = operators.viscous.matrix, operators.divergence
    factors: Factors = operators.viscous.factors
    u, f = np.ones((2, factors.size, 4), np.float32)
    p, n = np.ones(divergence.shape[0], np.float32), factors.size
    laplacian, coupling = (
        sum(part.nbytes for part in (rows.starts, rows.columns, rows.values))
        for rows in (viscous, divergence)
    )
    coupling += u.nbytes + p.nbytes

    def sweeps() -> None:
        factors.sweep_down(f, 0, n)
        factors.sweep_up(f, 0, n)

    return {
        "flow: Laplacian": (lambda: add_symmetric(viscous, u, f), laplacian + 3 * u.nbytes),
        "flow: gradient": (lambda: add_gradient(divergence, p, f), coupling + u.nbytes),
        "flow: divergence": (lambda: add_divergence(divergence, u, p), coupling + p.nbytes),
        "flow: incomplete factors": (sweeps, triangles(factors) + 4 * u.nbytes),
    }


def of_transport(jacobian: Jacobian) -> Kernels:
    factors: Factors = jacobian._inverse._smoother.factors
    x, both = np.zeros(factors.size), 20 * entries(jacobian.system.transport)
    return {
        "transport: both matrices": (lambda: jacobian.in_fluid(1.0, x, x), both + 20 * len(x)),
        "transport: incomplete factors": (
            lambda: factors.solve(x),
            triangles(factors) + 32 * len(x),
        ),
    }


def triangles(factors: Factors) -> int:
    """The bytes of both, without the zeros that fill their rows up."""
    return 16 * np.count_nonzero(factors._upper[: factors.entries]) + 20 * factors.size


def main() -> None:
    best, iterate, factorise = bandwidth(), stokes.iterate_flow, Jacobian._factorise
    print_heading("kernel", "GB/s", f"share of {best:.0f} GB/s")

    def at_flow(operators: StokesOperators, *rest: object) -> object:
        show(of_flow(operators), best)
        return iterate(operators, *rest)

    def at_transport(jacobian: Jacobian, *rest: object) -> None:
        factorise(jacobian, *rest)
        show(of_transport(jacobian), best)
        raise SystemExit

    stokes.iterate_flow, Jacobian._factorise = at_flow, at_transport
    with tempfile.TemporaryDirectory() as os.environ["PACKSORB_CACHE"]:  # no flow is kept there
        packsorb.simulate(*RUNS["random-1000"])


if __name__ == "__main__":
    main()
