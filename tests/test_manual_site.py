"""The site builds without a warning, and needs no network."""

import json
import re
import subprocess

import pytest
from manual_blocks import ROOT


@pytest.fixture(scope="module")
def site(tmp_path_factory, python_command):
    folder = tmp_path_factory.mktemp("site")
    command = python_command("-m", "mkdocs", "build", "--strict", "--site-dir", folder)
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "warning" not in done.stderr.lower(), done.stderr
    return folder


def test_nothing_is_loaded_from_elsewhere(site):
    loaded = r"""(?:\bsrc=|<link[^>]*\bhref=|url\(|@import )["']?(?:https?:)?//\S+"""
    for path in [*site.rglob("*.html"), *site.rglob("*.css")]:
        assert re.findall(loaded, path.read_text(encoding="utf-8")) == [], path.name


def test_equations_and_symbols_are_typeset(site):
    for path in site.glob("*.html"):
        text = re.sub(r"(?s)<(code|script)\b.*?</\1>", "", path.read_text(encoding="utf-8"))
        assert not re.search(r"\$|\\[a-z(\[]", text), path.name
    assert "<mfrac>" in (site / "model.html").read_text(encoding="utf-8")
    assert "c<sub>in</sub>" in (site / "results.html").read_text(encoding="utf-8")


def test_the_notebook_is_a_page_with_its_result(site):
    assert 'class="packsorb-result"' in (site / "notebook.html").read_text(encoding="utf-8")
    assert (site / "notebook.ipynb").exists()


def test_the_search_knows_the_generated_reference(site):
    entries = json.loads((site / "search/search_index.json").read_text(encoding="utf-8"))["docs"]
    places = {entry["location"] for entry in entries if "forchheimer_coefficient" in entry["text"]}
    assert "case-file.html#averaged" in places
