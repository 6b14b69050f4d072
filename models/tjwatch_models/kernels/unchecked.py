"""Lets a kernel take any NumPy array, and find out for itself whether it is a row of float64.

Asking for `dtype` and `ndim` in Python takes as long as counting 100 samples. Compiled code reads
them from the array's C structure, which is part of NumPy's ABI in versions 1 and 2.
"""

import ctypes
import sys
from typing import Any

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import USES_NUMBA, inlined

_FLOAT64 = np.dtype(np.float64)


class _AnyArray:
    pass


ANY_ARRAY = _AnyArray()
"""Shows `fixed_kernel` an argument that is an `ndarray`, and nothing more is known of."""


def _python_length(values: Floats) -> int:
    return len(values) if values.dtype == _FLOAT64 and values.ndim == 1 else -1


@inlined
def _unboxed_length(values: Floats) -> int:
    return values.size


length = _unboxed_length if USES_NUMBA else _python_length
"""Of an ANY_ARRAY argument, or -1 if it is no row of float64. Ask before using it."""


def _unbox(kind: Any, array: Any, call: Any) -> Any:
    from llvmlite import ir
    from numba.extending import NativeValue

    builder, word = call.builder, ctypes.sizeof(ctypes.c_void_p)
    size, int32, pointer = ir.IntType(8 * word), ir.IntType(32), ir.IntType(8).as_pointer()

    def read(start: Any, offset: int, as_type: Any) -> Any:
        address = builder.gep(builder.bitcast(start, pointer), [size(offset)])
        return builder.load(builder.bitcast(address, as_type.as_pointer()))

    def field(number: int, as_type: Any) -> Any:
        """Of PyArrayObject: data, nd, dimensions, strides, base, descr."""
        return read(array, object.__basicsize__ + number * word, as_type)

    # After its scalar type, a PyArray_Descr has one letter each for kind, type and byte order.
    letters = read(field(5, pointer), object.__basicsize__ + word, int32)
    mask, wanted = (int32(int.from_bytes(b, sys.byteorder)) for b in (b"\x7f\x7f\x7f\0", b"fd=\0"))
    is_float64 = builder.icmp_unsigned("==", builder.and_(letters, mask), wanted)
    is_row = builder.icmp_unsigned("==", field(1, int32), int32(1))

    native = call.context.make_array(kind)(call.context, builder)
    native.nitems = size(-1)
    with builder.if_then(builder.and_(is_float64, is_row), likely=True):
        native.nitems, native.itemsize = read(field(2, pointer), 0, size), size(8)
        native.shape = builder.insert_value(native.shape, native.nitems, 0)
        native.strides = builder.insert_value(native.strides, read(field(3, pointer), 0, size), 0)
        native.data = field(0, native.data.type)
    return NativeValue(native._getvalue())


if USES_NUMBA:
    from numba import extending, types

    class UncheckedArray(types.Array):
        def __init__(self) -> None:
            super().__init__(types.float64, 1, "A", name="unchecked_array")

    _numba: Any = extending
    _numba.register_model(UncheckedArray)(_numba.models.ArrayModel)
    _numba.typeof_impl.register(_AnyArray)(lambda *_: UncheckedArray())
    _numba.unbox(UncheckedArray)(_unbox)
