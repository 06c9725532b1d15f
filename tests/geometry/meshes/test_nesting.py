"""Nested meshes lie on the true surfaces, and their slabs still fit together."""

from mpi4py import MPI

import numpy as np
import pytest

import packsorb
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.geometry.beds.bed import MeshOptions
from packsorb.geometry.beds.sphere_bed import SphereBed
from packsorb.geometry.meshes import irregular
from packsorb.geometry.meshes.mesh import Boundary, outer_faces, shape_element
from packsorb.geometry.meshes.nesting import subdivided
from packsorb.geometry.meshes.quality import cell_volumes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import open_contacts
from packsorb.geometry.packings.random_beds import random_packing


def volume_error(bed, options, mesh):
    slopes = shape_element(mesh.degree).tabulate(1, shape_element(3).points)[1:, :, :, 0]
    determinants = np.linalg.det(slopes.swapaxes(0, 1) @ mesh.nodes[mesh.cells][:, None])
    assert np.all(determinants * determinants[:, :1] > 0)
    assert np.array_equal(outer_faces(mesh.cells), np.nonzero(mesh.tags))
    volume = cell_volumes(mesh).sum() * mesh.unit**3 * bed.copies(options)
    return abs(volume / (bed.porosity * bed.column.volume) - 1)


@pytest.mark.parametrize(("degree", "order"), [(2, 4), (3, 6)])
def test_the_volume_converges_at_the_order_of_the_surfaces(degree, order):
    bed = describe_bed(packsorb.load_case("cubic-12"), MPI.COMM_SELF)
    options = MeshOptions(1.0, degree, True)
    slabs = bed.mesh(options, MPI.COMM_SELF)
    meshes = (subdivided(slabs, parts, bed.projection()).whole() for parts in (2, 3))
    first, second = (volume_error(bed, options, mesh) for mesh in meshes)
    assert np.log(first / second) / np.log(1.5) == pytest.approx(order, abs=0.5)


def test_slabs_with_thin_cells_fit_together(monkeypatch):
    monkeypatch.setattr(irregular, "_FEWEST_SPHERES", 1)
    bed = SphereBed.of(open_contacts(random_packing(Column("cylinder", 42, 1.3), 1, 0, spread=0.1)))
    options = MeshOptions(0.7, 3, False)
    slabs = bed.with_layer(bed.mesh(options, MPI.COMM_SELF))
    assert slabs.count > 1
    finer = subdivided(slabs, 2, bed.projection())
    for (slab, other), nodes in (shared := finer.shared_nodes()).items():
        theirs = finer.own[other].nodes[shared[other, slab]]
        assert finer.own[slab].nodes[nodes] == pytest.approx(theirs, abs=1e-12)
    before, after = (volume_error(bed, options, each.whole()) for each in (slabs, finer))
    assert after < before
    mesh = finer.whole()
    cell, face = np.nonzero(mesh.tags >= Boundary.GRAIN)
    corners = mesh.face_corners(cell, face)
    misses = abs(bed.projection()(corners, mesh.tags[cell, face]) - corners).max(axis=2)
    assert np.mean(misses < 1e-12) > 0.9  # the others would have crushed a thin cell
