"""The blocks of code in the README and the manual."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
_GENERATED = re.compile(r"<!-- generated: .*?<!-- end -->", re.DOTALL)


@dataclass(frozen=True)
class Block:
    """``file`` is the last file of its kind that the paragraph above it names, if any."""

    language: str
    text: str
    file: str | None = None

    @property
    def commands(self) -> list[str]:
        """Each on one line, without its comment."""
        lines = self.text.replace("\\\n", " ").splitlines() if self.language == "sh" else []
        return [found for line in lines if (found := re.sub(r"(^|\s)#.*", "", line).strip())]


def _tokens(page: str) -> list:
    """Generated parts are left out, since a test holds them to the code."""
    text = _GENERATED.sub("", PAGES[page].read_text(encoding="utf-8"))
    return MarkdownIt("commonmark").enable("table").parse(text)


def blocks(page: str) -> list[Block]:
    """An indented block holds commands."""
    found, above = [], ""
    for token in _tokens(page):
        if token.type == "inline":
            above = token.content
        elif token.type in ("fence", "code_block"):
            language = token.info if token.type == "fence" else "sh"
            names = re.findall(rf"`([\w-]+\.{re.escape(language)})`", above)
            found.append(Block(language, token.content, names[-1] if names else None))
    return found


def commands(page: str) -> list[str]:
    return [command for block in blocks(page) for command in block.commands]


def mentioned_commands(page: str) -> list[str]:
    """Those within a sentence or a table, which may be incomplete."""
    parts = [part for token in _tokens(page) for part in token.children or ()]
    code = [part.content for part in parts if part.type == "code_inline"]
    return [text for text in code if re.match(r"packsorb |\./run |\.ci/", text)]


def arguments(command: str) -> list[str]:
    """Those after the program's name, without a redirection."""
    return shlex.split(command.partition(" > ")[0])[1:]
