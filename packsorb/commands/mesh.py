"""Draw and mesh a case's bed, without solving it.

DIR gets the packing and its picture first, then the tagged mesh of the whole column for Gmsh and
for ParaView, and the mesh's quality.
"""

from argparse import ArgumentParser, Namespace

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
    for label, text in lines.items():
        print(f"{label:<15}{text}")
