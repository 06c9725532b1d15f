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
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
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

    ``surfaces`` has the vertices of the triangles of each physical surface, by its name, and
    ``numbers`` has the name of each by its number. ``solid`` has the cells of the volume named
    "solid", or else all others, if they are of the same kind as ``cells``.
    """

    nodes: Floats
    cells: Integers
    reference_points: Floats
    surfaces: dict[str, Integers]
    numbers: dict[int, str]
    solid: Integers | None


def matching(wanted: str, names: Mapping[int, str]) -> list[str]:
    """The groups with this name, or else this number, or else a name that fits its wildcards."""
    for fits in (
        lambda _, name: name == wanted,
        lambda _, name: name.lower() == wanted.lower(),
        lambda number, _: str(number) == wanted,
        lambda _, name: fnmatchcase(name.lower(), wanted.lower()),
    ):
        if found := [name for number, name in names.items() if fits(number, name)]:
            return found
    return []


def read_msh(path: Path, fluid: Sequence[str] = ()) -> MshFile:
    """The tetrahedra of the physical volumes ``fluid``, or of that named "fluid", or else all."""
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
        command = [sys.executable, "-P", "-m", __name__, str(copy), *fluid]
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


def _contents(path: Path, fluid: Sequence[str]) -> tuple[object, ...] | str:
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
    named: dict[int, dict[int, str]] = defaultdict(dict)  # by dimension and number
    for dim, tag in model.getPhysicalGroups():
        name = model.getPhysicalName(dim, tag).strip() or f"unnamed group {tag}"
        entities = model.getEntitiesForPhysicalGroup(dim, tag)
        named[dim][tag] = name = name.lower() if dim == 3 else name
        groups.setdefault((dim, name), []).extend(entities)
    for wanted in fluid:
        if not matching(wanted, named[3]):
            listed = ", ".join(repr(name[:60]) for name in list(named[3].values())[:30])
            return f"has no volume {wanted!r} for packing.groups. It has: {listed or 'none'}."
    chosen = {name: groups[3, name] for wanted in fluid for name in matching(wanted, named[3])}
    volumes = [entity for entities in chosen.values() for entity in entities]
    every = [entity for _, entity in model.getEntities(3)]
    volumes = volumes or groups.get((3, "fluid"), [])
    cells = elements(3, volumes or [-1])
    if not cells:
        return "has no tetrahedra. Mesh it in 3D, and make the fluid a physical volume."
    kind = next(iter(cells))
    if len(cells) > 1 or kind not in _TETRAHEDRA:
        names = ", ".join(mesh.getElementProperties(kind)[0] for kind in cells)
        return f"must have only tetrahedra, all of order 1, 2 or 3. It has: {names}."
    surfaces = {
        name: np.concatenate(
            [np.empty((0, 3), int), *(block[:, :3] for block in elements(2, entities).values())]
        )
        for (dim, name), entities in groups.items()
        if dim == 2
    }
    points = mesh.getElementProperties(kind)[4].reshape(-1, 3)
    others = elements(3, sorted(set(groups.get((3, "solid"), every)) - set(volumes or every)))
    solid = others[kind] if set(others) == {kind} else None
    return nodes, cells[kind], points, surfaces, named[2], solid


if __name__ == "__main__":
    source = Path(sys.argv[1])
    # A damaged count must not make Gmsh take all of the machine's memory.
    allowed = resource.getrlimit(resource.RLIMIT_DATA)[0]
    wanted = 2**32 + 100 * source.stat().st_size
    if allowed == resource.RLIM_INFINITY or wanted < allowed:
        with suppress(ValueError):  # macOS may refuse to set this limit
            resource.setrlimit(resource.RLIMIT_DATA, (wanted, wanted))
    source.with_suffix(".pickle").write_bytes(pickle.dumps(_contents(source, sys.argv[2:])))
