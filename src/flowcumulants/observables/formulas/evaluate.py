"""A formula on every jackknife replica, so that its error includes all correlations."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...core.hints import Array
from ...expressions.functions import ELEMENTWISE
from ...math import jackknife
from ...math.grouping import add_along
from ...math.jackknife import Jackknife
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
from .structure import highest_order_part, in_narrow_classes, polynomial_parts, selection_of

_OPERATORS = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
}
_LONGEST_QUOTE = 100  # characters of a formula in a note


def function_named(name: str, arguments: int) -> Callable[..., Any]:
    """Find an operator, or the usual function of that name and number of arguments."""
    return _OPERATORS[name] if name in _OPERATORS else ELEMENTWISE[name, arguments]


def _constant_exponent(formula: Apply) -> float | None:
    """Give the exponent, if this is a square root or a power of a fixed number."""
    if formula.function == "sqrt":
        return 0.5
    last = formula.arguments[-1]
    if formula.function == "^" and isinstance(last, Number):
        return last.value
    return None


def _divisor(formula: Apply) -> int | None:
    """Give the index of the argument that must not be near zero, if there is one."""
    if formula.function == "/":
        return 1
    exponent = _constant_exponent(formula)
    if formula.function.startswith("log") or (exponent is not None and exponent < 0):
        return 0
    return None


def _briefly(formula: Formula) -> str:
    text = as_text(formula)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…"


def _pooled(first: Evaluated, second: Evaluated, turned: bool) -> Evaluated:
    """Average two leaves by their tuples."""
    assert first.tuples is not None and second.tuples is not None
    second_values = -second.replicas if turned else second.replicas
    values = np.stack([first.replicas, second_values], axis=1)
    mean = jackknife.average(values, np.stack([first.tuples, second.tuples], axis=1))
    reasons = first.reasons + second.reasons if np.isnan(mean[0]).any() else ()
    established = first.established & second.established
    return Evaluated(mean, established, reasons, first.tuples + second.tuples)


class Evaluation:
    """The formulas of one class of events, raw or corrected.

    `shifts` are added to some leaves, to see what they do to the formulas.
    """

    def __init__(
        self, sample: Sample, corrected: bool, shifts: Mapping[Leaf, float] | None = None
    ) -> None:
        self._sample = sample
        self._corrected = corrected
        self._shifts = shifts or {}
        self._known: dict[tuple[Formula, bool], Evaluated] = {}

    def of(self, formula: Formula, apart: bool = False) -> Evaluated:
        """Evaluate a formula in the whole class, or with `apart` in each narrow class."""
        if (formula, apart) not in self._known:
            self._known[formula, apart] = self._evaluate(formula, apart)
        return self._known[formula, apart]

    def _evaluate(self, formula: Formula, apart: bool) -> Evaluated:
        sample = self._sample
        if isinstance(formula, Number):
            replicas = len(sample.jackknife.filled) + 1
            return Evaluated(np.full((replicas, 1, 1), float(formula.value)))
        if isinstance(formula, Annotated):
            return self.of(formula.formula, apart)
        if isinstance(formula, Pooled):
            first = self.of(formula.first, apart)
            second = self.of(formula.second, apart)
            return _pooled(first, second, formula.turned)
        if isinstance(formula, Leaf):
            evaluator = sample.evaluator(type(formula))
            found = evaluator(formula, self._corrected, apart)
            return found._replace(replicas=found.replicas + self._shifts.get(formula, 0.0))

        assert isinstance(formula, Apply)
        if formula.function != "average":
            arguments = [self.of(argument, apart) for argument in formula.arguments]
            return applied(formula, arguments, self._sample.jackknife)
        (inner,) = formula.arguments
        is_skipped = sample.is_older and isinstance(formula, WholeAverage)
        if apart or sample.partition.count == 1 or is_skipped:
            return self.of(inner, apart)
        return self._average(inner if sample.is_older else in_narrow_classes(inner))

    def _average(self, formula: Formula) -> Evaluated:
        """Evaluate a formula in the narrow classes, and average them.

        Sums and products are made in each narrow class. Ratios and roots need a divisor that is
        well known, so they are made in pools of neighbouring classes: see math/pools.py.
        """
        sample = self._sample
        weights = self._weights(formula)
        parts = {formula: False} if sample.is_older else polynomial_parts(formula)
        values = {part: self._in_each_class(part, weights) for part in parts}
        critical = [values[part].replicas for part, is_critical in parts.items() if is_critical]
        pools = np.zeros(sample.partition.count, np.int64)
        if critical:
            side_by_side = np.concatenate(critical, axis=2)
            pools = established_pools(side_by_side, weights.sum(axis=2), sample.jackknife)

        in_pools = {}
        for part, value in values.items():
            means = sample.unbiased(pool_means(value.replicas, weights, pools), self._corrected)
            established = np.all(value.established, axis=0, keepdims=True)
            in_pools[part] = Evaluated(means, established, value.reasons)
        whole = self._put_together(formula, in_pools)

        pool_weights = add_along(weights, pools)
        mean = jackknife.average(whole.replicas, pool_weights)[:, None]
        if pools.any():  # each pool's ratio has a small bias, and they add up
            mean = sample.unbiased(mean, self._corrected)
        in_each_pool = np.broadcast_to(whole.established, whole.replicas.shape[1:])
        everywhere = np.asarray(in_each_pool.all(axis=0, keepdims=True))
        return Evaluated(mean, everywhere, whole.reasons)

    def _in_each_class(self, formula: Formula, weights: Array) -> Evaluated:
        """Evaluate in each narrow class, and repeat a value that they all share."""
        found = self.of(formula, apart=True)
        shape = (*weights.shape[:2], found.replicas.shape[2])
        replicas = np.broadcast_to(found.replicas, shape)
        return Evaluated(replicas, np.broadcast_to(found.established, shape[1:]), found.reasons)

    def _put_together(self, formula: Formula, known: dict[Formula, Evaluated]) -> Evaluated:
        """Evaluate a formula from the `known` values of its polynomial parts."""
        if formula in known:
            return known[formula]
        if isinstance(formula, Apply) and formula.function != "average":
            arguments = [self._put_together(argument, known) for argument in formula.arguments]
            known[formula] = applied(formula, arguments, self._sample.jackknife)
        else:
            known[formula] = self._put_together(formula.children[0], known)
        return known[formula]

    def _weights(self, formula: Formula) -> Array:
        """Weigh the narrow classes as events.combine says: (replica, narrow class, bin)."""
        sample = self._sample
        combine = sample.config.events.combine
        if combine == "events":
            return sample.narrow_classes().events[..., None]
        highest = highest_order_part(formula) if combine == "tuples" else None
        if highest is not None:
            tuples = self.of(highest, apart=True).tuples
            if tuples is not None:
                return tuples
        return particles_in_narrow_classes(sample, selection_of(sample.config, formula))


def _chosen(condition: Evaluated, first: Evaluated, second: Evaluated) -> Evaluated:
    """Take the first where the full sample's condition is positive. The other plays no part."""
    is_first = condition.replicas[0] > 0
    x = np.where(is_first, first.replicas, second.replicas)
    reasons = first.reasons + second.reasons if np.isnan(x[0]).any() else ()
    return Evaluated(x, np.where(is_first, first.established, second.established), reasons)


