"""Free the matrices and vectors that Python has dropped."""

import gc

from mpi4py import MPI
from petsc4py import PETSc

from packsorb.base.memory import release_memory


def free_dropped(comm: MPI.Comm, cycles: bool = False) -> None:
    """All ranks call this. On several ranks, petsc4py keeps a dropped object until then.

    Each mesh has a communicator of its own, so the last call must come while the mesh still lives.
    That call should also look for ``cycles``.
    """
    if comm.size > 1:
        if cycles:
            gc.collect()
        PETSc.garbage_cleanup(comm)
    release_memory()
