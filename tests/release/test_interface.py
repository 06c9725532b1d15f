"""A user's programs, as written against release 0.1. Add to this file; never change what it has.

It imports nothing but `packsorb`, and uses every public function, argument, documented attribute,
command, flag and case key of that release.
"""

import dataclasses
import inspect
import json
import pickle
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

import packsorb

ALONE = MPI.COMM_SELF
SIGNATURES = {
    "simulate": "(case, out=None, *, overrides=None, model='pore', report=True, overwrite=False, "
    "resume=False, checkpoint_every=60.0, comm=None)",
    "sweep": "(case, vary, out, *, overrides=None, model='pore', overwrite=False, comm=None)",
    "converge": "(case, out=None, *, overrides=None, refinements=None, model='pore', "
    "overwrite=False, comm=None)",
    "reproduce": "(out, *, quick=False, overwrite=False, comm=None)",
    "fit": "(case, data, free, out=None, *, overwrite=False, time_unit=None, start=None, "
    "time_column=None, concentration_column=None, concentration_unit=None, baseline=0.0, "
    "sheet=None)",
    "solve_cell": "(lattice=None, porosity=None, *, packing=None, centres=None, radii=None, "
    "box=None, peclet=None, resolution='standard', out=None, overwrite=False, comm=None)",
    "mesh": "(case, out, *, overrides=None, overwrite=False, comm=None)",
    "write_report": "(result)",
    "load_case": "(source, overrides=None)",
    "load_result": "(folder)",
}
#: For each key, a value that it keeps as it is.
KEYS = {
    "column": {"shape": "cylinder", "length": 0.2, "radius": 0.01},
    "fluid": {
        "inlet_velocity": 1e-3,
        "inlet_concentration": 2.0,
        "diffusivity": 1e-5,
        "viscosity": 2e-5,
        "density": 1.2,
        "molar_mass": 0.044,
    },
    "adsorbent": {
        "density": 900.0,
        "capacity": 3.0,
        "adsorption_rate": 1e-3,
        "desorption_rate": 1e-2,
        "m": 0.9,
        "n": 1.1,
    },
    "feed": {"steps": ((100.0, 1.0), (200.0, 0.0))},
    "initial": {"concentration": 0.1, "loading": 0.2},
    "averaged": {
        "velocity": "darcy",
        "diffusivity_ratio": 0.8,
        "porosity": 0.5,
        "dispersion": 1e-5,
        "film": 0.01,
        "pressure_drop": 0.1,
        "permeability": 1e-7,
        "wall_porosity": 0.55,
        "wall_layer": 1e-3,
    },
    "run": {
        "end_time": 300.0,
        "output_interval": 50.0,
        "snapshot_times": (100.0,),
        "resolution": "coarse",
        "refinement": 0.8,
        "time_tolerance": 1e-3,
        "geometry_order": 2,
        "boundary_layers": "none",
        "smoothing": "none",
        "symmetry": "auto",
        "solver": "direct",
    },
}
OTHER_KEYS = {"column.side": 0.02, "fluid.flow_rate": 1e-7}
PACKINGS = {
    "layered": {"per_layer": 1, "layers": 5, "particle_radius": 0.008},
    "cubic": {"cells_across": 2, "porosity": 0.6},
    "random": {"particle_radius": 1e-3, "seed": 4, "count": 9, "size_spread": 0.1, "shrink": 0.02},
    "file": {
        "path": Path("/bed.csv"),
        "unit": 1e-3,
        "axis": "y",
        "particle_radius": 1e-3,
        "crop": (0.0, 5.0),
        "shrink": 0.02,
    },
    "mesh": {"path": Path("/bed.msh"), "unit": 1e-3},
}
WORDS = {
    "averaged.velocity": "superficial darcy",
    "averaged.diffusivity_ratio": "cell bed rayleigh",
    "averaged.dispersion": "none cell edwards-richardson",
    "averaged.film": "none wilson-geankoplis wakao",
    "run.resolution": "coarse standard fine",
    "run.boundary_layers": "auto always none",
    "run.smoothing": "auto none",
    "run.symmetry": "auto none",
    "run.solver": "auto direct iterative",
}
BUILT_IN = [f"cubic-{12 * n**3}" for n in (1, 2, 3, 4, 5, 6, 7, 10, 14)]
BUILT_IN += [f"layered-{n}" for n in (10, 75, 112, 155)]
STORED = Path(__file__).parents[1] / "data"
#: Two spheres of cubic-12.
SMALL = {"column.length": 0.029, "run.end_time": 400, "run.resolution": "coarse"}
SET_SMALL = [f"--set={key}={value}" for key, value in SMALL.items()]


