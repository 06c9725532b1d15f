"""Write the manual's commands, case keys and Python interface from the code.

A page marks such a part with ``<!-- generated: NAME -->`` and ``<!-- end -->``. The site fills it
in as it is built. Running this file renews the copy in the page, which a git host shows.
"""

import argparse
import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import packsorb
from packsorb import cli
from packsorb.api.reproduction import Reproduction
from packsorb.base.keys import Context, File, Rule, Word
from packsorb.cases.definition.adsorbent import UPTAKES
from packsorb.cases.definition.known_keys import known_rules
from packsorb.cases.definition.schema import CHOICES, MULTIPLES, PACKINGS, SECTIONS
from packsorb.cases.definition.solutes import can_differ
from packsorb.cases.fitting.estimates import ParameterEstimate
from packsorb.cases.studies.extrapolation import Trend
from packsorb.cases.studies.refinement import ExtrapolatedValue
from packsorb.solvers.sorption.law import ISOTHERMS, RATE_LAWS

DOCS = Path(__file__).parents[1]
GENERATED = re.compile(r"^(<!-- generated: (.+) -->\n)(?s:.*?)^(<!-- end -->)", re.MULTILINE)

# Other keys have their meaning in a comment above them. These are shared between several classes.
_MEANINGS = {
    "kind": "The kind of bed, which decides the other keys.",
    "uptake": "How the solute gets into a grain.",
    "isotherm": "How much a grain holds at equilibrium. Give this or `rate_law`.",
    "rate_law": "How fast the solute binds. The default applies if there is no `isotherm`.",
    "henry_constant": "Henry's constant H, which is 0 for a tracer.",
    "capacity": "The capacity q_max.",
    "affinity": "The affinity K.",
    "adsorption_rate": "The rate constant k_ad of adsorption.",
    "desorption_rate": "The rate constant k_de of desorption. With 0 the binding is irreversible.",
    "freundlich_constant": "Freundlich's constant K_F.",
    "exponent": "The exponent e.",
    "isotherm_path": "A text table, a workbook or an AIF file of measured points.",
    "isotherm_points": "The points themselves, in place of a file. A stored case has these.",
    "m": "The order in the concentration.",
    "n": "The order in the loading.",
}
_KEY_HEADINGS = "key", "takes", "default", "meaning"
_RETURNED = ParameterEstimate, ExtrapolatedValue, Trend, Reproduction


def filled(page: str) -> str:
    """The page's text, with every generated part as the code has it now."""

    def fill(found: re.Match[str]) -> str:
        name, *arguments = found[2].split()
        text = "\n\n".join(_PARTS[name](*arguments))
        return f"{found[1]}\n{text}\n\n{found[3]}"

    return GENERATED.sub(fill, page)


