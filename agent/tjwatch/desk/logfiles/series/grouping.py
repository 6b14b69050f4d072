"""Brings the rows of each owner together, and keeps their order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tjwatch_models.arrays import Floats

Grouped = tuple[list[Floats], NDArray[Any]]  # the columns, and how many rows each owner has

_KERNEL_FROM_ROWS = 50_000  # below that, loading it costs more


def grouped(blocks: list[list[Floats]], owners: list[NDArray[np.int16]], count: int) -> Grouped:
    """`owners` has a number from 0 to below `count` for each row of each block of columns."""
    if sum(map(len, owners)) >= _KERNEL_FROM_ROWS:
        from tjwatch_models.compiler import COMPILED

        if COMPILED:
            return _by_kernel(blocks, owners, count)
    numbers = np.concatenate(owners)
    order = np.argsort(numbers, kind="stable")  # in linear time, for short integers
    columns = [np.concatenate(parts).take(order) for parts in zip(*blocks, strict=True)]
    return columns, np.bincount(numbers, minlength=count)


def _by_kernel(blocks: list[list[Floats]], owners: list[NDArray[np.int16]], count: int) -> Grouped:
    from tjwatch_models.kernels.grouping import deal, tally

    counts = np.zeros(count, np.int64)
    for numbers in owners:
        tally(numbers, counts)
    columns = []
    for parts in zip(*blocks, strict=True):
        column, places = np.empty(counts.sum()), np.cumsum(counts) - counts
        for numbers, values in zip(owners, parts, strict=True):
            deal(numbers, np.require(values, np.float64, ["C", "A", "W"]), places, column)
        columns.append(column)
    return columns, counts