def dotted(sections):
    return {f"{s}.{name}": value for s, keys in sections.items() for name, value in keys.items()}


def value_of(case, key):
    section, name = key.split(".")
    return getattr(getattr(case, section), name)


def key_paths(tree, above=""):
    for name, value in tree.items():
        yield above + name
        if isinstance(value, dict) and name != "versions":
            yield from key_paths(value, f"{above}{name}/")


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_function_keeps_its_arguments_and_adds_only_optional_ones(name):
    scope = {}
    exec(f"def released{SIGNATURES[name]}: ...", scope)
    then = inspect.signature(scope["released"]).parameters
    now = inspect.signature(getattr(packsorb, name)).parameters
    for place, old in enumerate(then.values()):
        assert now[old.name].default == old.default
        if old.kind == old.POSITIONAL_OR_KEYWORD:
            assert list(now)[place] == old.name and now[old.name].kind == old.kind
    assert all(now[new].default is not inspect.Parameter.empty for new in now.keys() - then.keys())


def test_the_names_and_the_errors():
    classes = {"Result", "CellResult", "InputError", "ComputationError"}
    assert {*SIGNATURES, *classes} <= set(packsorb.__all__)
    assert issubclass(packsorb.InputError, ValueError)
    assert issubclass(packsorb.ComputationError, RuntimeError)


@pytest.mark.parametrize("kind", PACKINGS)
def test_every_key_is_an_attribute_of_the_case(kind):
    given = dotted(KEYS | {"packing": {"kind": kind, **PACKINGS[kind]}})
    case = packsorb.load_case(source="layered-10", overrides=given)
    assert case.name == "layered-10"
    assert {key: value_of(case, key) for key in given} == given
    assert pickle.loads(pickle.dumps(case)) == case == packsorb.load_case(case)
    assert dataclasses.asdict(case.adsorbent).items() >= KEYS["adsorbent"].items()
    doubled = dataclasses.replace(case, adsorbent=dataclasses.replace(case.adsorbent, capacity=6.0))
    assert packsorb.load_case(doubled) == packsorb.load_case(case, {"adsorbent.capacity": 6})


def test_the_alternative_keys_the_words_and_the_built_in_cases():
    case = packsorb.load_case("layered-10", OTHER_KEYS)
    assert {key: value_of(case, key) for key in OTHER_KEYS} == OTHER_KEYS
    assert case.column.shape == "square" and case.fluid.inlet_velocity is case.column.radius is None
    for key, words in WORDS.items():
        for word in words.split():
            assert value_of(packsorb.load_case(case, {key: word}), key) == word
    assert [packsorb.load_case(name).name for name in BUILT_IN] == BUILT_IN


def test_every_key_at_once_runs():
    given = dotted(KEYS | {"packing": PACKINGS["layered"]})
    result = packsorb.simulate("layered-10", overrides=given, model="homogenized")
    assert result.time.tolist() == list(range(0, 301, 50))
    assert result.pressure_drop == pytest.approx(0.1) and len(result.summary["zones"]) == 2


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    options = {"report": False, "overwrite": True, "resume": True, "checkpoint_every": 0}
    out = tmp_path_factory.mktemp("run")
    return packsorb.simulate(
        case="cubic-12", out=out, overrides=SMALL, model="pore", comm=ALONE, **options
    )


def test_a_result(result):
    assert isinstance(result, packsorb.Result) and result.case.name == "cubic-12"
    stored = packsorb.load_result(folder=result.folder)
    for name in ("outlet_flux_mean", "outlet_area_mean", "outlet_1d"):
        assert getattr(stored, name) == pytest.approx(result.outlet_flux_mean, abs=0.02)
    assert stored.mean_loading == pytest.approx(result.mean_loading_1d, abs=0.005)
    assert stored.time[-1] == 400 and stored.pressure_drop == result.summary["pressure_drop"] > 0
    assert packsorb.write_report(result=result) == []
    assert (result.folder / "report.html").exists()


