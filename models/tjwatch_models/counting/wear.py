"""Miner's sum over a stream of temperatures."""

import math
from collections.abc import Callable, Sequence
from itertools import starmap
from operator import add
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from tjwatch_models.arrays import Floats
from tjwatch_models.counting import samples, storage
from tjwatch_models.counting.histogram import Histogram, as_rows
from tjwatch_models.counting.rainflow import CYCLE
from tjwatch_models.counting.recompute import recompute, representatives
from tjwatch_models.counting.workspace import (
    Workspace,
    borrow,
    float_in,
    has_samples,
    may_keep,
    new_state,
)
from tjwatch_models.kernels.coefficients import coefficients_of
from tjwatch_models.kernels.count import count, count_residue
from tjwatch_models.kernels.damage import compute_damage
from tjwatch_models.kernels.denoise import count_noisy
from tjwatch_models.kernels.layout import BATCH, FIRST_DAMAGE, MAX_CHUNK, REFUSED, Records
from tjwatch_models.kernels.ripple import MAX_RIPPLED_CHUNK, count_rippled
from tjwatch_models.kernels.waiting import stow_batch, unstow_batch
from tjwatch_models.kernels.worst import DATED_CYCLE
from tjwatch_models.lifetime.model import LifetimeModel
from tjwatch_models.limits import MAX_NOISE_K, MIN_NOISE_K

CYCLE_WITH_DAMAGE = np.dtype([*CYCLE.descr, ("damage", np.float64)])
_WORST_CYCLE = np.dtype([*DATED_CYCLE.descr, ("open", np.bool_)])


class Summary(NamedTuple):
    """A tracker's sums, each with the residue as half cycles."""

    cycles: float
    damage: float
    damage_conservative: float  # Without the model's low-swing extension.
    damage_extrapolated: float  # The part of `damage` from outside the model's tested range.
    damage_by_probability: tuple[float, ...]  # Along the model's `probabilities`.


class Load(NamedTuple):
    """What kind of cycles do a tracker's damage."""

    swing: float  # The geometric mean in K, weighted by damage.
    cycles: float  # How many do most of the damage.
    quick_share: float  # Of the damage.
    quick_cycles: float


