"""How much fill the incomplete Cholesky factors of a multigrid smoother need.

On thin cells, factors without fill meet negative pivots. PETSc then shifts the whole diagonal,
without a word, and the solver takes thousands of iterations in place of a hundred.
"""

from petsc4py import PETSc

import numpy as np

_MOST_FILL = 3
_LARGEST_EIGENVALUE = 6.0  # of the preconditioned matrix: sound factors give 1.2 to 3.3
_PROBES = 8


def factor_options(matrix: PETSc.Mat) -> dict[str, object]:
    """PETSc's options for the sparsest sound factors of this rank's block of a definite matrix."""
    block = matrix.getDiagonalBlock()
    fill = next((fill for fill in range(_MOST_FILL) if _is_sound(block, fill)), _MOST_FILL)
    return {"pc_factor_levels": fill, "pc_factor_mat_ordering_type": _ordering(fill)}


def _ordering(fill: int) -> str:
    return "rcm" if fill else "natural"


def _is_sound(block: PETSc.Mat, fill: int) -> bool:
    """Are all pivots positive, and none so small that the factors overshoot?"""
    if block.size[0] == 0:
        return True
    solver = PETSc.KSP().create(block.comm)
    solution, given = block.createVecs()
    try:
        solver.setOperators(block)
        solver.setType("cg")
        solver.setTolerances(max_it=_PROBES)
        solver.setComputeEigenvalues(True)
        solver.pc.setType("icc")
        solver.pc.setFactorLevels(fill)
        solver.pc.setFactorOrdering(_ordering(fill))
        solver.pc.setFactorShift("none")
        solver.setUp()
        if solver.pc.getFailedReason() or any(solver.pc.getFactorMatrix().getInertia()[:2]):
            return False
        given.array[:] = np.random.default_rng(0).standard_normal(block.size[0])
        solver.solve(given, solution)
        return bool(solver.computeEigenvalues().real.max(initial=0) <= _LARGEST_EIGENVALUE)
    finally:
        for item in (solver, solution, given):
            item.destroy()
