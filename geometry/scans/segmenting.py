"""From a tomogram to its tube and its smooth, separate grains. Lengths are in voxels."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import ndtr

from packsorb.base import Floats, InputError, log
from packsorb.geometry.scans import greys, separating, tube
from packsorb.geometry.scans.deblurring import Image, as_scanned, deblur
from packsorb.geometry.scans.skins import Level
from packsorb.geometry.scans.tube import Wall

FEWEST_VOXELS = 8  # across a grain
# The thickest sphere within a grain is a little thinner than the grain.
_INSCRIBED = 0.85
_MOST_VOXELS, _ENOUGH_VOXELS = 64, 32  # across a grain: more are binned
_SHARPENING = 1.6
_NOISIEST, _BLURRIEST = 0.3, 0.1  # over the contrast, and over the width of a grain
_LEEWAY = 3.0  # round a bed whose wall does not show


@dataclass(frozen=True, eq=False)
class Segmented:
    """``volume`` is the image with its grains bright, and ``binning`` times as coarse as it was.

    ``is_solid`` has the voxels above the ``threshold``, and ``is_closed`` the closed pores.
    ``tube`` is None if the grains fill the image to its corners.
    """

    volume: Floats
    binning: int
    threshold: float
    blur: float
    thickness: float
    is_solid: np.ndarray
    is_closed: np.ndarray
    levels: list[Level]
    tube: Wall | None


def binned(volume: np.ndarray, factor: int) -> Floats:
    """The means of blocks of ``factor``³ voxels. What is left over at the far sides is dropped."""
    counts = [size // factor for size in volume.shape]
    whole = volume[tuple(slice(count * factor) for count in counts)]
    blocks = whole.reshape([size for count in counts for size in (count, factor)])
    return blocks.mean(axis=(1, 3, 5), dtype=np.float32)


def segment(volume: Floats, threshold: float | None, binning: int = 1) -> Segmented:
    """The grains are the brighter phase, and the flow is along the first axis."""
    if is_sharp := binning == 1 and greys.is_segmented(volume):
        threshold = greys.pore_label(volume) if threshold is None else threshold
        volume, shown, threshold = (volume > threshold).astype(np.float32), threshold, None
    smoothing = 1.0 if is_sharp else greys.smoothing_for(volume)
    smooth = ndimage.gaussian_filter(volume, smoothing, mode="nearest")
    bed, is_round = tube.round_bed(smooth)
    is_inside = (bed or Wall.box(volume.shape)).depths(volume.shape) > 2
    level = greys.otsu_threshold(smooth[is_inside]) if threshold is None else threshold
    deep = greys.cores(smooth, level, is_inside)
    if threshold is None and not is_sharp:
        greys.check_contrast(smooth, deep)
    pores, grains = (0.0, 1.0) if is_sharp else (float(volume[c].mean(dtype=float)) for c in deep)
    level = (pores + grains) / 2 if threshold is None else threshold

    visible = bed and tube.visible_wall(smooth, bed, pores, grains - pores)
    bed = bed if is_round else None
    wall = visible or (bed and bed.sized(bed.halves[0] + _LEEWAY)) or Wall.box(volume.shape)
    depths, image = wall.depths(volume.shape), volume.copy()
    if visible:
        own_blur = math.sqrt(max(visible.blur**2 - smoothing**2 - 1 / 6, 0.05))
        image -= np.float32(visible.contrast) * ndtr(-depths / np.float32(own_blur))
        smooth -= np.float32(visible.contrast) * ndtr(-depths / np.float32(visible.blur))
    # Sharpened, the image has narrower necks between its grains.
    smooth += smooth - ndimage.gaussian_filter(smooth, _SHARPENING * smoothing, mode="nearest")
    is_solid = (smooth > level) & (depths > 0)
    is_closed = separating.closed_pores(~is_solid & (depths > 0))
    is_seen = depths > (-0.5 if visible else 0)
    del smooth, is_inside

    log.info("Separating the grains")
    labels, thicknesses = separating.separate(separating.depth_in(is_solid | is_closed))
    thickness = _typical(thicknesses, np.bincount(labels.ravel())[1:]) / _INSCRIBED
    if thickness < FEWEST_VOXELS:
        raise InputError(
            f"its grains are only about {max(math.floor(thickness), 2)} voxels across, and a "
            f"surface needs {FEWEST_VOXELS}. Scan it more finely, or lower any packing.binning. "
            'If the grains are the darker phase, set packing.solid = "dark"'
        )
    if thickness * _INSCRIBED > _MOST_VOXELS and binning == 1:
        factor = int(thickness * _INSCRIBED // _ENOUGH_VOXELS)
        log.info("The grains are so large that %s³ voxels are averaged into one", factor)
        return segment(binned(volume, factor), threshold, factor)

    if threshold is not None:  # the surface lies at that grey
        image -= np.float32(level)
        image /= np.where(image < 0, np.float32(level - pores), np.float32(grains - level)) * 2
        image += 0.5
    elif not is_sharp:
        low, high = (greys.local_grey(image, core) for core in deep)
        image = (image - low) / (high - low)
    image[ndimage.maximum_filter(is_closed, 3)] = 1
    seen = Image(image, is_seen, is_sharp or threshold is not None, depths if visible else None)
    width = float(np.clip(thickness / 28, 0.75, 1.3))
    bodies, blur = deblur(seen, labels, width, smoothing)
    levels = [Level.of(body, width) for body in bodies]
    if visible:
        rest = (volume - np.float32(pores)) / np.float32(grains - pores)
        rest -= as_scanned(bodies, volume.shape, blur)
        rest -= np.median(rest[depths > 4])
        visible = tube.wall_behind_grains(visible, depths, rest)
    found = visible
    if bed and not (visible and visible.contrast > 0):  # a dark rim may be the edge of the view
        points = [points for own in levels for points, _ in own.skins()]
        resting = tube.wall_on_grains(bed, points, thickness / 2, volume.shape) if points else None
        if resting and not (visible and visible.halves[0] < resting.halves[0] + _LEEWAY):
            found = resting
    noise = greys.noise_of(volume) / (grains - pores)
    if noise > _NOISIEST or blur > _BLURRIEST * thickness:
        log.warning(
            f"The scan's noise is {noise:.0%} of its contrast, and its blur {blur / thickness:.0%} "
            "of a grain, so the surfaces are uncertain. `packsorb mesh` draws them."
        )
    level = shown if is_sharp else level
    return Segmented(volume, binning, level, blur, thickness, is_solid, is_closed, levels, found)


def _typical(values: Floats, weights: np.ndarray) -> float:
    if len(values) == 0:
        return 0.0
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
