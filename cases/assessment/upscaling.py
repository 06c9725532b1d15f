"""From the closures of pieces to the axisymmetric model of the whole column."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from packsorb.base import Floats
from packsorb.cases.assessment.measuring import Measurement
from packsorb.cases.assessment.plan import Plan
from packsorb.cases.models.averaged import AveragedModel
from packsorb.homogenization.closures.closed_forms import kozeny_carman
from packsorb.homogenization.columns.column_1d import Column1D
from packsorb.homogenization.columns.rings import (
    Rings,
    contact_densities,
    ring_edges,
    section_shares,
    steady_state,
)
from packsorb.homogenization.pieces.closures import SHELTER, Closures, Transport
from packsorb.solvers.equations.wall import Wall
from packsorb.solvers.sorption.porous import PorousGrains
from packsorb.solvers.sorption.uptake import Uptake

_WALL_RINGS = 3  # further in, a narrower piece stands for the column's core
_COOLED_RINGS = 8  # as many as would fill the radius, where the wall makes a profile of heat
_ROUGHEST = 0.3
_FALL = 2.0  # of the logarithm of the flux, at which a 1D column is matched to the rings


@dataclass(frozen=True, eq=False)
class Averaged:
    """What the solver of the 1D and the axisymmetric model takes."""

    column: Column1D
    uptake: Uptake

    @classmethod
    def of(cls, model: AveragedModel) -> "Averaged":
        return cls(model.column, model.uptake)

    def with_dispersions(self, dispersions: Sequence[float]) -> "Averaged":
        """As a 1D model."""
        first, *others = dispersions
        one = Rings()
        column = replace(self.column, dispersion=first, other_dispersions=tuple(others))
        thermal = column.thermal and replace(column.thermal, rings=one)
        return replace(self, column=replace(column, rings=one, other_rings=(), thermal=thermal))

    def with_heat_of(self, other: "Averaged") -> "Averaged":
        column = replace(self.column, thermal=other.column.thermal)
        return Averaged(column, replace(self.uptake, heat=other.uptake.heat))

    def with_even_film(self, uptake: Uptake) -> "Averaged":
        """With the case's own ``uptake``, behind the mean of this film."""
        film, heat = self.uptake.film_resistance, self.uptake.heat
        return replace(self, uptake=replace(uptake, film_resistance=film, heat=heat))

    def roughened(self, roughness: float) -> "Averaged":
        """With a front that leads or lags by this share of the length, in place of dispersion."""
        column = self.column
        moved = min(roughness**2 * column.velocity * column.length / 2, min(self.dispersions) / 2)
        spread = min(math.sqrt(2 * moved / (column.velocity * column.length)), _ROUGHEST)
        first, *others = (each.rings.in_sectors(spread) for each in column.by_solute)
        narrower = self.with_dispersions([each - moved for each in self.dispersions]).column
        thermal = column.thermal and replace(
            column.thermal, rings=column.thermal.rings.in_sectors(spread)
        )
        narrower = replace(narrower, rings=first, other_rings=tuple(others), thermal=thermal)
        return replace(self, column=narrower)

    @property
    def dispersions(self) -> list[float]:
        return [each.dispersion for each in self.column.by_solute]


def pooled(pieces: Sequence[Measurement]) -> Measurement:
    """The mean of pieces of one width."""

    def mean(each: Sequence[Closures]) -> Closures:
        plain = "surface", "porosity", "velocity", "uncertainty", "misfit", "permeability"
        means: dict[str, Any] = {
            name: np.mean([getattr(own, name) for own in each], axis=0) for name in plain
        }
        transport = np.exp(np.mean(np.log([own.transport for own in each]), axis=0))
        return Closures(edges=each[0].edges, transport=Transport(*transport.tolist()), **means)

    return Measurement(
        [mean(each) for each in zip(*(piece.closures for piece in pieces), strict=True)],
        np.mean([piece.depths for piece in pieces], axis=0),
        max(piece.density_error for piece in pieces),
        float(np.mean([piece.inertial_share for piece in pieces])),
    )


def widened(
    piece: Measurement, width: float, flattens: bool = True, widest: float = math.inf
) -> Measurement:
    """For a column of this ``width`` in grains, with the piece's wall and more of its core.

    In a tube of radius R, the grains that touch the wall fill the depth w in proportion to
    √((R − 1/2)/(R − w)). If the wall ``flattens``, the flow follows that by Kozeny's φ³/a².
    """
    own, edges = piece.closures[0].edges, ring_edges(width / 2, widest)
    if math.isclose(own[-1], edges[-1], rel_tol=1e-6) and len(own) == len(edges):
        return piece
    wall = min(_WALL_RINGS, len(own) - 2)
    shares = section_shares(own)[wall:]

    def spread(values: Floats) -> Floats:
        core = np.full(len(edges) - 1 - wall, np.average(values[wall:], weights=shares))
        return np.append(values[:wall], core)

    depths = np.minimum((edges[1:] + edges[:-1]) / 2, 0.5)
    wide, narrow = ((radius - 0.5) / (radius - depths) for radius in (edges[-1], own[-1]))
    denser = np.sqrt(wide / narrow) if flattens else 1.0

    def of_column(closures: Closures) -> Closures:
        porosity = 1 - denser * (1 - spread(closures.porosity))
        velocity = spread(closures.velocity) * (porosity / spread(closures.porosity)) ** 3
        velocity /= denser**2
        gain = float(section_shares(edges) @ velocity)
        return replace(
            closures,
            edges=edges,
            surface=denser * spread(closures.surface),
            porosity=porosity,
            velocity=velocity / gain,
            permeability=closures.permeability * gain,
        )

    return replace(piece, closures=[*map(of_column, piece.closures)], depths=spread(piece.depths))


