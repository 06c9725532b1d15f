"""Do the uptake, the isotherms and the solutes of a case go together?"""

import numpy as np

from packsorb.base import InputError
from packsorb.cases.definition.schema import Case
from packsorb.solvers.sorption.isotherms import Langmuir, Linear
from packsorb.solvers.sorption.law import Isotherm


def has_rate(case: Case) -> bool:
    """Does this solute bind at a rate, rather than follow its isotherm?"""
    return bool(case.adsorbent.rate_law or case.adsorbent.get("adsorption_rate"))


def competition_of(case: Case) -> str:
    if len(case.solutes) < 2:
        return "none"
    laws = [each.adsorbent.law for each in case.by_solute]
    for word, kind in (("langmuir", Langmuir), ("none", Linear)):
        if case.adsorbent.competition is None and all(isinstance(law, kind) for law in laws):
            return word
    if case.adsorbent.competition is None:
        raise InputError(
            'Say how the solutes compete: adsorbent.competition = "iast" serves any isotherms, '
            'and with "none" each binds as if it were alone.'
        )
    return case.adsorbent.competition


def check_sorption(case: Case) -> None:
    """For one solute."""
    grain = case.adsorbent
    try:
        law = grain.law
    except InputError as cause:
        raise InputError(f"[adsorbent] is refused: {cause}.") from None
    rate = "adsorbent.adsorption_rate" if grain.isotherm else "a rate law"
    if grain.uptake == "linear-driving-force" and has_rate(case):
        raise InputError(
            f'uptake = "linear-driving-force" has its own transfer_rate, and does not go with '
            f"{rate}. Give an adsorbent.isotherm without a rate."
        )
    if grain.uptake == "porous":
        _check_diffusion(case, rate)
    if (loading := case.initial.loading) is not None:
        if loading > law.saturation:
            raise InputError(
                f"initial.loading, {loading:g} mol/kg, is above adsorbent.capacity, "
                f"{law.saturation:g} mol/kg."
            )
        is_instant = not has_rate(case) and grain.uptake != "linear-driving-force"
        if is_instant and (loading or case.initial.concentration):
            raise InputError(
                "At local equilibrium initial.loading follows from initial.concentration. Give "
                f"only that: the loading {loading:g} mol/kg needs {law.concentration(loading):.6g}."
            )
    steps = (level for _, level in case.feed.steps)
    _check_curve(law, max(case.fluid.inlet_concentration, case.initial.concentration, *steps))


def check_mixture(case: Case) -> None:
    competition, cases = competition_of(case), case.by_solute
    laws, rates = [each.adsorbent.law for each in cases], {has_rate(each) for each in cases}
    if len(rates) > 1:
        raise InputError("Either every solute binds at a rate, or none does. Give each its own.")
    if competition == "iast" and rates == {True}:
        raise InputError(
            'competition = "iast" gives an equilibrium, and does not go with a rate. Give each '
            "solute an isotherm without adsorption_rate."
        )
    sites = {len(law.sites) if isinstance(law, Langmuir) else 0 for law in laws}
    if competition == "langmuir" and (0 in sites or len(sites) > 1):
        raise InputError(
            'competition = "langmuir" needs isotherm = "langmuir" with equally many sites for '
            'every solute. competition = "iast" serves any isotherms.'
        )


def _check_diffusion(case: Case, rate: str) -> None:
    grain = case.adsorbent
    pore, tortuosity, surface = map(
        grain.get, ("pore_diffusivity", "tortuosity", "surface_diffusivity")
    )
    if (pore is None) == (tortuosity is None):
        raise InputError(
            'uptake = "porous" needs exactly one of adsorbent.pore_diffusivity, which may be 0, '
            "and adsorbent.tortuosity."
        )
    if not surface and not (grain.get("porosity") and (pore or tortuosity)):
        raise InputError(
            "Nothing can enter the grains. Give adsorbent.surface_diffusivity, or both a porosity "
            "and a pore_diffusivity above 0."
        )
    if surface and has_rate(case):
        raise InputError(
            f"adsorbent.surface_diffusivity needs local equilibrium, and does not go with {rate}. "
            "Give an adsorbent.isotherm without a rate."
        )


def _check_curve(law: Isotherm, level: float) -> None:
    if level > law.reach * (1 + 1e-9):
        raise InputError(
            f"The isotherm stops at {law.reach:.4g} mol/m^3, short of the {level:.4g} mol/m^3 that "
            "the column is given. Add a point at or beyond that."
        )
    c = level * np.union1d(np.geomspace(1e-7, 1, 200), np.linspace(0.01, 1, 200))
    with np.errstate(all="ignore"):
        q = np.broadcast_to(law.loading(c), c.shape)
    if not (is_sound := np.isfinite(q) & (q >= 0)).all():
        raise InputError(f"The isotherm is negative or undefined at {c[~is_sound][0]:.4g} mol/m^3.")
    if (falls := np.diff(q) < -1e-9 * q[1:]).any():
        raise InputError(f"The isotherm falls as c rises past {c[:-1][falls][0]:.4g} mol/m^3.")
