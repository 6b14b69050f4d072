"""Which columns tell the time of a signal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tjwatch.common.errors import InputError
from tjwatch.desk.logfiles.cells.lexicon import NONE, Tag, meaning
from tjwatch.desk.logfiles.cells.names import plain, words
from tjwatch.desk.logfiles.cells.numbers import is_blank
from tjwatch.desk.logfiles.cells.units import SECONDS_PER, is_temperature
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.sheet import Sheet
from tjwatch.desk.logfiles.remarks import listed, quoted
from tjwatch.desk.logfiles.roles.scoring import contenders
from tjwatch.desk.logfiles.roles.signals import Signal
from tjwatch.desk.logfiles.times.axis import TimeAxis
from tjwatch.desk.logfiles.times.written import form_of
from tjwatch_models.arrays import Floats
from tjwatch_models.units import YEAR

_SHORT_NAMES = frozenset({"t", "ts", "tout", "t0", "s", "xvalue"})
_CLOCK_PARTS = frozenset({"hour", "minute", "second"})
_NO_MOMENT = Tag.DURATION | Tag.HEATING_TIME | Tag.COOLING_TIME | Tag.SWING
# Points for what a column holds or is called, and for what its values show.
_FORMS = {"both": 5.0, "clock": 4.5, "date": 1.0}
_NAMED, _HINTED, _HAS_UNIT, _OF_SOMETHING_ELSE = 3.0, 2.0, 1.0, -1.5
_CONSTANT, _UNREADABLE, _BROKEN, _COARSER, _WRONG_PACE = -12.0, -8.0, -4.0, -3.0, -4.0
_SAME_SUBJECT, _TWIN_BESIDE, _BESIDE = 6.0, 5.0, 1.25


@dataclass(eq=False)
class _Candidate:
    """One column, or a date and a time of day."""

    signals: list[Signal]
    points: float
    is_written: bool
    axis: TimeAxis | InputError = field(init=False)
    seconds: Floats = field(init=False)  # in the first rows

    @property
    def last(self) -> Signal:
        return self.signals[-1]

    @property
    def span(self) -> float:
        known = self.seconds[np.isfinite(self.seconds)]
        return float(np.ptp(known)) if known.size else 0.0


class TimeColumns:
    """The time columns of a sheet. Each signal gets the one that fits it best."""

    def __init__(self, sheet: Sheet, signals: Sequence[Signal], dialect: Dialect) -> None:
        self._sheet, self._dialect = sheet, dialect
        self._candidates = list(_candidates(sheet, signals))
        self.columns = {s.index for each in self._candidates for s in each.signals}
        if dialect.time_column:
            chosen = [signals[sheet.require(name)] for name in dialect.time_column]
            chosen.sort(key=lambda signal: form_of(sheet, signal.index) == "clock")
            self._candidates = [_Candidate(chosen, _NAMED, False)]
            self.columns = {s.index for s in chosen} | {
                index for index in self.columns if Tag.TIME in signals[index].tags
            }
        for candidate in self._candidates:
            self._try(candidate)

    def axis(self, signal: Signal | None = None) -> TimeAxis | None:
        """The time axis of that signal, or of the sheet as a whole."""
        columns = self._sheet.columns
        rivals = [
            each
            for each in self._candidates
            if signal is None or columns[each.last.index].group == columns[signal.index].group
        ]
        rows = np.ones(len(self._sheet.head[0]), bool)
        if signal and len(rivals) > 1 and signal.filled:
            rows = np.array([not is_blank(cell) for cell in self._sheet.head[signal.index]])
        scores = {
            each: each.points + _soundness(each, rivals, rows) + _affinity(each, rivals, signal)
            for each in rivals
        }
        if not (found := contenders(scores, margin=0.25)):
            return None
        best = found[0]
        if isinstance(best.axis, InputError):
            raise best.axis
        spans = [each.span for each in found]
        if signal and not best.is_written and min(spans) < 0.9 * max(spans):
            raise self._sheet.remarks.error(
                f"any of {listed([each.last.name for each in found])} could be the time of "
                f"{quoted(signal.name)}, and they disagree. Choose with --time-column NAME"
            )
        return best.axis

    def _try(self, candidate: _Candidate) -> None:
        """A column that cannot be read is refused only if no other is better."""
        sheet, last = self._sheet, candidate.last
        candidate.seconds = np.full(len(last.cells), np.nan)
        try:
            if not (candidate.is_written or self._dialect.time_column):
                self._check_numbers(last)
            axis = TimeAxis(sheet, [s.index for s in candidate.signals], self._dialect)
            candidate.axis, candidate.seconds = axis, axis.first_seconds()
        except InputError as error:
            candidate.axis = error
            if last.is_numeric:
                candidate.seconds[: len(last.values)] = last.values
                candidate.points -= 1
            return
        if not candidate.is_written and not axis.assumes_unit:
            candidate.points += _HAS_UNIT

    def _check_numbers(self, signal: Signal) -> None:
        error, values = self._sheet.remarks.error, signal.values
        if not values.size and not self._dialect.time_format:
            example = f"times such as {quoted(signal.filled[0])}" if signal.filled else "the blanks"
            raise error(
                f"{example} in {quoted(signal.name)} cannot be read. Give --time-format with a "
                "strptime pattern, or --time-column"
            )
        dates = [each.last.name for each in self._candidates if each.points == _FORMS["date"]]
        if dates and not signal.unit and values.size and values.min() >= 0 and values.max() < 1:
            date, time = quoted(dates[0]), quoted(signal.name)
            raise error(
                f"{time} may be seconds or a fraction of the day. Give --time-column {date} "
                f"--time-column {time}, and --time-unit s or --time-unit d"
            )


def _candidates(sheet: Sheet, signals: Sequence[Signal]) -> Iterator[_Candidate]:
    signals = [s for s in signals if not s.tags & _NO_MOMENT and not is_temperature(s.unit)]
    forms = {signal: form_of(sheet, signal.index) for signal in signals}
    dates = [s for s in signals if forms[s] == "date"] or [
        s for s in signals if not forms[s] and Tag.DATE in s.tags and s.is_numeric
    ]
    names = {signal: plain(signal.name).removesuffix("s") for signal in signals}
    has_parts = len(_CLOCK_PARTS.intersection(names.values())) > 1  # none is a time on its own
    timed = {sheet.columns[s.index].group for s in signals if forms[s] or Tag.TIME in s.tags}
    for signal, form in forms.items():
        if form:
            nearest = sorted(dates, key=lambda date: abs(date.index + 0.5 - signal.index))[:1]
            is_pair = form == "clock" and bool(nearest)
            parts = [*nearest, signal] if is_pair else [signal]
            yield _Candidate(parts, _FORMS["both" if is_pair else form], True)
        elif not (has_parts and names[signal] in _CLOCK_PARTS):
            points = _numeric_points(signal, sheet.columns[signal.index].group in timed)
            if points:
                aside = signal.tags & (Tag.RUNNING_TIME | Tag.CYCLE)
                yield _Candidate([signal], points + (_OF_SOMETHING_ELSE if aside else 0), False)


def _numeric_points(signal: Signal, has_rival: bool) -> float:
    name = signal.name.rpartition(".")[2] if signal.name[-1].isalpha() else signal.name  # a.t
    if signal.tags & (Tag.TEMPERATURE | Tag.JUNCTION) and name[:1] != "t":
        return _NAMED if Tag.TIME in signal.tags and _is_steady(signal) else 0  # "Time Tj1"
    if Tag.TIME in signal.tags or name == "t":
        return _NAMED
    hinted = signal.unit in SECONDS_PER or plain(name) in _SHORT_NAMES
    if not has_rival and not signal.unit:
        # t1 and t_fast, as MATLAB users name times; or the first column of a bare matrix.
        hinted |= name[:1] == "t" and words(name)[0] == "t" and _is_even(signal)
        columns = signal.sheet.columns
        is_bare = len(columns) > 1 and all(each.name.startswith("column ") for each in columns)
        hinted |= is_bare and signal.index == 0
    return _HINTED if hinted and len(words(signal.name)) <= 3 and _is_steady(signal) else 0


def _is_steady(signal: Signal) -> bool:
    """Whether the first numbers change, and nearly always in one direction."""
    steps = np.diff(signal.values)
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(up + down and min(up, down) <= (up + down) / 10)


def _is_even(signal: Signal) -> bool:
    """Whether every step is forward, and it starts near 0 or is a date. A warm-up is neither."""
    values = signal.values
    return bool(values.size > 1 and (np.diff(values) > 0).all() and not 5 < values[0] < 1000)


def _soundness(candidate: _Candidate, rivals: list[_Candidate], rows: np.ndarray) -> float:
    """What the first values show, in the rows where the signal has a value."""

    def distinct(each: _Candidate) -> int:
        return len(np.unique(each.seconds[rows & np.isfinite(each.seconds)]))

    if len(rivals) == 1:
        return 0.0
    seconds = candidate.seconds[rows & np.isfinite(candidate.seconds)]
    points = _UNREADABLE * (1 - len(seconds) / (int(rows.sum()) or 1))
    steps = np.diff(seconds)
    if steps.size and not steps.any():
        return points + _CONSTANT
    if ((steps < 0).any() and (steps > 0).any()) or (np.abs(steps) > YEAR).any():
        points += _BROKEN
    finest = max(distinct(each) for each in rivals)
    if distinct(candidate) < 0.95 * finest:
        points += _COARSER
    if not candidate.is_written and candidate.span:
        # Against a written clock that runs steadily, its unit or its meaning shows as wrong.
        clocks = [each for each in rivals if each.is_written and _ticks_evenly(each.seconds)]
        if any(not 0.5 < candidate.span / each.span < 2 for each in clocks):
            points += _WRONG_PACE
    return points


def _ticks_evenly(seconds: Floats) -> bool:
    ticks, rows = np.unique(seconds[np.isfinite(seconds)], return_counts=True)
    if len(ticks) < 3:
        return False
    steps = np.diff(ticks)
    return bool(rows.max() <= 3 * np.median(rows) and steps.max() <= 3 * np.median(steps))


def _affinity(candidate: _Candidate, rivals: list[_Candidate], signal: Signal | None) -> float:
    """Points for being that signal's own time column, by name or by place."""
    alike = [each for each in rivals if each.is_written == candidate.is_written]
    if signal is None or len(alike) < 2:
        return 0.0
    subject, own_words = set(candidate.last.subject), set(words(signal.name))
    is_named_for_it = subject <= own_words if subject else _names_signal(candidate.last, signal)
    is_numbered = len({_stem(each.last) for each in alike}) == 1
    # Times stand before their values, unless the first value stands before every time.
    places = [each.last.index for each in alike]
    apart = max(places) - min(places) >= sum(len(each.signals) for each in alike)
    trailing = min(places) > 0 and max(places) == len(signal.sheet.columns) - 1
    side = [i for i in places if (i > signal.index) == trailing]
    nearest = min(side, key=lambda index: abs(index - signal.index), default=None)
    if apart and nearest == candidate.last.index:
        return (_TWIN_BESIDE if is_numbered else _BESIDE) + _SAME_SUBJECT * is_named_for_it
    return _SAME_SUBJECT * is_named_for_it * (0.5 if apart and is_numbered else 1)


def _names_signal(time: Signal, signal: Signal) -> bool:
    """As time_tj does."""
    return meaning(time.name).tags & signal.tags & Tag.JUNCTION != NONE


def _stem(signal: Signal) -> tuple[str, ...]:
    """The same for Time, Time.1 and Time B."""
    heading = signal.sheet.columns[signal.index].heading
    found = (word for word in words(heading) if len(word) > 1 and word.isalpha())
    return tuple(word for word in found if word not in SECONDS_PER)