def true_porosity(found: Measurement) -> float:
    """That of the pieces' interior, before their grains were shrunk."""
    closures = found.closures[0]
    return 1 - closures.mean(closures.surface * found.depths)


def for_column(
    piece: Measurement, plan: Plan, *, flattens: bool = True, scales: bool = True
) -> Measurement:
    """A poured piece is not quite as dense as the bed. If that ``scales`` its closures, the film
    coefficient goes as 1/φ, and the permeability as φ³/(1 − φ)².
    """
    widest = max(plan.width / 2 / _COOLED_RINGS, 1) if plan.is_cooled else math.inf
    found = widened(piece, plan.width, flattens and plan.bed.column.shape == "cylinder", widest)
    if not (plan.are_poured and scales):
        return found
    own, wanted = true_porosity(found), plan.bed.plug().true_porosity
    looser = kozeny_carman(wanted, 1) / kozeny_carman(own, 1)
    scaled = [
        replace(each, permeability=looser * each.permeability).with_transport(
            film=own / wanted * each.transport.film
        )
        for each in found.closures
    ]
    return replace(found, closures=scaled)


def axisymmetric(found: Measurement, plan: Plan, plain: AveragedModel) -> Averaged:
    """``plain`` gives the column's fluid, adsorbent and flow, which the rings share out.

    The model spreads the bed over the column's whole length, with its own numbers of plates.
    """
    column, diameter, (start, end, *_) = plain.column, plan.diameter, plan.bed.plug()
    speed, stretch = column.velocity * column.porosity, column.length / (end - start)
    first = found.closures[0]
    masses = section_shares(first.edges) * first.surface * found.depths
    depth = diameter * masses.sum() / first.mean(first.surface)
    shared = {
        "adsorbent": tuple(masses / masses.sum()),
        "contacts": tuple(contact_densities(first.edges) / diameter**2),
    }
    rings = [replace(each.rings(stretch * diameter / speed), **shared) for each in found.closures]
    each = Transport(*np.transpose([own.transport for own in found.closures]))
    axial, films = speed * np.array([each.axial * diameter * stretch, each.film])
    solutes, resistances = len(column.by_solute), plain.grain_density * depth / films
    dispersion, *others = (axial[:solutes] / column.porosity).tolist()
    column = replace(
        column,
        dispersion=dispersion,
        other_dispersions=tuple(others),
        rings=rings[0],
        other_rings=tuple(rings[1:solutes]),
    )
    sheltered = float(np.mean(np.array(each.sheltered)[:solutes]))
    uptake = _behind_films(plain.uptake, resistances[:solutes], sheltered)
    if (thermal := column.thermal) and (heat := plain.uptake.heat):
        own, wall = found.closures[-1], thermal.wall
        # The wall is as much longer as the bed is, and must take no more heat for that.
        passing = speed / stretch
        thermal = replace(
            thermal,
            axial=float(axial[-1]),
            transverse=passing * diameter * own.transport.transverse,
            wall=Wall(wall.transfer / stretch, wall.capacity / stretch, passing * own.wall_film),
            rings=rings[-1],
            first_film=passing * own.transport.at_wall,
        )
        lag = float(resistances[-1]) + plain.grain_lag
        column = replace(column, thermal=thermal)
        uptake = replace(uptake, heat=replace(heat, film_resistance=lag))
    if gas := column.gas:
        drop = plain.viscosity * speed * (end - start) / (first.permeability * diameter**2)
        inertia = found.inertial_share / (1 - found.inertial_share)
        column = replace(column, gas=replace(gas, resistance=drop, inertia=inertia))
    return Averaged(column, uptake)


def _behind_films(uptake: Uptake, resistances: Floats, sheltered: float) -> Uptake:
    """Solute spreads within a porous grain. Any other fills its sheltered parts late."""
    film = tuple(resistances.tolist())
    if isinstance(uptake, PorousGrains) and uptake.elements:
        return replace(uptake, film_resistance=film)
    sizes = (1.0, 1 - sheltered), (1 / SHELTER, sheltered)  # a film's share goes as 1/radius
    return PorousGrains(uptake.binding, film, pores=uptake.pore_volume, sizes=sizes)


def equivalent_dispersions(model: Averaged) -> list[float]:
    """For each solute, the D with which a 1D column has the spreading by the rings as well.

    The two then let through as much of a solute that the grains destroy.
    """

    def matched(column: Column1D) -> float:
        crossing = column.length / (column.velocity * column.porosity)
        rings = replace(column.rings, exchange=tuple(crossing * np.array(column.rings.exchange)))
        own = column.dispersion / (column.velocity * column.length)

        def leaving(rings: Rings, dispersion: float) -> float:
            sinks, feed = _FALL * np.array(rings.adsorbent), np.ones(len(rings))
            return float(steady_state(rings, dispersion, sinks, 1.0, feed, np.ones(1))[1].sum())

        wanted = leaving(rings, own)
        most = 1e3 * max(own, 1)
        if not leaving(Rings(), own) < wanted < leaving(Rings(), most):
            return column.dispersion
        found = brentq(lambda each: leaving(Rings(), each) - wanted, own, most, xtol=1e-6 * own)
        return float(found * column.velocity * column.length)

    return [matched(column) for column in model.column.by_solute]
