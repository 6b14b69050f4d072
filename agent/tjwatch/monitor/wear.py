"""Everything that is known of one module's wear."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.common.records import Report
from tjwatch.config import DeviceConfig
from tjwatch.config.modules import ModuleType
from tjwatch.monitor import corrections
from tjwatch.monitor.chronicle import CASE, FIRST_DAMAGE, MECHANISMS, POWER, Dates, Marks
from tjwatch.monitor.mechanism import Mechanism, Past, WearSummary
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.signal import Ripple, Signal, feed
from tjwatch_models.arrays import Floats
from tjwatch_models.forecast.drift import READINGS, Drift
from tjwatch_models.lifetime import LifetimeModel

__all__ = ["CASE", "POWER", "Drop", "Wear"]

_NOISE_FIELDS = {POWER: "noise_k", CASE: "noise_case_k"}
_MAX_RIPPLE_K = 200.0
_MAX_FREQUENCY_HZ = 10_000.0

Drop = Callable[[str, int], None]


@dataclass(slots=True)
class Wear:
    module: ModuleType
    gate_k: float
    mechanisms: dict[str, Mechanism]
    drifts: dict[str, Drift] = field(default_factory=dict)
    prior_damage: float = 0.0
    prior_hours: float = 0.0
    case_until_s: float = 0.0
    """The observed time at the newest case temperature, so a lost sensor keeps its rate."""
    recovered: dict[str, float] = field(default_factory=dict)
    """By mechanism, damage that is known only from a published report."""
    removes_noise: bool = True
    dates: Dates = field(default_factory=Dates)
    marks: Marks = field(default_factory=Marks)
    signals: dict[str, Signal] = field(default_factory=dict)
    """By mechanism, for each temperature that is measured."""
    interval_s: float = 0.0
    """The usual time between samples, or 0 if they bring their ripple as a number."""
    revision: int = 0
    """Counts the changes that `wear_parts.slow_signature` would not see otherwise."""

    @classmethod
    def begin(cls, module: ModuleType, settings: DeviceConfig) -> "Wear":
        gate = settings.gate_k
        wear = cls(module, gate, {POWER: Mechanism.begin(module.model, gate, 0.0)})
        wear.configure(settings)
        return wear

    def count(
        self,
        frame: Frame,
        time: Floats,
        seconds: Floats,
        screen: Screen,
        drop: Drop,
        late: bool = False,
    ) -> None:
        """Take screened samples. `time` is on the device's timeline, and `frame` has the dates.

        Samples that are `late` make a run of their own, which lasts until `end_late_run`.
        """
        if not len(time):
            return
        observed_s, last = screen["observed_s"], time.item(-1)
        if late:
            self._count(frame, time, seconds, observed_s, screen, drop, late)
            return
        if self.dates.is_new(offset := last - frame.time.item(-1)):
            self.revision += 1
            self.dates.add(time.item(0), offset, lambda: corrections.times_in_use(self))
        if not self.marks.is_due(last, observed_s):
            self._count(frame, time, seconds, observed_s, screen, drop)
            return
        for start, end in pairwise([*self.marks.cuts(time, seconds), len(time)]):
            self._mark(time.item(start), observed_s - seconds[start:].sum(), seconds[start] == 0)
            part, until_s = slice(start, end), observed_s - float(seconds[end:].sum())
            self._count(frame[part], time[part], seconds[part], until_s, screen, drop)

    def _mark(self, next_time: float, observed_s: float, after_gap: bool) -> None:
        """Note the damage up to the newest sample. `observed_s` includes a gap that was idle."""
        newest, damages = self.mechanisms[POWER].tracker.last_time, self.damages()
        if newest is not None:
            before_gap = self.marks.observed_at(newest) if after_gap and self.marks.text else np.inf
            self.marks.add(newest, min(before_gap, observed_s), damages)
        if newest is None or after_gap:
            self.marks.add(next_time, max(observed_s, 0.0), damages)

    def damages(self) -> list[float]:
        """The counted damage of each of `MECHANISMS`."""
        found = (self.mechanisms.get(name) for name in MECHANISMS)
        return [each.tracker.damage if each else 0.0 for each in found]

    def _count(
        self,
        frame: Frame,
        time: Floats,
        seconds: Floats,
        observed_s: float,
        screen: Screen,
        drop: Drop,
        late: bool = False,
    ) -> None:
        ripple = None if frame.ripple_k is None else _ripple(frame, frame.ripple_k, seconds, drop)
        # Values that were held or estimated say nothing about a sensor.
        is_measured = not frame.on_change and frame.load is None and frame.sensor is None
        self._feed(POWER, frame.tj, time, ripple, is_measured, late)
        if not late:
            self.interval_s = screen["usual_interval"] if ripple is None else 0.0
        if frame.tc is not None:
            usable = screen.plausible(frame.tc)
            drop("bad_tc", _faults(frame.tc, usable))
            if usable.any():
                self.case_until_s = observed_s
                if CASE not in self.mechanisms:
                    since = max(self.case_until_s - float(seconds[usable.argmax() + 1 :].sum()), 0)
                    model = self.module.case_model
                    self.mechanisms[CASE] = Mechanism.begin(model, self.gate_k, since)
                self._feed(CASE, frame.tc[usable], time[usable], None, is_measured, late)
        if late:  # An old reading says nothing about the drift today.
            return
        if frame.vce_on is not None:
            self._follow("vce_on", frame.vce_on, drop)
        if frame.rth is not None:
            self._follow("rth", frame.rth, drop)

    def _feed(
        self,
        name: str,
        values: Floats,
        time: Floats,
        ripple: Ripple | None,
        is_measured: bool,
        late: bool,
    ) -> None:
        tracker, signal = self.mechanisms[name].tracker, self.signals.get(name)
        if late:
            tracker.switch_runs()
            noise_k = signal.sensor.noise_k if signal and self.removes_noise else 0.0
            feed(tracker, values, time, ripple, noise_k)
            tracker.switch_runs()
        elif is_measured:
            signal = signal or self.signals.setdefault(name, Signal())
            signal.feed(tracker, values, time, ripple, self.removes_noise)
        else:
            self.signals.pop(name, None)
            feed(tracker, values, time, ripple)

    def _follow(self, indicator: str, readings: Floats, drop: Drop) -> None:
        self.revision += 1
        usable = (readings > 1e-9) & (readings < 1e9)
        drop(f"bad_{indicator}", _faults(readings, usable))
        readings = readings[usable]
        if len(readings) > 2 * READINGS:
            readings = np.concatenate([readings[:READINGS], readings[-READINGS:]])
        self.drifts.setdefault(indicator, Drift()).add(readings.tolist())

    def end_late_run(self) -> None:
        for mechanism in self.mechanisms.values():
            mechanism.tracker.end_second_run()

    def configure(self, settings: DeviceConfig) -> None:
        """Take the settings that can change without a new counter."""
        self.removes_noise = settings.noise == "remove"

    def recompute(self, name: str, model: LifetimeModel) -> None:
        """Give the whole history of one mechanism the damage that another model finds for it."""
        mechanism, rows = self.mechanisms[name], self.marks.rows()
        before = mechanism.tracker.damage
        mechanism.recompute(model)
        self.revision += 1
        if before:
            rows[:, FIRST_DAMAGE + MECHANISMS.index(name)] *= mechanism.tracker.damage / before
            self.marks.set(rows)

    worst_cycles = corrections.worst_cycles
    strike = corrections.strike
    unstrike = corrections.unstrike
    absorb = corrections.absorb
    split_at = corrections.split_at

    def next_checkpoint_s(self, window_s: float) -> float:
        return self.mechanisms[POWER].next_checkpoint_s(window_s)

    def checkpoint(self, observed_s: float, window_s: float, time: float | None = None) -> None:
        """`time` is the newest sample's, on the timeline."""
        self.revision += 1
        for name, mechanism in self.mechanisms.items():
            until_s = observed_s if name == POWER else min(observed_s, self.case_until_s)
            mechanism.checkpoint(until_s, window_s, time)

    def pasts(self, observed_s: float, learning_s: float) -> dict[str, Past]:
        """By mechanism, what turns its counted damage into that of the whole life."""
        hours, recovered = self.prior_hours, self.recovered
        power = (observed_s, self.prior_damage, hours, recovered.get(POWER, 0.0))
        if CASE not in self.mechanisms:
            return {POWER: power}
        # A sensor that comes later has no learning time of its own, and the rate of its first
        # minutes must not be taken for the long run.
        until_s = max(
            self.case_until_s, self.mechanisms[CASE].since_s + min(observed_s, learning_s)
        )
        return {POWER: power, CASE: (until_s, 0.0, hours, recovered.get(CASE, 0.0))}

    def summaries(self, observed_s: float, learning_s: float) -> dict[str, WearSummary]:
        pasts = self.pasts(observed_s, learning_s).items()
        return {name: self.mechanisms[name].summary(past) for name, past in pasts}

    def fields(self) -> Report:
        """The report's fields that come straight from the samples."""
        fields = {}
        for name, drift in self.drifts.items():
            if (change := drift.change) is not None:
                fields[f"{name}_drift"] = change
        if recovered := self.recovered.get(POWER):
            fields["damage_recovered"] = recovered
        for name, signal in self.signals.items():
            sensor = signal.sensor
            if sensor.knows_noise:
                fields[_NOISE_FIELDS[name]] = round(sensor.noise_k, 3)
            if name == POWER and (resolution_k := sensor.resolution_k) is not None:
                fields["resolution_k"] = resolution_k
        return fields

    def warnings(self) -> set[str]:
        """What the junction's sensor gives reason for."""
        signal, tracker = self.signals.get(POWER), self.mechanisms[POWER].tracker
        return signal.sensor.warnings(tracker, self.interval_s) if signal else set()


def _faults(readings: Floats, usable: np.typing.NDArray[np.bool_]) -> int:
    return int(np.count_nonzero(~usable & ~np.isnan(readings)))


def _ripple(frame: Frame, ripple_k: Floats, seconds: Floats, drop: Drop) -> Ripple:
    given = frame.frequency_hz
    frequency = np.abs(given) if given is not None else np.full(len(frame), np.nan)
    usable = (ripple_k >= 0) & (ripple_k <= _MAX_RIPPLE_K) & (frequency <= _MAX_FREQUENCY_HZ)
    drop("bad_ripple", _faults(ripple_k, usable))
    return np.where(usable, ripple_k, 0.0), np.where(usable, frequency, 0.0), seconds
