"""The rule that says what held samples are. It changes nothing."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from tjwatch.monitor.timeline.clock import Clock
from tjwatch.monitor.timeline.held import MAX_SAMPLES, HeldRun
from tjwatch.monitor.timeline.units import CLOCK_SET
from tjwatch_models.kernels.screening import GAP_INTERVALS, SHORTEST_GAP_S
from tjwatch_models.units import DAY, HOUR, YEAR

ENOUGH = 3
"""So many messages, or samples from before 2000, are no accident."""

_LONG_FRAME = 100  # samples
_NEAR_MESSAGES = 8
STRAY_AFTER = 8  # messages that overtake it
LEFT_ALONE_AFTER = 100
_DIFFERENT_K = 0.999
_PACE_S, _SHORT_PACE_S = 120.0, 10.0
_UNDATED_S, _MIXED_UNDATED_S = 60.0, 600.0


class Kind(Enum):
    REPEAT = auto()  # where `clock` covers them
    FITS = auto()  # in a hole of `clock`, before it or after it
    NEW_CLOCK = auto()
    RESTART = auto()  # a new clock, beyond need of waiting
    STRAY = auto()
    UNDECIDED = auto()  # taken for a repeat so far, if `clock` is given


class Verdict(NamedTuple):
    kind: Kind
    clock: Clock | None = None


class Situation(NamedTuple):
    clocks: Sequence[Clock]
    """The present one first."""
    now: float | None
    is_quiet: bool = False
    has_mixed: bool = False
    """Whether dated and undated samples have come in turn lately."""

    def latest_plausible(self) -> float:
        """The latest time at which a frame may be taken for one that follows a gap."""
        ends = [each.end for each in self.clocks[:1]]
        if self.now is None:
            return max(ends, default=float("inf")) + YEAR
        if not ends:
            return self.now + DAY if self.now >= CLOCK_SET else float("inf")
        return max(self.now, *ends) + HOUR


def judge(run: HeldRun, situation: Situation) -> Verdict:
    if not run.frame.stamped:
        return _judge_undated(run, situation)
    clocks = [each for each in situation.clocks if may_own(each, run.frame.boot)]
    present = clocks[0] if clocks and clocks[0] is situation.clocks[0] else None
    # Such samples are new, unless they repeat a former clock to the digit.
    is_next = present is not None and _is_next(run, present)
    contradicted, unknown = [], []
    for clock in clocks:
        if not clock.meets(run.frame.time):
            continue
        covered = clock.covers(run.frame.time)
        # Boots are much alike, but a running clock seldom steps: that takes a clear difference.
        is_running = clock is present and run.first >= CLOCK_SET
        agrees = clock.agrees_with(run.frame, _DIFFERENT_K if is_running else 0.0)
        if agrees and _restarts(run, clock) and run.keeps_pace_for(_SHORT_PACE_S):
            agrees = False  # One boot may be just like the last, but a repeat would come faster.
        # Between the live frames of a new clock, its backlog may come: that goes on growing.
        has_stopped = run.overtaken >= STRAY_AFTER + 2 * run.messages
        is_left_behind = clock is present or (agrees is None and has_stopped)
        may_be_next = is_next and not run.written_off
        if agrees or (run.is_outlived and is_left_behind and not may_be_next):
            return _repeat(run, clock, is_certain=run.is_outlived or not covered.all())
        if agrees is False:
            contradicted.append(clock)
        elif clock is present and run.last > clock.end:
            return Verdict(Kind.REPEAT, clock)
        elif covered[0] or covered[-1]:
            unknown.append(clock)
    if is_next:
        return Verdict(Kind.FITS, present)
    is_half_full = 2 * len(run.frame) >= MAX_SAMPLES
    if unknown and not run.keeps_pace_for(_SHORT_PACE_S if is_half_full else _PACE_S):
        return Verdict(Kind.UNDECIDED, unknown[0])
    if present is not None and present in contradicted + unknown:
        if _restarts(run, present) and len(run.frame) >= ENOUGH:
            return Verdict(Kind.RESTART)
        if run.messages >= ENOUGH:
            return Verdict(Kind.NEW_CLOCK)
        # So few messages are no proof: frames overlap, and a corrected value may be sent again.
        if run.last > present.end + present.tolerance and not _restarts(run, present):
            return Verdict(Kind.REPEAT, present)
        return Verdict(Kind.UNDECIDED, present)
    free = [each for each in clocks if each not in contradicted + unknown]
    return _judge_uncovered(run, situation, present, free)


def _is_next(run: HeldRun, clock: Clock) -> bool:
    """Whether the run begins just after counted samples, and meets none."""
    is_near = run.first - clock.counted_before(run.first) <= near_s(clock, run.size)
    return is_near and not clock.meets(run.frame.time)


def _judge_uncovered(
    run: HeldRun, situation: Situation, present: Clock | None, free: list[Clock]
) -> Verdict:
    """`free` are the clocks that have counted nothing at the run's times."""
    for clock in free:
        near = near_s(clock, run.size)
        is_within = clock.start < run.first < clock.end
        leads_up = 0 < clock.start - run.last <= near and (clock is present or run.is_outlived)
        goes_on = 0 < run.first - clock.end <= near and run.overtaken > 0
        if is_within or leads_up or goes_on:
            return Verdict(Kind.FITS, clock)
    has_enough = run.messages >= ENOUGH
    ends_quietly = situation.is_quiet and not run.overtaken and len(run.frame) >= ENOUGH
    is_lone = not has_enough and len(run.frame) < _LONG_FRAME
    is_ahead = present is not None and run.first > present.end
    fits = Verdict(Kind.FITS, present) if is_ahead else Verdict(Kind.NEW_CLOCK)
    if run.first > (latest := situation.latest_plausible()):
        if run.is_outlived:
            return Verdict(Kind.STRAY)
        believed = has_enough or (ends_quietly and run.first < latest + YEAR)
        return fits if believed else Verdict(Kind.UNDECIDED)
    if is_ahead:
        # A live frame may come before its backlog, but that backlog then leads up to it.
        is_future = situation.now is not None and run.first > situation.now + 60
        is_left_alone = situation.is_quiet and run.overtaken >= LEFT_ALONE_AFTER
        stray = is_lone and (is_left_alone or (is_future and run.overtaken >= STRAY_AFTER))
        return Verdict(Kind.STRAY) if stray else fits
    if present is None:
        return fits
    if run.first < CLOCK_SET <= present.start:
        if run.overtaken:
            return Verdict(Kind.STRAY)
        return Verdict(Kind.RESTART if len(run.frame) >= ENOUGH else Kind.UNDECIDED)
    if not run.is_outlived:
        return Verdict(Kind.NEW_CLOCK if has_enough or ends_quietly else Kind.UNDECIDED)
    may_be_backlog = present.start - run.last < YEAR  # from before the record
    if may_be_backlog and not is_lone:
        return Verdict(Kind.FITS, present)
    # A backlog may trickle in, with many live messages between two of its own.
    stray_after = LEFT_ALONE_AFTER if may_be_backlog else STRAY_AFTER
    return Verdict(Kind.STRAY if run.overtaken >= stray_after else Kind.UNDECIDED)


