"""A scan reads alike however it was saved, or the message says what is wrong."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from packsorb.base import InputError
from packsorb.geometry.formats.volumes import read_volume

VOLUME = np.random.default_rng(0).integers(256, size=(12, 10, 9)).astype("u2")


def by_pillow(path, **options):
    first, *others = map(Image.fromarray, VOLUME)
    first.save(path, "TIFF", save_all=True, append_images=others, **options)


def page_by_page(path):
    for plane in VOLUME:
        tifffile.imwrite(path, plane, append=True)


def slices(path, suffix="png", first=1):
    path.mkdir()
    (path / "Thumbs.db").write_text("")
    for k, plane in enumerate(VOLUME.astype("u1")):
        Image.fromarray(plane).convert("RGB").save(path / f"scan 2 - {first + k}.{suffix}")


@pytest.mark.parametrize(
    "save",
    [
        lambda path: tifffile.imwrite(path, VOLUME),
        lambda path: tifffile.imwrite(path, VOLUME, byteorder=">", imagej=True, truncate=True),
        lambda path: tifffile.imwrite(path, VOLUME.astype("f4"), compression="zlib", bigtiff=True),
        lambda path: tifffile.imwrite(path, VOLUME.astype("u1")[..., None].repeat(3, 3)),
        lambda path: by_pillow(path, compression="tiff_lzw"),
        lambda path: by_pillow(path, compression="packbits"),
        page_by_page,
        slices,
        lambda path: slices(path, "TIF", 95),
    ],
)
def test_stacks_and_folders(tmp_path, save):
    save(tmp_path / "scan.tif")
    assert np.array_equal(read_volume(tmp_path / "scan.tif"), VOLUME)


def test_arrays_raw_voxels_regions_and_bins(tmp_path):
    np.save(
        tmp_path / "scan.npy",
        np.asfortranarray(large := VOLUME.repeat(2, 0).repeat(2, 1).repeat(2, 2)),
    )
    assert np.array_equal(read_volume(tmp_path / "scan.npy", binning=2), VOLUME)
    large.astype(">u2").tofile(tmp_path / "scan.raw")
    found = read_volume(tmp_path / "scan.raw", large.shape, ">u2", (2, 22, 0, 9, 3, 18))
    assert np.array_equal(found, large[2:22, :9, 3:])


def test_each_fault_is_named(tmp_path):
    VOLUME.tofile(raw := tmp_path / "scan.raw")
    tifffile.imwrite(flat := tmp_path / "one.tif", VOLUME[0])
    tifffile.imwrite(short := tmp_path / "short.tif", VOLUME)
    short.write_bytes(short.read_bytes()[:1000])
    slices(folder := tmp_path / "slices")
    (folder / "scan 2 - 7.png").unlink()
    for cause, *arguments in [
        ("2,160 bytes.*needs 1,080", raw, VOLUME.shape, "uint8"),
        ("give packing.shape", raw),
        ("not within", raw, VOLUME.shape, "uint16", (0, 13, 0, 10, 0, 9)),
        ("three axes", flat),
        ("cut short", short),
        ("missing after scan 2 - 6.png", folder),
        ("no scan at", tmp_path / "none.tif"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_volume(*arguments)


def test_a_scan_above_the_limit_is_refused_unread_with_a_region_that_fits(tmp_path):
    with open(path := tmp_path / "large.raw", "wb") as file:
        file.truncate(900**3)
    with pytest.raises(InputError, match=r"region = \[194, 706, 194, 706, 194, 706\].*binning = 2"):
        read_volume(path, (900, 900, 900), "uint8")
