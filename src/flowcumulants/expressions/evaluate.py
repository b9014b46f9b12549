"""A syntax tree, evaluated on columns. Arithmetic is in double precision, as in ROOT."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..core import species
from ..core.columns import Column, sum_lists
from ..core.hints import Array
from ..errors import BadFileError, FlowError
from .functions import CONSTANTS, ELEMENTWISE, REDUCTIONS
from .indexing import indexed
from .operators import OPERATORS, UNARY, in_doubles, real, truth, whole
from .parse import Node, parse

__all__ = ["Names", "evaluate", "real", "spread", "truth", "whole"]


class Names(Protocol):
    """What the names in an expression stand for."""

    def knows(self, name: str) -> bool: ...

    def column(self, name: str, quoted: bool) -> Column: ...

    def as_list(self, column: Column) -> Column:
        """Turn a fixed-size array per event into a list per event."""

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        """Compute q(name, harmonic) for each event."""


def evaluate(text: str, names: Names) -> Column:
    """Compute an expression. The result is a constant, a value per event or a list per event."""
    with np.errstate(all="ignore"):
        return _evaluate(parse(text), names)


def spread(column: Column, offsets: Array) -> Array:
    """Give the column's value for each item of the lists that `offsets` describes.

    A value of the event is repeated for its items, and a constant is left as it is.
    """
    if column.values.ndim == 0:
        return column.values
    if column.offsets is not None and (
        column.offsets is offsets or np.array_equal(column.offsets, offsets)
    ):
        return column.values
    counts = np.diff(offsets)
    if column.offsets is not None and not _has_one_item_per_event(column.offsets):
        lengths = np.diff(column.offsets)
        event = np.flatnonzero(lengths != counts)[0]
        raise BadFileError(
            f"branches of unequal length: {lengths[event]} values against {counts[event]} "
            "in one event. Use branches of one collection, or pick an element with x[0]."
        )
    return np.repeat(column.values, counts)


def _has_one_item_per_event(offsets: Array) -> bool:
    return bool((np.diff(offsets) == 1).all())


def _apply(function: Callable[..., Any], *columns: Column) -> Column:
    """Call a function of arrays on columns, once they are brought to the same lists."""
    lists = [column.offsets for column in columns if column.offsets is not None]
    if not lists:
        values = [column.values for column in columns]
        return Column(np.asarray(function(*values)))
    offsets = lists[0]
    if any(other is not offsets for other in lists):
        # Lists of one item count as values of the event, so any other list sets the lengths.
        offsets = min(lists, key=_has_one_item_per_event)
    values = [spread(column, offsets) for column in columns]
    return Column(function(*values), offsets)


def _species(node: Node, names: Names) -> tuple[int, ...] | None:
    """Give the PDG codes that a node names, if any. A branch of the same name comes first."""
    if node.kind == "species":
        return node.value
    if node.kind == "name" and node.value in species.COMMON_NAMES and not names.knows(node.value):
        return species.COMMON_NAMES[node.value]
    return None


def _is_among(subject: Node, options: tuple[Node, ...], negated: bool, names: Names) -> Column:
    """Evaluate `subject in options`, or `not in`. A species stands for each of its codes."""
    column = _evaluate(subject, names)
    targets = []
    for option in options:
        codes = _species(option, names)
        if codes:
            targets += [Column(np.asarray(code)) for code in codes]
        else:
            targets.append(_evaluate(option, names))
    test = OPERATORS["!=" if negated else "=="]
    join = OPERATORS["&&" if negated else "||"]
    result = Column(np.asarray(negated))
    for target in targets:
        result = _apply(join, result, _apply(test, column, target))
    return result


def _compare(node: Node, names: Names) -> Column:
    """Evaluate a comparison, or a chain such as 0.2 < pt < 3."""
    if node.value in (("==",), ("!=",)):
        for subject, option in (node.children, node.children[::-1]):
            if _species(option, names):
                return _is_among(subject, (option,), node.value == ("!=",), names)
    columns = [_evaluate(child, names) for child in node.children]
    result = _apply(OPERATORS[node.value[0]], columns[0], columns[1])
    for link in range(1, len(node.value)):
        holds = _apply(OPERATORS[node.value[link]], columns[link], columns[link + 1])
        result = _apply(np.logical_and, result, holds)
    return result


def _binary(node: Node, names: Names) -> Column:
    """Evaluate a chain of operators from the left."""
    result = _evaluate(node.children[0], names)
    for symbol, child in zip(node.value, node.children[1:], strict=True):
        result = _apply(OPERATORS[symbol], result, _evaluate(child, names))
    return result


def _reduce(name: str, column: Column) -> Column:
    """Turn a list per event into one value: its length, its sum, `any` or `all`."""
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
    """Evaluate a name with indices, such as x[0] or p[][2]."""
    (base,) = node.children
    indices = node.value
    with_size = f"{base.value}[{indices[0]}]"
    if names.knows(with_size):  # ROOT keeps an array's size in the branch name: fP[3]
        column = names.column(with_size, True)
        if len(indices) > 1 or column.values.ndim == 1:
            indices = indices[1:]
    else:
        column = names.column(base.value, base.kind == "branch")
    return indexed(column, indices, base.value)


def _leaf(node: Node, names: Names) -> Column:
    """Evaluate a name, with or without indices."""
    if node.kind == "name" and node.value in CONSTANTS and not names.knows(node.value):
        return Column(np.asarray(CONSTANTS[node.value]))
    if node.kind == "index":
        name = node.children[0].value
        column = _index(node, names)
    else:
        name = node.value
        column = names.column(name, node.kind == "branch")
    most_axes = 2 if column.offsets is None else 1
    if column.values.ndim > most_axes:
        raise FlowError(f"{name} packs several numbers per particle. Pick one, as in {name}[][0].")
    return names.as_list(column) if column.values.ndim == 2 else column


def _call(node: Node, names: Names) -> Column:
    """Evaluate a function of its arguments."""
    arguments = [_evaluate(child, names) for child in node.children]
    if node.value in REDUCTIONS:
        return _reduce(node.value, arguments[0])
    if node.value in ("abs", "fabs") and arguments[0].values.dtype.kind == "f":
        return _apply(np.abs, *arguments)  # exact in any precision
    function = ELEMENTWISE[node.value, len(arguments)]
    return _apply(in_doubles(function), *arguments)


def _evaluate(node: Node, names: Names) -> Column:
    """Evaluate any node, by its kind."""
    codes = _species(node, names)
    if codes:
        if len(codes) > 1:
            raise FlowError("a name for several species can only be used with ==, != or in.")
        return Column(np.asarray(codes[0]))
    match node.kind:
        case "number":
            return Column(np.asarray(node.value))
        case "q":
            return names.reduced_flow_vector(*node.value)
        case "unary":
            return _apply(UNARY[node.value], _evaluate(node.children[0], names))
        case "binary":
            return _binary(node, names)
        case "compare":
            return _compare(node, names)
        case "in":
            return _is_among(node.children[0], node.children[1:], node.value, names)
        case "call":
            return _call(node, names)
    return _leaf(node, names)
