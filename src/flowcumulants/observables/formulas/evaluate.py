"""A formula on every jackknife replica, so that its error includes all correlations."""

from collections.abc import Callable, Mapping
from functools import reduce
from operator import and_
from typing import Any

import numpy as np

from ...core.hints import Array
from ...expressions.functions import ELEMENTWISE
from ...math import jackknife
from ...math.grouping import add_along
from ...math.pools import established_pools, pool_means
from ..framework.particles import particles_in_narrow_classes
from ..framework.sample import Sample
from ..framework.syntax import (
    Annotated,
    Apply,
    Evaluated,
    Formula,
    Leaf,
    Number,
    Pooled,
    WholeAverage,
)
from .printing import as_text
from .structure import (
    Split,
    highest_order_part,
    in_narrow_classes,
    selection_of,
    split_into_polynomials,
)

_OPERATORS = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
}


def function_named(name: str, arguments: int) -> Callable[..., Any]:
    return _OPERATORS[name] if name in _OPERATORS else ELEMENTWISE[name, arguments]


def _root_exponent(formula: Apply) -> float | None:
    if formula.function == "sqrt":
        return 0.5
    if (
        formula.function == "^"
        and isinstance(exponent := formula.arguments[1], Number)
        and exponent.value % 1
    ):
        return exponent.value
    return None


def _divisor(formula: Apply) -> int | None:
    """The place of the argument that must not be near zero."""
    last = formula.arguments[-1]
    if formula.function.startswith("log") or (
        formula.function == "^" and isinstance(last, Number) and last.value < 0
    ):
        return 0
    return 1 if formula.function == "/" else None


def _briefly(formula: Formula) -> str:
    text = as_text(formula)
    return text if len(text) <= 100 else f"{text[:100]}…"


def _pooled(first: Evaluated, second: Evaluated, turned: bool) -> Evaluated:
    assert first.tuples is not None and second.tuples is not None
    values = np.stack([first.replicas, -second.replicas if turned else second.replicas], axis=1)
    mean = jackknife.average(values, np.stack([first.tuples, second.tuples], axis=1))
    reasons = first.reasons + second.reasons if np.isnan(mean[0]).any() else ()
    return Evaluated(
        mean, first.established & second.established, reasons, first.tuples + second.tuples
    )


