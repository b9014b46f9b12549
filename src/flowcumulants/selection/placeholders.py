"""Noticing values such as -999, which stand for "not measured", among the particles and events that are used."""

import re
from collections.abc import Iterable

import numpy as np

from ..columns import Column, Tally
from ..expressions.parse import names_in, parse
from ..hints import Array
from .scope import Scope

_NINES = re.compile(r"9{2,}(\.9*)?")
_ISOLATION = 3.0  # how many times further out a placeholder lies than any real value


def _looks_like_one(value: float, is_whole_type: bool) -> bool:
    """Counts and labels reach 99 and 999 honestly, so whole numbers count only if they are negative."""
    if value > 0 and (is_whole_type or value < 999):
        return False
    digits = f"{abs(value):.6g}" if abs(value) < 1e6 else f"{abs(value):.0f}"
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


def _deals_with(text: str, value: float) -> bool:
    """Whether an expression has a number that large, as in `tof == -999 || abs(tof) < 3`."""
    numbers = (abs(node.value) for node in parse(text).walk() if node.kind == "number")
    return any(0.09 * abs(value) <= number <= 1.1 * abs(value) for number in numbers)


class Placeholders:
    """Looks at each column of a scope once."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._found: dict[str, tuple[Column, list[float]]] = {}

    def count(self, texts: Iterable[str], particles: Array | None, events: Array, tally: Tally, owner: str) -> None:
        """Tally the placeholders that these expressions meet among the particles and events used."""
        scope, seen = self._scope, set[str]()
        for text in texts:
            for name in names_in(text) - seen:
                if name not in self._found and scope.chunk.has(name):
                    column = scope.chunk.get(name)
                    self._found[name] = column, _placeholders(column.values, scope)
                column, values = self._found.get(name, (None, []))  # type: ignore[assignment]
                for value in (value for value in values if not _deals_with(text, value)):
                    seen.add(name)
                    hits = column.values == value
                    if column.offsets is None:
                        tally["placeholder", name, f"{value:g}", "events"] += int((hits & events).sum())
                    elif np.array_equal(column.offsets, scope.offsets):
                        count = hits.sum() if particles is None else (hits & particles).sum()
                        tally["placeholder", name, f"{value:g}", f"particles of {owner}"] += int(count)
