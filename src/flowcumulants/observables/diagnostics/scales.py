"""Whether a mean pT, or a stored vector's gain, changes with a run or vertex that is not declared.

Both are a mean ⟨x⟩ over events: of the particles' value in delta(…), or of |Q|². Its variance
between the labels of a branch is found as in an analysis of variance, and becomes a doubt:

- A correlator of two delta(x) is raised by that variance.
- A scalar product with a gain g gives ⟨g⟩/√⟨g²⟩ of the flow, if both detectors change alike.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...math.grouping import add_rows, distinct_rows
from ...notes import Note, warning
from ...plan.arithmetic import Value
from ...plan.plan import Plan
from ...sums.blocks import Sheet, describe
from ...sums.contents import Part
from ..correlators.leaf import Centred, Correlator
from ..correlators.sums import StoredVector
from ..framework.base import Blocks, Setup
from ..framework.sample import Sample
from ..framework.syntax import Doubt, Leaf, Member, has_vectors
from . import watching
from .watching import LABEL_KEYS, Watched

MOVING_SCALE = warning(
    "changing scale",
    "{what} changes with {branch}, by {spread:.1%} (rms). That affects {names}: it can shift "
    "{name} = {value:.3g} by about {shift:+.2g}, which is {size:.1f} times its error. {remedy}",
)

_PREFIX = "scales/"
_SUMS = ["W", "W x", "W²", "W² x", "W² x²"]  # W is the event's weight
_STANDARD_DEVIATIONS_FOR_A_CHANGE = 5.0
_FEWEST_EVENTS = 20  # of a label, so that its mean is nearly Gaussian


class ScaleChange(NamedTuple):
    """How one mean ⟨x⟩ changes with one branch."""

    source: Member  # the delta(…) or the stored vector that x is taken from
    mean: float
    variance: float  # between the labels, beyond their noise
    role: str  # of the branch, as in `Watched`
    branch: str
    labels: Array  # those that occur


def _sources(leaf: Centred | Correlator, setup: Setup) -> list[Member]:
    """List what a leaf takes a scale from: its two delta(…), or its one stored vector."""
    if isinstance(leaf, Centred):
        deviations = [term for term in leaf.as_written if term.is_deviation]
        is_pair_of_deviations = len(deviations) == len(leaf.as_written) == 2
        return deviations if is_pair_of_deviations else []
    stored = [term for term in leaf.members if has_vectors(setup.config, term.particles)]
    if len(stored) == 1 and leaf.equal_widths:
        (vector,) = stored
        return [vector._replace(harmonic=abs(vector.harmonic))]
    return []


def _fraction(source: Member, setup: Setup, plan: Plan) -> list[Value]:
    """Ask for an event's x as a numerator, and a denominator that is 0 where there is no x."""
    if source.value:
        members = setup.sets.named[source.particles]
        c = members.correction_factors
        values = plan.power_sum([members.name], (*c, members.value_factor(source.value)))
        return [values, plan.power_sum([members.name], c)]
    vector = plan.input(StoredVector(source.particles, source.harmonic, False))
    exists = plan.input(StoredVector(source.particles, source.harmonic, True), real=True)
    return [plan.product(vector, plan.conjugate(vector)), exists]