class Evaluation:
    """The formulas of one class of events, raw or corrected. `shifts` are added to some leaves, to see their effect."""

    def __init__(
        self, sample: Sample, corrected: bool, shifts: Mapping[Leaf, float] | None = None
    ) -> None:
        self._sample = sample
        self._corrected = corrected
        self._shifts = shifts or {}
        self._known: dict[tuple[Formula, bool], Evaluated] = {}

    def of(self, formula: Formula, apart: bool = False) -> Evaluated:
        """With `apart`, in each narrow class."""
        if (formula, apart) not in self._known:
            self._known[formula, apart] = self._evaluate(formula, apart)
        return self._known[formula, apart]

    def _evaluate(self, formula: Formula, apart: bool) -> Evaluated:
        sample = self._sample
        if isinstance(formula, Number):
            return Evaluated(
                np.full((len(sample.jackknife.filled) + 1, 1, 1), float(formula.value))
            )
        if isinstance(formula, Annotated):
            return self.of(formula.formula, apart)
        if isinstance(formula, Pooled):
            return _pooled(
                self.of(formula.first, apart), self.of(formula.second, apart), formula.turned
            )
        if isinstance(formula, Leaf):
            found = sample.evaluator(type(formula))(formula, self._corrected, apart)
            return found._replace(replicas=found.replicas + self._shifts.get(formula, 0.0))
        assert isinstance(formula, Apply)
        if formula.function != "average":
            return self._apply(
                formula, [self.of(argument, apart) for argument in formula.arguments]
            )
        (inner,) = formula.arguments
        if (
            apart
            or sample.partition.count == 1
            or (sample.is_older and isinstance(formula, WholeAverage))
        ):
            return self.of(inner, apart)
        return self._average(inner if sample.is_older else in_narrow_classes(inner))

    def _average(self, formula: Formula) -> Evaluated:
        """Sums and products are made in each narrow class, and the rest in pools of them: see math/pools.py."""
        sample = self._sample
        weights = self._weights(formula)
        split = Split({formula: False}) if sample.is_older else split_into_polynomials(formula)
        values = {part: self._in_each_class(part, weights) for part in split.is_critical}
        pools = np.zeros(sample.partition.count, np.int64)
        if critical := [
            values[part].replicas for part, is_critical in split.is_critical.items() if is_critical
        ]:
            pools = established_pools(
                np.concatenate(critical, axis=2), weights.sum(axis=2), sample.jackknife
            )
        in_pools = {}
        for part, (replicas, established, reasons, _) in values.items():
            means = sample.unbiased(pool_means(replicas, weights, pools), self._corrected)
            in_pools[part] = Evaluated(means, np.all(established, axis=0, keepdims=True), reasons)
        replicas, established, reasons, _ = self._put_together(formula, in_pools)
        weights = add_along(weights, pools)
        mean = jackknife.average(replicas, weights)[:, None]
        if pools.any():  # each pool's ratio has a small bias, and they add up
            mean = sample.unbiased(mean, self._corrected)
        everywhere = np.broadcast_to(established, replicas.shape[1:]).all(axis=0, keepdims=True)
        return Evaluated(mean, np.asarray(everywhere), reasons)

    def _in_each_class(self, formula: Formula, weights: Array) -> Evaluated:
        found = self.of(formula, apart=True)
        shape = (*weights.shape[:2], found.replicas.shape[2])
        replicas = np.broadcast_to(found.replicas, shape)
        return Evaluated(replicas, np.broadcast_to(found.established, shape[1:]), found.reasons)

    def _put_together(self, formula: Formula, known: dict[Formula, Evaluated]) -> Evaluated:
        """A formula from the values of its polynomials."""
        if formula not in known:
            if isinstance(formula, Apply) and formula.function != "average":
                known[formula] = self._apply(
                    formula, [self._put_together(each, known) for each in formula.arguments]
                )
            else:
                known[formula] = self._put_together(formula.children[0], known)
        return known[formula]

    def _weights(self, formula: Formula) -> Array:
        """Of the narrow classes, as (replica, narrow class, bin)."""
        sample = self._sample
        combine = sample.config.events.combine
        if combine == "events":
            return sample.narrow_classes().events[..., None]
        if combine == "tuples" and (highest := highest_order_part(formula)):
            tuples = self.of(highest, apart=True).tuples
            if tuples is not None:
                return tuples
        return particles_in_narrow_classes(sample, selection_of(sample.config, formula))

    def _apply(self, formula: Apply, arguments: list[Evaluated]) -> Evaluated:
        values, errors = [each.replicas for each in arguments], self._sample.jackknife
        established: Any = reduce(and_, (each.established for each in arguments))
        x: Array
        if (exponent := _root_exponent(formula)) is not None:
            x, problem = (
                jackknife.power(values[0], exponent),
                f"{_briefly(formula.arguments[0])} is not positive",
            )
            established = established & ((errors.sign(values[0]) > 0) | np.isnan(values[0][0]))
            problem += ", so it has no root"
        else:
            x = np.asarray(
                (formula.compute or function_named(formula.function, len(values)))(*values), float
            )
            problem = f"{_briefly(formula)} is not finite"
            if formula.function == "positive":
                problem = f"{_briefly(formula.arguments[0])} is not positive"
            if (place := _divisor(formula)) is not None:
                established = established & (
                    (errors.sign(values[place]) != 0) | np.isnan(values[place][0])
                )
        was_defined = reduce(and_, (np.isfinite(each[0]) for each in values))
        x = np.where(np.isfinite(x) & was_defined, x, np.nan)
        reasons = [reason for each in arguments for reason in each.reasons]
        if (np.isnan(x[0]) & was_defined).any():
            reasons.append(problem)
        return Evaluated(x, established, tuple(dict.fromkeys(reasons)))
