"""A case: every key of the case file, declared once with its unit, range and default.

All values are SI. `reader.load_case` makes, checks and varies cases. The comment above a key is
its meaning in the manual.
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

    #: By default it is square with `side` or a cubic packing, and otherwise a cylinder.
    shape: Literal["cylinder", "square"] | None = key(Word(("cylinder", "square")), None)
    #: The length L, from the inlet to the outlet.
    length: float | None = key(LENGTH, None, (1e-5, 5, "cm"))
    #: The inner radius of a cylinder.
    radius: float | None = key(LENGTH, None, (1e-6, 0.45, "mm"))
    #: The inner side of a square duct.
    side: float | None = key(LENGTH, None, (1e-6, 0.9, "mm"))
    #: The coefficient h, from the wall's inner face to the surroundings. By default it is 0.
    wall_heat_transfer: float | None = key(Number("W/(m^2 K)", 0), None)
    #: The temperature of the surroundings. By default it is `fluid.temperature`.
    ambient_temperature: float | None = key(_TEMPERATURE, None, _USUAL_TEMPERATURE)
    #: A wall stores heat if it has this key and the next two.
    wall_thickness: float | None = key(LENGTH, None, (1e-6, 0.2, "mm"))
    #: The density of the wall.
    wall_density: float | None = key(Number("kg/m^3"), None, (30, 2.3e4, "g/cm^3"))
    #: The specific heat capacity of the wall.
    wall_heat_capacity: float | None = key(_HEAT_CAPACITY, None, _USUAL_HEAT_CAPACITY)


@dataclass(frozen=True, kw_only=True)
class Fluid:
    """Exactly one of ``inlet_velocity`` (superficial) and ``flow_rate`` is set."""

    #: The superficial velocity u_in. Give this or `flow_rate`.
    inlet_velocity: float | None = key(Number("m/s"), None, (0, 1.5, "mm/s"))
    #: The volume that is fed in unit time.
    flow_rate: float | None = key(Number("m^3/s"), None, (0, 0.05, "mL/min"))
    #: The feed's concentration c_in, by which the results are scaled.
    inlet_concentration: float = key(Number("mol/m^3"), usual=(0, 6e4, "µmol/L"))
    #: The molecular diffusivity 𝒟 of the solute in the free fluid.
    diffusivity: float = key(Number("m^2/s"), usual=(0, 5e-3, "cm^2/s"))
    #: The dynamic viscosity μ.
    viscosity: float = key(Number("Pa s"), usual=(1e-6, 0.2, "cP"))
    #: The fluid's density gives the Reynolds number. Without it the flow has no inertia.
    density: float | None = key(Number("kg/m^3"), None, (0.01, 2e4, "g/cm^3"))
    #: The molar mass of the solute, which units by mass need.
    molar_mass: float | None = key(Number("kg/mol", 1e-4, 1e6), None, (1e-3, 1.9, "g/mol"))
    #: The temperature of the feed.
    temperature: float | None = key(_TEMPERATURE, None, _USUAL_TEMPERATURE)
    #: The absolute pressure at the outlet.
    pressure: float | None = key(Number("Pa"), None, (500, 1e9, "bar"))
    #: An ideal gas slows as it is taken up. It needs `density`, `temperature` and `pressure`.
    mixture: Literal["dilute", "ideal-gas"] = key(Word(("dilute", "ideal-gas")), "dilute")
    #: The fluid's specific heat capacity c_f, which heat needs.
    heat_capacity: float | None = key(_HEAT_CAPACITY, None, _USUAL_HEAT_CAPACITY)
    #: The fluid's thermal conductivity λ_f, which heat needs.
    conductivity: float | None = key(_CONDUCTIVITY, None, (0, 5, "mW/(m K)"))

    @property
    def conditions(self) -> Conditions:
        return Conditions(**{name: getattr(self, name) for name in FLUID_CONDITIONS})


@dataclass(frozen=True, kw_only=True)
class Feed:
    """How the feed changes with time."""

    #: Up to 10,000 changes of the feed. The inlet has `fluid.inlet_concentration` until the first.
    steps: tuple[tuple[float, float], ...] = key(
        Timeline(
            Row((_TIME, _CONCENTRATION), "[time, concentration]"),
            "[[time, concentration], ...] in s and mol/m^3 or with units, none negative",
        ),
        (),
    )
    #: Changes of the feed's temperature, with heat. It is `fluid.temperature` until the first.
    temperatures: tuple[tuple[float, float], ...] | None = key(
        Timeline(
            Row((_TIME, _TEMPERATURE), "[time, temperature]"),
            "[[time, temperature], ...] in s and K or with units",
        ),
        None,
    )


@dataclass(frozen=True, kw_only=True)
class Initial:
    """The state of the column at the start."""

    #: The concentration in the fluid at the start.
    concentration: float = key(_CONCENTRATION, 0.0)
    #: The loading at the start. By default it is in equilibrium with `concentration`. At local
    #: equilibrium it must be, so the key is refused.
    loading: float | None = key(Number("mol/kg", 0), None)
    #: The temperature of the column and its wall at the start, with heat. By default it is
    #: `fluid.temperature`.
    temperature: float | None = key(_TEMPERATURE, None, _USUAL_TEMPERATURE)


@dataclass(frozen=True, kw_only=True)
class Averaged:
    """The 1D and homogenized models. None leaves a value to the packing."""

    #: The velocity in the pores is u_in/φ, or by Darcy's law κ Δp/(φ μ L).
    velocity: Literal["superficial", "darcy"] = key(Word(("superficial", "darcy")), "superficial")
    #: The factor d in D = d 𝒟. It comes from a lattice's cell problem, from the meshed bed itself
    #: or from Rayleigh's formula.
    diffusivity_ratio: Literal["cell", "bed", "rayleigh"] | float = key(
        Number(words=("cell", "bed", "rayleigh")), "cell"
    )
    #: The bed's porosity φ. By default it is the packing's or, for a large bed, a correlation's.
    porosity: float | None = key(POROSITY, None)
    #: The dispersion along and across the flow, from a cell problem or a correlation. A number
    #: serves both directions.
    dispersion: Literal["none", "cell", "edwards-richardson"] | float = key(
        Number("m^2/s", words=("none", "cell", "edwards-richardson")), "none"
    )
    #: The coefficient k_f of mass transfer through the film on the grains, or its correlation.
    film: Literal["none", "wilson-geankoplis", "wakao"] | float = key(
        Number("m/s", words=("none", "wilson-geankoplis", "wakao")), "none"
    )
    #: The Δp of the Darcy velocity. A pore-scale run supplies its own, and the other two models
    #: refuse that velocity without this key.
    pressure_drop: float | None = key(Number("Pa"), None)
    #: The κ of the Darcy velocity and of the homogenized model's pressure drop. By default it is
    #: that of a cubic lattice at the same porosity, or Ergun's for an ideal gas.
    permeability: float | None = key(Number("m^2"), None)
    #: The porosity of a layer at the wall, in the homogenized model.
    wall_porosity: float | None = key(POROSITY, None)
    #: That layer's thickness, which needs `wall_porosity`. By default it is one grain radius.
    wall_layer: float | None = key(LENGTH, None)
    #: The β of the inertial pressure gradient β ρ u_in². By default it is Ergun's.
    forchheimer_coefficient: float | None = key(Number("1/m", 0), None)
    #: The whole bed's thermal conductivity along the flow. By default it is a correlation's.
    conductivity: float | None = key(_CONDUCTIVITY, None)
    #: The same across the flow.
    transverse_conductivity: float | None = key(_CONDUCTIVITY, None)
    #: The heat transfer on the grains. By default it is Wakao's if the solute has a `film`.
    heat_film: Literal["none", "wakao"] | float | None = key(
        Number("W/(m^2 K)", words=("none", "wakao")), None
    )
    #: The heat transfer h_w between the bed and the wall. By default there is no such film.
    wall_film: Literal["none", "martin-nilles"] | float | None = key(
        Number("W/(m^2 K)", words=("none", "martin-nilles")), None
    )


@dataclass(frozen=True, kw_only=True)
class Run:
    """How long a case runs, and how finely it is solved."""

    #: When the run stops. By default it goes on until the bed is saturated.
    end_time: float | None = key(Number("s"), None)
    #: The time between the rows of `breakthrough.csv`, of which there may be a million. By default
    #: the run chooses it.
    output_interval: float | None = key(Number("s"), None)
    #: The times at which the fields are saved. By default the run chooses them.
    snapshot_times: tuple[float, ...] | None = key(
        Timeline(_TIME, "[time, ...] in s or with units, none negative"), None
    )
    #: How fine the mesh and the time steps are.
    resolution: Literal["coarse", "standard", "fine"] = key(
        Word(("coarse", "standard", "fine")), "standard"
    )
    #: A factor that divides every size of the mesh.
    refinement: float = key(Number("", 0.3, 16), 1.0)
    #: The pores are meshed at this refinement, and each edge is then cut into equal parts to reach
    #: `refinement`, which must be a whole multiple of it.
    base_refinement: float | None = key(Number("", 0.3, 16), None)
    #: The error allowed in the outlet curve of a 3D model, over c_in. The run refines until it is
    #: met.
    accuracy: float | None = key(Number("", 1e-6, 0.1), None)
    #: The error allowed in a time step of a 3D model. By default it follows `resolution`, as that
    #: of the 1D model always does.
    time_tolerance: float | None = key(Number("", 1e-12, 0.1), None)
    #: The degree of the curved cells. With 1 their faces are flat.
    geometry_order: int = key(Whole(1, 3), 3)
    #: Whether thin cells line the grains and the wall. With "auto" they do above a particle Péclet
    #: number of 100. Your own mesh gets none.
    boundary_layers: Literal["auto", "always", "none"] = key(
        Word(("auto", "always", "none")), "auto"
    )
    #: A mesh that is too coarse for a front lets the concentration overshoot the feed or fall below
    #: zero. With "auto" that solute is moved to nearby nodes.
    smoothing: Literal["auto", "none"] = key(Word(("auto", "none")), "auto")
    #: With "auto" the flow has inertia where `fluid.density` gives a Reynolds number above 1. The
    #: pressure drop of an ideal gas then always has it.
    inertia: Literal["auto", "always", "none"] = key(Word(("auto", "always", "none")), "auto")
    #: With "auto" only one mirror sector of a regular packing is solved.
    symmetry: Literal["auto", "none"] = key(Word(("auto", "none")), "auto")
    #: How the linear equations are solved. A direct solver needs more memory.
    solver: Literal["auto", "direct", "iterative"] = key(
        Word(("auto", "direct", "iterative")), "auto"
    )


@dataclass(frozen=True, kw_only=True)
class Case:
    """A checked case, which cannot be changed. ``case.fluid.diffusivity`` is that key, in SI.

    ``name`` is the built-in name or the stem of the file. With ``solutes``, the sections are those
    of the first.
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
