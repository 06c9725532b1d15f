"""From a case to its bed of pellets, of surfaces from a file, or of grains from a scan.

These take a while to make, so the cache keeps them, with the warnings that they gave.
"""

import hashlib
import pickle
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np

from packsorb.base import InputError, collected_warnings, log
from packsorb.cases.definition import Case
from packsorb.cases.definition.packings import RandomPacking, SurfacePacking
from packsorb.cases.definition.schema import ColumnSize
from packsorb.cases.setup.bed import column_of
from packsorb.cases.setup.cache import cached
from packsorb.cases.setup.file_bed import centred, half_width_of
from packsorb.cases.setup.scan_bed import scanned_geometry
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.beds.resolved import bed_of, opened
from packsorb.geometry.formats.spheres import warn_of_odd_size
from packsorb.geometry.formats.surface_files import read_surfaces, surface_files
from packsorb.geometry.formats.volumes import scan_files
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.enclosure import find_enclosure
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.shapes.contacts import open_contacts
from packsorb.geometry.shapes.grains import Grains
from packsorb.geometry.shapes.pellets import Pellet, pellet_bed

_FROM_A_FILE = "the file at packing.path"
_HASHED = 2**20  # bytes from each end of a file


def pellet_of(packing: object) -> Pellet | None:
    if isinstance(packing, RandomPacking) and packing.particle_length:
        return Pellet(packing.particle_radius, packing.particle_length, packing.size_spread)
    return None


def poured_pellets(column: Column, pellet: Pellet, seed: int, count: int | None) -> Grains:
    """They touch."""
    return _kept((column, pellet, seed, count), lambda: pellet_bed(column, pellet, seed, count))


def pellets(case: Case) -> Bed:
    packing, pellet = case.packing, pellet_of(case.packing)
    assert packing.kind == "random" and pellet
    grains = poured_pellets(column_of(case.column), pellet, packing.seed, packing.count)
    key = grains.fingerprint(), packing.shrink
    grains = _kept(key, lambda: open_contacts(grains, packing.shrink))
    return bed_of(grains, origin="the bed that packing.seed gives here")


def surfaces(case: Case) -> Bed:
    packing, size = case.packing, _sizes(case.column)
    assert packing.kind == "surface"
    key = packing, size, _stamps(surface_files(packing.path))
    return bed_of(_kept(key, lambda: _surface_grains(packing, size)), origin=_FROM_A_FILE)


def scan(case: Case) -> Bed:
    packing, size = case.packing, _sizes(case.column)
    assert packing.kind == "image"
    key = (
        replace(packing, shrink=None),
        replace(size, length=None),
        _stamps(scan_files(packing.path)),
    )
    geometry, account = _kept(key, lambda: scanned_geometry(packing, size))
    if size.length and abs(size.length - geometry.column.length) > 1e-6 * size.length:
        if isinstance(geometry, Packing):
            geometry = centred(geometry, size.length)
        else:
            geometry = _in_length(geometry, size.length, account.length)
    bed = bed_of(opened(geometry, packing.shrink), origin=_FROM_A_FILE, scan=account)
    warn_of_odd_size(bed.particle_diameter / 2, packing.path, "packing.voxel")
    return bed


def _sizes(size: ColumnSize) -> ColumnSize:
    return ColumnSize(shape=size.shape, length=size.length, radius=size.radius, side=size.side)


def _surface_grains(packing: SurfacePacking, size: ColumnSize) -> Grains:
    skins = [
        (packing.unit * points, triangles) for points, triangles in read_surfaces(packing.path)
    ]
    grains = Grains.of(Column("square", 0, 0), skins)
    warn_of_odd_size(grains.particle_diameter / 2, packing.path)
    slack = np.full(len(grains.points), 1e-9 * grains.particle_diameter)
    found = find_enclosure(grains.points, slack, packing.axis, size.shape, half_width_of(size))
    log.info(
        f"Read {grains.particles:,} grains in a {found.column.shape} column along {found.axis}, "
        f"{2 * found.column.half_width:.5g} m wide"
    )
    grains = replace(grains, column=found.column, points=found.turned(grains.points))
    grains = grains.enclosed(grains.particle_diameter)
    return open_contacts(_in_length(grains, size.length) if size.length else grains, packing.shrink)


def _in_length(grains: Grains, length: float, scanned: float = 0.0) -> Grains:
    """A ``length`` that is the ``scanned`` one leaves the column as it is."""
    if abs(length - scanned) < 1e-3 * length:
        return grains
    if length < (needed := np.ptp(grains.points[:, 0]) + 0.02 * grains.particle_diameter):
        raise InputError(
            f"The grains leave the column at its ends: they need a length of {needed:.5g} m, and "
            f"column.length is {length:g} m. Leave it out, or check the file's unit or voxel."
        )
    return grains.enclosed(0.0, length)


def _stamps(files: list[Path]) -> list[tuple[object, ...]]:
    """What changes with a file. A scan can be too large to read whole for that."""
    stamps: list[tuple[object, ...]] = []
    for path in files:
        try:
            with open(path, "rb") as file:
                start, status = hashlib.sha256(file.read(_HASHED)).hexdigest(), path.stat()
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        stamps.append((path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns, start))
    return stamps


def _kept[T](key: object, make: Callable[[], T]) -> T:
    def compute() -> tuple[T, list[str]]:
        with collected_warnings() as warnings:
            return make(), warnings

    def save(folder: Path, made: tuple[T, list[str]]) -> None:
        (folder / "grains").write_bytes(pickle.dumps(made))

    def load(folder: Path) -> tuple[T, list[str]]:
        made = pickle.loads((folder / "grains").read_bytes())
        for warning in made[1]:
            log.warning("%s", warning)
        return made

    return cached("grains", key, compute, save, load, MPI.COMM_SELF)[0]
