"""`packsorb assess`, from the command line and from Python, on columns that are small."""

import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest

import packsorb
from packsorb.api.assessing import UNFINISHED
from packsorb.output.result_files import read_table

NAME = "<b>lab & co"
CASE = """
[column]
length = "60 mm"
diameter = "12 mm"
[packing]
kind = "random"
particle_diameter = "1 mm"
[fluid]
inlet_velocity = 1e-4
inlet_concentration = 1
diffusivity = 1e-9
viscosity = 1e-3
[adsorbent]
density = 1000
uptake = "porous"
porosity = 0.5
pore_diffusivity = 2e-10
isotherm = "langmuir"
capacity = 0.4
[averaged]
porosity = 0.4
dispersion = "edwards-richardson"
[solutes.A]
affinity = 0.3
[solutes.B]
affinity = 2
[run]
resolution = "coarse"
"""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / f"{NAME}.toml"
    path.write_text(CASE)
    return path


@pytest.fixture(scope="module")
def assessed(case, tmp_path_factory, python_command, packsorb_cli):
    """A run that is killed after its first piece, and goes on with two ranks and no cache."""
    out = tmp_path_factory.mktemp("assessed")
    arguments = "assess", case, "--out", out, "--max-grains", 40, "--json"
    cache = os.environ | {"PACKSORB_CACHE": str(tmp_path_factory.mktemp("lost"))}
    with subprocess.Popen(python_command("-m", "packsorb", *arguments), env=cache) as first:
        while first.poll() is None and len(list((out / UNFINISHED).glob("*.npz"))) < 2:
            time.sleep(0.05)
        first.send_signal(signal.SIGKILL)
    assert not (out / "assessment.json").exists()
    return out, packsorb_cli(*arguments, ranks=2)


def test_a_killed_run_goes_on_and_leaves_the_files_of_the_manual(assessed):
    out, done = assessed
    assert "Resolving piece 1" not in done.stderr and "Resolving piece 3" in done.stderr
    assert sorted(path.name for path in out.iterdir()) == [
        "assessment.json",
        "breakthrough.csv",
        "case.toml",
        "corrected.toml",
        "report.html",
        "ring_outlets.csv",
        "rings.csv",
    ]
    summary = json.loads(done.stdout)
    assert summary == json.loads((out / "assessment.json").read_text())
    assert (summary["format_version"], summary["resolved_grains"]) == (1, 120)
    assert summary["grains"] == round(0.6 * 60 * 36 * 6)
    film = summary["closures"]["film_coefficient"]
    assert 0 < film["error"] < film["value"] and 0.5 < film["value"] / film["correlation"] < 2


def test_pieces_too_small_to_trust_leave_it_undecided(assessed):
    out, done = assessed
    summary = json.loads(done.stdout)
    assert summary["verdict"] == "undecided" and "Raise --max-grains" in summary["reasons"][0]
    assert "The verdict will be undecided" in done.stderr.partition("Resolving")[0]
    page = (out / "report.html").read_text()
    assert "undecided" in page and page.count("<img") == 4
    assert NAME not in page and "&lt;b&gt;lab &amp; co" in page


def test_each_curve_holds_the_exact_amount_of_each_solute(assessed):
    table = read_table(assessed[0] / "breakthrough.csv")
    for name, affinity in (("A", 0.3), ("B", 2)):
        exact = 600 * (0.4 + 0.6 * (0.5 + 1000 * 0.4 * affinity / 3.3))
        for curve in ("flux_mean", "1d", "1d_corrected"):
            moment = np.trapezoid(1 - table[f"outlet_{curve}_{name}"], table["time_s"])
            assert moment == pytest.approx(exact, rel=5e-3)
    assert table["outlet_flux_mean_A"].max() > 1.05  # the weaker solute is pushed out


