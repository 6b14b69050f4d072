"""A photovoltaic inverter: one large, slow cycle a day, and smaller ones under clouds."""

from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.units import DAY
from tjwatch_sim.losses import Load, steady_load
from tjwatch_sim.profiles import weather
from tjwatch_sim.profiles.base import Unit
from tjwatch_sim.profiles.inverter import Mission
from tjwatch_sim.settings import setting

_STANDARD_IRRADIANCE = 1000.0


@dataclass(frozen=True, kw_only=True)
class Pv(Mission):
    follows = "irradiance"
    usual_length_s = 7 * DAY

    current_a: float = setting(145.0, 0, 1e4)  # 100 kW on a 400 V grid
    # The array's peak power over the inverter's, which clips what is beyond it.
    oversizing: float = setting(1.2, 0.1, 5)
    latitude_deg: float = setting(45.0, -90, 90)
    cloudiness: float = setting(0.4, 0, 1)
    switching_hz: float = setting(6000.0, 0, 1e6)
    sink_k_per_w: float = setting(0.04, 0, 100)
    ambient_c: float = setting(14.0, -60, 150)

    @property
    def dt(self) -> float:
        return 10.0

    def load(self, elapsed: Floats, unit: Unit) -> Load:
        if self.recording:
            irradiance = self.recording.at(elapsed)
        else:
            irradiance = weather.clear_sky(unit.start + elapsed, self.latitude_deg)
            irradiance *= weather.sunshine(elapsed, unit, self.cloudiness)
        power = np.clip(self.oversizing * irradiance / _STANDARD_IRRADIANCE, 0, 1)
        return steady_load(self.current_a * power, 50.0, modulation=0.93, power_factor=1.0)

    def ambient(self, elapsed: Floats, unit: Unit) -> Floats:
        return weather.air_temperature(elapsed, unit, self.ambient_c, self.latitude_deg)
