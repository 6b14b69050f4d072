"""Sorts cycles into the cells of a histogram.

A cycle's position is (x, y, z): the log of its swing, its `tj_min` and the log of its `t_on`, each
from an origin. Beside count and damage, a cell keeps the first and second moments of its cycles'
positions, weighted by their damage under a middling reference model. Any real model differs little
and smoothly from that one within a cell, so the moments are enough to recompute its damage.

Positions, weights and keys are stored with the cells. None of the constants here may change.
"""

import math
from typing import cast

import numpy as np
from numpy import int32, uint64
from numpy.typing import NDArray

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.arithmetic import clamp, exp_in_place, log
from tjwatch_models.kernels.damage import held_tj_min
from tjwatch_models.kernels.layout import A_WORKSPACE, SOME_FLOATS, Record, Records
from tjwatch_models.kernels.vectors import add_products

SUMS = ("weight", "x", "y", "z", "count", "xx", "xy", "xz", "damage", "yy", "yz", "zz")
_WIDTH = len(SUMS)
_COUNT, _DAMAGE, _WEIGHT, _X, _Z = map(SUMS.index, ("count", "damage", "weight", "x", "z"))
CELL = np.dtype([("sums", "f8", _WIDTH), ("key", "i4"), ("changed", "i4")])

# Models bend at 25 K, and at 0.04, 15 and 60 s. Cells have edges there, so few straddle a bend.
X_ORIGIN = math.log(24.9975)
Y_ORIGIN = 64.0
Z_ORIGIN = math.log(14.9985)
Z_STEP = math.log(15 / 0.04) / 16
Z_HELD = (-16 * Z_STEP, 4 * Z_STEP)
REFERENCE_SLOPES = (4.6, 0.025, 0.3)  # Of the log of the weight, along x, y and z held in Z_HELD.

# A key is three bins, each with so many bits. Clearing a bin's lowest bits makes cells coarser.
Z_BITS, Y_BITS, X_BITS = 6, 7, 9
Z_BINS = (12, 39)
Z_ORIGIN_BIN = 32
BAND_SHIFT = Z_BITS + Y_BITS + 5  # Each band of 32 swing bins has a coarseness of its own.
BANDS = 16

A_TABLE = np.zeros(0, CELL)
SOME_SLOTS = np.zeros(0, np.uint16)
SOME_MASKS = np.zeros(0, np.int32)


def column(cells: Records, name: str) -> Floats:
    """A view of one of the SUMS, over all cells."""
    return cast(Floats, cells["sums"][:, SUMS.index(name)])


@inlined
def _place(work: Record) -> None:
    swings, tj_mins, counts = work["swing"], work["tj_min"], work["count"]
    log_swings, log_t_ons = work["log_swing"], work["log_t_on"]
    keys, weights = work["key"], work["weight"]
    xs, ys, zs = work["x"], work["y"], work["z"]
    x_slope, y_slope, z_slope = REFERENCE_SLOPES
    for i in range(work["cycles"]):
        x, z = log_swings[i] - X_ORIGIN, log_t_ons[i] - Z_ORIGIN
        y = held_tj_min(tj_mins[i]) - Y_ORIGIN
        held_z = clamp(z, Z_HELD[0], Z_HELD[1])
        weights[i] = x_slope * x + y_slope * y + z_slope * held_z
        xs[i], ys[i], zs[i] = x, y, z
    exp_in_place(weights, work["cycles"])
    for i in range(work["cycles"]):
        x, y, z = xs[i], ys[i], zs[i]
        weights[i] *= counts[i]
        # Lutz's extension is very steep from 25 to 33 K, so the bins are narrower there.
        steep = clamp(swings[i] - 25.0, 0.0, 8.0)
        x_bin = int32(clamp(256.0 + 23.0 * x + 6.0 * steep, 0.0, 511.0))
        y_bin = int32(clamp(64.0 + 0.25 * y, 0.0, 127.0))
        z_bin = int32(clamp(Z_ORIGIN_BIN + z * (1 / Z_STEP), float(Z_BINS[0]), float(Z_BINS[1])))
        keys[i] = (((x_bin << Y_BITS) | y_bin) << Z_BITS) | z_bin


@inlined
def _find_slot(cells: Records, slots: NDArray[np.uint16], key: int) -> np.uint64:
    """Open addressing. A slot holds its cell's number plus one, or 0 while it is free."""
    last = len(slots) - 1
    slot = ((key * 0x9E3779B1) >> 22) & last
    while slots[uint64(slot)] and cells[uint64(slots[uint64(slot)] - 1)]["key"] != key:
        slot = (slot + 1) & last
    return uint64(slot)


