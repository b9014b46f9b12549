"""The functions and constants that an expression may use."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core import codes


def _round(x: Any) -> Any:
    return np.copysign(np.floor(np.abs(x) + 0.5), x)  # halves away from zero, as in C


def _where(test: Any, yes: Any, no: Any) -> Any:
    """Choose as C's `test ? yes : no` does. A missing test gives a missing value."""
    chosen = np.where(test != 0, yes, no)
    return np.where(np.isnan(test), np.nan, chosen)


_ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    "abs": np.abs, "fabs": np.abs, "sqrt": np.sqrt, "sq": np.square, "exp": np.exp,
    "log": np.log, "log10": np.log10, "log2": np.log2,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh,
    "floor": np.floor, "ceil": np.ceil, "int": np.trunc, "round": _round, "nint": np.rint,
    "sign": np.sign, "radians": np.radians, "deg2rad": np.radians, "degrees": np.degrees,
    "isnan": np.isnan, "isfinite": np.isfinite, "finite": np.isfinite,
}  # fmt: skip
_TWO_ARGUMENTS: dict[str, Callable[..., Any]] = {
    "pow": np.power, "power": np.power, "atan2": np.arctan2, "hypot": np.hypot, "fmod": np.fmod,
    "min": np.minimum, "max": np.maximum, "minimum": np.minimum, "maximum": np.maximum,
    "sign": np.copysign, "copysign": np.copysign,
}  # fmt: skip

ELEMENTWISE: dict[tuple[str, int], Callable[..., Any]] = {
    **{(name, 1): function for name, function in _ONE_ARGUMENT.items()},
    **{(name, 2): function for name, function in _TWO_ARGUMENTS.items()},
    ("pi", 0): lambda: math.pi,
    ("twopi", 0): lambda: 2 * math.pi,
    ("piover2", 0): lambda: math.pi / 2,
    ("degtorad", 0): lambda: math.pi / 180,
    ("radtodeg", 0): lambda: 180 / math.pi,
    ("pdg_from_ampt", 1): codes.from_ampt,
    ("pdg_from_epos", 1): codes.from_epos,
    ("clip", 3): np.clip,
    ("where", 3): _where,
}
"""The functions that act on each value, by name and number of arguments."""

REDUCTIONS = ("sum", "length", "any", "all")
SIGNATURES = {*ELEMENTWISE, ("is_primary", 3), *((name, 1) for name in REDUCTIONS)}

CONSTANTS: dict[str, float | bool] = {
    "pi": math.pi, "M_PI": math.pi, "np.pi": math.pi, "math.pi": math.pi,
    "true": True, "True": True, "kTRUE": True, "false": False, "False": False, "kFALSE": False,
}  # fmt: skip


def canonical(name: str) -> str:
    """Give a function's name in the tables: `TMath::ATan2` and `np.arctan2` are both `atan2`."""
    for prefix in ("TMath::", "std::", "np.", "numpy.", "math."):
        name = name.removeprefix(prefix)
    name = name.lower().removesuffix("$")
    if name == "len":
        return "length"
    if name.startswith("arc"):
        return "a" + name.removeprefix("arc")
    return name
