"""The nodes, tetrahedra and named surfaces of a Gmsh .msh file.

Gmsh reads the file in a process of its own, because a damaged one can crash it. It is given a
copy in an empty folder, because it runs any script that it finds in place of a mesh or beside it.
"""

import codecs
import os
import pickle
import re
import resource
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from packsorb.base import Floats, InputError, Integers
from packsorb.base.text import read_bytes

MAX_MESH_BYTES = 2**31

_TETRAHEDRA = (4, 11, 29)  # Gmsh's types, of order 1 to 3
_NAMES = re.compile(rb"\$PhysicalNames[^$]*")


@dataclass(frozen=True, eq=False)
class MshFile:
    """``cells`` index ``nodes``, and have theirs at ``reference_points`` of the unit tetrahedron.

    ``surfaces`` has the vertices of the triangles of each physical surface, by its name.
    """

    nodes: Floats
    cells: Integers
    reference_points: Floats
    surfaces: dict[str, Integers]


def read_msh(path: Path) -> MshFile:
    """The tetrahedra of the physical volume named "fluid", or else all of them."""
    data = read_bytes(path, MAX_MESH_BYTES).removeprefix(codecs.BOM_UTF8).lstrip()
    if not data.startswith(b"$MeshFormat"):
        raise InputError(
            f"{path} is not a Gmsh mesh in format 2 or 4. Mesh the geometry in Gmsh first, and "
            "save it as .msh."
        )
    damaged = InputError(f"Gmsh cannot read {path}. It may be damaged or cut short.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(_NAMES.sub(_in_utf8, data, count=1))
        command = [sys.executable, "-P", "-m", __name__, str(copy)]
        try:
            subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves memory
                capture_output=True,
                check=True,
                timeout=60 + len(data) / 1e6,
            )
        except subprocess.SubprocessError as error:
            raise damaged from error
        found = pickle.loads(copy.with_suffix(".pickle").read_bytes())
    if isinstance(found, str):
        raise InputError(f"{path} {found}")
    return MshFile(*found)


def _in_utf8(names: re.Match[bytes]) -> bytes:
    """Gmsh's Python layer fails on a name in any other encoding."""
    return names[0].decode(errors="replace").encode()


def _contents(path: Path) -> tuple[Floats, Integers, Floats, dict[str, Integers]] | str:
    """The fields of an ``MshFile``, or what is wrong with the file."""
    try:
        import gmsh
    except OSError as error:
        return f"cannot be read without Gmsh ({error}). Run `packsorb doctor`."

    gmsh.initialize(readConfigFiles=False)
    gmsh.merge(str(path))
    model, mesh = gmsh.model, gmsh.model.mesh
    mesh.renumberNodes()
    numbers, coordinates, _ = mesh.getNodes()
    nodes = np.zeros((len(numbers), 3))
    nodes[numbers - 1] = coordinates.reshape(-1, 3)

    def elements(dim: int, entities: list[int]) -> dict[int, Integers]:
        blocks: dict[int, list[Integers]] = {}
        for entity in entities:
            for kind, tags, listed in zip(*mesh.getElements(dim, entity), strict=True):
                blocks.setdefault(kind, []).append(listed.reshape(len(tags), -1).astype(int) - 1)
        return {kind: np.concatenate(found) for kind, found in blocks.items()}

    groups: dict[tuple[int, str], list[int]] = {}
    for dim, tag in model.getPhysicalGroups():
        name = model.getPhysicalName(dim, tag).strip() or f"unnamed group {tag}"
        entities = model.getEntitiesForPhysicalGroup(dim, tag)
        groups.setdefault((dim, name.lower() if dim == 3 else name), []).extend(entities)
    solids = elements(3, groups.get((3, "fluid"), [-1]))
    if not solids:
        return "has no tetrahedra. Mesh it in 3D, and make the fluid a physical volume."
    kind = next(iter(solids))
    if len(solids) > 1 or kind not in _TETRAHEDRA:
        names = ", ".join(mesh.getElementProperties(kind)[0] for kind in solids)
        return f"must have only tetrahedra, all of order 1, 2 or 3. It has: {names}."
    surfaces = {
        name: np.concatenate(
            [np.empty((0, 3), int), *(block[:, :3] for block in elements(2, entities).values())]
        )
        for (dim, name), entities in groups.items()
        if dim == 2
    }
    return nodes, solids[kind], mesh.getElementProperties(kind)[4].reshape(-1, 3), surfaces


if __name__ == "__main__":
    source = Path(sys.argv[1])
    # A damaged count must not make Gmsh take all of the machine's memory.
    allowed = resource.getrlimit(resource.RLIMIT_DATA)[0]
    wanted = 2**32 + 100 * source.stat().st_size
    if allowed == resource.RLIM_INFINITY or wanted < allowed:
        resource.setrlimit(resource.RLIMIT_DATA, (wanted, wanted))
    source.with_suffix(".pickle").write_bytes(pickle.dumps(_contents(source)))
