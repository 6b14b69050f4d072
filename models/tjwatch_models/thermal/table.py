"""Look-up tables, interpolated and extrapolated linearly."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tjwatch_models.arrays import Floats


class Table:
    """`values` has one dimension for each axis, in the same order.

    Along an axis of one point the value is constant. An axis may be in any order.
    """

    def __init__(self, axes: Sequence[ArrayLike], values: ArrayLike) -> None:
        self.axes = [np.asarray(axis, np.float64) for axis in axes]
        self.values = np.asarray(values, np.float64)
        shape = tuple(axis.size for axis in self.axes)
        if 0 in shape or self.values.shape != shape:
            raise ValueError(f"its axes have {_size(shape)} points, but it has "
                             f"{_size(self.values.shape)} values")  # fmt: skip
        if not all(np.isfinite(numbers).all() for numbers in (*self.axes, self.values)):
            raise ValueError("it holds a value that is not a finite number")
        for place, axis in enumerate(self.axes):
            order = axis.argsort()
            self.axes[place] = axis[order]
            if not np.diff(axis[order]).all():
                raise ValueError("an axis has the same point twice")
            self.values = self.values.take(order, axis=place)

    def __call__(self, *points: ArrayLike) -> Floats:
        """The value at one coordinate for each axis. The coordinates broadcast."""
        sides = [_neighbours(axis, at) for axis, at in zip(self.axes, points, strict=True)]
        total = np.zeros(())
        for corner in itertools.product(*sides):
            term = self.values[tuple(index for index, _ in corner)]
            for _, weight in corner:
                term = term * weight
            total = total + term
        return total


def merged(axes: Iterable[Iterable[float]]) -> Floats:
    """All the points of `axes`, once each and in order. `np.unique` imports a megabyte more."""
    return np.array(sorted({float(point) for axis in axes for point in axis}))


def _neighbours(axis: Floats, at: ArrayLike) -> list[tuple[NDArray[np.intp], Floats]]:
    """The indices to interpolate between, each with its weight."""
    at = np.asarray(at, np.float64)
    if len(axis) == 1:
        return [(np.zeros(at.shape, np.intp), np.ones(at.shape))]
    below = np.clip(np.searchsorted(axis, at) - 1, 0, len(axis) - 2)
    share = (at - axis[below]) / (axis[below + 1] - axis[below])
    return [(below, 1 - share), (below + 1, share)]


def _size(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))
