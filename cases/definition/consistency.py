"""What ties one key of a case to another."""

from dataclasses import replace

from packsorb.base import InputError
from packsorb.base.keys import Context
from packsorb.cases.definition.heat_checks import check_heat
from packsorb.cases.definition.known_keys import known_rules
from packsorb.cases.definition.packings import check_packing, is_from_a_file
from packsorb.cases.definition.schema import Case
from packsorb.cases.definition.sorption_checks import check_sorption

MAX_OUTPUT_ROWS = 1_000_000

_WIDTHS = {"radius": "column.diameter or column.radius", "side": "column.side"}


def checked(case: Case) -> Case:
    """The case with its column's shape settled, if its keys agree."""
    fluid, run = case.fluid, case.run
    if (fluid.inlet_velocity is None) == (fluid.flow_rate is None):
        raise InputError("Give exactly one of fluid.inlet_velocity and fluid.flow_rate.")
    grain = case.adsorbent
    if [grain.density, grain.bulk_density, grain.mass].count(None) != 2:
        raise InputError(
            "Give exactly one of adsorbent.density, which is that of a grain, "
            "adsorbent.bulk_density and adsorbent.mass."
        )
    check_sorption(case)
    check_heat(case)
    if run.end_time and run.end_time > MAX_OUTPUT_ROWS * (run.output_interval or run.end_time):
        raise InputError(
            f"run.output_interval gives more than {MAX_OUTPUT_ROWS:,} rows up to run.end_time."
        )
    parts = run.refinement / (run.base_refinement or run.refinement)
    if abs(parts - max(round(parts), 1)) > 0.01:
        raise InputError(
            f"run.refinement = {run.refinement:g} must be a whole multiple of "
            f"run.base_refinement = {run.base_refinement:g}, whose cells it cuts into parts."
        )
    check_packing(case.packing)
    return case if case.packing.kind == "mesh" else _with_column_shape(case)


def _with_column_shape(case: Case) -> Case:
    column, kind = case.column, case.packing.kind
    if is_from_a_file(case.packing) and not (column.shape or column.radius or column.side):
        return case
    square = column.side is not None or (kind == "cubic" and column.radius is None)
    shape = column.shape or ("square" if square else "cylinder")
    width, other = ("radius", "side") if shape == "cylinder" else ("side", "radius")
    if getattr(column, other) is not None:
        takes, given = (_WIDTHS[name] for name in (width, other))
        raise InputError(f'column.shape = "{shape}" takes {takes}, not {given}.')
    for name in ("length", width):
        if not is_from_a_file(case.packing) and getattr(column, name) is None:
            expected = known_rules()[f"column.{name}"].expects(Context())
            raise InputError(
                f"{_WIDTHS.get(name, 'column.length')} is missing. It takes {expected}."
            )
    return replace(case, column=replace(column, shape=shape))
