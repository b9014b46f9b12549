"""A syntax tree, evaluated on columns. Arithmetic is in double precision, as in ROOT."""

from collections.abc import Callable
from functools import reduce
from typing import Any, Protocol

import numpy as np

from ..core import species
from ..core.columns import Column, sum_lists
from ..core.hints import Array
from ..errors import BadFileError, FlowError
from .functions import CONSTANTS, ELEMENTWISE, REDUCTIONS
from .parse import Node, parse


class Names(Protocol):
    """What the names in an expression stand for."""

    def knows(self, name: str) -> bool: ...

    def column(self, name: str, quoted: bool) -> Column: ...

    def as_list(self, column: Column) -> Column:
        """A fixed-size array per event, as a list per event."""

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        """q(name, harmonic)."""


def evaluate(text: str, names: Names) -> Column:
    with np.errstate(all="ignore"):
        return _evaluate(parse(text), names)


def truth(values: Array) -> Array:
    """Zero and NaN are false."""
    return values if values.dtype == bool else (values > 0) | (values < 0)


def real(values: Array) -> Array:
    return np.asarray(values, np.float64)


def whole(values: Array, what: str) -> Array:
    if values.dtype.kind in "biu":
        return values.astype(np.int64, copy=False)
    wrong = (values != np.floor(values)) | (np.abs(values) > 2**53)
    if wrong.any():
        raise FlowError(
            f"{what} needs whole numbers, but got {values[wrong].flat[0]:g}. Round with floor()."
        )
    return values.astype(np.int64)


def spread(column: Column, offsets: Array) -> Array:
    """The column's value for each item of the lists that `offsets` describes."""
    if column.values.ndim == 0:
        return column.values
    if column.offsets is not None and (
        column.offsets is offsets or np.array_equal(column.offsets, offsets)
    ):
        return column.values
    counts = np.diff(offsets)
    if column.offsets is not None and not _one_each(column.offsets):
        own = np.diff(column.offsets)
        event = np.flatnonzero(own != counts)[0]
        raise BadFileError(
            f"branches of unequal length: {own[event]} values against {counts[event]} in one event. "
            "Use branches of one collection, or pick an element with x[0]."
        )
    return np.repeat(column.values, counts)


def _one_each(offsets: Array) -> bool:
    return bool((np.diff(offsets) == 1).all())


def _apply(function: Callable[..., Any], *columns: Column) -> Column:
    lists = [column.offsets for column in columns if column.offsets is not None]
    if not lists:
        return Column(np.asarray(function(*(column.values for column in columns))))
    offsets = lists[0] if all(o is lists[0] for o in lists) else min(lists, key=_one_each)
    return Column(function(*(spread(column, offsets) for column in columns)), offsets)


