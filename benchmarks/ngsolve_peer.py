"""A cubic array in NGSolve, as a careful user would write it. Prints its results as JSON.

    python ngsolve_peer.py THREADS [--case NAME] [--mesh-size H] [--curvature N] [--step SECONDS]

Like packsorb it solves one eighth of the duct, with P3/P2 flow and P2 transport on cubic cells.
Each system is factorised once. Time steps are BDF2, with only the small term c q extrapolated.
"""

import argparse
import json
import math
import time

import ngsolve as ng
from netgen import occ

CELLS_ACROSS = {"cubic-96": 2, "cubic-324": 3}
LENGTH, SIDE, POROSITY = 0.168, 0.014, 0.7
SPEED, FEED, DIFFUSIVITY, VISCOSITY = 2.26e-3, 5.436, 6.5e-5, 1.8e-5
DENSITY, CAPACITY, ADSORPTION, DESORPTION = 1070, 4.975, 4.72e-4, 4.31e-2
RADIUS = (3 * (1 - POROSITY) / (4 * math.pi)) ** (1 / 3)  # lengths are in cells
END = 5000
CURVED = ng.dx(bonus_intorder=3)  # one rule for flow and advection keeps c = 1 steady


def make_mesh(across: int, size: float, curvature: float) -> ng.Mesh:
    half, layers = across / 2, round(across * LENGTH / SIDE)
    corners = [occ.Vertex(occ.Pnt(0, y, z)) for y, z in ((0, 0), (half, 0), (half, half))]
    wedge = occ.Face(occ.MakePolygon([*corners, corners[0]])).Extrude(layers, dir=occ.X)
    for face in wedge.faces:
        x, y, z = face.center
        planes = {"inlet": x, "outlet": x - layers, "wall": y - half, "flat": z, "slanted": y - z}
        face.name = min(planes, key=lambda name: abs(planes[name]))
    # Netgen curves badly at a sphere's poles and seam, so they are turned out of the wedge.
    on_flat = occ.Sphere((0, 0, 0), RADIUS).Rotate(occ.Axis((0, 0, 0), occ.Y), 90)
    on_slanted = on_flat.Rotate(occ.Axis((0, 0, 0), occ.X), 225)
    offsets = [half - 0.5 - k for k in range(math.ceil(half))]
    rows = [(on_slanted if y == z else on_flat, y, z) for y in offsets for z in offsets if z <= y]
    grains = occ.Glue([ball.Move((k + 0.5, y, z)) for ball, y, z in rows for k in range(layers)])
    grains.faces.name = "grains"
    geometry = occ.OCCGeometry(wedge - grains)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=size, curvaturesafety=curvature))
    mesh.Curve(3)
    return mesh


def solve_flow(mesh: ng.Mesh, across: int) -> tuple[ng.GridFunction, float]:
    unit, area = SIDE / across, across**2 / 8
    held = "inlet|wall|grains"
    velocities = ng.VectorH1(
        mesh, order=3, dirichletx=held, dirichlety=held, dirichletz=f"{held}|flat"
    )
    space = velocities * ng.H1(mesh, order=2)
    (u, p), (v, r) = space.TnT()
    n = ng.specialcf.normal(3)
    form = ng.BilinearForm(space, symmetric=True)
    form += ng.InnerProduct(ng.Grad(u), ng.Grad(v)) * ng.dx
    form += (u * ng.grad(r) + v * ng.grad(p)) * CURVED
    form += -(u * n * r + v * n * p) * ng.ds("inlet|outlet")
    form += -1e-9 * p * r * ng.dx  # the factorisation does not pivot
    # Nitsche's method holds u·n = 0 on the slanted mirror.
    stress, test_stress = n * (ng.Grad(u) * n), n * (ng.Grad(v) * n)
    mirror = ng.ds("slanted", skeleton=True, bonus_intorder=2)
    form += (1e4 * (u * n) * (v * n) - stress * (v * n) - test_stress * (u * n)) * mirror
    form.Assemble()
    flow = ng.GridFunction(space)
    velocity, pressure = flow.components
    velocity.Set(mesh.BoundaryCF({"inlet": (1, 0, 0)}), definedon=mesh.Boundaries("inlet"))
    velocity.vec.data = (
        ng.Projector(velocities.GetDofs(mesh.Boundaries("wall")), False) * velocity.vec
    )
    flow.vec.data *= area / ng.Integrate(velocity[0] * ng.ds("inlet"), mesh)
    flow.vec.data -= form.mat.Inverse(space.FreeDofs(), "sparsecholesky") * (form.mat * flow.vec)
    means = [ng.Integrate(pressure * ng.ds(end), mesh) / area for end in ("inlet", "outlet")]
    return velocity, (means[0] - means[1]) * VISCOSITY * SPEED / unit


