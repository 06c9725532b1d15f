"""Shares that only grow, the time left, and who gets a bar, a line or nothing."""

import logging
import os
import pty
import re
import subprocess
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import packsorb
from packsorb.base import log, progress
from packsorb.base.progress import Progress, TerminalHandler
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.random_beds import random_packing

SMALL = {"column.length": 0.028, "averaged.diffusivity_ratio": 0.7}


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)
    return clock


@pytest.fixture
def shares(monkeypatch):
    """What each piece of work has shown, by the first word of its title."""
    found, show = {}, Progress.show

    def keep(self, *arguments):
        show(self, *arguments)
        found.setdefault(self.title.split()[0], []).append(self.done)

    monkeypatch.setattr(Progress, "show", keep)
    return found


def work(clock, seconds):
    with Progress("work") as shown:
        for clock.now in range(seconds):
            shown.show(clock.now / seconds, "a [b]note")


@given(st.lists(st.floats(), min_size=1))
def test_the_share_never_falls_or_leaves_its_range(estimates):
    shown, before = Progress("work"), 0
    for estimate in estimates:
        shown.show(estimate)
        assert before <= shown.done <= 1 and "-" not in shown.time_left()
        before = shown.done


def test_a_log_gets_few_lines_with_the_time_left(clock, caplog):
    caplog.set_level(logging.INFO, "packsorb")
    work(clock, 4)
    assert not caplog.messages
    clock.now = 0
    work(clock, 3600)
    assert caplog.messages[0] == "  work: 0%, about 60 min left, a [b]note"
    assert 20 < len(caplog.messages) < 40


def test_work_that_was_done_before_does_not_count_as_pace(clock):
    shown = Progress("work")
    for clock.now, done in ((0, 0), (0.01, 0.8), (10, 0.85), (20, 0.9)):
        shown.show(done)
    assert shown.time_left() in ("about 20 s left", "about 21 s left")


def test_a_library_is_silent(clock, capfd, monkeypatch):
    monkeypatch.setattr(log, "propagate", False)  # pytest listens at the root
    work(clock, 100)
    assert capfd.readouterr() == ("", "")


def test_a_message_clears_the_bar_and_keeps_its_own_line(clock, capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    log.addHandler(TerminalHandler(60))
    with Progress("outer") as outer:
        outer.show(0.25)
        work(clock, 4)
        log.warning("long " * 30)
    text = capsys.readouterr().err
    assert re.search(r"outer .* 25%.*\nwork .* 50% about 2 s left, a \[b\]note", text)
    assert "\x1b[2K" + "long " * 30 + "\n" in text and text.endswith("\x1b[2K")


@pytest.mark.thorough
def test_ranks_learn_of_the_terminal(python_command, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from packsorb.base import progress\nprogress._FIRST_BAR = 0\n"
    )
    path = os.pathsep.join(filter(None, (str(tmp_path), os.environ.get("PYTHONPATH"))))
    keys = [f"--set={key}={value}" for key, value in SMALL.items()]
    command = "simulate", "cubic-12", *keys, "--no-report", "--ranks=2", "--set=run.end_time=1"
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        python_command("-m", "packsorb", *command),
        cwd=tmp_path,
        env={**os.environ, "TERM": "xterm", "PYTHONPATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=terminal,
    ) as process:
        os.close(terminal)
        text = b""
        with suppress(OSError):  # how a terminal says that all have left it
            while part := os.read(screen, 4096):
                text += part
        os.close(screen)
        assert b"\x1b" not in process.stdout.read()
    assert process.returncode == 0 and b"\x1b[2K" in text and b"outlet at" in text
    assert text.count(b"Solving the flow") == 1


@pytest.mark.parametrize("keys", [{}, {"run.end_time": 500}, {"feed.steps": [[1000, 0]]}])
def test_the_transport_follows_its_steps(shares, keys):
    result = packsorb.simulate("cubic-12", overrides=SMALL | keys)
    found = shares["transport"][: result.summary["time_steps"]]
    assert found == pytest.approx(np.linspace(0, 1, len(found)), abs=0.3) and found[-1] > 0.95


def test_the_flow_follows_its_iterations(shares, tmp_path, monkeypatch):
    monkeypatch.setenv("PACKSORB_CACHE", str(tmp_path))
    packsorb.simulate("cubic-12", overrides=SMALL | {"run.end_time": 1})
    assert shares["flow"] == pytest.approx(np.linspace(0, 1, len(shares["flow"])), abs=0.2)


def test_pouring_follows_its_steps(shares):
    random_packing(Column("cylinder", 40, 4), 1, seed=8, count=150)
    gains = np.diff([*shares["pouring"], 1])  # it reports whenever it lists the neighbours anew
    assert shares["pouring"][0] == 0 and 0 <= gains.min() < gains.max() < 0.5


def test_a_sweep_counts_its_points(shares, tmp_path):
    vary = {"adsorbent.capacity": [4, 5]}
    packsorb.sweep("cubic-12", vary, tmp_path, overrides=SMALL, model="1d")
    assert shares["sweep"] == [0, 0.5]


def test_a_refinement_gives_the_finest_mesh_the_largest_share(shares):
    keys = SMALL | {"run.end_time": 50}
    packsorb.converge("cubic-12", overrides=keys, model="homogenized", refinements=[1, 1.5, 2.25])
    gains = np.diff(shares["refinement"])
    assert len(gains) == 5 and min(gains) > 0 and gains[-1] > 0.5 and sum(gains) > 0.98
