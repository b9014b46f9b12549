"""A formula on every jackknife replica, so that its error includes all correlations."""

from collections.abc import Callable
from functools import reduce
from operator import and_
from typing import Any

import numpy as np

from ...expressions.functions import ELEMENTWISE
from ...hints import Array
from ...math import jackknife
from ..sample import Sample
from ..syntax import Apply, Assuming, Evaluated, Formula, Named, Number
from .printing import as_text

_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negative": np.negative}


def function_named(name: str, arguments: int) -> Callable[..., Any]:
    return _OPERATORS[name] if name in _OPERATORS else ELEMENTWISE[name, arguments]


def _root_exponent(formula: Apply) -> float | None:
    if formula.function == "sqrt":
        return 0.5
    if formula.function == "^" and isinstance(exponent := formula.arguments[1], Number) and exponent.value % 1:
        return exponent.value
    return None


def _divisor(formula: Apply) -> int | None:
    """The place of the argument that must not be near zero."""
    last = formula.arguments[-1]
    if formula.function.startswith("log") or (formula.function == "^" and isinstance(last, Number) and last.value < 0):
        return 0
    return 1 if formula.function == "/" else None


def _briefly(formula: Formula) -> str:
    text = as_text(formula)
    return text if len(text) <= 100 else f"{text[:100]}…"


class Evaluation:
    """The formulas of one class of events, raw or corrected."""

    def __init__(self, sample: Sample, corrected: bool) -> None:
        self._sample, self._corrected = sample, corrected
        self._known: dict[tuple[Formula, bool], Evaluated] = {}

    def of(self, formula: Formula, apart: bool = False) -> Evaluated:
        """With `apart`, in each narrow class."""
        if (formula, apart) not in self._known:
            self._known[formula, apart] = self._evaluate(formula, apart)
        return self._known[formula, apart]

    def _evaluate(self, formula: Formula, apart: bool) -> Evaluated:
        if isinstance(formula, Number):
            return Evaluated(np.full((len(self._sample.jackknife.filled) + 1, 1, 1), float(formula.value)))
        if isinstance(formula, Named | Assuming):
            return self.of(formula.formula, apart)
        if not isinstance(formula, Apply):
            return self._sample.evaluators[type(formula)](formula, self._corrected, apart)
        if formula.function != "average":
            return self._apply(formula, [self.of(argument, apart) for argument in formula.arguments])
        if apart or not self._sample.config.events.narrow:
            return self.of(formula.arguments[0], apart)
        return self._average(self.of(formula.arguments[0], True))

    def _average(self, inner: Evaluated) -> Evaluated:
        events = self._sample.narrow_classes().events[..., None]
        x = np.broadcast_to(inner.replicas, (*events.shape[:2], inner.replicas.shape[2]))
        established = np.asarray(np.broadcast_to(inner.established, x.shape[1:]).all(axis=0, keepdims=True))
        return Evaluated(jackknife.average(x, events)[:, None], established, inner.reasons)

    def _apply(self, formula: Apply, arguments: list[Evaluated]) -> Evaluated:
        values, errors = [each.replicas for each in arguments], self._sample.jackknife
        established: Any = reduce(and_, (each.established for each in arguments))
        x: Array
        if (exponent := _root_exponent(formula)) is not None:
            x, problem = jackknife.power(values[0], exponent), f"{_briefly(formula.arguments[0])} is not positive"
            established = established & ((errors.sign(values[0]) > 0) | np.isnan(values[0][0]))
            problem += ", so it has no root"
        else:
            x = np.asarray((formula.compute or function_named(formula.function, len(values)))(*values), float)
            problem = f"{_briefly(formula)} is not finite"
            if (place := _divisor(formula)) is not None:
                established = established & ((errors.sign(values[place]) != 0) | np.isnan(values[place][0]))
        was_defined = reduce(and_, (np.isfinite(each[0]) for each in values))
        x = np.where(np.isfinite(x) & was_defined, x, np.nan)
        reasons = [reason for each in arguments for reason in each.reasons]
        if (np.isnan(x[0]) & was_defined).any():
            reasons.append(problem)
        return Evaluated(x, established, tuple(dict.fromkeys(reasons)))
