import numpy as np
import pytest
from curve_samples import OUTLET, TIME, assert_is_the_curve, read, table

from packsorb.base import InputError
from packsorb.cases.definition import load_case

# 2 mL/min through a bed of 10 π mL, with 40% of it between the grains.
COLUMN = {
    "column": 'length = "10 cm"\nradius = "1 cm"',
    "packing": 'kind = "random"\nparticle_radius = "0.3 mm"',
    "fluid": "{}\ninlet_concentration = 5\ndiffusivity = 1e-9\nviscosity = 1e-3",
    "adsorbent": "density = 1200\ncapacity = 1\nadsorption_rate = 1e-5\ndesorption_rate = 1e-6",
    "averaged": "porosity = 0.4",
}
ML = TIME / 30
BV = ML / (10 * np.pi)


@pytest.fixture(params=['flow_rate = "2 mL/min"', f'inlet_velocity = "{2 / np.pi} cm/min"'])
def column(request, tmp_path):
    text = "\n".join(f"[{name}]\n{keys}" for name, keys in COLUMN.items())
    (tmp_path / "column.toml").write_text(text.format(request.param))
    return load_case(tmp_path / "column.toml")


@pytest.mark.parametrize(
    ("heading", "readings"),
    [
        ("Volume (mL)", ML),
        ("ml", ML),
        ("V/mL", ML),
        ("Treated volume [L]", ML / 1e3),
        ("throughput_m3", ML / 1e6),
        ("Volume", [f"{volume} mL" for volume in ML]),
        ("Bed volumes", BV),
        ("Throughput (BV)", BV),
        ("Volume (CV)", BV),
        ("Pore volumes", BV / 0.4),
    ],
)
def test_a_volume_is_a_time_by_the_flow_of_the_case(column, heading, readings):
    curve = read(table(f"{heading},c/c0", readings, OUTLET), column)
    assert_is_the_curve(curve)
    assert "flow of 2 mL/min" in curve.notes[1]
    assert ("31.416 mL" in curve.notes[1]) == (readings is BV)


@pytest.mark.parametrize("end", [180, "0.18 L", "90 min", "5.73 BV"])
def test_a_curve_against_volume_ends_at_a_volume_or_a_time(column, end):
    assert read(table("V (mL),c/c0", ML, OUTLET), column, end=end).time[-1] == pytest.approx(5400)


@pytest.mark.parametrize("heading", ["Bed volumes (x1000)", "BV (10³)", "Volume"])
def test_a_factor_or_a_missing_unit_is_asked_for(column, heading):
    text = table(f"{heading},c/c0", BV / 1000, OUTLET)
    with pytest.raises(InputError, match="1000 BV"):
        read(text, column)
    assert_is_the_curve(read(text, column, time_unit="1000 BV"))


def test_a_time_goes_before_a_volume_unless_the_unit_says_otherwise(column):
    text = table("V (mL),t_s,c/c0", 2 * ML, TIME, OUTLET)
    assert_is_the_curve(read(text, column))
    assert_is_the_curve(read(text, column, time_unit="mL"), 2 * TIME)


@pytest.mark.parametrize(
    ("heading", "days"), [("Time (months)", 30.4375), ("Week", 7), ("t [y]", 365.25)]
)
def test_long_units_of_time(heading, days):
    curve = read(table(f"{heading},c/c0", range(6), OUTLET))
    assert_is_the_curve(curve, 86400 * days * np.arange(6))


@pytest.mark.parametrize("heading", ["Time", "Time (min)", "Sample"])
def test_each_cell_may_have_its_own_unit(heading):
    cells = ["0", "15 min", "1800s", "1 h", "1h 30min", "2.5 hours"]
    assert_is_the_curve(read(table(f"{heading},c/c0", cells, OUTLET)))


def test_a_bare_number_among_several_units_is_refused():
    with pytest.raises(InputError, match="line 4 has '30' without a unit"):
        read(table("Time,c/c0", ["0", "15 min", "30", "1 h", "2 h", "3 h"], OUTLET))
