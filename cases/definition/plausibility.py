"""Values that are allowed but probably not meant, mostly bare numbers that are not SI."""

import numpy as np

from packsorb.cases.definition.dotted import case_value, declaration, is_choice, si_unit, values_of
from packsorb.cases.definition.heat_checks import (
    HEAT_KEYS,
    feed_share,
    has_heat,
    is_ideal_gas,
)
from packsorb.cases.definition.schema import MULTIPLES, Case
from packsorb.cases.definition.solutes import solute_key
from packsorb.solvers.sorption.iast import Iast

# No gas that is this viscous is also this light.
_LIQUID_VISCOSITY, _LIQUID_DENSITY = 2e-4, 30.0
_MACROMOLECULE_DIFFUSIVITY = 3e-10
_LARGE_IN_SI = "density", "temperature", "pressure", "heat_capacity", "heat_of_adsorption"
_DILUTE = 0.05  # of a gas


def case_warnings(case: Case) -> list[str]:
    """One sentence for each probable slip."""
    return _unusual_values(case) + _idle_keys(case) + _short_tables(case) + _of_heat_and_gas(case)


def _unusual_values(case: Case) -> list[str]:
    warnings = []
    for key, value in values_of(case).items():
        if is_choice(key) or not (usual := declaration(case, key).metadata["usual"]):
            continue
        low, high, meant = usual
        value = max(value) if isinstance(value, tuple) else value
        if key == "fluid.density" and case.fluid.viscosity > _LIQUID_VISCOSITY:
            low = _LIQUID_DENSITY
        if key.endswith("molar_mass") and _is_macromolecule(case, key):
            continue
        if value and not low <= value <= high:
            warning = f"{key} is {value:g} {si_unit(case, key)}, which is unusually "
            warning += "large." if value > high else "small."
            if (value < low) == key.endswith(_LARGE_IN_SI):
                warning += f' A bare number is SI; if you meant {meant}, write "{value:g} {meant}"'
                for other, (stored, factor) in MULTIPLES.items():
                    if stored == key:  # the case no longer knows which of the two was given
                        warning += f', or "{factor * value:g} {meant}" for {other}'
                if meant == "mg/g" and case.fluid.molar_mass is None:
                    warning += ", and give fluid.molar_mass"
                warning += "."
            warnings.append(warning)
    return warnings


def _is_macromolecule(case: Case, key: str) -> bool:
    """Does the solute diffuse as slowly as a molecule of some kilograms a mole?"""
    owners = {solute_key(s.name, "fluid.molar_mass"): s.case for s in case.solutes}
    return owners.get(key, case).fluid.diffusivity < _MACROMOLECULE_DIFFUSIVITY


def _short_tables(case: Case) -> list[str]:
    """IAST reads each pure isotherm at c/x, where x is the solute's share of what is bound."""
    laws = [each.adsorbent.law for each in case.by_solute]
    if case.adsorbent.competition != "iast" or min(law.reach for law in laws) == np.inf:
        return []
    feeds = np.array([each.fluid.inlet_concentration for each in case.by_solute])
    bound = Iast(laws, feeds.tolist())(feeds[:, None])[0][:, 0]
    needs = feeds * bound.sum() / np.maximum(bound, 1e-300)
    return [
        f"IAST needs the isotherm of {solute.name} up to {need:.3g} mol/m^3, and it stops at "
        f"{law.reach:.3g}. It is taken as level from there; add points if it is not."
        for solute, law, need in zip(case.solutes, laws, needs, strict=False)
        if need > 1.001 * law.reach
    ]


def _of_heat_and_gas(case: Case) -> list[str]:
    warnings, fluid = [], case.fluid
    if not has_heat(case) and (idle := [key for key in HEAT_KEYS if case_value(case, key)]):
        warnings.append(
            f"{', '.join(idle)} {'are' if idle[1:] else 'is'} not used, as the run is isothermal. "
            "adsorbent.heat_of_adsorption switches the heat on, and it may be 0."
        )
    if has_heat(case) and case.column.ambient_temperature and not case.column.wall_heat_transfer:
        warnings.append("column.ambient_temperature is not used without column.wall_heat_transfer.")
    for _, temperature in case.feed.temperatures or ():
        if temperature < 150:
            warnings.append(
                f"feed.temperatures has {temperature:g} K, which is unusually small. A bare number "
                f'is SI; if you meant °C, write "{temperature:g} °C".'
            )
    if fluid.conditions.phase == "gas" and fluid.temperature and fluid.pressure:
        share = feed_share(case)
        if share > _DILUTE and not is_ideal_gas(case):
            warnings.append(
                f"The feed is {share:.0%} of the gas, and is taken as dilute. With "
                'fluid.mixture = "ideal-gas", the flow slows as it is taken up.'
            )
    return warnings


def _idle_keys(case: Case) -> list[str]:
    warnings = []
    run, end = case.run, case.run.end_time
    if case.packing.kind == "mesh" and any(
        getattr(case.column, name) for name in ("shape", "length", "radius", "side")
    ):
        warnings.append('[column] is not used: with kind = "mesh", the mesh is the column.')
    if case.adsorbent.competition and len(case.solutes) < 2:
        warnings.append("adsorbent.competition is not used: there is only one solute.")
    if end is not None:
        if run.output_interval is not None and run.output_interval > end:
            warnings.append("run.output_interval is longer than run.end_time.")
        if run.snapshot_times and run.snapshot_times[-1] > end:
            warnings.append("run.snapshot_times goes on after run.end_time.")
        if any(each.feed.steps and each.feed.steps[-1][0] >= end for each in case.by_solute):
            warnings.append("feed.steps goes on after run.end_time.")
    return warnings
