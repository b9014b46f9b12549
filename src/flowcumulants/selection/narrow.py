"""Each event's label within its class: its narrow class, or the half of the class that it lies in.

A class without narrow classes is filled in halves, so that the effect of its width can be measured.
"""

import math

import numpy as np

from ..config.events import Events, Narrow
from ..core.hints import Array
from ..expressions.evaluate import real
from .scope import Scope

AUTO_STEP = 0.15
"""In ln M, for narrow = "auto". The multiplicity then varies by 4% (rms) within a narrow class."""

_STEP_IN_A_SINGLE_VALUE = 0.3  # in ln M; a class of 10% spans about 0.7
_SMALLEST_MULTIPLICITY = 10  # below this, a class without a centrality is not cut any further


def has_narrow_classes(settings: Events, centrality_class: int) -> bool:
    """False without events.narrow, and for a centrality class that lies within one narrow class."""
    narrow = settings.narrow
    centrality = settings.centrality
    if not (
        isinstance(narrow, Narrow)
        and centrality
        and centrality.edges
        and centrality.value == narrow.value
    ):
        return narrow is not None
    low, high = centrality.edges[centrality_class : centrality_class + 2]
    return math.ceil(high / narrow.width - 1e-9) - math.floor(low / narrow.width + 1e-9) > 1


def automatic_classes(multiplicity: Array) -> Array:
    """The labels for narrow = "auto"."""
    return np.floor(np.log(np.maximum(multiplicity, 1)) / AUTO_STEP).astype(np.int64)


def labels_for(narrow: Narrow | str, scope: Scope, multiplicity: Array) -> Array:
    """The narrow class of each event of the scope, or 0 where it has none."""
    if not isinstance(narrow, Narrow):
        return automatic_classes(multiplicity)
    steps = np.floor(real(scope.events("events.narrow.value", narrow.value)) / narrow.width)
    return np.where(np.abs(steps) < 2**62, steps, 0).astype(np.int64)


def halves(values: Array, low: Array, high: Array) -> Array:
    """0 or 1 for each event, from its centrality value and the limits of its class; all are (event,).

    A class that reaches far beyond 100, such as N_ch from 20 to 1000, has most of its events near
    its lower limit. It is cut at the geometric mean.
    """
    has_long_tail = (high > 100) & (high > 4 * low) & (low >= 1)
    middle = np.where(has_long_tail, np.sqrt(np.abs(low * high)), (low + high) / 2)
    return (values >= middle).astype(np.int64)


def in_a_single_value(values: Array, low: Array, high: Array) -> Array:
    """Whether an event's class holds just one whole number, and so has no halves; all are (event,)."""
    return (high - low <= 1) & (values == np.floor(values)) & (high - low > 0.99)


def steps_of_a_single_value(multiplicity: Array) -> Array:
    """The labels of such events. They go by the multiplicity, and lie above those of halves."""
    logarithm = np.log(np.maximum(multiplicity, _SMALLEST_MULTIPLICITY))
    return np.floor(logarithm / _STEP_IN_A_SINGLE_VALUE).astype(np.int64)


def multiplicity_step(settings: Events) -> float:
    """In ln M, for `multiplicity_steps`. The sums are kept for each run and vertex bin, so those get fewer steps."""
    return math.log(2.5 if settings.run or settings.vertex else 1.6)


def multiplicity_steps(multiplicity: Array, settings: Events) -> Array:
    """For a class without a centrality, whose middle no job knows. The halves are put together from these."""
    logarithm = np.log(np.maximum(multiplicity, _SMALLEST_MULTIPLICITY))
    return np.floor(logarithm / multiplicity_step(settings)).astype(np.int64)