def solve_transport(
    mesh: ng.Mesh, velocity: ng.GridFunction, across: int, step: float
) -> list[float]:
    unit, area = SIDE / across, across**2 / 8
    grains = mesh.Boundaries("grains")
    space = ng.H1(mesh, order=2) * ng.Compress(ng.H1(mesh, order=2, definedon=grains))
    (c, q), (v, w) = space.TnT()
    u, surface = SPEED / unit * velocity, ng.ds(grains)
    storage = c * v * ng.dx + q * (w + DENSITY * RADIUS / 3 * v) * surface
    steady = (DIFFUSIVITY / unit**2 * ng.grad(c) - u * c) * ng.grad(v) * CURVED
    steady += u[0] * c * v * ng.ds("outlet")
    steady += (DESORPTION * q - ADSORPTION * CAPACITY * c) * w * surface
    mass = ng.BilinearForm(storage).Assemble().mat
    inverse = (
        ng.BilinearForm(1.5 / step * storage + steady).Assemble().mat.Inverse(inverse="umfpack")
    )
    inflow = ng.LinearForm(FEED * u[0] * v * ng.ds("inlet")).Assemble().vec
    outflow = ng.LinearForm(velocity[0] / (area * FEED) * v * ng.ds("outlet")).Assemble().vec
    now, before, ahead = (ng.GridFunction(space) for _ in range(3))
    product = ng.LinearForm(-ADSORPTION * ahead.components[0] * ahead.components[1] * w * surface)
    past, outlet = now.vec.CreateVector(), [0.0]
    for k in range(round(END / step)):
        ahead.vec.data = 2 * now.vec - before.vec
        past.data = 2 / step * now.vec - 0.5 / step * before.vec
        before.vec.data = now.vec
        # Starting from rest, BDF2 would switch the feed on half a step late.
        right = mass * past + (1.5 if k == 0 else 1) * inflow + product.Assemble().vec
        now.vec.data = inverse * right
        outlet.append(ng.InnerProduct(outflow, now.vec))
    return outlet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add = parser.add_argument
    add("threads", type=int)
    add("--case", choices=CELLS_ACROSS, default="cubic-96")
    add("--mesh-size", type=float, default=0.5, help="the largest, in cells (%(default)s)")
    add("--curvature", type=float, default=2, help="elements a radius (%(default)s)")
    add("--step", type=float, default=12.5, help="in seconds (%(default)s)")
    args = parser.parse_args()
    if min(args.threads, args.mesh_size, args.curvature, args.step) <= 0:
        parser.error("every number must be positive")
    across = CELLS_ACROSS[args.case]
    ng.SetNumThreads(args.threads)
    with ng.TaskManager():
        start = time.perf_counter()
        mesh = make_mesh(across, args.mesh_size, args.curvature)
        meshed = time.perf_counter()
        velocity, drop = solve_flow(mesh, across)
        flowing = time.perf_counter()
        outlet = solve_transport(mesh, velocity, across, args.step)
        end = time.perf_counter()
    result = {
        "cells": mesh.ne,
        "seconds": {"mesh": meshed - start, "flow": flowing - meshed, "transport": end - flowing},
        "pressure_drop": drop,
        "time": [args.step * k for k in range(len(outlet))],
        "outlet": outlet,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
