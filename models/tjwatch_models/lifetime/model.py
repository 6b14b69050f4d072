"""A lifetime model, ready to use."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from tjwatch_models.arrays import Floats
from tjwatch_models.lifetime.law import SWING_SHARE, Law, with_rounding
from tjwatch_models.units import ZERO_CELSIUS

UNCALIBRATED_ERROR = 0.5
"""The `model_error` of a module that gives none. docs/forecast.md has its back-test."""


@dataclass(frozen=True, eq=False)
class LifetimeModel:
    """Made by `lifetime_model`. Two models are equal when their names and parameters are.

    Attributes:
        parameters: Plain values, defaults included, that build this model again.
        source: Where the equation and its constants come from.
        tested_range: The lowest and highest tested value of `swing` (K) and, where they are known,
            of `t_on` (s) and of `tj_min`, `tj_mean` or `tj_max` (°C).
        caveats: What to know before trusting the model, one sentence each.
        failure_probability: The share of switches that have failed when damage reaches 1.
        probabilities: Every failure probability that the model has a curve for, in rising order.
        weibull_shape: The scatter of lives between switches.
        model_error: The standard deviation of the logarithm of true life over the model's.
    """

    name: str
    parameters: dict[str, Any]
    source: str = field(repr=False)
    tested_range: dict[str, tuple[float, float]] = field(repr=False)
    caveats: list[str] = field(repr=False)
    failure_probability: float = field(repr=False)
    probabilities: tuple[float, ...] = field(repr=False)
    weibull_shape: float = field(repr=False)
    # These three are for the counter.
    _law: Law = field(repr=False)
    _module_is_tested: bool = field(repr=False)
    _identity: bytes = field(repr=False)
    model_error: float = field(default=UNCALIBRATED_ERROR, repr=False)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LifetimeModel):
            return NotImplemented
        return (self.name, self.parameters) == (other.name, other.parameters)

    def __hash__(self) -> int:
        return hash(self._identity)

    @overload
    def cycles_to_failure(
        self,
        swing: float,
        tj_min: float,
        t_on: float,
        *,
        probability: float | None = None,
        conservative: bool = False,
    ) -> float: ...
    @overload
    def cycles_to_failure(
        self,
        swing: ArrayLike,
        tj_min: ArrayLike,
        t_on: ArrayLike,
        *,
        probability: float | None = None,
        conservative: bool = False,
    ) -> Floats: ...
    def cycles_to_failure(
        self,
        swing: ArrayLike,
        tj_min: ArrayLike,
        t_on: ArrayLike,
        *,
        probability: float | None = None,
        conservative: bool = False,
    ) -> float | Floats:
        """Life in cycles of `swing` K above `tj_min` °C, each heated for `t_on` seconds.

        Takes numbers, or arrays that broadcast. A cycle that does no damage has infinite life.
        `probability` picks another of `probabilities` than `failure_probability`.
        `conservative` leaves out the extension to low swings.
        """
        chosen = self.failure_probability if probability is None else probability
        if chosen not in self.probabilities:
            raise ValueError(f"probability must be one of {self.probabilities}, not {chosen}")
        swings, tj_mins, t_ons = np.broadcast_arrays(
            _at_least("swing", swing, 0.0),
            _at_least("tj_min", tj_min, -ZERO_CELSIUS),
            _at_least("t_on", t_on, 0.0),
        )
        law = self._law
        if conservative and law.low_swing and law.low_swing.is_extension:
            law = dataclasses.replace(law, low_swing=None)
        life = law.life(swings, tj_mins, t_ons, self.probabilities.index(chosen))
        return life if life.ndim else float(life)

    def is_tested(self, swing: float, tj_min: float, t_on: float) -> bool:
        """Whether this cycle is within the tested range, so that its damage is not extrapolated."""
        values: dict[str, float] = {"swing": swing, "t_on": t_on}
        values.update((name, tj_min + share * swing) for name, share in SWING_SHARE.items())
        spans = {name: with_rounding(*ends) for name, ends in self.tested_range.items()}
        inside = all(low <= values[name] <= high for name, (low, high) in spans.items())
        return inside and self._module_is_tested


def _at_least(name: str, values: ArrayLike, lowest: float) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    if not np.all(np.isfinite(array) & (array >= lowest)):
        raise ValueError(f"{name} must be finite and at least {lowest:g}")
    return array
