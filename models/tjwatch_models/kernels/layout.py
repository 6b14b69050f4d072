"""The records that the kernels work on. Nothing stores them as they are, but for `NOISY`."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tjwatch_models.limits import MAX_PROBABILITIES

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]

CACHE_LINE = 64  # Bytes. Vector loops are faster on columns that start at one.
MAX_DEPTH = 256  # Reversals on the stack.
MAX_CHUNK = 2048  # Samples in one call.
BATCH = 1024  # Cycles that wait, so that their damage is computed together.
# Room for a waiting batch and all that one more call can close. Columns that lie a multiple of
# 4 KB apart would compete for the same cache sets.
_ROWS = BATCH + MAX_CHUNK + MAX_DEPTH + 8
_POINTS = MAX_CHUNK + MAX_DEPTH + 8  # The reversals of one call, and a copy of the stack.

LARGEST = 1e100  # A larger sample is as unusable as an infinite one.
REFUSED = _ROWS + 1  # Returned in place of a number of cycles.

FOOT_HEIGHTS_K = (2.0, 4.0, 8.0)  # See `legs.py`. Saved state has a duration for each.
NOT_REACHED = -1.0

POINT = np.dtype(
    [
        ("tj", "f8"),
        ("time", "f8"),  # Of its departure: the last sample before the gate confirmed it.
        ("leg", "f8"),  # How long the way to it took.
        ("reach", "i8"),  # See `stack.reach`.
    ]
)

# The rows of `sums`. Each is a value and the rounding error that it has shed.
CYCLES, CONSERVATIVE, EXTRAPOLATED, FIRST_DAMAGE = range(4)

# These are stored as they lie in memory.
NOISY: list[Any] = [
    ("crest", "<f8", 5),  # The samples near the newest extreme.
    ("next_crest", "<f8", 5),  # Those since the signal began to turn back from it.
    ("drops", "<f8"),
    ("rises", "<f8"),
    ("departure", "<f8"),
    ("levels", "<f8", (2, 3)),  # Of the recent valleys and peaks.
]

# A counter's state is this head, followed by the points on its stack.
_HEAD: list[Any] = [
    ("gate", "f8"),
    ("direction", "i8"),  # 1 rising, -1 falling, 0 until the gate is first exceeded.
    ("extreme", "f8"),  # The furthest sample in that direction; the highest while it is 0.
    ("lowest", "f8"),  # While the direction is 0.
    ("first_time", "f8"),
    ("last_time", "f8"),
    ("ripple_phase", "f8"),  # In half periods since the last peak.
    ("ripple_mean", "f8"),  # The previous sample, or NaN if it came without ripple.
    ("feet", "f8", len(FOOT_HEIGHTS_K)),  # How long the newest leg took to rise so far.
    ("is_noisy", "i8"),  # Whether `denoise.py` took the newest samples, and these fields are valid.
    *NOISY,
    ("sums", "f8", (FIRST_DAMAGE + MAX_PROBABILITIES, 2)),
    ("depth", "i8"),
]
HEAD = np.dtype(_HEAD)

_CYCLE_COLUMNS = ("swing", "tj_min", "t_on", "count", "time", "valley_time")
_DAMAGE_COLUMNS = ("log_swing", "log_t_on", "log_life", "damage", "conservative", "extrapolated")

WORKSPACE = np.dtype(
    [
        *_HEAD,
        ("stack", POINT, MAX_DEPTH),
        ("was_noisy", "i8"),  # Picks the faster search; the result is the same.
        ("cycles", "i8"),  # Rows in use, in each of the columns that follow.
        ("padding", "u1", -(HEAD.itemsize + MAX_DEPTH * POINT.itemsize + 16) % CACHE_LINE),
        *((name, "f8", _ROWS) for name in (*_CYCLE_COLUMNS, *_DAMAGE_COLUMNS)),
        *((name, "f8", _ROWS) for name in ("weight", "x", "y", "z")),
        ("key", "i4", _ROWS),
        ("chosen", "u4", _ROWS),  # Numbers of rows or of cells, from one loop to the next.
        ("totals", "f8", 8),  # For `add_columns`.
        ("confirmed_by", "i8", MAX_CHUNK + 8),  # For each reversal, the sample's index.
        *((name, "f8", _POINTS) for name in ("reversal_tj", "reversal_time", "reversal_leg")),
        ("reversal_reach", "i8", MAX_CHUNK + 8),
        # See `pairing.py`. Narrower integers are slower to read back just after they are written.
        *((name, "u8", _POINTS) for name in ("beneath", "c_row", "d_row")),
        ("open_row", "u8", MAX_DEPTH + 8),
        ("open_reach", "i8", MAX_DEPTH + 8),
        ("ripple_tj", "f8", 4),
        ("ripple_time", "f8", 4),
    ]
)

# Arguments that show `fixed_kernel` the types.
A_WORKSPACE = np.zeros(0, WORKSPACE)
SOME_FLOATS = np.zeros(0)
