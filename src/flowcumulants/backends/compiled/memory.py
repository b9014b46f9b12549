"""Memory for the kernels, which allocate none."""

from math import prod
from typing import Any

import numpy as np

from ...core.hints import Array
from ..backend import LANES


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(prod(shape) + LANES)
    skip = -memory.ctypes.data // 8 % LANES
    return memory[skip : skip + prod(shape)].reshape(shape)


def plain(array: Array | None, dtype: Any = np.float64) -> Array:
    """The one kind of array that a kernel is compiled for. None becomes an empty one."""
    if array is not None and array.dtype == dtype and array.flags.carray:
        return array
    return np.array(() if array is None else array, dtype, order="C")
