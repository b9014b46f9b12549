"""Noticing values such as -999, which stand for "not measured", among the particles and events that are used."""

import re
from collections.abc import Iterable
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


def _looks_like_one(value: float, is_whole_type: bool) -> bool:
    """Counts and labels reach 99 and 999 honestly, so whole numbers count only if they are negative."""
    if value > 0 and (is_whole_type or value < 999):
        return False
    digits = as_typed(abs(value))
    return bool(_NINES.fullmatch(digits) or (value < 0 and re.fullmatch(r"10{3,}", digits)))


def _placeholders(values: Array, scope: Scope) -> list[float]:
    if not values.size or values.ndim != 1 or values.dtype.kind not in "if":
        return []
    found, extremes = [], scope.extremes(values)
    if np.isnan(extremes[0]):
        extremes = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    for extreme in set(extremes):
        if abs(extreme) >= 99 and _looks_like_one(extreme, values.dtype.kind == "i"):
            others = values[values != extreme] * np.sign(extreme)
            if not (others > abs(extreme) / _ISOLATION).any() and (len(others) or extreme < 0):
                found.append(extreme)
    return found


def _repeated_among_fractions(values: Array) -> list[float]:
    """An unnormalised flow vector has real values around -999 too, but does not hit it twice."""
    values = values[np.isfinite(values) & (values != 0)]
    distinct, counts = np.unique(values[values == np.floor(values)], return_counts=True)
    suspects = np.array(
        [abs(value) >= 99 and _looks_like_one(value, False) for value in distinct.tolist()], bool
    )
    suspects &= counts >= 2
    if counts[~suspects].sum() >= _FEW_WHOLE * (len(values) - counts[suspects].sum()):
        return []
    return distinct[suspects].tolist()


def _deals_with(text: str, value: float) -> bool:
    """Whether an expression holds something against a number that large, as in `tof == -999 || abs(tof) < 3`."""
    tests = (
        node
        for node in parse(text).walk()
        if node.kind in ("compare", "in") or node.value in _BOUNDING
    )
    numbers = (abs(node.value) for test in tests for node in test.walk() if node.kind == "number")
    return any(0.09 * abs(value) <= number <= 1.1 * abs(value) for number in numbers)


@lru_cache(maxsize=1024)
def _terms_in(text: str) -> dict[str, Node]:
    """The branches that an expression reads, and the elements such as `psi[1]`, by their text."""
    nodes = list(parse(text).walk())
    indexed = {id(node.children[0]) for node in nodes if node.kind == "index"}
    terms = {}
    for node in nodes:
        if node.kind == "index":
            indices = "".join("[]" if index is None else f"[{index}]" for index in node.value)
            terms[quoted(node.children[0].value) + indices] = node
        elif node.kind in ("name", "branch") and id(node) not in indexed:
            terms[quoted(node.value)] = node
    return terms


class Placeholders:
    """Looks at each column of a scope once."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._found: dict[str, list[tuple[Column, float]]] = {}

    def _look_at(self, term: str, node: Node) -> list[tuple[Column, float]]:
        scope = self._scope
        if node.kind != "index" and not scope.chunk.has(node.value):
            return []
        try:
            column = evaluate(term, Branches(scope.chunk, scope.counts))
        except (
            FlowError
        ):  # the name means a key of the particles here, whose branches are looked at by themselves
            return []
        values = _placeholders(column.values, scope)
        if column.offsets is None and column.values.ndim == 1 and column.values.dtype.kind == "f":
            values += [
                value for value in _repeated_among_fractions(column.values) if value not in values
            ]
        return [(column, value) for value in values]

    def met_by(self, texts: Iterable[str]) -> dict[tuple[str, float], Column]:
        """The placeholders that some expression takes as they are, by term and value: where each stands."""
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
        """Tally the placeholders that these expressions meet among the particles and events used."""
        for (term, value), hits in self.met_by(texts).items():
            path = "placeholder", term, as_typed(value)
            if hits.offsets is None:
                tally[(*path, "events")] += count_among(hits.values, events)
            elif np.array_equal(hits.offsets, self._scope.offsets):
                tally[(*path, f"particles of {owner}")] += count_among(hits.values, particles)
            else:  # another list, as in sum(adc)
                tally[(*path, "events")] += count_among(in_each_event(hits), events)


def in_each_event(hits: Column) -> Array:
    """Whether an event has a placeholder, as (event,)."""
    return hits.values if hits.offsets is None else count_lists(hits.values, hits.offsets) > 0


def as_typed(value: float) -> str:
    return f"{value:.6g}" if abs(value) < 1e6 else f"{value:.0f}"
