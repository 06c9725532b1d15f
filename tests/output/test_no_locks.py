"""Clusters' disks on which flock fails."""

import errno
import fcntl
import os
import platform
import subprocess

from mpi4py import MPI

import pytest
import ufl
from dolfinx import mesh

import packsorb
from packsorb.output.folders import claimed
from packsorb.solvers.fem import compiling
from packsorb.solvers.fem.assembly import integral

ALONE = MPI.COMM_SELF


@pytest.fixture(autouse=True)
def no_locks(request, monkeypatch):
    code = getattr(request, "param", errno.ENOLCK)

    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize(
    "no_locks", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524], indirect=True
)
def test_a_run_is_saved_and_cached(tmp_path, monkeypatch):
    monkeypatch.setenv("PACKSORB_CACHE", str(tmp_path / "cache"))
    keys = {"run.end_time": 100}
    packsorb.simulate("cubic-12", tmp_path / "out", overrides=keys, model="1d", report=False)
    assert packsorb.load_result(tmp_path / "out").time[-1] == 100
    assert list(tmp_path.glob("cache/entries/d-*")) and not list(tmp_path.glob("out/.*"))


def test_a_form_is_compiled_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PACKSORB_FORMS", str(tmp_path))
    half = ufl.SpatialCoordinate(line := mesh.create_unit_interval(ALONE, 1))[0] * ufl.dx(line)
    assert integral(half) == pytest.approx(0.5)
    (folder,) = tmp_path.iterdir()
    del compiling._stand_ins[folder]  # as in a later run
    monkeypatch.setenv("CC", "false")
    assert integral(half) == pytest.approx(0.5)


def test_a_second_run_is_kept_out_until_the_first_ends(tmp_path):
    with claimed(tmp_path, ALONE):
        for _ in range(2):  # a refusal must not free the folder
            with pytest.raises(packsorb.InputError, match="Another run"), claimed(tmp_path, ALONE):
                pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("host", [platform.node(), "another-machine"])
def test_a_killed_run_does_not_block_the_next(tmp_path, host, caplog):
    with subprocess.Popen(["true"]) as dead:
        (tmp_path / ".writer").write_text(f"{dead.pid} {host}")
    with claimed(tmp_path, ALONE):
        assert (tmp_path / ".writer").read_text() == f"{os.getpid()} {platform.node()}"
    assert ("taken for dead" in caplog.text) == (host != platform.node())
