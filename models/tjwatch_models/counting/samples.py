"""Turns whatever a caller passes into arrays that the kernels can trust."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tjwatch_models.arrays import Floats
from tjwatch_models.kernels.layout import LARGEST
from tjwatch_models.kernels.rows import all_usable
from tjwatch_models.limits import MAX_FREQUENCY_HZ, MAX_RIPPLE_K, MAX_SECONDS

RippledColumns: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats]

_LARGEST_FLOAT32_TIME = 2.0**24  # Beyond it, not even whole seconds are kept.


def _floats(name: str, values: ArrayLike) -> Floats:
    try:
        if type(values) is not np.ndarray and np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
        array = np.ascontiguousarray(values)
        if array.dtype.kind not in "fiuO":  # Dates and durations would lose their unit.
            raise TypeError(f"its type is {array.dtype}")
        is_coarse = array.dtype.kind == "f" and array.itemsize < 8
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from None
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not the shape {array.shape}")
    if is_coarse and name == "time" and (np.abs(array) > _LARGEST_FLOAT32_TIME).any():
        raise ValueError("time must be float64: float32 rounds a Unix time to two minutes")
    return array


def as_arrays(tj: ArrayLike, time: ArrayLike) -> tuple[Floats, Floats]:
    """Two contiguous arrays of one length. Their values are not looked at."""
    tj, time = _floats("tj", tj), _floats("time", time)
    if len(tj) != len(time):
        raise ValueError(f"tj has {len(tj)} samples, but time has {len(time)}")
    return tj, time


def usable(tj: Floats, time: Floats, *others: Floats) -> Sequence[Floats]:
    """Leave out the samples whose `tj` is NaN or infinite, and refuse such a `time`.

    The two are from `as_arrays`.
    """
    columns = [tj, time, *others]
    if all_usable(tj, time):
        return columns
    present = np.abs(tj) <= LARGEST
    if not present.all():
        columns = [column[present] for column in columns]
    if not (np.abs(columns[1]) <= LARGEST).all():
        raise ValueError("time must be finite")
    return columns


def as_rippled_arrays(
    tj: ArrayLike, time: ArrayLike, ripple_k: ArrayLike, frequency_hz: ArrayLike, seconds: ArrayLike
) -> RippledColumns:
    tj, time = as_arrays(tj, time)
    return (
        tj,
        time,
        _along(tj, "ripple_k", ripple_k),
        _along(tj, "frequency_hz", frequency_hz),
        _along(tj, "seconds", seconds),
    )


def _along(tj: Floats, name: str, values: ArrayLike) -> Floats:
    column = _floats(name, values)
    if len(column) == len(tj):
        return column
    if len(column) != 1:
        raise ValueError(f"tj has {len(tj)} samples, but {name} has {len(column)}")
    return column.repeat(len(tj))


def usable_rippled(columns: RippledColumns) -> Sequence[Floats]:
    tj, time, ripple_k, frequency_hz, seconds = columns
    return usable(
        tj,
        time,
        _up_to(MAX_RIPPLE_K, "ripple_k", ripple_k),
        _up_to(MAX_FREQUENCY_HZ, "frequency_hz", np.abs(frequency_hz)),  # Either rotation.
        _up_to(MAX_SECONDS, "seconds", seconds),
    )


def _up_to(highest: float, name: str, column: Floats) -> Floats:
    if ((column < 0) | (column > highest)).any():
        raise ValueError(f"{name} must be from 0 to {highest:g}")
    return np.fmax(column, 0.0)  # For NaN there is no ripple to add.


def chunks(columns: Sequence[Floats], size: int) -> Iterator[list[Floats]]:
    for start in range(0, len(columns[0]), size):
        yield [column[start : start + size] for column in columns]
