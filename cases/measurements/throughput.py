"""The time in which a volume passes the column of a case."""

from functools import cached_property
from typing import TYPE_CHECKING

from packsorb.cases.definition import Case
from packsorb.cases.measurements.curve_headings import AxisUnit

if TYPE_CHECKING:
    from packsorb.geometry.beds.bed import Bed


class Throughput:
    """Turns the units of an axis into seconds. ``notes`` say what the case gave to that."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.notes: dict[str, str] = {}

    def seconds(self, unit: AxisUnit) -> float:
        if unit.kind == "time":
            return unit.size
        fluid = self._case.fluid
        flow = fluid.flow_rate or (fluid.inlet_velocity or 0) * self._bed.column.area
        note, volume = f"Volumes are turned into times by the flow of {6e7 * flow:.5g} mL/min", 1.0
        if unit.kind == "bed volumes":
            volume = self._bed.packed_volume()
            note += f" and the empty bed's volume of {1e6 * volume:.5g} mL"
        elif unit.kind == "pore volumes":
            volume = self._bed.column.volume * (self._case.averaged.porosity or self._bed.porosity)
            note += f" and the volume between the grains of {1e6 * volume:.5g} mL"
        self.notes[unit.kind] = f"{note}, from the case."
        return unit.size * volume / flow

    @cached_property
    def _bed(self) -> "Bed":
        """Only on demand, since it may have to pour the grains or read a mesh."""
        from mpi4py import MPI

        from packsorb.cases.setup.describe_bed import describe_bed

        return describe_bed(self._case, MPI.COMM_SELF, grains=False)
