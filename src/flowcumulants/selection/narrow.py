"""Each event's label within its class: its narrow class, or the half of the class that it is in.

A class without narrow classes is filled in halves, so that the effect of its width can be measured.
All arrays are (event,).
"""

import math

import numpy as np

from ..config.events import Events, Narrow
from ..core.hints import Array
from ..expressions.evaluate import real
from .scope import Scope

AUTO_STEP = 0.15
"""The step in ln M for narrow = "auto". Within such a class, M varies by 4% (rms)."""

_STEP_IN_A_SINGLE_VALUE = 0.3  # in ln M; a class of 10% spans about 0.7
_SMALLEST_MULTIPLICITY = 10  # below this, a class without a centrality is not cut any further
_ROUNDING = 1e-9  # of a width


def has_narrow_classes(settings: Events, centrality_class: int) -> bool:
    """False without events.narrow, and for a centrality class that lies within one narrow class."""
    narrow = settings.narrow
    centrality = settings.centrality
    if not isinstance(narrow, Narrow):
        return narrow is not None
    if not centrality or not centrality.edges or centrality.value != narrow.value:
        return True
    low, high = centrality.edges[centrality_class : centrality_class + 2]
    first = math.floor(low / narrow.width + _ROUNDING)
    end = math.ceil(high / narrow.width - _ROUNDING)
    return end - first > 1


def _logarithmic_steps(multiplicity: Array, smallest: int, step: float) -> Array:
    logarithm = np.log(np.maximum(multiplicity, smallest))
    return np.floor(logarithm / step).astype(np.int64)


def automatic_classes(multiplicity: Array) -> Array:
    """Give the labels for narrow = "auto"."""
    return _logarithmic_steps(multiplicity, 1, AUTO_STEP)


def labels_for(narrow: Narrow | str, scope: Scope, multiplicity: Array) -> Array:
    """Give the narrow class of each event under some setting, or 0 where it has none."""
    if not isinstance(narrow, Narrow):
        return automatic_classes(multiplicity)
    values = real(scope.events("events.narrow.value", narrow.value))
    steps = np.floor(values / narrow.width)
    return np.where(np.abs(steps) < 2**62, steps, 0).astype(np.int64)


def halves(values: Array, low: Array, high: Array) -> Array:
    """Give each event 0 or 1, from its centrality value and the limits of its class.

    A class that reaches far beyond 100, such as N_ch from 20 to 1000, has most of its events near
    its lower limit. It is cut at the geometric mean.
    """
    has_long_tail = (high > 100) & (high > 4 * low) & (low >= 1)
    middle = np.where(has_long_tail, np.sqrt(np.abs(low * high)), (low + high) / 2)
    return (values >= middle).astype(np.int64)


def in_a_single_value(values: Array, low: Array, high: Array) -> Array:
    """Whether an event's class holds just one whole number, and so has no halves."""
    width = high - low
    return (width > 0.99) & (width <= 1) & (values == np.floor(values))


def steps_of_a_single_value(multiplicity: Array) -> Array:
    """Give the labels of such events. They go by the multiplicity, and lie above 0 and 1."""
    return _logarithmic_steps(multiplicity, _SMALLEST_MULTIPLICITY, _STEP_IN_A_SINGLE_VALUE)


def multiplicity_step(settings: Events) -> float:
    """Give the step in ln M of `multiplicity_steps`.

    Sums that are also kept by run or vertex bin get fewer steps, so that they stay small.
    """
    has_groups = settings.run or settings.vertex
    return math.log(2.5 if has_groups else 1.6)


def multiplicity_steps(multiplicity: Array, settings: Events) -> Array:
    """Give the labels in a class without a centrality.

    No job knows the middle of such a class. Its halves are later put together from these steps.
    """
    return _logarithmic_steps(multiplicity, _SMALLEST_MULTIPLICITY, multiplicity_step(settings))
