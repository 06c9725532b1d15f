"""Does a case have all that its heat, its ideal gas and its inertia need?"""

from operator import attrgetter

import numpy as np

from packsorb.base import InputError
from packsorb.base.conditions import GAS_CONSTANT
from packsorb.cases.definition.schema import Case
from packsorb.cases.definition.sorption_checks import competition_of

#: Values in a gas and in water.
_TYPICAL = {
    "fluid.temperature": ('"25 °C"', '"25 °C"'),
    "fluid.density": ('"1.2 kg/m^3" for air', '"997 kg/m^3" for water'),
    "fluid.heat_capacity": ('"1010 J/(kg K)" for air', '"4180 J/(kg K)" for water'),
    "fluid.conductivity": ('"0.026 W/(m K)" for air', '"0.6 W/(m K)" for water'),
    "adsorbent.heat_capacity": ('"920 J/(kg K)" for zeolite or carbon', '"2500 J/(kg K)" if wet'),
    "adsorbent.conductivity": ('"0.2 W/(m K)" for zeolite', '"0.6 W/(m K)" for a wet grain'),
}
_OF_A_GAS = {"fluid.temperature": '"25 °C"', "fluid.pressure": '"1 atm"'}
_OF_A_WALL = {
    "column.wall_thickness": '"1 mm"',
    "column.wall_density": '"7900 kg/m^3" for steel',
    "column.wall_heat_capacity": '"500 J/(kg K)" for steel',
}
#: The keys that act only in a run with heat.
HEAT_KEYS = (
    *(key for key in _TYPICAL if key not in ("fluid.temperature", "fluid.density")),
    *_OF_A_WALL,
    "column.wall_heat_transfer",
    "column.ambient_temperature",
    "initial.temperature",
    "feed.temperatures",
    "adsorbent.reference_temperature",
    "averaged.conductivity",
    "averaged.transverse_conductivity",
    "averaged.heat_film",
    "averaged.wall_film",
)
_ROUNDING = 1e-9


def has_heat(case: Case) -> bool:
    return case.adsorbent.heat_of_adsorption is not None


def is_ideal_gas(case: Case) -> bool:
    return case.fluid.mixture == "ideal-gas"


def gas_concentration(case: Case) -> float:
    """P/(RT), at the feed's temperature and the outlet's pressure."""
    assert case.fluid.pressure and case.fluid.temperature
    return case.fluid.pressure / (GAS_CONSTANT * case.fluid.temperature)


def feed_share(case: Case) -> float:
    """That of all the solutes in the gas."""
    return sum(each.fluid.inlet_concentration for each in case.by_solute) / gas_concentration(case)


def check_heat(case: Case) -> None:
    """For one solute."""
    is_liquid = case.fluid.conditions.phase == "liquid"
    if case.run.inertia == "always":
        _require(
            case, 'run.inertia = "always"', {"fluid.density": _TYPICAL["fluid.density"][is_liquid]}
        )
    if is_ideal_gas(case):
        if is_liquid:
            raise InputError(
                'fluid.mixture is "ideal-gas", and fluid.viscosity is that of a liquid.'
            )
        needs = _OF_A_GAS | {"fluid.density": _TYPICAL["fluid.density"][0]}
        _require(case, 'fluid.mixture = "ideal-gas"', needs)
        if case.averaged.velocity == "darcy":
            raise InputError(
                'An ideal gas takes the case\'s flow, not averaged.velocity = "darcy".'
            )
        check_gas_shares(case)
    if not has_heat(case):
        return
    typical = {key: values[is_liquid] for key, values in _TYPICAL.items()}
    _require(case, "adsorbent.heat_of_adsorption switches the heat on, which", typical)
    if any(attrgetter(key)(case) for key in _OF_A_WALL):
        _require(case, "A wall that stores heat", _OF_A_WALL)
    heats, sites = (
        np.size(case.adsorbent.get("heat_of_adsorption")),
        np.size(case.adsorbent.get("affinity")),
    )
    if heats not in (1, sites):
        raise InputError(
            f"adsorbent.heat_of_adsorption has {heats} values, and the isotherm has {sites} "
            f"kind{'s' * (sites > 1)} of site. Give one value, or one for each kind."
        )


def check_heat_of_mixture(case: Case) -> None:
    if lacking := [solute.name for solute in case.solutes if not has_heat(solute.case)]:
        if len(lacking) < len(case.solutes):
            raise InputError(
                f"solutes.{lacking[0]}.heat_of_adsorption is missing. With heat, every solute "
                'needs one, such as "15 kJ/mol" for nitrogen, or 0.'
            )
    elif competition_of(case) == "iast":
        grains = [each.adsorbent for each in case.by_solute]
        is_uneven = any(len(set(np.ravel(grain.get("heat_of_adsorption")))) > 1 for grain in grains)
        if is_uneven and any(grain.isotherm != "langmuir" for grain in grains):
            raise InputError(
                'With competition = "iast", sites can differ in their heat_of_adsorption only if '
                'every solute has isotherm = "langmuir". Give each solute one heat.'
            )
    if is_ideal_gas(case):
        check_gas_shares(case)


def check_gas_shares(case: Case) -> None:
    """The solutes together cannot be more than all of the gas."""
    cases = case.by_solute
    levels = [each.fluid.inlet_concentration for each in cases]
    totals = {"initial.concentration": sum(each.initial.concentration for each in cases)}
    for time in sorted({0.0}.union(*(dict(each.feed.steps) for each in cases))):
        levels = [dict(c.feed.steps).get(time, own) for c, own in zip(cases, levels, strict=True)]
        totals["The feed" + f" from {time:g} s on" * (time > 0)] = sum(levels)
    for name, total in totals.items():
        if (share := total / gas_concentration(case)) > 1 + _ROUNDING:
            raise InputError(
                f"{name} is {100 * share:.6g}% of an ideal gas at fluid.temperature and "
                'fluid.pressure. A pure gas is "100 %".'
            )


def _require(case: Case, cause: str, typical: dict[str, str]) -> None:
    if missing := [key for key in typical if attrgetter(key)(case) is None]:
        keys = "; ".join(f"{key}, such as {typical[key]}" for key in missing)
        raise InputError(f"{cause} needs {keys}.")
