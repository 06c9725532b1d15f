"""What is resolved of a column: all of it, or which pieces."""

import math
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from packsorb.base import InputError, on_root
from packsorb.base.memory import BYTES_A_RANK, available_memory, more_memory
from packsorb.cases.definition import Case, with_values
from packsorb.cases.definition.heat_checks import has_heat, is_ideal_gas
from packsorb.cases.definition.packings import has_shaped_grains
from packsorb.cases.setup import check_limits
from packsorb.cases.setup.bed import column_of
from packsorb.cases.setup.describe_bed import describe_bed, expected_grains
from packsorb.cases.setup.heat import has_inertia, is_concentrated, reynolds_number, wall_of
from packsorb.cases.setup.meshing import check_memory, highest_peclet, mesh_options, refinement_of
from packsorb.cases.setup.shaped_beds import pellet_of, poured_pellets
from packsorb.geometry.beds.bed import Bed, Geometry
from packsorb.geometry.beds.resolved import cut_piece
from packsorb.geometry.packings import pieces
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.shapes.grains import Grains

PIECES, FEWEST_GRAINS, USUAL_GRAINS = 3, 40, 1800
_BYTES_A_GRAIN, _COPY_BYTES_A_GRAIN = 2.2e6, 0.35e6  # of a piece, and of each rank's copy of it
_CELLS_A_GRAIN = 700  # that a whole bed may take for each of the grains allowed
# With heat or inertia a piece costs three times as much, so by default it is smaller.
_DEARER, _DEAR_GRAINS, _LONG_IF_DEAR = 3, 900, 14.0
_DEARER_SHAPE = 2  # the cells of a grain that is no sphere, over those of a sphere
_MOST_POURED = 12_000
# In grain diameters: a piece is as wide as its column if it can still be that long, and no longer
# piece is needed. A narrower piece is a little longer than it is wide.
_SHORTEST, _SHORT, _LONG, _ASPECT, _NARROWEST = 3.0, 7.0, 30.0, 1.1, 4.0
#: The run.refinement that resolves the film in a whole bed, up to each particle Péclet number.
_REFINEMENTS = {60.0: 1.0, 300.0: 1.4, 1000.0: 2.0}
_COARSEST = 0.699  # the coarse resolution, less a rounding
_SAME_POROSITY = 0.005


@dataclass(frozen=True, eq=False)
class Plan:
    """``bed`` is that of the prediction. ``whole`` is the case to resolve, if the column fits.

    The ``pieces`` are measured in the grains' ``diameter``, and their grains may still touch.
    They ``are_poured`` if they stand in for the bed, and otherwise they are cut from it.
    Their flow has the Reynolds number ``reynolds``, which is zero without inertia.
    """

    bed: Bed
    grains: int
    diameter: float
    pieces: list[Geometry]
    is_array: bool
    are_poured: bool = False
    whole: Case | None = None
    reynolds: float = 0.0
    is_cooled: bool = False  # by its wall

    @property
    def width(self) -> float:
        return 2 * self.bed.column.half_width / self.diameter

    @property
    def piece_width(self) -> float:
        return 2 * self.pieces[0].column.half_width

    @property
    def resolved_grains(self) -> int:
        """Pieces that are cut from a short bed overlap."""
        count = sum(piece.particles for piece in self.pieces)
        return count if self.are_poured else min(count, self.grains)

    def describe(self) -> str:
        first, about = self.pieces[0], "about " * (self.bed.particles is None)
        text = (
            f"The column has {about}{self.grains:,} grains, and is {self.width:.3g} grains wide. "
        )
        if self.whole:
            return text + "It is resolved whole."
        if first.particles == self.grains and not self.are_poured:
            return text + "Its closures are measured on all of it."
        count = f"{len(self.pieces)} pieces" if len(self.pieces) > 1 else "one piece"
        return text + (
            f"Its closures are measured on {count} of {first.particles:,} grains, "
            f"{self.piece_width:.3g} wide and {first.column.length:.3g} long."
        )


