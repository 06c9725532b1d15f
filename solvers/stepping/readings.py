"""What is read off a state after each step, with a value for each field."""

from collections.abc import Mapping

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats
from packsorb.solvers.algebra.linear import LinearMap
from packsorb.solvers.stepping.sorption_step import SorptionStep


def readings(
    step: SorptionStep, raw: Floats, state: Floats, moved: Floats, probes: Mapping[str, LinearMap]
) -> dict[str, Floats]:
    """This rank's shares, in mol and mol/s. A limiter has ``moved`` the ``raw`` state to ``state``.

    In an ideal gas, the probes and the outlet read C₀ y. The pressure's outlet is the molar flow.
    """
    system, uptake, view, size = step.system, step.uptake, step.layout.view, step.system.comm.size
    c, sites = view(state, "concentration"), view(state, "sites")
    adsorbed, held = np.zeros((2, system.fields))
    adsorbed[: system.sorbing], held[: system.sorbing] = (
        part(sites) @ system.adsorbent for part in (uptake.loading, uptake.held)
    )
    found: dict[str, Floats] = {}
    if system.limiter:
        unlimited = view(raw, "concentration") @ system.outflow
        found |= {"limited": moved, "unlimited_outlet_flux": unlimited}
    found |= {
        "outlet_flux": c @ system.outflow,
        "dissolved": np.vecdot(c, system.volumes) + (held - adsorbed),
        "adsorbed": adsorbed,
        "left": view(state, "left") / size,
        "shifted": step.jacobian.shifted / size,
        "diffused": step.diffused,
    }
    if system.sorbing > len(uptake.binding.laws):
        found["in_grains"] = np.vecdot(c, system.per_field(system.in_grains)) + (held - adsorbed)
    if system.gas:
        gas = system.gas.at(c)
        sums, (weight, flow) = gas.outlet()
        found["outlet_flux"] = sums * step.jacobian.flow / system.comm.allreduce(weight)
        found["outlet_flux"][-1] = flow
        found["inlet"] = c @ system.inflow / step.jacobian.flow
        c = np.vstack([gas.carried[:-1], c[-1]])
    for name, probe in probes.items():
        found[name] = np.array([probe(row) for row in c[:, system.fluid]])
    return found


def extremes(step: SorptionStep, state: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest value in the fluid, on all ranks. θ counts in the grains too."""
    system, view, solutes = step.system, step.layout.view, len(step.uptake.binding.laws)
    c = view(state, "concentration")
    rows = list((system.gas.at(c).carried if system.gas else c)[:, system.fluid])
    if system.sorbing > solutes:
        inside = step.uptake.inside(view(state, "sites"))[solutes]
        rows[solutes] = np.append(c[solutes], inside)
    found = np.array([[-row.min(initial=np.inf), row.max(initial=-np.inf)] for row in rows])
    system.comm.Allreduce(MPI.IN_PLACE, found, MPI.MAX)
    return -found[:, 0], found[:, 1]
