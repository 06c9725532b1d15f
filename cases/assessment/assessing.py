"""Assess a case: measure its pieces, predict the whole column, and judge the 1D model."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from packsorb.base import Floats, log, on_root
from packsorb.base.progress import Stopwatch
from packsorb.cases.assessment import findings, heat_findings, verdict
from packsorb.cases.assessment.comparing import Comparison, Resolver, compare
from packsorb.cases.assessment.correcting import best_line, corrected_case
from packsorb.cases.assessment.measuring import Measurements, measure_pieces, solutes_of
from packsorb.cases.assessment.plan import Plan, plan_assessment
from packsorb.cases.assessment.prediction import Solver
from packsorb.cases.assessment.store import Arrays, Store
from packsorb.cases.assessment.upscaling import Averaged, for_column, pooled
from packsorb.cases.definition import Case, with_values
from packsorb.cases.models.averaged import AveragedModel, averaged_model
from packsorb.cases.runs import description
from packsorb.cases.setup.operation import operation_of
from packsorb.cases.setup.resources import peak_memory
from packsorb.cases.transient.result import Table, by_name
from packsorb.homogenization.columns.rings import section_shares

FORMAT_VERSION = 1

_CAUSES = {
    "porosity": "the porosity or the flow that [averaged] sets, which is not the bed's",
    "film": "the film around the grains",
    "dispersion": "the dispersion along the bed",
    "conduction": "the bed's own resistance to heat",
    "wall": "the faster flow along the wall",
    "packing": "the unevenness of the packing",
}
_COOLED = "the difference between the core and the rim, in their heat and their flow"
_NOTABLE = 0.01  # the least gap whose cause is named


@dataclass(frozen=True, eq=False)
class Assessment:
    """``summary`` is assessment.json, and ``tables`` are the CSV files by their names.

    ``corrected`` is the case with the measured closures. Every rank has all of it.
    """

    case: Case = field(repr=False)
    corrected: Case = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    tables: dict[str, Table] = field(repr=False)
    folder: Path | None = None

    @property
    def verdict(self) -> str:
        """One of "holds", "holds with corrections", "fails" and "undecided"."""
        return self.summary["verdict"]

    @property
    def reasons(self) -> list[str]:
        """The sentences that explain the verdict."""
        return self.summary["reasons"]

    @property
    def time(self) -> Floats:
        """The times of the curves, in seconds."""
        return self.tables["breakthrough"]["time_s"]

    @property
    def outlet_flux_mean(self) -> Floats:
        """What flows out of the whole column, over the inlet concentration."""
        return self.tables["breakthrough"]["outlet_flux_mean"]

    @property
    def outlet_error(self) -> Floats:
        """The error bar of that."""
        return self.tables["breakthrough"]["outlet_error"]

    @property
    def outlet_1d(self) -> Floats:
        """The outlet of the case's own 1D model."""
        return self.tables["breakthrough"]["outlet_1d"]

    @property
    def outlet_1d_corrected(self) -> Floats:
        """The outlet of the 1D model with the measured closures."""
        return self.tables["breakthrough"]["outlet_1d_corrected"]


def assess_case(
    case: Case, max_grains: int | None, store: Store, resolve: Resolver
) -> tuple[Assessment, Arrays]:
    """All ranks call this. It also returns the picture of the first piece."""
    comm, watch = store.comm, Stopwatch({})
    with description.run_warnings(case) as warnings:
        with watch.stage("plan"):
            plan = plan_assessment(case, max_grains, comm)
            own, plain = line_models(case, plan, store)
        solver = Solver(case, operation_of(case, plain.column.inventory, plain.uptake), comm)
        numbers = description.dimensionless_numbers(case, plan.bed, plain)
        solutes = solutes_of(case, plan, plain)
        peclets = [each.peclet for each in solutes]
        count = len(case.by_solute)
        regime = (
            max(peclets[:count]) / plan.bed.plug().porosity,
            numbers["reynolds"],
            max(peclets[count:], default=0),
        )
        description.comment_on_bed(case, plan.bed, own)
        log.info(plan.describe())
        for reason in verdict.unverified(plan, None, *regime):
            log.info("The verdict will be undecided. %s", reason)
        with watch.stage("pieces"):
            found = measure_pieces(case, plan, solutes, store, comm)
        with watch.stage("column"):
            comparison = compare(plan, found, solutes, (own, plain), solver, resolve)
            closures = [findings.closures_of(case, plan, found, k) for k in range(count)]
            closures[0] |= heat_findings.inertial_closure(plan, found) if plan.reynolds else {}
            closures[0] |= (
                heat_findings.thermal_closures(case, plan, found) if peclets[count:] else {}
            )
            corrected, mended = _corrected(case, plan, plain, comparison, closures[0])

    each: list[dict[str, Any]] = [
        findings.curve_findings(comparison, mended, k)
        | {"closures": own_closures, "spreading": findings.spreading(case, comparison, plain, k)}
        for k, own_closures in enumerate(closures)
    ]
    outside = verdict.unverified(plan, found, *regime)
    outside += verdict.unseen(comparison.prediction, comparison.own)
    word, reason = verdict.judge(
        comparison.prediction, comparison.errors.bar, comparison.own, mended
    )
    if outside:
        gap = max(own["gap_to_1d"] for own in each)
        word, reason = (
            "undecided",
            f"As a guide only, the 1D model's outlet is off by up to {gap:.2g} of the feed.",
        )
    names, gaps = [s.name for s in case.solutes], ("gap_to_1d", "gap_to_corrected_1d", "gap_error")
    summary = {
        "format_version": FORMAT_VERSION,
        "name": case.name,
        "verdict": word,
        "reasons": [
            *outside,
            reason,
            *_cause(plan, comparison),
            *heat_findings.hot_core(comparison),
        ],
        "tolerance": verdict.TOLERANCE,
        **each[0],
        **comparison.entries,
        **{key: max(own[key] for own in each) for key in gaps},
        **({"solutes": dict(zip(names, each, strict=True))} if names else {}),
        "grains": plan.grains,
        "resolved_grains": plan.resolved_grains,
        "resolved_whole": bool(plan.whole),
        "pieces": _pieces(plan, found),
        "porosity": plain.column.porosity,
        "porosity_source": plan.bed.porosity_source,
        "particle_diameter": plan.diameter,
        "dimensionless": numbers | {"column_to_particle": plan.width},
        "warnings": comm.bcast(list(dict.fromkeys(warnings))),
        "ranks": comm.size,
        "seconds": comm.bcast(watch.read()),
        "peak_memory_bytes": peak_memory(comm),
        "versions": description.package_versions(),
    }
    tables = _tables(plan, found, comparison, mended, names)
    return Assessment(case, corrected, description.plain_values(summary), tables), found.picture


