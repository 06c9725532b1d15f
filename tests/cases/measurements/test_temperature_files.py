"""Measured temperatures, as people and loggers save them."""

import numpy as np
import pytest

import packsorb
from packsorb.cases.measurements.curve_files import CurveOptions
from packsorb.cases.measurements.temperature_files import read_temperatures

KELVINS = np.array([298.15, 303.15, 333.15, 308.15])


def read(tmp_path, heading, values, places=None, times=(0, 60, 120, 180), **options):
    rows = (";".join(map(str, np.atleast_1d(row))) for row in values)
    lines = [heading, *(f"{time};{row}" for time, row in zip(times, rows, strict=True))]
    (path := tmp_path / "log.csv").write_text("\n".join(lines))
    return read_temperatures(path, packsorb.load_case("co2"), CurveOptions(**options), places or {})


@pytest.mark.parametrize(
    ("heading", "values", "place"),
    [
        ("T_K_z71.5mm", KELVINS, 0.0715),
        ("T_K_z60mm_r21mm", KELVINS, 0.06),
        ("T at 5 cm (°C)", KELVINS - 273.15, 0.05),
        ("T AT 5 CM (°C)", KELVINS - 273.15, 0.05),
        ("Temperatur 2,5 cm [degC]", KELVINS - 273.15, 0.025),
        ("TC1 2 in (°F)", 1.8 * KELVINS - 459.67, 0.0508),
        ("outlet_temperature_K", KELVINS, None),
        ("Tout", KELVINS - 273.15, None),
    ],
)
def test_a_heading_tells_the_place_and_the_unit(tmp_path, heading, values, place):
    (probe,), _, warnings = read(tmp_path, f"t (s);{heading}", values)
    assert probe.place == pytest.approx(place) and not warnings
    assert probe.temperature == pytest.approx(KELVINS) and list(probe.time) == [0, 60, 120, 180]


def test_other_columns_are_passed_over_and_a_clock_is_read(tmp_path):
    values = np.column_stack([[0, 0.1, 0.5, 1], KELVINS, 0 * KELVINS + 295])
    times = "10:00:00", "10:01:00", "10:02:00", "10:03:00"
    heading = "time;c/c0;T 5 cm (K);room temperature (K)"
    (probe,), notes, _ = read(tmp_path, heading, values, times=times, start="10:01:00")
    assert list(probe.time) == [0, 60, 120] and any("is not used" in note for note in notes)


def test_the_place_can_be_given(tmp_path):
    with pytest.raises(packsorb.InputError, match="--probe"):
        read(tmp_path, "time (min);TC1", KELVINS)
    (probe,), *_ = read(tmp_path, "time (min);channel 1", KELVINS, {"channel 1": "3 cm"})
    assert probe.place == 0.03 and probe.time[-1] == 60 * 180


@pytest.mark.parametrize(
    ("heading", "values", "message"),
    [
        ("T 5 cm", KELVINS - 150, "unit of .* is unclear"),
        ("T 5 cm (K)", [298, 300, 9999, 300], "line 4 has 9999 K"),
        ("c/c0", [0, 0.1, 0.5, 1], "no column holds temperatures"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, heading, values, message):
    with pytest.raises(packsorb.InputError, match=message):
        read(tmp_path, f"time (s);{heading}", values)
