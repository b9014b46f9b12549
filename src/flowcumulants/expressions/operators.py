"""What the operators do to arrays. Arithmetic is in double precision, as in ROOT."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.hints import Array
from ..errors import FlowError


def truth(values: Array) -> Array:
    """Turn values into conditions. Zero and NaN are false."""
    if values.dtype == bool:
        return values
    return (values > 0) | (values < 0)


def real(values: Array) -> Array:
    return np.asarray(values, np.float64)


def whole(values: Array, what: str) -> Array:
    """Convert values to integers. If one is not whole, the error says that `what` needs them."""
    if values.dtype.kind in "biu":
        return values.astype(np.int64, copy=False)
    wrong = (values != np.floor(values)) | (np.abs(values) > 2**53)
    if wrong.any():
        raise FlowError(
            f"{what} needs whole numbers, but got {values[wrong].flat[0]:g}. Round with floor()."
        )
    return values.astype(np.int64)


def in_doubles(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function convert its arguments to double precision first."""
    return lambda *arguments: function(*map(real, arguments))


def _remainder(x: Array, y: Array) -> Array:
    """Compute ROOT's % for whole numbers; otherwise Python's, so that `phi % (2*pi)` wraps."""
    if x.dtype.kind == "f" or y.dtype.kind == "f":
        x = real(x)
        y = real(y)
        are_whole = (x == np.floor(x)) & (y == np.floor(y))
        return np.where(are_whole, np.fmod(x, y), np.mod(x, y))
    return np.fmod(x.astype(np.int64), y.astype(np.int64))


def _bitwise(function: Callable[..., Array], symbol: str) -> Callable[[Array, Array], Array]:
    """Make the operator for one of &, |, << and >>."""

    def operate(x: Array, y: Array) -> Array:
        """Act on the bits of numbers; or, as in NumPy, join conditions with & and |."""
        is_logical = symbol in "&|" and bool in (x.dtype, y.dtype)
        if not is_logical:
            return function(whole(x, symbol), whole(y, symbol))
        if not all(side.dtype == bool or np.isin(side, (0, 1)).all() for side in (x, y)):
            raise FlowError(
                f"{symbol} has a condition on one side and a number on the other. Write "
                f"{symbol * 2} between conditions, and put bit masks in parentheses: "
                "(flags & 4) != 0."
            )
        return function(truth(x), truth(y))

    return operate


def _comparison(function: Callable[..., Array]) -> Callable[[Array, Array], Array]:
    """Make the operator for one of NumPy's comparisons."""

    def compare(x: Array, y: Array) -> Array:
        """Give the outcome in double precision, without converting arrays where that is safe."""
        if x.dtype.kind != "f" and y.dtype.kind != "f":
            # Event numbers and bit fields exceed a double's 53 bits.
            return function(x, y)
        if function in _ROUNDS_UP and x.dtype == np.float32 and not y.ndim:
            return function(x, _in_single_precision(y, _ROUNDS_UP[function]))
        if function in _ROUNDS_UP and y.dtype == np.float32 and not x.ndim:
            return function(_in_single_precision(x, not _ROUNDS_UP[function]), y)
        return function(real(x), real(y))

    return compare


_ROUNDS_UP: dict[Any, bool] = {
    np.less: True,
    np.greater_equal: True,
    np.greater: False,
    np.less_equal: False,
}
"""Which way a bound on the right can be rounded to single precision, and change no outcome."""


def _in_single_precision(bound: Array, upwards: bool) -> Any:
    """Round a number up or down to single precision."""
    single = np.float32(bound)
    if upwards and float(single) < float(bound):
        return np.nextafter(single, np.float32(np.inf))
    if not upwards and float(single) > float(bound):
        return np.nextafter(single, np.float32(-np.inf))
    return single


OPERATORS: dict[str, Callable[[Array, Array], Array]] = {
    "+": in_doubles(np.add),
    "-": in_doubles(np.subtract),
    "*": in_doubles(np.multiply),
    "/": in_doubles(np.divide),
    "//": in_doubles(np.floor_divide),
    "^": in_doubles(np.power),
    "%": _remainder,
    "&&": lambda x, y: truth(x) & truth(y),
    "||": lambda x, y: truth(x) | truth(y),
    "&": _bitwise(np.bitwise_and, "&"),
    "|": _bitwise(np.bitwise_or, "|"),
    "<<": _bitwise(np.left_shift, "<<"),
    ">>": _bitwise(np.right_shift, ">>"),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(lambda x, y: (x < y) | (x > y)),  # a missing value passes no comparison
}
UNARY: dict[str, Callable[[Array], Array]] = {
    "+": lambda x: x,
    "-": lambda x: -x if x.dtype.kind == "f" else -x.astype(np.int64),
    "!": lambda x: x == 0,
    "~": lambda x: ~x if x.dtype == bool else ~whole(x, "~"),
}