def line_models(case: Case, plan: Plan, store: Store) -> tuple[AveragedModel, AveragedModel]:
    """The case's own 1D model, and the same with the bed's porosity and the case's flow rate."""
    keys: dict[str, object] = {"averaged.velocity": "superficial"}
    keys |= {"averaged.porosity": None} if plan.bed.geometry() else {}
    own, plain = (averaged_model(c, plan.bed, store.comm) for c in (case, with_values(case, keys)))
    return own, plain


def _corrected(
    case: Case, plan: Plan, plain: AveragedModel, found: Comparison, closures: dict[str, Any]
) -> tuple[Case, Floats]:
    log.info("Correcting the 1D model")
    solver, model = found.solver, found.model

    def gap(line: Averaged) -> float:
        return float(
            abs(solver.like(found.line, line).outlets(found.times) - found.prediction).max()
        )

    best = on_root(solver.comm, lambda: best_line(model, plain.uptake, gap).dispersions)
    line = model.with_dispersions(best)
    corrected, mended = corrected_case(case, plan, line, closures, solver.comm)
    return corrected, solver.on_root(Averaged.of(mended)).outlets(found.times)


def _cause(plan: Plan, found: Comparison) -> list[str]:
    sizes = {name: float(abs(change).max()) for name, change in found.effects.items()}
    name = max(sizes, key=sizes.__getitem__)
    if (gap := abs(found.prediction - found.own).max()) < _NOTABLE:
        return []
    cause = _COOLED if name == "wall" and plan.is_cooled else _CAUSES[name]
    effect = f"The largest effect is {cause}, which moves the outlet by {sizes[name]:.2g}."
    return [effect + " Others offset part of it." * bool(sizes[name] > 1.25 * gap)]


def _pieces(plan: Plan, found: Measurements) -> list[dict[str, Any]]:
    return [
        {
            "grains": piece.particles,
            "width": 2 * piece.column.half_width * plan.diameter,
            "length": piece.column.length * plan.diameter,
            "poured": plan.are_poured,
            "misfit": max(each.misfit for each in measured.closures),
            "density_error": measured.density_error,
        }
        for piece, measured in zip(plan.pieces, found.pieces, strict=True)
    ]


def _tables(
    plan: Plan, found: Measurements, comparison: Comparison, corrected: Floats, names: list[str]
) -> dict[str, Table]:
    curves = {
        "outlet_flux_mean": comparison.prediction,
        "outlet_error": comparison.errors.bar,
        "outlet_1d": comparison.own,
        "outlet_1d_corrected": corrected,
    }
    breakthrough = {"time_s": comparison.times}
    for heading, values in curves.items():
        breakthrough |= by_name(heading, values, names)
    if gas := comparison.model.column.gas:
        feeds = [[each.fluid.inlet_concentration] for each in comparison.solver.case.by_solute]
        shares = comparison.prediction * feeds / gas.concentration
        breakthrough |= by_name("outlet_mole_fraction", shares, names)
    breakthrough |= comparison.columns
    closures = for_column(pooled(found.pieces), plan).closures[0]
    rings = {
        "from_wall_m": closures.edges[:-1] * plan.diameter,
        "to_wall_m": closures.edges[1:] * plan.diameter,
        "section_share": section_shares(closures.edges),
        "adsorbent_share": np.array(comparison.model.column.rings.adsorbent),
        "porosity": closures.porosity,
        "velocity_ratio": closures.velocity,
    }
    outlets = {f"ring_{k + 1}": values for k, values in enumerate(comparison.rings.T)}
    radii = plan.diameter * (closures.edges[-1] - (closures.edges[1:] + closures.edges[:-1]) / 2)
    heat = (
        {"temperatures": heat_findings.ring_temperatures(comparison, radii)}
        if comparison.temperatures
        else {}
    )
    return heat | {
        "breakthrough": breakthrough,
        "rings": rings,
        "ring_outlets": {"time_s": comparison.times} | outlets,
    }
