"""Semikron Danfoss's power-cycle model for its IGBT product lines."""

from typing import ClassVar, Literal, NamedTuple

from tjwatch_models.lifetime.law import Law, LowSwing
from tjwatch_models.lifetime.parameters import Parameters
from tjwatch_models.limits import T_ON_LIMITS

_BOLTZMANN_J = 1.38e-23  # Rounded as in the note, whose constants go with it.


class _Constants(NamedTuple):
    a0: float
    t0: float
    activation_j: float
    c: float
    gamma: float


_PACKAGES = {
    "soldered-base-plate": _Constants(2.9e9, 40, 4.5e-20, 1, -0.75),
    "soldered-no-base-plate": _Constants(2.9e9, 40, 4.5e-20, 0.38, -0.7),
    "sintered": _Constants(2.05e11, 38, 2.54e-20, 1.44, -1.21),
}
_CHIP_FACTORS = {
    "igbt-1200v": 1.0,
    "igbt-1700v": 0.65,
    "cal-diode": 0.65,
    "rectifier": 0.5,
    "sic": 0.33,
}


class Semikron(Parameters):
    """Nf = A0 · 60^β · swing^(-4.3 - β) · exp(Ea / (kB · tj_mean)) · (C + t_on^γ) / (C + 2^γ) · k.

    β = exp(-(swing - T0) / 17). Below 30 K the gain from β keeps its value at 30 K, and below
    0.04 s `t_on` counts as 0.04 s.

    Parameters:
        package: Sets A0, T0, Ea, C and γ.
        chip: Sets k. "igbt-1200v" stands for IGBTs up to 1200 V.
    """

    name: ClassVar[str] = "semikron"
    summary: ClassVar[str] = "Semikron Danfoss modules, soldered or sintered"
    reference: ClassVar[str] = "Semikron Danfoss, application note AN 21-001, revision 02"

    package: Literal["soldered-base-plate", "soldered-no-base-plate", "sintered"] = (
        "soldered-base-plate"
    )
    chip: Literal["igbt-1200v", "igbt-1700v", "cal-diode", "rectifier", "sic"] = "igbt-1200v"

    def law(self) -> Law:
        a0, t0, activation_j, c, gamma = _PACKAGES[self.package]
        return Law(
            scale=a0 * _CHIP_FACTORS[self.chip] / (c + 2**gamma),
            swing_exponent=-4.3,
            activation_k=activation_j / _BOLTZMANN_J,
            temperature="tj_mean",
            t_on_exponent=gamma,
            t_on_offset=c,
            t_on_held=(0.04, T_ON_LIMITS[1]),
            low_swing=LowSwing(t0, width=17, hold=30, scale=60, power=-1, is_extension=False),
        )

    def probability(self) -> float:
        return 0.15

    def tested_range(self) -> dict[str, tuple[float, float]]:
        return {"swing": (30.0, 120.0), "t_on": (0.04, 60.0)}

    def caveats(self) -> list[str]:
        return ["Fitted to one manufacturer's modules."]
