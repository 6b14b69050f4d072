"""Two searches for the samples that confirm a reversal. Both give the same result.

`follow_legs` is fastest where the temperature stays within the gate for long, and `follow_turns`
where it reverses often. Both multiply by `side`, the direction, so that a valley is a peak too.
`top` is the extreme so multiplied.
"""

import math

from numpy import uint64

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import inlined
from tjwatch_models.kernels.arithmetic import larger
from tjwatch_models.kernels.intrinsics import lowest_bit, prefetch
from tjwatch_models.kernels.layout import Record
from tjwatch_models.kernels.vectors import GROUP, LANES, far_bits, furthest, has_nan, rising_bits

_WORD = 63  # Samples whose bits fit in a positive integer.
_WORD_MASK = 2**_WORD - 1
_AHEAD = 256  # Samples that pass while memory answers.


@inlined
def at(values: Floats, i: int) -> float:
    # An unsigned index spares the compiler Python's test for negative ones.
    return float(values[uint64(i)])


@inlined
def note(work: Record, found: int, tj: float, confirmed_by: int) -> None:
    # Adding 0 turns -0 into 0, so that it does not matter which of the two a search has kept.
    work["reversal_tj"][uint64(found)] = tj + 0.0
    work["confirmed_by"][uint64(found)] = confirmed_by


@inlined
def has_groups(tj: Floats) -> bool:
    """Whether the samples can be read as vectors."""
    return len(tj) > GROUP and tj.strides[0] == 8


@inlined
def _prefetch_group(values: Floats, start: int) -> None:
    prefetch(values, start + _AHEAD)
    prefetch(values, start + _AHEAD + GROUP // 2)


@inlined
def follow_legs(
    tj: Floats, time: Floats, work: Record, i: int, found: int, direction: int, extreme: float
) -> tuple[int, int, float]:
    """Note the reversals from sample `i` on. Returns the new `found`, `direction` and `extreme`."""
    gate, side = float(work["gate"]), float(direction)
    top = side * extreme
    while True:
        i, top = _end_of_leg(tj, time, i, side, top, gate)
        if i >= len(tj):
            return found, int(side), side * top
        note(work, found, side * top, i)
        prefetch(time, i - 1)
        i, found, side, top = i + 1, found + 1, -side, -side * at(tj, i)


@inlined
def _end_of_leg(
    tj: Floats, time: Floats, i: int, side: float, top: float, gate: float
) -> tuple[int, float]:
    """The first sample from `i` on that is beyond the gate, or the end, and the top before it."""
    while has_groups(tj) and i + GROUP <= len(tj):
        _prefetch_group(tj, i)
        if len(tj) <= _AHEAD:  # A short chunk would end before its departures arrive.
            _prefetch_group(time, i)
        new_top = larger(furthest(tj, i, side), top)  # In this order, a top of NaN stays.
        a, b = far_bits(tj, i, side, new_top, gate), far_bits(tj, i + 4, side, new_top, gate)
        c, d = far_bits(tj, i + 8, side, new_top, gate), far_bits(tj, i + 12, side, new_top, gate)
        if a | b | c | d:
            if new_top != top:  # That top may have come after the far sample.
                break
            return i + lowest_bit(a | b << 4 | c << 8 | d << 12), top
        i, top = i + GROUP, new_top
    while i < len(tj) and top - side * at(tj, i) <= gate:
        i, top = i + 1, larger(top, side * at(tj, i))
    return i, top


@inlined
def follow_turns(
    tj: Floats, time: Floats, work: Record, i: int, found: int, direction: int, extreme: float
) -> tuple[int, int, float]:
    """Like `follow_legs`, if `has_groups`. It goes from one turn of the samples to the next.

    Between two turns they only rise or only fall, so at most one of them confirms a reversal.
    """
    gate, side, last = float(work["gate"]), float(direction), len(tj) - 1
    top, rose = side * extreme, 0
    for first in range(i, len(tj), _WORD):
        rises, any_nan = _rises(tj, time, first)
        if any_nan:
            return found, direction, math.nan
        # The first and the last sample count as turns.
        ends = int(first == i) | (1 << (last - first) if last - first < _WORD else 0)
        turns, rose = (rises ^ (rises << 1 | rose)) & _WORD_MASK | ends, rises >> (_WORD - 1) & 1
        while turns:
            turn, turns = first + lowest_bit(turns), turns & (turns - 1)
            value = side * at(tj, turn)
            i = _first_far(tj, i, turn, side, top, gate)
            if i <= turn:
                note(work, found, side * top, i)
                found, side, top = found + 1, -side, -value
            else:
                top = larger(top, value)
            i = turn + 1
    return found, int(side), side * top


@inlined
def _rises(tj: Floats, time: Floats, first: int) -> tuple[int, bool]:
    """A bit for each sample of a word after which the next is higher, and whether one is NaN."""
    bits, any_nan, last = 0, False, len(tj) - 1
    for place in range(0, _WORD, GROUP):
        if first + place < last:
            start = min(first + place, last - GROUP)  # The last group overlaps the one before.
            bits |= rising_bits(tj, start) >> (first + place - start) << place
            any_nan |= has_nan(tj, start)
            _prefetch_group(tj, start)
            _prefetch_group(time, start)
    return bits, any_nan


@inlined
def _first_far(tj: Floats, i: int, turn: int, side: float, top: float, gate: float) -> int:
    """The first sample from `i` to `turn` that is beyond the gate, or else the one after `turn`."""
    # It is nearly always one of the first four, but which of them cannot be predicted.
    far = far_bits(tj, i, side, top, gate) if i + LANES <= len(tj) else 0
    if far and i + lowest_bit(far) <= turn:
        return i + lowest_bit(far)
    if top - side * at(tj, turn) <= gate:
        return turn + 1
    while top - side * at(tj, i) <= gate:
        i += 1
    return i
