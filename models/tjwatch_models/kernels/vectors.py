"""Intrinsics that work on several numbers at once. Their arrays must be contiguous."""

import math
from typing import Any

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import USES_NUMBA
from tjwatch_models.kernels.intrinsics import compiled_as, vector_of

if USES_NUMBA:
    from llvmlite import ir
    from numba.core import cgutils

Four = tuple[float, float, float, float]

LANES = 4
GROUP = 4 * LANES


def _address(builder: Any, values: Any, index: Any, offset: int = 0) -> Any:
    first = builder.gep(values, [builder.add(index, index.type(offset))])
    return builder.bitcast(first, ir.VectorType(ir.DoubleType(), LANES).as_pointer())


def _load(builder: Any, values: Any, index: Any, offset: int = 0) -> Any:
    return builder.load(_address(builder, values, index, offset), align=8)


def _load_group(builder: Any, values: Any, index: Any) -> list[Any]:
    return [_load(builder, values, index, offset) for offset in range(0, GROUP, LANES)]


def _bits(builder: Any, truths: Any) -> Any:
    return builder.zext(builder.bitcast(truths, ir.IntType(LANES)), ir.IntType(64))


def _group_bits(builder: Any, truths: list[Any]) -> Any:
    bits = ir.IntType(64)(0)
    for number, four in enumerate(truths):
        bits = builder.or_(bits, builder.shl(_bits(builder, four), bits.type(number * LANES)))
    return bits


def _emit_rising_bits(builder: Any, tj: Any, start: Any) -> Any:
    heres = _load_group(builder, tj, start)
    nexts = _load_group(builder, tj, builder.add(start, start.type(1)))
    pairs = zip(heres, nexts, strict=True)
    return _group_bits(builder, [builder.fcmp_ordered("<", *pair) for pair in pairs])


@compiled_as(_emit_rising_bits, "int64")
def rising_bits(tj: Floats, start: int) -> int:
    """A bit for each of a GROUP of samples: whether the next one is higher."""
    samples = tj[start : start + GROUP + 1].tolist()
    return sum([1 << i for i in range(GROUP) if samples[i] < samples[i + 1]])


def _emit_has_nan(builder: Any, tj: Any, start: Any) -> Any:
    a, b, c, d = _load_group(builder, tj, start)
    nans = builder.or_(builder.fcmp_unordered("uno", a, b), builder.fcmp_unordered("uno", c, d))
    return builder.icmp_unsigned("!=", _bits(builder, nans), ir.IntType(64)(0))


@compiled_as(_emit_has_nan, "boolean")
def has_nan(tj: Floats, start: int) -> bool:
    """In a GROUP of samples."""
    return any(map(math.isnan, tj[start : start + GROUP].tolist()))


def _emit_furthest(builder: Any, tj: Any, start: Any, side: Any) -> Any:
    def larger(first: Any, second: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", first, second), first, second)

    sides = vector_of(builder, [side] * LANES)
    a, b, c, d = (builder.fmul(four, sides) for four in _load_group(builder, tj, start))
    top = larger(larger(a, b), larger(c, d))
    for lanes in ([2, 3, 0, 1], [1, 0, 3, 2]):
        swap = ir.VectorType(ir.IntType(32), LANES)(lanes)
        top = larger(top, builder.shuffle_vector(top, top, swap))
    return builder.extract_element(top, ir.IntType(32)(0))


@compiled_as(_emit_furthest, "float64")
def furthest(tj: Floats, start: int, side: float) -> float:
    """The largest `side` · sample in a GROUP of samples. Anything, if one of them is NaN."""
    return side * float((max if side > 0 else min)(tj[start : start + GROUP].tolist()))


def _emit_far_bits(builder: Any, tj: Any, start: Any, *numbers: Any) -> Any:
    side, top, gate = (vector_of(builder, [each] * LANES) for each in numbers)
    drops = builder.fsub(top, builder.fmul(_load(builder, tj, start), side))
    return _bits(builder, builder.fcmp_unordered(">", drops, gate))


@compiled_as(_emit_far_bits, "int64")
def far_bits(tj: Floats, start: int, side: float, top: float, gate: float) -> int:
    """A bit for each of four samples: 0 if `side` · sample is at most `gate` below `top`."""
    samples = tj[start : start + LANES].tolist()
    return sum([1 << i for i in range(LANES) if not top - side * samples[i] <= gate])


def _emit_add_products(builder: Any, sums: Any, start: Any, *tuples: Any) -> None:
    factors = (
        vector_of(builder, [builder.extract_value(four, lane) for lane in range(LANES)])
        for four in tuples
    )
    total = builder.fadd(_load(builder, sums, start), builder.fmul(*factors))
    builder.store(total, _address(builder, sums, start), align=8)


@compiled_as(_emit_add_products, "none")
def add_products(sums: Floats, start: int, firsts: Four, seconds: Four) -> None:
    """Add four products to neighbours in `sums`."""
    for lane in range(LANES):
        sums[start + lane] += firsts[lane] * seconds[lane]


def _emit_add_columns(builder: Any, totals: Any, rows: Any, *columns: Any) -> None:
    places = [_address(builder, totals, rows.type(start)) for start in (0, LANES)]
    sums, errors = (cgutils.alloca_once_value(builder, builder.load(at, align=8)) for at in places)
    with cgutils.for_range(builder, rows) as loop:
        row = [builder.load(builder.gep(column, [loop.index])) for column in columns]
        before, addends = builder.load(sums), vector_of(builder, row)
        rounded = builder.fadd(before, addends)
        lost = builder.fsub(addends, builder.fsub(rounded, before))
        builder.store(rounded, sums)
        builder.store(builder.fadd(builder.load(errors), lost), errors)
    for variable, at in zip((sums, errors), places, strict=True):
        builder.store(builder.load(variable), at, align=8)


@compiled_as(_emit_add_columns, "none")
def add_columns(totals: Floats, rows: int, a: Floats, b: Floats, c: Floats, d: Floats) -> None:
    """Add up four columns side by side. `totals` is their four sums, and then their four errors.

    An error keeps what the additions round away, or a sum of 0.9 would never take in 1e-18.
    """
    for lane, column in enumerate((a, b, c, d)):
        total, error = float(totals[lane]), float(totals[LANES + lane])
        for addend in column[:rows].tolist():
            rounded = total + addend
            total, error = rounded, error + (addend - (rounded - total))
        totals[lane], totals[LANES + lane] = total, error
