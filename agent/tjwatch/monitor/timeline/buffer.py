"""The reorder buffer: holds what does not follow on, and carries out the verdicts on it."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from tjwatch.common.frame import Frame
from tjwatch.monitor.timeline.clock import SAME_TIME, Clock
from tjwatch.monitor.timeline.held import MAX_RUNS, MAX_SAMPLES, HeldRun
from tjwatch.monitor.timeline.record import Record
from tjwatch.monitor.timeline.results import Dropped, Results
from tjwatch.monitor.timeline.units import CLOCK_SET
from tjwatch.monitor.timeline.verdicts import (
    LEFT_ALONE_AFTER,
    STRAY_AFTER,
    Kind,
    Situation,
    Verdict,
    judge,
)
from tjwatch_models.kernels.screening import GAP_INTERVALS
from tjwatch_models.units import YEAR

QUIET_S = 3.0
_LONGEST_HOLD_S = 10.0
_LONGEST_PAUSE_S = 60.0  # within one held run
_TAKEOVER_S = 60.0
_SCATTERED_S = 60.0
_LONG_RUN = 16  # messages
_NEW = (Kind.NEW_CLOCK, Kind.RESTART)


@dataclass(slots=True, eq=False)
class Buffer:
    record: Record
    runs: list[HeldRun] = field(default_factory=list)
    """In order of arrival."""
    disorder_at: float | None = None
    """The gateway's time when a message last came after a later one."""
    backfill_since: tuple[float, float] | None = None
    """The arrival and the time of a backfill's start, while no live sample has come since."""
    scattered_at: float | None = None
    """The gateway's time when late samples last split more holes than can be remembered."""

    def continued_by(self, frame: Frame) -> HeldRun | None:
        """The run that `frame` follows with no hole."""
        first, longest = frame.time.item(0), self._longest_step(frame)
        for run in reversed(self.runs):
            if longest / 8 < first - run.last <= longest and run.frame.is_like(frame):
                return run
        return None

    def leads_into(self, frame: Frame) -> bool:
        """Whether a run reaches the first sample of `frame` from before it."""
        first, longest = frame.time.item(0), self._longest_step(frame)
        return any(run.first < first <= run.last + longest for run in self.runs)

    def begins_with_last_of(self, frame: Frame) -> bool:
        """Whether a run begins with the last sample of `frame`, as a frame that overtook it may."""
        return len(frame) > 1 and any(
            abs(run.first - frame.time.item(-1)) <= SAME_TIME
            and run.frame.is_like(frame)
            and run.count_repeated(frame[-1:])
            for run in self.runs
        )

    def make_way(self, frame: Frame, now: float | None, results: Results) -> None:
        """Decide on the runs without which `frame` cannot be judged."""
        first, last, longest = frame.time.item(0), frame.time.item(-1), self._longest_step(frame)
        continued, clocks = self.continued_by(frame), self.record.clocks
        is_next = bool(clocks) and 0 < first - clocks[0].end <= longest
        for run in list(self.runs):
            if run is continued or run not in self.runs or not run.frame.stamped:
                continue
            if first <= run.last and last >= run.first:
                is_due = not run.has_room_for(frame, longest) and not run.count_repeated(frame)
            else:
                # A long run that is no repeat has been the clock, unless the old one goes on.
                is_swapped = 0 < first - run.last <= (2 * run.size + 1) * longest
                has_broken_off = continued is None and (is_swapped or not is_next)
                is_long = run.messages >= _LONG_RUN and not run.overtaken
                is_due = (
                    is_long and has_broken_off and judge(run, self._situation(now)).kind in _NEW
                )
            if is_due:
                self.decide([run], now, results)

    def hold(self, frame: Frame, now: float | None, results: Results) -> None:
        arrival, messages = now or 0.0, len(frame) if now is None else 1
        run = self.continued_by(frame)
        if run is None:
            # A run that has repeated counted samples and then breaks off was a repeat.
            self._close_repeats(now, results)
            for each in self.runs:
                if each.frame.is_like(frame) and (again := each.count_repeated(frame)):
                    results.append(Dropped("repeated", again))
                    if not len(frame := frame[again:]):
                        return
            run = self._run_for(frame)
        clocks = self.record.clocks
        end = clocks[0].end + clocks[0].tolerance if clocks else float("inf")
        if run is None:
            run = HeldRun(frame, frame.time.item(0), arrival, arrival, messages)
            self.runs.append(run)
        else:
            # A message that may simply follow the newest sample is no evidence for a step.
            run.add(frame, 0 if run.first <= end < frame.time[0] else messages, arrival)
            self._join_neighbour(run, results)
        has_caught_up = run.first <= end < run.last
        replaces_undated = bool(clocks) and clocks[0].dated is False
        if frame.stamped and (has_caught_up or replaces_undated or self._is_a_restart(run, now)):
            self.decide([run], now, results)
        self._make_room(len(frame), now, results)

    def _is_a_restart(self, run: HeldRun, now: float | None) -> bool:
        may_be = run.first < CLOCK_SET and run.messages <= 4 * _LONG_RUN
        return may_be and judge(run, self._situation(now)).kind is Kind.RESTART

    def _longest_step(self, frame: Frame) -> float:
        clocks, time = self.record.clocks, frame.time
        own = 1.5 * (time.item(-1) - time.item(0)) / max(len(time) - 1, 1)
        return (clocks[0].longest_step if clocks else 0.0) or own

    def _run_for(self, frame: Frame) -> HeldRun | None:
        """The run that `frame` belongs to, though it does not follow it closely."""
        first, last, longest = frame.time.item(0), frame.time.item(-1), self._longest_step(frame)
        runs = [run for run in reversed(self.runs) if run.frame.is_like(frame)]
        for run in runs:
            leads_up = longest / 8 < run.first - last <= longest and self._is_uncovered(run)
            if leads_up or run.has_room_for(frame, longest):
                return run
        situation = self._situation(self.record.arrival)
        end = self.record.clocks[0].end if self.record.clocks else float("-inf")
        for run in runs:
            is_far = not frame.stamped or run.first > situation.latest_plausible()
            pause = YEAR if is_far else max(_LONGEST_PAUSE_S, GAP_INTERVALS * longest)
            same_side = not frame.stamped or (run.last > end) == (first > end)
            if 0 < first - run.last <= pause and same_side:
                return run
        return None

    def _join_neighbour(self, run: HeldRun, results: Results) -> None:
        """A message may have filled the hole between two runs."""
        longest = self._longest_step(run.frame)
        for other in self.runs:
            pause = max(other.first - run.last, run.first - other.last)
            is_next = longest / 8 < pause <= longest and other.frame.is_like(run.frame)
            if is_next and self._is_uncovered(other):
                run.add(other.frame, other.messages, other.last_arrival)
                results.append(Dropped(other.written_off_as, -other.written_off))
                self.runs.remove(other)
                return

    def _is_uncovered(self, run: HeldRun) -> bool:
        """A run in covered time may be of another clock than its neighbour, so it stays apart."""
        return not any(clock.meets(run.frame.time) for clock in self.record.clocks)

    def _close_repeats(self, now: float | None, results: Results) -> None:
        for run in self.runs[-1:]:
            kind, clock = judge(run, self._situation(now))
            if kind in (Kind.REPEAT, Kind.UNDECIDED) and clock and clock.agrees_with(run.frame, 0):
                self._carry_out(run, Verdict(Kind.REPEAT, clock), now, results)

    def overtake(self, now: float | None, results: Results) -> None:
        """The stream has gone on at its old place."""
        present = self.record.clocks[0]
        for run in list(self.runs):
            before = run.overtaken
            run.overtake()
            # A verdict costs as much as many frames, so it is sought only where it can change.
            limits = (1, 2, STRAY_AFTER, STRAY_AFTER + 2 * run.messages, LEFT_ALONE_AFTER)
            if run in self.runs and any(before < each <= run.overtaken for each in limits):
                verdict = judge(run, self._situation(now))
                if verdict.kind in (Kind.REPEAT, Kind.STRAY):
                    self._carry_out(run, verdict, now, results)
                elif verdict == Verdict(Kind.UNDECIDED) and run.overtaken >= STRAY_AFTER:
                    self._write_off(run, None, now, results)
        for run in sorted(self.runs, key=lambda each: each.first):
            is_reached = run.first <= present.end + present.longest_step and run.last > present.end
            if is_reached and run in self.runs and run.frame.stamped:
                self.disorder_at = now
                self._release_up_to_a_hole(run, now, results)

    def _release_up_to_a_hole(self, run: HeldRun, now: float | None, results: Results) -> None:
        frame, longest = run.frame, self.record.clocks[0].longest_step
        holes = (frame.time[1:] - frame.time[:-1] > longest).nonzero()[0]
        if len(holes) and not run.written_off:
            rest = frame[holes[0] + 1 :]
            messages = max(run.messages * len(rest) // len(frame), 1)
            later = replace(run, frame=rest, messages=messages, first_time=rest.time.item(0))
            later.first_arrival = run.last_arrival
            self.runs.insert(self.runs.index(run) + 1, later)
            run.frame = frame[: holes[0] + 1]
        self._carry_out(run, judge(run, self._situation(now)), now, results)

    def review(self, now: float, last_arrival: float, results: Results) -> None:
        """Decide on what has waited long enough. The device last sent at `last_arrival`."""
        if not 0 <= now - last_arrival < QUIET_S:
            self.decide(list(self.runs), now, results, is_quiet=True)
            for run in self.runs:
                self._write_off(run, None, now, results)
            return
        end = self.record.clocks[0].end if self.record.clocks else float("inf")
        due = []
        for run in self.runs:
            # If nothing has come to fill the hole before it, the samples there are lost.
            wait_s = QUIET_S if run.first > end and not run.overtaken else _LONGEST_HOLD_S
            if now - run.first_arrival >= wait_s and 16 * run.undecided > run.written_off:
                due.append(run)
        if due:
            self.decide(due, now, results)

    def decide(
        self, due: Collection[HeldRun], now: float | None, results: Results, is_quiet: bool = False
    ) -> None:
        """Carry out the verdicts on `due`, and first on the runs that must count before them."""
        situation, runs = self._situation(now, is_quiet), list(self.runs)
        while runs:
            kinds = [judge(run, situation).kind for run in runs]
            counting = [
                index
                for index, run in enumerate(runs)
                if run in due and kinds[index] in (Kind.FITS, *_NEW)
            ]
            # What came after a new clock may be of that clock.
            new_clock_is_due = any(kind in _NEW for kind in kinds[: max(counting, default=-1) + 1])
            count = next(
                (i for i, kind in enumerate(kinds) if kind in _NEW and new_clock_is_due), len(runs)
            )
            chosen = [
                run
                for run, kind in zip(runs[:count], kinds, strict=False)
                if run in due or (counting and kind is Kind.FITS)
            ]
            for run in [*sorted(chosen, key=lambda each: each.first), *runs[count : count + 1]]:
                self._carry_out(run, judge(run, situation), now, results)
            runs = runs[count + 1 :]

    def _carry_out(
        self, run: HeldRun, verdict: Verdict, now: float | None, results: Results
    ) -> None:
        kind, clock = verdict
        if kind is Kind.UNDECIDED:
            if clock is not None:
                self._write_off(run, self.name_for_covered(now), now, results)
            return
        self.runs.remove(run)
        results.append(Dropped(run.written_off_as, -run.written_off))
        if kind is Kind.STRAY:
            run.written_off = 0
            self._write_off(run, None, now, results)
        elif clock is None:
            self._advance(run, run.frame, now, results, is_new_clock=True)
        else:
            parts = clock.uncovered(run.frame)
            covered = len(run.frame) - sum(map(len, parts))
            results.append(Dropped(self.name_for_covered(now), covered))
            for part in parts:
                if kind is Kind.FITS:
                    self._fit(run, part, clock, now, results)
                    continue
                rest = replace(run, frame=part, first_time=part.time.item(0), written_off=0)
                rest.overtaken = max(rest.overtaken, 2)
                self.runs.append(rest)
                self._carry_out(rest, judge(rest, self._situation(now)), now, results)

    def _fit(
        self, run: HeldRun, part: Frame, clock: Clock, now: float | None, results: Results
    ) -> None:
        if clock is self.record.clocks[0] and part.time[0] > clock.end:
            self._advance(run, part, now, results, is_new_clock=False)
            return
        if run.overtaken or self.backfill_since is None:
            self.backfill_since = (run.last_arrival, run.last)
        waited = run.last_arrival - self.backfill_since[0]
        if waited >= _TAKEOVER_S and 0.5 <= (run.last - self.backfill_since[1]) / waited <= 2:
            # It is the live stream, and the samples that lay ahead of it had a wrong time.
            self._advance(run, part, now, results, is_new_clock=True)
            return
        forgotten = clock.forgotten
        results.append(self.record.fill(clock, part))
        if now is not None:
            self.scattered_at = now if clock.forgotten > forgotten else self.scattered_at
            self.disorder_at = now
            self.record.arrival = max(run.last_arrival, self.record.arrival or 0.0)

    def _advance(
        self, run: HeldRun, part: Frame, now: float | None, results: Results, is_new_clock: bool
    ) -> None:
        record, is_live = self.record, now is not None
        arrival = max(run.last_arrival, record.arrival or 0.0)
        message_s = (run.last - run.first) / max(run.messages, 1)
        first_arrival = run.first_arrival if is_live else None
        results.append(record.advance(part, first_arrival, message_s, is_new_clock))
        record.arrival, self.backfill_since = arrival if is_live else None, None

    def _write_off(
        self, run: HeldRun, reason: str | None, now: float | None, results: Results
    ) -> None:
        """Report the run as dropped. While it is kept, a later message may still vindicate it."""
        if not run.written_off:
            run.written_off_as = reason or ("stray_time" if run.frame.stamped else "mixed_clocks")
        if not run.frame.stamped:
            self.record.note_mixing(now)
        results.append(Dropped(run.written_off_as, run.undecided))
        run.written_off = len(run.frame)

    def _make_room(self, newest_samples: int, now: float | None, results: Results) -> None:
        def is_full() -> bool:
            samples = sum(len(run.frame) for run in self.runs)
            return len(self.runs) > MAX_RUNS or samples > MAX_SAMPLES

        if not is_full():
            return
        self.decide(list(self.runs), now, results)
        # With room for only one more, every message would have all runs judged again.
        while len(self.runs) > MAX_RUNS // 2 or (is_full() and len(self.runs) > 1):
            self.give_up(self.runs[0], now, results)
        if is_full():
            run = self.runs[0]
            self._write_off(run, None, now, results)
            run.frame = run.frame[-max(MAX_SAMPLES // 2, newest_samples) :]
            run.written_off = len(run.frame)

    def give_up(self, run: HeldRun, now: float | None, results: Results) -> None:
        """Drop a run on which there is no verdict."""
        self.runs.remove(run)
        self._write_off(run, None, now, results)

    def name_for_covered(self, now: float | None) -> str:
        """Why samples in covered time are dropped. In a forgotten hole, that is not harmless."""
        at = self.scattered_at
        is_in_doubt = at is not None and now is not None and abs(now - at) < _SCATTERED_S
        return "out_of_order" if is_in_doubt else "repeated"

    def _situation(self, now: float | None, is_quiet: bool = False) -> Situation:
        return Situation(self.record.clocks, now, is_quiet, self.record.has_mixed)
