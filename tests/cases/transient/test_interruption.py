"""Runs that are stopped, killed or starved of disk, and then resumed."""

import json
import os
import resource
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

from mpi4py import MPI

import numpy as np
import psutil
import pytest

import packsorb
from packsorb import launch
from packsorb.cases.definition import case_to_toml
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.transient.checkpoints import Checkpoints
from packsorb.geometry.meshes.mesh import Mesh
from packsorb.geometry.meshes.slabs import Slabs

# The second feed comes after the interruption, and the first snapshot before it.
OVERRIDES = {
    "run.resolution": "coarse",
    "run.time_tolerance": 2e-5,
    "run.end_time": 1500,
    "run.snapshot_times": [0.001, 1200],
    "feed.steps": [[1000, 2.0]],
}
COMMAND = ["simulate", "cubic-12", "--no-report", *(f"--set={k}={v}" for k, v in OVERRIDES.items())]


def simulate(out=None, changes=None, **options):
    overrides = OVERRIDES | (changes or {})
    return packsorb.simulate("cubic-12", out, overrides=overrides, report=False, **options)


def saved_times(out):
    with suppress(FileNotFoundError, KeyError):
        return json.loads((out / "checkpoint/state.json").read_text())["history"]["times"]
    return []


def assert_matches(found, expected):
    for name, values in expected.tables["breakthrough"].items():
        assert found.tables["breakthrough"][name] == pytest.approx(values, abs=1e-4)
    assert found.summary["mass_balance_error"] < 1e-5
    assert found.summary["snapshot_times"] == expected.summary["snapshot_times"]


@pytest.fixture(scope="module")
def uninterrupted():
    return simulate()


@pytest.fixture(scope="module")
def in_mid_transport(python_command, uninterrupted):
    """Start the command, and give its process once it has saved some steps."""

    @contextmanager
    def start(out, ranks=None):
        arguments = *COMMAND, "--out", out, "--checkpoint-every", 0
        if ranks and launch._is_open_mpi():  # its own launcher would not pass a signal on
            command = python_command("-m", "packsorb", *arguments, "--ranks", ranks)
        else:
            command = python_command("-m", "packsorb", *arguments, ranks=ranks)
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with psutil.Popen(command, env=dict(os.environ), text=True, **pipes) as process:
            try:
                while not any(t > 10 for t in saved_times(out)):
                    assert process.poll() is None, process.stderr.read()
                    time.sleep(0.005)
                yield process
            finally:
                with suppress(psutil.NoSuchProcess):
                    for member in [*process.children(recursive=True)[::-1], process]:
                        with suppress(psutil.NoSuchProcess):
                            member.kill()

    return start


@pytest.fixture(scope="module")
def killed_run(in_mid_transport, tmp_path_factory):
    out = tmp_path_factory.mktemp("killed")
    with in_mid_transport(out, ranks=2) as process:
        ranks = process.children(recursive=True)
    while any(alive(rank) for rank in ranks):
        time.sleep(0.01)
    assert not (out / "summary.json").exists()
    assert list(out.glob("checkpoint/step-*/fields-1.*"))
    return out


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def out(killed_run, tmp_path):
    return shutil.copytree(killed_run, tmp_path / "out")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path: path.read_bytes() for path in files}


def test_a_run_killed_on_two_ranks_goes_on_on_one(out, uninterrupted, packsorb_cli):
    reached = saved_times(out)[-1]
    done = packsorb_cli(*COMMAND, "--out", out, "--resume")
    assert f"Going on from t = {reached:.6g} s" in done.stderr
    assert_matches(packsorb.load_result(out), uninterrupted)
    assert not [path for path in out.iterdir() if path.name.startswith((".", "checkpoint"))]


