"""Cuts plain rows of a CSV file into numbers, names and timestamps, for `tjwatch analyze`.

It is strict: at the first byte that it does not expect, it gives up on the whole text.
"""

import math
from typing import Any

import numpy as np
from numpy import int64, uint8, uint64

from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.threads import release_lock, take_lock

SKIPPED, NUMBER, NAME, STAMP = range(4)
COLUMN = np.dtype(
    [
        (field, "i8")
        for field in (
            "kind",
            "slot",  # its row in `numbers`, `codes`, `texts` and `places`
            "texts",  # how many distinct texts it has shown
            "newest",  # the number of the text that its last row had
            # Of a timestamp, in bytes. Its fraction follows the seconds and one mark.
            "size",
            "seconds_at",
            "decimals",
            "first_micros",  # within the minute, of the newest text
        )
    ]
)
TEXT = np.dtype(
    [
        (field, "i4")
        for field in (
            "start",
            "size",  # of a name
            "next",  # the number of the name that last came after this one
            "row",  # where a timestamp first stood
        )
    ]
)
PLACES = 1 << 15  # in a table of names, which is filled to a half at most

_NEWLINE, _RETURN, _QUOTE, _SPACE, _PLUS, _MINUS, _ZERO, _E, _LOWER_E = b'\n\r" +-0Ee'
# A whole number up to 2**53 and these powers are exact, so one division rounds as `float` does.
_POWERS = np.array([float(10**n) for n in range(23)])
_EXACT = 2**53
_MOST_DIGITS = 18
_FAILED = -1
_EACH_BYTE = 0x0101010101010101
_STRIDE = 224  # bytes, few enough for one byte to count their line ends


@inlined
def _byte(text: Any, at: int) -> int:
    return int(int64(text[uint64(at)]))


@inlined
def _word(text: Any, at: int) -> int:
    """Eight bytes, the first in the lowest bits. The compiler reads them as one."""
    word = 0
    for offset in range(8):
        word |= _byte(text, at + offset) << (8 * offset)
    return word


@inlined
def _digits(text: Any, at: int, whole: int) -> tuple[int, int]:
    """Append the digits from `at` to `whole`. Returns where they end too."""
    digit = _byte(text, at) - _ZERO
    while (digit >= 0) & (digit <= 9):
        whole = whole * 10 + digit
        at += 1
        digit = _byte(text, at) - _ZERO
    return at, whole


@inlined
def _leading_digits(text: Any, at: int) -> tuple[int, int]:
    """As `_digits` from 0, and faster for eight or more, such as a Unix time has."""
    whole = 0
    if at + 8 < len(text):
        eight = _word(text, at) ^ (_ZERO * _EACH_BYTE)
        are_digits = (((eight + 6 * _EACH_BYTE) | eight) >> 4) & (0x0F * _EACH_BYTE) == 0
        if are_digits:
            pairs = (eight * 10 + (eight >> 8)) & 0x00FF00FF00FF00FF
            fours = (pairs * 100 + (pairs >> 16)) & 0x0000FFFF0000FFFF
            at, whole = at + 8, (fours * 10_000 + (fours >> 32)) & 0xFFFFFFFF
    return _digits(text, at, whole)


@inlined
def _number(text: Any, at: int, mark: int) -> tuple[int, float]:
    """Where it ends, and its value: NaN for an empty cell."""
    begin = at
    while _byte(text, at) == _SPACE:
        at += 1
    is_negative = _byte(text, at) == _MINUS
    first = at + 1 if is_negative else at
    at, whole = _leading_digits(text, first)
    digits, power = at - first, 0
    if _byte(text, at) == mark:
        end, whole = _digits(text, at + 1, whole)
        power, digits, at = at + 1 - end, digits + end - at - 1, end
    if digits == 0:
        return at if at == begin else _FAILED, math.nan
    if _byte(text, at) == _E or _byte(text, at) == _LOWER_E:
        sign = _byte(text, at + 1)
        first = at + 2 if sign == _PLUS or sign == _MINUS else at + 1  # noqa: SIM109
        at, exponent = _digits(text, first, 0)
        if not 0 < at - first <= 3:
            return _FAILED, math.nan
        power += -exponent if sign == _MINUS else exponent
    if digits > _MOST_DIGITS or whole > _EXACT or abs(power) >= len(_POWERS):
        return _FAILED, math.nan
    value = whole / _POWERS[uint64(-power)] if power <= 0 else whole * _POWERS[uint64(power)]
    return at, -value if is_negative else value


@inlined
def _is_same(text: Any, one: int, other: int, size: int) -> bool:
    offset = 0
    if size < 8:
        while offset < size and _byte(text, one + offset) == _byte(text, other + offset):
            offset += 1
        return offset == size
    while offset < size - 8:
        if _word(text, one + offset) != _word(text, other + offset):
            return False
        offset += 8
    return _word(text, one + size - 8) == _word(text, other + size - 8)


@inlined
def _ends_cell(byte: int, delimiter: int) -> bool:
    return (byte == delimiter) | (byte == _NEWLINE) | (byte == _RETURN)


@inlined
def _is_name(text: Any, at: int, delimiter: int, name: Any) -> bool:
    end = at + int(name["size"])
    return (
        end < len(text)
        and _is_same(text, int(name["start"]), at, end - at)
        and _ends_cell(_byte(text, end), delimiter)
    )


