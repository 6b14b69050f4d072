"""From a Miner sum and its rate to remaining life and failure probability.

Everything is worked in cumulative hazard, H = -ln(1 - F), because the hazards of parts in series
add: the two wear mechanisms of a switch, or the switches of a converter.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import NamedTuple

_LOG_HAZARD_LIMIT = 600.0  # far past certain failure, and short of overflow
_HAZARD_LIMIT = math.exp(_LOG_HAZARD_LIMIT)


@cache
def _log_hazard(probability: float) -> float:
    return math.log(-math.log1p(-probability))


@dataclass(slots=True, eq=False)
class Scatter:
    """How failures spread over the Miner sum: a broken line on Weibull paper.

    Segment i runs through (`log_damage[i]`, `log_hazard[i]`) with slope `shapes[i]`, up to the next
    point. The outer segments go on without end.
    """

    log_damage: tuple[float, ...]
    log_hazard: tuple[float, ...]
    shapes: tuple[float, ...]
    b10: float = field(init=False)
    b50: float = field(init=False)
    b90: float = field(init=False)
    """The damage by which 10, 50 and 90 % have failed."""
    shape: float = field(init=False)
    """That of the Weibull distribution through `b10` and `b90`."""

    def __post_init__(self) -> None:
        self.b10, self.b50, self.b90 = map(self.damage_at, (0.1, 0.5, 0.9))
        self.shape = self.shapes[0]
        if len(self.shapes) > 1:
            self.shape = (_log_hazard(0.9) - _log_hazard(0.1)) / math.log(self.b90 / self.b10)

    @staticmethod
    @cache
    def weibull(probability: float, shape: float) -> "Scatter":
        """F = 1 - (1 - probability)^(damage^shape)."""
        return Scatter((0.0,), (_log_hazard(probability),), (shape,))

    @classmethod
    def from_sums(
        cls, damage: float, sums: Sequence[float], probabilities: Sequence[float]
    ) -> "Scatter | None":
        """From one Miner sum for each failure probability, in rising order of probability.

        A probability is reached when its own sum is 1, which is when `damage` has grown to
        `damage / sum`. None if the sums do not make a line: there is one, or they do not fall.
        """
        if len(sums) < 2 or damage <= 0 or min(sums) <= 0:
            return None
        xs = [math.log(damage / each) for each in sums]
        ys = [_log_hazard(each) for each in probabilities]
        if any(left >= right for left, right in pairwise(xs)):
            return None
        shapes = [(ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i]) for i in range(len(xs) - 1)]
        return cls(tuple(xs[:-1]), tuple(ys[:-1]), tuple(shapes))

    def hazard(self, damage: float) -> float:
        if damage <= 0:
            return 0.0
        x = math.log(damage)
        i = bisect.bisect(self.log_damage, x, 1) - 1
        y = self.log_hazard[i] + self.shapes[i] * (x - self.log_damage[i])
        return math.exp(y) if y < _LOG_HAZARD_LIMIT else _HAZARD_LIMIT

    def damage_at(self, probability: float) -> float:
        y = _log_hazard(probability)
        i = bisect.bisect(self.log_hazard, y, 1) - 1
        x = self.log_damage[i] + (y - self.log_hazard[i]) / self.shapes[i]
        return math.exp(min(x, _LOG_HAZARD_LIMIT))


class Ageing(NamedTuple):
    """One wear mechanism of one switch."""

    damage: float
    rate_per_h: float
    scatter: Scatter


def hours_until(level: float, damage: float, rate_per_h: float, cap_h: float) -> float:
    """Hours until `damage` reaches `level`: 0 if it has, and at most `cap_h`."""
    if damage >= level:
        return 0.0
    return cap_h if rate_per_h * cap_h <= level - damage else (level - damage) / rate_per_h


def _hazard(parts: Sequence[Ageing], hours: float) -> float:
    return sum([part.scatter.hazard(part.damage + part.rate_per_h * hours) for part in parts])


def outlook(parts: Sequence[Ageing], hours: float, cap_h: float) -> tuple[float, ...]:
    """The failure probability now and within `hours`, then the B10 and B90 lives in hours."""
    if len(parts) == 1:  # the usual case, which is asked for at every commit
        damage, rate, scatter = parts[0]
        now, then = scatter.hazard(damage), scatter.hazard(damage + rate * hours)
        b10 = hours_until(scatter.b10, damage, rate, cap_h)
        b90 = hours_until(scatter.b90, damage, rate, cap_h)
    else:
        now, then = _hazard(parts, 0.0), _hazard(parts, hours)
        b10, b90 = hours_to_probability(parts, 0.1, cap_h), hours_to_probability(parts, 0.9, cap_h)
    within = 1.0 if now >= _HAZARD_LIMIT else -math.expm1(min(now - then, 0.0)) + 0.0
    return -math.expm1(-now), within, b10, b90


def hours_to_probability(parts: Sequence[Ageing], probability: float, cap_h: float) -> float:
    """Hours until any of `parts` has worn out with `probability`: B10 life for 0.1."""
    late = min(
        hours_until(part.scatter.damage_at(probability), part.damage, part.rate_per_h, cap_h)
        for part in parts
    )
    if len(parts) == 1:
        return late
    # Together they get there sooner than any alone. Regula falsi with the Illinois step.
    target, root = -math.log1p(-probability), 1 / max(parts[0].scatter.shapes[0], 1.0)

    def excess(hours: float) -> float:
        """This root of the hazard grows almost in a straight line, so few steps are needed."""
        return math.pow(_hazard(parts, hours) / target, root) - 1

    early, below, above = 0.0, excess(0.0), excess(late)
    if below >= 0 or above <= 0:
        return 0.0 if below >= 0 else late
    hours, miss = late, above
    for _ in range(100):
        hours = (early * above - late * below) / (above - below)
        last, miss = miss, excess(hours)
        if abs(miss) <= 1e-11:
            break
        if miss > 0:
            late, above, below = hours, miss, below / 2 if last > 0 else below
        else:
            early, below, above = hours, miss, above / 2 if last < 0 else above
    return hours
