"""The report of each model, and what is left of it when a part cannot be drawn."""

import base64
import json
import os
import re
import shutil
import subprocess
from argparse import Namespace
from dataclasses import replace
from html.parser import HTMLParser
from io import BytesIO
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import packsorb
from packsorb.cases.definition.packings import MeshPacking
from packsorb.commands import report as command
from packsorb.geometry.packings.column import Column
from packsorb.report import document
from packsorb.report.checks import run_checks
from packsorb.report.overview import draw_overview
from packsorb.report.page import number, percent
from packsorb.report.panels import new_panels
from packsorb.report.scenes import Scene, Spheres, render

SMALL = {"column.length": 0.028}
RAYLEIGH = {"averaged.diffusivity_ratio": "rayleigh"}
HOSTILE = """<img src=x onerror="alert(1)"> $x^$ {{ 7 * 7 }} & <b>"""


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.images, self.tags, self.words = {}, set(), []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join("".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            self.images[dict(attributes)["alt"]] = dict(attributes)["src"]

    def handle_data(self, data):
        self.words.append(data)


@pytest.fixture(scope="module")
def pore(tmp_path_factory):
    return packsorb.simulate("cubic-12", tmp_path_factory.mktemp("pore"), overrides=SMALL)


@pytest.fixture
def copy(pore, tmp_path):
    shutil.copytree(pore.folder, tmp_path / "copy")
    return packsorb.load_result(tmp_path / "copy")


@pytest.fixture
def sketched(monkeypatch):
    """Figures are made, but not turned into images, which takes most of the time."""
    monkeypatch.setattr(document, "data_uri", lambda *_: "data:image/png;base64,")


@pytest.fixture
def words_only(monkeypatch):
    """For tests of the text: no figure is drawn."""
    for name in ("_draw_plots", "_draw_fields", "_render_grains", "_draw_grains"):
        monkeypatch.setattr(document, name, lambda *_: ())


def test_the_page_opens_with_the_answer_and_ends_with_the_checks(pore):
    page, summary = Page(pore.folder), pore.summary
    assert summary["warnings"] == []
    landmarks = [
        f"by at most {percent(summary['gap_to_1d'])}",
        f"pressure drop is {number(summary['pressure_drop'])} Pa",
        f"Kozeny–Carman{number(summary['bed']['pressure_drop_kozeny_carman'])}",
        f"Eisfeld–Schnitzlein{number(summary['bed']['pressure_drop_eisfeld_schnitzlein'])}",
        "Damköhler",
        "mass balance error",
        "Warnings None.",
    ]
    places = [page.text.index(landmark) for landmark in landmarks]
    assert places == sorted(places)
    assert "failed" not in page.text


def test_the_page_holds_all_its_figures(pore):
    page = Page(pore.folder)
    assert len(page.images) == 9
    assert all(source.startswith("data:image/") for source in page.images.values())
    assert not page.tags & {"script", "link"}
    encoded = page.images["Loading on the surface of the grains"].partition(",")[2]
    pixels = matplotlib.image.imread(BytesIO(base64.b64decode(encoded)))[..., :3]
    assert np.mean(np.ptp(pixels, axis=2) > 0.3) > 0.1  # far more colour than the bars have


def test_the_manual_names_every_key_and_column(pore):
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    groups = [pore.summary[group] for group in ("bed", "model_1d", "dimensionless", "seconds")]
    names = [name for group in (pore.summary, *groups, *pore.tables.values()) for name in group]
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_the_homogenized_model_shows_its_loading_on_the_plane(tmp_path, sketched):
    result = packsorb.simulate("cubic-12", tmp_path, overrides=SMALL, model="homogenized")
    assert result.summary["warnings"] == []
    assert "Loading on a plane along the column" in Page(tmp_path).images


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"feed.steps": "[[20, 0]]"}, "peaks at"),
        ({"feed.steps": "[[0, 0]]", "initial.concentration": 10}, "falls"),
        ({"run.end_time": 30}, "not reached"),
    ],
    ids=["pulse", "purge", "unsaturated"],
)
def test_any_1d_run_has_a_page_that_passes_its_checks(tmp_path, keys, words, sketched):
    result = packsorb.simulate("layered-10", tmp_path, overrides=RAYLEIGH | keys, model="1d")
    page = Page(tmp_path)
    assert result.summary["warnings"] == []
    assert len(page.images) == 3
    assert words in page.text
    assert "failed" not in page.text
    assert not re.search(r"\bnan\b|None (?!\.)", page.text)


def test_a_run_with_no_1d_curve_and_lost_fields_keeps_its_plots(copy, sketched):
    shutil.rmtree(copy.folder / "fields")
    copy.summary.update(gap_to_1d=None, breakthrough_times_1d=None)
    del copy.tables["grains"]
    for table in copy.tables.values():
        table.update({name: values * np.nan for name, values in table.items() if "1d" in name})
    warnings = packsorb.write_report(copy)
    page = Page(copy.folder)
    assert len(warnings) == 3
    assert all("fields" in warning and warning in page.text for warning in warnings)
    assert "no 1D curve" in page.text
    assert len(page.images) == 4


def test_a_crashing_renderer_costs_only_its_pictures(copy, tmp_path, monkeypatch, sketched):
    (tmp_path / "pyvista.py").write_text("import os; os.abort()")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(document, "_draw_fields", lambda *_: None)
    (copy.folder / "report.html").unlink()
    packsorb.simulate(copy.case, copy.folder, resume=True)
    (warning,) = json.loads((copy.folder / "summary.json").read_text())["warnings"]
    assert "crashed" in warning and "packsorb doctor" in warning
    assert warning in Page(copy.folder).text
    assert "Outlet concentration against time" in Page(copy.folder).images


