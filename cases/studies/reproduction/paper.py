"""The numbers that the study prints, as text, so that their last digits are known.

From M. Aguareles and F. Font, *Assessment of averaged 1D models for column adsorption with 3D
computational experiments*. They are only ever compared with; no solver of the 3D model sees them.
"""

from decimal import Decimal
from typing import NamedTuple

LAYERED_POROSITY = "0.52"
DIMENSIONLESS = {
    "damkohler": "1.1e-3",
    "inverse_peclet": "14.34",
    "delta": "16.78",
    "inverse_effective_peclet": "11",
}
#: The measured inputs of its Table 1 that those numbers depend on.
INPUTS = {
    "fluid.inlet_concentration": "5.436",
    "fluid.inlet_velocity": "1.69e-3",
    "fluid.diffusivity": "0.65e-4",
    "adsorbent.capacity": "4.975",
    "adsorbent.density": "1070",
    "adsorbent.adsorption_rate": "4.72e-4",
    "adsorbent.desorption_rate": "4.31e-2",
}

FIELD_TIMES, PROFILE_TIME = (1000.0, 2000.0, 3000.0), 1400.0  # s
#: In mol/m³, at half the length of the column of ten spheres, at ``PROFILE_TIME``.
ON_AXIS, AT_WALL, SPREAD = "2.26", "2.29", "0.03"

K = "0.010628"  # of the simple cubic cell at a porosity of 0.7
SUPERFICIAL_VELOCITY = "0.0032"  # u_in/φ in the duct, m/s


class CubicRow(NamedTuple):
    """A row of its Table 3, in SI units."""

    diameter: str
    permeability: str
    pressure_drop: str
    velocity: str
    velocity_excess: str | None  # over that of the last row


#: By the number of cells across the duct.
CUBIC = {
    1: CubicRow("0.011628", "2.083e-6", "0.017845", "0.0176", "0.0142"),
    2: CubicRow("0.005814", "5.21e-7", "0.025397", "0.0063", "0.0029"),
    3: CubicRow("0.003876", "2.31e-7", "0.042094", "0.0046", "0.0012"),
    4: CubicRow("0.002907", "1.30e-7", "0.064746", "0.0040", "0.0006"),
    5: CubicRow("0.002326", "8.3e-8", "0.094224", "0.0037", "0.0003"),
    6: CubicRow("0.001938", "5.8e-8", "0.12949", "0.0035", "0.0001"),
    7: CubicRow("0.001661", "4.3e-8", "0.17083", "0.0034", None),
}
FINEST = max(CUBIC)


def rounding(printed: str) -> float:
    """Half a unit of the last digit."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
