"""What MkDocs does for this manual beyond Markdown, so that the site needs no network."""

import html
import json
import logging
import re
from pathlib import Path
from typing import Any

import reference
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import TextLexer, find_lexer_class_for_filename

ROOT = reference.DOCS.parent
log = logging.getLogger("mkdocs.hooks")

_LINK_TO_SOURCE = re.compile(r"\]\(\.\./([^)#]+?)/?\)")
_TEX = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](</\2>)', re.DOTALL)
_NOT_PROSE = re.compile(r"(<(code|math)\b.*?</\2>|<!--.*?-->|<[^>]*>)", re.DOTALL)
_SUBSCRIPT = re.compile(r"(?<![\w.])(Pe|[^\W\d_])_([a-zA-Z]{1,7})(?![a-zA-Z_])")
_SUPERSCRIPT = re.compile(r"\^(?:\(([^()]+)\)|(\d+\.\d+|\w+))")
_POWER_OF_TEN = re.compile(r"[\d.]*e-\d+")
_HYPHENATED_CODE = re.compile(r"(?<!<pre>)<code>(?=[^<\n]{1,30}</code>)(?=[^<]*-)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add each notebook as a page, and each source file that a page links to."""

    def add(name: str, content: str) -> None:
        files.append(File.generated(config, name, content=content))

    for file in [file for file in files if file.src_uri.endswith(".ipynb")]:
        add(file.src_uri.replace(".ipynb", ".md"), _notebook(file))
    pages = "".join(page.content_string for page in files.documentation_pages())
    for name in sorted(set(_LINK_TO_SOURCE.findall(pages))):
        if (ROOT / name).exists():  # otherwise MkDocs warns of the link
            add(_source_page(name), _listing(name))
    add("highlight.css", HtmlFormatter().get_style_defs(".highlight"))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    text = _LINK_TO_SOURCE.sub(lambda link: f"]({_source_page(link[1])})", markdown)
    text = re.sub(r"\]\((\w+)\.ipynb\)", r"](\1.md)", text)
    return reference.filled(text)


def on_page_content(content: str, page: Page, **_: Any) -> str:
    """Typeset the equations, and the subscripts and powers of symbols such as c_in in the prose."""

    def typeset(tex: re.Match[str]) -> str:
        mathml = convert(html.unescape(tex[3]), display="block" if tex[2] == "div" else "inline")
        for unknown in re.findall(r">(\\[a-zA-Z]+)<", mathml):
            log.warning("%s: %s cannot be typeset", page.file.src_uri, unknown)
        # As operators, a slash and a ∂ would get the spaces of a plus.
        mathml = re.sub(r"<mo>(&#x0002F;|&#x02202;)</mo>", r"<mi>\1</mi>", mathml)
        return tex[1] + mathml + tex[4]

    parts = _NOT_PROSE.split(_TEX.sub(typeset, content))
    parts[::3] = (_SUBSCRIPT.sub(r"\1<sub>\2</sub>", prose) for prose in parts[::3])
    parts[::3] = (_SUPERSCRIPT.sub(r"<sup>\1\2</sup>", prose) for prose in parts[::3])
    parts[::3] = (_POWER_OF_TEN.sub(r'<span class="whole">\g<0></span>', p) for p in parts[::3])
    del parts[2::3]
    return _HYPHENATED_CODE.sub('<code class="whole">', "".join(parts))


def _notebook(file: File) -> str:
    """Its cells, with the outputs that are stored in it."""
    parts = []
    for cell in json.loads(file.content_string)["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", ()):
            data = output.get("data") or {"text/plain": output["text"]}
            if "text/html" in data:
                parts.append("".join(data["text/html"]))
            elif "image/png" in data:
                image = "".join(data["image/png"]).strip()
                parts.append(f'<img src="data:image/png;base64,{image}" alt="The cell\'s plot">')
            else:
                parts.append(f"```text\n{''.join(data['text/plain']).rstrip()}\n```")
    return "\n\n".join([*parts, f'<p><a href="{file.url}" download>Download the notebook</a></p>'])


def _source_page(name: str) -> str:
    return f"source/{name.lstrip('.')}.html"


def _listing(name: str) -> str:
    """A file of the repository, or those of a folder, as a page of its own."""
    formatter, path = HtmlFormatter(), ROOT / name
    parts = [
        f'<!DOCTYPE html><meta charset="utf-8"><title>{html.escape(name)}</title>',
        f"<style>{formatter.get_style_defs('.highlight')}</style>",
    ]
    for file in filter(Path.is_file, sorted(path.iterdir()) if path.is_dir() else [path]):
        lexer = find_lexer_class_for_filename(file.name) or TextLexer
        parts.append(f"<h3><code>{html.escape(str(file.relative_to(ROOT)))}</code></h3>")
        parts.append(highlight(file.read_text(encoding="utf-8"), lexer(), formatter))
    return "\n".join(parts)
