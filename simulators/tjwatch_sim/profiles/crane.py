"""The hoist of a crane or a lift: full torque from standstill, many times an hour.

Each move raises a load and lowers it, then does the same with the empty hook. Raising heats the
IGBTs, and lowering, which feeds the DC link, the diodes.
"""

from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.units import HOUR
from tjwatch_sim.losses import Load, steady_load
from tjwatch_sim.profiles.base import Unit
from tjwatch_sim.profiles.inverter import Mission
from tjwatch_sim.settings import setting

_RUNS_PER_MOVE = 4
_RAMP_S = 3.0
# Of the rated torque:
_EMPTY_HOOK = 0.2
_ACCELERATION = 0.25
# Of the rated current. It flows in an induction motor whatever the torque.
_MAGNETISING = 0.35
_RATED_HZ, _SLIP_HZ = 50.0, 1.5


@dataclass(frozen=True, kw_only=True)
class Crane(Mission):
    usual_length_s = HOUR

    current_a: float = setting(220.0, 0, 1e4)
    move_s: float = setting(120.0, 40, 1e5)
    busy: float = setting(0.7, 0, 1)  # the share of moves that take place
    dc_link_v: float = setting(600.0, 1, 1e4)
    ambient_c: float = setting(35.0, -60, 150)

    @property
    def dt(self) -> float:
        return 0.1

    def load(self, elapsed: Floats, unit: Unit) -> Load:
        slot_s = self.move_s / _RUNS_PER_MOVE
        run, time = np.divmod(elapsed, slot_s)
        move, step = np.divmod(run, _RUNS_PER_MOVE)
        upward = np.where(step % 2 == 0, 1.0, -1.0)
        weight = np.where(step < 2, unit.randomness.of("load").uniform(move, 0.4, 1), _EMPTY_HOOK)
        run_s = slot_s * unit.randomness.of("height").uniform(run, 0.4, 0.7)
        # Between runs a mechanical brake holds the load.
        running = (time < run_s) & (unit.randomness.of("busy").uniform(move) < self.busy)

        speed = np.clip(np.minimum(time, run_s - time) / _RAMP_S, 0, 1)
        accelerating = np.sign(run_s / 2 - time) * (speed < 1)
        torque = weight + _ACCELERATION * accelerating * upward
        active = torque * np.sqrt(1 - _MAGNETISING**2)
        current = np.hypot(active, _MAGNETISING)
        return steady_load(
            self.current_a * current * running,
            (_SLIP_HZ + (_RATED_HZ - _SLIP_HZ) * speed) * running,
            0.05 + 0.9 * speed,
            upward * active / current,
        )
