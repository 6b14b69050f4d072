"""Workspaces: the large buffers that the kernels need.

Counters share a few of them. An idle counter keeps only its state, as bytes.
"""

import functools
import math
import numbers
import struct
import weakref
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.kernels.coefficients import Coefficients
from tjwatch_models.kernels.damage import compute_damage
from tjwatch_models.kernels.layout import (
    CACHE_LINE,
    HEAD,
    NOT_REACHED,
    POINT,
    WORKSPACE,
    Record,
    Records,
)
from tjwatch_models.kernels.stack import reach
from tjwatch_models.kernels.waiting import POINTS_A_CYCLE
from tjwatch_models.kernels.worst import DATED_CYCLE

_HEAD_SIZE, _POINT_SIZE = HEAD.itemsize, POINT.itemsize
_MAX_KEPT = 2
OFFSETS = {name: field[1] for name, field in (HEAD.fields or {}).items()}
_FLOAT = struct.Struct("d")

_spare: list["Workspace"] = []
_existing: set[weakref.ref["Workspace"]] = set()


class Workspace:
    """Holds one counter's state at a time, and a batch of its cycles."""

    __slots__ = ("__weakref__", "_bytes", "_columns", "_cycles", "_depth", "array", "sums")

    def __init__(self) -> None:
        memory = np.zeros(WORKSPACE.itemsize + CACHE_LINE, np.uint8)
        start = -memory.ctypes.data % CACHE_LINE
        self.array = memory[start : start + WORKSPACE.itemsize].view(WORKSPACE)
        self.sums = self.array["sums"][0]
        self._bytes = self.array.view(np.uint8).data
        self._cycles = self.array["cycles"].data
        self._depth = self.array["depth"].data
        self._columns = {name: self.array[name][0] for name in DATED_CYCLE.names or ()}
        _existing.add(weakref.ref(self, _existing.discard))

    @property
    def cycles(self) -> int:
        return self._cycles[0]

    def clear_batch(self) -> None:
        self._cycles[0] = 0

    def copy_batch(self, dtype: np.dtype[np.void]) -> Records:
        rows = self._cycles[0]
        batch = np.empty(rows, dtype)
        if rows:
            for name in dtype.names or ():
                batch[name] = self._columns[name][:rows]
        return batch

    def add_to_sums(
        self, cycles: Records | dict[str, Floats], coefficients: Coefficients
    ) -> Floats:
        """Make these cycles the batch and add them to the sums. Returns their damage."""
        work = self._columns
        self._cycles[0] = rows = cycles["count"].size
        for name in ("swing", "tj_min", "t_on", "count"):
            work[name][:rows] = cycles[name].ravel()
        compute_damage(self.array, coefficients)
        return np.array(work["damage"][:rows])

    def load_run(self, state: bytes) -> None:
        """Take the open run of another state, and keep the sums."""
        sums = self.sums.copy()
        self._bytes[: len(state)] = state
        self.sums[:] = sums

    def state(self, stowed: int = 0) -> bytes:
        """With so many cycles that `stow_batch` has put into it."""
        points = self._depth[0] + POINTS_A_CYCLE * stowed
        return self._bytes[: _HEAD_SIZE + points * _POINT_SIZE].tobytes()

    def give_back(self) -> None:
        _spare.append(self)


def borrow(state: bytes) -> Workspace:
    """A workspace with this state and an empty batch. No two borrowers ever share one."""
    try:
        workspace = _spare.pop()
    except IndexError:
        workspace = Workspace()
    workspace._bytes[: len(state)] = state
    workspace._cycles[0] = 0
    return workspace


def may_keep() -> bool:
    """Whether so few workspaces are lent that a borrower may keep its own between calls."""
    return len(_existing) - len(_spare) <= _MAX_KEPT


def split_state(state: bytes) -> tuple[Record, Records]:
    """The head, as one record, and the points on the stack."""
    return np.frombuffer(state, HEAD, 1)[0], np.frombuffer(state, POINT, -1, HEAD.itemsize)


def float_in(state: bytes, name: str) -> float:
    """One field of the head, far sooner than by `split_state`."""
    return float(_FLOAT.unpack_from(state, OFFSETS[name])[0])


def has_samples(state: bytes) -> bool:
    return float_in(state, "extreme") > -math.inf


def join_state(head: Record, points: Sequence[tuple[float, ...]]) -> bytes:
    """The state with this head, and with `tj`, `time` and `leg` for each point on the stack."""
    head["depth"] = len(points)
    sides = cycle((1, -1) if head["direction"] * (-1) ** len(points) > 0 else (-1, 1))
    stack = [(*point, reach(point[0], side)) for point, side in zip(points, sides, strict=False)]
    return bytes(head.tobytes() + np.array(stack, POINT).tobytes())


def new_state(gate: float) -> bytes:
    return _empty_state(checked_gate(gate))


@functools.lru_cache(maxsize=64)
def _empty_state(gate: float) -> bytes:
    head = np.zeros((), HEAD)
    head["gate"], head["feet"] = gate, NOT_REACHED
    head["extreme"], head["lowest"] = -math.inf, math.inf
    head["ripple_phase"], head["ripple_mean"] = 1.5, math.nan  # Rising through its mean.
    return head.tobytes()


def checked_gate(gate: float) -> float:
    if not (isinstance(gate, (float, numbers.Real)) and 0 <= float(gate) < math.inf):
        raise ValueError(f"gate must be a finite number of K, 0 or more, not {gate!r}")
    return float(gate)
