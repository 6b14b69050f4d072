"""Checks on a row of samples, and hints to the compiler for loops over one."""

from typing import Any, cast

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import USES_NUMBA, fixed_kernel, inlined
from tjwatch_models.kernels.layout import LARGEST
from tjwatch_models.kernels.unchecked import ANY_ARRAY


@inlined
def is_contiguous(row: Floats) -> bool:
    return row.strides[0] == 8 or len(row) < 2


@inlined
def are_usable(tj: Floats, time: Floats) -> bool:
    usable = True
    for i in range(len(tj)):
        usable &= (abs(tj[i]) <= LARGEST) & (abs(time[i]) <= LARGEST)
    return usable


def contiguous(row: Floats) -> Floats:
    """The same row, over which a loop can now vectorise. `is_contiguous` must hold for it."""
    return row


def _emit_same(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return arguments[0]  # Arrays of every layout have the same structure.


if USES_NUMBA:
    from numba import float64
    from numba.extending import intrinsic

    contiguous = cast(Any, intrinsic(lambda _, row: (float64[::1](row), _emit_same)))


@fixed_kernel(ANY_ARRAY, ANY_ARRAY)
def all_usable(tj: Floats, time: Floats) -> bool:
    """For contiguous float64 rows of one length."""
    return are_usable(contiguous(tj), contiguous(time))
