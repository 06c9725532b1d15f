"""On several ranks, a run leaves no matrix behind."""

SCRIPT = """
import packsorb
from mpi4py import MPI
from petsc4py import PETSc
PETSc.Log.begin()
keys = {"run.end_time": 5, "run.solver": "iterative", "run.resolution": "coarse"}
keys |= {"adsorbent.uptake": "porous", "adsorbent.porosity": 0.4, "adsorbent.tortuosity": 3}
packsorb.simulate("cubic-12", overrides=keys)
PETSc.Log.view()
"""


def test_a_run_on_two_ranks_frees_its_matrices(mpirun):
    lines = mpirun(2, "-c", SCRIPT).stdout.splitlines()
    (counts,) = (
        line.split()[1:3]
        for line in lines
        if line.split()[:1] == ["Matrix"] and line.split()[1].isdigit()
    )
    made, freed = map(int, counts)
    assert made > 100 and made - freed < 10
