"""Closed surfaces of known size, and cases that hold them."""

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

import packsorb

NO_COLUMN = dict.fromkeys(f"column.{name}" for name in ("length", "radius", "side", "shape"))


def solid(kind, centre=(0, 0, 0), turn=(0, 0, 0)):
    """Each has a reach of about 1."""
    make = {
        "ball": lambda: trimesh.creation.icosphere(3),
        "cube": lambda: trimesh.creation.box([1.2] * 3),
        "pellet": lambda: trimesh.creation.cylinder(0.7, 1.4, sections=48),
        "ring": lambda: trimesh.creation.annulus(0.35, 0.8, 1.1, sections=48),
    }
    mesh = make[kind]()
    points = Rotation.from_rotvec(turn).apply(np.array(mesh.vertices)) + centre
    return trimesh.Trimesh(points, mesh.faces, process=False)


def skin(mesh):
    return np.array(mesh.vertices), np.array(mesh.faces)


def case_of(kind, path, keys=None):
    """The paper's fluid and adsorbent, on the bed in a file whose unit is 1 mm."""
    own = {"packing.kind": kind, "packing.path": path, "fluid.diffusivity": 2e-6}
    own |= {"packing.particle_radius": None}
    own |= {"run.end_time": None, "run.output_interval": None, "run.snapshot_times": None}
    own |= {} if kind == "image" else {"packing.unit": "mm"}
    return packsorb.load_case("layered-10", NO_COLUMN | own | (keys or {}))