@fixed_kernel(A_TABLE, SOME_SLOTS, SOME_MASKS, 0)
def regroup(cells: Records, slots: NDArray[np.uint16], masks: NDArray[np.int32], used: int) -> int:
    """Merge the cells that `masks` no longer tell apart, and return how many are left.

    Fills `slots`, which must be a power of two in number and more than the cells.
    """
    slots[:] = 0
    kept = 0
    for number in range(used):
        cell = cells[number]
        key = int(cell["key"] & masks[cell["key"] >> BAND_SHIFT])
        slot = _find_slot(cells, slots, key)
        if slots[slot] == 0:
            cells[kept]["key"] = key
            kept += 1
            slots[slot] = kept
        source, target = cell["sums"], cells[uint64(slots[slot] - 1)]["sums"]
        for which in range(_WIDTH):
            moved, source[which] = source[which], 0.0
            target[which] += moved
    return kept


@fixed_kernel(A_TABLE, 0, SOME_FLOATS, SOME_FLOATS)
def band_to_merge(cells: Records, used: int, sizes: Floats, weights: Floats) -> int:
    """The band with the most cells for its importance. `sizes` and `weights` start as zeros.

    Models differ most in how steeply they discount small swings. So a band matters by its weight
    against the bands above it, however much lies below.
    """
    for number in range(used):
        band = cells[number]["key"] >> BAND_SHIFT
        sizes[band] += 1.0
        weights[band] += cells[number]["sums"][_WEIGHT]
    chosen, most, from_here_up = 0, 0.0, 0.0
    for band in range(BANDS - 1, -1, -1):
        if sizes[band]:
            from_here_up += weights[band]
            crowding = (sizes[band] - 1.0) / (0.2 + weights[band] / from_here_up)
            if crowding >= most:
                chosen, most = band, crowding
    return chosen


@fixed_kernel(A_WORKSPACE, A_TABLE, 0, 0.0)
def describe_load(
    workspace: Records, cells: Records, used: int, quick_s: float
) -> tuple[float, float, float, float, float]:
    """Sums over the cells and the batch: the damage, its square, and its product with log swing.

    Then the damage and the count of the cycles that were heated for less than `quick_s`.
    """
    work = workspace[0]
    total = squares = log_swings = quick = quick_cycles = 0.0
    log_quick = log(quick_s) if quick_s > 1e-300 else -math.inf
    for row in range(used + work["cycles"]):
        if row < used:
            sums = cells[row]["sums"]
            count, damage, weight = sums[_COUNT], sums[_DAMAGE], sums[_WEIGHT]
            log_swing, log_t_on = sums[_X] / weight + X_ORIGIN, sums[_Z] / weight + Z_ORIGIN
        else:
            count, damage = work["count"][row - used], work["damage"][row - used]
            log_swing, log_t_on = work["log_swing"][row - used], work["log_t_on"][row - used]
        total, log_swings = total + damage, log_swings + damage * log_swing
        squares += damage * damage / count
        if log_t_on < log_quick:
            quick, quick_cycles = quick + damage, quick_cycles + count * (damage > 0.0)
    return total, squares, log_swings, quick, quick_cycles


@inlined
def _add_cycle(cell: Record, work: Record, i: np.uint64) -> None:
    x, y, z = work["x"][i], work["y"][i], work["z"][i]
    count, damage, weight = work["count"][i], work["damage"][i], work["weight"][i]
    wx, wy, wz = weight * x, weight * y, weight * z
    add_products(cell["sums"], 0, (weight, weight, weight, weight), (1.0, x, y, z))
    add_products(cell["sums"], 4, (count, wx, wx, wx), (1.0, x, y, z))
    add_products(cell["sums"], 8, (damage, wy, wy, wz), (1.0, y, z, z))
    cell["changed"] = 1


@fixed_kernel(A_WORKSPACE, 0, A_TABLE, SOME_SLOTS, SOME_MASKS, 0)
def tally(
    workspace: Records,
    first_row: int,
    cells: Records,
    slots: NDArray[np.uint16],
    masks: NDArray[np.int32],
    used: int,
) -> tuple[int, int]:
    """Add a batch with its damage, from `first_row` on, until a new cell finds no room.

    Returns the number of rows that are left over, and of cells in use.
    """
    work = workspace[0]
    rows = int(work["cycles"])
    if first_row == 0:
        _place(work)
    for row in range(first_row, rows):
        i = uint64(row)
        key = int(work["key"][i] & masks[uint64(work["key"][i] >> BAND_SHIFT)])
        slot = _find_slot(cells, slots, key)
        if slots[slot] == 0:
            if used == len(cells):
                return rows - row, used
            cells[used]["key"] = key
            used += 1
            slots[slot] = used
        _add_cycle(cells[uint64(slots[slot] - 1)], work, i)
    return 0, used
