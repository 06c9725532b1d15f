"""From a case to how its grains take up the solutes."""

import math
from typing import Any

import numpy as np

from packsorb.base import Floats
from packsorb.cases.definition import Case
from packsorb.cases.definition.sorption_checks import competition_of, has_rate
from packsorb.cases.setup.heat import heat_of, law_at
from packsorb.geometry.beds.bed import Bed
from packsorb.solvers.sorption.binding import (
    INSTANT,
    Binding,
    CompetitiveKinetics,
    Kinetics,
    Relaxation,
)
from packsorb.solvers.sorption.competition import CompetitiveLangmuir, Equilibrium, Independent
from packsorb.solvers.sorption.iast import Iast
from packsorb.solvers.sorption.isotherms import Langmuir
from packsorb.solvers.sorption.porous import PorousGrains
from packsorb.solvers.sorption.sips import Sips
from packsorb.solvers.sorption.uptake import Uptake

_SIZE_CLASSES = 3
_ALIKE = 0.02  # radii whose standard deviation over their mean is below this count as one size


def grain_density(case: Case, bed: Bed, solid: float) -> float:
    """ρ_a for a model whose grains take up the share ``solid`` of the column."""
    grain = case.adsorbent
    if grain.density is not None:
        return grain.density
    mass = grain.mass or (grain.bulk_density or 0) * bed.packed_volume()
    return mass / (solid * bed.column.volume)


def binding_of(case: Case, temperature: float | None = None) -> Binding:
    """In a run with heat, at that temperature or else at the feed's."""
    cases, competition = case.by_solute, competition_of(case)
    laws: Any = tuple(law_at(each, temperature) for each in cases)
    if has_rate(case):
        if competition == "langmuir":
            return CompetitiveKinetics(laws)
        return Kinetics(
            tuple(_as_rate_law(law) if isinstance(law, Langmuir) else law for law in laws)
        )
    levels = tuple(each.fluid.inlet_concentration for each in cases)
    target: Equilibrium = Independent(laws, levels)
    if competition != "none":
        target = Iast(laws, levels) if competition == "iast" else CompetitiveLangmuir(laws)
    rates = tuple(each.adsorbent.get("transfer_rate") or INSTANT for each in cases)
    return Relaxation(laws, target, rates)


def uptake_of(
    case: Case, bed: Bed, density: float, film: tuple[float, ...] | float = 0.0
) -> Uptake:
    """That of whole grains of this density, behind the ``film``'s resistance for each solute."""
    binding, pores = binding_of(case), (case.adsorbent.get("porosity") or 0) / density
    if case.adsorbent.uptake != "porous":
        shared = binding, film, heat_of(case, density)
        return PorousGrains(*shared, pores=pores) if pores else Uptake(*shared)
    grains = [(each.adsorbent, each.fluid.diffusivity) for each in case.by_solute]
    return PorousGrains(
        binding,
        film,
        heat_of(case, density),
        pores=pores,
        pore_diffusivity=tuple(
            free / grain.get("tortuosity")
            if grain.get("tortuosity")
            else grain.get("pore_diffusivity")
            for grain, free in grains
        ),
        surface_diffusivity=tuple(grain.get("surface_diffusivity") for grain, _ in grains),
        sizes=size_classes(bed.true_radii(), bed.grain_volumes()),
        elements=_radial_elements(case, binding),
    )


def size_classes(radii: Floats, volumes: Floats | None = None) -> tuple[tuple[float, float], ...]:
    """A few radii and their shares of the mass: Gauss's rule for the distribution of 1/R.

    So the classes have the bed's exact outer area, and nearly its times of diffusion.
    """
    volumes = radii**3 if volumes is None else volumes
    masses, inverse = volumes / volumes.sum(), 1 / radii
    mean = masses @ inverse
    spread = math.sqrt(masses @ (inverse / mean - 1) ** 2)
    if spread < _ALIKE:
        return ((float(1 / mean), 1.0),)
    scaled = (inverse / mean - 1) / spread
    powers = np.sqrt(masses)[:, None] * np.vander(scaled, _SIZE_CLASSES, increasing=True)
    basis, triangle = np.linalg.qr(powers)
    basis = basis[:, : np.sum(np.cumprod(abs(np.diag(triangle)) > 1e-6))]  # as for two sizes
    points, vectors = np.linalg.eigh(basis.T @ (scaled[:, None] * basis))
    return tuple(
        zip((1 / (mean * (1 + spread * points))).tolist(), (vectors[0] ** 2).tolist(), strict=True)
    )


def _as_rate_law(law: Langmuir) -> Sips:
    ((capacity, affinity),), rate = law.sites, law.adsorption_rate or 0
    return Sips(capacity, rate, rate / affinity)


def _radial_elements(case: Case, binding: Binding) -> int:
    """At the standard resolution. A steep isotherm makes a front in the grain, which needs more."""
    levels = np.array([each.fluid.inlet_concentration for each in case.by_solute])
    filled = binding.alone(levels / 10) / np.maximum(binding.alone(levels), 1e-300)
    return 3 if filled.max() < 0.5 else 4 if filled.max() < 0.9 else 6 if filled.max() < 0.98 else 9
