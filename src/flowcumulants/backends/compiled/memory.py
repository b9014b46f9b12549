"""Memory for the kernels, which allocate none."""

from math import prod

import numpy as np

from ...core.hints import Array
from ..backend import LANES


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(prod(shape) + LANES)
    skip = -memory.ctypes.data // 8 % LANES
    return memory[skip : skip + prod(shape)].reshape(shape)
