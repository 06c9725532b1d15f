"""From a case with a tomogram to its grains or beads in a column."""

from mpi4py import MPI

import numpy as np
from scipy import ndimage

from packsorb.base import Floats, InputError, log
from packsorb.base.memory import available_memory
from packsorb.cases.definition.packings import ImagePacking
from packsorb.cases.definition.schema import ColumnSize
from packsorb.cases.setup.file_bed import half_width_of
from packsorb.geometry.beds.bed import Geometry
from packsorb.geometry.formats.volumes import MOST_VOXELS, read_volume
from packsorb.geometry.scans import tube
from packsorb.geometry.scans.scanned import Account, column_wall, scanned_bed
from packsorb.geometry.scans.segmenting import binned, segment
from packsorb.geometry.shapes.grains import Grains

_BYTES_A_VOXEL = 110


def scanned_geometry(scan: ImagePacking, size: ColumnSize) -> tuple[Geometry, Account]:
    """Beads may still touch."""
    most = min(MOST_VOXELS, int(available_memory(MPI.COMM_SELF) / _BYTES_A_VOXEL))
    volume = read_volume(scan.path, scan.shape, scan.dtype, scan.region, scan.binning, most)
    log.info("Read a scan of %s voxels", " × ".join(map(str, volume.shape)))
    axis, sign = scan.axis or _likely_axis(volume), -1 if scan.solid == "dark" else 1
    volume = np.ascontiguousarray(_along(axis, volume)) * np.float32(sign)
    try:
        threshold = None if scan.threshold is None else sign * scan.threshold
        found = segment(volume, threshold)
        voxel = scan.voxel * scan.binning * found.binning
        wall, how = column_wall(found, size.shape, half_width_of(size), voxel)
        geometry, account = scanned_bed(found, wall, how, voxel, scan.grains == "spheres")
    except InputError as cause:
        raise InputError(f"{scan.path} is refused: {cause}.") from None
    if scan.solid is None and isinstance(geometry, Grains) and _is_like_pores(geometry):
        log.warning(
            f"The bright phase of {scan.path} is loose and yet hangs together, as pores do. If the "
            'grains are dark, set packing.solid = "dark", and otherwise "bright".'
        )
    return geometry, account.as_read(axis, sign)


def _is_like_pores(grains: Grains) -> bool:
    fraction = grains.volumes.sum() / (grains.column.area * np.ptp(grains.extent()))
    return bool(fraction < 0.42 and grains.open_areas.sum() < 0.92 * grains.areas.sum())


def _along(axis: str, volume: Floats) -> Floats:
    """A rotation that puts the ``axis`` of a (z, y, x) array first."""
    return volume.T.transpose(np.roll(np.arange(3), -"xyz".index(axis)))


def _likely_axis(volume: Floats) -> str:
    """The longest, unless a round bed shows only along another."""
    axes = sorted("zyx", key=lambda axis: -volume.shape["zyx".index(axis)])
    smooth = ndimage.gaussian_filter(binned(volume, 1 + min(volume.shape) // 200), 1.0)
    rounds = [axis for axis in axes if tube.round_bed(_along(axis, smooth))[1]]
    if len(rounds) != 1 or rounds[0] == axes[0]:
        return axes[0]
    if volume.shape["zyx".index(rounds[0])] < max(volume.shape):
        log.warning(
            f"The flow is taken along {rounds[0]}, round which the bed is round, although the scan "
            f"is longer along {axes[0]}. packing.axis chooses."
        )
    return rounds[0]
