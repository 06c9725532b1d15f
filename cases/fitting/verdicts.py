"""Where a fit falls short, in words."""

from collections.abc import Iterable, Sequence

from packsorb.cases.definition import Case
from packsorb.cases.definition.sorption_checks import has_rate
from packsorb.homogenization.fitting.uncertainty import Uncertainty


def on_the_residuals(
    found: Uncertainty, case: Case, keys: Sequence[str], worst: str | None
) -> list[str]:
    """``worst`` names the curve with the largest error, if there are several."""
    if not found.lack_of_fit:
        return []
    misfit = f"this curve: its RMS error of {found.rmse:.2g} is not random scatter about it"
    if worst:
        misfit = (
            f"these curves: their RMS error of {found.rmse:.2g}, which is largest for {worst}, is "
            "not random scatter about it"
        )
    return [
        f"The model does not fit {misfit}. The constants only describe the nearest curve that it "
        "can make, and their errors leave out that the model is wrong. Check the case's other "
        f"values and the start of the feed. {_advice(case, keys)}"
    ]


def _advice(case: Case, keys: Sequence[str]) -> str:
    grain, free = case.adsorbent, {key.rpartition(".")[2] for key in keys}
    names = ["dispersion", *grain.law.orders]
    if grain.uptake == "porous":
        names += ["film"] + ["surface_diffusivity"] * (not has_rate(case))
        lack = "another isotherm or a spread of the grains' sizes."
    else:
        lack = (
            'diffusion inside the grains: set adsorbent.uptake = "porous" with adsorbent.porosity '
            "and adsorbent.pore_diffusivity, and free the latter."
        )
    if fixed := [name for name in names if name not in free]:
        return f"Free {' or '.join(fixed)}, or suspect what the model lacks, such as {lack}"
    return f"Suspect what the model lacks, such as {lack}"


def on_the_constants(
    case: Case, loose: list[str], tangled: list[str], products: Iterable[str]
) -> list[str]:
    """``tangled`` are those of the undetermined constants that stand in one of the ``products``."""
    if not loose:
        return []
    sentences = []
    if tangled:
        sentences.append(
            f"The data cannot tell {_joined(tangled)} apart: "
            f"only {_joined(products)} is determined."
        )
    if others := [key for key in loose if key not in tangled]:
        sentences.append(f"The data do not determine {_joined(others)}.")
    names = [key.removeprefix("adsorbent.") for key in loose]
    sentences += case.adsorbent.law.remarks_on_fit(names, case.fluid.inlet_concentration)
    return [" ".join([*sentences, "Do not quote such a value: fix it from another measurement."])]


def _joined(names: Iterable[str]) -> str:
    return " and ".join(", ".join(names).rsplit(", ", 1))
