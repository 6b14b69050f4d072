"""Two instructions that numba does not emit by itself. Neither changes a result."""

from itertools import product
from typing import Any, cast

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import USES_NUMBA

Four = tuple[float, float, float, float]


def prefetch(values: Floats, index: int) -> None:
    """Ask the processor for a value that will be read soon. The index may be out of bounds."""


def add_products(sums: Floats, start: int, firsts: Four, seconds: Four) -> None:
    """Add four products to neighbours in a contiguous array, as one vector."""
    for lane in range(4):
        sums[start + lane] += firsts[lane] * seconds[lane]


def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    from llvmlite import ir

    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(start, [arguments[1]]), ir.IntType(8).as_pointer())
    int32 = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
    for_reading, into_every_cache, as_data = int32(0), int32(3), int32(1)
    hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    builder.call(hint, [address, for_reading, into_every_cache, as_data])
    return context.get_dummy_value()


def _emit_add_products(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    from llvmlite import ir

    vector = ir.VectorType(ir.DoubleType(), 4)
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(start, [arguments[1]]), vector.as_pointer())
    factors = [vector(ir.Undefined), vector(ir.Undefined)]
    for which, lane in product(range(2), range(4)):
        value = builder.extract_value(arguments[2 + which], lane)
        factors[which] = builder.insert_element(factors[which], value, ir.IntType(32)(lane))
    sums = builder.fadd(builder.load(address, align=8), builder.fmul(*factors))
    builder.store(sums, address, align=8)
    return context.get_dummy_value()


if USES_NUMBA:
    from numba import none
    from numba.extending import intrinsic

    prefetch = cast(Any, intrinsic(lambda _, values, index: (none(values, index), _emit_prefetch)))
    add_products = cast(
        Any, intrinsic(lambda _, sums, start, a, b: (none(sums, start, a, b), _emit_add_products))
    )
