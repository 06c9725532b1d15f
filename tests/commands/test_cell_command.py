"""`packsorb cell` and `solve_cell`, as users call them."""

import json

import pytest
import pyvista

from packsorb.api.cells import solve_cell
from packsorb.base import InputError

BOX = "# box 1 1 1\nx y z radius\n0.02 0.97 0.05 0.4\n0.5 0.45 0.6 0.3\n"


def test_a_lattice_is_printed_beside_the_closed_forms(packsorb_cli):
    text = packsorb_cli("cell", "--lattice", "sc", "--porosity", "0.52").stdout
    for expected in ("0.003293", "0.76481", "+/-", "Kozeny", "kappa(d_p, phi)", "0.7909"):
        assert expected in text


@pytest.mark.parametrize(
    "source",
    [
        pytest.param("lattice", marks=pytest.mark.thorough),
        pytest.param("packing", marks=pytest.mark.slow),
    ],
)
def test_two_ranks_agree_with_one(packsorb_cli, tmp_path, source):
    (tmp_path / "box.txt").write_text(BOX)
    given = {"lattice": "bcc", "porosity": 0.5, "peclet": 30}
    if source == "packing":
        given = {"packing": tmp_path / "box.txt", "peclet": 30, "resolution": "coarse"}
    options = [str(part) for key, value in given.items() for part in (f"--{key}", value)]
    printed = json.loads(packsorb_cli("cell", *options, "--json", ranks=2).stdout)
    alone = solve_cell(**given)
    assert printed["porosity"] == alone.porosity
    for name in ("k", "d", "dispersion"):
        expected = getattr(alone, name)
        assert printed[name] == pytest.approx(expected, abs=1e-5 * expected.diagonal().min())
        error = getattr(alone, f"{name}_error")
        assert printed[f"{name}_error"] == pytest.approx(error, rel=1e-2)


def test_the_written_fields_have_the_right_units_and_signs(tmp_path):
    radius = 0.4e-3
    found = solve_cell(
        centres=[[0, 0, 0]], radii=radius, box=2e-3, resolution="coarse", out=tmp_path
    )
    assert json.loads((tmp_path / "cell.json").read_text())["k"] == found.k.tolist()
    grid = pyvista.read(tmp_path / "cell-fields.pvtu")
    means = {name: v[0] / 8e-9 for name, v in grid.integrate_data().point_data.items()}
    assert means["K_y"][1] == pytest.approx(found.k[1, 1], rel=0.05)
    # Maxwell's field about a sphere, in the mean gradient that its neighbours leave it.
    at_pole = grid["xi_y"][grid.find_closest_point([0, radius, 0])]
    assert at_pole == pytest.approx(radius * (1 - 3 / (3 - found.porosity)), rel=0.01)
    assert abs(means["xi_y"]) < 1e-3 * radius
    with pytest.raises(InputError, match=r"already holds cell\.json"):
        solve_cell("sc", 0.7, out=tmp_path)


def test_overlapping_spheres_are_shrunk_with_a_warning(caplog):
    found = solve_cell(centres=[[0, 0, 0]], radii=0.51, box=1, resolution="coarse")
    assert "a porosity of 0.4766, not 0.4444" in caplog.text
    assert found.k[0, 0] == pytest.approx(0.00252, rel=0.01)


def test_a_cell_whose_fluid_is_sealed_is_refused_on_every_rank(packsorb_cli, tmp_path):
    (tmp_path / "box.txt").write_text("x y z radius\n0.5 0.5 0.5 0.75\n")
    run = packsorb_cli("cell", "--packing", tmp_path / "box.txt", "--box", "1", ranks=2, status=2)
    assert run.stderr.count("reachable porosities are from 0.4764") == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "Give one of"),
        ({"lattice": "sc", "porosity": 0.7, "packing": "a"}, "Give one of"),
        ({"lattice": "sc"}, "needs a porosity"),
        ({"lattice": "sc", "porosity": "0.7"}, "as a number"),
        ({"lattice": "sc", "porosity": 0.7, "box": 2}, "takes no box"),
        ({"lattice": "sc", "porosity": 0.7, "resolution": "best"}, "coarse, standard, fine"),
        ({"lattice": "sc", "porosity": 0.7, "peclet": "high"}, "Péclet"),
        ({"packing": "a", "porosity": 0.7}, "Only a lattice"),
        ({"packing": "a", "radii": -1}, "one positive radius"),
        ({"packing": "no-such-file.xyzd"}, "does not exist"),
        ({"centres": [[0, 0, 0]], "radii": 0.3}, "sides of their box"),
    ],
)
def test_bad_arguments_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        solve_cell(**given)
