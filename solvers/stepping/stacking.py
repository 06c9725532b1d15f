"""One system for all the fields of a run, from one for each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from petsc4py import PETSc

import numpy as np

from packsorb.solvers.fem.assembly import block_diagonal, pointwise, scaled_rows, selection
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.ideal_gas import GasFlow, Passages
from packsorb.solvers.stepping.operation import IdealGas

_MAPS = "tests", "values", "places", "gradient"
_IDLE = 1e-6  # the diagonal of a node that a field lacks, over its usual one


def stack(fields: Sequence[Discretisation]) -> Discretisation:
    """It takes over the ``fields``, which have the same sites and the same flow.

    The last may have nodes that the others lack, as heat has in a wall.
    """
    last = fields[-1]
    if len(fields) == 1:
        return last
    if last.comm.allreduce(last.nodes > fields[0].nodes):
        fields = [*(padded(each, last.nodes, _IDLE, last.coarse) for each in fields[:-1]), last]
    first = fields[0]
    is_view = all(field.spreading.type == "transpose" for field in fields)
    names = ["storage", "transport", "sampling"]
    names += ["spreading"] * (not is_view) + ["coarse"] * bool(first.coarse)
    joined: dict[str, Any] = {
        name: block_diagonal([getattr(field, name) for field in fields]) for name in names
    }
    if is_view:
        joined["spreading"] = PETSc.Mat().createTranspose(joined["sampling"])
    if migrations := [field.migration for field in fields if field.migration is not None]:
        none = migrations[0].duplicate()
        joined["migration"] = block_diagonal([field.migration or none for field in fields])
    diffusions = [field.artificial_diffusion for field in fields if field.artificial_diffusion]
    if diffusions:
        joined["artificial_diffusion"] = lambda: block_diagonal([make() for make in diffusions])
    exchanges = [field.exchange for field in fields if field.exchange]
    if exchanges:
        joined["exchange"] = lambda alpha: np.array([exchange(alpha) for exchange in exchanges])
    for name in ("volumes", "losses", "in_grains", "node_emphasis"):
        joined[name] = np.array([np.broadcast_to(getattr(f, name), f.nodes) for f in fields])
    for field in fields:
        field.destroy()
    return replace(first, **joined, peclet=max(f.peclet for f in fields), fields=len(fields))


def padded(
    field: Discretisation, nodes: int, idle: float = 0.0, coarse: PETSc.Mat | None = None
) -> Discretisation:
    """With more nodes at its end, up to that many on this rank. It takes over the ``field``.

    Their diagonal is the share ``idle`` of the usual one.
    """
    comm, pad, diffusion = field.comm, (0, nodes - field.nodes), field.artificial_diffusion
    is_own = np.arange(nodes) < field.nodes
    wider = selection(comm, is_own)
    narrower = wider.transpose(PETSc.Mat())

    def widened(part: PETSc.Mat, share: float = 0.0) -> PETSc.Mat:
        whole = wider.matMult(part.matMult(narrower)).copy()
        usual = share * part.getDiagonal().norm(PETSc.NormType.N1) / part.size[0]
        whole.axpy(1, pointwise(comm, (usual * ~is_own)[None, None]))
        part.destroy()
        return whole

    sampling, is_view = field.sampling.matMult(narrower), field.spreading.type == "transpose"
    vectors = "inflow", "outflow", "volumes", "losses", "in_grains", "node_emphasis"
    longer: dict[str, Any] = {
        name: np.pad(np.broadcast_to(getattr(field, name), field.nodes), pad) for name in vectors
    }
    return replace(
        field,
        storage=widened(field.storage, idle),
        transport=widened(field.transport, idle),
        sampling=sampling,
        spreading=PETSc.Mat().createTranspose(sampling) if is_view else wider @ field.spreading,
        artificial_diffusion=diffusion and (lambda: widened(diffusion())),
        coarse=coarse.copy() if coarse else field.coarse and wider.matMult(field.coarse),
        interior=field.interior + pad[1],
        **longer,
    )


def stack_gas(
    fields: Sequence[Discretisation], gas: IdealGas, passages: Passages, uptake: Uptake
) -> Discretisation:
    """The same with the pressure of an ideal gas. The ``fields`` leave the advection to it."""
    first, comm, count, nodes = fields[0], fields[0].comm, len(fields), fields[-1].nodes
    is_own = np.arange(nodes) < first.nodes
    wider = selection(comm, is_own)
    narrower = wider.transpose(PETSc.Mat())
    weighted = scaled_rows(first.sampling.copy(), uptake.pore_volume * first.adsorbent)
    pores = first.spreading.matMult(weighted)
    voids = pores.copy()
    voids.axpy(1, first.storage)
    voids, pores = (wider.matMult(part.matMult(narrower)) for part in (voids, pores))
    system = stack(fields)

    keep = pointwise(comm, np.eye(count, count + 1)[..., None] * np.ones(nodes), sparse=True)
    embed = keep.transpose(PETSc.Mat())
    sums = np.eye(count + 1, count)
    sums[-1, : uptake.fields] = 1  # what the grains take of the solutes, they take of the gas
    adding = pointwise(comm, sums[..., None] * np.ones(nodes), sparse=True)

    def widened(part: PETSc.Mat) -> PETSc.Mat:
        return embed.matMult(part.matMult(keep)).copy()

    idle = np.zeros((count + 1, count + 1, nodes))
    idle[-1, -1] = ~is_own * gas.concentration * comm.allreduce(first.inflow.sum())
    storage, diffusion = widened(system.storage), system.artificial_diffusion
    storage.axpy(1, pointwise(comm, idle, sparse=True))
    maps = {name: getattr(passages, name) @ narrower for name in _MAPS}
    profile = np.pad(passages.profile, (0, nodes - first.nodes))
    passages = replace(passages, profile=profile, **maps)
    ambient = uptake.heat.ambient if uptake.heat else None
    longer: dict[str, Any] = {
        name: np.vstack([np.broadcast_to(getattr(system, name), (count, nodes)), np.zeros(nodes)])
        for name in ("volumes", "losses", "in_grains", "node_emphasis")
    }
    return replace(
        system,
        storage=storage,
        transport=widened(system.transport),
        sampling=system.sampling.matMult(keep),
        spreading=adding.matMult(system.spreading),
        artificial_diffusion=diffusion and (lambda: widened(diffusion())),
        gas=GasFlow(gas, passages, (voids, pores), system.inflow, count + 1, ambient),
        fields=count + 1,
        **longer,
    )
