"""Plain load pulses, whose damage can be worked out by hand."""

from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Fields, Floats
from tjwatch_sim.profiles.base import IGBTS, Ageing, Profile, Source, Unit
from tjwatch_sim.settings import setting


@dataclass(frozen=True, kw_only=True)
class Pulse(Profile):
    """Tj rises by `swing_k` over `t_on_s`, and is back at `tj_min_c` after `t_off_s` more."""

    swing_k: float = setting(60.0, 0, 200)
    tj_min_c: float = setting(40.0, -60, 200)
    t_on_s: float = setting(2.0, 0.001, 1e5)
    t_off_s: float = setting(4.0, 0.001, 1e5)

    @property
    def switches(self) -> tuple[str, ...]:
        return IGBTS

    @property
    def dt(self) -> float:
        return min(self.t_on_s, self.t_off_s) / 20

    @property
    def length_s(self) -> float:
        return 100 * (self.t_on_s + self.t_off_s)

    def source(self, unit: Unit) -> Source:
        def advance(elapsed: Floats, ageing: Ageing) -> Fields:
            time = elapsed % (self.t_on_s + self.t_off_s)
            heating = _approach(time / self.t_on_s)
            cooling = 1 - _approach(np.maximum(time - self.t_on_s, 0) / self.t_off_s)
            shape = np.where(time < self.t_on_s, heating, cooling)
            return {"tj": self.tj_min_c + self.swing_k * shape * unit.scatter * ageing.rth}

        return advance


def _approach(progress: Floats) -> Floats:
    """Three time constants of an exponential, scaled to run from exactly 0 to exactly 1."""
    return np.expm1(-3 * progress) / float(np.expm1(-3))
