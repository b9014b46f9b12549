"""Whether a mean pT, or a stored vector's gain, changes with a run or a vertex that is not declared.

Both are a mean ⟨x⟩ over events: of the particles' value in delta(…), or of |Q|². Its variance
between the labels of a branch is found as in an analysis of variance, and becomes a doubt:

- A correlator of two delta(x) is raised by that variance.
- A scalar product with a gain g gives ⟨g⟩/√⟨g²⟩ of the flow, if both detectors change alike.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...backends.backend import Slots
from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...math.grouping import add_rows, distinct_rows
from ...notes import Note, warning
from ...plan.plan import Plan
from ...sums.blocks import Sheet, describe
from ...sums.contents import Part
from ..correlators.leaf import Centred, Correlator
from ..correlators.sums import StoredVector
from ..framework.base import Blocks, Setup
from ..framework.sample import Sample
from ..framework.syntax import Doubt, Leaf, Place, has_vectors
from . import drift

MOVING_SCALE = warning(
    "changing scale",
    "{what} changes with {branch}, by {spread:.1%} (rms). That affects {names}: it can shift "
    "{name} = {value:.3g} by about {shift:+.2g}, which is {size:.1f} times its error. {remedy}",
)

_PREFIX = "scales/"
_SUMS = ["W", "W x", "W²", "W² x", "W² x²"]
_STANDARD_DEVIATIONS = 5.0
_FEWEST_EVENTS = 20  # of a label, so that its mean is nearly Gaussian


class Change(NamedTuple):
    """How one mean ⟨x⟩ changes with one branch."""

    place: Place
    mean: float
    variance: float  # between the labels, beyond their noise
    role: str
    branch: str
    labels: Array


def _watched_places(leaf: Leaf, setup: Setup) -> list[Place]:
    """Those whose scale matters to a leaf."""
    if isinstance(leaf, Centred):
        deviations = [place for place in leaf.as_written if place.is_deviation]
        return deviations if len(deviations) == len(leaf.as_written) == 2 else []
    assert isinstance(leaf, Correlator)
    stored = [place for place in leaf.places if has_vectors(setup.config, place.particles)]
    if len(stored) == 1 and leaf.equal_widths:
        return [stored[0]._replace(harmonic=abs(stored[0].harmonic))]
    return []


def variance_between_labels(labels: Array, sums: Array) -> float:
    """That of ⟨x⟩ within the declared runs and vertex bins; 0 if it is not significant.

    Args:
        labels: The run, the vertex bin and the label, as (row, 3).
        sums: Those of `_SUMS`, as (row, 5).
    """
    is_filled = sums[:, 0] ** 2 > _FEWEST_EVENTS * sums[:, 2]
    weight, total, weight2, total2, squares = sums[is_filled].T
    cells, cell_of_row = distinct_rows(labels[is_filled, :2])
    cell_weight = add_rows(weight, cell_of_row, len(cells))[cell_of_row]
    cell_mean = add_rows(total, cell_of_row, len(cells))[cell_of_row] / cell_weight
    mean = total / weight
    scatter = squares - 2 * mean * total2 + mean**2 * weight2
    noise = scatter / weight * (1 - weight / cell_weight)
    excess = (weight * (mean - cell_mean) ** 2 - noise).sum()
    limit = _STANDARD_DEVIATIONS * (2 * np.sqrt((noise**2).sum()) + 2 * noise.max(initial=0))
    return float(excess / weight.sum()) if excess > limit > 0 else 0.0


class Scales:
    """The sums of this test, and its doubts."""

    def __init__(self, setup: Setup, plan: Plan) -> None:
        leaves = [*setup.leaves(Centred), *setup.leaves(Correlator)]
        self._places_of = {leaf: _watched_places(leaf, setup) for leaf in leaves}
        self._places = sorted({place for each in self._places_of.values() for place in each})
        fractions = []  # x as its numerator and its denominator
        for place in self._places:
            if place.value:
                members = setup.sets.named[place.particles]
                c = members.correction_factors
                values = plan.power_sum([members.name], (*c, members.value_factor(place.value)))
                fractions.append([values, plan.power_sum([members.name], c)])
            else:
                vector = plan.input(StoredVector(place.particles, place.harmonic, False))
                exists = plan.input(StoredVector(place.particles, place.harmonic, True), real=True)
                fractions.append([plan.product(vector, plan.conjugate(vector)), exists])
        self._request = plan.request(fractions)

    def fill(self, watched: list[drift.Watched], power_sums: PowerSums, blocks: Blocks) -> None:
        """For each watched branch, the sums by run, vertex bin and label."""
        if not self._places:
            return
        selected = blocks.selected
        numerators, denominators = np.moveaxis(power_sums.each(self._request).real, -1, 0)
        exists = denominators > 0  # (event, place)
        x = numerators / np.where(exists, denominators, 1)
        weights = selected.weights[:, None] * exists
        values = np.stack([exists, x, weights, weights * x, weights * x**2], axis=-1)
        axes = [("mean of", [str(place) for place in self._places]), ("sum of", _SUMS)]
        for role, branch, label in watched:
            labels = [selected.labels["run"], selected.labels["vertex"], label.astype(np.int64)]
            keys, of_event = distinct_rows(np.column_stack(labels))
            sums = power_sums.add_up(values, Slots(keys, of_event, selected.weights))
            sheet = Sheet.of(("run", "vertex", "label"), keys, {describe(branch, sums, axes): sums})
            blocks.add_sheet(f"{_PREFIX}{role}/{branch}", sheet)

    def review(self, part: Part) -> Iterator[Change]:
        """The means that change significantly."""
        for name, sheet in part.sheets.items():
            match = re.match(f"{_PREFIX}([^/]+)/", name)
            if match is None:
                continue
            block = sheet.blocks[0]
            labels, sums = sheet.column(block.name)
            for place in self._places:
                if str(place) not in block.axes[0].labels:
                    continue
                own = sums[:, block.axes[0].labels.index(str(place))]
                if variance := variance_between_labels(labels, own):
                    mean = own[:, 1].sum() / own[:, 0].sum()
                    yield Change(place, mean, variance, match[1], block.name, labels[:, 2])

    def doubt(self, change: Change, sample: Sample) -> Doubt:
        """What a change does to the leaves, in one class of events."""
        spread = change.variance**0.5 / abs(change.mean)
        shifts: dict[Leaf, Any] = {}
        leaves = [leaf for leaf, places in self._places_of.items() if change.place in places]
        if change.place.value:
            what = f"The mean {change.place.value} of {change.place.particles}"
            shifts |= dict.fromkeys(leaves, change.variance)
        else:
            what = f"The gain of {change.place.particles}"
            spread /= 2  # x goes as the gain's square
            for leaf in leaves:
                evaluate = sample.evaluator(Correlator)
                values = evaluate(leaf, sample.config.acceptance.correct, False).replicas[0, 0]
                shifts[leaf] = -0.5 * spread**2 * values
        return Doubt(shifts, partial(_warning, change, what=what, spread=spread))


def _warning(change: Change, size: float, **values: Any) -> Note:
    remedy = drift.remedy_for_label(change.role, change.branch, change.labels, size)
    return MOVING_SCALE(branch=change.branch, size=size, remedy=remedy, **values)
