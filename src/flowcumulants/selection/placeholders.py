"""Noticing values such as -999, which stand for "not measured", among those that are used."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from ..core.columns import Column, Tally
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.branches import Branches
from ..expressions.evaluate import evaluate
from ..expressions.parse import Node, parse
from ..readers.candidates import quoted
from .scope import Scope
from .sieve import count_among, count_lists

_NINES = re.compile(r"9{2,}(\.9*)?")
_ISOLATION = 3.0  # how many times further out a placeholder lies than any real value
_FEW_WHOLE = 0.01  # the share of whole numbers up to which a column counts as continuous
_BOUNDING = ("clip", "min", "max", "minimum", "maximum")
_SMALLEST = 99  # in size


def _looks_like_one(value: float, is_whole_type: bool) -> bool:
    """Whether a value is made of nines, or is -1000 or a like power of ten.

    Counts and labels reach 99 and 999 honestly, so whole numbers count only if they are negative.
    """
    if abs(value) < _SMALLEST:
        return False
    if value > 0 and (is_whole_type or value < 999):
        return False
    digits = as_typed(abs(value))
    if _NINES.fullmatch(digits):
        return True
    return value < 0 and re.fullmatch(r"10{3,}", digits) is not None


def _isolated_extremes(values: Array, scope: Scope) -> list[float]:
    """Find the placeholders that lie far beyond all other values."""
    if not values.size or values.ndim != 1 or values.dtype.kind not in "if":
        return []
    least, greatest = scope.extremes(values)
    if np.isnan(least):
        least = float(np.fmin.reduce(values))
        greatest = float(np.fmax.reduce(values))
    found = []
    for extreme in {least, greatest}:
        if not _looks_like_one(extreme, values.dtype.kind == "i"):
            continue
        others = values[values != extreme] * np.sign(extreme)
        has_neighbour = (others > abs(extreme) / _ISOLATION).any()
        if not has_neighbour and (len(others) or extreme < 0):
            found.append(extreme)
    return found


def _repeated_among_fractions(values: Array) -> list[float]:
    """Find the placeholders that recur in a continuous quantity.

    An unnormalised flow vector has real values around -999 too, but does not hit it twice.
    """
    values = values[np.isfinite(values) & (values != 0)]
    whole_values, counts = np.unique(values[values == np.floor(values)], return_counts=True)
    is_suspect = np.array([_looks_like_one(value, False) for value in whole_values.tolist()], bool)
    is_suspect &= counts >= 2
    others = len(values) - counts[is_suspect].sum()
    if counts[~is_suspect].sum() >= _FEW_WHOLE * others:
        return []
    return whole_values[is_suspect].tolist()


def _deals_with(text: str, value: float) -> bool:
    """Whether an expression tests against a number that large, as `tof == -999 || tof < 3` does."""
    for test in parse(text).walk():
        if test.kind not in ("compare", "in") and test.value not in _BOUNDING:
            continue
        for node in test.walk():
            if node.kind == "number" and 0.09 * abs(value) <= abs(node.value) <= 1.1 * abs(value):
                return True
    return False


@lru_cache(maxsize=1024)
def _terms_in(text: str) -> dict[str, Node]:
    """List the branches that an expression reads, and elements such as `psi[1]`, by their text."""
    return dict(_terms_under(parse(text), text.strip()))


def _terms_under(node: Node, text: str) -> Iterator[tuple[str, Node]]:
    if node.kind == "index":
        indices = "".join("[]" if index is None else f"[{index}]" for index in node.value)
        yield quoted(node.children[0].value) + indices, node
    elif node.kind == "lookup":
        start, stop = node.span
        yield text[start:stop].strip(), node
    elif node.kind in ("name", "branch"):
        yield quoted(node.value), node
    else:
        children = node.children[:1] if node.kind == "within" else node.children
        for child in children:
            yield from _terms_under(child, text)


class Placeholders:
    """Finds the placeholders in the columns of one list, looking at each column once."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._found: dict[str, list[tuple[Column, float]]] = {}

    def _look_at(self, term: str, node: Node) -> list[tuple[Column, float]]:
        scope = self._scope
        if not node.children and not scope.chunk.has(node.value):
            return []
        try:
            column = evaluate(term, Branches(scope.chunk, scope.counts))
        except FlowError:
            return []  # the name is a key of the particles, whose branches are looked at apart
        values = _isolated_extremes(column.values, scope)
        is_of_events = column.offsets is None and column.values.ndim == 1
        if is_of_events and column.values.dtype.kind == "f":
            repeated = _repeated_among_fractions(column.values)
            values += [value for value in repeated if value not in values]
        return [(column, value) for value in values]

    def met_by(self, texts: Iterable[str]) -> dict[tuple[str, float], Column]:
        """Find the placeholders that some expressions take as they are.

        Returns:
            For each term and value, the mask of where the value stands.
        """
        met = {}
        for text in texts:
            for term, node in _terms_in(text).items():
                if term not in self._found:
                    self._found[term] = self._look_at(term, node)
                for column, value in self._found[term]:
                    if not _deals_with(text, value):
                        met[term, value] = Column(column.values == value, column.offsets)
        return met

    def count(
        self, texts: Iterable[str], particles: Array | None, events: Array, tally: Tally, owner: str
    ) -> None:
        """Tally those placeholders within the masks of the set `owner` and of the used events."""
        for (term, value), hits in self.met_by(texts).items():
            path = ("placeholder", term, as_typed(value))
            if hits.offsets is not None and np.array_equal(hits.offsets, self._scope.offsets):
                tally[(*path, f"particles of {owner}")] += count_among(hits.values, particles)
            else:  # a value of the event, or another list as in sum(adc)
                tally[(*path, "events")] += count_among(in_each_event(hits), events)


def in_each_event(hits: Column) -> Array:
    """Whether an event has a placeholder, as (event,)."""
    return hits.values if hits.offsets is None else count_lists(hits.values, hits.offsets) > 0


def as_typed(value: float) -> str:
    return f"{value:.6g}" if abs(value) < 1e6 else f"{value:.0f}"