def variance_between_labels(labels: Array, sums: Array) -> float:
    """Compute the variance of ⟨x⟩ between the labels, within the declared runs and vertex bins.

    Args:
        labels: The run, the vertex bin and the label, as (row, 3).
        sums: Those of `_SUMS`, as (row, 5).

    Returns:
        The variance beyond its noise, or 0 if it is not significant.
    """
    is_filled = sums[:, 0] ** 2 > _FEWEST_EVENTS * sums[:, 2]
    weight, total, weight2, total2, squares = sums[is_filled].T
    cells, cell_of_row = distinct_rows(labels[is_filled, :2])
    cell_weight = add_rows(weight, cell_of_row, len(cells))[cell_of_row]
    cell_mean = add_rows(total, cell_of_row, len(cells))[cell_of_row] / cell_weight

    mean = total / weight
    scatter = squares - 2 * mean * total2 + mean**2 * weight2  # Σ W² (x - mean)²
    noise = scatter / weight * (1 - weight / cell_weight)
    excess = (weight * (mean - cell_mean) ** 2 - noise).sum()
    # The largest term allows for the long tail of a χ² with few labels.
    error = 2 * np.sqrt((noise**2).sum()) + 2 * noise.max(initial=0)
    if excess > _STANDARD_DEVIATIONS_FOR_A_CHANGE * error > 0:
        return float(excess / weight.sum())
    return 0.0


class Scales:
    """The sums of this test, and its doubts."""

    def __init__(self, setup: Setup, plan: Plan) -> None:
        leaves: list[Centred | Correlator] = [*setup.leaves(Centred), *setup.leaves(Correlator)]
        self._sources_of = {leaf: _sources(leaf, setup) for leaf in leaves}
        self._sources: list[Member] = sorted(set().union(*self._sources_of.values()))
        self._request = plan.request([_fraction(source, setup, plan) for source in self._sources])

    def fill(self, watched: list[Watched], power_sums: PowerSums, blocks: Blocks) -> None:
        """For each watched value, add a sheet of `_SUMS` by run, vertex bin and label."""
        if not self._sources:
            return
        numerators, denominators = np.moveaxis(power_sums.each(self._request).real, -1, 0)
        exists = denominators > 0  # (event, source)
        x = numerators / np.where(exists, denominators, 1)
        weights = blocks.selected.weights[:, None] * exists
        terms = np.stack([exists, x, weights, weights * x, weights * x**2], axis=-1)
        axes = [("mean of", [str(source) for source in self._sources]), ("sum of", _SUMS)]
        for value in watched:
            slots = value.slots(blocks.selected)
            sums = power_sums.add_up(terms, slots)
            block = describe(value.branch, sums, axes)
            sheet = Sheet.of(LABEL_KEYS, slots.keys, {block: sums})
            blocks.add_sheet(value.sheet_name(_PREFIX), sheet)

    def review(self, part: Part) -> Iterator[ScaleChange]:
        """Find the means that change significantly."""
        for role, branch, sheet in watching.filled_sheets(part, _PREFIX):
            labels, sums = sheet.column(branch)
            filled = sheet.block(branch).axes[0].labels
            for source in self._sources:
                if str(source) not in filled:
                    continue
                own = sums[:, filled.index(str(source))]
                if variance := variance_between_labels(labels, own):
                    mean = own[:, 1].sum() / own[:, 0].sum()
                    yield ScaleChange(source, mean, variance, role, branch, labels[:, 2])

    def doubt(self, change: ScaleChange, sample: Sample) -> Doubt:
        """Compute how far a change shifts each leaf, in one class of events."""
        source = change.source
        leaves = [leaf for leaf, sources in self._sources_of.items() if source in sources]
        spread = change.variance**0.5 / abs(change.mean)
        shifts: dict[Leaf, Any] = {}
        if source.value:
            what = f"The mean {source.value} of {source.particles}"
            shifts = dict.fromkeys(leaves, change.variance)
        else:
            what = f"The gain of {source.particles}"
            spread /= 2  # x goes as the gain's square
            for leaf in leaves:
                evaluate = sample.evaluator(Correlator)
                evaluated = evaluate(leaf, sample.config.acceptance.correct, False)
                shifts[leaf] = -0.5 * spread**2 * evaluated.replicas[0, 0]
        return Doubt(shifts, partial(_warning, change, what=what, spread=spread))


def _warning(change: ScaleChange, size: float, **values: Any) -> Note:
    remedy = watching.remedy(change.role, change.branch, change.labels, size)
    return MOVING_SCALE(branch=change.branch, size=size, remedy=remedy, **values)
