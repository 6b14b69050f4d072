"""The machine side of a direct-drive wind turbine.

The generator turns slowly and the power flows into the DC link, so the diodes carry most of the
current, and heat and cool with each of its periods.
"""

from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_sim.losses import Load, steady_load
from tjwatch_sim.profiles import weather
from tjwatch_sim.profiles.base import Unit
from tjwatch_sim.profiles.inverter import Mission
from tjwatch_sim.settings import setting

_CUT_IN, _RATED, _CUT_OUT = 3.0, 12.0, 25.0  # m/s


@dataclass(frozen=True, kw_only=True)
class Wind(Mission):
    follows = "wind"
    usual_length_s = 600.0

    current_a: float = setting(150.0, 0, 1e4)
    frequency_hz: float = setting(6.0, 0.1, 1000)
    wind_m_per_s: float = setting(7.5, 0, 40)
    turbulence: float = setting(0.12, 0, 0.5)
    switching_hz: float = setting(3000.0, 0, 1e6)
    sink_k_per_w: float = setting(0.04, 0, 100)
    ambient_c: float = setting(20.0, -60, 150)

    @property
    def dt(self) -> float:
        # Fine enough to show the ripple, unless there are months of weather to get through.
        return float(np.clip(self.recording.dt / 60, 0.01, 60)) if self.recording else 0.01

    def load(self, elapsed: Floats, unit: Unit) -> Load:
        if self.recording:
            mean = self.recording.at(elapsed)
        else:
            mean = weather.mean_wind(elapsed, unit, self.wind_m_per_s)
        # The rotor's inertia takes out gusts shorter than these.
        wind = mean * (
            1 + self.turbulence * unit.randomness.of("gusts").wander(elapsed, 10, 40, 200)
        )
        running = (mean >= _CUT_IN) & (mean < _CUT_OUT)
        # Below rated wind, speed follows the wind and torque its square. Above, the blades pitch.
        speed = np.clip(wind / _RATED, 0, 1) * running
        return steady_load(
            self.current_a * speed**2, self.frequency_hz * speed, 0.9 * speed, power_factor=-0.95
        )

    def ambient(self, elapsed: Floats, unit: Unit) -> Floats:
        return weather.air_temperature(elapsed, unit, self.ambient_c, latitude_deg=50)