class WearTracker:
    """Counts the cycles of one temperature as `Rainflow` does, and sums the damage that they do.

    `on_cycles`, if given, is called at the end of each `feed` that closed cycles. It gets them with
    the fields of `Rainflow.feed`, and `damage`. A tracker is for one thread at a time.
    """

    # A tracker that is being fed keeps its workspace, so that the cycles of many short chunks
    # make one batch. `_state` is then out of date, until `_settle` gives the workspace back.
    # If it may not keep one, `_stowed` cycles wait in `_state`, until `_settle` books them.
    __slots__ = (
        "_coefficients",
        "_histogram",
        "_model",
        "_second_run",
        "_state",
        "_stowed",
        "_summary",
        "_workspace",
        "on_cycles",
    )

    def __init__(
        self,
        model: LifetimeModel,
        gate: float = 1.0,
        on_cycles: Callable[[Records], object] | None = None,
    ) -> None:
        if not isinstance(model, LifetimeModel):
            raise TypeError(f"model must come from lifetime_model(), and not be {model!r:.60}")
        self.on_cycles = on_cycles
        self._model = model
        self._coefficients = coefficients_of(model)
        self._state = new_state(gate)
        self._stowed = 0
        self._second_run: bytes | None = None  # A state whose sums are not used.
        self._histogram = Histogram()
        self._workspace: Workspace | None = None
        self._summary: Summary | None = None

    @property
    def model(self) -> LifetimeModel:
        return self._model

    def feed(self, tj: ArrayLike, time: ArrayLike) -> None:
        """Take samples in °C, with their times in seconds.

        A sample that is NaN or infinite is skipped. After a ValueError nothing has changed.
        """
        if type(tj) is not ndarray or type(time) is not ndarray:  # `count` checks the rest.
            tj, time = samples.as_arrays(tj, time)
        workspace = self._workspace
        if workspace is None:
            workspace = self._borrow()
            waiting = count(tj, time, workspace.array)
        elif (waiting := count(tj, time, workspace.array)) < BATCH and self.on_cycles is None:
            return
        if waiting == REFUSED:
            self._settle()  # An error in the samples must not leave the workspace lent.
            self._feed_in_chunks(count, samples.usable(*samples.as_arrays(tj, time)), MAX_CHUNK)
        else:
            self._finish_feed(workspace, [])

    def feed_noisy(self, tj: ArrayLike, time: ArrayLike, noise_k: float) -> None:
        """Like `feed`, without what white noise of `noise_k` K (standard deviation) would add."""
        if not 0 <= noise_k <= MAX_NOISE_K:
            raise ValueError(f"noise_k must be from 0 to {MAX_NOISE_K:g}, not {noise_k!r}")
        if noise_k < MIN_NOISE_K:
            return self.feed(tj, time)
        if type(tj) is not ndarray or type(time) is not ndarray:
            tj, time = samples.as_arrays(tj, time)
        if tj.size < MAX_CHUNK:
            workspace = self._workspace or self._borrow()
            if count_noisy(tj, time, float(noise_k), workspace.array) != REFUSED:
                return self._finish_feed(workspace, [])
            self._settle()
        return self._feed_in_chunks(
            lambda tj, time, work: count_noisy(tj, time, float(noise_k), work),
            samples.usable(*samples.as_arrays(tj, time)),
            MAX_CHUNK - 1,
        )

    def feed_rippled(
        self,
        tj: ArrayLike,
        time: ArrayLike,
        ripple_k: ArrayLike,
        frequency_hz: ArrayLike,
        seconds: ArrayLike,
    ) -> None:
        """Like `feed`, for samples that are the mean of a ripple too fast for them to show.

        `ripple_k` is from peak to peak. `seconds` is the time up to each sample that it stands for:
        the sample interval, or 0 after a gap. Each of the three is an array like `tj`, or a number.
        In the cycles that `on_cycles` gets, one row may then have a `count` of many.
        """
        columns = samples.as_rippled_arrays(tj, time, ripple_k, frequency_hz, seconds)
        workspace = self._workspace or self._borrow()
        if count_rippled(*columns, workspace.array) != REFUSED:
            self._finish_feed(workspace, [])
        else:
            self._settle()
            self._feed_in_chunks(count_rippled, samples.usable_rippled(columns), MAX_RIPPLED_CHUNK)

    def switch_runs(self) -> None:
        """Set the open run of samples aside, and go on with a second one, or switch back.

        Samples that arrive late can so be counted between live ones, with no swing at the joins.
        Both runs add to the same sums and histogram, and both residues count.
        """
        state = self._settle()
        workspace = self._borrow()
        workspace.load_run(self._second_run or new_state(float_in(state, "gate")))
        self._second_run = state if has_samples(state) else None
        self._settle()

    def end_second_run(self) -> None:
        """Close the residue of the run that is set aside as half cycles, and forget the run."""
        if self._second_run is not None:
            state, closed = self._settle(), list[Records]()
            workspace = self._borrow()
            workspace.load_run(self._second_run)
            count_residue(workspace.array)
            self._book(workspace, closed)
            workspace.load_run(state)
            self._second_run = None
            self._finish_feed(workspace, closed)

    def _borrow(self) -> Workspace:
        self._summary = None
        self._workspace = workspace = borrow(self._state)
        if self._stowed:
            unstow_batch(workspace.array, self._stowed)
            self._stowed = 0
        return workspace

    def _feed_in_chunks(
        self, kernel: Callable[..., int], columns: Sequence[Floats], size: int
    ) -> None:
        workspace = self._workspace or self._borrow()
        closed: list[Records] = []
        for chunk in samples.chunks(columns, size):
            waiting = kernel(*chunk, workspace.array)
            assert waiting != REFUSED, "checked samples were refused"
            if waiting >= BATCH:
                self._book(workspace, closed)
        self._finish_feed(workspace, closed)

    def _finish_feed(self, workspace: Workspace, closed: list[Records]) -> None:
        if self.on_cycles is not None or workspace.cycles >= BATCH:
            self._book(workspace, closed)
        if not may_keep():
            if (stowed := stow_batch(workspace.array)) < 0:
                self._book(workspace, closed)
                stowed = 0
            self._state, self._stowed, self._workspace = workspace.state(stowed), stowed, None
            workspace.give_back()
        if self.on_cycles is not None and closed:
            self.on_cycles(closed[0] if len(closed) == 1 else np.concatenate(closed))

    def _book(self, workspace: Workspace, closed: list[Records]) -> None:
        """Move the waiting cycles into the sums and the histogram."""
        if workspace.cycles:
            compute_damage(workspace.array, self._coefficients)
            self._histogram.add(workspace)
            if self.on_cycles is not None:
                closed.append(workspace.copy_batch(CYCLE_WITH_DAMAGE))
            workspace.clear_batch()

    def _settle(self) -> bytes:
        """Bring the state and the histogram up to date, and return the state."""
        if workspace := self._borrow() if self._stowed else self._workspace:
            self._book(workspace, [])
            self._state, self._workspace = workspace.state(), None
            workspace.give_back()
        return self._state

    def _residue_with_damage(self) -> Workspace:
        workspace = borrow(self._settle())
        count_residue(workspace.array)
        if self._second_run is not None:
            workspace.load_run(self._second_run)
            count_residue(workspace.array)
        if workspace.cycles:
            compute_damage(workspace.array, self._coefficients)
        return workspace

    @property
    def damage(self) -> float:
        """Miner's sum of the closed cycles and the residue. 1 is the end of life."""
        return self.summary().damage

    def summary(self) -> Summary:
        if self._summary is None:
            workspace = self._residue_with_damage()
            self._summary = self._sum_up(workspace)
            workspace.give_back()
        return self._summary

    def _sum_up(self, workspace: Workspace) -> Summary:
        model = self._model
        sums = workspace.sums[: FIRST_DAMAGE + len(model.probabilities)].tolist()
        cycles, conservative, extrapolated, *damages = starmap(add, sums)
        damage = damages[model.probabilities.index(model.failure_probability)]
        return Summary(cycles, damage, conservative, extrapolated, tuple(damages))

    def residue(self) -> Records:
        """The half cycles that are still open, with their damage. Changes nothing."""
        return self._open_cycles(CYCLE_WITH_DAMAGE)

    def _open_cycles(self, dtype: np.dtype[np.void]) -> Records:
        workspace = self._residue_with_damage()
        halves = workspace.copy_batch(dtype)
        workspace.give_back()
        return halves

    def worst_cycles(self) -> Records:
        """The 32 most damaging closed cycles and the residue, the most damaging first.

        The fields are those of `residue`, `valley_time` (when the valley ended) and `open`.
        """
        halves, closed = self._open_cycles(DATED_CYCLE), self._histogram.worst
        rows = np.concatenate([as_rows(halves), as_rows(closed)])
        order = (-rows[:, -1]).argsort(kind="stable")
        cycles = np.empty(len(rows), _WORST_CYCLE)
        as_rows(cycles)[:], cycles["open"] = rows.take(order, axis=0), order < len(halves)
        return cycles

    def load(self, quick_s: float) -> Load | None:
        """Cycles are quick if heated for less than `quick_s` seconds. None without damage."""
        workspace = self._residue_with_damage()
        total, squares, log_swings, quick, cycles = self._histogram.describe(workspace, quick_s)
        workspace.give_back()
        if not squares > 1e-290:
            return None
        return Load(math.exp(log_swings / total), total * total / squares, quick / total, cycles)

    @property
    def last_time(self) -> float | None:
        """The time of the newest sample in seconds, or None before the first."""
        state = self._settle()
        return float_in(state, "last_time") if has_samples(state) else None

    def histogram(self) -> Records:
        """The closed cycles in at most 320 cells: `swing`, `tj_min`, `t_on`, `count`, `damage`.

        The first three are means over the cell's cycles, weighted roughly by their damage.
        """
        self._settle()
        return representatives(self._histogram.cells)

    def repriced(self, model: LifetimeModel) -> Self:
        """A new tracker with this one's whole history, whose damage is recomputed for `model`."""
        workspace = borrow(self._settle())
        cells, worst = self._histogram.cells.copy(), self._histogram.worst.copy()
        if model._identity != self._model._identity:
            recompute(cells, worst, coefficients_of(model), workspace)
        tracker = type(self)(model, on_cycles=self.on_cycles)
        tracker._state, tracker._second_run = workspace.state(), self._second_run
        tracker._histogram = Histogram.of(cells, self._histogram.masks, worst)
        workspace.give_back()
        return tracker

    def save(self) -> bytes:
        """Everything that `restore` needs, apart from the model."""
        counter = self.save_counter()
        cells = storage.write_cells(self._histogram, self._model, False, marks_saved=False)
        return storage.write_whole(counter, cells, self._model)

    def save_counter(self) -> bytes:
        """The stack and the sums, without the histogram: a few hundred bytes."""
        return storage.write_counter(self._settle(), self._second_run, self._model)

    def save_cells(self, changed_only: bool = False) -> bytes:
        """The histogram, or its changes since the last call, which are b"" if there are none."""
        self._settle()
        if changed_only and not self._histogram.has_changed:
            return b""
        return storage.write_cells(self._histogram, self._model, changed_only, marks_saved=True)

    @classmethod
    def restore(cls, model: LifetimeModel, data: bytes, gate: float | None = None) -> Self:
        """Go on from `save`, with the saved gate unless another is given.

        Raises ValueError if the data is damaged, too new, or was saved under another model.
        """
        counter, cells = storage.read_whole(data, model)
        tracker = cls.restore_parts(model, counter, [], gate)
        tracker._histogram = storage.read_cells([cells], model, is_saved=False)
        return tracker

    @classmethod
    def restore_parts(
        cls, model: LifetimeModel, counter: bytes, cells: Sequence[bytes], gate: float | None = None
    ) -> Self:
        """Like `restore`, from `save_counter` and the results of `save_cells` in their order."""
        tracker = cls(model)
        tracker._state, tracker._second_run = storage.read_counter(counter, model, gate)
        if cells:
            tracker._histogram = storage.read_cells(cells, model, is_saved=True)
        return tracker

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies and pickles must not share the workspace.
        attributes = (None, {"on_cycles": self.on_cycles})
        return self.restore, (self._model, self.save()), attributes
