"""Feeds recorded frames to the agent's own monitor."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, fields

from tjwatch.common.errors import InputError
from tjwatch.common.frame import BadMessage, Frame
from tjwatch.common.records import Report
from tjwatch.config import Config
from tjwatch.desk.analyze.detail import Cycles, Detail
from tjwatch.monitor import Monitor
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.wear import POWER, Drop, Wear
from tjwatch_models import WearTracker
from tjwatch_models.arrays import Floats

_OF_SAMPLES = ("noisy", "slow_sampling", "coarse", "on_change")


@dataclass(slots=True, kw_only=True)
class _WatchedWear(Wear):
    """Shows `detail` exactly the samples that the clock and the screen let through."""

    detail: Detail

    def count(
        self,
        frame: Frame,
        time: Floats,
        seconds: Floats,
        screen: Screen,
        drop: Drop,
        late: bool = False,
    ) -> None:
        Wear.count(self, frame, time, seconds, screen, drop, late)
        self.detail.add_samples(frame.tj, time, seconds)


class Recording:
    """`on_cycles` gets every cycle: the closed ones as they close, the residue at `finish`."""

    def __init__(
        self,
        config: Config,
        skip_start: float,
        for_page: bool,
        on_cycles: Callable[[str, Cycles], None] | None,
    ) -> None:
        self._for_page, self._on_cycles = for_page, on_cycles
        self.monitor = Monitor(config, self._add_cycles)
        self.details: dict[str, Detail] = {}
        self.skip_start = skip_start
        self.skipped_at_start = 0
        self._starts: dict[str, float] = {}

    def take(self, frame: Frame) -> None:
        if self.skip_start and frame.device not in self.details:
            due = frame.time >= self._starts.setdefault(
                frame.device, frame.time[0] + self.skip_start
            )
            early = int(due.argmax()) if due.any() else len(frame)
            self.skipped_at_start += early
            if early == len(frame):
                return
            frame = frame[early:]
        try:
            if frame.device not in self.details:
                self._watch(frame.device)
            self.monitor.take(frame)
        except BadMessage as refusal:
            raise InputError(f"{frame.device!r} cannot be counted: {refusal}") from None

    def finish(self, of_cycles: Collection[str] = ()) -> list[Report]:
        """The devices in `of_cycles` came as turning points, which say nothing of a sensor."""
        self.monitor.finish()
        for name in self.details:
            self._add_cycles(name, self.tracker(name).residue())
        reports = self.monitor.reports()
        for report in reports:
            if report["device"] in of_cycles:
                report["warnings"] = [
                    name for name in report["warnings"] if name not in _OF_SAMPLES
                ]
        return reports

    def tracker(self, name: str) -> WearTracker:
        return self.monitor.devices[name].wear.mechanisms[POWER].tracker

    def _watch(self, name: str) -> None:
        device = self.monitor.device(name)
        detail = self.details[name] = Detail(self._for_page)
        state = {field.name: getattr(device.wear, field.name) for field in fields(Wear)}
        device.wear = _WatchedWear(**state, detail=detail)

    def _add_cycles(self, name: str, cycles: Cycles) -> None:
        self.details[name].add_cycles(cycles)
        if self._on_cycles:
            self._on_cycles(name, cycles)
