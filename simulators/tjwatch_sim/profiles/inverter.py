"""A three-phase inverter: twelve chips on one heat sink, driven by a mission."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tjwatch_models.arrays import Fields, Floats, Mask
from tjwatch_sim.losses import Load, Losses
from tjwatch_sim.profiles.base import IGBTS, Ageing, Profile, Source, Unit
from tjwatch_sim.recording import Recording
from tjwatch_sim.settings import setting
from tjwatch_sim.thermal import ChipNetwork, Stage, periodic_swing

SWITCHES = (*IGBTS, *(f"{name}_diode" for name in IGBTS))
# With fewer samples in a period of the current, `tj` is the mean and `ripple_k` has the rest.
SAMPLES_PER_PERIOD = 8
_ONE_PERIOD = np.linspace(0, 2 * np.pi, 32, endpoint=False, dtype=np.float64)[:, None]


@dataclass(frozen=True, kw_only=True)
class Mission(Profile):
    """What an inverter is asked to do, and how it is built."""

    # The quantity in `recording`, if this mission can follow one.
    follows: ClassVar[str | None] = None
    usual_length_s: ClassVar[float]

    dc_link_v: float = setting(700.0, 1, 1e4)
    switching_hz: float = setting(4000.0, 0, 1e6)
    sink_k_per_w: float = setting(0.03, 0, 100)
    sink_tau_s: float = setting(90.0, 0.01, 1e5)
    ambient_c: float = setting(40.0, -60, 150)
    recording: Recording | None = None
    ambient_recording: Recording | None = None

    @abstractmethod
    def load(self, elapsed: Floats, unit: Unit) -> Load: ...

    def ambient(self, elapsed: Floats, unit: Unit) -> Floats:
        """The temperature of the air or water that cools the heat sink."""
        return np.full_like(elapsed, self.ambient_c)

    @property
    def extras(self) -> tuple[str, ...]:
        return ("tc", "ripple_k", "frequency_hz", "vce_on", "rth")

    @property
    def load_fields(self) -> tuple[str, ...]:
        electrical = "i_rms", "v_dc", "frequency_hz", "modulation", "power_factor", "switching_hz"
        return (*electrical, "t_sink", "t_ambient")

    @property
    def switches(self) -> tuple[str, ...]:
        return SWITCHES

    @property
    def length_s(self) -> float:
        return self.recording.length_s if self.recording else self.usual_length_s

    def source(self, unit: Unit) -> Source:
        return _Inverter(self, unit).advance


class _Inverter:
    def __init__(self, mission: Mission, unit: Unit) -> None:
        self._mission, self._unit = mission, unit
        self._igbt = Losses(unit.module.igbt, False, mission.dc_link_v, mission.switching_hz)
        self._diode = Losses(unit.module.diode, True, mission.dc_link_v, mission.switching_hz)
        self._losses = [self._diode if _is_diode(name) else self._igbt for name in unit.switches]
        self._networks = [ChipNetwork(losses.chip, unit.dt) for losses in self._losses]
        self._sink = Stage(mission.sink_k_per_w, mission.sink_tau_s, unit.dt)
        self._angle = 0.0

    def advance(self, elapsed: Floats, ageing: Ageing) -> Fields:
        unit = self._unit
        # A sample closes a step, over which the load is taken as that of its middle.
        load = self._mission.load(elapsed - unit.dt / 2, unit)
        angle = self._turn(load.frequency_hz)
        resolved = load.frequency_hz * unit.dt * SAMPLES_PER_PERIOD <= 1
        mean = {losses: losses.mean(load) for losses in (self._igbt, self._diode)}
        # Three balanced phases heat the sink evenly. All twelve chips do, reported or not.
        total = len(IGBTS) * (mean[self._igbt] + mean[self._diode])
        ambient_c = self._ambient(elapsed)
        sink_c = ambient_c + self._sink.rise(total * ageing.rth)

        resistance = unit.scatter * ageing.rth
        tj, tc = np.empty_like(resistance), np.empty_like(resistance)
        slow_load, slow_angle = load[resolved], angle[resolved]
        for row, (name, losses) in enumerate(zip(unit.switches, self._losses, strict=True)):
            loss = mean[losses].copy()
            loss[resolved] = losses.at_angle(slow_load, slow_angle - _half_wave_start(name))
            tj[row], tc[row] = self._networks[row].heat(loss * resistance[row], sink_c)
        fields = {
            "tj": tj,
            "tc": tc,
            "frequency_hz": np.broadcast_to(load.frequency_hz, tj.shape),
            "rth": resistance * [[losses.chip.rth] for losses in self._losses],
            "vce_on": ageing.vce_on * [[losses.chip.vce_on] for losses in self._losses],
        }
        if "ripple_k" in unit.fields:
            fields["ripple_k"] = resistance * self._ripple(load, ~resolved & (load.peak_a > 0))
        if "i_rms" in unit.fields:
            reported: dict[str, Floats | float] = {
                "i_rms": load.peak_a / np.sqrt(2),
                "v_dc": float(self._mission.dc_link_v),
                "modulation": load.modulation,
                "power_factor": load.power_factor,
                "switching_hz": float(self._mission.switching_hz),
                "t_sink": sink_c,
                "t_ambient": ambient_c,
            }
            fields |= {name: np.broadcast_to(each, tj.shape) for name, each in reported.items()}
        return fields

    def _ambient(self, elapsed: Floats) -> Floats:
        measured = self._mission.ambient_recording
        return measured.at(elapsed) if measured else self._mission.ambient(elapsed, self._unit)

    def _turn(self, frequency_hz: Floats) -> Floats:
        """The angle of phase U's current in the middle of each step."""
        steps = 2 * np.pi * self._unit.dt * frequency_hz
        ends = self._angle + np.cumsum(steps)
        self._angle = ends[-1] % (2 * np.pi)
        return ends - steps / 2

    def _ripple(self, load: Load, hidden: Mask) -> Floats:
        """The swing within each period of the current, where the samples do not show it."""
        fast_load = load[hidden]
        ripple = {losses: np.zeros(len(hidden)) for losses in self._losses}
        for losses, swing in ripple.items():
            period = losses.at_angle(fast_load, _ONE_PERIOD)
            stages = losses.chip.junction_to_sink
            swing[hidden] = periodic_swing(stages, period, fast_load.frequency_hz)
        return np.array([ripple[losses] for losses in self._losses])


def _is_diode(switch: str) -> bool:
    return switch.endswith("_diode")


def _half_wave_start(switch: str) -> float:
    """The angle of phase U's current at which this chip begins to conduct."""
    carries_negative = ("_lo" in switch) != _is_diode(switch)
    return 2 * np.pi / 3 * "uvw".index(switch[0]) + np.pi * carries_negative
