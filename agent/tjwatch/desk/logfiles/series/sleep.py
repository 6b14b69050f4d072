"""Leaves out the zeros that a sleeping inverter logs in place of a temperature."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.remarks import Remarks, quoted
from tjwatch.desk.logfiles.series.run import Run, joined
from tjwatch_models.arrays import Floats
from tjwatch_models.units import HOUR

SIGNS_OF_LIFE = ("activity", "supply")
_IDLE_SHARE = 0.02  # of the largest power or voltage, which allows for a sensor's offset
_NEAR_K = 2.0
_JUMP_K = 5.0
SHORTEST_NIGHT_S = 4 * HOUR
_LONGEST_CROSSING = 2  # rows
_MOST_HELD = 100_000


class SignsOfLife:
    """Of one device. Each is judged against its largest value so far."""

    def __init__(self) -> None:
        self._largest = dict.fromkeys(SIGNS_OF_LIFE, 0.0)

    def idle(self, run: Run) -> NDArray[np.bool_] | None:
        """The rows without any, or None if the log has no column that could show one."""
        signs = {key: np.abs(run.values[key]) for key in SIGNS_OF_LIFE if key in run.values}
        for key, values in signs.items():
            self._largest[key] = np.fmax.reduce(values, initial=self._largest[key])
        alive = [values > _IDLE_SHARE * self._largest[key] for key, values in signs.items()]
        return ~np.logical_or.reduce(alive) if alive else None


class NightFilter(ABC):
    """Doubtful readings at the end of a run wait for the reading that follows them."""

    _held: Run | None = None

    def push(self, run: Run, remarks: Remarks) -> Iterator[Run]:
        run = run if self._held is None else joined([self._held, run])
        self._held, readings = None, run.values[run.sensor]
        if self._is_in_doubt(readings[-1:]):
            end = int(np.flatnonzero(~self._is_in_doubt(readings)).max(initial=-1)) + 1
            if len(run) - end < _MOST_HELD:
                self._held, run = joined([run[end:]]), run[:end]
        if len(run):
            yield from self._judged(run, remarks)

    def finish(self, remarks: Remarks) -> Iterator[Run]:
        if self._held is not None:
            yield from self._judged(self._held, remarks)

    @abstractmethod
    def _is_in_doubt(self, readings: Floats) -> NDArray[np.bool_]: ...

    @abstractmethod
    def _judged(self, run: Run, remarks: Remarks) -> Iterator[Run]: ...


class SleepFilter(NightFilter):
    """Zeros are true where the converter is awake, or where the temperature runs through them.

    `zero` is what a written 0 is in °C. 0 °C counts as one too: a portal may convert it to 32 °F.
    """

    def __init__(self, column: str, zero: float) -> None:
        self._column, self._zeros = quoted(column), (zero, 0.0)
        self._before: Floats = np.full(2, np.nan)  # the last readings
        self._has_slept = False
        self._signs = SignsOfLife()

    def _is_in_doubt(self, readings: Floats) -> NDArray[np.bool_]:
        return np.asarray((readings == readings[-1]) & (readings[-1] in self._zeros))

    def _judged(self, run: Run, remarks: Remarks) -> Iterator[Run]:
        idle = self._signs.idle(run)
        for key in SIGNS_OF_LIFE:
            run.values.pop(key, None)
        readings = run.values[run.sensor]
        is_zero = (readings == self._zeros[0]) | (readings == self._zeros[1])
        if is_zero.any():
            self._has_slept |= _lasts_a_night(run.time, is_zero)
            is_idle = self._has_slept if idle is None else idle
            is_false, jumps = self._unexplained(readings, is_zero)
            asleep = is_false & is_idle
            if (jumps & ~asleep).any():
                remarks.warn(
                    f"{self._column} jumps to or from exactly 0, which was counted. If 0 stands "
                    "for no reading, set sentinels = [0] under [[devices]]"
                )
            if asleep.any():
                reason = f"asleep, with {self._column} at exactly 0"
                remarks.omit("sample", reason, None, np.count_nonzero(asleep))
                remarks.warn(
                    f"{self._column} is exactly 0 with no sign of load, as a sleeping inverter "
                    "logs it. Those rows were left out, so the cold of the night is not counted"
                )
                run = run[~asleep]
        self._before = np.concatenate([self._before, readings[-2:]])[-2:]
        if len(run):
            yield run

    def _unexplained(
        self, readings: Floats, is_zero: NDArray[np.bool_]
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The zeros that their neighbours do not lead to, and those far from their neighbours."""
        starts, ends = _runs(is_zero)
        padded = np.concatenate([self._before, readings, [np.nan] * 2])
        before, after = padded[starts + 1], padded[ends + 2]
        step = np.fmax(np.abs(before - padded[starts]), np.abs(after - padded[ends + 3]))
        before, after = before - readings[starts], after - readings[ends - 1]
        distance = np.fmax(np.abs(before), np.abs(after))
        is_short = ends - starts <= _LONGEST_CROSSING
        is_reached = is_short & ((before * after < 0) | (distance <= 2 * step))
        is_false = ~(is_reached | ((distance <= _NEAR_K) & (distance > 0)))
        rows = np.zeros((2, len(readings)), bool)
        rows[:, is_zero] = np.repeat([is_false, is_false & (distance > _JUMP_K)], ends - starts, 1)
        return rows[0], rows[1]


def _runs(is_zero: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _lasts_a_night(time: Floats, is_zero: NDArray[np.bool_]) -> bool:
    """Without another column, only hours of exactly 0 show sleep. Shorter runs then are too."""
    starts, ends = _runs(is_zero)
    return bool((time[ends - 1] - time[starts] >= SHORTEST_NIGHT_S).any())
