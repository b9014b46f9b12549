"""A syntax tree, evaluated on columns. Arithmetic is in double precision, as in ROOT."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..core import species
from ..core.codes import primaries
from ..core.columns import Column, lists_of_lists, sum_lists, table_column
from ..core.hints import Array
from ..errors import BadFileError, FlowError
from .functions import CONSTANTS, ELEMENTWISE, REDUCTIONS
from .indexing import as_one_list, indexed, is_in_ranges, of_ranges, of_table
from .operators import OPERATORS, UNARY, in_doubles, real, truth, whole
from .parse import COMPUTED, Node, parse
from .tables import table_named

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


def _named(base: Node, indices: tuple[Any, ...], names: Names) -> tuple[Column, tuple[Any, ...]]:
    """Read the column that a name stands for. Return it with the indices that are left to apply."""
    with_size = f"{base.value}[{indices[0]}]" if indices else ""
    if not with_size or not names.knows(with_size):
        return names.column(base.value, base.kind == "branch"), indices
    column = names.column(with_size, True)  # ROOT keeps an array's size in the branch name: fP[3]
    is_size = len(indices) > 1 or column.values.ndim == 1
    return column, indices[1:] if is_size else indices


def _stored(node: Node, names: Names) -> Column:
    """Evaluate a name, with or without indices such as x[0] or p[][2]. It may be lists of lists."""
    base = node.children[0] if node.kind == "index" else node
    column, indices = _named(base, node.value if node.kind == "index" else (), names)
    if indices:
        column = indexed(column, indices, base.value)
    return _with_one_number_an_item(column, base.value, names)


def _with_one_number_an_item(column: Column, name: str, names: Names) -> Column:
    """Turn an event's fixed-size array into a list, and refuse arrays within lists."""
    if column.inner is not None:
        return column
    most_axes = 2 if column.offsets is None else 1
    if column.values.ndim > most_axes:
        raise FlowError(f"{name} packs several numbers per particle. Pick one, as in {name}[][0].")
    return names.as_list(column) if column.values.ndim == 2 else column


def _leaf(node: Node, names: Names) -> Column:
    """Evaluate a constant's name, or a branch."""
    if node.kind == "name" and node.value in CONSTANTS and not names.knows(node.value):
        return Column(np.asarray(CONSTANTS[node.value]))
    column = _stored(node, names)
    if column.inner is None:
        return column
    return as_one_list(column, node.children[0].value if node.children else node.value)


def _with_ranges(function: Callable[..., Array], subject: Column, lists: Column) -> Column:
    """Call `function(subjects, numbers, starts, stops)`, giving each subject the range of its list.

    That is its event's list; or if there is a list for each particle, its own.
    """
    assert lists.offsets is not None
    if lists.inner is None:
        numbers = lists.values
        starts = Column(lists.offsets[:-1])
        stops = Column(lists.offsets[1:])
    else:
        numbers = lists.inner
        starts = Column(lists.values[:, 0], lists.offsets)
        stops = Column(lists.values[:, 1], lists.offsets)

    def call(subjects: Array, starts: Array, stops: Array) -> Array:
        return function(np.broadcast_to(subjects, starts.shape), numbers, starts, stops)

    return _apply(call, subject, starts, stops)


def _within(node: Node, names: Names) -> Column:
    """Evaluate `subject in list`, or `not in`, where the list is a branch or comes from a file."""
    subject, searched = node.children
    if searched.kind == "table" and not searched.children:
        column = _evaluate(subject, names)
        is_found = table_named(searched.value)(column.values)
        # A missing value passes no comparison.
        holds = ~is_found & ~np.isnan(column.values) if node.value else is_found
        return Column(np.asarray(holds), column.offsets)
    if _species(searched, names):
        return _is_among(subject, (searched,), node.value, names)
    is_stored = searched.kind in ("name", "branch", "index")
    lists = _stored(searched, names) if is_stored else _evaluate(searched, names)
    if lists.offsets is None:
        raise FlowError("`in` needs a list, but this is one number for each event. Use ==.")
    if lists.inner is not None and np.diff(lists.offsets).max(initial=0) <= 1:
        lists = as_one_list(lists, "")

    def test(subjects: Array, numbers: Array, starts: Array, stops: Array) -> Array:
        is_found = is_in_ranges(subjects, numbers, starts, stops)
        # A missing value passes no comparison.
        return ~is_found & ~np.isnan(subjects) if node.value else is_found

    codes = _species(subject, names) or ()
    subjects = [Column(np.asarray(code)) for code in codes] or [_evaluate(subject, names)]
    result = _with_ranges(test, subjects[0], lists)
    for further in subjects[1:]:
        join = OPERATORS["&&" if node.value else "||"]
        result = _apply(join, result, _with_ranges(test, further, lists))
    return result


