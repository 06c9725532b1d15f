"""A refined mesh has its parent's shape exactly."""

import numpy as np
import pytest

from packsorb.geometry.meshes.grains import boundary_area
from packsorb.geometry.meshes.mesh import outer_faces
from packsorb.geometry.meshes.meshing import mesh_packing
from packsorb.geometry.meshes.quality import cell_volumes, jacobian_bounds
from packsorb.geometry.meshes.refining import refined
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.packing import Packing


@pytest.mark.parametrize(("degree", "parts"), [(1, 2), (2, 3), (3, 2)])
def test_children_fill_their_parent_and_keep_its_tags(degree, parts):
    packing = Packing(Column("cylinder", 4, 1.6), np.array([[2, 0.1, 0]]), *np.ones((2, 1)))
    mesh = mesh_packing(packing, Sizes(1.0, 1.3), degree, False)
    fine = refined(mesh, parts)
    assert cell_volumes(fine).reshape(-1, parts**3).sum(1) == pytest.approx(cell_volumes(mesh))
    assert jacobian_bounds(fine).min() > 0
    assert np.array_equal(outer_faces(fine.cells), np.nonzero(fine.tags))
    for tag in np.unique(mesh.tags)[1:]:
        assert boundary_area(fine, tag) == pytest.approx(boundary_area(mesh, tag), rel=1e-6)
