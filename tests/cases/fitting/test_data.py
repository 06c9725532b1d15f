"""Several curves in one fit: the solutes of a mixture, and experiments that share constants."""

import csv
import json

import numpy as np
import pytest

import packsorb
from packsorb.base import InputError
from packsorb.cases.fitting.data import from_file
from packsorb.cases.measurements.curve_files import CurveOptions
from packsorb.output.fit_files import fit_text

MIXTURE = {"solutes.A.affinity": 1, "solutes.C.affinity": 0.2, "solutes.C.inlet_concentration": 4}
TIME = np.arange(1.0, 7.0)
RISE, ROLL_UP = TIME / 6, np.array([0.1, 1, 2.5, 1.5, 1.1, 1])


def write(path, headings, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([headings, *rows]))
    return path


def test_the_solutes_of_a_result_are_fitted_together(column):
    run = packsorb.simulate(column(MIXTURE), model="1d")
    start = column(MIXTURE | {"solutes.C.affinity": 20})
    found = packsorb.fit(start, run, "solutes.C.affinity")
    assert abs(found.parameters["solutes.C.affinity"].bias) < 1e-3 and not found.warnings
    assert [curve.solute for curve in found.curves] == ["A", "C"] and found.points == 62
    loadings = [curve.equilibrium_loading.value for curve in found.curves]
    assert loadings == pytest.approx([0.3 * 2 / 3.8, 0.3 * 0.8 / 3.8], rel=1e-3)
    assert "equilibrium loading, C" in fit_text(found)


def test_experiments_share_constants_on_the_command_line(column, measure, tmp_path, packsorb_cli):
    write(tmp_path / "slow.csv", "time_s,C/C0", *measure(column()))
    write(tmp_path / "fast.csv", "time_s,C/C0", *measure(column({"fluid.flow_rate": 1e-6}), 4e-3))
    pairs = "column.toml", "slow.csv", "column.toml", "fast.csv", "fluid.flow_rate=60 mL/min"
    options = "--set", "adsorbent.capacity=30", "--free", "capacity", "--out", "fit"
    printed = packsorb_cli("fit", *pairs, *options, cwd=tmp_path).stdout
    assert "slow: 0.001, over 31 points" in printed and "fast: 0.004, over 31 points" in printed
    found = json.loads((tmp_path / "fit" / "fit.json").read_text())
    assert [each["rmse"] for each in found["curves"]] == pytest.approx([1e-3, 4e-3], rel=0.02)
    second = packsorb.load_case(tmp_path / "fit" / "fitted-cases" / "2.toml")
    assert second.fluid.flow_rate == pytest.approx(1e-6)
    assert second.adsorbent.capacity == pytest.approx(0.3, rel=2e-3)
    rows = csv.DictReader((tmp_path / "fit" / "fit.csv").read_text().splitlines())
    assert [row["curve"] for row in rows] == ["slow"] * 31 + ["fast"] * 31
    alone = packsorb_cli("fit", *pairs[:3], *options, cwd=tmp_path, status=2)
    assert "stands alone" in alone.stderr


@pytest.mark.parametrize(
    ("headings", "scales", "columns"),
    [
        ("t (s),C/C0 C,C/C0 A", (1, 1), None),
        ("t (s),C_C (mol/m3),C_A (mol/m3)", (4, 2), None),
        ("t (s),weak (mM),strong (mM)", (4, 2), {"C": "weak", "A": 3}),
    ],
)
def test_each_solute_is_read_over_its_own_feed(column, tmp_path, headings, scales, columns):
    path = write(tmp_path / "run.csv", headings, TIME, scales[0] * ROLL_UP, scales[1] * RISE)
    reading = from_file(column(MIXTURE), path, (), CurveOptions(), columns)
    assert [series.solute for series in reading.experiment.series] == [0, 1]
    np.testing.assert_allclose([s.outlet for s in reading.experiment.series], [RISE, ROLL_UP])
    assert not reading.warnings


def test_a_long_table_has_the_solutes_as_labels(column, tmp_path):
    rows = np.tile(TIME, 2), np.repeat(["C", "A"], 6), np.append(ROLL_UP, RISE)
    path = write(tmp_path / "run.csv", "t (s),compound,C/C0", *rows)
    series = from_file(column(MIXTURE), path, (), CurveOptions(), None).experiment.series
    np.testing.assert_allclose([each.outlet for each in series], [RISE, ROLL_UP])


def test_what_leaves_a_curve_s_owner_open_is_refused(column, tmp_path):
    mixture, path = column(MIXTURE), write(tmp_path / "run.csv", "t (s),C/C0", TIME, RISE)
    cases = [column(), column({"fluid.flow_rate": 1e-6})]
    for case, data, free, columns, cause in [
        (mixture, path, "capacity", None, "none of its columns .* name the solute A"),
        (mixture, path, "capacity", 2, "Say whose column"),
        (mixture, path, "capacity", {"B": 2}, "'B', which is not a solute"),
        (mixture, (TIME, RISE), "capacity", None, "by the solutes' names"),
        (cases, path, "capacity", None, "one set of data for each case"),
        (cases, [path, (TIME, RISE)], "flow_rate", None, "the experiments differ in it"),
        (cases, [path, ([1], [0.5])], "capacity", None, "experiment 2 has under 2 times"),
    ]:
        with pytest.raises(InputError, match=cause):
            packsorb.fit(case, data, free, concentration_column=columns)
