"""A power-cycling bench: pulses of direct current through one IGBT on a cold plate."""

from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Fields, Floats
from tjwatch_sim.profiles.base import Ageing, Profile, Source, Unit
from tjwatch_sim.settings import setting
from tjwatch_sim.thermal import ChipNetwork, pulse_impedance


@dataclass(frozen=True, kw_only=True)
class Bench(Profile):
    """Heating power is set for a new, nominal chip and then held, so an aged one swings more."""

    swings_k: tuple[float, ...] = setting((60.0, 80.0, 100.0), 1, 200)
    cycles_per_step: float = setting(100, 1, 1e9)
    t_on_s: float = setting(2.0, 0.001, 1e4)
    t_off_s: float = setting(4.0, 0.001, 1e4)
    ambient_c: float = setting(40.0, -60, 150)

    @property
    def extras(self) -> tuple[str, ...]:
        return ("tc", "vce_on", "rth")

    @property
    def switches(self) -> tuple[str, ...]:
        return ("dut",)

    @property
    def dt(self) -> float:
        return min(self.t_on_s, self.t_off_s) / 20

    @property
    def length_s(self) -> float:
        return len(self.swings_k) * self.cycles_per_step * (self.t_on_s + self.t_off_s)

    def source(self, unit: Unit) -> Source:
        chip = unit.module.igbt
        network = ChipNetwork(chip, unit.dt)
        impedance = pulse_impedance(chip.junction_to_sink, self.t_on_s, self.t_off_s)
        watts = np.array(self.swings_k) / impedance

        def advance(elapsed: Floats, ageing: Ageing) -> Fields:
            cycle, time = np.divmod(elapsed - unit.dt / 2, self.t_on_s + self.t_off_s)
            step = (cycle // self.cycles_per_step).astype(int) % len(watts)
            loss = watts[step] * ((time < self.t_on_s) & (cycle >= 0))
            resistance = unit.scatter * ageing.rth
            tj, tc = network.heat(loss * resistance, np.full_like(elapsed, self.ambient_c))
            vce_on = chip.vce_on * ageing.vce_on[None]
            return {"tj": tj, "tc": tc, "rth": chip.rth * resistance, "vce_on": vce_on}

        return advance
