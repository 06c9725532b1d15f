"""The page on the code: its map leads to the equations, and its recipes extend packsorb."""

import ast
import re
import sys
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numpy as np
import pytest

import packsorb
from packsorb.cases.definition.schema import PACKINGS
from packsorb.cases.models.registry import MODELS
from packsorb.cases.setup.describe_bed import BEDS
from packsorb.solvers.sorption.law import RATE_LAWS

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "code.md").read_text()
RATE_LAW, BED, MODEL = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def run():
    """Runs a script as a module of its own, and takes back what it adds."""
    sys.modules["recipe"] = module = ModuleType("recipe")
    with patch.dict(RATE_LAWS), patch.dict(PACKINGS), patch.dict(BEDS), patch.dict(MODELS):
        yield lambda script: exec(script, vars(module)) or module
    del sys.modules["recipe"]


def test_each_equation_leads_to_its_function():
    rows = re.findall(r"\]\((\S+\.py)\) \| (`.*`) \|\n", PAGE)
    assert len(rows) == 11
    for path, names in rows:
        tree = ast.parse((DOCS / path).read_text())
        defined = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        assert set(re.findall(r"\w+", names)) <= defined


def test_a_new_rate_law_runs_in_every_model_and_is_stored_and_fitted(run, tmp_path):
    recipe = run(RATE_LAW)
    moment = 0.168 * (0.7 + 0.3 * 1070 * 0.05) / recipe.case.fluid.inlet_velocity
    for result in recipe.results:
        assert result.summary["first_moment"] == pytest.approx(moment, rel=5e-4)
        assert result.summary["gap_to_1d"] < 0.01
    # It is the limit of the paper's law at a vast capacity.
    limit = {"capacity": 1e7, "adsorption_rate": 0.05 * 0.05 / 1e7, "desorption_rate": 0.05}
    keys = {f"adsorbent.{name}": value for name, value in limit.items()}
    sips = packsorb.simulate("cubic-12", overrides=keys)
    assert recipe.results[0].outlet_flux_mean == pytest.approx(sips.outlet_flux_mean, abs=1e-5)

    stored = packsorb.simulate(recipe.case, tmp_path, model="1d")
    assert packsorb.load_result(tmp_path).case == recipe.case and not stored.summary["warnings"]
    start = packsorb.load_case(recipe.case, {"adsorbent.slope": 1e-3, "adsorbent.speed": 5})
    found = packsorb.fit(start, tmp_path, "slope,speed").parameters
    assert [each.bias for each in found.values()] == pytest.approx([0, 0], abs=0.01)
    with pytest.raises(packsorb.InputError, match='does not go with rate_law = "henry"'):
        packsorb.load_case(recipe.case, {"adsorbent.m": 2})


def test_a_new_kind_of_bed_is_meshed_and_solved(run):
    summary = run(BED).result.summary
    assert summary["particles"] == 2
    assert summary["first_moment"] == pytest.approx(summary["first_moment_exact"], rel=1e-3)


def test_a_new_model_is_run_and_summarised(run):
    result = run(MODEL).result
    rising = result.time > 300
    tank = 1 - np.exp(-result.time / result.summary["first_moment_exact"])
    assert result.summary["model"] == "tank"
    assert result.outlet_flux_mean[rising] == pytest.approx(tank[rising], abs=0.02)
