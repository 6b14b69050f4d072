"""The outline of a trace: a tracker's residue with its most damaging cycles put back in.

It counts to just those cycles, so `striking.py` can correct it and count it again.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import NamedTuple

from tjwatch_models.kernels.layout import Records
from tjwatch_models.kernels.stack import _SAME_LEVEL, _SAME_SIZE

_ROUNDING_K = 1e-9


class Point(NamedTuple):
    tj: float
    time: float
    leg: float = 0.0
    """How long the way to it took, which for a peak is its heating time."""


Pair = tuple[Point, Point]  # The peak and the valley of a closed cycle.


class Outline:
    """Its points are in their true order, which is not always that of their times.

    The counter lets a point last until the end of any ripple at its level. Beside a false sample,
    whole cycles pass for ripple.
    """

    def __init__(self, residue: list[Point], cycles: Records) -> None:
        self.points = list(residue)
        self.cycles = cycles
        self.pairs: dict[Pair, int] = {}
        """The number in `cycles` of each cycle that has a place in the outline."""
        self._reached = {point: point.time for point in residue}
        """The time of each point without the ripple after it."""
        for number in (-cycles["swing"]).argsort(kind="stable").tolist():
            swing, tj_min, t_on, share, peak_time, valley_time, _ = cycles[number].tolist()
            peak, valley = Point(tj_min + swing, peak_time, t_on), Point(tj_min, valley_time, t_on)
            if share == 1 and self._insert(*sorted((peak, valley), key=lambda end: end.time)):
                self.pairs[peak, valley] = number
        if residue and self._reached[oldest := residue[0]] < oldest.time:
            self._reached[oldest] = oldest.time - oldest.leg
        for before, point, after in zip(
            self.points, self.points[1:], self.points[2:], strict=False
        ):
            if self._reached[point] < point.time:  # Its time is lost, so assume an even slope.
                start, end = self._reached[before], self._reached[after]
                to_it, from_it = abs(point.tj - before.tj), abs(after.tj - point.tj)
                self._reached[point] = start + (end - start) * to_it / (to_it + from_it)

    def _insert(self, first: Point, second: Point) -> bool:
        points, reached = self.points, self._reached
        place = bisect_left(points, first.time, key=reached.__getitem__)
        if place == len(points) or not first.time < second.time <= reached[points[place]]:
            return False
        if place == 0 or not _closes(points[place - 1], first, second, points[place]):
            # It runs against this leg, so it is ripple after the point that ends the leg.
            place += 1
            if place == len(points) or not _closes(points[place - 1], first, second, points[place]):
                return False
            if place == 1 and first.time <= points[0].time - points[0].leg:
                return False  # It is from before a merge or a split.
            reached[points[place - 1]] = math.nextafter(first.time, -math.inf)
        points[place:place] = first, second
        reached[first], reached[second] = first.time, second.time
        return True

    def replaced(self, old: Collection[Point], new: Iterable[Point]) -> list[Point]:
        """The peaks and valleys that are left if `new` points take the place of `old` ones."""
        kept = [point for point in self.points if point not in old]
        known = {point.time for point in kept}
        kept += [point for point in new if point.time not in known]
        return _reversals(sorted(kept, key=self._time))

    def corrected(self, false: Collection[Point], true: Iterable[Point]) -> list[Point]:
        """Like `replaced`, and with new times where the false points had changed them."""
        points = self.replaced(false, true)
        old_legs, new_legs = self._legs(self.points), self._legs(points)
        old, new = _swings(self.points), _swings(points)
        changed = {point for point in points if new_legs[point] != old_legs.get(point)}
        changed |= {peak for peak in new if not _is_alike(new[peak], old.get(peak, 0.0))}
        changed -= {end for pair in count(points)[0] if pair in self.pairs for end in pair}

        def timed(point: Point) -> Point:
            start, end = new_legs[point]
            # The outline lacks plateaus and the milder pulses, so like cycles set the limits.
            swing, sound = new.get(point, 0.0), (p for p in new.keys() - changed if p.leg > 0)
            alike = [peak.leg for peak in sound if _is_alike(new[peak], swing)] or [end - start]
            return Point(point.tj, end, min(max(end - start, min(alike)), max(alike)))

        return [timed(point) if point in changed else point for point in points]

    def _time(self, point: Point) -> float:
        return self._reached.get(point, point.time)

    def _legs(self, points: list[Point]) -> dict[Point, tuple[float, float]]:
        """When the leg to each point starts and ends, by the rules of `stack._merge_legs`."""
        legs: dict[Point, tuple[float, float]] = {}
        stack: list[Point] = []
        for d in points:
            start = legs[stack[-1]][1] if stack else self._time(d)
            while d is not points[-1] and len(stack) > 2 and _closes(*stack[-3:], d):
                c, b, a = stack.pop(), stack.pop(), stack[-1]
                swing, after = abs(b.tj - c.tj), abs(d.tj - a.tj)
                scale = max(abs(stack[-2:][0].tj - a.tj), after)
                if abs(c.tj - a.tj) <= _SAME_LEVEL * scale and swing < _SAME_SIZE * scale:
                    legs[a] = legs[a][0], legs[c][1]
                elif swing < _SAME_SIZE * after:
                    start = legs[b][0]
            legs[d] = start, self._time(d)
            stack.append(d)
        return legs


def count(points: list[Point]) -> tuple[list[Pair], list[Point]]:
    """The closed cycles, and the residue. The last point closes nothing, as in the counter."""
    pairs, stack = [], list[Point]()
    for point in points[:-1]:
        stack.append(point)
        while len(stack) > 3 and _closes(*stack[-4:]):
            pairs.append((max(stack[-3:-1]), min(stack[-3:-1])))
            del stack[-3:-1]
    return pairs, stack + points[-1:]


def _closes(*four: Point) -> bool:
    """The four-point rule."""
    a, b, c, d = four
    side = 1 if b.tj > c.tj else -1
    return (d.tj - b.tj) * side >= -_ROUNDING_K and (c.tj - a.tj) * side >= -_ROUNDING_K


def _reversals(points: Iterable[Point]) -> list[Point]:
    kept: list[Point] = []
    for point in points:
        is_level = bool(kept) and point.tj == kept[-1].tj
        if is_level or (len(kept) > 1 and (point.tj > kept[-1].tj) == (kept[-1].tj > kept[-2].tj)):
            kept.pop()
        kept.append(point)
    return kept


def _swings(points: list[Point]) -> dict[Point, float]:
    """For each peak, the swing that it is heated for."""
    pairs, residue = count(points)
    rises = [(end, start) for start, end in pairwise(residue) if end.tj > start.tj]
    return {peak: peak.tj - valley.tj for peak, valley in pairs + rises}


def _is_alike(swing: float, other: float) -> bool:
    return min(swing, other) >= _SAME_SIZE * max(swing, other)
