"""Mesh a small bed of cylindrical pellets with Gmsh, and write two cases that run it.

python pellets.py FOLDER
packsorb simulate FOLDER/pellets.toml
packsorb simulate FOLDER/porous.toml
"""

import math
import sys
from pathlib import Path

import gmsh

# In millimetres. The column stands along z.
COLUMN_RADIUS, COLUMN_LENGTH = 4.0, 18.0
PELLET_RADIUS, PELLET_LENGTH = 1.4, 3.0
LAYERS, PER_LAYER, RING, PITCH, TILT = 4, 3, 2.05, 3.9, 0.2

CASE = """\
[packing]
kind = "mesh"
path = "pellets.msh"
unit = "mm"

[fluid]
flow_rate = "5 mL/min"
inlet_concentration = "5.436 mmol/L"
diffusivity = "0.65 cm2/s"
viscosity = "0.018 cP"

[adsorbent]
density = "1.07 g/cm3"
capacity = "4.975 mmol/g"
adsorption_rate = 4.72e-4
desorption_rate = 4.31e-2
"""
POROUS = """\
uptake = "porous"
porosity = 0.4
pore_diffusivity = "0.02 cm2/s"

[run]
resolution = "coarse"
"""


def add_volumes() -> None:
    """The pellets, which lean a little and touch nothing, and the fluid around them."""
    occ, pellets = gmsh.model.occ, []
    for layer in range(LAYERS):
        middle = COLUMN_LENGTH / 2 + (layer - (LAYERS - 1) / 2) * PITCH
        for place in range(PER_LAYER):
            bottom = middle - PELLET_LENGTH / 2
            pellet = [(3, occ.addCylinder(RING, 0, bottom, 0, 0, PELLET_LENGTH, PELLET_RADIUS))]
            occ.rotate(pellet, RING, 0, middle, 1, 0, 0, TILT * (-1) ** layer)
            occ.rotate(pellet, 0, 0, 0, 0, 0, 1, (2 * place + layer) * math.pi / PER_LAYER)
            pellets += pellet
    column = [(3, occ.addCylinder(0, 0, 0, 0, 0, COLUMN_LENGTH, COLUMN_RADIUS))]
    volumes, _ = occ.fragment(column, pellets)  # so that fluid and solid share their surfaces
    occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [tag for _, tag in pellets], name="solid")
    gmsh.model.addPhysicalGroup(3, [tag for _, tag in set(volumes) - set(pellets)], name="fluid")


def name_surfaces() -> None:
    surfaces: dict[str, list[int]] = {"inlet": [], "outlet": [], "wall": [], "grains": []}
    for _, tag in gmsh.model.getEntities(2):
        left, _, low, right, _, high = gmsh.model.getBoundingBox(2, tag)
        if right - left < 1.9 * COLUMN_RADIUS:
            surfaces["grains"].append(tag)
        elif high - low > COLUMN_LENGTH / 2:
            surfaces["wall"].append(tag)
        else:
            surfaces["inlet" if low < COLUMN_LENGTH / 2 else "outlet"].append(tag)
    for name, tags in surfaces.items():
        gmsh.model.addPhysicalGroup(2, tags, name=name)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 1)
    add_volumes()
    name_surfaces()
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.7 * PELLET_RADIUS)
    gmsh.option.setNumber("Mesh.ElementOrder", 2)  # flat faces would cut off some of the adsorbent
    gmsh.model.mesh.generate(3)
    gmsh.write(str(folder / "pellets.msh"))
    gmsh.finalize()
    (folder / "pellets.toml").write_text(CASE)
    (folder / "porous.toml").write_text(CASE + POROUS)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
