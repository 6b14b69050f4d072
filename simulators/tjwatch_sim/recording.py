"""Measured values that drive a profile."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tjwatch_models.arrays import Floats


@dataclass(frozen=True)
class Recording:
    """`values` at the times `elapsed`, in seconds. Past its end it begins again."""

    elapsed: Floats
    values: Floats

    def __post_init__(self) -> None:
        if len(self.elapsed) < 2:
            raise ValueError("a recording needs at least two rows with a time and a value")
        if not np.all(np.diff(self.elapsed) > 0):
            raise ValueError("the times of a recording must rise from row to row")

    @cached_property
    def dt(self) -> float:
        """The usual time between rows, less the rounding noise of Unix seconds."""
        return round(float(np.median(np.diff(self.elapsed))), 6)

    @property
    def length_s(self) -> float:
        return float(self.elapsed[-1]) + self.dt

    def at(self, elapsed: Floats) -> Floats:
        """Interpolated between rows."""
        return np.interp(np.maximum(elapsed, 0) % self.length_s, self.elapsed, self.values)