def test_a_result_keeps_its_files_keys_and_columns(result):
    for now, folder in (
        (result, "result-v1"),
        (packsorb.simulate("cubic-12", model="1d"), "result-1d-v1"),
    ):
        then = packsorb.load_result(STORED / folder)
        assert set(key_paths(then.summary)) <= set(key_paths(now.summary))
        for name, table in then.tables.items():
            assert list(now.tables[name])[: len(table)] == list(table)
    for path in (STORED / "result-v1").glob("**/*.*"):
        assert (result.folder / path.relative_to(STORED / "result-v1")).exists()


def test_converge(tmp_path):
    study = packsorb.converge(
        case="cubic-12",
        out=tmp_path,
        overrides=SMALL,
        refinements=[1, 2.2, 3.6],
        model="pore",
        overwrite=True,
        comm=ALONE,
    )
    drop = study.estimates["pressure_drop"]
    assert abs(drop.value - drop.as_run) < drop.as_run_error and 0 < drop.error < drop.value
    assert drop.asymptotic in (True, False)
    for trend, runs in ((drop.mesh, study.mesh_runs), (drop.time, study.time_runs)):
        assert len(trend.values) == len(runs) == 3 and isinstance(trend.verdict, str)
        assert trend.order is None or np.isfinite(trend.order)
    assert study.estimate(lambda run: run.outlet_flux_mean).value.shape == study.time.shape
    assert study.folder == tmp_path and study.case.column.length == 0.029
    names = {"outlet_flux_mean", "outlet_area_mean", "breakthrough_5%", "mean_loading"}
    assert names <= set(study.estimates)


def test_sweep(tmp_path):
    vary = {"fluid.diffusivity": [2e-5], ("adsorbent.m", "adsorbent.n"): [(1, 1), (1, 2)]}
    done = packsorb.sweep(
        case="cubic-12",
        vary=vary,
        out=tmp_path,
        overrides=SMALL,
        model="1d",
        overwrite=True,
        comm=ALONE,
    )
    assert done.table["status"] == ["done"] * 2 and done.folder == tmp_path
    assert done.result(1).case.adsorbent.n == 2
    assert done.table["t50_s"][0] == done.result(0).summary["breakthrough_times"]["50%"]


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """cubic-12's curve as a detector would log it, from 2 minutes before the feed."""
    import openpyxl

    run, book = packsorb.simulate("cubic-12", model="1d"), openpyxl.Workbook()
    sheet = book.create_sheet("second")
    sheet.append(["when", "pump", "signal"])
    for time, outlet in zip(run.time[::5], run.outlet_1d[::5], strict=True):
        sheet.append([2 + time / 60, np.sin(time), 3 + 100 * outlet])
    book.save(path := tmp_path_factory.mktemp("lab") / "run.xlsx")
    options = {"time_unit": "min", "start": 2, "time_column": "when", "concentration_column": 3}
    return path, options | {"concentration_unit": "%", "baseline": 3.0, "sheet": "second"}


def test_fit(measured, result, tmp_path):
    start = packsorb.load_case("cubic-12", {"adsorbent.capacity": 1})
    found = packsorb.fit(
        case=start, data=measured[0], free=["capacity"], out=tmp_path, overwrite=True, **measured[1]
    )
    capacity = found.parameters["adsorbent.capacity"]
    assert capacity.value == found.case.adsorbent.capacity == pytest.approx(4.975, rel=1e-3)
    assert capacity.determined and capacity.interval[0] < capacity.value < capacity.interval[1]
    assert capacity.standard_error > 0 and capacity.unit == "mol/kg" and capacity.bias is None
    assert found.rmse < 1e-3 and not found.lack_of_fit and not found.verdicts and not found.products
    assert found.fitted == pytest.approx(found.measured, abs=1e-3)
    assert found.points == len(found.time) and found.correlation.shape == (1, 1)
    assert found.equilibrium_loading.value == pytest.approx(0.2795, abs=1e-3)
    assert found.notes and not found.warnings and len(found.curve) == 2
    for data in (result, result.folder, (result.time, result.outlet_flux_mean)):
        again = packsorb.fit(result.case, data, "adsorbent.density").parameters["adsorbent.density"]
        assert again.value == pytest.approx(1070, rel=0.02)
        assert again.true_value == (None if isinstance(data, tuple) else 1070)


