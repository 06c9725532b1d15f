"""The manual's bed of pellets, from its script to its breakthrough curve."""

import json
import math
import runpy
from pathlib import Path

import numpy as np
import pytest

SCRIPT = Path(__file__).parents[3] / "cases" / "examples" / "pellets.py"


@pytest.mark.thorough
def test_the_pellets_balance_their_mass_and_have_the_exact_first_moment(packsorb_cli, tmp_path):
    runpy.run_path(str(SCRIPT))["main"](tmp_path)
    out = tmp_path / "out"
    packsorb_cli("simulate", tmp_path / "pellets.toml", "--out", out, "--no-report")
    summary = json.loads((out / "summary.json").read_text())
    assert summary["particles"] == 12
    assert summary["mass_balance_error"] < 1e-5
    assert summary["warnings"] == []

    solid, column = 12 * math.pi * 1.4**2 * 3e-9, math.pi * 4**2 * 18e-9
    loading = 4.975 / (1 + 4.31e-2 / (4.72e-4 * 5.436))
    exact = (column - solid + solid * 1070 * loading / 5.436) / (5e-6 / 60)
    curve = np.genfromtxt(out / "breakthrough.csv", delimiter=",", names=True)
    moment = np.trapezoid(1 - curve["outlet_flux_mean"], curve["time_s"])
    assert moment == pytest.approx(exact, rel=1e-3)
