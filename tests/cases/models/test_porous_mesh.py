"""Porous grains on a user's mesh, against the same sphere as a cubic packing."""

import math

import gmsh
import numpy as np
import pytest

import packsorb
from packsorb.base import InputError
from packsorb.cases.models import pore
from packsorb.cases.transient.checkpoints import Checkpoints
from packsorb.geometry.meshes.tetrahedra import gmsh_model

MESH = 'packing = {kind = "mesh", path = "bed.msh", unit = "mm"}\n'
CUBIC = """\
column = {shape = "square", length = 0.014, side = 0.014}
packing = {kind = "cubic", cells_across = 1, porosity = 0.8}
"""
COMMON = """\
[run]
output_interval = 20
[adsorbent]
density = 1070
uptake = "porous"
porosity = 0.4
isotherm = "langmuir"
capacity = 0.1
[fluid]
inlet_velocity = 0.001
viscosity = 1.8e-5
"""
SOLUTE = "inlet_concentration = 5\ndiffusivity = 2e-5\n"
ONE = {"adsorbent.affinity": 0.1, "adsorbent.pore_diffusivity": 1e-6}
PAIR = "".join(
    f"[solutes.{name}]\n{SOLUTE}affinity = {affinity}\n"
    "pore_diffusivity = 2e-6\nsurface_diffusivity = 2e-8\n"
    for name, affinity in (("A", 0.02), ("B", 0.1))
)


def write_case(folder, text, add_grains, order, size, saved=("fluid", "solid")):
    with gmsh_model():
        occ, model = gmsh.model.occ, gmsh.model
        grains = [(3, tag) for tag in add_grains(occ)]
        volumes, _ = occ.fragment([(3, occ.addBox(0, -7, -7, 14, 14, 14))], grains)
        occ.synchronize()
        groups = {}
        for _, tag in model.getEntities(2):
            x, *across = np.round(occ.getCenterOfMass(2, tag), 6)
            side = "wall" if 7 in np.abs(across) else "grains"
            groups.setdefault((2, {0: "inlet", 14: "outlet"}.get(x, side)), []).append(tag)
        for volume in volumes:
            groups.setdefault((3, "solid" if volume in grains else "fluid"), []).append(volume[1])
        for (dim, name), tags in groups.items():
            if dim == 2 or name in saved:
                model.addPhysicalGroup(dim, tags, name=name)
        gmsh.option.setNumber("Mesh.MeshSizeMin", size)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        model.mesh.generate(3)
        model.mesh.setOrder(order)
        gmsh.write(str(folder / "bed.msh"))
    (folder / "case.toml").write_text(MESH + COMMON + text)
    return folder / "case.toml"


def boxes(occ):
    """One that the inlet and the wall cut, and one that is free."""
    return occ.addBox(0, -7, -7, 5, 6, 6), occ.addBox(7, 0, 0, 5, 5, 5)


def simulate(case, overrides, out=None, **options):
    return packsorb.simulate(case, out, overrides=overrides, report=False, **options)


def test_a_meshed_sphere_gives_the_curve_of_a_packed_one(tmp_path):
    radius = 14 * (0.2 * 3 / (4 * math.pi)) ** (1 / 3)
    case = write_case(tmp_path, SOLUTE, lambda occ: [occ.addSphere(7, 0, 0, radius)], 3, 3.5)
    (tmp_path / "cubic.toml").write_text(CUBIC + COMMON + SOLUTE)
    meshed, packed = simulate(case, ONE), simulate(tmp_path / "cubic.toml", ONE)
    found, expected = (r.tables["breakthrough"]["outlet_flux_mean"][:25] for r in (meshed, packed))
    assert found == pytest.approx(expected, abs=3e-3)
    solid = 1 - meshed.summary["mesh_porosity"]
    moment = 14 * (1 - solid + solid * (0.4 + 1070 * 0.01 / 1.5))
    assert meshed.summary["first_moment"] == pytest.approx(moment, rel=1e-4)
    assert meshed.summary["mass_balance_error"] < 1e-8


def test_a_refined_mesh_holds_heat_in_its_refined_grains(tmp_path):
    keys = {"adsorbent.heat_of_adsorption": 2e4, "fluid.temperature": 300, "fluid.density": 1.2}
    keys |= {"fluid.heat_capacity": 1e3, "fluid.conductivity": 0.03, "run.inertia": "none"}
    keys |= {"adsorbent.heat_capacity": 200, "adsorbent.conductivity": 0.1, "run.end_time": 60}
    keys |= {"adsorbent.uptake": "surface", "adsorbent.affinity": 0.1, "adsorbent.porosity": None}
    keys |= {"adsorbent.adsorption_rate": 0.01, "run.resolution": "coarse"}
    case = write_case(tmp_path, SOLUTE, boxes, 1, 7)
    coarse, fine = (simulate(case, keys | {"run.refinement": k}).summary for k in (1, 2))
    assert fine["cells"] == 8 * coarse["cells"] and fine["energy_balance_error"] < 1e-8
    assert fine["mesh_porosity"] == pytest.approx(coarse["mesh_porosity"], rel=1e-12)
    assert fine["max_temperature"] - 300 == pytest.approx(coarse["max_temperature"] - 300, rel=0.3)


@pytest.mark.slow
def test_a_mixture_in_cut_grains_goes_on_with_other_ranks(tmp_path, packsorb_cli, monkeypatch):
    case, out = write_case(tmp_path, PAIR, boxes, 1, 7), tmp_path / "out"
    keys = {
        "run.end_time": 20,
        "run.output_interval": 2,
        "run.time_tolerance": 2e-5,
        "run.refinement": 0.3,
    }
    expected = simulate(case, keys | {"run.solver": "direct"}).tables["breakthrough"]
    keys["run.solver"], save = "iterative", Checkpoints._save

    def save_and_stop(self, run, *others):
        if run.history.times[-1] > 10:
            save(self, run, *others)
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "_save", save_and_stop)
    with pytest.raises(KeyboardInterrupt):
        simulate(case, keys, out, checkpoint_every=0)
    flags = "--out", out, "--resume", "--no-report", *(f"--set={k}={v}" for k, v in keys.items())
    done = packsorb_cli("simulate", case, *flags, ranks=2)
    assert "Going on from" in done.stdout + done.stderr
    found = np.genfromtxt(out / "breakthrough.csv", delimiter=",", names=True)
    for name in ("outlet_flux_mean_A", "outlet_flux_mean_B"):
        assert found[name] == pytest.approx(expected[name], abs=1e-4)


def test_only_the_pore_scale_model_needs_the_solid(tmp_path, monkeypatch):
    case = write_case(tmp_path, SOLUTE, boxes, 1, 7, saved=["fluid"])
    monkeypatch.delattr(pore, "cached_flow")
    with pytest.raises(InputError, match=r"bed\.msh the solid has no tetrahedra.*--model 1d"):
        simulate(case, ONE)
    solid = (180 + 125) / 14**3
    moment = 14 * (1 - solid + solid * (0.4 + 1070 * 0.01 / 1.5))
    assert simulate(case, ONE, model="1d").summary["first_moment"] == pytest.approx(moment, 1e-4)


def test_a_solid_too_fine_for_the_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("PACKSORB_MEMORY_GB", "1")
    with pytest.raises(InputError, match=r"inside of the grains.*lower run\.refinement"):
        simulate(write_case(tmp_path, SOLUTE, boxes, 1, 7), ONE | {"run.refinement": 4})