@inlined
def _look_up(text: Any, at: int, delimiter: int, column: Any, texts: Any, places: Any) -> int:
    """A name's number, which is a new one if need be. `places` holds those plus 1."""
    slot, end, place = uint64(column["slot"]), at, 0
    while not _ends_cell(_byte(text, end), delimiter):
        place = (place * 33 + _byte(text, end)) & (PLACES - 1)
        end += 1
    while places[slot, uint64(place)]:
        code = int(places[slot, uint64(place)]) - 1
        if _is_name(text, at, delimiter, texts[slot, uint64(code)]):
            return code
        place = (place + 1) & (PLACES - 1)
    code = int(column["texts"])
    name = texts[slot, uint64(code)]
    name["start"], name["size"], name["next"] = at, end - at, code
    places[slot, uint64(place)] = column["texts"] = code + 1
    return code


@inlined
def _name(
    text: Any, at: int, delimiter: int, column: Any, texts: Any, places: Any
) -> tuple[int, int]:
    """Where it ends, and its number. Devices mostly keep their order, so that is tried first."""
    slot = uint64(column["slot"])
    before = texts[slot, uint64(column["newest"])]
    code = int(before["next"])
    if column["texts"] == 0 or not _is_name(text, at, delimiter, texts[slot, uint64(code)]):
        before["next"] = code = _look_up(text, at, delimiter, column, texts, places)
    column["newest"] = code
    return at + int(texts[slot, uint64(code)]["size"]) if code < PLACES // 2 else _FAILED, code


@inlined
def _stamp(text: Any, at: int, row: int, column: Any, texts: Any) -> tuple[int, int]:
    """Where it ends, and how many microseconds it is after the column's newest text.

    It becomes the newest text itself unless it differs from that only in its seconds.
    """
    slot, size, seconds_at = uint64(column["slot"]), int(column["size"]), int(column["seconds_at"])
    decimals, count = int(column["decimals"]), int(column["texts"])
    if at + size >= len(text):
        return _FAILED, 0
    end, seconds = _digits(text, at + seconds_at, 0)
    is_sound, micros = end == at + seconds_at + 2 and seconds < 60, 0
    if is_sound and decimals:
        end, micros = _digits(text, end + 1, 0)
        is_sound = end == at + seconds_at + 3 + decimals
    if not is_sound:
        return _FAILED, 0
    if decimals <= 6:
        micros *= int(_POWERS[uint64(6 - decimals)])
    else:
        micros //= int(_POWERS[uint64(decimals - 6)])
    micros += seconds * 1_000_000
    start = int(texts[slot, uint64(column["newest"])]["start"])
    if not (
        count > 0
        and _is_same(text, start, at, seconds_at)
        and _is_same(text, start + end - at, end, at + size - end)
        and (
            decimals == 0 or _byte(text, start + seconds_at + 2) == _byte(text, at + seconds_at + 2)
        )
    ):
        stamp = texts[slot, uint64(count)]
        stamp["start"], stamp["row"] = at, row
        column["newest"], column["texts"], column["first_micros"] = count, count + 1, micros
    return at + size, micros - int(column["first_micros"])


@inlined
def _rows(
    text: Any,
    delimiter: int,
    mark: int,
    columns: Any,
    numbers: Any,
    codes: Any,
    texts: Any,
    places: Any,
) -> bool:
    at, last = 0, len(columns) - 1
    for row in range(numbers.shape[1]):
        if at >= len(text) or _byte(text, at) == _NEWLINE or _byte(text, at) == _RETURN:
            return False
        for index in range(len(columns)):
            column = columns[uint64(index)]
            kind, slot = column["kind"], uint64(column["slot"])
            if kind == NUMBER:
                at, numbers[slot, uint64(row)] = _number(text, at, mark)
            elif kind == NAME:
                at, codes[slot, uint64(row)] = _name(text, at, delimiter, column, texts, places)
            elif kind == STAMP:
                at, numbers[slot, uint64(row)] = _stamp(text, at, row, column, texts)
            else:
                while not _ends_cell(_byte(text, at), delimiter):
                    at += 1
            if at == _FAILED:
                return False
            if index == last and _byte(text, at) == _RETURN:
                at += 1
            if _byte(text, at) != (_NEWLINE if index == last else delimiter):
                return False
            at += 1
    return at == len(text)


_BYTES = np.frombuffer(b"\n", np.uint8)


@fixed_kernel(_BYTES)
def count_rows(text: Any) -> int:
    """How many line ends there are, or 0 if a quote leaves open which of them end a row."""
    thread = release_lock()
    rows, whole, has_quote = 0, len(text) // _STRIDE * _STRIDE, False
    for start in range(0, whole, _STRIDE):
        ends = uint8(0)  # In bytes, the compiler counts a whole vector at once.
        for offset in range(_STRIDE):
            ends = uint8(ends + uint8(_byte(text, start + offset) == _NEWLINE))
            has_quote |= _byte(text, start + offset) == _QUOTE
        rows += int(ends)
    for at in range(whole, len(text)):
        rows += _byte(text, at) == _NEWLINE
        has_quote |= _byte(text, at) == _QUOTE
    take_lock(thread)
    return 0 if has_quote else rows


@fixed_kernel(
    _BYTES,
    0,
    0,
    np.zeros(1, COLUMN),
    np.zeros((1, 1)),
    np.zeros((1, 1), np.int64),
    np.zeros((1, 1), TEXT),
    np.zeros((1, 1), np.int32),
)
def parse_rows(
    text: Any,
    delimiter: int,
    mark: int,
    columns: Any,
    numbers: Any,
    codes: Any,
    texts: Any,
    places: Any,
) -> bool:
    """Whether every row could be read. `text` ends in a line end, and `places` is all zeros.

    `numbers`, `codes` and `texts` have a place for each line. A name is `texts[code]`. A timestamp
    is its number, in microseconds, after the newest of `texts` at its row.
    """
    thread = release_lock()  # so that the rows before these can be counted meanwhile
    is_read = _rows(text, delimiter, mark, columns, numbers, codes, texts, places)
    take_lock(thread)
    return is_read
