"""What follows from the study's runs: the paper's numbers beside ours, and the trend in N."""

import math
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats
from packsorb.cases.definition import case_value, load_case
from packsorb.cases.models.averaged import averaged_model
from packsorb.cases.runs.description import dimensionless_numbers
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.studies.extrapolation import largest
from packsorb.cases.studies.refinement import ExtrapolatedValue, Quantity
from packsorb.cases.studies.reproduction import paper
from packsorb.cases.studies.reproduction.study import Study
from packsorb.cases.transient.result import Result


@dataclass(frozen=True)
class Comparison:
    """Our ``value`` ± ``error``, and what the paper has ``printed``, if anything."""

    quantity: str
    printed: str | None
    value: float
    error: float = 0.0

    @property
    def difference(self) -> float | None:
        """The paper's over ours, less 1."""
        return None if self.printed is None else float(self.printed) / self.value - 1

    @property
    def agrees(self) -> bool | None:
        """Whether our bar reaches a number that would be printed so."""
        if self.printed is None:
            return None
        return bool(
            abs(float(self.printed) - self.value) <= self.error + paper.rounding(self.printed)
        )


def constants(study: Study) -> list[Comparison]:
    """The bars of the dimensionless numbers come from the last digits of the paper's inputs."""
    layered, cubic, line = study.cells["layered"], study.cells["cubic"], study.layered_1d
    case = load_case(line.case, {"averaged.diffusivity_ratio": float(layered.d[0, 0])})
    bed = describe_bed(case, MPI.COMM_SELF)

    def numbers(keys: dict[str, float]) -> Floats:
        changed = load_case(case, keys)
        found = dimensionless_numbers(changed, bed, averaged_model(changed, bed, MPI.COMM_SELF))
        return np.array([found[name] for name in paper.DIMENSIONLESS])

    values = numbers({})
    moved = [
        numbers({key: case_value(case, key) + paper.rounding(printed)})
        for key, printed in paper.INPUTS.items()
    ]
    errors = abs(np.array(moved) - values).sum(axis=0)
    rows = zip(("Da", "Pe⁻¹", "δ", "Pe_eff⁻¹"), paper.DIMENSIONLESS.values(), strict=True)
    return [
        *(Comparison(*row, *found) for row, *found in zip(rows, values, errors, strict=True)),
        Comparison("d at φ = 0.52", None, layered.d[0, 0], layered.d_error[0, 0]),
        Comparison("d at φ = 0.7", None, cubic.d[0, 0], cubic.d_error[0, 0]),
        Comparison("k at φ = 0.7", paper.K, cubic.k[0, 0], cubic.k_error[0, 0]),
        Comparison(
            "u_in/φ in the duct (m/s)", paper.SUPERFICIAL_VELOCITY, speed_1d(study.superficial)
        ),
        *(
            Comparison(f"φ of layered-{n}", paper.LAYERED_POROSITY, run.summary["porosity"])
            for n, run in study.layered.items()
        ),
    ]


def radial_values(study: Study) -> list[Comparison]:
    def line(run: Result) -> Floats:
        return profile(run, "radial_line", paper.PROFILE_TIME)[1]

    def compared(name: str, printed: str, quantity: Quantity) -> Comparison:
        found = study.layered_refined[10].estimate(quantity)
        return Comparison(f"{name} (mol/m³)", printed, float(found.value), found.error)

    return [
        compared("c on the axis", paper.ON_AXIS, lambda run: line(run)[0]),
        compared("c at the wall", paper.AT_WALL, lambda run: line(run)[-1]),
        compared("their difference", paper.SPREAD, lambda run: np.ptp(line(run))),
    ]


def profile(run: Result, table: str, time: float) -> tuple[Floats, Floats]:
    """The places and the concentrations of "axial_profiles" or "radial_line" at a stored time."""
    times, places, values, _ = run.tables[table].values()
    return places[times == time], values[times == time]


def cubic_row(study: Study, across: int) -> list[Comparison]:
    """d_p, κ, Δp, u and, if the study has the paper's last case to take it from, Δu."""
    run, cell = study.cubic[across], study.cells["cubic"]
    side = 2 * run.summary["column"]["half_width"] / across
    k_error, drop = cell.k_error[0, 0] / cell.k[0, 0], run.summary["pressure_drop"]

    def velocity(across: int) -> tuple[float, float]:
        speed = speed_1d(study.darcy[across])
        return speed, speed * (pressure_error(study, across) + k_error)

    found = {
        "d_p (m)": (run.summary["particle_diameter"], 0.0),
        "κ (m²)": (cell.k[0, 0] * side**2, cell.k_error[0, 0] * side**2),
        "Δp (Pa)": (drop, drop * pressure_error(study, across)),
        "u (m/s)": velocity(across),
    }
    if across != paper.FINEST and paper.FINEST in study.cubic:
        (own, error), (last, last_error) = velocity(across), velocity(paper.FINEST)
        found["Δu (m/s)"] = abs(own - last), error + last_error
    printed = paper.CUBIC.get(across, [None] * len(found))
    return [
        Comparison(name, text, *pair)
        for (name, pair), text in zip(found.items(), printed, strict=False)
    ]


def pressure_error(study: Study, across: int) -> float:
    """Relative. A case too large to refine takes the larger of the last two that were."""
    bars = {
        n: refined.estimates["pressure_drop"].as_run_error / study.cubic[n].summary["pressure_drop"]
        for n, refined in study.cubic_refined.items()
    }
    return bars.get(across, max(list(bars.values())[-2:]))


def corrected(study: Study, run: Result) -> Floats:
    """The flux mean at the outlet of a cubic run, less its mesh's bias."""
    return run.outlet_flux_mean - study.mesh_bias(run)


def corrected_estimate(study: Study, across: int) -> ExtrapolatedValue:
    return study.cubic_refined[across].estimate(lambda run: corrected(study, run))


def corrected_error(study: Study, across: int) -> float:
    """With the 1D model's error. A case too large to refine takes that of the last that was."""
    measured = across if across in study.cubic_refined else max(study.cubic_refined)
    of_1d = study.superficial.summary["model_1d"]["error_estimate"]
    return corrected_estimate(study, measured).as_run_error + of_1d


def distance(run: Result, line: Result, mean: str = "outlet_flux_mean") -> float:
    """The largest difference between two outlet curves, over c_in."""
    return largest(getattr(run, mean) - line.outlet_flux_mean)


def rate(first: tuple[int, float, float], last: tuple[int, float, float]) -> tuple[float, float]:
    """The p of distance ∝ lᵖ between two (cells across, distance, error), and its error."""
    (few, far, far_error), (many, near, near_error) = first, last
    span = math.log(many / few)
    if far_error >= far or near_error >= near:
        return math.log(far / near) / span, math.inf
    error = -math.log((1 - far_error / far) * (1 - near_error / near))
    return math.log(far / near) / span, error / span


def darcy_excess(study: Study, line: Result) -> float:
    """By what fraction a Darcy velocity is above u_in/φ."""
    return speed_1d(line) / speed_1d(study.superficial) - 1


def speed_1d(run: Result) -> float:
    return run.summary["model_1d"]["velocity"]
