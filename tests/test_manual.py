"""The manual says what the code does, and its links hold as plain Markdown."""

import ast
import re
import shutil
import subprocess
from unittest.mock import patch

import pytest
from manual_blocks import PAGES, ROOT, blocks

import packsorb
from packsorb.solvers.sorption.law import ISOTHERMS

FOLDERS = ("packsorb", "geometry", "solvers", "homogenization", "cases")


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def test_the_generated_parts_are_those_of_the_code(tmp_path, python_command):
    """In a process of its own, as other tests add isotherms to this one."""
    docs = shutil.copytree(ROOT / "docs", tmp_path / "docs")
    renewed = subprocess.check_output(python_command(docs / "tools/reference.py"), text=True)
    assert not renewed, "run ./run python docs/tools/reference.py"


def test_the_reference_has_every_public_name():
    for name in packsorb.__all__:
        assert getattr(packsorb, name).__name__ == name
        assert f"### `{name}`" in text_of("python.md")


def test_troubleshooting_quotes_messages_that_exist():
    literals = [
        node.value
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("*.py")
        for parent in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if not isinstance(parent, ast.Expr)  # a docstring is no message
        for node in ast.iter_child_nodes(parent)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    rows = re.findall(r"(?m)^\| (?!message )(.*?) \|", text_of("troubleshooting.md"))
    quoted = [re.findall(r"\*(.+?)\*", row) for row in rows]
    assert rows and all(quoted)
    parts = [part.strip() for row in quoted for text in row for part in text.split("…")]
    assert [part for part in parts if not any(part in literal for literal in literals)] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_isotherm_of_the_uptake_page_gives_its_loading():
    (script,) = (block.text for block in blocks("uptake.md") if block.language == "python")
    with patch.dict(ISOTHERMS):
        exec(script, names := {"__name__": __name__})
    c = 0.1 / 0.09411
    summary = names["result"].summary
    assert summary["equilibrium_loading"] == pytest.approx(8 * c / (1 + 5**0.9))
    assert summary["first_moment"] == pytest.approx(summary["first_moment_exact"], rel=1e-4)
