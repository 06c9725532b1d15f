"""A case: every key of the case file, declared once with its unit, range and default.

All values are SI. `reader.load_case` makes, checks and varies cases.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from packsorb.base.conditions import Conditions
from packsorb.base.keys import Number, Row, Timeline, Whole, Word, key
from packsorb.cases.definition.adsorbent import UPTAKES, Adsorbent, adsorbent_type
from packsorb.cases.definition.packings import LENGTH, PACKINGS, POROSITY, AnyPacking
from packsorb.solvers.sorption.law import ISOTHERMS, RATE_LAWS
from packsorb.solvers.sorption.sips import Sips

FORMAT_VERSION = 1
#: The keys under [fluid] on which the meaning of a unit can depend.
FLUID_CONDITIONS = ("molar_mass", "temperature", "pressure", "density", "viscosity", "diffusivity")
#: Keys that are stored as another: that one, and how many times it they are.
MULTIPLES = {
    "column.diameter": ("column.radius", 2),
    "packing.particle_diameter": ("packing.particle_radius", 2),
}

_TIME = Number("s", 0)
_CONCENTRATION = Number("mol/m^3", 0)
_TEMPERATURE, _USUAL_TEMPERATURE = Number("K", 1, 1e4), (150, 1500, "°C")
_CONDUCTIVITY = Number("W/(m K)")
_HEAT_CAPACITY, _USUAL_HEAT_CAPACITY = Number("J/(kg K)"), (90, 2e4, "kJ/(kg K)")


@dataclass(frozen=True, kw_only=True)
class ColumnSize:
    """None stands for what a packing file or a mesh supplies."""

    shape: Literal["cylinder", "square"] | None = key(Word(("cylinder", "square")), None)
    length: float | None = key(LENGTH, None, (1e-5, 5, "cm"))
    radius: float | None = key(LENGTH, None, (1e-6, 0.45, "mm"))
    side: float | None = key(LENGTH, None, (1e-6, 0.9, "mm"))
    wall_heat_transfer: float | None = key(Number("W/(m^2 K)", 0), None)
    ambient_temperature: float | None = key(_TEMPERATURE, None, _USUAL_TEMPERATURE)
    wall_thickness: float | None = key(LENGTH, None, (1e-6, 0.2, "mm"))
    wall_density: float | None = key(Number("kg/m^3"), None, (30, 2.3e4, "g/cm^3"))
    wall_heat_capacity: float | None = key(_HEAT_CAPACITY, None, _USUAL_HEAT_CAPACITY)


@dataclass(frozen=True, kw_only=True)
class Fluid:
    """Exactly one of ``inlet_velocity`` (superficial) and ``flow_rate`` is set."""

    inlet_velocity: float | None = key(Number("m/s"), None, (0, 1.5, "mm/s"))
    flow_rate: float | None = key(Number("m^3/s"), None, (0, 0.05, "mL/min"))
    inlet_concentration: float = key(Number("mol/m^3"), usual=(0, 6e4, "µmol/L"))
    diffusivity: float = key(Number("m^2/s"), usual=(0, 5e-3, "cm^2/s"))
    viscosity: float = key(Number("Pa s"), usual=(1e-6, 0.2, "cP"))
    density: float | None = key(Number("kg/m^3"), None, (0.01, 2e4, "g/cm^3"))
    molar_mass: float | None = key(Number("kg/mol", 1e-4, 1e6), None, (1e-3, 1.9, "g/mol"))
    temperature: float | None = key(_TEMPERATURE, None, _USUAL_TEMPERATURE)
    pressure: float | None = key(Number("Pa"), None, (500, 1e9, "bar"))
    mixture: Literal["dilute", "ideal-gas"] = key(Word(("dilute", "ideal-gas")), "dilute")
    heat_capacity: float | None = key(_HEAT_CAPACITY, None, _USUAL_HEAT_CAPACITY)
    conductivity: float | None = key(_CONDUCTIVITY, None, (0, 5, "mW/(m K)"))

    @property
    def conditions(self) -> Conditions:
        return Conditions(**{name: getattr(self, name) for name in FLUID_CONDITIONS})


@dataclass(frozen=True, kw_only=True)
class Feed:
    """(time, concentration) pairs. Until the first, the inlet is at its ``inlet_concentration``."""

    steps: tuple[tuple[float, float], ...] = key(
        Timeline(
            Row((_TIME, _CONCENTRATION), "[time, concentration]"),
            "[[time, concentration], ...] in s and mol/m^3 or with units, none negative",
        ),
        (),
    )
    temperatures: tuple[tuple[float, float], ...] | None = key(
        Timeline(
            Row((_TIME, _TEMPERATURE), "[time, temperature]"),
            "[[time, temperature], ...] in s and K or with units",
        ),
        None,
    )


@dataclass(frozen=True, kw_only=True)
class Initial:
    """A ``loading`` of None is in equilibrium with ``concentration``."""

    concentration: float = key(_CONCENTRATION, 0.0)
    loading: float | None = key(Number("mol/kg", 0), None)
    temperature: float | None = key(_TEMPERATURE, None, _USUAL_TEMPERATURE)


@dataclass(frozen=True, kw_only=True)
class Averaged:
    """The 1D and homogenized models. None leaves a value to the packing."""

    velocity: Literal["superficial", "darcy"] = key(Word(("superficial", "darcy")), "superficial")
    diffusivity_ratio: Literal["cell", "bed", "rayleigh"] | float = key(
        Number(words=("cell", "bed", "rayleigh")), "cell"
    )
    porosity: float | None = key(POROSITY, None)
    dispersion: Literal["none", "cell", "edwards-richardson"] | float = key(
        Number("m^2/s", words=("none", "cell", "edwards-richardson")), "none"
    )
    film: Literal["none", "wilson-geankoplis", "wakao"] | float = key(
        Number("m/s", words=("none", "wilson-geankoplis", "wakao")), "none"
    )
    pressure_drop: float | None = key(Number("Pa"), None)
    permeability: float | None = key(Number("m^2"), None)
    wall_porosity: float | None = key(POROSITY, None)
    wall_layer: float | None = key(LENGTH, None)
    forchheimer_coefficient: float | None = key(Number("1/m", 0), None)
    conductivity: float | None = key(_CONDUCTIVITY, None)
    transverse_conductivity: float | None = key(_CONDUCTIVITY, None)
    heat_film: Literal["none", "wakao"] | float | None = key(
        Number("W/(m^2 K)", words=("none", "wakao")), None
    )
    wall_film: Literal["none", "martin-nilles"] | float | None = key(
        Number("W/(m^2 K)", words=("none", "martin-nilles")), None
    )


@dataclass(frozen=True, kw_only=True)
class Run:
    """``refinement`` divides every mesh size. It may cut up the cells of ``base_refinement``."""

    end_time: float | None = key(Number("s"), None)
    output_interval: float | None = key(Number("s"), None)
    snapshot_times: tuple[float, ...] | None = key(
        Timeline(_TIME, "[time, ...] in s or with units, none negative"), None
    )
    resolution: Literal["coarse", "standard", "fine"] = key(
        Word(("coarse", "standard", "fine")), "standard"
    )
    refinement: float = key(Number("", 0.3, 16), 1.0)
    base_refinement: float | None = key(Number("", 0.3, 16), None)
    accuracy: float | None = key(Number("", 1e-6, 0.1), None)
    time_tolerance: float | None = key(Number("", 1e-12, 0.1), None)
    geometry_order: int = key(Whole(1, 3), 3)
    boundary_layers: Literal["auto", "always", "none"] = key(
        Word(("auto", "always", "none")), "auto"
    )
    smoothing: Literal["auto", "none"] = key(Word(("auto", "none")), "auto")
    inertia: Literal["auto", "always", "none"] = key(Word(("auto", "always", "none")), "auto")
    symmetry: Literal["auto", "none"] = key(Word(("auto", "none")), "auto")
    solver: Literal["auto", "direct", "iterative"] = key(
        Word(("auto", "direct", "iterative")), "auto"
    )


@dataclass(frozen=True, kw_only=True)
class Case:
    """``name`` is the built-in name or the stem of the file.

    With ``solutes``, the sections are those of the first.
    """

    name: str = field(compare=False)
    column: ColumnSize
    packing: AnyPacking
    fluid: Fluid
    adsorbent: Adsorbent
    feed: Feed
    initial: Initial
    averaged: Averaged
    run: Run
    solutes: tuple["Solute", ...] = ()

    @property
    def by_solute(self) -> tuple["Case", ...]:
        """For each solute, the case in which it is alone."""
        return tuple(solute.case for solute in self.solutes) or (self,)


@dataclass(frozen=True)
class Solute:
    """``own`` are the keys of ``case`` that its table under [solutes] sets."""

    name: str
    own: frozenset[str]
    case: Case


#: The keys that choose which other keys their section takes: the options, and the default.
#: An isotherm takes the place of the rate law.
CHOICES: dict[str, tuple[Mapping[str, type], str | None]] = {
    "packing.kind": (PACKINGS, None),
    "adsorbent.uptake": (UPTAKES, "surface"),
    "adsorbent.isotherm": (ISOTHERMS, None),
    "adsorbent.rate_law": (RATE_LAWS, Sips.name),
}
SECTIONS = {k: found for k, found in Case.__annotations__.items() if k not in ("name", "solutes")}


def section_types(chosen: Mapping[str, Any]) -> dict[str, type]:
    """The sections of a case with these ``CHOICES``, in the order of the file."""
    words = (chosen.get(f"adsorbent.{name}") for name in ("uptake", "isotherm", "rate_law"))
    packing, adsorbent = PACKINGS[chosen["packing.kind"]], adsorbent_type(*words)
    return SECTIONS | {"packing": packing, "adsorbent": adsorbent}
