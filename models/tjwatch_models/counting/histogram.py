"""A sparse histogram of cycles that starts fine, and grows coarser to stay within its size.

Cells have no dates, so the most damaging cycles are also kept one by one.
"""

from bisect import bisect_left
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tjwatch_models.arrays import Floats
from tjwatch_models.counting.workspace import Workspace
from tjwatch_models.kernels.cells import (
    BANDS,
    CELL,
    X_BITS,
    Y_BITS,
    Z_BITS,
    band_to_merge,
    describe_load,
    regroup,
    tally,
)
from tjwatch_models.kernels.layout import Records
from tjwatch_models.kernels.packing import SAVED_CELL, SAVED_WORST, pack_histogram
from tjwatch_models.kernels.worst import DATED_CYCLE, MAX_WORST, NO_WORST, WORST, keep_worst

MAX_CELLS = 320
_AFTER_MERGING = 300  # Leaves room, so that merging stays rare.

_LOWEST_BIT = {"z": 0, "y": Z_BITS, "x": Z_BITS + Y_BITS}
# The axis that each step of coarsening halves. After the last, a band is one cell.
_STEPS = "xzyxyzxyzxyzxyzyzy"
# The key bit that each step clears.
_STEP_BITS = [1 << (_LOWEST_BIT[axis] + _STEPS.count(axis, 0, n)) for n, axis in enumerate(_STEPS)]

FINEST_MASK = (1 << (X_BITS + Y_BITS + Z_BITS)) - 1
FINEST = np.full(BANDS, FINEST_MASK, np.int32)
_NO_CELLS = np.zeros(0, CELL)
_NO_SLOTS = np.zeros(1, np.uint16)
_DATED_FIELDS = len(DATED_CYCLE.descr)
_CAPACITIES = (0, 7, 11, 15, 22, 31, 44, 63, 90, 127, 180, 255, MAX_CELLS)

# What `pack_histogram` writes to, as records and as bytes. No two threads share a room.
_Room = tuple[Records, Records, memoryview, memoryview]
_spare_rooms: list[_Room] = []
_CELL_SIZE, _WORST_SIZE = SAVED_CELL.itemsize, SAVED_WORST.itemsize


class Histogram:
    """`masks` has, for each band of swings, the bits that its cells' keys still have."""

    __slots__ = ("_cells", "_slots", "_used", "_worst", "has_changed", "masks", "needs_full_save")

    def __init__(self) -> None:
        self._cells, self._slots, self._used = _NO_CELLS, _NO_SLOTS, 0
        self._worst = NO_WORST
        self.masks = FINEST
        self.has_changed = False
        self.needs_full_save = False  # A set of changed cells cannot say that cells were merged.

    @classmethod
    def of(
        cls, cells: Records, masks: NDArray[np.int32], worst: Records, *, is_saved: bool = False
    ) -> Self:
        """Cells with the same key are merged, and so are others if there are too many."""
        histogram = cls()
        histogram.masks = masks
        histogram.has_changed = histogram.needs_full_save = not is_saved
        histogram._hold(cells, max(len(cells), _capacity_for(len(cells))))
        if histogram._used > MAX_CELLS:
            histogram._coarsen()
        if len(cells) > MAX_CELLS:
            histogram._hold(histogram.cells, MAX_CELLS)
        if len(worst):
            histogram._worst = np.zeros(MAX_WORST, WORST)
            _copy(worst, histogram._worst)
        return histogram

    @property
    def cells(self) -> Records:
        return self._cells[: self._used]

    @property
    def worst(self) -> Records:
        """The most damaging cycles, in no order."""
        return self._worst[: np.count_nonzero(self._worst["count"])]

    def add(self, workspace: Workspace) -> None:
        """Take in the workspace's batch, whose damage must have been computed."""
        if self._worst is NO_WORST:
            self._worst = np.zeros(MAX_WORST, WORST)
        keep_worst(workspace.array, self._worst)
        self.add_to_cells(workspace)

    def add_to_cells(self, workspace: Workspace) -> None:
        self.has_changed = True
        first_row = 0
        while True:
            left_over, self._used = tally(
                workspace.array, first_row, self._cells, self._slots, self.masks, self._used
            )
            if not left_over:
                return
            first_row = workspace.cycles - left_over
            if self._used < MAX_CELLS:
                self._hold(self.cells, _capacity_for(self._used + 1))
            else:
                self._coarsen()

    def describe(self, workspace: Workspace, quick_s: float) -> tuple[float, ...]:
        """The sums of `describe_load`, over the cells and the workspace's batch."""
        return describe_load(workspace.array, self._cells, self._used, float(quick_s))

    def pack(self, changed_only: bool, marks_saved: bool) -> tuple[int, bytes, bytes]:
        """The number of worst cycles to save, those cycles, and the cells to save."""
        try:
            room = _spare_rooms.pop()
        except IndexError:
            room = _new_room()
        saved_cells, saved_worst, cell_bytes, worst_bytes = room
        cells, cycles = pack_histogram(
            self._cells,
            self._used,
            self._worst,
            changed_only,
            marks_saved,
            saved_cells,
            saved_worst,
        )
        packed = (
            cycles,
            worst_bytes[: cycles * _WORST_SIZE].tobytes(),
            cell_bytes[: cells * _CELL_SIZE].tobytes(),
        )
        _spare_rooms.append(room)
        if marks_saved:
            self.has_changed = self.needs_full_save = False
        return packed

    def _hold(self, cells: Records, capacity: int) -> None:
        self._cells, self._used = np.zeros(capacity, CELL), len(cells)
        _copy(cells, self._cells)
        self._slots = np.zeros(1 << (2 * capacity).bit_length(), np.uint16)
        self._used = regroup(self._cells, self._slots, self.masks, self._used)

    def _coarsen(self) -> None:
        self.masks, self.needs_full_save = self.masks.copy(), True
        while self._used > _AFTER_MERGING:
            band = band_to_merge(self._cells, self._used, np.zeros(BANDS), np.zeros(BANDS))
            mask = int(self.masks[band])
            self.masks[band] = mask & ~next(bit for bit in _STEP_BITS if mask & bit)
            self._used = regroup(self._cells, self._slots, self.masks, self._used)


def as_rows(cycles: Records) -> Floats:
    """A view of contiguous records that start as DATED_CYCLE does, with a column for each field.

    NumPy joins, picks and copies plain numbers many times faster than records.
    """
    return np.ndarray((len(cycles), _DATED_FIELDS), np.float64, cycles, 0, (cycles.itemsize, 8))


def _new_room() -> _Room:
    cells, worst = np.zeros(MAX_CELLS, SAVED_CELL), np.zeros(MAX_WORST, SAVED_WORST)
    return cells, worst, cells.view(np.uint8).data, worst.view(np.uint8).data


def _capacity_for(cells: int) -> int:
    return _CAPACITIES[bisect_left(_CAPACITIES, min(cells, MAX_CELLS))]


def _copy(records: Records, target: Records) -> None:
    """To the start of `target`. As bytes, because NumPy would copy field by field."""
    target.view(np.uint8).data[: records.nbytes] = records.tobytes()
