"""Stand-ins for the files that the manual's examples expect of their reader."""

from collections.abc import Callable
from pathlib import Path

import gmsh
import numpy as np
import tifffile
import trimesh
from scans import beads, tomogram

import packsorb


def _curves(path: Path, case: str | Path, columns: dict[str, str], keys: dict) -> None:
    table = packsorb.simulate(case, model="1d", overrides=keys).tables["breakthrough"]
    rows = np.column_stack([table[name] for name in ("time_s", *columns.values())])
    heading = ",".join(["time (s)", *columns])
    np.savetxt(path, rows[:: len(rows) // 60 + 1], delimiter=",", header=heading, comments="")


def _fast(path: Path) -> None:
    keys = {"fluid.flow_rate": "80 mL/min"}
    _curves(path, path.parent / "lab/fit/fitted.toml", {"C/C0": "outlet_flux_mean"}, keys)


def _mixture(path: Path) -> None:
    columns = {f"C/C0 {name}": f"outlet_flux_mean_{name}" for name in ("lysozyme", "impurity")}
    _curves(path, "protein", columns, {})


def _spheres(path: Path) -> None:
    _, centres, radii = beads(3, 90)
    np.column_stack([centres[:, ::-1], 2 * radii]).tofile(path)


def _scan(path: Path) -> None:
    tifffile.imwrite(path, tomogram(*beads(2.2, 8), 1 / 6), photometric="minisblack")


def _surfaces(path: Path) -> None:
    _, centres, _ = beads(2.2, 8)
    balls = [trimesh.creation.icosphere(2).apply_translation(centre) for centre in centres]
    trimesh.util.concatenate(balls).export(path)


def _mesh(path: Path) -> None:
    """A ball in a box, whose groups have the names and the number of the example."""
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Verbosity", 0)
        occ = gmsh.model.occ
        occ.cut([(3, occ.addBox(0, 0, 0, 0.02, 0.01, 0.01))], [(3, occ.addSphere(*_BALL))])
        occ.synchronize()
        faces = [tag for _, tag in gmsh.model.getEntities(2)]
        (ball,) = (tag for tag in faces if gmsh.model.getType(2, tag) == "Sphere")
        flat = sorted(set(faces) - {ball}, key=lambda tag: occ.getCenterOfMass(2, tag)[0])
        groups = {"Inflow": flat[:1], "": flat[5:], "Tube": flat[1:4], "Cap": flat[4:5]}
        for number, (name, tags) in enumerate((groups | {"Solid1": [ball]}).items(), 1):
            gmsh.model.addPhysicalGroup(2, tags, number, name)
        gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)], 9, "fluid")
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


_BALL = 0.01, 0.005, 0.005, 0.003
STAND_INS: dict[str, Callable[[Path], None]] = {
    "fast.csv": _fast,
    "mixture.csv": _mixture,
    "outlet.csv": lambda path: _curves(path, "co2", {"C/C0": "outlet_flux_mean"}, {}),
    "log.csv": lambda path: _curves(
        path, "co2", {"outlet temperature (K)": "outlet_temperature_K"}, {}
    ),
    "bed.xyzd": _spheres,
    "bed.msh": _mesh,
    "bed.stl": _surfaces,
    "scan.tif": _scan,
}