def test_the_corrected_case_gives_its_curve_and_goes_to_cadet(assessed, tmp_path):
    out, done = assessed
    table, summary = read_table(out / "breakthrough.csv"), json.loads(done.stdout)
    for file, heading in (("corrected", "outlet_1d_corrected"), ("case", "outlet_1d")):
        line = packsorb.simulate(out / f"{file}.toml", model="1d")
        for name in "AB":
            curve = line.tables["breakthrough"][f"outlet_flux_mean_{name}"]
            assert np.interp(table["time_s"], line.time, curve) == pytest.approx(
                table[f"{heading}_{name}"], abs=4e-3
            )
    assert summary["gap_to_corrected_1d"] < summary["gap_to_1d"] / 2
    assert packsorb.export(out / "corrected.toml", tmp_path / "column.h5", to="cadet").exists()


def test_a_finished_assessment_is_not_replaced_unasked(assessed, case, packsorb_cli):
    refused = packsorb_cli("assess", case, "--out", assessed[0], status=2)
    assert "--overwrite" in refused.stderr and (assessed[0] / "report.html").exists()


@pytest.mark.thorough
def test_a_column_that_fits_is_resolved_whole(tmp_path):
    keys = {"fluid.diffusivity": 1e-6}
    found = packsorb.assess("layered-10", tmp_path, overrides=keys, report=False)
    resolved = packsorb.load_result(tmp_path / "resolved")
    assert found.summary["resolved_whole"] and found.summary["resolved_grains"] == 10
    assert found.outlet_flux_mean == pytest.approx(resolved.outlet_flux_mean, abs=1e-9)
    assert found.outlet_1d == pytest.approx(resolved.outlet_1d, abs=2e-3)
    assert found.verdict == "holds with corrections" and found.summary["gap_to_1d"] > 0.1
    finer = packsorb.simulate("layered-10", overrides=keys | {"run.refinement": 2})
    miss = np.interp(found.time, finer.time, finer.outlet_flux_mean) - found.outlet_flux_mean
    assert abs(miss).max() < found.summary["gap_error"] < 0.02
    assert packsorb.assess("layered-10").verdict == "holds"


def test_a_users_mesh_is_refused_at_once(tmp_path, packsorb_cli):
    (tmp_path / "bed.msh").touch()
    keys = "--set", "packing.kind=mesh", "--set", f"packing.path={tmp_path / 'bed.msh'}"
    refused = packsorb_cli("assess", "water", *keys, "--out", tmp_path / "out", status=2, ranks=2)
    assert refused.stderr.count("your own mesh") == 1 and not (tmp_path / "out").exists()


def test_simulate_points_to_assess_when_a_column_is_too_large():
    with pytest.raises(packsorb.InputError, match="`packsorb assess` judges"):
        packsorb.simulate("protein")


@pytest.mark.slow
@pytest.mark.parametrize("diffusivity", [1e-9, 1e-7])
def test_two_ranks_measure_what_one_does(diffusivity, mpirun, tmp_path):
    script = f"""
import packsorb
from mpi4py import MPI
import numpy as np
from packsorb.cases.assessment import measuring as m
from packsorb.geometry.packings import column, pieces
comm = MPI.COMM_WORLD
packing = pieces.pour_piece(column.Column("square", 0, 1.2), np.full(20, 0.5), 0)
piece = m.Piece(m.opened(packing, None), m.MeshOptions(0.7, 3, False), "", m.Store(comm), comm)
(found,) = piece.measure([m.Solute({5e-7 / diffusivity}, 10.0)]).closures
if comm.rank == 0:
    print(found.permeability, found.transport.film, *found.velocity)
"""
    one, two = (
        np.array(
            mpirun(n, "-c", script, env={"PACKSORB_CACHE": tmp_path / str(n)}).stdout.split(), float
        )
        for n in (1, 2)
    )
    # Rounding sends the walkers on other ways.
    assert two == pytest.approx(one, rel=0.04 if diffusivity == 1e-9 else 1e-3)
