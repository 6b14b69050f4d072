"""An inverter that carries a recorded RMS phase current."""

from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_sim.losses import Load, steady_load
from tjwatch_sim.profiles.base import Unit
from tjwatch_sim.profiles.inverter import Mission
from tjwatch_sim.recording import Recording
from tjwatch_sim.settings import setting


@dataclass(frozen=True, kw_only=True)
class Current(Mission):
    """A negative current feeds the DC link."""

    follows = "current"

    recording: Recording
    frequency_hz: float = setting(50.0, 0, 1e4)
    modulation: float = setting(0.9, 0, 1)
    power_factor: float = setting(0.9, -1, 1)

    @property
    def dt(self) -> float:
        return min(self.recording.dt, 1.0)

    def load(self, elapsed: Floats, unit: Unit) -> Load:
        rms_a = self.recording.at(elapsed)
        power_factor = self.power_factor * np.sign(rms_a)
        return steady_load(np.abs(rms_a), self.frequency_hz, self.modulation, power_factor)
