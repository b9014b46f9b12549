"""What acceptance.pool must not lose: the differences between cells that flattening leaves.

A cell is one run and vertex bin. Flattening evens out the azimuths of particles, but neither the
offset of a stored vector, nor the mean of a value such as pT.

- If a correlator has two members with such an offset, all correlators keep their sums by cell.
- The mean in delta(x) needs only a few numbers for each cell. Pooling adds the covariance of the
  cells' means to corr(delta(x), delta(y)), and an analysis of variance takes it out again.
- For a correlator with one delta(x), `pooled_means` warns.
"""

import numpy as np

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...plan.plan import Request
from ..framework.base import Blocks, Declarations, Setup
from ..framework.sample import Sample
from ..framework.syntax import has_vectors
from .leaf import Centred, Correlator
from .sums import Builder

SUMS = ["W", "W²", "W x", "W y", "W x y"]  # W is the event's weight, x and y its two means


def is_flattened(name: str, setup: Setup) -> bool:
    return not has_vectors(setup.config, name) and setup.sets.named[name].is_flattened


def corrects_pooled_cells(setup: Setup) -> bool:
    """Tell whether results are corrected, and yet the cells share their sums."""
    return setup.config.acceptance.pool and setup.config.acceptance.correct


def _is_plain(leaf: Centred, setup: Setup) -> bool:
    """Tell whether a leaf is without bins, and of independent events."""
    return not leaf.selections and not setup.config.events.sample_of


def _is_plain_pair(leaf: Centred, setup: Setup) -> bool:
    """Tell whether a leaf is just two delta(…), without bins and of independent events."""
    is_pair = len(leaf.as_written) == 2 and all(member.is_deviation for member in leaf.as_written)
    return is_pair and _is_plain(leaf, setup)


def has_one_deviation(leaf: Centred, setup: Setup) -> bool:
    """Tell whether a leaf is one delta(…) and other members, with no bins or oversampling."""
    deviations = sum(member.is_deviation for member in leaf.as_written)
    return deviations == 1 and leaf.order > 1 and _is_plain(leaf, setup)


def needs_cells(setup: Setup) -> bool:
    """Tell whether the correlators keep runs and vertex bins apart, in spite of acceptance.pool."""
    if not corrects_pooled_cells(setup):
        return False
    for centred in setup.leaves(Centred):
        is_looked_after = _is_plain_pair(centred, setup) or has_one_deviation(centred, setup)
        if centred.order > 1 and not is_looked_after:
            return True
    if setup.config.events.rotate:
        return False
    for leaf in setup.leaves(Correlator):
        waves = [member for member in leaf.members if member.harmonic]
        if sum(not is_flattened(member.particles, setup) for member in waves) > 1:
            return True
    return False


def _block(leaf: Centred) -> str:
    return f"correlators/means by cell for {leaf.uncentred}"


class MeansByCell:
    """The sums from which the covariance between the cells follows, for each pair of delta(…)."""

    def __init__(self, setup: Setup, builder: Builder, declarations: Declarations) -> None:
        self._requests: dict[str, Request] = {}
        if not corrects_pooled_cells(setup):
            return
        for leaf in setup.leaves(Centred):
            if not _is_plain_pair(leaf, setup) or _block(leaf) in self._requests:
                continue
            fractions = [builder.fraction((member,)) for member in leaf.uncentred.members]
            self._requests[_block(leaf)] = declarations.plan.request(fractions)
            declarations.block(_block(leaf), {"sum of": SUMS}, sheet="runs")

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        for name, request in self._requests.items():
            totals, counts = np.moveaxis(power_sums.each(request).real, -1, 0)  # each (event, 2)
            has_both = (counts > 0).all(axis=1)
            x, y = np.where(has_both[:, None], totals / counts, 0.0).T
            weights = blocks.selected.weights * has_both
            terms = np.column_stack([has_both, weights, x, y, x * y])
            blocks.put(name, power_sums.add_up(terms, blocks.slots("runs")), "runs")


def scatter_of_means(sums: Array) -> tuple[int, float, float]:
    """Compare the cells' ⟨x⟩ and ⟨y⟩, from `SUMS` as (cell, sum).

    The means also scatter by chance. That share follows from the covariance within the cells, as in
    a one-way analysis of variance with random effects.

    Returns:
        The number of cells, the covariance of their means, and the share that chance has in it.
    """
    weight, weight2, x, y, xy = sums[sums[:, 0] != 0].T
    total = weight.sum()
    freedom_within = (weight - weight2 / weight).sum()
    if len(weight) < 2 or not freedom_within > 0:
        return len(weight), 0.0, 0.0
    products_of_means = (x * y / weight).sum()
    within = (xy.sum() - products_of_means) / freedom_within
    between = products_of_means - x.sum() * y.sum() / total
    by_chance = within * (weight2 / weight * (1 - weight / total)).sum()
    return len(weight), float(between / total), float(by_chance / total)


def covariance_of_means(sums: Array) -> float:
    """Estimate the true covariance of ⟨x⟩ and ⟨y⟩ between the cells, from `SUMS` (cell, sum)."""
    _, observed, by_chance = scatter_of_means(sums)
    return observed - by_chance


def added_by_pooling(leaf: Centred, sample: Sample) -> float:
    """Give what the differences between the cells add to a leaf in one class of events."""
    rows = sample.rows["runs"]
    if not sample.is_pooled or not rows.sheet.has(_block(leaf)):
        return 0.0
    return covariance_of_means(rows.block(_block(leaf)))