def _lookup(node: Node, names: Names) -> Column:
    """Evaluate a name with an index that is an expression, such as beta[tofIndex]."""
    base, index_node = node.children
    name = base.value
    index = _evaluate(index_node, names)
    if index.values.ndim == 0:
        raise FlowError(f"an index of {name} must be a whole number, or depend on a branch.")
    table = table_column(names, name)
    if table is not None:
        if node.value[0] != COMPUTED or len(node.value) != table.ndim:
            further = "[0]" * (table.ndim - 1)
            raise FlowError(f"{name} lies in a table. Give the row first: {name}[row]{further}.")
        values = indexed(Column(table), node.value[1:], name).values
        return Column(of_table(values, index.values, name), index.offsets)
    lists = _lists_to_index(base, node.value, names)

    def take(indices: Array, numbers: Array, starts: Array, stops: Array) -> Array:
        return of_ranges(numbers, starts, stops, indices)

    return _with_ranges(take, index, lists)


def _lists_to_index(base: Node, indices: tuple[Any, ...], names: Names) -> Column:
    """Apply all indices but the computed one, which leaves the lists that it picks from."""
    name = base.value
    column, indices = _named(base, indices, names)
    if indices == (None, COMPUTED):  # within each particle's own numbers
        if column.inner is not None:
            return column
        if column.offsets is not None and column.values.ndim == 2:
            items, size = column.values.shape
            own_lists = Column(column.values.ravel(), np.arange(items + 1) * size)
            return lists_of_lists(own_lists, column.offsets)
    if None in indices:
        raise FlowError(f"beside an index that is an expression, those of {name} must be numbers.")
    others = [None if index == COMPUTED else index for index in indices]
    column = _with_one_number_an_item(indexed(column, others, name), name, names)
    if column.inner is not None:
        return as_one_list(column, name)
    if column.offsets is None:
        raise FlowError(f"{name} is one number for each event, and takes no index.")
    return column


def _is_primary(code: Column, is_final: Column, mother: Column) -> Column:
    """Evaluate is_primary(…). A mother is counted from 0 within the event, or negative."""
    offsets = code.offsets
    if offsets is None or is_final.offsets is None or mother.offsets is None:
        raise FlowError("is_primary() needs each particle's code, finality and mother.")
    counts = np.diff(offsets)
    mothers = whole(spread(mother, offsets), "a mother's index")
    has_mother = (mothers >= 0) & (mothers < np.repeat(counts, counts))
    mothers = np.where(has_mother, mothers + np.repeat(offsets[:-1], counts), -1)
    finals = truth(spread(is_final, offsets))
    codes = whole(code.values, "a PDG code")
    return Column(primaries(codes, finals, ~finals, mothers), offsets)


def _call(node: Node, names: Names) -> Column:
    """Evaluate a function of its arguments."""
    arguments = [_evaluate(child, names) for child in node.children]
    if node.value in REDUCTIONS:
        return _reduce(node.value, arguments[0])
    if node.value == "is_primary":
        return _is_primary(*arguments)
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
        case "within":
            return _within(node, names)
        case "lookup":
            return _lookup(node, names)
        case "table":
            arguments = [_evaluate(child, names) for child in node.children]
            return _apply(table_named(node.value), *arguments)
        case "call":
            return _call(node, names)
    return _leaf(node, names)
