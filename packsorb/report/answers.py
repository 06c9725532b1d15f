"""A run's verdict and its laboratory figures, in the same words for the terminal and the page."""

from typing import Any

from packsorb.cases.definition import Case
from packsorb.cases.definition.sorption_checks import competition_of, has_rate
from packsorb.cases.models.registry import model_of
from packsorb.cases.runs.validity import BAD_GAP, GOOD_GAP
from packsorb.cases.transient.result import Result
from packsorb.cases.transient.solutes import each_solute
from packsorb.report.page import number, percent

_TIMES = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))
_LENGTHS = (("m", 1), ("mm", 1e-3), ("µm", 1e-6))
_VOLUMES = (("m³", 1), ("L", 1e-3), ("mL", 1e-6), ("µL", 1e-9))
_LAWS = {"langmuir": "Langmuir", "freundlich": "Freundlich", "sips": "Sips", "toth": "Tóth"}
_COMPETITIONS = {
    "langmuir": "The solutes compete for Langmuir's sites.",
    "iast": "The solutes compete by the ideal adsorbed solution theory.",
    "none": "The solutes do not compete.",
}


def verdict(result: Result) -> str:
    """One sentence on whether the 1D model holds, as far as this run can tell."""
    summary, model = result.summary, model_of(result)
    if not model.has_fields:
        mapped = summary["validity_map"]
        if mapped["not_covered"]:
            return (
                "This run cannot tell whether the 1D model holds, as it solves that model alone. "
                "`packsorb assess` can."
            )
        gap, finding = mapped["expected_gap"], "by the validity map, its outlet is off by about {}"
    elif (gap := summary["gap_to_1d"]) is None:
        return "There is no verdict, as there is no 1D curve to compare with."
    else:
        name = furthest_solute(result)
        curve = f"its outlet of {name}" if name else "its outlet"
        finding = f"{curve} is off the {model.title} model's by at most {{}}"
    finding = finding.format(f"{percent(gap)} of the feed's concentration")
    solutes = each_solute(result)
    unchanged = [
        name
        for name, own in solutes.items()
        if model.has_fields
        and gap <= BAD_GAP
        and abs(own.outlet_flux_mean - own.outlet_flux_mean[0]).max() < BAD_GAP
    ]
    if len(unchanged) == len(solutes):
        return "There is no verdict, as the run ends before the outlet has changed."
    holds = "holds" if gap <= GOOD_GAP else "holds roughly" if gap <= BAD_GAP else "does not hold"
    caveat = f" That leaves out {', '.join(unchanged)}, whose outlet has hardly changed by the end."
    said = f"The 1D model {holds} for this column: {finding}." + caveat * bool(unchanged)
    error = summary.get("outlet_error") or 0
    if any(abs(gap - limit) < error for limit in (GOOD_GAP, BAD_GAP)):
        said += (
            f" The 3D curve's own error of up to {percent(error)} could change that; "
            "run.accuracy lowers it."
        )
    return said


def furthest_solute(result: Result) -> str:
    """The name of that with the largest gap to the 1D model."""
    solutes = each_solute(result)
    return max(solutes, key=lambda name: solutes[name].summary["gap_to_1d"] or 0)


def sorption(case: Case) -> str:
    """How the grains take up the solutes, in a few sentences."""
    grains = [each.adsorbent for each in case.by_solute]
    paths = {
        "in their pores": any(g.get("pore_diffusivity") or g.get("tortuosity") for g in grains),
        "along their inner surface": any(g.get("surface_diffusivity") for g in grains),
    }
    ways = " and ".join(filter(paths.get, paths))
    uptake = {
        "surface": "The grains bind on their outer surface.",
        "linear-driving-force": "The grains fill by a linear driving force.",
        "porous": f"The grains are porous, with diffusion {ways}.",
    }[case.adsorbent.uptake]
    laws: dict[str, list[str]] = {}
    for name, own in [(s.name, s.case) for s in case.solutes] or [("", case)]:
        laws.setdefault(_law(own), []).append(name)
    parts = [law + f" for {', '.join(names)}" * (len(laws) > 1) for law, names in laws.items()]
    competition = f" {_COMPETITIONS[competition_of(case)]}" if len(case.solutes) > 1 else ""
    return f"{uptake} The loading follows {'; '.join(parts)}.{competition}"


def _law(case: Case) -> str:
    grain = case.adsorbent
    name = _LAWS.get(grain.law.name, grain.law.name)
    if grain.rate_law:
        return f"the {name} rate law"
    is_instant = not has_rate(case) and grain.uptake != "linear-driving-force"
    return (
        f"the {name} isotherm"
        + " with a rate" * has_rate(case)
        + " at local equilibrium" * is_instant
    )


def heat_and_gas(summary: dict[str, Any]) -> dict[str, str]:
    """What a run or an assessment has found of them, by name."""
    found = {}
    if "max_temperature" in summary:
        low, high, outlet = (summary[f"{k}_temperature"] for k in ("min", "max", "max_outlet"))
        digits = 1 if high - low > 2 else 3
        found["Temperature"] = (
            f"from {low:.{digits}f} to {high:.{digits}f} K in the bed, and up to "
            f"{outlet:.{digits}f} K at the outlet"
        )
    if (least := summary.get("min_outlet_molar_flow")) is not None:
        found["Outlet flow"] = f"at its lowest, {percent(least)} of the feed's moles"
    return found


def laboratory_figures(result: Result) -> dict[str, str]:
    """Those that the run has, by their names. A result of release 0.1 has none."""
    figures = result.summary.get("column_figures")
    return figures_in_words(figures, result.case.fluid.molar_mass) if figures else {}


def duration(seconds: float) -> str:
    return _in_units(seconds, _TIMES)


def figures_in_words(figures: dict[str, Any], molar_mass: float | None) -> dict[str, str]:
    contact = figures["empty_bed_contact_time"]
    reached = {level: count for level, count in figures["bed_volumes_to"].items() if count}
    found = {"Bed volume": _in_units(figures["bed_volume"], _VOLUMES)}
    found["Contact time"] = f"{duration(contact)}, of the empty bed"
    for level, count in reached.items():
        time = duration(count * contact)
        found[f"Outlet at {level}"] = f"after {number(count, 3)} bed volumes, or {time}"
    if capacity := figures["dynamic_capacity"]:
        mass = f" ({number(capacity * molar_mass, 3)} g/L)" if molar_mass else ""
        found["Dynamic capacity"] = f"{number(capacity, 3)} mol/m³{mass} of bed, at 10%"
    for name, key in (("Transfer zone", "mass_transfer_zone"), ("Plate height", "plate_height")):
        if figures[key]:
            found[name] = _in_units(figures[key], _LENGTHS)
    return found


def _in_units(value: float, units: tuple[tuple[str, float], ...]) -> str:
    name, size = next(
        (unit for unit in units if value >= unit[1] * (2 if units is _TIMES else 1)), units[-1]
    )
    return f"{number(value / size, 3)} {name}"
