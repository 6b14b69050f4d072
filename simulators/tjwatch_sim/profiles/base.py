"""What every profile offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Fields, Floats
from tjwatch_models.thermal.figures import Figures
from tjwatch_sim.randomness import Randomness
from tjwatch_sim.settings import Settings

IGBTS = ("u_hi", "u_lo", "v_hi", "v_lo", "w_hi", "w_lo")


@dataclass(frozen=True)
class Unit:
    """One converter of a fleet. Those of a site share its weather."""

    switches: tuple[str, ...]
    # Each switch's thermal resistance over the nominal one, as a column.
    scatter: Floats
    module: Figures
    start: float
    dt: float
    site_randomness: Randomness
    randomness: Randomness
    fields: frozenset[str]


@dataclass(frozen=True)
class Ageing:
    """Thermal resistance and on-state voltage at each sample, over their values when new."""

    rth: Floats
    vce_on: Floats


# Takes seconds since the start, each time later ones, and gives the fields at those times.
Source = Callable[[Floats, Ageing], Fields]


@dataclass(frozen=True, kw_only=True)
class Profile(Settings, ABC):
    @property
    def extras(self) -> tuple[str, ...]:
        """The fields that it can give besides `tj`."""
        return ()

    @property
    def load_fields(self) -> tuple[str, ...]:
        """What its converter can report in place of `tj`. Each is the same for all switches."""
        return ()

    @property
    @abstractmethod
    def switches(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def dt(self) -> float:
        """A sample interval that shows what matters in this profile."""

    @property
    @abstractmethod
    def length_s(self) -> float:
        """A duration that does."""

    @abstractmethod
    def source(self, unit: Unit) -> Source: ...

    def sample_times(self, begin_s: float, end_s: float, dt: float) -> Floats:
        """The seconds since the start at which it is sampled, from `begin_s` to before `end_s`."""
        first, stop = self.samples_before(begin_s, dt), self.samples_before(end_s, dt)
        return np.arange(first, stop, dtype=np.float64) * dt

    def samples_before(self, elapsed: float, dt: float) -> int:
        # Rounded, so that 0.3 s at 0.1 s is three samples, not two or four.
        return math.ceil(round(elapsed / dt, 3) or elapsed / dt)
