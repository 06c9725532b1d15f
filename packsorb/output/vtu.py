"""Grids as VTK XML files, one piece for each rank and mirror image, under one .pvtu file.

VTK's own writer is not used: it would have to be loaded on every rank, and it reports a full disk
only in its log.
"""

from pathlib import Path
from xml.sax.saxutils import quoteattr

from mpi4py import MPI

import numpy as np

from packsorb.base import fail_together, on_root, whole_file, write_text
from packsorb.cases.transient.fields import Grid
from packsorb.geometry.meshes.mesh import sector_images

_CELL_TYPES = {3: 5, 4: 10, 6: 22, 10: 24}  # by the number of nodes
_TURNED = {4: [1, 0, 2, 3], 10: [1, 0, 2, 3, 4, 6, 5, 8, 7, 9]}  # the same cell, inside out
_TYPES = {"f": ("Float32", "<f4"), "i": ("Int32", "<i4"), "u": ("UInt8", "u1")}
_HEAD = '<?xml version="1.0"?>\n<VTKFile type="{}" version="1.0" byte_order="LittleEndian" '
_HEAD += 'header_type="UInt64">\n'

type _Sections = dict[str, dict[str, np.ndarray]]


def write_grid(path: Path, grid: Grid, comm: MPI.Comm) -> None:
    """Write ``path``, a .pvtu file, and its pieces in a folder of the same name beside it.

    A sector is written with all its images. Arrays of three components turn with it.
    """
    names = []
    with fail_together(comm):
        path.with_suffix("").mkdir(parents=True, exist_ok=True)
        for number, image in enumerate(sector_images(grid.mirrors) if len(grid.cells) else []):
            names.append(f"{path.stem}/{comm.rank}-{number}.vtu")
            _write_piece(path.parent / names[-1], _sections(grid, image))
    pieces = [name for names in comm.allgather(names) for name in names]
    on_root(comm, lambda: _write_index(path, grid, pieces))


def _sections(grid: Grid, image: np.ndarray) -> _Sections:
    def turned(data: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: v @ image.T if v.shape[1:] == (3,) else v for name, v in data.items()}

    points, cells, nodes = grid.points @ image.T, grid.cells, grid.cells.shape[1]
    if nodes in _TURNED:  # VTK takes a tetrahedron's volume with its sign
        a, b, c = (points[cells[:, k]] - points[cells[:, 0]] for k in (1, 2, 3))
        inverted = np.sum(a * np.cross(b, c), axis=1) < 0
        cells = np.where(inverted[:, None], cells[:, _TURNED[nodes]], cells)
    return {
        "Points": {"points": points},
        "PointData": turned(grid.point_data),
        "CellData": turned(grid.cell_data),
        "Cells": {
            "connectivity": cells.ravel(),
            "offsets": nodes * np.arange(1, len(cells) + 1),
            "types": np.full(len(cells), _CELL_TYPES[nodes], dtype=np.uint8),
        },
    }


def _attributes(name: str, values: np.ndarray) -> str:
    components = values.shape[1] if values.ndim > 1 else 1
    kind = _TYPES[values.dtype.kind][0]
    return f'type="{kind}" Name={quoteattr(name)} NumberOfComponents="{components}"'


def _write_piece(path: Path, sections: _Sections) -> None:
    points, cells = len(sections["Points"]["points"]), len(sections["Cells"]["types"])
    lines = [f'<UnstructuredGrid><Piece NumberOfPoints="{points}" NumberOfCells="{cells}">']
    blocks, offset = [], 0
    for section, arrays in sections.items():
        lines.append(f"<{section}>")
        for name, values in arrays.items():
            lines.append(
                f'<DataArray {_attributes(name, values)} format="appended" offset="{offset}"/>'
            )
            blocks.append(np.ascontiguousarray(values, _TYPES[values.dtype.kind][1]))
            offset += 8 + blocks[-1].nbytes
        lines.append(f"</{section}>")
    lines.append('</Piece></UnstructuredGrid>\n<AppendedData encoding="raw">\n_')
    with whole_file(path) as file:
        file.write((_HEAD.format("UnstructuredGrid") + "\n".join(lines)).encode())
        for block in blocks:
            file.write(block.nbytes.to_bytes(8, "little"))
            file.write(block.data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def _write_index(path: Path, grid: Grid, pieces: list[str]) -> None:
    lines = ['<PUnstructuredGrid GhostLevel="0">']
    points = {"points": grid.points}
    sections = {"Points": points, "PointData": grid.point_data, "CellData": grid.cell_data}
    for section, data in sections.items():
        arrays = [f"<PDataArray {_attributes(*array)}/>" for array in data.items()]
        lines += [f"<P{section}>", *arrays, f"</P{section}>"]
    lines += [f"<Piece Source={quoteattr(piece)}/>" for piece in pieces]
    lines.append("</PUnstructuredGrid>\n</VTKFile>\n")
    write_text(path, _HEAD.format("PUnstructuredGrid") + "\n".join(lines))