def plan_assessment(case: Case, max_grains: int | None, comm: MPI.Intracomm) -> Plan:
    """All ranks call this. What cannot be assessed is refused before anything is meshed."""
    packing = case.packing
    if packing.kind == "mesh":
        raise InputError(
            "assess cuts pieces from a bed of grains, and cannot cut your own mesh. "
            "`packsorb simulate` resolves that mesh, and compares it with the 1D model."
        )
    if refinement_of(case) < _COARSEST:
        raise InputError(
            "assess measures its mesh's error against a coarser mesh, and this one is as coarse "
            "as they come. Raise run.refinement, or leave it out."
        )
    pellet, is_shaped, pours = pellet_of(packing), has_shaped_grains(packing), False
    most = _most_grains(max_grains, comm, _DEARER_SHAPE if is_shaped else 1)
    if packing.kind == "random":
        few = 1.1 * most if case.averaged.porosity or pellet else max(_MOST_POURED, most)
        pours = expected_grains(case, packing) <= few
        pours |= 4 * packing.particle_radius > column_of(case.column).half_width
    bed = describe_bed(case, comm, pours)
    if packing.kind == "random" and (given := case.averaged.porosity) and bed.geometry():
        # A measured porosity says more of the real column than that of the bed which we poured.
        is_wide = 2 * bed.column.half_width >= _NARROWEST * bed.particle_diameter
        if is_wide and abs(given - 1 + bed.adsorbent_fraction) > _SAME_POROSITY:
            bed = describe_bed(case, comm, grains=False)
    diameter = bed.plug().true_diameter
    grains = bed.particles or round(bed.adsorbent_fraction * bed.column.volume / bed.grain_volume())
    plan = Plan(bed, grains, diameter, [], packing.kind in ("layered", "cubic"))
    plan = replace(plan, is_cooled=has_heat(case) and bool(wall_of(case, bed.column)))
    reynolds = (reynolds_number(case, bed) or 0) * diameter / bed.particle_diameter
    is_plain = case.run.inertia == "auto" and not (has_heat(case) or is_ideal_gas(case))
    if has_inertia(case, bed) and not (is_plain and reynolds <= check_limits.WEAK_INERTIA):
        plan = replace(plan, reynolds=float(f"{min(reynolds, check_limits.STEADY):.3g}"))
    longest = _LONG
    if (plan.reynolds or has_heat(case)) and not max_grains:
        most, longest = min(most, _DEAR_GRAINS // (1 + is_shaped)), _LONG_IF_DEAR
    if geometry := bed.geometry():
        copies = 1 if max_grains else bed.copies(mesh_options(case, bed))
        if grains <= most * copies:
            whole = _whole_case(case, bed, most * (_DEARER_SHAPE if is_shaped else 1), comm)
            return replace(plan, pieces=[geometry.in_units_of(diameter)], whole=whole)
    return on_root(comm, lambda: _in_pieces(case, plan, most, longest))


def _most_grains(asked: int | None, comm: MPI.Intracomm, cost: int) -> int:
    """A grain costs as much as ``cost`` spheres.

    By default the number is rounded, so that a run which is resumed chooses the same pieces.
    """
    room = available_memory(comm) - comm.size * BYTES_A_RANK
    fitting = int(room / (_BYTES_A_GRAIN + comm.size * _COPY_BYTES_A_GRAIN))
    if asked is None:
        halvings = max(math.ceil(math.log2(USUAL_GRAINS / max(0.9 * fitting, 1))), 0)
        asked = max((USUAL_GRAINS >> halvings) // cost, FEWEST_GRAINS)
    if isinstance(asked, bool) or not isinstance(asked, int | np.integer) or asked < FEWEST_GRAINS:
        raise InputError(
            f"--max-grains must be a whole number of {FEWEST_GRAINS} or more, not {asked!r}."
        )
    if fitting < FEWEST_GRAINS:
        raise InputError(f"Not even a small piece fits in the memory. Try {more_memory(comm)}.")
    return min(int(asked), max(fitting // cost, FEWEST_GRAINS))


def _whole_case(case: Case, bed: Bed, most: int, comm: MPI.Intracomm) -> Case | None:
    """The case on a mesh that resolves its films, if that is affordable."""
    peclet = highest_peclet(case, bed)
    if peclet > max(_REFINEMENTS) or is_concentrated(case):
        return None
    needed = next(factor for limit, factor in _REFINEMENTS.items() if peclet <= limit)
    whole = with_values(case, {"run.refinement": max(case.run.refinement, needed)})
    options = mesh_options(whole, bed)
    try:
        check_memory(whole, bed, options, comm)
    except InputError:
        return None
    cells = on_root(comm, lambda: bed.estimate_cells(options)) or 0
    cells *= _DEARER if has_heat(case) else 1
    return whole if cells <= _CELLS_A_GRAIN * max(most, USUAL_GRAINS // 4) else None


def _in_pieces(case: Case, plan: Plan, most: int, longest: float) -> Plan:
    bed, diameter = plan.bed, plan.diameter
    start, end, *_ = bed.plug()
    crowding = plan.grains * diameter / (end - start)  # grains in one diameter of the length
    width = max(plan.width * (most / (_ASPECT * plan.width * crowding)) ** (1 / 3), _NARROWEST)
    geometry, pellet = bed.geometry(), pellet_of(case.packing)
    is_unique = isinstance(geometry, Grains) and not pellet  # no narrower bed can stand for it
    if most >= _SHORT * crowding or width > 0.85 * plan.width or is_unique:
        width = plan.width
    crowding *= (width / plan.width) ** 2
    count = min(most, max(round(longest * crowding), 2 * FEWEST_GRAINS))
    if is_unique and count < _SHORTEST * crowding:
        raise InputError(
            f"A piece of this bed needs {math.ceil(_SHORTEST * crowding):,} grains to be "
            f"{_SHORTEST:g} long, and it may have {count:,}. Raise --max-grains if the memory "
            'allows, or crop the bed. Beads also run as packing.grains = "spheres".'
        )
    if isinstance(packing := geometry and geometry.in_units_of(diameter), Packing):
        if packing.pattern and (across := packing.pattern.cells_across) > 1:
            packing = pieces.narrower_array(packing, max(int(across * width / plan.width), 1))
        if packing.pattern:  # all its pieces are alike
            return replace(plan, pieces=[pieces.cut_piece(packing, count, 0.5)])
    if packing and width == plan.width:
        places = np.linspace(0.08, 0.92, PIECES).tolist()
        return replace(plan, pieces=[cut_piece(packing, count, x) for x in places])
    seed = getattr(case.packing, "seed", 0)
    if pellet:
        narrow = Column(bed.column.shape, 0.0, width / 2 * diameter)
        beds = [poured_pellets(narrow, pellet, seed + k, count) for k in range(PIECES)]
        return replace(plan, pieces=[own.in_units_of(diameter) for own in beds], are_poured=True)
    radii = np.quantile(
        bed.true_radii() / diameter, (np.arange(count) + 0.5) / count, method="inverted_cdf"
    )
    column = replace(bed.column, half_width=max(width / 2, 1.05 * radii.max()))
    poured: list[Geometry] = [pieces.pour_piece(column, radii, seed + k) for k in range(PIECES)]
    return replace(plan, pieces=poured, are_poured=True)
