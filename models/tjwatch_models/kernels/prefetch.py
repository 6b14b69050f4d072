"""A hint that asks the processor for a value that will be read soon. It changes no result."""

from typing import Any, cast

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import USES_NUMBA


def prefetch(values: Floats, index: int) -> None:
    """Does nothing when interpreted. The index may be out of bounds."""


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


if USES_NUMBA:
    from numba import none
    from numba.extending import intrinsic

    prefetch = cast(Any, intrinsic(lambda _, values, index: (none(values, index), _emit_prefetch)))
