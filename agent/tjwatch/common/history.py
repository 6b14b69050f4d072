"""The spacing of the local history, which widens with age so that its size is bounded."""

import heapq
import math
from itertools import repeat

from tjwatch.common.records import HistoryPoint

POINTS = 256
"""A device has between half this and this many, once it is four hours old."""

_FINEST_H = 2.0**-6  # 56 s; a power of two, so that wider slots hold whole narrower ones


def slot_h(observed_h: float) -> float:
    """The history keeps the first point in each slot of this many observed hours."""
    return 2.0 ** math.ceil(math.log2(max(observed_h / POINTS, _FINEST_H)))


def is_due(observed_h: float, newest_point_h: float | None) -> bool:
    slot = slot_h(observed_h)
    return newest_point_h is None or observed_h // slot > newest_point_h // slot


def thinned(points: list[HistoryPoint]) -> list[HistoryPoint]:
    """The first point of each slot, given points in the order of their observed time."""
    slot = slot_h(points[-1].observed_h) if points else 1.0
    return list({point.observed_h // slot: point for point in reversed(points)}.values())[::-1]


def summed(
    first: list[HistoryPoint], second: list[HistoryPoint], shared: float
) -> list[HistoryPoint]:
    """One history from two of the same switch: at each date, what both had counted by then.

    `shared` is the prior damage that both include.
    """
    newest = [HistoryPoint(0.0, 0.0, shared, shared, None, 0.0)] * 2
    points = []
    dated = (zip(each, repeat(side)) for side, each in enumerate((first, second)))
    for point, side in heapq.merge(*dated, key=lambda pair: pair[0].time):
        newest[side], other = point, newest[1 - side]
        cases = [each.damage_case for each in newest if each.damage_case is not None]
        points.append(
            point._replace(
                observed_h=point.observed_h + other.observed_h,
                damage=point.damage + other.damage - shared,
                damage_conservative=point.damage_conservative + other.damage_conservative - shared,
                damage_case=sum(cases) if cases else None,
            )
        )
    return thinned(points)


def shifted(points: list[HistoryPoint], by: float, since: float = -math.inf) -> list[HistoryPoint]:
    """With `by` added to the damage, from the date `since` on."""
    return [
        point._replace(
            damage=max(point.damage + by, 0.0),
            damage_conservative=max(point.damage_conservative + by, 0.0),
        )
        if point.time >= since
        else point
        for point in points
    ]
