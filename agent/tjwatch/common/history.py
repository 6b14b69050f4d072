"""The spacing of the local history, which widens with age so that its size is bounded."""

import math

POINTS = 256
"""A device has between half this and this many, once it is four hours old."""

_FINEST_H = 2.0**-6  # 56 s; a power of two, so that wider slots hold whole narrower ones


def slot_h(observed_h: float) -> float:
    """The history keeps the first point in each slot of this many observed hours."""
    return 2.0 ** math.ceil(math.log2(max(observed_h / POINTS, _FINEST_H)))


def is_due(observed_h: float, newest_point_h: float | None) -> bool:
    slot = slot_h(observed_h)
    return newest_point_h is None or observed_h // slot > newest_point_h // slot
