"""Pore-resolved simulation of adsorption columns, beside the 1D model.

The names in ``__all__`` are the public interface; every module below them may change. They load
on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any

from packsorb.launch import prepare_environment

prepare_environment()

_HOMES = {
    "simulate": "api.simulation",
    "assess": "api.assessing",
    "sweep": "api.sweeping",
    "converge": "api.convergence",
    "reproduce": "api.reproduction",
    "fit": "api.fitting",
    "solve_cell": "api.cells",
    "mesh": "api.mesh_folder",
    "export": "api.exporting",
    "write_report": "report.document",
    "load_case": "cases.definition.reader",
    "load_result": "api",
    "Isotherm": "solvers.sorption.law",
    "RateLaw": "solvers.sorption.law",
    "constant": "base.keys",
    "Case": "cases.definition.schema",
    "Assessment": "cases.assessment.assessing",
    "Fit": "cases.fitting.fit",
    "Convergence": "cases.studies.refinement",
    "Sweep": "api.sweeping",
    "Result": "cases.transient.result",
    "CellResult": "homogenization.closures.cell_accuracy",
    "InputError": "base.errors",
    "ComputationError": "base.errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'packsorb' has no attribute {name!r}")
    return getattr(import_module(f"packsorb.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
