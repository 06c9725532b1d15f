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