def _table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    head = list(headings)
    lines = [f"| {' | '.join(row)} |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def _commands() -> Iterator[str]:
    (commands,) = (a for a in cli._build_parser([])._actions if isinstance(a.choices, dict))
    for name, parser in commands.choices.items():
        yield f"## {name}"
        # Its indented lines are examples, which the guides have.
        yield from (part for part in parser.description.strip().split("\n\n") if part[0] != " ")
        actions = [action for action in parser._actions if action.dest != "help"]
        actions.sort(key=lambda action: (bool(action.option_strings), not action.required))
        needed = [_usage(a) for a in actions if a.required or not a.option_strings]
        for group in parser._mutually_exclusive_groups:
            needed += [f"({' | '.join(map(_usage, group._group_actions))})"] * group.required
        has_options = any(a.option_strings and not a.required for a in actions)
        line = " ".join(["packsorb", name, *needed, *["[OPTIONS]"] * has_options])
        yield f"```text\n{line}\n```"
        if actions:
            rows = [(f"`{_usage(action)}`", _help(action)) for action in actions]
            yield _table(("argument", "meaning"), rows)


def _usage(action: argparse.Action) -> str:
    value = str(action.metavar or action.dest.upper()).replace("|", " or ")
    if action.option_strings:
        return action.option_strings[0] + f" {value}" * (action.nargs != 0)
    return {"?": f"[{value}]", "*": f"[{value}]..."}.get(str(action.nargs), value)


def _help(action: argparse.Action) -> str:
    if not action.help:
        raise ValueError(f"{_usage(action)} has no help")
    choices = ", ".join(f"`{choice}`" for choice in action.choices or ())
    text = re.sub(r"--[a-z-]+", r"`\g<0>`", action.help.replace("%%", "%"))
    return text + f": {choices}" * bool(choices)


def _keys(section: str) -> Iterator[str]:
    rows = []
    for key, (options, default) in CHOICES.items():
        own, name = key.split(".")
        if own == section:
            words = _takes(Word(tuple(options)))
            unset = "required" if name == "kind" else ""
            rows.append((f"`{name}`", words, _value(default) or unset, _MEANINGS[name]))
    declared = SECTIONS[section]
    yield _table(_KEY_HEADINGS, [*rows, *_rows(section, declared)])


def _choices(which: str) -> Iterator[str]:
    options = {"kind": PACKINGS, "uptake": UPTAKES, "isotherm": ISOTHERMS, "rate_law": RATE_LAWS}
    for word, declared in options[which].items():
        is_ours = declared.__module__.startswith("packsorb.")
        if is_ours and (rows := _rows("packing" if which == "kind" else "adsorbent", declared)):
            yield f'### `{which} = "{word}"`'
            yield _table(_KEY_HEADINGS, rows)


def _rows(section: str, declared: Any) -> list[tuple[str, ...]]:
    if not is_dataclass(declared):
        return []
    comments, rows = _comments(declared), []
    for item in fields(declared):
        default = "required" if item.default is MISSING else _value(item.default)
        takes = _takes(item.metadata["rule"])
        rows.append((f"`{item.name}`", takes, default, _meaning(item, comments)))
        for other, (stored, _) in MULTIPLES.items():
            if stored == f"{section}.{item.name}":
                meaning = f"May stand in place of `{item.name}`."
                rows.append((f"`{other.partition('.')[2]}`", takes, "", meaning))
    return rows


def _meaning(item: Field, comments: dict[str, str]) -> str:
    if not (meaning := comments.get(item.name) or _MEANINGS.get(item.name)):
        raise ValueError(f"the key {item.name} needs a comment above it that starts with #:")
    return meaning


def _comments(declared: Any) -> dict[str, str]:
    found = re.findall(r"((?:    #: .*\n)+)    (\w+):", inspect.getsource(declared))
    return {name: " ".join(text.replace("#:", "").split()) for text, name in found}


def _takes(rule: Rule) -> str:
    """What a refusal of the key would say, more briefly."""
    if isinstance(rule, File):
        return "a path"
    text = rule.expects(Context()).replace(", or a string with a unit of that dimension", "")
    text = text.replace("zero or a positive number in", "0 or more, in")
    text = re.sub(r"a (?:whole )?number from (\S+ to \S+)(?: in\b)?", r"\1", text)
    text = re.sub(r'" or (?="[\w-]+" or)', '", ', text).replace("^2", "²").replace("^3", "³")
    text = text.replace(str(2**53 - 1), "2⁵³ − 1")
    text = re.sub(r'\{.*\}|\[.*\]|"[^"]+"', r"`\g<0>`", text)
    return re.sub(r"\b1e([+-])0*(\d+)", r"1e\1\2", text).replace("e+", "e")


def _value(value: object) -> str:
    if value is None or value == ():
        return ""
    return f'`"{value}"`' if isinstance(value, str) else f"{value:g}"


def _solute_keys() -> Iterator[str]:
    of_laws = {i.name for law in (*ISOTHERMS.values(), *RATE_LAWS.values()) for i in fields(law)}
    own: dict[str, list[str]] = {}
    for section, name in (key.split(".") for key in filter(can_differ, known_rules())):
        if name not in of_laws:
            own.setdefault(f"`[{section}]`", []).append(f"`{name}`")
    own["`[adsorbent]`"].append("and the keys of the isotherm or the rate law")
    yield _table(("section", "keys that a solute may set"), ((s, ", ".join(own[s])) for s in own))


def _python(kind: str) -> Iterator[str]:
    public = [getattr(packsorb, name) for name in packsorb.__all__]
    for each in sorted((*public, *_RETURNED), key=lambda each: each is not packsorb.Result):
        if inspect.isclass(each) == (kind == "classes"):
            yield f"### `{each.__name__}`"
            for call in filter(inspect.isfunction, public):
                if inspect.signature(call).return_annotation in (each, each.__name__):
                    yield f"[`{call.__name__}`](#{call.__name__}) returns it."
                    break
            yield from _class(each) if inspect.isclass(each) else _call(each)


def _call(function: Any) -> Iterator[str]:
    source = ast.parse(inspect.getsource(function)).body[0]
    assert isinstance(source, ast.FunctionDef)
    for argument in ast.walk(source.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    returns = ast.unparse(source.returns) if source.returns else "None"
    line = f"packsorb.{function.__name__}({ast.unparse(source.args)}) -> {returns}"
    yield f"```python\n{textwrap.fill(line, 88, subsequent_indent='    ')}\n```"
    yield _docstring(function)


def _class(declared: Any) -> Iterator[str]:
    yield _docstring(declared)
    members = {name: found for name, found in vars(declared).items() if name[0] != "_"}
    if inspect.isabstract(declared):  # a user needs only what a subclass must provide
        members = {name: members[name] for name in members if name in declared.__abstractmethods__}
    elif is_dataclass(declared):
        yield f"Its fields are {', '.join(f'`{item.name}`' for item in fields(declared))}."
    rows = []
    for name, member in members.items():
        if inspect.isfunction(member):
            name += f"({', '.join(list(inspect.signature(member).parameters)[1:])})"
        elif not isinstance(member, property | cached_property):
            continue
        rows.append((f"`{name}`", " ".join(_docstring(member).split())))
    if rows:
        yield _table(("member", "meaning"), rows)


def _docstring(documented: Any) -> str:
    if not documented.__doc__:
        raise ValueError(f"{documented} has no docstring")
    return inspect.cleandoc(documented.__doc__).replace("``", "`")


_PARTS: dict[str, Any] = {
    "commands": _commands,
    "keys": _keys,
    "choices": _choices,
    "solute-keys": _solute_keys,
    "python": _python,
}

if __name__ == "__main__":
    for path in sorted(DOCS.glob("*.md")):
        if (text := filled(old := path.read_text(encoding="utf-8"))) != old:
            path.write_text(text, encoding="utf-8")
            print(f"Renewed {path.name}")
