"""The file for CADET, read back."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import packsorb
from packsorb.output.result_files import save_result

FOLDER = Path(__file__).parents[2] / "benchmarks" / "porous"
GAS, MIXTURE = FOLDER / "gas.toml", FOLDER / "mixture.toml"
SHORT = {"run.end_time": 80, "run.output_interval": 20, "averaged.dispersion": 5e-3}
DRIVEN = {"adsorbent.uptake": "linear-driving-force", "adsorbent.transfer_rate": 0.02}


def read(path):
    """Each dataset of the column by its name, and all by their paths."""
    found = {}

    def keep(name, item):
        if isinstance(item, h5py.Dataset):
            value = item[()].decode() if item.dtype.kind == "S" else item[()]
            found[name.split("/")[-1] if name.startswith("model/unit_001") else name] = value

    with h5py.File(path) as file:
        file["input"].visititems(keep)
    return found


@pytest.fixture
def exported(tmp_path):
    return lambda case, keys: read(packsorb.export(case, tmp_path / "a.h5", overrides=SHORT | keys))


def test_porous_grains_become_the_general_rate_model(exported):
    found = exported(GAS, {"feed.steps": [[30, 0], [90, 1]], "initial.concentration": 0.5})
    assert found["UNIT_TYPE"] == "GENERAL_RATE_MODEL" and not found["IS_KINETIC"]
    expected = {
        "COL_POROSITY": 0.4,
        "PAR_POROSITY": [0.5],
        "PAR_RADIUS": [9e-4],
        "PAR_DIFFUSION": [1.4e-6],
        "FILM_DIFFUSION": [0.05],
        "MCL_QMAX": [2.8 * 820 / 0.5],
        "MCL_KA": [1.4],
        "MCL_KD": [1],
        "INIT_C": [0.5],
        "INIT_Q": [2.8 * 820 / 0.5 * 0.7 / 1.7],
        "solver/sections/SECTION_TIMES": [0, 30, 80],
        "solver/USER_SOLUTION_TIMES": [0, 20, 40, 60, 80],
        "model/unit_000/sec_000/CONST_COEFF": [0.9],
        "model/unit_000/sec_001/CONST_COEFF": [0],
    }
    for name, value in expected.items():
        assert found[name] == pytest.approx(value), name
    flow = found["model/connections/switch_000/CONNECTIONS"][4]
    assert flow / found["CROSS_SECTION_AREA"] == pytest.approx(0.09)


def test_without_a_film_the_pores_join_the_fluid(exported):
    found = exported(GAS, DRIVEN | {"averaged.film": "none"})
    assert found["UNIT_TYPE"] == "LUMPED_RATE_MODEL_WITHOUT_PORES"
    assert found["TOTAL_POROSITY"] == pytest.approx(0.7)
    assert found["COL_DISPERSION"] == pytest.approx([5e-3 * 0.4 / 0.7])
    assert found["MCLLDF_QMAX"] == pytest.approx([2.8 * 820 * 0.6 / 0.3])
    assert found["MCLLDF_KKIN"] == [0.02] and found["IS_KINETIC"]


def test_solutes_that_do_not_compete_get_sites_of_their_own(exported):
    found = exported(MIXTURE, DRIVEN | {"adsorbent.competition": "none"})
    assert found["UNIT_TYPE"] == "LUMPED_RATE_MODEL_WITH_PORES"
    assert found["MCBLLDF_KEQ"] == pytest.approx([0.45, 0, 0, 1.7])
    assert found["FILM_DIFFUSION"] == pytest.approx([0.044, 0.036])


@pytest.mark.parametrize(
    ("case", "keys", "cause"),
    [
        (GAS, {"isotherm": "toth", "exponent": 0.5}, '"toth"'),
        (GAS, {"isotherm": "table", "isotherm_points": [[1, 1], [2, 2]]}, '"table"'),
        (GAS, {"capacity": [1, 2], "affinity": [1, 2], "surface_diffusivity": 1e-9}, "kinds of"),
        (MIXTURE, {"competition": "iast"}, "iast"),
        ("layered-10", {"n": 2}, "n = 2"),
    ],
)
def test_what_cadet_cannot_solve_is_refused(exported, tmp_path, case, keys, cause):
    with pytest.raises(packsorb.InputError, match=cause):
        exported(case, {f"adsorbent.{name}": value for name, value in keys.items()})
    assert not list(tmp_path.iterdir())


def test_a_pore_scale_result_gives_the_1d_model_beside_it(tmp_path):
    result = packsorb.simulate("cubic-12", overrides={"run.resolution": "coarse"})
    save_result(result, tmp_path)
    found, beside = read(packsorb.export(tmp_path, tmp_path / "a.h5")), result.summary["model_1d"]
    assert found["TOTAL_POROSITY"] == pytest.approx(beside["porosity"])
    assert found["COL_DISPERSION"] == pytest.approx([beside["dispersion"]])
    held = found["MCL_QMAX"] * (1 - beside["porosity"])
    assert held == pytest.approx([beside["bulk_density"] * result.case.adsorbent.capacity])
    assert found["solver/USER_SOLUTION_TIMES"] == pytest.approx(result.time)
    with pytest.raises(packsorb.InputError, match=r"as by packing\.porosity"):
        packsorb.export(result, tmp_path / "b.h5", overrides={"packing.porosity": 0.6})


def test_the_command_chooses_times_as_a_run_does_and_replaces_only_if_asked(packsorb_cli, tmp_path):
    keys = DRIVEN | SHORT | {"run.end_time": "none", "run.output_interval": "none"}
    settings = [part for key, value in keys.items() for part in ("--set", f"{key}={value}")]
    path = tmp_path / "a.h5"
    path.write_text("mine")
    command = "export", GAS, "--to", "cadet", "--out", path, *settings
    assert "--overwrite" in packsorb_cli(*command, status=2).stderr
    assert path.read_text() == "mine"
    packsorb_cli(*command, "--overwrite")
    times = packsorb.simulate(GAS, overrides=keys, model="1d").time
    assert np.array_equal(read(path)["solver/USER_SOLUTION_TIMES"], times)


@pytest.mark.parametrize(
    ("out", "to", "cause"), [("a.txt", "cadet", "ends in .h5"), ("a.h5", "aspen", "one choice")]
)
def test_other_files_and_programs_are_refused(tmp_path, out, to, cause):
    with pytest.raises(packsorb.InputError, match=cause):
        packsorb.export(GAS, tmp_path / out, to=to)
