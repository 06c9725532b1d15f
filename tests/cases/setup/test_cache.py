"""The cache of meshes, flows and compiled forms: reused where it may be, and never when stale."""

import logging
import os
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import mesh
from filelock import FileLock
from hypothesis import given, settings
from hypothesis import strategies as st

import packsorb
from packsorb.base import files
from packsorb.cases.setup import cache, storage
from packsorb.solvers.fem import compiling
from packsorb.solvers.fem.assembly import integral

SHORT = {"run.resolution": "coarse", "run.end_time": 1, "run.time_tolerance": 1e-3}
MESHED, REUSED = "Meshing", "the flow of an earlier run"


@pytest.fixture
def entries(tmp_path, monkeypatch):
    monkeypatch.setenv("PACKSORB_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache/entries"


def value(key, computed):
    return cache.cached_value("test", key, lambda: computed, MPI.COMM_SELF)


def test_mesh_and_flow_serve_again_until_the_geometry_changes(entries, caplog, packsorb_cli):
    caplog.set_level(logging.INFO, "packsorb")

    def run(changes):
        caplog.clear()
        drop = packsorb.simulate("cubic-12", overrides=SHORT | changes).pressure_drop
        return drop, (MESHED in caplog.text, REUSED in caplog.text)

    drop, work = run({})
    assert work == (True, False)
    other = {"fluid.viscosity": 3.6e-5, "fluid.inlet_velocity": 4.52e-3, "adsorbent.capacity": 1}
    assert run(other) == (pytest.approx(4 * drop, rel=1e-12), (False, True))
    for change in ({"packing.porosity": 0.71}, {"run.refinement": 1.1}):
        assert run(change)[1] == (True, False)

    out, options = entries.parent / "out", [f"--set={k}={v}" for k, v in SHORT.items()]
    done = packsorb_cli("simulate", "cubic-12", "--no-report", "--out", out, *options, ranks=2)
    assert MESHED not in done.stderr and REUSED in done.stderr
    assert packsorb.load_result(out).pressure_drop == pytest.approx(drop, rel=1e-12)

    for path in [*entries.glob("flow-*/*.values.npy"), *entries.glob("mesh-*/mesh.npz")]:
        path.write_bytes(path.read_bytes()[:-800] + bytes(800))
    assert run({}) == (pytest.approx(drop, rel=1e-12), (True, False))


def test_an_entry_depends_on_its_key_and_on_the_code(entries, monkeypatch):
    assert [value(1, "a"), value(1, "b"), value(2, "c")] == ["a", "a", "c"]
    monkeypatch.setattr(cache, "code_digest", lambda: "the next release")
    assert value(1, "d") == "d"


@pytest.mark.parametrize("name", ["value.json", "checksum"])
@pytest.mark.parametrize("kept", [None, 0, 4])
def test_a_damaged_entry_is_made_again(entries, name, kept):
    value(1, 0.7648)
    (path,) = entries.glob(f"*/{name}")
    path.unlink() if kept is None else path.write_bytes(path.read_bytes()[:kept])
    assert [value(1, 0.5), value(1, 0.6)] == [0.5, 0.5]


def test_a_cache_that_cannot_be_written_only_costs_time(entries):
    entries.parent.touch()
    assert [value(1, "a"), value(1, "b")] == ["a", "b"]


def test_runs_that_make_the_same_entry_at_once_leave_one_whole(entries):
    together = threading.Barrier(4, timeout=60)

    def run(number):
        def save(folder, made):
            for name in "ab":
                together.wait()
                (folder / name).write_text(made)

        def load(folder):
            return (folder / "a").read_text() + (folder / "b").read_text()

        return cache.cached("test", 1, lambda: str(number), save, load, MPI.COMM_SELF)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(4))) == list("0123")
    assert run(4) in ("00", "11", "22", "33")
    assert len(list(entries.iterdir())) == 1


def test_pruning_takes_old_entries_and_nothing_else(entries, monkeypatch):
    value(1, "old")
    strangers = [entries / "thesis", entries / ".git"]
    for folder in [*strangers, entries / f".{32 * 'a'}"]:
        folder.mkdir()
        (folder / "file").write_text(100 * "x")
    for folder in entries.iterdir():
        os.utime(folder, (0, 0))
    monkeypatch.setattr(cache, "LARGEST_CACHE", 20)
    value(2, "new")
    assert len(list(entries.iterdir())) == 3 and all(map(os.path.exists, strangers))
    assert [value(2, "again"), value(1, "again")] == ["new", "again"]


