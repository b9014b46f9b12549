"""The range along the beam to which its cuts hold a sub-event, read from their texts."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..config import Config, Particles
from ..expressions.conditions import conditions_in
from ..expressions.operators import OPERATORS, UNARY
from ..expressions.parse import Node, parse


def _number(node: Node) -> float | None:
    """Work out a bound such as -0.8 / 2. One that depends on a name has no number."""
    if node.kind == "number":
        return node.value
    numbers = [_number(child) for child in node.children]
    if node.kind not in ("unary", "binary") or None in numbers:
        return None
    value, *others = map(np.asarray, numbers)
    if node.kind == "unary":
        return float(UNARY[node.value](value))
    for operator, other in zip(node.value, others, strict=True):
        value = OPERATORS[operator](value, other)
    return float(value)


def _names_of(variable: str, keys: Particles) -> set[str]:
    """Give the names under which a cut can mean "η" or "y"."""
    names = {"eta", keys.eta} if variable == "η" else set()
    if keys.y_is_eta == (variable == "η"):
        names |= {"y", keys.y}
    return {name for name in names if name}


def _inequalities(cut: str | None) -> Iterator[tuple[Node, Node]]:
    """Yield the lesser and the greater side of each < and > that a cut asks for."""
    for node in map(parse, conditions_in(cut)):
        if node.kind != "compare":
            continue
        for operator, (left, right) in zip(node.value, pairwise(node.children), strict=True):
            if operator[0] in "<>":
                yield (left, right) if operator[0] == "<" else (right, left)


def _range(config: Config, name: str, variable: str) -> tuple[float, float]:
    low = -math.inf
    high = math.inf
    keys = config.particles_of(name)
    if keys is None:
        return low, high
    names = _names_of(variable, keys)
    for cut in (config.subevents[name].cut, keys.cut):
        for lesser, greater in _inequalities(cut):
            if lesser.value in names and (bound := _number(greater)) is not None:
                high = min(high, bound)
            if greater.value in names and (bound := _number(lesser)) is not None:
                low = max(low, bound)
    return low, high


def gap_between(config: Config, first: str, second: str) -> tuple[str, float] | None:
    """Give "η" or "y", and the least distance between two sub-events. None if no cut tells it."""
    for variable in ("η", "y"):
        ranges = sorted(_range(config, name, variable) for name in (first, second))
        (_, end_of_lower), (start_of_upper, _) = ranges
        if start_of_upper >= end_of_lower:
            return variable, round(start_of_upper - end_of_lower, 10)
    return None
