"""A counting sort of rows by their owners, which are numbers from 0, for `tjwatch analyze`."""

from typing import Any

import numpy as np
from numpy import uint64

from tjwatch_models.compiler import fixed_kernel

_OWNERS, _BY_OWNER, _VALUES = np.zeros(1, np.int16), np.zeros(1, np.int64), np.zeros(1)


@fixed_kernel(_OWNERS, _BY_OWNER)
def tally(owners: Any, counts: Any) -> None:
    """Add each row to its owner's count."""
    for row in range(len(owners)):
        counts[uint64(owners[uint64(row)])] += 1


@fixed_kernel(_OWNERS, _VALUES, _BY_OWNER, _VALUES)
def deal(owners: Any, values: Any, places: Any, dealt: Any) -> None:
    """Put each value at its owner's place in `dealt`, and move that place on."""
    for row in range(len(owners)):
        owner = uint64(owners[uint64(row)])
        place = places[owner]
        dealt[uint64(place)], places[owner] = values[uint64(row)], place + 1
