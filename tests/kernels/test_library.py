"""Compiling the kernels, whatever state their folder and the compiler are in."""

import ctypes

import numpy as np
import pytest

import packsorb
from packsorb.kernels import library

load = library._library.__wrapped__


def test_a_damaged_file_is_made_anew_and_a_sound_one_needs_no_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("PACKSORB_FORMS", str(tmp_path / "first"))
    load("products")
    (made,) = (tmp_path / "first").iterdir()
    (tmp_path / "second").mkdir()
    (tmp_path / "second" / made.name).write_bytes(b"")
    monkeypatch.setenv("PACKSORB_FORMS", str(tmp_path / "second"))
    assert load("products").gradient_float32
    monkeypatch.setenv("CC", "false")
    assert load("products").gradient_float32


def test_a_folder_that_cannot_be_made_only_costs_time(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PACKSORB_FORMS", str(tmp_path / "file" / "forms"))
    assert load("products").gradient_float32


@pytest.mark.parametrize("compiler", ["false", "no-such-compiler"])
def test_a_compiler_that_fails_is_named(monkeypatch, tmp_path, compiler):
    monkeypatch.setenv("PACKSORB_FORMS", str(tmp_path))
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(packsorb.ComputationError, match=f"{compiler}.*packsorb doctor"):
        load("products")


def test_an_array_of_another_type_is_refused():
    arrays = np.zeros(1, "i8"), np.zeros(0, "i4"), np.zeros(1, "f4"), np.zeros(0), np.zeros(0)
    with pytest.raises(ctypes.ArgumentError):
        library.kernel("products", "gradient_float32")(0, *arrays)
