"""The keys of [adsorbent]: its own, those of the chosen uptake, and those of the chosen law."""

from dataclasses import dataclass, field, fields, make_dataclass
from functools import cache
from typing import Any, ClassVar, Literal

from packsorb.base.keys import Context, Number, Several, Word, key
from packsorb.solvers.sorption import isotherms, tabulated  # noqa: F401  (they enter themselves)
from packsorb.solvers.sorption.law import ISOTHERMS, RATE_LAWS, Isotherm

_PORE_FRACTION = Number("", 0, 0.999)
_DIFFUSIVITY, _USUAL_DIFFUSIVITY = Number("m^2/s", 0), (0, 1e-3, "cm^2/s")


class _Released(Number):
    """Tables give ΔH with either sign."""

    def read(self, value: object, context: Context) -> float:
        return abs(float(super().read(value, context)))


_HEATS = Several(_Released("J/mol", -1e6, 1e6), 4)


@dataclass(frozen=True, kw_only=True)
class _Surface:
    """The grains bind on their outer surface."""


@dataclass(frozen=True, kw_only=True)
class _Porous:
    #: The porosity ε_p of a grain.
    porosity: float = key(_PORE_FRACTION)
    #: The diffusivity D_p in a grain's pores. Give this or `tortuosity`.
    pore_diffusivity: float | None = key(_DIFFUSIVITY, None, _USUAL_DIFFUSIVITY)
    #: The ratio 𝒟/D_p.
    tortuosity: float | None = key(Number("", 0.01, 1e9), None)
    #: The diffusivity D_s of the adsorbed solute.
    surface_diffusivity: float = key(_DIFFUSIVITY, 0.0, _USUAL_DIFFUSIVITY)


@dataclass(frozen=True, kw_only=True)
class _LinearDrivingForce:
    #: The porosity ε_p of a grain.
    porosity: float = key(_PORE_FRACTION, 0.0)
    #: The rate k at which a grain approaches equilibrium.
    transfer_rate: float = key(Number("1/s"))


UPTAKES = {"surface": _Surface, "porous": _Porous, "linear-driving-force": _LinearDrivingForce}


@dataclass(frozen=True, kw_only=True)
class Adsorbent:
    """A case has a subclass, to which its ``uptake`` and its law add their keys.

    Exactly one of a grain's ``density``, the ``bulk_density`` and the ``mass`` is set, and exactly
    one of ``isotherm`` and ``rate_law``. With heat, ``affinity_per`` keeps what the unit of the
    affinity said, which its value in SI no longer does.
    """

    uptake: ClassVar[str]
    isotherm: ClassVar[str | None]
    rate_law: ClassVar[str | None]
    #: The density ρ_a of a grain with its pores. Give this, `bulk_density` or `mass`.
    density: float | None = key(Number("kg/m^3"), None, (30, 2.3e4, "g/cm^3"))
    #: The adsorbent's mass over the bed's volume, ρ_b.
    bulk_density: float | None = key(Number("kg/m^3"), None, (15, 1.5e4, "g/cm^3"))
    #: The mass of all the adsorbent. Each model holds exactly this mass, whatever its porosity.
    mass: float | None = key(Number("kg"), None)
    #: How several solutes compete. The default follows from their isotherms.
    competition: Literal["langmuir", "iast", "none"] | None = key(
        Word(("langmuir", "iast", "none")), None
    )
    #: The heat ΔH, with either sign. It switches the heat on. A list gives one for each kind of
    #: site.
    heat_of_adsorption: float | tuple[float, ...] | None = key(_HEATS, None, (300, 4e5, "kJ/mol"))
    #: The temperature at which the constants of the isotherm or the rate law hold. By default it is
    #: `fluid.temperature`.
    reference_temperature: float | None = key(Number("K", 1, 1e4), None, (60, 1500, "°C"))
    #: Which affinity follows van 't Hoff's law. By default its unit says so, and a bare number is
    #: per concentration.
    affinity_per: Literal["concentration", "pressure"] | None = key(
        Word(("concentration", "pressure")), None
    )
    #: The specific heat capacity c_a of a grain with what its pores hold, which heat needs.
    heat_capacity: float | None = key(Number("J/(kg K)"), None, (90, 2e4, "kJ/(kg K)"))
    #: The thermal conductivity λ_a of a grain, which heat needs.
    conductivity: float | None = key(Number("W/(m K)"), None)

    @property
    def law(self) -> Isotherm:
        law = law_type(self.isotherm, self.rate_law)
        return law(**{item.name: getattr(self, item.name) for item in fields(law)})

    def get(self, name: str) -> Any:
        """A key that only some uptakes or laws have, or None."""
        return getattr(self, name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, ((self.uptake, self.isotherm, self.rate_law), vars(self))


def law_type(isotherm: str | None, rate_law: str | None) -> type[Isotherm]:
    return ISOTHERMS[isotherm] if isotherm else RATE_LAWS[str(rate_law)]


def adsorbent_type(uptake: Any, isotherm: str | None, rate_law: str | None) -> type:
    return _composed(uptake, isotherm, rate_law, law_type(isotherm, rate_law))


@cache
def _composed(uptake: str, isotherm: str | None, rate_law: str | None, law: type) -> type:
    declared = *fields(UPTAKES[uptake]), *fields(law)
    keys = [(k.name, k.type, field(default=k.default, metadata=k.metadata)) for k in declared]
    chosen = {"uptake": uptake, "isotherm": isotherm, "rate_law": rate_law}
    options: dict[str, Any] = {"namespace": chosen, "frozen": True, "kw_only": True}
    return make_dataclass("Adsorbent", keys, bases=(Adsorbent,), **options)


def _unpickled(chosen: tuple[str, str | None, str | None], values: dict[str, Any]) -> Adsorbent:
    return adsorbent_type(*chosen)(**values)
