"""Instructions that numba does not emit by itself. Those on several numbers are in `vectors.py`.

Each is a Python function, which says what it does and serves the interpreter, and the LLVM code
that takes its place when compiled. That code names no processor, and gives the same bits.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import USES_NUMBA

if USES_NUMBA:
    from inspect import Parameter, Signature, signature

    from llvmlite import ir
    from numba import types
    from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled_as(emit: Callable[..., Any], returns: str) -> Callable[[_Function], _Function]:
    """`emit` gets the builder and the arguments, with each array as a pointer to its start."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(call.args, arguments, strict=True)
        ]
        result = emit(builder, *values)
        return context.get_dummy_value() if result is None else result

    def typed(_: Any, *kinds: Any) -> Any:
        return getattr(types, returns)(*map(types.unliteral, kinds)), generate

    def replace(function: _Function) -> _Function:
        if not USES_NUMBA:
            return function
        # numba reads the parameters from the signature, and expects its context to come first.
        context = Parameter("context", Parameter.POSITIONAL_OR_KEYWORD)
        parameters = [context, *signature(function).parameters.values()]
        typed.__name__, cast(Any, typed).__signature__ = function.__name__, Signature(parameters)
        return cast(_Function, intrinsic(typed))

    return replace


def vector_of(builder: Any, values: list[Any]) -> Any:
    vector = ir.VectorType(ir.DoubleType(), len(values))(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _emit_prefetch(builder: Any, start: Any, index: Any) -> None:
    address = builder.bitcast(builder.gep(start, [index]), ir.IntType(8).as_pointer())
    int32 = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
    for_reading, into_every_cache, as_data = int32(0), int32(3), int32(1)
    hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    builder.call(hint, [address, for_reading, into_every_cache, as_data])


@compiled_as(_emit_prefetch, "none")
def prefetch(values: Floats, index: int) -> None:
    """Ask the processor for a value that will be read soon. The index may be out of bounds."""


def _emit_choose(builder: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    chosen = builder.select(condition, if_true, if_false)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


@compiled_as(_emit_choose, "int64")
def choose(condition: bool, if_true: int, if_false: int) -> int:
    """Without a branch, which the compiler would make and a processor would often guess wrong."""
    return if_true if condition else if_false


def _emit_if_below(builder: Any, *numbers: Any) -> Any:
    # A choice between vectors never becomes a branch.
    value, limit, if_true, if_false = (vector_of(builder, [each, each]) for each in numbers)
    chosen = builder.select(builder.fcmp_ordered("<", value, limit), if_true, if_false)
    return builder.extract_element(chosen, ir.IntType(32)(0))


@compiled_as(_emit_if_below, "float64")
def if_below(value: float, limit: float, if_true: float, if_false: float) -> float:
    """Like `choose`, for floats."""
    return if_true if value < limit else if_false


def _emit_lowest_bit(builder: Any, bits: Any) -> Any:
    is_never_zero = ir.IntType(1)(1)
    return builder.cttz(bits, is_never_zero)


@compiled_as(_emit_lowest_bit, "int64")
def lowest_bit(bits: int) -> int:
    """The place of the lowest bit that is set. There must be one."""
    return (bits & -bits).bit_length() - 1