@settings(max_examples=25)
@given(st.lists(st.integers(0, 2**64 - 1), min_size=1, max_size=30, unique=True), st.data())
def test_rows_come_back_however_ranks_shared_them(tmp_path_factory, keys, data):
    folder, keys = tmp_path_factory.mktemp("rows"), np.array(keys, dtype=np.uint64)
    values = np.arange(2.0 * len(keys)).reshape(-1, 2)
    ranks = np.array([data.draw(st.integers(0, 3)) for _ in keys])
    for rank in range(4):
        storage.save_keyed(folder, "c", rank, keys[ranks == rank], values[ranks == rank])
    wanted = data.draw(st.lists(st.integers(0, len(keys) - 1)))
    assert np.array_equal(storage.load_keyed(folder, "c", keys[wanted]), values[wanted])


def test_a_file_appears_whole_or_not_at_all(tmp_path):
    files.write_text(tmp_path / "file", "earlier")
    with pytest.raises(KeyboardInterrupt), files.whole_file(tmp_path / "file") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def half():
    line = mesh.create_unit_interval(MPI.COMM_SELF, 1)
    return integral(ufl.SpatialCoordinate(line)[0] * ufl.dx)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PACKSORB_FORMS", str(folder := tmp_path_factory.mktemp("forms")))
        half()
    return folder


@pytest.fixture
def forms(compiled, tmp_path, monkeypatch):
    monkeypatch.setenv("PACKSORB_FORMS", str(tmp_path / "forms"))
    return shutil.copytree(compiled, tmp_path / "forms")


def test_a_killed_compiler_does_not_stall_the_next_run(tmp_path, monkeypatch, python_command):
    killer = tmp_path / "cc"
    killer.write_text("#!/bin/sh\nkill -9 $PPID\n")
    killer.chmod(0o755)
    monkeypatch.setenv("PACKSORB_FORMS", str(tmp_path))
    code = f"import runpy; runpy.run_path({__file__!r})['half']()"
    done = subprocess.run(python_command("-c", code), env={**os.environ, "CC": str(killer)})
    assert done.returncode == -9 and list(tmp_path.glob("*/*.c"))
    assert half() == pytest.approx(0.5)
    assert list(tmp_path.glob("*/*.so"))


def test_a_form_emptied_by_a_crash_is_compiled_again(forms):
    (library,) = forms.glob("*/*.so")
    library.write_bytes(b"")
    assert half() == pytest.approx(0.5) and library.stat().st_size


def test_finished_forms_serve_while_a_suspended_run_holds_the_lock(forms, monkeypatch):
    monkeypatch.setattr(compiling, "_PATIENCE", 0)
    monkeypatch.setenv("CC", "false")
    (folder,) = forms.iterdir()
    with FileLock(folder / "compiler.lock"):
        assert half() == pytest.approx(0.5)


def test_another_form_is_compiled_and_kept_while_a_run_holds_a_lock(forms, monkeypatch):
    monkeypatch.setattr(compiling, "_PATIENCE", 0)
    (folder,), line = forms.iterdir(), mesh.create_unit_interval(MPI.COMM_SELF, 1)
    with FileLock(folder / "compiler.lock"):
        assert integral(ufl.SpatialCoordinate(line)[0] ** 2 * ufl.dx) == pytest.approx(1 / 3)
    assert len(list(forms.glob("*/*.so"))) == 2


def test_forms_compile_without_a_folder_to_keep_them_in(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PACKSORB_FORMS", str(tmp_path / "file/forms"))
    assert half() == pytest.approx(0.5)


def test_a_missing_compiler_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PACKSORB_FORMS", str(tmp_path))
    monkeypatch.setenv("CC", "false")
    with pytest.raises(packsorb.ComputationError, match="packsorb doctor"):
        half()


@pytest.mark.parametrize("edited", ["base/units.py", "solvers/equations/stokes.py"])
def test_an_edit_in_any_subpackage_renames_the_entries(edited, monkeypatch):
    before, read = cache.code_digest.__wrapped__(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * path.match(edited))
    assert cache.code_digest.__wrapped__() != before
