"""The uptake of the solutes and of the heat together."""

from dataclasses import replace

import numpy as np

from packsorb.solvers.sorption.heat import Heated
from packsorb.solvers.sorption.porous import PorousGrains
from packsorb.solvers.sorption.uptake import Uptake


def coupled(uptake: Uptake) -> Uptake:
    """With a row for any ``heat``, which is conducted as a solute diffuses in the pores."""
    if (heat := uptake.heat) is None:
        return uptake

    def with_heat(own: tuple[float, ...] | float, of_heat: float) -> tuple[float, ...]:
        return *np.broadcast_to(own, uptake.fields).tolist(), of_heat

    binding = Heated(uptake.binding.laws, uptake.binding, heat)
    film, pace = with_heat(uptake.film_resistance, heat.film_resistance), uptake.pace
    if pace is not None:  # a thermal wave does not regain its shape, so it is not slowed
        pace = np.vstack([*[pace] * uptake.fields, np.ones_like(pace)])
    if not isinstance(uptake, PorousGrains):
        if heat.resolved:
            return Uptake(binding, film, pace=pace)
        uptake = PorousGrains(uptake.binding, pores=0.0)
    return replace(
        uptake,
        binding=binding,
        film_resistance=film,
        heat=None,
        pace=pace,
        pores=with_heat(uptake.pores, heat.pores * (not heat.resolved)),
        pore_diffusivity=with_heat(uptake.pore_diffusivity, heat.grain_diffusivity),
        surface_diffusivity=with_heat(uptake.surface_diffusivity, 0.0),
    )
