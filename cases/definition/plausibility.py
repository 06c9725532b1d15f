"""Values that are allowed but probably not meant, mostly bare numbers that are not SI."""

import numpy as np

from packsorb.cases.definition.dotted import declaration, is_choice, si_unit, values_of
from packsorb.cases.definition.schema import MULTIPLES, Case, ColumnSize
from packsorb.cases.definition.solutes import solute_key
from packsorb.solvers.sorption.iast import Iast

# No gas that is this viscous is also this light.
_LIQUID_VISCOSITY, _LIQUID_DENSITY = 2e-4, 30.0
_MACROMOLECULE_DIFFUSIVITY = 3e-10


def case_warnings(case: Case) -> list[str]:
    """One sentence for each probable slip."""
    return _unusual_values(case) + _idle_keys(case) + _short_tables(case)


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
        if value is not None and not low <= value <= high:
            warning = f"{key} is {value:g} {si_unit(case, key)}, which is unusually "
            warning += "large." if value > high else "small."
            if (value < low) == key.endswith(("density", "temperature", "pressure")):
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


def _idle_keys(case: Case) -> list[str]:
    warnings = []
    run, end = case.run, case.run.end_time
    if case.packing.kind == "mesh" and case.column != ColumnSize():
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
