"""Counts of what was not used, by reason."""

import math
from collections import Counter
from dataclasses import dataclass, field

from tjwatch.common.records import Report
from tjwatch_models.units import HOUR

HARMLESS = ("repeated", "settling", "superseded")
"""Reasons for dropping a sample that are part of normal running."""

_CLOCK_FAULT_S = HOUR
_SHARE_MEMORY_S = 600.0
_SHARE_PADDING = 20.0  # so that one bad item among three is not yet a third


@dataclass(slots=True)
class DropCounts:
    """The whole agent's, since it started."""

    accepted: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    """By reason, the latest case that has not been logged."""

    def add(self, reason: str, count: int, example: str) -> None:
        self.dropped[reason] += count
        self.examples[reason] = example


def rejected(dropped: dict[str, int]) -> dict[str, int]:
    return {reason: count for reason, count in dropped.items() if count and reason not in HARMLESS}


@dataclass(slots=True)
class RecentShare:
    """The share of bad items over about the last ten minutes."""

    bad: float = 0.0
    good: float = 0.0
    updated: float | None = None

    def read(self, now: float) -> float:
        elapsed = 0.0 if self.updated is None else max(now - self.updated, 0.0)
        fade = math.exp(-elapsed / _SHARE_MEMORY_S)
        self.bad, self.good, self.updated = self.bad * fade, self.good * fade, now
        if self.bad < 0.1:
            self.bad = 0.0
        return self.bad / (self.bad + self.good + _SHARE_PADDING)

    def save(self) -> list[float] | None:
        """None while all is well, so that a healthy device's record need not be written."""
        return [self.bad, self.good] if self.bad else None


@dataclass(slots=True)
class Intake:
    """One device's drops and clock faults, over its whole life."""

    tally: DropCounts
    dropped: Counter[str] = field(default_factory=Counter)
    recent_share: RecentShare = field(default_factory=RecentShare)
    clock_steps: int = 0
    clock_fault_at: float | None = None
    """The gateway's time of the latest step or stray timestamp."""

    def accept(self, samples: int) -> None:
        self.tally.accepted += samples
        self.recent_share.good += samples

    def drop(
        self, device: str, reason: str, samples: int, now: float | None, is_fault: bool
    ) -> None:
        """A negative number takes samples back, though not from the agent's rising counts."""
        if samples > 0:
            self.tally.add(reason, samples, device)
        self.note(reason, samples, is_fault)
        if reason == "stray_time":
            self.clock_fault_at = now

    def note(self, reason: str, count: int, is_fault: bool = True) -> None:
        """Count samples or messages for this device alone."""
        self.dropped[reason] += count
        if is_fault and reason not in HARMLESS:
            self.recent_share.bad = max(self.recent_share.bad + count, 0.0)

    def note_clock_step(self, now: float | None) -> None:
        self.clock_steps += 1
        self.clock_fault_at = now

    def absorb(self, other: "Intake") -> None:
        self.dropped.update(other.dropped)
        self.clock_steps += other.clock_steps

    def fields(self, now: float | None) -> Report:
        reasons, fault_at = rejected(self.dropped), self.clock_fault_at
        return {
            "repeated": self.dropped["repeated"],
            "rejected": sum(reasons.values()),
            "rejected_by_reason": reasons,
            "rejected_share": self.recent_share.read(now or 0.0),
            "clock_steps": self.clock_steps,
            "clock_fault": bool(now and fault_at and abs(now - fault_at) < _CLOCK_FAULT_S),
        }
