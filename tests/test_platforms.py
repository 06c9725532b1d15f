"""What differs between machines: the compiler's place, /proc, the C library and the launcher."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np
import psutil
import pytest

from packsorb import doctor, launch
from packsorb.base import memory
from packsorb.cases.setup.resources import peak_memory
from packsorb.kernels import library


@pytest.mark.parametrize("is_conda", [True, False])
def test_condas_compiler_is_found_without_activation(monkeypatch, tmp_path, is_conda):
    if is_conda:
        (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(os, "environ", {"PATH": "/usr/bin"})
    for _ in range(2):
        launch.prepare_environment()
        assert os.environ["PATH"] == is_conda * f"{tmp_path}/bin:" + "/usr/bin"


def test_macos_gets_its_own_settings_and_remedies(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "3"})
    launch.prepare_environment()
    assert os.environ["VECLIB_MAXIMUM_THREADS"] == "3"
    monkeypatch.setattr(
        doctor, "_examine", lambda name, _, remedy: doctor.Finding(name, "", remedy)
    )
    remedies = " ".join(finding.remedy for finding in doctor.examine())
    assert "xcode-select" in remedies and "apt-get" not in remedies


def test_memory_is_managed_without_proc_or_the_gnu_c_library(monkeypatch):
    def missing(path):
        raise FileNotFoundError(path)

    monkeypatch.delenv("PACKSORB_MEMORY_GB", raising=False)
    monkeypatch.setattr(Path, "read_text", missing)
    monkeypatch.setattr(ctypes, "CDLL", lambda _: object())
    with memory.reusing_memory():
        assert memory.available_memory(MPI.COMM_SELF) > 1e7
    assert peak_memory(MPI.COMM_SELF) > psutil.Process().memory_info().rss / 2


@pytest.mark.parametrize(
    ("found", "flags"), [(["X86_V3"], ("-mavx2", "-mfma")), (["ASIMDHP", "SVE"], ()), ([], ())]
)
def test_vector_flags_follow_the_processor(monkeypatch, found, flags):
    config = {"SIMD Extensions": {"baseline": [], "found": found}}
    monkeypatch.setattr(np, "show_config", lambda mode: config)
    assert library.vector_flags.__wrapped__() == flags


RANK = """
import os, signal, sys, time
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, lambda number, _: sys.exit(number))
print(os.getpid(), flush=True)
time.sleep(60)
"""
# Like Open MPI's, this launcher answers a signal by killing its rank.
LAUNCHER = f"""
import signal, subprocess, sys
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, lambda *_: rank.kill())
rank = subprocess.Popen([sys.executable, "-c", {RANK!r}])
sys.exit(rank.wait())
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_signals_pass_by_a_launcher_and_no_rank_outlives_a_kill(python_command, number):
    shield = f"launch._shield({python_command('-c', LAUNCHER)!r}, dict(os.environ))"
    command = python_command("-c", f"import os; from packsorb import launch; os._exit({shield})")
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as process:
        rank = psutil.Process(int(process.stdout.readline()))
        while len(psutil.Process(process.pid).children()) < 2:
            time.sleep(0.01)
        os.killpg(process.pid, number)  # as a terminal does
        process.communicate(timeout=30)  # the pipe closes with the last of them
    assert process.returncode == (-number if number == signal.SIGKILL else number)
    assert not rank.is_running()
