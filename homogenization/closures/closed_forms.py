"""Closed forms and correlations for beds of spheres. φ is the porosity, d_p the grain diameter."""

import math


def rayleigh_ratio(porosity: float) -> float:
    """Rayleigh's effective over molecular diffusivity of a simple cubic array."""
    solid = 1 - porosity
    return (1 - 3 * solid / (3 - porosity - 0.3914 * solid ** (10 / 3))) / porosity


def kozeny_carman(porosity: float, diameter: float) -> float:
    """κ = φ³ d_p² / (180 (1 − φ)²)."""
    return porosity**3 * diameter**2 / (180 * (1 - porosity) ** 2)


def array_permeability(k: float, porosity: float, diameter: float) -> float:
    """κ = k d_p² [π/(6(1 − φ))]^(2/3), from the k of a simple cubic cell of unit side."""
    return k * diameter**2 * (math.pi / (6 * (1 - porosity))) ** (2 / 3)


def eisfeld_schnitzlein(porosity: float, diameter: float, column_diameter: float) -> float:
    """κ from the creeping-flow term of Eisfeld & Schnitzlein (2001), which allows for the wall."""
    wall = 1 + 2 * diameter / (3 * column_diameter * (1 - porosity))
    return porosity**3 * diameter**2 / (154 * wall**2 * (1 - porosity) ** 2)


def wall_porosity() -> float:
    """The mean within half a grain of the wall, of de Klerk's (2003) 2.14 z² − 2.53 z + 1."""
    return 2.14 / 12 - 2.53 / 4 + 1


def edwards_richardson(peclet: float) -> float:
    """Axial dispersion over 𝒟 in gases (1968), at the Péclet number u d_p/𝒟, u interstitial."""
    return 0.73 + 0.5 * peclet**2 / (peclet + 9.7)


def transverse_dispersion(peclet: float) -> float:
    """Its companion across the flow: the same diffusion, and a transverse Péclet number of 12."""
    return edwards_richardson(0) + peclet / 12


def wakao_sherwood(superficial_peclet: float, schmidt: float) -> float:
    """Sh = k_f d_p/𝒟 = 2 + 1.1 Sc^(1/3) Re^0.6 (Wakao & Funazkri, 1978), with Re = Pe/Sc."""
    return 2 + 1.1 * schmidt ** (1 / 3) * (superficial_peclet / schmidt) ** 0.6


def wilson_geankoplis_sherwood(superficial_peclet: float, porosity: float) -> float:
    """Sh = 1.09 Pe^(1/3)/φ in creeping flow (Wilson & Geankoplis, 1966), but at least 2.

    This law of a thin boundary layer would fall to zero with the flow. 2 is Sh of a lone sphere in
    still fluid.
    """
    return max(1.09 * superficial_peclet ** (1 / 3) / porosity, 2.0)


def ergun_permeability(porosity: float, diameter: float) -> float:
    """κ of Ergun's (1952) viscous term."""
    return porosity**3 * diameter**2 / (150 * (1 - porosity) ** 2)


def ergun_inertia(porosity: float, diameter: float) -> float:
    """β of his inertial term, β ρ U²."""
    return 1.75 * (1 - porosity) / (porosity**3 * diameter)


def zehner_schlunder(porosity: float, ratio: float) -> float:
    """A still bed's conductivity over the fluid's (1970), where a grain's is ``ratio``."""
    shape = 1.25 * ((1 - porosity) / porosity) ** (10 / 9)
    if abs(gap := 1 - shape / ratio) < 1e-3:  # the formula is 0/0 there
        core = (2 * ratio + 1) / 3
    else:
        spread = shape * (1 - 1 / ratio) * math.log(ratio / shape) / gap**2
        core = 2 / gap * (spread - (shape + 1) / 2 - (shape - 1) / gap)
    return 1 + math.sqrt(1 - porosity) * (core - 1)


def thermal_dispersion(superficial_peclet: float, porosity: float) -> tuple[float, float]:
    """What the flow adds to that, along and across itself: as much as it adds for a solute."""
    peclet, still = superficial_peclet / porosity, edwards_richardson(0)
    along, across = edwards_richardson(peclet), transverse_dispersion(peclet)
    return porosity * (along - still), porosity * (across - still)


def wall_nusselt(still: float, superficial_peclet: float, prandtl: float, width: float) -> float:
    """h_w d_p/λ_f by Martin & Nilles (1993). ``width`` is the column's, in grain diameters."""
    reynolds = superficial_peclet / prandtl
    return (1.3 + 5 / width) * still + 0.19 * reynolds**0.75 * prandtl ** (1 / 3)
