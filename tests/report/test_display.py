"""A result shows itself in a notebook."""

import subprocess
from pathlib import Path

import packsorb
from packsorb.cases.definition.reader import builtin_text

STORED = Path(__file__).parents[1] / "data" / "result-v1"


def test_a_stored_result_shows_itself_without_any_other_call(python_command):
    script = f"import packsorb; print(packsorb.load_result({str(STORED)!r})._repr_html_())"
    shown = subprocess.check_output(python_command("-X", "utf8", "-c", script), encoding="utf-8")
    assert "Pressure drop" in shown and "data:image/svg+xml" in shown and "1D model" in shown


def test_a_users_text_stays_text(tmp_path):
    (path := tmp_path / "<i>mine & yours.toml").write_text(builtin_text("water"), encoding="utf-8")
    result = packsorb.simulate(path, model="1d", overrides={"run.end_time": 60})
    result.summary["warnings"].append("<b>bed.csv is odd")
    shown = result._repr_html_()
    assert "&lt;i&gt;mine &amp; yours" in shown and "&lt;b&gt;bed.csv" in shown
    assert "<i>" not in shown and "Contact time" in shown
