"""Writes a histogram's cells and worst cycles as they are saved. See `counting/storage.py`."""

import numpy as np

from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.cells import A_TABLE, SUMS
from tjwatch_models.kernels.layout import Record, Records
from tjwatch_models.kernels.worst import NO_WORST

_SAVED_SUMS = ("count", "damage", "weight", "x", "y", "z", "xx", "yy", "zz", "xy", "xz", "yz")
IN_MEMORY = tuple(SUMS.index(name) for name in _SAVED_SUMS)
SAVED_CELL = np.dtype([("sums", "<f8", len(_SAVED_SUMS)), ("key", "<i4")])
_WORST_FIELDS = ("swing", "tj_min", "t_on", "count", "time", "valley_time", "damage")
SAVED_WORST = np.dtype([*((name, "<f8") for name in _WORST_FIELDS), ("place", "u1")])


@inlined
def _pack_cycle(cycle: Record, place: int, saved: Record) -> None:
    saved["swing"], saved["tj_min"], saved["t_on"] = cycle["swing"], cycle["tj_min"], cycle["t_on"]
    saved["count"], saved["damage"], saved["place"] = cycle["count"], cycle["damage"], place
    saved["time"], saved["valley_time"] = cycle["time"], cycle["valley_time"]


@fixed_kernel(A_TABLE, 0, NO_WORST, 0, 0, np.zeros(0, SAVED_CELL), np.zeros(0, SAVED_WORST))
def pack_histogram(
    cells: Records,
    used: int,
    worst: Records,
    changed_only: int,
    marks_saved: int,
    saved_cells: Records,
    saved_worst: Records,
) -> tuple[int, int]:
    """Returns how many cells and how many cycles were written. There must be room for all."""
    cell_rows = cycle_rows = 0
    for number in range(used):
        cell = cells[number]
        if cell["changed"] or not changed_only:
            sums, saved = cell["sums"], saved_cells[cell_rows]
            for which in range(len(IN_MEMORY)):
                saved["sums"][which] = sums[IN_MEMORY[which]]
            saved["key"], cell_rows = cell["key"], cell_rows + 1
            if marks_saved:
                cell["changed"] = 0
    for place in range(len(worst)):
        cycle = worst[place]
        if cycle["changed"] != 0 if changed_only else cycle["count"] != 0.0:
            _pack_cycle(cycle, place, saved_worst[cycle_rows])
            cycle_rows += 1
            if marks_saved:
                cycle["changed"] = 0
    return cell_rows, cycle_rows
