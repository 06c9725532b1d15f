"""Spheres from the point files that LIGGGHTS, YADE and ParaView write for VTK.

VTK reads the file in a process of its own, because a damaged one can crash it.
"""

import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from packsorb.base import InputError
from packsorb.base.text import read_bytes
from packsorb.geometry.formats.sphere_columns import named_columns
from packsorb.geometry.formats.spheres import Spheres

VTK_SUFFIXES = (".vtk", ".vtp", ".vtu")


def read_vtk_points(path: Path) -> Spheres:
    """The points of a file, with the sizes in its array of radii or diameters."""
    data = read_bytes(path)
    with tempfile.TemporaryDirectory() as folder:
        copy, result = Path(folder, f"points{path.suffix.lower()}"), Path(folder, "points.npz")
        copy.write_bytes(data)
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", __name__, str(copy), str(result)],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                check=True,
                timeout=60 + len(data) / 1e6,
            )
        except subprocess.SubprocessError as error:
            raise InputError(f"VTK cannot read {path}. It may be damaged or cut short.") from error
        with np.load(result) as found:
            centres, radii, has_faces = found["centres"], found["radii"], found["has_faces"]
    if has_faces:
        raise InputError(
            f"{path} holds surfaces or volumes, not one point for each sphere. In ParaView, save "
            "the particles themselves, without a Glyph filter."
        )
    if not (np.all(abs(centres) < 1e30) and np.all((radii > 0) & (radii < 1e30))):
        raise InputError(f"{path} has a point that is not finite, or a size that is not positive.")
    return Spheres(centres, radii if len(radii) else None)


def _convert(source: str, target: str) -> None:
    import pyvista

    with pyvista.VtkErrorCatcher() as caught:
        grid = pyvista.read(source).cast_to_unstructured_grid()
    if caught.events or grid.n_points == 0:
        sys.exit(1)
    arrays = {name: values for name, values in grid.point_data.items() if values.ndim == 1}
    columns, sizes = named_columns(list(arrays)), list(arrays.values())
    radii = np.empty(0)
    for role, per_radius in (("diameter", 2), ("radius", 1)):
        if role in columns:
            radii = np.array(sizes[columns[role]], dtype=float) / per_radius
    data = Path(source).read_bytes()
    if re.search(rb"^ASCII\s", data[:1000], re.I | re.M):  # VTK pads this form in silence
        used = [(b"POINTS", 3), *((list(arrays)[k].encode(), 1) for k in columns.values())]
        if any(_count_after(name, data) < each * grid.n_points for name, each in used):
            sys.exit(1)
    has_faces = np.any(grid.celltypes > pyvista.CellType.POLY_LINE)
    np.savez(target, centres=np.array(grid.points, dtype=float), radii=radii, has_faces=has_faces)


def _count_after(name: bytes, data: bytes) -> float:
    """How many numbers follow the heading of an array in the legacy text format."""
    heading = rb"^(?:SCALARS )?" + re.escape(name) + rb" .*\b(?:float|double)\b.*\s+(?:LOOKUP.*)?"
    found = re.search(heading + rb"([-+.\deE\s]*)", data, re.M)
    return len(found[1].split()) if found else math.inf


if __name__ == "__main__":
    _convert(*sys.argv[1:])
