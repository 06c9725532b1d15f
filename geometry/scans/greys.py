"""From a tomogram's grey values to the share of each voxel that is solid, noise and blur aside."""

import numpy as np
from scipy import ndimage

from packsorb.base import Floats, InputError

_STEADYING = 1e-3  # holds at zero the terms of a drift that the image does not show
_BLOCK = 4  # voxels, over which slow drifts in grey are averaged
_CORE = 0.2  # the share of a phase that lies deepest in it, and shows its own grey
_FAINTEST = 4.5  # contrast between the phases, over their scatter after smoothing


def is_segmented(volume: np.ndarray) -> bool:
    """Has it two values, or labels? In a grey image, most changes are followed by another."""
    some = volume[:, :: 1 + volume.shape[1] // 64]
    changes = some[1:] != some[:-1]
    lonely = np.sum(changes[1:] & changes[:-1])
    return bool(lonely < 0.25 * changes.sum() or len(np.unique(some)) <= 2)


def pore_label(volume: np.ndarray) -> float:
    """The least label that changes along the axis, which the tube and the air round it do not."""
    changes = volume[1:] != volume[:-1]
    return float(np.minimum(volume[1:], volume[:-1])[changes].min(initial=volume.max()))


def noise_of(volume: Floats) -> float:
    """Its standard deviation, from the usual second difference."""
    some = volume[:, :: 1 + volume.shape[1] // 64]
    return float(1.48 * np.median(abs(np.diff(some, 2, axis=0))) / np.sqrt(6))


def smoothing_for(volume: Floats) -> float:
    """The width in voxels of the Gaussian filter that quiets the noise."""
    some, noise = volume[:, :: 1 + volume.shape[1] // 64], noise_of(volume)
    spread = np.ptp(np.quantile(ndimage.uniform_filter1d(some, 3, axis=0), [0.1, 0.9]))
    return float(np.clip(0.7 + 2.5 * noise / (spread + 1e-30), 0.7, 2.0))


def otsu_threshold(values: Floats) -> float:
    from skimage.filters import threshold_otsu

    some = values[:: 1 + len(values) // 4_000_000]
    low, high = np.quantile(some, [0.002, 0.998]) if len(some) else (0, 0)
    if low == high:
        raise InputError("it shows no grains, as nearly all its voxels have the same value")
    return float(threshold_otsu(np.clip(some, low, high)))


def cores(smooth: Floats, threshold: float, is_inside: np.ndarray) -> list[np.ndarray]:
    """The voxels that lie deep in the pores, and deep in the grains."""
    is_solid = smooth > threshold
    if not ((is_solid & is_inside).any() and (~is_solid & is_inside).any()):
        low, high = smooth[is_inside].min(), smooth[is_inside].max()
        raise InputError(
            f"the threshold leaves only one phase, as its greys run from {abs(low):.5g} to "
            f"{abs(high):.5g}"
        )
    share, found = ndimage.gaussian_filter(is_solid, 2, output=np.float32), []
    for other, phase in ((share, ~is_solid & is_inside), (1 - share, is_solid & is_inside)):
        found.append(phase & (other <= max(np.quantile(other[phase], _CORE), 0.01)))
    return found


def check_contrast(smooth: Floats, deep: list[np.ndarray]) -> None:
    pores, grains = (smooth[core] for core in deep)
    if grains.mean() - pores.mean() < _FAINTEST * (grains.std() + pores.std()) / 2:
        raise InputError(
            "its greys do not fall into two phases. If it is very noisy, set packing.binning = 2 "
            "or packing.threshold"
        )


def local_grey(volume: Floats, core: np.ndarray) -> Floats:
    """A phase's grey everywhere, as a polynomial. Beam hardening makes it rise toward the rim."""
    mean, counts = volume[core].mean(dtype=float), _block_sums(core)
    excess, has_some = _block_sums((volume - np.float32(mean)) * core), counts > 0
    x, y, z = np.mgrid[tuple(slice(-1, 1, 1j * size) for size in counts.shape)]
    terms = np.stack([x**0, x, y, z, x * x, y * y, z * z, y * z, (y * y + z * z) ** 2], axis=-1)
    rows = terms[has_some]
    normal = (rows.T * counts[has_some]) @ rows + _STEADYING * counts.sum() * np.eye(rows.shape[1])
    drift = terms @ np.linalg.solve(normal, excess[has_some] @ rows)
    # It is not to be trusted far beyond the values that it has where the phase was seen.
    low, high = drift[has_some].min(), drift[has_some].max()
    greys = (mean + np.clip(drift, low - (high - low) / 3, high + (high - low) / 3)).astype("f4")
    for axis, size in enumerate(volume.shape):
        greys = ndimage.uniform_filter1d(greys.take(np.arange(size) // _BLOCK, axis), _BLOCK, axis)
    return greys


def _block_sums(values: np.ndarray) -> Floats:
    for axis, size in enumerate(values.shape):
        values = np.add.reduceat(values, np.arange(0, size, _BLOCK), axis, dtype=np.float32)
    return values
