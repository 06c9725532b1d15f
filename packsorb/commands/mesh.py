"""Draw and mesh a case's bed, without solving it.

DIR gets the packing and its picture first, then the tagged mesh of the whole column for Gmsh and
for ParaView, and the mesh's quality.
"""

from argparse import ArgumentParser, Namespace
from typing import Any

from packsorb.commands import add_case_arguments, add_output_arguments


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    add_output_arguments(parser)


def run(args: Namespace) -> None:
    from packsorb.api.mesh_folder import mesh

    found = mesh(args.case, args.out, overrides=dict(args.overrides), overwrite=args.overwrite)
    shape, error = found["shape_quality"], found["solid_volume_error"]
    solid = "" if error is None else f"; the mesh's solid volume is off by {error:+.4%}"
    lines = {
        "Grains": f"{found['particles']:,}, {1e3 * found['particle_diameter']:.4g} mm across",
        "Porosity": f"{found['porosity']:.4f}{solid}",
        "Cells": f"{found['cells']:,} tetrahedra of order {found['geometry_order']}",
        "Jacobians": f"at least {found['jacobian_bound']['min']:.2g} of the straight cell's",
        "Shape quality": f"at least {shape['min']:.2g}, median {shape['median']:.2g}",
        "Files": str(args.out),
    }
    if scan := found["scan"]:
        _print_scan(scan)
    for label, text in lines.items():
        print(f"{label:<15}{text}")


def _print_scan(scan: dict[str, Any]) -> None:
    tilt = f", tilted by {scan['tilt_degrees']:.2f}°" * (scan["tilt_degrees"] > 0.02)
    print(f"{'Scan':<15}along {scan['axis']}, with a threshold of {scan['threshold']:.5g}")
    print(f"{'':<15}grains of {scan['grain_width']:.3g} voxels, and a blur of {scan['blur']:.2g}")
    print(f"{'Wall':<15}{scan['wall']}{tilt}")
    print(f"{'Steps':<15}{'':<32}porosity   area (mm²)")
    for step in scan["steps"]:
        print(f"{'':<15}{step['name']:<32}{step['porosity']:8.4f}{1e6 * step['area']:13.5g}")
