"""Whether the acceptance changes from event to event, which looks like flow and is not corrected.

Two tests find it. The mean flow vector differs between the values of a branch that looks like
the run or the vertex; or the flow vectors of neighbouring events are correlated. Either way, the
excess is the bias of V{2}². Both look only within the runs and vertex bins that are declared.

Here W is an event's weight, Q = Σ c w e^{inφ}, C = Σc, and q = Q/C.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...backends.backend import Slots
from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...math.grouping import add_rows, distinct_rows
from ...notes import warning
from ...plan.plan import Plan
from ...selection.selected import Selected
from ...selection.sets import MEASURED, ParticleSets
from ...sums.blocks import Sheet, describe
from ...sums.contents import Part
from ..framework.base import Blocks
from ..framework.sample import Sample
from . import watching
from .watching import LABEL_KEYS, Watched

DRIFT = warning(
    "changing acceptance",
    "The acceptance changes {how}. That looks like flow, and raises V_{harmonic}{{2}} by about "
    "{shift:.1%}, which is {size:.1f} times its error. {remedy}",
)
AS_NEIGHBOURS_SHOW = "in the course of the input, as neighbouring events show"
PAIR_SUMS = ["1", "q", "next q", "q conj(next q)", "|q|²"]

_PREFIX = "drift/"
_NEIGHBOURS = "neighbours"
_LABEL_SUMS = ["W C", "W Q", "W² C²", "W² C Q", "W² |Q|²"]
_STANDARD_DEVIATIONS_BETWEEN_LABELS = 5.0
_STANDARD_DEVIATIONS_BETWEEN_NEIGHBOURS = 4.0
_FEWEST_PAIRS = 4  # in a row, to estimate its variance


class ReferenceVectors:
    """Fills the sums of both tests for the reference particles' flow vectors."""

    def __init__(self, sets: ParticleSets, plan: Plan) -> None:
        self._harmonics = sets.config.reference.harmonics
        c = sets.reference.correction_factors
        self._total = plan.request(plan.power_sum([MEASURED], c))
        vectors = []
        for n in self._harmonics:
            w = sets.reference.weight_factors(sets.flow_weight(n))
            vectors.append(plan.power_sum([MEASURED], c + w, n))
        self._vectors = plan.request(vectors)

    def fill(self, watched: list[Watched], power_sums: PowerSums, blocks: Blocks) -> None:
        totals = power_sums.each(self._total).real[:, None]
        vectors = power_sums.each(self._vectors)
        axis = ("harmonic", [str(n) for n in self._harmonics])
        fill_by_label(_PREFIX, watched, totals, vectors, axis, power_sums, blocks)
        self._fill_neighbours(totals, vectors, power_sums, blocks)

    def _fill_neighbours(
        self, totals: Array, vectors: Array, power_sums: PowerSums, blocks: Blocks
    ) -> None:
        """Add up the `PAIR_SUMS`, from C as (event, 1) and Q as (event, harmonic)."""
        keys = ("centrality", "shape", "run", "vertex")
        slots = blocks.selected.slots(keys)
        with_particles = np.flatnonzero(totals[:, 0] > 0)
        first, second = neighbours(with_particles, slots, blocks.selected)
        if not len(first):
            return
        q = vectors * (1 / totals)
        values = pair_values(q.take(first, axis=0), q.take(second, axis=0))
        sums = power_sums.add_up(values, slots_of_pairs(slots, first))
        block = describe("pairs", sums, ["harmonic", ("sum of", PAIR_SUMS)])
        blocks.add_sheet(_NEIGHBOURS, Sheet.of(keys, slots.keys, {block: sums}))


def _side_by_side(*columns: Array | float) -> Array:
    """Broadcast the columns against each other, and stack them along a new last axis."""
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def fill_by_label(
    prefix: str,
    watched: list[Watched],
    totals: Array,
    vectors: Array,
    axis: tuple[str, list[str]],
    power_sums: PowerSums,
    blocks: Blocks,
) -> None:
    """Add a sheet of `_LABEL_SUMS` for each watched value.

    Args:
        prefix: The start of the sheets' names.
        watched: The values.
        totals: C, which broadcasts against `vectors`.
        vectors: Q, as (event, vector).
        axis: The name of the axis over the vectors, and their labels.
        power_sums: Adds up the events, and so brings one factor W.
        blocks: Takes the sheets.
    """
    if not watched:
        return
    weights = blocks.selected.weights[:, None]
    weighted = weights * totals
    squares = weights * (vectors.real**2 + vectors.imag**2)
    values = _side_by_side(totals, vectors, weighted * totals, weighted * vectors, squares)
    for value in watched:
        slots = value.slots(blocks.selected)
        sums = power_sums.add_up(values, slots)
        block = describe(value.branch, sums, [axis, ("sum of", _LABEL_SUMS)])
        sheet = Sheet.of(LABEL_KEYS, slots.keys, {block: sums})
        blocks.add_sheet(value.sheet_name(prefix), sheet)


def neighbours(events: Array, slots: Slots, selected: Selected) -> tuple[Array, Array]:
    """Pair each of some events with the next of them in its slot. Both indices are (pair,)."""
    by_slot = events[np.argsort(slots.of_event[events], kind="stable")]
    first = by_slot[:-1]
    second = by_slot[1:]
    paired = slots.of_event[first] == slots.of_event[second]
    if selected.config.events.sample_of:  # samples of one event share their flow
        subsamples = selected.labels["subsample"]
        paired &= subsamples[first] != subsamples[second]
    return first[paired], second[paired]


