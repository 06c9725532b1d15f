"""Compute the permeability, diffusivity and dispersion tensors of a periodic cell.

The cell is a cubic lattice at a given porosity, or any periodic box of spheres from a file.
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from packsorb import launch
from packsorb.commands import add_output_arguments, add_ranks_argument, numbers

_TITLES = {
    "k": "Permeability k, over the square of {unit}",
    "apparent_k": "Apparent k along x at Re = {reynolds:g}, in the same unit",
    "d": "Diffusivity d, over the molecular one",
    "dispersion": "Dispersion over the molecular diffusivity, for flow along x at Pe = {peclet:g}",
}
_CLOSED_FORMS = {
    "k_kozeny_carman": "Kozeny-Carman",
    "k_simple_cubic": "the paper's kappa(d_p, phi), for a simple cubic array",
    "apparent_k_ergun": "Ergun, for a random bed",
    "d_rayleigh": "Rayleigh, for a simple cubic array",
    "d_hashin_shtrikman": "the Hashin-Shtrikman bound on the diagonal's mean",
    "dispersion_edwards_richardson": "Edwards-Richardson, along the flow in a random bed",
}


def add_arguments(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--lattice",
        type=str.lower,
        choices=("sc", "bcc", "fcc"),
        help="a simple, body-centred or face-centred cubic lattice of spheres",
    )
    source.add_argument(
        "--packing",
        type=Path,
        metavar="FILE",
        help="a periodic box of up to 1,000 spheres, which may be unequal and cross its faces",
    )
    parser.add_argument(
        "--porosity",
        type=float,
        metavar="PHI",
        help="the lattice's porosity, up to 0.999999; the spheres touch at 0.4764 (sc), 0.3198 "
        "(bcc) or 0.2595 (fcc)",
    )
    parser.add_argument(
        "--box", type=numbers, metavar="L|LX,LY,LZ", help="the box's sides, if FILE lacks them"
    )
    parser.add_argument("--radius", type=float, metavar="R", help="one radius for FILE's spheres")
    parser.add_argument(
        "--peclet",
        type=float,
        metavar="PE",
        help="also the dispersion at PE = u d_p/D, from 0 to 10,000, with u the interstitial "
        "velocity, along x",
    )
    parser.add_argument(
        "--reynolds",
        type=float,
        metavar="RE",
        help="also the apparent k at RE = u_in d_p/nu, with u_in the superficial velocity, along x",
    )
    parser.add_argument(
        "--resolution",
        choices=("coarse", "standard", "fine"),
        default="standard",
        help="how small an error to aim at (default: standard)",
    )
    parser.add_argument("--json", action="store_true", help="print what cell.json holds")
    add_output_arguments(parser, default="none; with it, the fields are written too")
    add_ranks_argument(parser)


def run(args: Namespace) -> None:
    comm = launch.world()

    from packsorb.api.cells import solve_cell, summarize_cell

    result = solve_cell(
        args.lattice,
        args.porosity,
        packing=args.packing,
        radii=args.radius,
        box=args.box,
        peclet=args.peclet,
        reynolds=args.reynolds,
        resolution=args.resolution,
        out=args.out,
        overwrite=args.overwrite,
    )
    summary = summarize_cell(result, comm)
    print(json.dumps(summary, indent=2) if args.json else "\n".join(_describe(summary)))


def _describe(summary: dict[str, Any]) -> list[str]:
    lattice, count = summary.get("lattice"), summary["particles"]
    sides = " x ".join(f"{side:g}" for side in summary["period"])
    lines = [
        f"Cell      {f'{lattice}, ' if lattice else ''}{count} sphere{'s' * (count > 1)} in "
        f"{sides}, d_p = {summary['particle_diameter']:.6g}",
        f"Porosity  {summary['porosity']:.6g}",
    ]
    if summary["shrink"] < 1:
        lines[-1] += (
            f", from {summary['porosity_before_shrinking']:.6g} before the radii lost "
            f"{100 * (1 - summary['shrink']):.2g}% to open the contacts"
        )
    unit = "the cell's side" if lattice else "the file's unit of length"
    for name, title in _TITLES.items():
        if name not in summary:
            continue
        lines += ["", title.format(unit=unit, **summary)]
        values = (summary[key] for key in (name, f"{name}_error"))
        lines += _rows(*(each if isinstance(each, list) else [[each]] for each in values))
        for key, value in summary["closed_forms"].items():
            if key.startswith(f"{name}_"):
                number = "out of reach" if value is None else f"{value:.6g}"
                lines.append(f"{number:>14}  {_CLOSED_FORMS[key]}")
    return lines


def _rows(tensor: list[list[float]], errors: list[list[float]]) -> list[str]:
    noise = 1e-6 * min(row[i] for i, row in enumerate(tensor))  # that of the linear solvers
    return [
        "".join(f"{value if abs(value) > noise else 0:14.6g}" for value in row)
        + "    +/-"
        + "".join(f"{error:9.1e}" for error in row_errors)
        for row, row_errors in zip(tensor, errors, strict=True)
    ]
