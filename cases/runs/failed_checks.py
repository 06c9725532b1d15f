"""The warnings of a finished run. The report shows the same checks, beside their limits."""

from collections.abc import Iterator
from typing import Any

from packsorb.base import log
from packsorb.cases.definition import Case
from packsorb.cases.setup import check_limits
from packsorb.cases.setup.heat import law_at
from packsorb.cases.transient.breakthrough import Curves
from packsorb.cases.transient.model import Model, Solution
from packsorb.geometry.beds.bed import Bed


def warn_of_failed_checks(
    case: Case, model: Model, bed: Bed, solution: Solution, checks: list[dict[str, Any]]
) -> None:
    """``checks`` are those of each solute."""
    is_users = model.resolves_grains and not bed.has_own_mesh
    remedy = "Raise run.refinement" + ", or give packing.path a finer mesh" * is_users
    if case.run.end_time is None and not checks[0]["saturated"]:
        end = solution.curves[0].history.times[-1]
        log.warning(
            f"The column is not yet at equilibrium at t = {end:g} s, "
            "where a run with no run.end_time stops."
        )
    if model.has_fields and solution.error is None:
        log.warning(
            "The error of this run could not be estimated, as its equation did not converge or "
            "the run went on from an older checkpoint. `packsorb converge` measures it."
        )
    miss = solution.error if model.has_fields and not case.run.accuracy else None
    if miss and miss > check_limits.OUTLET_ERROR:
        log.warning(
            f"The outlet curve may be off by {miss:.2g} of c_in. Set run.accuracy to the error "
            "that you can accept, and the run refines until it is met."
        )
    if (
        effect := solution.summary_entries.get("smoothing_effect") or 0
    ) > check_limits.SMOOTHING_EFFECT:
        log.warning(
            f"Smoothing changed the outlet curve by up to {effect:.2g} of c_in, at a front that "
            f"the mesh does not resolve. {remedy}."
        )
    found = solution.curves[0].conditions.summary()
    if (error := found.get("energy_balance_error", 0)) > check_limits.ENERGY_BALANCE:
        log.warning(f"The heat is off balance by {error:.1e}. Lower run.time_tolerance.")
    if (back := -found.get("min_outlet_molar_flow", 0)) > check_limits.BACKFLOW:
        log.warning(
            f"The bed draws gas back in through the outlet, at up to {back:.0%} of the feed's "
            "flow. The 1D model takes that gas to be pure carrier."
        )
    names = [f"{solute.name}: " for solute in case.solutes] or [""]
    for name, own, curves, own_checks in zip(
        names, case.by_solute, solution.curves, checks, strict=True
    ):
        for warning in _of_one_solute(own, model, curves, own_checks, remedy):
            log.warning("%s%s", name, warning)


def _of_one_solute(
    case: Case, model: Model, curves: Curves, checks: dict[str, Any], remedy: str
) -> Iterator[str]:
    if checks["mass_balance_error"] > check_limits.MASS_BALANCE:
        yield f"Mass is off balance by {checks['mass_balance_error']:.1e} of the feed."
    if (shift := checks["mass_imbalance_before_shift"] or 0) > check_limits.BEFORE_SHIFT:
        yield f"The linear solves left {shift:.1e} of the feed astray. Lower run.time_tolerance."
    moment, exact = checks["first_moment"], checks["first_moment_exact"]
    error = moment / exact - 1 if exact and curves.operation.is_one_step else 0
    if abs(error) > check_limits.FIRST_MOMENT:
        is_flat = case.run.geometry_order < 3 and case.packing.kind != "mesh"
        curved = ", or set run.geometry_order = 3" * is_flat
        yield (
            f"The outlet curve's first moment is {error:+.2%} off its exact value, "
            f"as the mesh misses the grains' area. {remedy}{curved}."
        )
    history, high = curves.history, curves.highest
    level = high if high < float("inf") else curves.operation.highest[curves.solute]
    violation = max(-history.lowest, history.highest - high) / (level or 1)
    if model.has_fields and violation > check_limits.MAX_OVERSHOOT:
        smooth = ', or set run.smoothing = "auto"' * (case.run.smoothing == "none")
        yield (
            f"Somewhere the concentration leaves its physical range by {violation:.1%}, at a front "
            f"that the mesh does not resolve. {remedy}{smooth}."
        )
    if history.highest > (1 + check_limits.MAX_OVERSHOOT) * (reach := law_at(case).reach):
        yield (
            f"The concentration rises to {history.highest:.4g} mol/m^3, beyond the isotherm's last "
            f"point at {reach:.4g} mol/m^3. The loading is taken to stay level there."
        )
