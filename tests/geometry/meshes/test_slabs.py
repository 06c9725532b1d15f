"""A mesh in slabs is one sound mesh, and the same on any number of ranks."""

import json
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest

from packsorb.base import ComputationError
from packsorb.cases.definition import load_case
from packsorb.cases.setup.bed import build_packing
from packsorb.cases.setup.meshing import mesh_pores
from packsorb.cases.setup.storage import save_slabs
from packsorb.geometry.beds.bed import MeshOptions
from packsorb.geometry.beds.sphere_bed import SphereBed
from packsorb.geometry.meshes import irregular, tiling
from packsorb.geometry.meshes.layers import add_layers
from packsorb.geometry.meshes.mesh import Boundary, face_neighbours, number_rows
from packsorb.geometry.meshes.meshing import mesh_in_slabs
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import open_contacts
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.packings.random_beds import random_packing

COARSE = SphereBed.sizes.refined(0.7)


def long_bed(shape="cylinder"):
    return open_contacts(random_packing(Column(shape, 42, 1.9), 1, 0, spread=0.1))


@pytest.fixture(autouse=True)
def small_slabs(monkeypatch):
    monkeypatch.setattr(irregular, "_FEWEST_SPHERES", 1)
    monkeypatch.setattr(tiling, "_CELLS_A_SLAB", 1)


def assert_sound(slabs, packing, tolerance=5e-4):
    mesh = slabs.whole()
    assert np.array_equal(face_neighbours(mesh.cells) < 0, mesh.tags != Boundary.NONE)
    assert Boundary.SEAM not in mesh.tags
    assert len(np.unique(mesh.nodes.round(7), axis=0)) == len(mesh.nodes)
    assert jacobian_bounds(mesh).min() > 0
    volume = cell_volumes(mesh).sum() * mesh.unit**3 * max(2 * mesh.mirrors, 1)
    assert volume == pytest.approx(packing.porosity * packing.column.volume, rel=tolerance)
    return volume


@pytest.mark.parametrize(("shape", "degree"), [("cylinder", 3), ("square", 2), ("square", 1)])
def test_the_slabs_of_a_random_bed_fit_together(shape, degree):
    packing = long_bed(shape)
    slabs = mesh_in_slabs(packing, COARSE, degree, False, MPI.COMM_SELF)
    assert slabs.count == 4
    tolerance = {1: 0.1, 2: 5e-3, 3: 5e-4}[degree]
    plain = assert_sound(slabs, packing, tolerance)
    layered = assert_sound(add_layers(slabs, packing), packing, tolerance)
    assert layered == pytest.approx(plain, rel=1e-6)


@pytest.mark.parametrize("name", ["layered-75", "cubic-96"])
def test_the_slabs_of_a_regular_packing_make_the_same_mesh(name, monkeypatch):
    packing = build_packing(load_case(name))
    slabs = mesh_in_slabs(packing, Sizes(), 3, True, MPI.COMM_SELF)
    assert slabs.count >= 4
    assert_sound(add_layers(slabs, packing), packing)
    monkeypatch.setattr(tiling, "_CELLS_A_SLAB", 10**9)
    one, joined = mesh_in_slabs(packing, Sizes(), 3, True, MPI.COMM_SELF).own[0], slabs.whole()
    assert np.array_equal(joined.tags, one.tags)
    assert np.allclose(joined.nodes[joined.cells], one.nodes[one.cells], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("failures", "count"), [(1, 4), (3, 1)])
def test_a_slab_that_fails_is_cut_anew_and_at_last_not_at_all(failures, count, monkeypatch):
    even_slab, left = irregular._even_slab, iter(range(failures))

    def failing(*arguments):
        if next(left, None) is not None:
            raise ComputationError("Gmsh failed")
        return even_slab(*arguments)

    monkeypatch.setattr(irregular, "_even_slab", failing)
    slabs = mesh_in_slabs(long_bed(), COARSE, 3, False, MPI.COMM_SELF)
    assert slabs.count == count
    assert_sound(slabs, long_bed())


def test_slabs_that_do_not_fit_are_refused():
    slabs = mesh_in_slabs(build_packing(load_case("cubic-96")), Sizes(), 1, True, MPI.COMM_SELF)
    slabs.own[1] = replace(slabs.own[1], nodes=slabs.own[1].nodes + 1e-3)
    with pytest.raises(ComputationError, match="do not fit"):
        slabs.whole()


def test_a_contact_that_gmsh_steps_over_is_mended():
    packing = open_contacts(random_packing(Column("cylinder", 40, 2.4492056486841265), 1, 11))
    slabs = mesh_in_slabs(packing, SphereBed.sizes.refined(0.3), 3, False, MPI.COMM_SELF)
    assert_sound(slabs, packing)