def _judge_undated(run: HeldRun, situation: Situation) -> Verdict:
    """Undated samples count only once the dated ones have stopped."""
    if run.overtaken:
        return Verdict(Kind.STRAY)
    wait_s = _MIXED_UNDATED_S if situation.has_mixed else _UNDATED_S
    wait_s = max(wait_s, GAP_INTERVALS * situation.clocks[0].interval)
    has_lasted = run.last_arrival - run.first_arrival >= wait_s or len(run.frame) >= MAX_SAMPLES
    has_ended = situation.is_quiet and not situation.has_mixed
    believed = run.messages >= ENOUGH and (has_lasted or has_ended)
    return Verdict(Kind.NEW_CLOCK if believed else Kind.UNDECIDED)


def _repeat(run: HeldRun, clock: Clock, is_certain: bool) -> Verdict:
    """Until the run has caught up, a later sample may still differ and prove all of it new."""
    caught_up = run.last >= clock.end - clock.tolerance
    return Verdict(Kind.REPEAT if is_certain or caught_up else Kind.UNDECIDED, clock)


def _restarts(run: HeldRun, clock: Clock) -> bool:
    """Whether the run begins nearer to the start of a clock that was never set than to its end."""
    first = run.first_time
    return first < CLOCK_SET and first - clock.start <= clock.end - first


def may_own(clock: Clock, boot: str | None) -> bool:
    """Whether dated samples with this `boot` could be of this clock."""
    return clock.dated is not False and (boot is None or clock.boot in (None, boot))


def near_s(clock: Clock, samples: float) -> float:
    """The widest hole that a few swapped or lost messages of so many samples would leave."""
    return max(SHORTEST_GAP_S, (_NEAR_MESSAGES * samples + 2) * clock.interval)
