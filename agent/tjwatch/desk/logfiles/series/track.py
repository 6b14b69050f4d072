"""One device's way through one file after another."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tjwatch.common.errors import InputError
from tjwatch.desk.logfiles.remarks import Remarks
from tjwatch.desk.logfiles.series.run import Run, Stage, joined
from tjwatch.desk.logfiles.series.spreading import Spreader
from tjwatch.desk.logfiles.times.clock import Clock

_TAIL_ROWS = 200


class Track:
    """With `append`, each file starts where the last one ended, whatever its own times are."""

    def __init__(self, clock: Clock, remarks: Remarks, append: bool, stages: list[Stage]) -> None:
        self.spreader = Spreader()
        self._stages = [self.spreader, *stages]
        self._clock, self._remarks, self._append = clock, remarks, append
        self._tail: Run | None = None
        self._overlap: _Overlap | None = None
        self._shift: float | None = 0.0

    def enter(self, clock: Clock, remarks: Remarks) -> None:
        """Begin the next file."""
        self.leave()
        earlier, self._remarks = self._remarks, remarks
        if self._append:
            self._clock, self._shift = clock, None
        elif self._tail is not None:
            self._clock = clock.following(self._clock)
            self._overlap = _Overlap(self._tail, earlier, remarks)

    def leave(self) -> None:
        if self._overlap:
            self._overlap.close()
        self._overlap = None

    def push(self, run: Run) -> Iterator[Run]:
        if self._tail is not None and (run.kind, run.sensor) != (
            self._tail.kind,
            self._tail.sensor,
        ):
            raise self._remarks.error(
                "it holds another kind of readings than the file before; give --files separate"
            )
        time = self._clock.unwind(run.time, self._remarks)
        if self._shift is None:
            self._shift = self._next_time() - time[0]
        run = replace(run, time=time + self._shift if self._shift else time)
        if self._overlap:
            run = self._overlap.new_part(run)
            if not len(run):
                return
            self.leave()
        short = self._tail is not None and len(run) < _TAIL_ROWS
        recent = [self._tail, run] if self._tail is not None and short else [run[-_TAIL_ROWS:]]
        self._tail = joined(recent)[-_TAIL_ROWS:]
        yield from self._through(self._stages, [run])

    def finish(self) -> Iterator[Run]:
        for place, stage in enumerate(self._stages, 1):
            yield from self._through(self._stages[place:], stage.finish(self._remarks))

    def _through(self, stages: list[Stage], runs: Iterable[Run]) -> Iterator[Run]:
        for run in runs:
            if stages:
                yield from self._through(stages[1:], stages[0].push(run, self._remarks))
            elif len(run):
                yield run

    def _next_time(self) -> float:
        assert self._tail is not None
        steps = np.diff(np.unique(self._tail.time))
        return float(self._tail.time[-1] + (np.median(steps) if steps.size else 1.0))


class _Overlap:
    """Drops the start of a file that repeats the one before it; refuses one that contradicts it."""

    def __init__(self, tail: Run, earlier: Remarks, remarks: Remarks) -> None:
        self._tail, self._earlier, self._remarks = tail, earlier, remarks
        self._known = set(zip(tail.time.tolist(), tail.lead.tolist(), strict=True))
        self._at_end = int(np.count_nonzero(tail.time == tail.time[-1]))
        self._dropped = self._confirmed = 0

    def new_part(self, run: Run) -> Run:
        time, end = run.time, self._tail.time[-1]
        if not self._dropped and time[0] >= end:
            return run
        before = int(np.argmax(time >= end)) if time.max() >= end else len(time)
        at_end = int(np.count_nonzero(time[before : before + self._at_end] == end))
        self._at_end -= at_end
        old = run[: before + at_end]
        comparable = old[old.time > self._tail.time[0]]
        if not self._known.issuperset(
            zip(comparable.time.tolist(), comparable.lead.tolist(), strict=True)
        ):
            raise self._refusal()
        self._dropped += len(old)
        self._confirmed += len(comparable)
        return run[len(old) :]

    def close(self) -> None:
        if self._dropped and not self._confirmed:
            raise self._refusal()
        if self._dropped:
            self._remarks.omit("sample", f"already in {self._earlier.source}", None, self._dropped)

    def _refusal(self) -> InputError:
        return self._remarks.error(
            f"its times overlap those of {self._earlier.source}, and it is not a continuation of "
            "the same readings. Give --files separate if they are different devices, or "
            "--files append if they are runs of one device, in the order given"
        )
