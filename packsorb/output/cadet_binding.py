"""A case's binding as one of CADET's models, where one has the same equations.

CADET counts what is bound per volume of solid. That is ``solid`` times our q, in kg/m³.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.cases.definition import Case
from packsorb.cases.definition.sorption_checks import competition_of, has_rate
from packsorb.solvers.sorption.competition import LINEAR_BELOW
from packsorb.solvers.sorption.isotherms import Freundlich, Langmuir, Linear, SipsIsotherm, Toth
from packsorb.solvers.sorption.law import Isotherm
from packsorb.solvers.sorption.sips import Sips

#: q_max, k_ad and k_de of one kind of site. At equilibrium only their ratio counts.
type Site = tuple[float, float, float]

#: CADET stalls on an infinite slope, unless it is rounded off below this share of the feed.
ROUNDED_BELOW = 1e-3
_VAST = 1e8  # a capacity, over the loading, at which Sips's isotherm is Freundlich's


@dataclass(frozen=True)
class CadetBinding:
    """``initial`` is the bound states (solutes, states) at the start."""

    model: str
    constants: dict[str, Any]
    initial: Floats
    is_steep: bool = False  # is the isotherm's slope infinite at c = 0?


def cadet_binding(case: Case, solid: float, c: Floats, q: Floats) -> CadetBinding:
    """For a column that starts with the concentrations ``c`` and the loadings ``q``."""
    cases = case.by_solute
    laws: list[Any] = [each.adsorbent.law for each in cases]
    kinds, competes = set(map(type, laws)), _competes(case, laws)
    is_driven = case.adsorbent.uptake == "linear-driving-force"
    rates = np.array([each.adsorbent.get("transfer_rate") or 1.0 for each in cases])
    mode = {"IS_KINETIC": int(is_driven or has_rate(case))}
    sites = [found for law in laws if (found := _sites(law)) is not None]
    feed, sips = case.fluid.inlet_concentration, _sips(laws[0])
    if kinds == {Freundlich} and laws[0].exponent < 1:  # CADET rounds off only Sips's isotherm
        vast = _VAST * laws[0].equilibrium(feed)
        sips = (vast, laws[0].freundlich_constant / vast, 1.0), laws[0].exponent
    constants: dict[str, Any]
    exponents = np.ones(1)
    if kinds == {Linear}:
        henry = np.array([law.henry_constant for law in laws])
        model, constants = "LINEAR", {"LIN_KA": rates * solid * henry, "LIN_KD": rates}
    elif len(sites) == len(laws):
        return _langmuir(sites, competes, rates if is_driven else None, mode, solid, c, q)
    elif len(laws) == 1 and not is_driven and sips:
        (capacity, gain, loss), exponents = sips[0], np.array([sips[1]])
        model = "MULTI_COMPONENT_SIPS"
        constants = {
            "SIPS_KA": [gain],
            "SIPS_KD": [loss],
            "SIPS_QMAX": [solid * capacity],
            "SIPS_EXP": 1 / exponents,
            "SIPS_REFC0": 1.0,
            "SIPS_REFQ": 1.0,
            "SIPS_LINEAR_THRESHOLD": feed * (ROUNDED_BELOW if sips[1] < 1 else LINEAR_BELOW),
        }
    elif kinds <= {Freundlich, Linear}:
        factors, exponents = np.array([_power(law) for law in laws]).T
        model = "FREUNDLICH_LDF"
        constants = {"FLDF_KKIN": rates, "FLDF_KF": solid * factors, "FLDF_N": 1 / exponents}
    else:
        raise InputError(f"CADET has no binding model for {_obstacle(laws, is_driven)}.")
    return CadetBinding(model, mode | constants, solid * q[:, None], bool(exponents.min() < 1))


def _competes(case: Case, laws: Sequence[Any]) -> bool:
    if (competition := competition_of(case)) != "iast":
        return competition == "langmuir"
    if all(type(law) is Linear for law in laws):
        return False
    if all(type(law) is Langmuir and len(law.sites) == 1 for law in laws) and (
        len({law.capacity for law in laws}) == 1
    ):
        return True  # then the theory gives the competitive Langmuir isotherm
    raise InputError(
        'CADET has no binding model for competition = "iast". It has competition = "langmuir".'
    )


def _sites(law: Any) -> list[Site] | None:
    """The sites of a law that is Langmuir's under any name. A tracer has none."""
    if type(law) is Langmuir:
        rate = law.adsorption_rate
        return [(most, rate or k, rate / k if rate else 1.0) for most, k in law.sites]
    if type(law) is Toth and law.exponent == 1:
        return [(law.capacity, law.affinity, 1.0)]
    if (sips := _sips(law)) and sips[1] == 1:
        return [sips[0]]
    return [] if type(law) is Linear and not law.henry_constant else None


def _sips(law: Any) -> tuple[Site, float] | None:
    """The constants and e of ∂q/∂t = k_ad c^e (q_max − q) − k_de q."""
    if type(law) is SipsIsotherm:
        return (law.capacity, law.affinity**law.exponent, 1.0), law.exponent
    if type(law) is Sips and law.n == 1:
        return (law.capacity, law.adsorption_rate, law.desorption_rate), law.m
    return None


def _power(law: Freundlich | Linear) -> tuple[float, float]:
    if isinstance(law, Linear):
        return law.henry_constant, 1.0
    return law.freundlich_constant, law.exponent


def _langmuir(
    sites: list[list[Site]],
    competes: bool,
    transfer_rates: Floats | None,
    mode: dict[str, int],
    solid: float,
    c: Floats,
    q: Floats,
) -> CadetBinding:
    """In CADET all solutes share every site. Those that do not compete get sites of their own."""
    if not competes:
        sites = [
            [site if i == j else (site[0], 0, 1) for j, own in enumerate(sites) for site in own]
            for i in range(len(sites))
        ]
    capacity, gain, loss = np.array(sites, dtype=float).T  # each (sites, solutes)
    is_one = len(capacity) == 1
    model, prefix = f"MULTI_COMPONENT_{'' if is_one else 'BI'}LANGMUIR", "MCL" if is_one else "MCBL"
    constants = {"KA": gain, "KD": loss, "QMAX": solid * capacity}
    if transfer_rates is not None:
        model, prefix = f"{model}_LDF", f"{prefix}LDF"
        rates = np.broadcast_to(transfer_rates, gain.shape)
        constants = {"KEQ": gain / loss, "KKIN": rates, "QMAX": solid * capacity}
    # The sites share a loading as they do in equilibrium. Under a driving force any share will do.
    claims = gain / np.where(loss > 0, loss, 1) * c
    shares = np.where(c > 0, claims / (1 + claims.sum(axis=1, keepdims=True)), gain > 0) * capacity
    initial = solid * q * shares / np.maximum(shares.sum(axis=0), 1e-300)
    named = {f"{prefix}_{name}": values.ravel() for name, values in constants.items()}
    return CadetBinding(model, mode | named, initial.T)


def _obstacle(laws: Sequence[Isotherm], is_driven: bool) -> str:
    for law in laws:
        if type(law) is Sips and law.n != 1:
            return f"the Sips rate law with n = {law.n:g}: its own has n = 1"
        if _sites(law) is None and type(law) not in (Linear, Freundlich, SipsIsotherm, Sips):
            return (
                f'"{law.name}". It has the linear, Langmuir, Freundlich and Sips isotherms, so '
                "fit one of those"
            )
    if is_driven and len(laws) == 1:
        return "a linear driving force toward the Sips isotherm"
    names = " and ".join(sorted({f'"{law.name}"' for law in laws}))
    return f"several solutes that bind by {names} without competing"
