"""Scores signals for a role, and keeps those that the best one does not clearly beat."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from tjwatch.desk.logfiles.cells.lexicon import Tag
from tjwatch.desk.logfiles.cells.names import plain
from tjwatch.desk.logfiles.roles.signals import Signal, names_of, spelled

Candidate = TypeVar("Candidate")

MARGIN = 2.0  # a lead of this many points is clear
RULED_OUT = -100.0


def _numeric(signal: Signal) -> float:
    return 0.0 if signal.is_numeric or not signal.filled else RULED_OUT


@dataclass(frozen=True)
class Role:
    """A signal with a score above 0 is a candidate."""

    title: str
    points: Mapping[Tag, float] = field(default_factory=dict)
    """A heading gets the most points among the entries whose tags it all has."""
    headings: Mapping[str, float] = field(default_factory=dict)
    """Points for whole headings, without case or punctuation. Their tags are not judged."""
    against: Mapping[Tag, Tag] = field(default_factory=dict)
    """Any tag of a key rules a heading out, unless the heading also has a tag of the value."""
    units: Collection[str] | None = None
    """If a unit is stated, it must be one of these."""
    by_values: Callable[[Signal], float] = _numeric
    """Points that the first values add or take away."""

    def heading_score(self, signal: Signal) -> float:
        if points := self.headings.get(plain(signal.name)):
            return points
        tags = signal.tags
        if any(tags & bad and not tags & excuse for bad, excuse in self.against.items()):
            return 0.0
        return max((points for needed, points in self.points.items() if needed in tags), default=0)

    def score(self, signal: Signal) -> float:
        if signal.unit and self.units is not None and spelled(signal.unit) not in self.units:
            return 0.0
        points = self.heading_score(signal)
        return points and points + self.by_values(signal)

    def contenders(self, signals: Iterable[Signal]) -> list[Signal]:
        return contenders({s: score for s in signals if (score := self.score(s)) > 0})

    def one(self, signals: Iterable[Signal], flag: str) -> Signal | None:
        """The clear best, or None without a candidate. A tie is refused."""
        found = self.contenders(signals)
        if len(found) > 1:
            raise self.tie(found, flag)
        return found[0] if found else None

    def tie(self, signals: list[Signal], flag: str) -> Exception:
        return signals[0].sheet.remarks.error(
            f"any of {names_of(signals)} could be the {self.title}. Choose with {flag}"
        )


def contenders(scores: Mapping[Candidate, float], margin: float = MARGIN) -> list[Candidate]:
    """The best candidate and those within `margin` of it, in their given order."""
    best = max(scores.values(), default=0.0)
    return [candidate for candidate, score in scores.items() if score > best - margin]