def _in_doubles(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: function(*map(real, arguments))


def _remainder(x: Array, y: Array) -> Array:
    """ROOT's % for whole numbers; otherwise Python's, so that `phi % (2*pi)` wraps."""
    if x.dtype.kind == "f" or y.dtype.kind == "f":
        x, y = real(x), real(y)
        return np.where((x == np.floor(x)) & (y == np.floor(y)), np.fmod(x, y), np.mod(x, y))
    return np.fmod(x.astype(np.int64), y.astype(np.int64))


def _bitwise(function: Callable[..., Array], symbol: str) -> Callable[[Array, Array], Array]:
    def operate(x: Array, y: Array) -> Array:
        logical = symbol in "&|" and bool in (x.dtype, y.dtype)
        if not logical:
            return function(whole(x, symbol), whole(y, symbol))
        if not all(side.dtype == bool or np.isin(side, (0, 1)).all() for side in (x, y)):
            raise FlowError(
                f"{symbol} has a condition on one side and a number on the other. Write "
                f"{symbol * 2} between conditions, and put bit masks in parentheses: (flags & 4) != 0."
            )
        return function(truth(x), truth(y))

    return operate


def _comparison(function: Callable[..., Array]) -> Callable[[Array, Array], Array]:
    def compare(x: Array, y: Array) -> Array:
        if "f" not in (
            x.dtype.kind,
            y.dtype.kind,
        ):  # event numbers and bit fields exceed a double's 53 bits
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
"""Which way a bound on the right can go to single precision, and leave every outcome as it is in double."""


def _in_single_precision(bound: Array, upwards: bool) -> Any:
    single = np.float32(bound)
    is_on_its_side = float(single) >= float(bound) if upwards else float(single) <= float(bound)
    return (
        single
        if is_on_its_side
        else np.nextafter(single, np.float32(np.inf if upwards else -np.inf))
    )


_OPERATORS: dict[str, Callable[[Array, Array], Array]] = {
    "+": _in_doubles(np.add),
    "-": _in_doubles(np.subtract),
    "*": _in_doubles(np.multiply),
    "/": _in_doubles(np.divide),
    "//": _in_doubles(np.floor_divide),
    "^": _in_doubles(np.power),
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
_UNARY: dict[str, Callable[[Array], Array]] = {
    "+": lambda x: x,
    "-": lambda x: -x if x.dtype.kind == "f" else -x.astype(np.int64),
    "!": lambda x: x == 0,
    "~": lambda x: ~x if x.dtype == bool else ~whole(x, "~"),
}


def _species(node: Node, names: Names) -> tuple[int, ...] | None:
    if node.kind == "species":
        return node.value
    if node.kind == "name" and node.value in species.COMMON_NAMES and not names.knows(node.value):
        return species.COMMON_NAMES[node.value]
    return None


def _is_among(subject: Node, options: tuple[Node, ...], negated: bool, names: Names) -> Column:
    column = _evaluate(subject, names)
    targets = []
    for option in options:
        codes = _species(option, names)
        targets += (
            [Column(np.asarray(code)) for code in codes] if codes else [_evaluate(option, names)]
        )
    test, join = ("!=", "&&") if negated else ("==", "||")
    tests = (_apply(_OPERATORS[test], column, target) for target in targets)
    return reduce(lambda x, y: _apply(_OPERATORS[join], x, y), tests, Column(np.asarray(negated)))


def _compare(node: Node, names: Names) -> Column:
    if node.value in (("==",), ("!=",)):
        for subject, option in (node.children, node.children[::-1]):
            if _species(option, names):
                return _is_among(subject, (option,), node.value == ("!=",), names)
    columns = [_evaluate(child, names) for child in node.children]
    tests = (_apply(_OPERATORS[symbol], *columns[i : i + 2]) for i, symbol in enumerate(node.value))
    return reduce(lambda x, y: _apply(np.logical_and, x, y), tests)


def _binary(node: Node, names: Names) -> Column:
    result = _evaluate(node.children[0], names)
    for symbol, child in zip(node.value, node.children[1:], strict=True):
        result = _apply(_OPERATORS[symbol], result, _evaluate(child, names))
    return result


def _reduce(name: str, column: Column) -> Column:
    if column.offsets is None:
        raise FlowError(f"{name}() needs a value per particle.")
    counts = np.diff(column.offsets)
    if name == "length":
        return Column(counts)
    if name == "sum":
        return Column(sum_lists(real(column.values), column.offsets))
    passing = sum_lists(truth(column.values).astype(np.int64), column.offsets)
    return Column(passing > 0 if name == "any" else passing == counts)


def _index(node: Node, names: Names) -> Column:
    name, indices = node.children[0].value, node.value
    declared = f"{name}[{indices[0]}]"
    if names.knows(declared):  # ROOT keeps an array's size in the branch name: fP[3]
        column = names.column(declared, True)
        if len(indices) > 1 or column.values.ndim == 1:
            indices = indices[1:]
    else:
        column = names.column(name, node.children[0].kind == "branch")
    values, offsets = column.values, column.offsets
    depth = values.ndim - 1 + (offsets is not None)
    if len(indices) > depth:
        raise FlowError(
            f"{name} has {max(depth, 0)} dimension(s) within an event, but {len(indices)} indices."
        )
    outer, *inner = (None,) * (depth - len(indices)) + indices if depth else (None,)
    fixed = inner if offsets is not None or not depth else [outer, *inner]
    for size, index in zip(values.shape[1:], fixed, strict=True):
        if index is not None and index >= size:
            raise FlowError(
                f"{name} has {size} elements, so pick one of {name}[0] to {name}[{size - 1}]."
            )
    values = values[(slice(None), *(slice(None) if index is None else index for index in fixed))]
    if offsets is None or outer is None:
        return Column(values, offsets)
    present = np.diff(offsets) > outer
    if present.all():
        return Column(values[offsets[:-1] + outer])
    picked = np.full((len(present), *values.shape[1:]), np.nan)
    picked[present] = values[offsets[:-1][present] + outer]
    return Column(picked)


def _leaf(node: Node, names: Names) -> Column:
    if node.kind == "name" and node.value in CONSTANTS and not names.knows(node.value):
        return Column(np.asarray(CONSTANTS[node.value]))
    column = (
        _index(node, names)
        if node.kind == "index"
        else names.column(node.value, node.kind == "branch")
    )
    if column.values.ndim > (2 if column.offsets is None else 1):
        name = (node.children[0] if node.kind == "index" else node).value
        raise FlowError(f"{name} packs several numbers per particle. Pick one, as in {name}[][0].")
    return names.as_list(column) if column.values.ndim == 2 else column


def _evaluate(node: Node, names: Names) -> Column:
    if codes := _species(node, names):
        if len(codes) > 1:
            raise FlowError("a name for several species can only be used with ==, != or in.")
        return Column(np.asarray(codes[0]))
    match node.kind:
        case "number":
            return Column(np.asarray(node.value))
        case "q":
            return names.reduced_flow_vector(*node.value)
        case "unary":
            return _apply(_UNARY[node.value], _evaluate(node.children[0], names))
        case "binary":
            return _binary(node, names)
        case "compare":
            return _compare(node, names)
        case "in":
            return _is_among(node.children[0], node.children[1:], node.value, names)
        case "call":
            arguments = [_evaluate(child, names) for child in node.children]
            if node.value in REDUCTIONS:
                return _reduce(node.value, arguments[0])
            if (
                node.value in ("abs", "fabs") and arguments[0].values.dtype.kind == "f"
            ):  # exact in any precision
                return _apply(np.abs, *arguments)
            return _apply(_in_doubles(ELEMENTWISE[node.value, len(arguments)]), *arguments)
    return _leaf(node, names)
