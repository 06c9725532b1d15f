"""Run the gallery's commands and its notebook, and store their pictures and outputs."""

import base64
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from PIL import Image

DOCS = Path(__file__).parents[1]
NOTEBOOK = DOCS / "notebook.ipynb"
PICTURES = {"carbon": "carbon/sweep.png", "tube": "tube.png", "pellets": "pellets/packing.png"}
_WIDTH = 1100  # pixels


def renew_pictures(folder: Path) -> None:
    (folder / "cases").symlink_to(DOCS.parent / "cases")
    page = (DOCS / "gallery.md").read_text(encoding="utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    prelude = 'packsorb() { "$0" -P -m packsorb "$@"; }\n'
    subprocess.run(["bash", "-ec", prelude + script, sys.executable], cwd=folder, check=True)
    for name, path in PICTURES.items():
        _store(name, Image.open(folder / path))
    report = (folder / "hot" / "report.html").read_text(encoding="utf-8")
    (figure,) = re.findall(r'svg\+xml;base64,([^"]+)" alt="Temperatures', report)
    (DOCS / "images" / "gallery-hot.svg").write_bytes(base64.b64decode(figure))


def renew_notebook(folder: Path) -> None:
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, record_timing=False).execute(cwd=str(folder))
    nbformat.write(notebook, NOTEBOOK)
    shown = next(o.data["text/html"] for c in notebook.cells for o in c.get("outputs", ()))
    (figure,) = re.findall(r'svg\+xml;base64,([^"]+)"', shown)
    (DOCS / "images" / "gallery-protein.svg").write_bytes(base64.b64decode(figure))


def _store(name: str, image: Image.Image) -> None:
    image = image.convert("RGB")
    image.thumbnail((_WIDTH, 2 * _WIDTH))
    palette = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3)
    palette.save(DOCS / "images" / f"gallery-{name}.png", optimize=True)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        renew_pictures(Path(scratch))
        renew_notebook(Path(scratch))