def slots_of_pairs(slots: Slots, first: Array) -> Slots:
    """Put each pair into the slot of its `first` event, with the weight 1."""
    return Slots(slots.keys, slots.of_event[first], np.ones(len(first)))


def pair_values(q: Array, next_q: Array) -> Array:
    """Give the terms of `PAIR_SUMS` as (pair, vector, sum), from two q as (pair, vector)."""
    return _side_by_side(1, q, next_q, q * next_q.conj(), q.real**2 + q.imag**2)


def between_labels(labels: Array, sums: Array) -> Array:
    """Compute the variance of ⟨q⟩ between the labels, beyond its noise.

    This is an analysis of variance within each cell, that is, each declared run and vertex bin.

    Args:
        labels: The `LABEL_KEYS`, as (row, 3).
        sums: The `_LABEL_SUMS`, as (row, vector, sum).

    Returns:
        The variance as (vector,). It is 0 where it is not significant.
    """
    is_filled = sums[:, 0, 0] != 0
    norm, vector, norm_squares, products, squares = np.moveaxis(sums[is_filled], -1, 0)
    cells, cell_of_row = distinct_rows(labels[is_filled, :2])
    cell_norm = add_rows(norm, cell_of_row, len(cells))[cell_of_row]
    cell_vector = add_rows(vector, cell_of_row, len(cells))[cell_of_row]
    mean = cell_vector / cell_norm
    size = np.abs(norm)

    # Σ W² |Q - mean C|² over a row's events tells how far chance moves the row from its cell.
    scatter = (squares - 2 * products * mean.conj() + np.abs(mean) ** 2 * norm_squares).real
    noise = scatter / size * (1 - norm / cell_norm).real
    deviations = np.abs(vector - mean * norm) ** 2 / size
    excess = (deviations - noise).sum(axis=0)

    # The largest term allows for the long tail of a χ² with few labels.
    error = np.sqrt(2 * (noise**2).sum(axis=0))
    by_chance = _STANDARD_DEVIATIONS_BETWEEN_LABELS * (error + noise.max(axis=0, initial=0))
    return np.where(excess > by_chance, excess / size.sum(axis=0), 0.0)


def between_neighbours(sums: Array) -> Array:
    """Compute the covariance of q between neighbours, from `PAIR_SUMS` as (row, vector, sum).

    The result is (vector,), and 0 where it is not significant.
    """
    has_enough = sums[:, 0, 0].real >= _FEWEST_PAIRS
    count, first, second, products, squares = np.moveaxis(sums[has_enough], -1, 0)
    count = count.real
    variance = (squares.real - np.abs(first) ** 2 / count) / (count - 1)
    centred = (products - first * second.conj() / count).real
    # Taking out the mean lowers a row's sum by one variance if its pairs form one chain, and that
    # is put back. But each batch starts a new chain, and then the sum is lowered by less. Over many
    # sparse rows the rest would add up to a false excess, so the significance is judged without it.
    excess = (centred + variance).sum(axis=0)
    error = np.sqrt((count * variance**2 / 2).sum(axis=0))
    is_significant = centred.sum(axis=0) > _STANDARD_DEVIATIONS_BETWEEN_NEIGHBOURS * error
    return np.where(is_significant, excess / count.sum(axis=0), 0.0)


def remedy_for_neighbours(size: float) -> str:
    """Say what to do if no branch explains the change. That does not depend on its `size`."""
    return (
        "Set events.run to a number that changes when the detector does. If instead several "
        "events are samples of one collision, name that with events.sample_of."
    )


class _Drift(NamedTuple):
    """What one test has found."""

    bias: Array  # of V², as (harmonic,); 0 where it is not significant
    how: str
    remedy: Callable[[float], str]  # from the bias in units of the error


def _drifts(part: Part) -> list[_Drift]:
    """Run both tests. That of neighbours counts only where the branches explain less than half."""
    found = []
    for role, branch, sheet in watching.filled_sheets(part, _PREFIX):
        labels, sums = sheet.column(branch)
        remedy = partial(watching.remedy, role, branch, labels[:, 2])
        found.append(_Drift(between_labels(labels, sums), f"with {branch}", remedy))
    if pairs := part.sheets.get(_NEIGHBOURS):
        bias = between_neighbours(pairs.column("pairs")[1])
        explained = sum(drift.bias for drift in found)
        unexplained = np.where(explained > bias / 2, 0.0, bias)
        found.append(_Drift(unexplained, AS_NEIGHBOURS_SHOW, remedy_for_neighbours))
    return found


def warn(sample: Sample) -> None:
    """Warn where a change of the acceptance raises V{2}² by its error in this class."""
    for drift in _drifts(sample.part):
        for bias, (n, flow) in zip(drift.bias, sample.pair_flow.items(), strict=False):
            size = bias / sample.jackknife.error(flow.corrected)
            if size >= 1:
                # The floor keeps the shift finite where the bias is all that was measured.
                true_square = max(flow.corrected[0] - bias, bias / 100)
                shift = np.sqrt(1 + bias / true_square) - 1
                remedy = drift.remedy(size)
                note = DRIFT(how=drift.how, harmonic=n, shift=shift, size=size, remedy=remedy)
                sample.notes.add(note, drift.how, size)
