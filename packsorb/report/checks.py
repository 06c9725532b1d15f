"""What a run can check of itself, each finding beside its bound."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from packsorb.cases.models.registry import model_of
from packsorb.cases.setup import check_limits
from packsorb.cases.setup.heat import heat_of
from packsorb.cases.setup.operation import operation_of
from packsorb.cases.setup.sorption import binding_of
from packsorb.cases.transient.result import Result
from packsorb.cases.transient.solutes import each_solute
from packsorb.report.page import number, percent
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.operation import Inventory, Operation, highest_concentration


@dataclass(frozen=True)
class Check:
    """``passed`` is None where the check does not apply to this run."""

    name: str
    found: str
    bound: str
    passed: bool | None


def run_checks(result: Result) -> Iterator[Check]:
    summary, case, line = result.summary, result.case, result.summary["model_1d"]
    flow = summary["inlet_velocity"] / summary["column"]["length"]
    inventory, uptake = (
        Inventory(line["porosity"], line["bulk_density"], flow),
        Uptake(binding_of(case), heat=heat_of(case, line["bulk_density"])),
    )
    operation = operation_of(case, inventory, uptake)
    tops = highest_concentration(operation, uptake, inventory)
    tops += math.inf if "min_outlet_molar_flow" in summary else 0
    solutes = each_solute(result)
    for (name, own), top, fed in zip(solutes.items(), tops, operation.highest, strict=True):
        feed = own.case.fluid.inlet_concentration
        for check in _of_one_solute(own, operation, float(top / feed), float(fed / feed)):
            yield replace(check, name=f"{name}: {check.name}") if name else check
    if (error := summary.get("energy_balance_error")) is not None:
        yield _at_most("energy balance error", error, check_limits.ENERGY_BALANCE)
    if (effect := summary.get("smoothing_effect")) is not None:
        shares = [own.summary.get("smoothed_share") for own in solutes.values()]
        moved = max(share or 0.0 for share in shares)
        acted = f"moved {percent(moved)} of the feed" if moved else "never acted"
        name = "effect on the outlet of smoothing" + f", which {acted}" * (None not in shares)
        yield _at_most(name, effect, check_limits.SMOOTHING_EFFECT)
    if (error := summary.get("outlet_error")) is not None:
        limit = case.run.accuracy or check_limits.OUTLET_ERROR
        yield _at_most("estimated error of the 3D outlet curve", error, limit)
    if (error := line["error_estimate"]) is not None:
        yield _at_most("estimated error of the 1D curve", error, check_limits.ERROR_OF_1D)
    if model_of(result).resolves_grains and case.packing.kind != "mesh":
        error = (1 - summary["mesh_porosity"]) / (1 - summary["porosity"]) - 1
        name = "the mesh's solid volume, against the exact one"
        yield _within(name, error, check_limits.SOLID_VOLUME)
    name, reynolds = "Reynolds number, for creeping flow", summary["dimensionless"]["reynolds"]
    if reynolds is None:
        yield Check(name, "needs fluid.density", f"at most {number(check_limits.REYNOLDS)}", None)
    elif summary.get("inertia"):
        yield _at_most("Reynolds number, for steady flow", reynolds, check_limits.STEADY)
    else:
        yield _at_most(name, reynolds, check_limits.REYNOLDS)


def _of_one_solute(result: Result, operation: Operation, top: float, fed: float) -> Iterator[Check]:
    """Over c_in, ``fed`` is the highest feed and ``top`` the bound, which competition lifts."""
    summary = result.summary
    yield _at_most("mass balance error", summary["mass_balance_error"], check_limits.MASS_BALANCE)
    if (shift := summary.get("mass_imbalance_before_shift")) is not None:
        name = "mass imbalance of the solves, before a uniform shift closes it"
        yield _at_most(name, shift, check_limits.BEFORE_SHIFT)
    yield _first_moment(result, operation)
    lowest, highest = summary["min_concentration"], summary["max_concentration"]
    margin = check_limits.MAX_OVERSHOOT * ((top if top < math.inf else fed) or 1)
    floor, ceiling = -margin, top + margin
    is_within, smoothed = floor <= lowest and highest <= ceiling, summary.get("smoothed_share")
    yield Check(
        "concentration at the nodes, over the inlet's" + ", as smoothing holds it" * bool(smoothed),
        f"{number(lowest, 2)} to {number(highest, 5)}",
        f"{number(floor)} to {number(ceiling)}" if top < math.inf else f"at least {number(floor)}",
        None if is_within and smoothed else is_within,
    )


def _first_moment(result: Result, operation: Operation) -> Check:
    name = "first moment of the outlet curve, against its exact value"
    moment, exact = result.summary["first_moment"], result.summary["first_moment_exact"]
    bound = f"within {percent(check_limits.FIRST_MOMENT)}"
    if exact is None:
        need = (
            "an end at the feed's temperature"
            if result.summary["saturated"] and "max_temperature" in result.summary
            else "a run to equilibrium"
        )
        return Check(name, f"needs {need}", bound, None)
    if not exact or not operation.is_one_step:
        return Check(name, "needs one feed into a clean bed", bound, None)
    return _within(name, moment / exact - 1, check_limits.FIRST_MOMENT)


def _at_most(name: str, value: float, bound: float) -> Check:
    return Check(name, number(value, 2), f"at most {number(bound)}", value <= bound)


def _within(name: str, error: float, bound: float) -> Check:
    return Check(name, percent(error, signed=True), f"within {percent(bound)}", abs(error) <= bound)
