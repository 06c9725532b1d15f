"""How the keys under [solutes.NAME] stand for those of the other sections."""

import re

from packsorb.base import InputError

#: Keys of which a case gives one. Setting one drops the others.
ALTERNATIVES = (
    ("fluid.inlet_velocity", "fluid.flow_rate"),
    ("column.radius", "column.diameter", "column.side"),
    ("packing.particle_radius", "packing.particle_diameter"),
    ("adsorbent.density", "adsorbent.bulk_density", "adsorbent.mass"),
    ("adsorbent.pore_diffusivity", "adsorbent.tortuosity"),
    ("adsorbent.isotherm", "adsorbent.rate_law"),
    ("adsorbent.isotherm_path", "adsorbent.isotherm_points"),
)
MOST_SOLUTES = 20

# Any other name is one of [adsorbent], of which only these cannot differ between solutes.
_ELSEWHERE = {
    "fluid": ("inlet_concentration", "diffusivity", "molar_mass"),
    "feed": ("steps",),
    "initial": ("concentration", "loading"),
    "averaged": ("dispersion", "diffusivity_ratio", "film"),
}
_OF_THE_GRAINS = (
    "density",
    "bulk_density",
    "mass",
    "competition",
    "uptake",
    "porosity",
    "heat_capacity",
    "conductivity",
)
_NAME = re.compile(r"[\w()+ -]{1,40}")  # it becomes part of headings and of arrays' names


def can_differ(key: str) -> bool:
    section, _, name = key.partition(".")
    return (
        name not in _OF_THE_GRAINS
        if section == "adsorbent"
        else name in _ELSEWHERE.get(section, ())
    )


def locate(key: str) -> tuple[str | None, str]:
    """The solute that a key belongs to, if any, and the key that it stands for."""
    if not key.startswith("solutes."):
        return None, key
    solute, _, name = key.removeprefix("solutes.").rpartition(".")
    if not _NAME.fullmatch(solute):
        raise InputError(
            f"{key[:80]!r} needs a solute's name of up to 40 letters, digits, spaces and "
            "_ + - ( ), as under a heading [solutes.A]."
        )
    section = next((section for section, names in _ELSEWHERE.items() if name in names), "adsorbent")
    return solute, f"{section}.{name}"


def solute_key(solute: str, key: str) -> str:
    return f"solutes.{solute}.{key.partition('.')[2]}"


def with_alternatives(keys: set[str] | frozenset[str]) -> set[str]:
    return {*keys, *(key for group in ALTERNATIVES if keys & set(group) for key in group)}
