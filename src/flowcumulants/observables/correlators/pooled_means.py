"""The warning that acceptance.pool shifts a correlator with one delta(x), as in rho_pt.

Unpooled, each cell (a run and vertex bin) subtracts its own mean of x. Pooled, they all subtract
one mean. With y for the product of the other members, that adds

    cov(x, y) + ⟨y⟩ (⟨x⟩ by tuples - ⟨x⟩ by particles),

as far as those come from the differences between the cells. The bracket is cov(x, r)/⟨r⟩, where
r is the number of an event's tuples for each of its particles.

This is estimated for a whole class, not for its narrow classes. So it is not subtracted.
"""

from functools import partial

import numpy as np

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...notes import warning
from ...plan.plan import Request
from ..framework.base import Blocks, Declarations, Setup
from ..framework.sample import Sample
from ..framework.syntax import Doubt
from .between_cells import (
    SUMS,
    corrects_pooled_cells,
    covariance_of_means,
    has_one_deviation,
    scatter_of_means,
)
from .leaf import Centred
from .sums import Builder

POOLED_MEANS = warning(
    "pooled means",
    "The mean of {quantity} differs between the runs or vertex bins that acceptance.pool merges. "
    "That shifts {name} by about {shift:.2g}, or {size:.1f} errors. It affects {names}. Correct "
    "the efficiency of each run and vertex bin, or set acceptance.pool = false.",
)

_PAIRS = ["x and y by tuples", "x and r by particles", "x and x by particles"]
_SIGMAS_OF_A_DIFFERENCE = 5


def _block(leaf: Centred) -> str:
    return f"correlators/covariances by cell for {leaf}"


def _terms(count: Array, event_weights: Array, x: Array, y: Array) -> Array:
    """Give each event's terms of `SUMS` as (event, sum), but for one factor of its own weight."""
    return count[:, None] * np.column_stack([np.ones(len(x)), count * event_weights, x, y, x * y])


def _shift(sums: Array) -> float:
    """Estimate what pooling adds, from (cell, pair, sum). It is 0 if the cells' ⟨x⟩ are alike."""
    x_and_y, x_and_r, x_and_x = np.moveaxis(sums, 1, 0)
    cells, observed, by_chance = scatter_of_means(x_and_x)
    if cells < 2:
        return 0.0
    if not observed > by_chance * (1 + _SIGMAS_OF_A_DIFFERENCE * np.sqrt(2 / (cells - 1))):
        return 0.0
    tuples, _, _, y, _ = x_and_y.sum(axis=0)
    particles = x_and_r[:, 0].sum()
    difference_of_means = covariance_of_means(x_and_r) * particles / tuples
    return float(covariance_of_means(x_and_y) + y / tuples * difference_of_means)


class PooledMeans:
    """Keeps a few sums for each cell, and turns them into doubts."""

    def __init__(self, setup: Setup, builder: Builder, declarations: Declarations) -> None:
        self._requests: dict[Centred, Request] = {}
        if not corrects_pooled_cells(setup):
            return
        for leaf in setup.leaves(Centred):
            if not has_one_deviation(leaf, setup):
                continue
            x = tuple(m._replace(is_deviation=False) for m in leaf.as_written if m.is_deviation)
            y = tuple(member for member in leaf.as_written if not member.is_deviation)
            fractions = [builder.fraction(members) for members in (x, y, leaf.uncentred.members)]
            self._requests[leaf] = declarations.plan.request(fractions)
            declarations.block(_block(leaf), {"pair": _PAIRS, "sum of": SUMS}, sheet="runs")

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        weights = blocks.selected.weights
        for leaf, request in self._requests.items():
            totals, counts = np.moveaxis(power_sums.each(request).real, -1, 0)  # each (event, 3)
            is_used = (counts > 0).all(axis=1, keepdims=True)
            x, y, _ = np.where(is_used, totals / counts, 0.0).T
            particles, _, tuples = (counts * is_used).T
            r = np.where(is_used[:, 0], tuples / particles, 0.0)
            terms = [
                _terms(tuples, weights, x, y),
                _terms(particles, weights, x, r),
                _terms(particles, weights, x, x),
            ]
            sums = power_sums.add_up(np.stack(terms, axis=1), blocks.slots("runs"))
            blocks.put(_block(leaf), sums, "runs")

    def doubts(self, sample: Sample) -> list[Doubt]:
        """Give the shifts in one class of events, for the formulas to judge."""
        rows = sample.rows["runs"]
        doubts = []
        for leaf in self._requests:
            if not sample.is_pooled or not rows.sheet.has(_block(leaf)):
                continue
            shift = _shift(rows.block(_block(leaf)))
            if shift:
                quantity = next(member.value for member in leaf.as_written if member.is_deviation)
                doubts.append(Doubt({leaf: shift}, partial(POOLED_MEANS, quantity=quantity)))
        return doubts
