"""The traction inverter of a car, on a drive cycle."""

from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_sim.losses import Load, steady_load
from tjwatch_sim.profiles.base import Unit
from tjwatch_sim.profiles.inverter import Mission
from tjwatch_sim.settings import setting

_GRAVITY = 9.81
_ROLLING = 0.01
_DRAG_N_S2_PER_M2 = 0.4
_BASE_SPEED = 20.0  # m/s, where the motor reaches full voltage
_HZ_PER_M_PER_S = 12.0
_MODULATION = 0.95
_POWER_FACTOR = 0.9
_TRIP_S = 150.0


@dataclass(frozen=True, kw_only=True)
class Drive(Mission):
    follows = "speed"
    usual_length_s = 1800.0

    mass_kg: float = setting(1800.0, 10, 1e5)
    current_a: float = setting(250.0, 0, 1e4)  # the limit; friction brakes do the rest
    dc_link_v: float = setting(400.0, 1, 1e4)
    switching_hz: float = setting(8000.0, 0, 1e6)
    sink_k_per_w: float = setting(0.012, 0, 100)
    sink_tau_s: float = setting(10.0, 0.01, 1e5)
    ambient_c: float = setting(65.0, -60, 150)

    @property
    def dt(self) -> float:
        return 0.1

    def load(self, elapsed: Floats, unit: Unit) -> Load:
        before, speed, after = (self._speed(elapsed + shift, unit) for shift in (-0.5, 0, 0.5))
        acceleration = after - before
        road = self.mass_kg * _GRAVITY * _ROLLING + _DRAG_N_S2_PER_M2 * speed**2
        force = (self.mass_kg * acceleration + road) * (speed > 0)
        # Power at the wheels equals 3·V·I·cos φ, where V rises with speed up to base speed.
        full_rms_v = _MODULATION * self.dc_link_v / (2 * np.sqrt(2))
        rms_a = np.abs(force) * np.maximum(speed, _BASE_SPEED) / (3 * full_rms_v * _POWER_FACTOR)
        return steady_load(
            np.minimum(rms_a, self.current_a),
            _HZ_PER_M_PER_S * speed,
            _MODULATION * np.minimum(speed / _BASE_SPEED, 1),
            np.copysign(_POWER_FACTOR, force),
        )

    def _speed(self, elapsed: Floats, unit: Unit) -> Floats:
        if self.recording:
            return np.abs(self.recording.at(elapsed))
        # From one stop to the next, through town or on an open road.
        trip, time = np.divmod(elapsed, _TRIP_S)
        top = 8 + 26 * unit.randomness.of("top speed").uniform(trip) ** 2
        top *= 1 + 0.05 * unit.randomness.of("traffic").wander(elapsed, 15)
        eagerness = unit.randomness.of("eagerness").uniform(trip, 1.0, 2.2)  # m/s²
        time -= unit.randomness.of("wait").uniform(trip, 5, 40)
        time_left = _TRIP_S - elapsed % _TRIP_S
        pulling_away = np.tanh(eagerness * np.maximum(time, 0) / top)
        braking = np.tanh(eagerness * time_left / top)
        speed: Floats = top * np.minimum(pulling_away, braking)
        return speed
