"""Drift of a wear indicator, such as on-state voltage, from its own baseline."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field

READINGS = 15
"""Both baseline and present value are medians of this many, so 7 wild readings move neither."""


@dataclass
class Drift:
    baseline: float | None = None
    readings: list[float] = field(default_factory=list)

    def add(self, readings: Iterable[float]) -> None:
        """Take positive readings, oldest first."""
        self.readings.extend(readings)
        if self.baseline is None and len(self.readings) >= READINGS:
            self.baseline = statistics.median(self.readings[:READINGS])
        del self.readings[:-READINGS]

    @property
    def change(self) -> float | None:
        """0.05 for 5 % above the baseline. None until there is a baseline."""
        if self.baseline is None:
            return None
        return statistics.median(self.readings) / self.baseline - 1
