"""Which of a mesh's physical surfaces are its inlet, outlet, wall and grains."""

import itertools
import json
import re
import shlex
from collections.abc import Sequence

import numpy as np

from packsorb.base import Floats, InputError, Integers
from packsorb.geometry.formats.msh import MshFile, matching
from packsorb.geometry.meshes.mesh import Boundary

#: Pairs of a role and a group's name or number, as in ``packing.groups``.
type Groups = Sequence[tuple[str, str]]

_ROLES = {
    "inlet": Boundary.INLET,
    "outlet": Boundary.OUTLET,
    "wall": Boundary.WALL,
    "grains": Boundary.GRAIN,
}
_NAMES = {role: role for role in _ROLES} | {"grains": "grain|particle|pellet|bead|sphere"}
_HINTS = {"inlet": "in|entr|feed|upstream", "outlet": "out|exit|downstream"}
_MOST_LISTED = 30


def named_triangles(file: MshFile, groups: Groups) -> dict[Boundary, Integers]:
    """The triangles of each boundary, with their vertices in ascending order."""
    roles = _roles(file, groups)
    if missing := [
        f'"{_ROLES[role].name.lower()}"' for role in _ROLES if role not in roles.values()
    ]:
        raise InputError(
            f"it has no physical surface named {' or '.join(missing)}. {advice(file, groups)}"
        )
    return {
        tag: np.sort(np.concatenate([file.surfaces[n] for n in roles if roles[n] == role]), axis=1)
        for role, tag in _ROLES.items()
    }


def advice(file: MshFile, groups: Groups) -> str:
    """The names in the file, and a ``packing.groups`` for them if some have no role."""
    roles = _roles(file, groups)
    if len(roles) == len(file.surfaces) or len(file.surfaces) < len(_ROLES):
        return f"{_found(file)}. Put the inlet, outlet, wall and grains in groups of their own"
    guessed = _guessed(file, roles)
    numbers = {name: n for n, name in file.numbers.items() if name == f"unnamed group {n}"}
    pairs = [*groups, *((role, numbers.get(name, name)) for name, role in guessed.items())]
    entries = []
    for role in (*_ROLES, "fluid"):
        if own := _shortened([name for other, name in pairs if other == role], file):
            entries.append(f"{role} = {json.dumps(own if own[1:] else own[0], ensure_ascii=False)}")
    table = f"{{{', '.join(entries)}}}"
    return (
        f"{_found(file)}. Say which is which with packing.groups. To judge by their shapes, that "
        f"is groups = {table} under [packing], or --set {shlex.quote(f'packing.groups={table}')}. "
        "Check that the flow goes the right way"
    )


def _roles(file: MshFile, groups: Groups) -> dict[str, str]:
    """The role of each surface that has one: from ``groups``, or else from its name."""
    roles: dict[str, str] = {}
    for role, wanted in groups:
        if role in _ROLES:
            if not (names := matching(wanted, file.numbers)):
                raise InputError(f"it has no surface {wanted!r} for packing.groups. {_found(file)}")
            for name in names:
                if roles.setdefault(name, role) != role:
                    raise InputError(f"packing.groups makes {name!r} both {roles[name]} and {role}")
    for name, (role, words) in itertools.product(file.surfaces, _NAMES.items()):
        if re.match(rf"(?:{words})s?(?![a-z])", name, re.I):
            roles.setdefault(name, role)
    return roles


def _found(file: MshFile) -> str:
    names = [repr(name[:60]) for name in file.surfaces]
    more = ", …" * (len(names) > _MOST_LISTED)
    return f"The names found are: {', '.join(names[:_MOST_LISTED]) or 'none'}{more}"


def _shortened(names: list[str | int], file: MshFile) -> list[str | int]:
    """A wildcard in place of a long series such as Solid1, Solid2, …"""
    pattern = re.sub(r"\d+$", "*", str(names[0])) if len(names) > 5 else ""
    is_series = pattern and set(matching(pattern, file.numbers)) == set(names)
    return [pattern] if is_series else names[: 10 * _MOST_LISTED]


def _guessed(file: MshFile, known: dict[str, str]) -> dict[str, str]:
    """Roles for the other surfaces: two flat, parallel ones are the ends, and walls join them."""
    points = {name: file.nodes[np.unique(own)] for name, own in file.surfaces.items() if len(own)}
    free = [name for name in points if name not in known]
    normals = {name: _normal(points[name]) for name in list(points)[: 10 * _MOST_LISTED]}
    size = np.ptp(file.nodes, axis=0).max()

    def merit(ends: tuple[str, str]) -> tuple[bool, int, float]:
        first, second = (normals.get(name) for name in ends)
        if first is None or second is None or abs(first @ second) < 0.999:
            return False, 0, 0.0
        hints = zip(_HINTS.values(), ends, strict=True)
        named = sum(bool(re.search(rf"(?<![a-z])(?:{hint})", name, re.I)) for hint, name in hints)
        distance = abs((points[ends[0]][0] - points[ends[1]][0]) @ first)
        return True, named, round(distance / size, 3)

    choices = [
        [name for name in points if known.get(name) == role][:1] or free[: 10 * _MOST_LISTED]
        for role in _HINTS
    ]
    ends = max(((a, b) for a, b in itertools.product(*choices) if a != b), key=merit, default=())
    guessed = {name: role for name, role in zip(ends, _HINTS, strict=False) if name in free}
    rest = [name for name in free if name not in guessed]
    for name in rest:
        joins = all(np.isin(file.surfaces[end], file.surfaces[name]).any() for end in ends)
        guessed[name] = "wall" if joins else "grains"
    if rest and "grains" not in (known | guessed).values():  # the ends cut the grains too
        guessed[min(rest, key=lambda name: np.ptp(points[name], axis=0).sum())] = "grains"
    return guessed


def _normal(points: Floats) -> Floats | None:
    """That of the plane in which the points lie, if they do."""
    offsets = points - points.mean(axis=0)
    spreads, directions = np.linalg.eigh(offsets.T @ offsets)
    return directions[:, 0] if spreads[0] <= 1e-8 * spreads[2] else None
