"""The homogenized bed of a case: uniform, or a core and a layer at the wall."""

import math
from dataclasses import dataclass, replace

from mpi4py import MPI

from packsorb.base import InputError
from packsorb.cases.definition import Case, with_values
from packsorb.cases.models.averaged import AveragedModel, averaged_model, averaged_permeability
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.closures.closed_forms import kozeny_carman

_THINNEST = 1e-4  # of either zone, over the column's half width
_LEAST_SHARE = 0.001  # of fluid, and of solid, in the core


@dataclass(frozen=True)
class Zone:
    """The bed from ``inner`` to ``outer``, which are distances from the axis over the half width.

    ``model`` is the 1D model of a whole column that is packed and swept like this zone.
    """

    inner: float
    outer: float
    permeability: float
    model: AveragedModel


def bed_zones(case: Case, bed: Bed, comm: MPI.Intracomm) -> tuple[AveragedModel, list[Zone]]:
    """The 1D model of the whole bed, and its zones from the axis outward.

    The zones' porosities, densities and permeabilities have the whole bed's as their means, so the
    column holds as much, and passes as much at a given pressure drop, as the 1D model's does.
    """
    whole = averaged_model(case, bed, comm)
    mean = whole.column
    permeability = averaged_permeability(case, bed, comm, mean.porosity)
    if (wall := case.averaged.wall_porosity) is None:
        if case.averaged.wall_layer is not None:
            raise InputError("averaged.wall_layer needs averaged.wall_porosity.")
        return whole, [Zone(0, 1, permeability, whole)]
    interface = _interface(case, bed)
    core = _core_porosity(mean.porosity, wall, interface**2)
    inside, outside = (kozeny_carman(porosity, 1) for porosity in (core, wall))
    overall = interface**2 * inside + (1 - interface**2) * outside

    def zone(name: str, edges: tuple[float, float], porosity: float, ratio: float) -> Zone:
        superficial = ratio * mean.porosity * mean.velocity
        flow = {"fluid.inlet_velocity": superficial, "fluid.flow_rate": None}
        alike = with_values(
            case, flow | {"averaged.porosity": porosity, "averaged.velocity": "superficial"}
        )
        try:
            model = averaged_model(alike, bed, comm)
        except InputError as error:
            raise InputError(f"averaged.wall_porosity gives an unusable {name}. {error}") from None
        density = mean.bulk_density * (1 - porosity) / (1 - mean.porosity)
        model = replace(model, column=replace(model.column, bulk_density=density))
        return Zone(*edges, ratio * permeability, replace(model, uptake=whole.uptake))

    return whole, [
        zone("core", (0, interface), core, inside / overall),
        zone("wall layer", (interface, 1), wall, outside / overall),
    ]


def _interface(case: Case, bed: Bed) -> float:
    width = bed.column.half_width
    layer = case.averaged.wall_layer or bed.particle_diameter / 2
    if not _THINNEST <= layer / width <= 1 - _THINNEST:
        raise InputError(
            f"averaged.wall_layer is {layer:.4g} m. It must be at least {_THINNEST * width:.2g} m, "
            f"and leave a core within the {width:.4g} m from the wall to the axis."
        )
    return 1 - layer / width


def _core_porosity(mean: float, wall: float, core_area: float) -> float:
    """The porosity that keeps the ``mean``, for a core with this share of the cross-section."""
    core = (mean - (1 - core_area) * wall) / core_area
    if not _LEAST_SHARE <= core <= 1 - _LEAST_SHARE:
        low, high = (
            (mean - core_area * limit) / (1 - core_area)
            for limit in (1 - _LEAST_SHARE, _LEAST_SHARE)
        )
        low, high = max(math.ceil(1e4 * low) / 1e4, 0.001), min(math.floor(1e4 * high) / 1e4, 0.999)
        raise InputError(
            f"averaged.wall_porosity = {wall:g} cannot keep the bed's mean porosity of {mean:.4f}, "
            f"as the wall layer is {1 - core_area:.1%} of the column. Choose from {low:g} to "
            f"{high:g}, or a thinner averaged.wall_layer."
        )
    return core
