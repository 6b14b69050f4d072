"""Takes the noise out of the cycles that were counted before it was found.

Where the model is steep, one such cycle can outweigh fifty true ones. Their samples are gone, so
each end of a swing loses what the highest of its samples is expected to have gained.
"""

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.counting.editing import closed_cycles, joined, rebook
from tjwatch_models.counting.striking import Point, residue_of, set_residue
from tjwatch_models.counting.wear import WearTracker

_NEAR_THE_END = 0.25  # The share of the heating time's samples that may be the highest.
_HIGHEST_OF_FEW = 0.8  # The highest of n normal samples is about this times sqrt(2 ln n).


def remove_overshoot(
    tracker: WearTracker, noise_k: float, since_s: float, interval_s: float
) -> None:
    """Narrow the residue and the most damaging cycles, as far as they date from `since_s` on.

    The tracker's `on_cycles` gets each such cycle again with a negative count, and the narrow one.
    """
    halves, points = tracker.residue(), residue_of(tracker)
    if interval_s <= 0 or not points:
        return

    def overshoot_k(t_on: Floats) -> Floats:
        samples = np.maximum(_NEAR_THE_END * t_on / interval_s, 1.0)
        return np.asarray(_HIGHEST_OF_FEW * noise_k * np.sqrt(2 * np.log(samples)))

    kept = closed_cycles(tracker)
    is_noisy = np.minimum(kept["time"], kept["valley_time"]) >= since_s
    old = kept.compress(is_noisy)
    new, each_k = old.copy(), overshoot_k(old["t_on"])
    new["tj_min"] += each_k
    new["swing"] -= 2 * each_k
    booked = rebook(tracker, old, new.compress(new["swing"] > 0), kept.compress(~is_noisy))

    largest_k = overshoot_k(halves["t_on"]).item(halves["damage"].argmax())
    if len(points := _narrowed(points, largest_k, since_s)) > 1:
        booked = joined(booked, set_residue(tracker, points))
    if tracker.on_cycles is not None and len(booked):
        tracker.on_cycles(booked[list(halves.dtype.names or ())].astype(halves.dtype))


def _narrowed(points: list[Point], overshoot_k: float, since_s: float) -> list[Point]:
    """Follow the points with so much backlash, which drops the swings that it takes up."""
    narrowed, tj = list[Point](), (min(points).tj + max(points).tj) / 2
    for point in points:
        slack = overshoot_k if point.time >= since_s else 0.0
        if abs(point.tj - tj) > slack or not narrowed:
            tj = min(max(tj, point.tj - slack), point.tj + slack)
            narrowed.append(Point(tj, point.time, point.leg))
    return narrowed
