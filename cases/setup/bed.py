"""From a case to its spheres."""

from packsorb.base import InputError
from packsorb.cases.definition import Case
from packsorb.cases.definition.schema import ColumnSize
from packsorb.cases.setup.file_bed import file_packing, half_width_of
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import open_contacts
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.packings.random_beds import random_packing
from packsorb.geometry.packings.regular import cubic_packing, layered_packing


def build_packing(case: Case) -> Packing:
    """The spheres in their column, in metres. A geometry that cannot be meshed is refused."""
    packing = case.packing
    if packing.kind == "layered":
        return layered_packing(
            column_of(case.column), packing.per_layer, packing.layers, packing.particle_radius
        )
    if packing.kind == "cubic":
        return cubic_packing(column_of(case.column), packing.cells_across, packing.porosity)
    if packing.kind == "random":
        radius, spread = packing.particle_radius, packing.size_spread
        bed = random_packing(column_of(case.column), radius, packing.seed, packing.count, spread)
        return open_contacts(bed, packing.shrink)
    if packing.kind == "file":
        return open_contacts(file_packing(packing, case.column), packing.shrink)
    raise InputError(f'This needs a packing of spheres, which kind = "{packing.kind}" is not.')


def inlet_velocity(case: Case, area: float) -> float:
    """The superficial velocity in a column with this cross-section."""
    if case.fluid.flow_rate is not None:
        return case.fluid.flow_rate / area
    assert case.fluid.inlet_velocity is not None
    return case.fluid.inlet_velocity


def column_of(size: ColumnSize) -> Column:
    half_width = half_width_of(size)
    assert size.shape and size.length and half_width, "the reader requires them"
    return Column(size.shape, size.length, half_width)