def test_a_page_that_cannot_be_written_is_a_warning(copy, words_only):
    (copy.folder / "report.html").unlink()
    (copy.folder / "report.html").mkdir()
    (warning,) = packsorb.write_report(copy)
    assert "report.html" in warning
    assert not list(copy.folder.glob(".*.part"))


def test_a_users_text_stays_text(copy, words_only):
    copy.summary.update(name=HOSTILE, warnings=[f"cannot read {HOSTILE}"])
    case = replace(copy.case, packing=MeshPacking(path=Path("/<script>.msh")))
    assert packsorb.write_report(replace(copy, case=case)) == []
    page = Page(copy.folder)
    assert page.text.count(HOSTILE) == 3  # the window's title, the heading and the warning
    assert "/<script>.msh" in page.text
    assert not page.tags & {"img", "script"}


def test_shrinking_is_reported_with_its_effect(copy, words_only):
    copy.summary["pressure_drop"] = 2.0
    copy.summary["bed"].update(
        mean_shrink=0.01,
        porosity=0.42,
        porosity_before_shrinking=0.4,
        pressure_drop_factor_before_shrinking=1.2,
    )
    packsorb.write_report(copy)
    text = Page(copy.folder).text
    assert "from 0.4 to 0.42" in text
    assert "20% higher: about 2.4 Pa" in text


@pytest.mark.parametrize(
    ("key", "value", "name"),
    [
        ("mass_balance_error", 2e-5, "mass balance"),
        ("first_moment", 1.0, "first moment"),
        ("min_concentration", -0.03, "concentration"),
        ("max_concentration", 1.03, "concentration"),
        ("mesh_porosity", 0.701, "solid volume"),
        ("outlet_error", 0.011, "3D outlet curve"),
        ("dimensionless", {"reynolds": 1.1}, "Reynolds"),
    ],
)
def test_each_check_can_fail(pore, key, value, name):
    checks = run_checks(replace(pore, summary=pore.summary | {key: value}))
    (failed,) = [check for check in checks if check.passed is False]
    assert name in failed.name


def test_the_command_redraws_and_forgets_what_an_earlier_page_lacked(copy, words_only, capsys):
    summary = copy.summary | {"warnings": ["The report lacks its plots.", "Mind the gap."]}
    (copy.folder / "summary.json").write_text(json.dumps(summary))
    command.run(Namespace(folder=copy.folder, picture=None))
    assert capsys.readouterr().out.strip() == str(copy.folder / "report.html")
    assert "Warnings Mind the gap. Drawn by" in Page(copy.folder).text
    del summary["bed"]
    (copy.folder / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(packsorb.InputError, match="damaged"):
        command.run(Namespace(folder=copy.folder, picture=None))


@pytest.mark.slow
def test_a_fresh_process_redraws_without_having_loaded_mpi(copy, python_command):
    (copy.folder / "report.html").unlink()
    code = "import packsorb as p; assert p.write_report(p.load_result('.')) == []"
    subprocess.run(python_command("-c", code), cwd=copy.folder, env=dict(os.environ), check=True)
    assert len(Page(copy.folder).images) == 9


@pytest.mark.slow
def test_two_ranks_end_with_a_whole_report(tmp_path, packsorb_cli):
    packsorb_cli("simulate", "cubic-12", "--out", tmp_path, ranks=2)
    assert len(Page(tmp_path).images) == 9


@pytest.mark.slow
def test_one_figure_is_drawn_but_never_over_another(pore, tmp_path):
    draw_overview(pore, pore.folder, tmp_path / "bed.png")
    assert matplotlib.image.imread(tmp_path / "bed.png").shape[1] == 1400
    with pytest.raises(packsorb.InputError, match="does not exist yet"):
        draw_overview(pore, pore.folder, tmp_path / "bed.png")


def test_a_rendered_sphere_is_where_the_axes_say():
    sphere, column = Spheres(np.array([[3.0, 0.5, -1]]), np.array([0.5])), Column("square", 10, 2)
    pictures = render([Scene(sphere, column, view, 600) for view in ("side", "front")])
    for picture, centre in zip(pictures, [(3, 0.5), (-1, 0.5)], strict=True):
        red, _, blue = np.moveaxis(picture.pixels.astype(int), 2, 0)
        rows, columns = np.nonzero(red > blue + 5)
        left, right, _, top = picture.extent
        pixel = (right - left) / red.shape[1]
        found = left + (columns.mean() + 0.5) * pixel, top - (rows.mean() + 0.5) * pixel
        assert found == pytest.approx(centre, abs=pixel)
        assert len(rows) * pixel**2 == pytest.approx(np.pi / 4, rel=0.03)


@pytest.mark.parametrize("shape", [0.002, 0.1, 0.4, 1, 8])
@pytest.mark.parametrize("count", [1, 4])
def test_panels_are_true_to_shape_or_say_so(shape, count):
    figure, panels = new_panels((0, 1, 0, shape), count)
    boxes = [panel.get_position() for panel in panels]
    assert all(min(box.min) > 0 and max(box.max) < 1 for box in boxes)
    assert not any(a.overlaps(b) for k, a in enumerate(boxes) for b in boxes[:k])
    width, height = boxes[0].size * figure.get_size_inches()
    assert (height / width != pytest.approx(shape)) == ("stretched" in panels[0].get_title("right"))


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_reads_back_to_four_digits(value):
    text = number(value).translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789", ","))
    assert float(text.replace(" × 10", "e")) == pytest.approx(value, rel=5.1e-4, abs=0)
