"""Values that are allowed but probably not meant, mostly bare numbers that are not SI."""

from packsorb.base.limits import USUAL_RADII
from packsorb.cases.definition.schema import Case, ColumnSize

# key: (lowest usual value, highest usual value, SI unit, the unit that was probably meant)
_USUAL = {
    "column.length": (1e-5, 5.0, "m", "cm"),
    "column.radius": (1e-6, 0.45, "m", "mm"),
    "column.side": (1e-6, 0.9, "m", "mm"),
    "packing.particle_radius": (*USUAL_RADII, "m", "mm"),
    "fluid.inlet_velocity": (0.0, 1.5, "m/s", "mm/s"),
    "fluid.flow_rate": (0.0, 0.05, "m^3/s", "mL/min"),
    "fluid.inlet_concentration": (0.0, 6e4, "mol/m^3", "µmol/L"),
    "fluid.diffusivity": (0.0, 5e-3, "m^2/s", "cm^2/s"),
    "fluid.viscosity": (1e-6, 0.2, "Pa s", "cP"),
    "fluid.density": (0.01, 2e4, "kg/m^3", "g/cm^3"),
    "fluid.molar_mass": (1e-3, 1.9, "kg/mol", "g/mol"),
    "adsorbent.density": (30.0, 2.3e4, "kg/m^3", "g/cm^3"),
    "adsorbent.capacity": (0.0, 60.0, "mol/kg", "mg/g"),
}
# No gas that is this viscous is also this light.
_LIQUID_VISCOSITY, _LIQUID_DENSITY = 2e-4, 30.0


def case_warnings(case: Case) -> list[str]:
    """One sentence for each probable slip."""
    return _unusual_values(case) + _idle_keys(case)


def _unusual_values(case: Case) -> list[str]:
    warnings = []
    for key, (low, high, unit, meant) in _USUAL.items():
        section, name = key.split(".")
        value = getattr(getattr(case, section), name, None)
        if key == "fluid.density" and case.fluid.viscosity > _LIQUID_VISCOSITY:
            low = _LIQUID_DENSITY
        if value is not None and not low <= value <= high:
            warning = f"{key} is {value:g} {unit}, which is unusually "
            warning += "large." if value > high else "small."
            if (value < low) == (name == "density"):
                warning += f' A bare number is SI; if you meant {meant}, write "{value:g} {meant}".'
            warnings.append(warning)
    return warnings


def _idle_keys(case: Case) -> list[str]:
    warnings = []
    run, end = case.run, case.run.end_time
    if case.packing.kind == "mesh" and case.column != ColumnSize():
        warnings.append('[column] is not used: with kind = "mesh", the mesh is the column.')
    if end is not None:
        if run.output_interval is not None and run.output_interval > end:
            warnings.append("run.output_interval is longer than run.end_time.")
        if run.snapshot_times and run.snapshot_times[-1] > end:
            warnings.append("run.snapshot_times goes on after run.end_time.")
        if case.feed.steps and case.feed.steps[-1][0] >= end:
            warnings.append("feed.steps goes on after run.end_time.")
    return warnings
