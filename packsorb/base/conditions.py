"""What a laboratory's units can depend on: the solute, the state of the fluid and the bed."""

import re
from dataclasses import dataclass

from packsorb.base.errors import InputError

GAS_CONSTANT = 8.31446261815324  # J/(mol K)

_BY_MASS = re.compile(r"w|mass|g")  # as in wt%, ppmw and mg/kg
_EXAMPLES = {
    "molar_mass": '"94.11 g/mol"',
    "temperature": '"25 °C"',
    "pressure": '"1 atm"',
    "density": '"997 kg/m3"',
}


@dataclass(frozen=True)
class Conditions:
    """In SI units, named as under [fluid]. None is what the case does not say."""

    molar_mass: float | None = None
    temperature: float | None = None
    pressure: float | None = None
    density: float | None = None
    viscosity: float | None = None
    diffusivity: float | None = None
    bed_volume: float | None = None

    @property
    def phase(self) -> str | None:
        """ "gas" or "liquid", if all that is known of the fluid says the same."""
        signs = {
            "gas" if value < gas else "liquid" if value > liquid else None
            for value, gas, liquid in (
                (self.viscosity, 6e-5, 1.2e-4),
                (self.density, 150, 400),
                (self.diffusivity and 1 / self.diffusivity, 1 / 5e-8, 1 / 5e-8),
            )
            if value
        }
        return signs.pop() if len(signs) == 1 else None

    def needed(self, why: str, *names: str) -> list[float]:
        if missing := [name for name in names if getattr(self, name) is None]:
            keys = ", and ".join(f"fluid.{name}, such as {_EXAMPLES[name]}" for name in missing)
            raise InputError(f"{why}, which needs {keys}")
        return [getattr(self, name) for name in names]

    def thermal_energy(self) -> float:
        """RT, which turns a concentration into a partial pressure."""
        self._check_gas("a partial pressure")
        return GAS_CONSTANT * self.needed("it is by partial pressure", "temperature")[0]

    def molar_density(self, what: str) -> float:
        """Of an ideal gas, in mol/m³."""
        self._check_gas(what)
        temperature, pressure = self.needed(f"it is {what}", "temperature", "pressure")
        return pressure / (GAS_CONSTANT * temperature)

    def concentration(self, share: float, unit: str) -> float:
        """From a share of the fluid that was written in ``unit``, such as % or mmol/mol."""
        if share > 1:
            raise InputError("it is more than all of the fluid")
        by_mass = bool(_BY_MASS.search(unit.lower()))
        if unit.lower() in ("%", "percent", "ppm", "ppb"):
            if self.phase is None or (self.phase == "liquid" and not unit.lower().startswith("pp")):
                gas, mass = (f"{unit}v", f"{unit}w") if unit[:2] == "pp" else ("vol%", "wt%")
                raise InputError(
                    f'{unit} could be by volume or by mass in this fluid: write "{gas}" for a gas, '
                    f'"{mass}" for a share by mass, or a unit such as mg/L'
                )
            by_mass = self.phase == "liquid"
        if by_mass:
            density, molar_mass = self.needed("it is a share by mass", "density", "molar_mass")
            return share * density / molar_mass
        return share * self.molar_density("a share of a gas")

    def _check_gas(self, what: str) -> None:
        if self.phase == "liquid":
            raise InputError(f"it is {what}, and fluid.viscosity is that of a liquid")
