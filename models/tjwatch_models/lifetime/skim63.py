"""Scheuermann's model of bond-wire life in the sintered SKiM63 module."""

import math
from typing import Annotated, ClassVar, Literal

from tjwatch_models.lifetime.law import BOLTZMANN_EV, Law
from tjwatch_models.lifetime.parameters import Parameters, within
from tjwatch_models.limits import T_ON_LIMITS

_A = 3.4368e14
_ALPHA = -4.923
_BETA_1 = -9.012e-3
_BETA_0 = 1.942
_C = 1.434
_GAMMA = -1.208
_ACTIVATION_EV = 0.06606
_CHIP_FACTORS = {"igbt": 1.0, "diode": 0.6204}
_TESTED_ASPECT_RATIOS = (0.19, 0.42)


class Skim63(Parameters):
    """Nf = A · swing^α · ar^(β1·swing + β0) · (C + t_on^γ) / (C + 1) · exp(Ea / (kB·tj_mean)) · f.

    Below 0.07 s `t_on` counts as 0.07 s.

    Parameters:
        aspect_ratio: ar, a bond loop's height over the distance between its feet.
        chip: Sets f.
    """

    name: ClassVar[str] = "skim63"
    summary: ClassVar[str] = "Sintered modules without a base plate, where bond wires fail first"
    reference: ClassVar[str] = "Scheuermann and others, PEMD 2014"

    aspect_ratio: Annotated[float, within(0.15, 0.6, "loop height over span")] = 0.31
    chip: Literal["igbt", "diode"] = "igbt"

    def law(self) -> Law:
        return Law(
            scale=_A * self.aspect_ratio**_BETA_0 * _CHIP_FACTORS[self.chip] / (_C + 1),
            swing_exponent=_ALPHA,
            swing_slope=_BETA_1 * math.log(self.aspect_ratio),
            activation_k=_ACTIVATION_EV / BOLTZMANN_EV,
            temperature="tj_mean",
            t_on_exponent=_GAMMA,
            t_on_offset=_C,
            t_on_held=(0.07, T_ON_LIMITS[1]),
        )

    def tested_range(self) -> dict[str, tuple[float, float]]:
        return {"swing": (60.0, 120.0), "t_on": (0.07, 63.0)}

    def module_is_tested(self) -> bool:
        return _TESTED_ASPECT_RATIOS[0] <= self.aspect_ratio <= _TESTED_ASPECT_RATIOS[1]

    def caveats(self) -> list[str]:
        caveats = ["Knows no solder fatigue, so it overstates the life of soldered chips."]
        if not self.module_is_tested():
            low, high = _TESTED_ASPECT_RATIOS
            caveats.append(
                f"aspect_ratio = {self.aspect_ratio:g} is outside the tested {low} to {high}, "
                "so all damage counts as extrapolated."
            )
        return caveats
