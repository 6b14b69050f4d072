"""Feeds recorded frames to the agent's own monitor."""

from collections import defaultdict
from collections.abc import Callable, Collection

from tjwatch.common.errors import InputError
from tjwatch.common.frame import BadMessage, Frame
from tjwatch.common.records import Report
from tjwatch.config import Config
from tjwatch.desk.analyze.detail import Cycles, Detail
from tjwatch.monitor import Monitor
from tjwatch.monitor.wear import POWER
from tjwatch_models import WearTracker
from tjwatch_models.arrays import Floats

_OF_SAMPLES = ("noisy", "slow_sampling", "coarse", "on_change")


class Recording:
    """`on_cycles` gets every cycle: the closed ones as they close, the residue at `finish`."""

    def __init__(
        self,
        config: Config,
        skip_start: float,
        for_page: bool,
        on_cycles: Callable[[str, Cycles], None] | None,
    ) -> None:
        self._on_cycles = on_cycles
        # The counter is faster if it need not hand over its cycles.
        add_cycles = self._add_cycles if for_page or on_cycles else None
        self.monitor = Monitor(config, add_cycles, self._add_samples)
        self.details: dict[str, Detail] = defaultdict(lambda: Detail(for_page))
        self.skip_start = skip_start
        self.skipped_at_start = 0
        self._starts: dict[str, float] = {}
        self._begun: set[str] = set()

    def take(self, frame: Frame) -> None:
        if self.skip_start and frame.device not in self._begun:
            due = frame.time >= self._starts.setdefault(
                frame.device, frame.time[0] + self.skip_start
            )
            early = int(due.argmax()) if due.any() else len(frame)
            self.skipped_at_start += early
            if early == len(frame):
                return
            frame = frame[early:]
            self._begun.add(frame.device)
        try:
            self.monitor.take(frame)
        except BadMessage as refusal:
            advice = ". Or give --load KEY=NUMBER" if refusal.reason == "missing_key" else ""
            raise InputError(f"{frame.device!r} cannot be counted: {refusal}{advice}") from None

    def finish(self, of_cycles: Collection[str] = ()) -> list[Report]:
        """The devices in `of_cycles` came as turning points, which say nothing of a sensor."""
        self.monitor.finish()
        reports = self.monitor.reports()
        for report in reports:
            tracker = self.tracker(report["device"])
            self._add_cycles(report["device"], tracker.residue())
            self.details[report["device"]].note_largest(tracker.worst_cycles())
            if report["device"] in of_cycles:
                report["warnings"] = [
                    name for name in report["warnings"] if name not in _OF_SAMPLES
                ]
        return reports

    def tracker(self, name: str) -> WearTracker:
        return self.monitor.devices[name].wear.mechanisms[POWER].tracker

    def _add_samples(self, name: str, tj: Floats, time: Floats, seconds: Floats) -> None:
        self.details[name].add_samples(tj, time, seconds)

    def _add_cycles(self, name: str, cycles: Cycles) -> None:
        self.details[name].add_cycles(cycles)
        if self._on_cycles:
            self._on_cycles(name, cycles)
