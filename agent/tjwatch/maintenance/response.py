"""How the rate of damage answers when every swing shrinks, and its valley stays."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.lifetime import LifetimeModel

if TYPE_CHECKING:
    from tjwatch_models import WearTracker

_LOG_SHARES = np.linspace(math.log(0.05), 0.0, 31)
_REFERENCE_CYCLE = (50.0, 50.0, 600.0)  # K, °C, and seconds enough to heat a base plate


class Response(NamedTuple):
    """Logarithms of the rate over today's, with and without the low-swing extension."""

    plain: Floats
    conservative: Floats

    def at(self, share: float) -> tuple[float, ...]:
        """Both rates over today's, with swings of this share of today's."""
        log_share = math.log(max(share, 1e-9))
        return tuple(math.exp(np.interp(log_share, _LOG_SHARES, each)) for each in self)


def of_history(tracker: "WearTracker") -> Response:
    """The load to come is taken to be like the cycles counted so far."""
    closed, still_open = tracker.histogram(), tracker.residue()
    swing, tj_min, t_on, damage = (
        np.concatenate([closed[name], still_open[name]])
        for name in ("swing", "tj_min", "t_on", "damage")
    )
    if not damage.any():
        return of_model(tracker.model)
    swings = np.exp(_LOG_SHARES)[:, None] * swing[damage > 0]
    plain, conservative = _lives(tracker.model, swings, tj_min[damage > 0], t_on[damage > 0])
    # A cell's mean cycle must do the cell's damage, which its true count would not quite give.
    counts = damage[damage > 0] * np.where(np.isfinite(plain[-1]), plain[-1], 0.0)
    rates = (np.maximum((counts / each).sum(axis=1), 1e-300) for each in (plain, conservative))
    return Response(*(np.log(each / each[-1]) for each in rates))


def of_model(model: LifetimeModel) -> Response:
    """Without a history: a power law with the model's exponent at an ordinary cycle.

    It takes no credit for the low-swing extension, since the swings' size is unknown.
    """
    swing, tj_min, t_on = _REFERENCE_CYCLE
    lives = _lives(model, np.array([0.8 * swing, swing]), np.array(tj_min), np.array(t_on))[1]
    exponent = math.log(lives[1] / lives[0]) / math.log(0.8) if np.isfinite(lives).all() else 0.0
    return Response(exponent * _LOG_SHARES, exponent * _LOG_SHARES)


def _lives(model: LifetimeModel, swing: Floats, tj_min: Floats, t_on: Floats) -> list[Floats]:
    return [
        model.cycles_to_failure(swing, tj_min, t_on, conservative=each) for each in (False, True)
    ]
