"""Read the grids of a result folder, piece by piece and without loading what is not asked for.

VTK's reader would hold the whole column at once: gigabytes, for a picture of its outermost grains.
"""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.report.scenes import Extent

_TYPES = {"Float32": "<f4", "Int32": "<i4", "UInt8": "u1"}
_DATA = b'<AppendedData encoding="raw">\n_'


@dataclass(frozen=True, eq=False)
class Patches:
    """Quadratic triangles: the ``points`` (n, 6, 3) of each, and ``fields`` (n, 6[, 3]) there."""

    points: Floats
    fields: dict[str, Floats]

    @staticmethod
    def joined(parts: "list[Patches]") -> "Patches":
        fields = {name: np.concatenate([p.fields[name] for p in parts]) for name in parts[0].fields}
        return Patches(np.concatenate([part.points for part in parts]), fields)


@dataclass(frozen=True, eq=False)
class Piece:
    """One .vtu file, mapped into memory."""

    points: Floats
    cells: Integers
    point_data: dict[str, Floats]
    cell_data: dict[str, Floats]

    def fields_on(self, rows: Integers) -> dict[str, Floats]:
        """Every field at the nodes of some cells."""
        cells = self.cells[rows]
        return {name: values[cells] for name, values in self.point_data.items()} | {
            name: np.broadcast_to(values[rows, None], cells.shape)
            for name, values in self.cell_data.items()
        }

    def cells_within(self, axes: Floats, window: Extent | None) -> Integers:
        """The cells that reach into a window whose sides run along the two ``axes``."""
        if window is None:
            return np.arange(len(self.cells))
        flat = (self.points @ axes.T)[self.cells]
        inside = (flat.max(axis=1) > window[::2]) & (flat.min(axis=1) < window[1::2])
        return np.flatnonzero(inside.all(axis=1))

    def patches(self, rows: Integers) -> Patches:
        return Patches(self.points[self.cells[rows]], self.fields_on(rows))


def read_pieces(path: Path) -> Iterator[Piece]:
    """The pieces of a .pvtu file that ``output.vtu`` wrote."""
    for entry in ElementTree.parse(path).iter("Piece"):
        yield _read_piece(path.parent / entry.attrib["Source"])


def _read_piece(path: Path) -> Piece:
    with path.open("rb") as file:
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    if (end := data.find(_DATA)) < 0:
        raise ValueError(f"{path} is not as packsorb wrote it")
    head = ElementTree.fromstring(data[:end] + b"</VTKFile>")

    def array(entry: ElementTree.Element) -> np.ndarray:
        start, kind = end + len(_DATA) + int(entry.attrib["offset"]), _TYPES[entry.attrib["type"]]
        count = int.from_bytes(data[start : start + 8], "little") // np.dtype(kind).itemsize
        values = np.frombuffer(data, kind, count, start + 8)
        return values.reshape(-1, 3) if entry.attrib["NumberOfComponents"] == "3" else values

    points, cells, point_data, cell_data = (
        {entry.attrib["Name"]: array(entry) for entry in head.iterfind(f".//{section}/DataArray")}
        for section in ("Points", "Cells", "PointData", "CellData")
    )
    connectivity = cells["connectivity"].reshape(len(cells["types"]), -1)
    return Piece(points["points"], connectivity, point_data, cell_data)


def triangle_basis(weights: Floats) -> Floats:
    """The six basis functions of a patch, at points given by the weights (…, 3) of its corners."""
    return np.concatenate(
        [weights * (2 * weights - 1), 4 * weights * np.roll(weights, -1, axis=-1)], axis=-1
    )


def subdivision(steps: int) -> tuple[Floats, Integers]:
    """A triangle cut into steps²: the points, as weights of its corners, and the triangles."""
    nodes = [(i, j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    number = {node: k for k, node in enumerate(nodes)}
    triangles = [
        [number[corner] for corner in corners]
        for i, j in nodes
        for corners in ([(i, j), (i + 1, j), (i, j + 1)], [(i, j), (i - 1, j), (i, j - 1)])
        if all(corner in number for corner in corners)
    ]
    return np.array([(steps - i - j, i, j) for i, j in nodes]) / steps, np.array(triangles)