def applied(formula: Apply, arguments: list[Evaluated], errors: Jackknife) -> Evaluated:
    """Apply a function, and pass on whether and why its arguments are in doubt."""
    if formula.function == "choose":
        return _chosen(*arguments)
    x, is_sound, problem = _compute(formula, [value.replicas for value in arguments], errors)
    established: Any = is_sound
    was_defined: Any = True
    reasons: list[str] = []
    for argument in arguments:
        established = established & argument.established
        was_defined = was_defined & np.isfinite(argument.replicas[0])
        reasons += argument.reasons
    x = np.where(np.isfinite(x) & was_defined, x, np.nan)
    if (np.isnan(x[0]) & was_defined).any():
        reasons.append(problem)
    return Evaluated(x, established, tuple(dict.fromkeys(reasons)))


def _compute(
    formula: Apply, values: list[Array], errors: Jackknife
) -> tuple[Array, Array | bool, str]:
    """Give a function's value, where its error can be trusted, and why it might be undefined.

    The error of a root or of a quotient cannot be trusted if its radicand or its divisor is
    compatible with zero.
    """
    if formula.function == "significant":
        x = np.where(errors.sign(values[0]) != 0, values[0], np.nan)
        return x, True, f"{_briefly(formula.arguments[0])} is compatible with zero"
    exponent = _constant_exponent(formula)
    if exponent is not None and exponent % 1:
        radicand = values[0]
        is_sound = (errors.sign(radicand) > 0) | np.isnan(radicand[0])
        problem = f"{_briefly(formula.arguments[0])} is not positive, so it has no root"
        return jackknife.power(radicand, exponent), is_sound, problem

    function = formula.compute or function_named(formula.function, len(values))
    x = np.asarray(function(*values), float)
    if formula.function == "positive":
        problem = f"{_briefly(formula.arguments[0])} is not positive"
    else:
        problem = f"{_briefly(formula)} is not finite"
    index = _divisor(formula)
    if index is None:
        return x, True, problem
    divisor = values[index]
    return x, (errors.sign(divisor) != 0) | np.isnan(divisor[0]), problem
