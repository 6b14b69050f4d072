"""The results of a power-cycling campaign: one life per specimen, grouped into conditions."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fclusterdata

from tjwatch_models.arrays import Floats

Flags = NDArray[np.bool_]


class CalibrationError(ValueError):
    """The data cannot give what was asked of them."""


class Stress(NamedTuple):
    """One way of cycling. `current` is in any unit, since only its ratios are used."""

    swing: float
    tj_min: float
    t_on: float
    current: float = 1.0


@dataclass(frozen=True, eq=False)
class Lives:
    """Parallel arrays. A specimen that has not `failed` survived its `cycles`."""

    swing: Floats
    tj_min: Floats
    t_on: Floats
    current: Floats
    cycles: Floats
    failed: Flags
    condition: NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.cycles)

    @property
    def conditions(self) -> list[str]:
        """The labels, in order of first appearance."""
        return list(dict.fromkeys(self.condition.tolist()))

    def where(self, chosen: Flags) -> "Lives":
        return replace(self, **{f.name: getattr(self, f.name)[chosen] for f in fields(self)})

    def at(self, condition: str) -> "Lives":
        return self.where(self.condition == condition)

    def without(self, *conditions: str) -> "Lives":
        return self.where(~np.isin(self.condition, list(conditions)))

    def membership(self) -> Floats:
        """One row per specimen and one column per condition, with 1 where it belongs."""
        return np.asarray(self.condition[:, None] == np.array(self.conditions), dtype=float)

    def centre(self) -> Stress:
        """The typical stress: geometric means of what enters the models as a power."""
        swing, t_on, current = (
            np.exp(np.log(values).mean()) for values in (self.swing, self.t_on, self.current)
        )
        # Rounded, so that specimens which all ran at 80 K have their centre at exactly 80 K.
        return Stress(*(float(f"{x:.10g}") for x in (swing, self.tj_min.mean(), t_on, current)))


def group_into_conditions(
    swing: Floats, tj_min: Floats, t_on: Floats, current: Floats
) -> NDArray[np.str_]:
    """Label the specimens "1", "2", … by their stress, for tables that name no conditions.

    When most rows repeat another exactly, the table holds set points, and every distinct row is
    a condition. Otherwise it holds measurements, and a condition spans at most 16 % in swing,
    10 K in temperature, 10 % in heating time and 5 % in current.
    """
    scaled = np.column_stack(
        [
            np.log(swing) / np.log(1.16),
            tj_min / 10,
            np.log(t_on) / np.log(1.1),
            np.log(current) / np.log(1.05),
        ]
    )
    distinct, group, repeats = np.unique(scaled, axis=0, return_inverse=True, return_counts=True)
    keys = group.ravel().tolist()
    if len(distinct) > 1 and np.mean(repeats[keys] > 1) <= 0.5:
        clusters = fclusterdata(distinct, 1.0, "distance", "chebyshev", method="complete")
        keys = clusters[keys].tolist()
    numbers = {key: str(n) for n, key in enumerate(dict.fromkeys(keys), start=1)}
    return np.array([numbers[key] for key in keys])