@pytest.mark.parametrize("ranks", [None, pytest.param(2, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_a_checkpoint(in_mid_transport, uninterrupted, tmp_path, number, ranks):
    with in_mid_transport(tmp_path, ranks) as process:
        process.send_signal(number)
        if not ranks:  # `timeout` signals its child, and then the child's whole group
            process.send_signal(number)
        stderr = process.communicate(timeout=120)[1]
    assert process.returncode == 130, stderr
    assert stderr.count(f"Interrupted at t = {saved_times(tmp_path)[-1]:.6g} s") == 1
    assert "Traceback" not in stderr
    if number == signal.SIGTERM:
        assert_matches(simulate(tmp_path, resume=True), uninterrupted)


def test_a_second_run_is_kept_out_of_a_folder(in_mid_transport, tmp_path):
    with in_mid_transport(tmp_path) as process:
        process.suspend()
        for options in ({}, {"resume": True}, {"overwrite": True}):
            with pytest.raises(packsorb.InputError, match="Another run is writing"):
                simulate(tmp_path, **options)
        assert saved_times(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resume": True, "changes": {"fluid.diffusivity": 1e-5}}, "changed: fluid.diffusivity"),
        ({"resume": True, "changes": {"packing.porosity": 0.6}}, "changed: packing.porosity"),
        ({"resume": True, "model": "homogenized"}, "changed: --model"),
        ({"resume": True, "model": "1d"}, "unfinished 3D run"),
        ({}, "holds an unfinished run"),
    ],
)
def test_an_unfinished_run_is_neither_changed_nor_dropped(out, options, message):
    before = contents(out / "checkpoint")
    with pytest.raises(packsorb.InputError, match=message):
        simulate(out, **options)
    assert contents(out / "checkpoint") == before


def test_a_changed_packing_file_is_refused(tmp_path):
    def bed_with(x):
        (tmp_path / "bed.csv").write_text(f"x,y,z,r\n2,0,0,1\n{x},0,0,1\n")
        return describe_bed(case, MPI.COMM_SELF)

    builtin = case_to_toml(packsorb.load_case("layered-10"))
    head = '[column]\nshape="cylinder"\nradius=2\nlength=9\n'
    head += '[packing]\nkind="file"\npath="bed.csv"\naxis="x"\n'
    (tmp_path / "bed.csv").touch()
    (tmp_path / "case.toml").write_text(head + builtin[builtin.index("[fluid]") :])
    case = packsorb.load_case(tmp_path / "case.toml")
    checkpoints = Checkpoints(tmp_path / "checkpoint", resume=True)
    mesh = Mesh(np.eye(4, 3), np.arange(4)[None], np.zeros((1, 4), int))
    checkpoints.begin(case, "pore", bed_with(5), Slabs.of(mesh, MPI.COMM_SELF))
    stored = checkpoints.stored_mesh(case, "pore", bed_with(5), MPI.COMM_SELF)
    assert stored.fingerprint() == mesh.fingerprint()
    with pytest.raises(packsorb.InputError, match=r"the file at packing\.path"):
        checkpoints.stored_mesh(case, "pore", bed_with(6), MPI.COMM_SELF)


@pytest.mark.parametrize("pattern", ["state.json", "mesh.npz", "step-*/fields-1.values.npy"])
def test_a_damaged_checkpoint_is_refused(out, pattern):
    for path in (out / "checkpoint").glob(pattern):
        data = path.read_bytes()
        path.write_bytes(data[:-200] + bytes(100) + data[-100:])
    with pytest.raises(packsorb.InputError, match=r"damaged.*--overwrite"):
        simulate(out, resume=True)


def test_overwrite_drops_an_unfinished_run(out):
    assert simulate(out, model="1d", overwrite=True).summary["model"] == "1d"
    assert not (out / "checkpoint").exists()


def test_a_disk_that_fills_up_leaves_the_last_checkpoint(out, uninterrupted):
    reached, limits = saved_times(out), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(OSError, match="checkpoint"):
            simulate(out, resume=True, checkpoint_every=0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert saved_times(out) == reached
    assert_matches(simulate(out, resume=True), uninterrupted)