def test_solve_cell(tmp_path):
    cell = packsorb.solve_cell(
        lattice="sc", porosity=0.7, peclet=1, resolution="coarse", comm=ALONE
    )
    assert isinstance(cell, packsorb.CellResult)
    for name in ("k", "d", "dispersion"):
        assert 0 < getattr(cell, f"{name}_error")[0, 0] < getattr(cell, name)[0, 0] / 10
    assert (cell.lattice, cell.particles, cell.peclet, cell.shrink) == ("sc", 1, 1, 1)
    assert cell.porosity == pytest.approx(cell.porosity_before_shrinking, abs=cell.porosity_error)
    assert cell.period.tolist() == [1, 1, 1] and cell.cells > 0 and cell.degree >= 3
    (tmp_path / "box.csv").write_text("x,y,z\n0.5,0.5,0.5\n")
    options = {"radii": cell.particle_diameter / 2, "box": 1, "resolution": "coarse"}
    for box in (
        packsorb.solve_cell(centres=[[0.2, 0.3, 0.4]], **options),
        packsorb.solve_cell(packing=tmp_path / "box.csv", out=tmp_path, overwrite=True, **options),
    ):
        assert box.d == pytest.approx(cell.d, abs=1e-3)
    assert json.loads((tmp_path / "cell.json").read_text())["closed_forms"]["d_rayleigh"] > 0


def test_mesh(tmp_path):
    found = packsorb.mesh(
        case="cubic-12", out=tmp_path, overrides=SMALL, overwrite=True, comm=ALONE
    )
    assert found == json.loads((tmp_path / "mesh.json").read_text()) and found["particles"] == 2


def test_reproduce(tmp_path, packsorb_cli):
    """The study takes a minute, so its own tests run it, and read its `answer` and `page`."""
    (tmp_path / "study.json").write_text('{"format_version": 1, "quick": false}')
    with pytest.raises(packsorb.InputError, match="the full study"):
        packsorb.reproduce(out=tmp_path, quick=True, overwrite=False, comm=ALONE)
    flags = "--quick", "--overwrite", "--ranks", 1, "--out", tmp_path / "study.json"
    assert "not a folder" in packsorb_cli("reproduce", *flags, status=2).stderr


def test_the_commands_that_run_a_case(packsorb_cli, tmp_path):
    def run(command, *flags):
        shared = "--out", tmp_path / command, "--overwrite"
        return packsorb_cli(command, "cubic-12", *SET_SMALL, *shared, *flags).stdout

    flags = "--model", "pore", "--ranks", 1, "--no-report", "--resume", "--checkpoint-every", 30
    assert "Breakthrough" in run("simulate", *flags)
    packsorb_cli("report", tmp_path / "simulate", "--picture", tmp_path / "picture.png")
    assert (tmp_path / "picture.png").exists()
    assert "Porosity" in run("mesh")
    flags = "--model", "homogenized", "--ranks", 1, "--refinements", "0.3,0.5,0.8"
    assert "outlet_flux_mean" in run("converge", *flags)
    flags = "--vary", "adsorbent.m=1,2", "--with", "adsorbent.n=1,2", "--model", "1d", "--resume"
    assert run("sweep", *flags, "--ranks", 1).count("done") == 2


def test_the_other_commands(packsorb_cli, measured, tmp_path):
    assert packsorb_cli("--version").stdout.startswith("packsorb ")
    assert set(BUILT_IN) <= set(packsorb_cli("cases").stdout.split())
    assert "[adsorbent]" in packsorb_cli("cases", "cubic-12").stdout
    assert "usage: packsorb doctor" in packsorb_cli("doctor", "--help").stdout

    flags = [f"--{name.replace('_', '-')}={value}" for name, value in measured[1].items()]
    flags += ["--free", "capacity", "--set", "adsorbent.capacity=1", "--json", "--overwrite"]
    found = json.loads(
        packsorb_cli("fit", "cubic-12", measured[0], *flags, "--out", tmp_path).stdout
    )
    assert found["parameters"]["adsorbent.capacity"]["value"] == pytest.approx(4.975, rel=1e-3)

    (tmp_path / "box.csv").write_text("x,y,z\n0.5,0.5,0.5\n")
    flags = "--resolution", "coarse", "--json", "--ranks", 1
    lattice = "--lattice", "sc", "--porosity", 0.7, "--peclet", 1
    box = "--packing", tmp_path / "box.csv", "--box", 1, "--radius", 0.41528, "--overwrite"
    for source in (lattice, (*box, "--out", tmp_path)):
        found = json.loads(packsorb_cli("cell", *source, *flags).stdout)
        assert found["d"][0][0] == pytest.approx(0.865, abs=2e-3)
