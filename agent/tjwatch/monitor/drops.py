"""Counts of what was not used, by reason."""

import math
from collections import Counter
from dataclasses import dataclass, field

HARMLESS = ("repeated", "settling")
"""Reasons for dropping a sample that are part of normal running."""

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
    return {reason: count for reason, count in dropped.items() if reason not in HARMLESS}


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