def test_a_bed_that_is_far_from_the_wall_meshes():
    packing = Packing(Column("cylinder", 6, 3), np.array([[3.0, 0, 0]]), np.ones(1), np.ones(1))
    assert_sound(mesh_in_slabs(packing, COARSE, 3, False, MPI.COMM_SELF), packing)


def test_a_cache_that_lacks_the_last_slabs_is_not_used(tmp_path, monkeypatch):
    def save_half(folder, slabs):
        save_slabs(folder, replace(slabs, own={k: slabs.own[k] for k in (0, 1)}))

    monkeypatch.setenv("PACKSORB_CACHE", str(tmp_path))
    monkeypatch.setattr("packsorb.cases.setup.meshing.save_slabs", save_half)
    bed, options = SphereBed.of(build_packing(load_case("cubic-12"))), MeshOptions(0.5, 1, True)
    first, second = (mesh_pores(bed, options, MPI.COMM_SELF) for _ in range(2))
    assert first.count == second.count > 2


@pytest.mark.parametrize("largest", [5, 2**40])
def test_rows_are_numbered_in_order_however_large(largest):
    rows = np.random.default_rng(0).integers(4, size=(200, 3)) * largest
    _, numbers, counts = np.unique(rows[:, ::-1], axis=0, return_inverse=True, return_counts=True)
    assert all(map(np.array_equal, number_rows(rows), (numbers, counts)))


ON_RANKS = """
import json, sys
from pathlib import Path
from mpi4py import MPI
import dolfinx
import numpy as np
from packsorb.base import ComputationError
from packsorb.cases.definition import load_case
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.meshing import mesh_options
from packsorb.cases.transient.checkpoints import Checkpoints
from packsorb.geometry.meshes import irregular
from packsorb.geometry.meshes.quality import cell_volumes
from packsorb.solvers.fem import partition
from packsorb.solvers.fem.domain import distribute

irregular._FEWEST_SPHERES, partition._PARCEL, partition._SAMPLE = 1, 5000, 1
comm, checkpoints = MPI.COMM_WORLD, Checkpoints(Path(sys.argv[1]), resume=True)
keys = {"column.length": 42, "column.radius": 1.9, "run.resolution": "coarse"}
case = load_case("layered-10", keys | {"packing.kind": "random", "packing.particle_radius": 1})
bed = describe_bed(case, comm)
slabs = bed.with_layer(bed.mesh(mesh_options(case, bed), comm))
if (stored := checkpoints.stored_mesh(case, "pore", bed, comm)) is None:
    checkpoints.begin(case, "pore", bed, slabs)
held = sum(len(mesh.cells) for mesh in slabs.own.values())
made, domain = slabs.fingerprint(), distribute(stored or slabs, comm)
found = {
    "fingerprints": [made, domain.fingerprint],
    "keys": comm.allreduce(int(domain.node_keys(domain.space(2)).sum())) % 2**64,
    "outer": comm.allreduce(len(dolfinx.mesh.exterior_facet_indices(domain.mesh.topology))),
    "tagged": comm.allreduce(int(np.count_nonzero(domain.tags))),
    "volume": comm.allreduce(cell_volumes(domain.shapes).sum()),
    "held": max(comm.allgather(held)) / domain.cell_count,
    "part": max(comm.allgather(len(domain.tags))) * comm.size / domain.cell_count,
    "foreign": checkpoints.is_foreign(),
}

def fail(*_):
    raise MemoryError("on rank 0 alone")

if comm.rank == 0:
    irregular._odd_slab = fail
try:
    bed.mesh(mesh_options(case, bed), comm)
except MemoryError:
    found["failed"] = comm.allreduce(1)
if comm.rank == 0:
    print(json.dumps(found))
"""


@pytest.mark.thorough
def test_any_number_of_ranks_makes_and_resumes_the_same_mesh(mpirun, tmp_path):
    three, one = (json.loads(mpirun(n, "-c", ON_RANKS, tmp_path).stdout) for n in (3, 1))
    assert len({*three["fingerprints"], *one["fingerprints"]}) == 1
    assert three["keys"] == one["keys"]
    assert three["outer"] == three["tagged"] == one["outer"] == one["tagged"]
    assert three["volume"] == pytest.approx(one["volume"], rel=1e-12)
    assert three["held"] < 0.6 and three["part"] < 1.06
    assert (three["failed"], one["failed"]) == (3, 1)
    state = json.loads((tmp_path / "state.json").read_text())
    assert (state["format_version"], state["slabs"], one["foreign"]) == (2, 4, False)
