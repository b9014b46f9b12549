"""The mean of a flow vector in each run and vertex bin, from a linear fit to a few event values.

The model is ⟨Q⟩ = Σ_j β_j f_j, with real terms f_j and complex β_j. Least squares gives A β = b,
with A_jk = Σ f_j f_k and b_j = Σ f_j Q, and lowers Σ|Q|² by b†A⁻¹b.

A cell is one vertex bin of one run. A term, or a dependence on the run or the vertex, is fitted
only where it is significant. Sparse cells lean on the others. That procedure is derived here.
"""

from typing import NamedTuple

import numpy as np

from ..core.hints import Array
from .grouping import add_rows

_SMALLEST_EIGENVALUE = 1e-9  # of terms that are scaled to a mean square of 1


class Moments(NamedTuple):
    """Sums over the events of each cell."""

    events: Array  # (cell,)
    squares: Array  # Σ |Q|², as (cell,)
    projections: Array  # b = Σ f_j Q, as (cell, term)
    products: Array  # A = Σ f_j f_k, as (cell, term, term)
    noise: Array  # Σ f_j f_k |Q|², likewise: the covariance of b if there is no offset

    def of_terms(self, terms: list[int]) -> "Moments":
        """Keep only some of the terms."""
        return self._replace(
            projections=self.projections[:, terms],
            products=self.products[:, terms][:, :, terms],
            noise=self.noise[:, terms][:, :, terms],
        )

    def grouped(self, labels: Array) -> "Moments":
        """Add up the cells that have the same label (cell,)."""
        count = labels.max() + 1
        return Moments(*(add_rows(sums, labels, count) for sums in self))


def moments_of(cells: Array, vectors: Array, terms: Array) -> Moments:
    """Make the sums from each event's cell (event,), Q (event,) and terms f_j (event, term)."""
    squares = np.abs(vectors) ** 2
    products = terms[:, :, None] * terms[:, None, :]
    by_event = Moments(
        events=np.ones(len(cells)),
        squares=squares,
        projections=terms * vectors[:, None],
        products=products,
        noise=products * squares[:, None, None],
    )
    return by_event.grouped(cells)


def _solve(matrices: Array, vectors: Array) -> Array:
    """Compute A⁻¹b as (group, term), leaving out directions in which A is singular."""
    inverse = np.linalg.pinv(matrices, _SMALLEST_EIGENVALUE, hermitian=True)
    return np.einsum("gjk,gk->gj", inverse, vectors)


def _explained(matrices: Array, vectors: Array) -> tuple[float, int]:
    """Compute Σ b†A⁻¹b over the groups, and its number of complex degrees of freedom."""
    eigenvalues = np.linalg.eigvalsh(matrices)
    is_determined = eigenvalues > _SMALLEST_EIGENVALUE * eigenvalues[:, -1:]
    terms = vectors.conj() * _solve(matrices, vectors)
    return float(terms.real.sum()), int(is_determined.sum())


def _is_significant(chi2: float, freedom: int) -> bool:
    """Judge a sum of `freedom` exponentials of mean 1. Chance passes this about once in 10⁵."""
    return freedom > 0 and chi2 > freedom + 4.3 * np.sqrt(freedom) + 6


def _shows_an_offset(moments: Moments, groupings: list[Array]) -> bool:
    """Tell whether b differs significantly from 0, in any of the ways to group the cells."""
    for labels in groupings:
        groups = moments.grouped(labels)
        chi2, freedom = _explained(groups.noise, groups.projections)
        if _is_significant(chi2, freedom):
            return True
    return False


def _gain(grouped: list[Moments], terms: list[int], new_term: int, variance: float) -> float:
    """Give the most by which one more term lowers χ² beyond chance; 0 if never significantly."""
    best = 0.0
    for groups in grouped:
        before = groups.of_terms(terms)
        after = groups.of_terms([*terms, new_term])
        explained_before, freedom_before = _explained(before.products, before.projections)
        explained_after, freedom_after = _explained(after.products, after.projections)
        chi2 = (explained_after - explained_before) / variance
        freedom = freedom_after - freedom_before
        if _is_significant(chi2, freedom):
            best = max(best, chi2 - freedom)
    return best


def _needed_terms(moments: Moments, groupings: list[Array], variance: float) -> list[int]:
    """Take the first term, and then one by one those that improve the fit most."""
    grouped = [moments.grouped(labels) for labels in groupings]
    terms = [0]
    unused = list(range(1, moments.products.shape[1]))
    while unused:
        gains = [_gain(grouped, terms, term, variance) for term in unused]
        if not max(gains):
            break
        best = gains.index(max(gains))
        terms.append(unused.pop(best))
    return sorted(terms)


def _variance(moments: Moments, groupings: list[Array]) -> float:
    """Estimate ⟨|Q - ⟨Q⟩|²⟩, from the finest grouping that leaves enough degrees of freedom."""
    events = moments.events.sum()
    for labels in reversed(groupings):
        groups = moments.grouped(labels)
        explained, freedom = _explained(groups.products, groups.projections)
        if freedom < events / 2:
            break
    total = moments.squares.sum()
    residual = max(total - explained, 1e-12 * total)
    return float(residual / max(events - freedom, 1))


def _fit_in_stages(moments: Moments, groupings: list[Array], variance: float) -> Array:
    """Fit β (cell, term) to all cells together, and then what is left in each finer grouping."""
    events = moments.events.sum()
    term_count = moments.products.shape[1]
    products_of_one_event = moments.products.sum(axis=0) / events
    overall = moments.grouped(groupings[0])
    offsets = _solve(overall.products, overall.projections)[groupings[0]]
    for labels in groupings[1:]:
        fitted = np.einsum("cjk,ck->cj", moments.products, offsets)
        residuals = moments._replace(projections=moments.projections - fitted)
        groups = residuals.grouped(labels)
        explained, freedom = _explained(groups.products, groups.projections)
        chi2 = explained / variance
        freedom -= term_count
        if _is_significant(chi2, freedom):
            # Empirical Bayes: the scatter between the groups says for how many events the fit so
            # far counts. A group with fewer events than that stays close to it.
            prior_events = term_count * events / (chi2 - freedom)
            with_prior = groups.products + prior_events * products_of_one_event
            offsets = offsets + _solve(with_prior, groups.projections)[labels]
    return offsets


def fit_offsets(
    moments: Moments, runs: Array, vertex_bins: Array
) -> tuple[list[int], Array] | None:
    """Fit the mean of Q in every cell.

    Args:
        moments: The sums of each cell. Cells may be empty.
        runs: Each cell's run, counted from 0, as (cell,).
        vertex_bins: Each cell's vertex bin, likewise.

    Returns:
        The terms that are needed, and their β as (cell, needed term). None if no offset is
        significant.
    """
    events = moments.events.sum()
    if not events:
        return None
    # Terms of one size let one threshold tell which directions are singular.
    scale = np.sqrt(np.diagonal(moments.products.sum(axis=0)) / events)
    scale = np.where(scale > 0, scale, 1.0)
    scale_of_products = np.outer(scale, scale)
    moments = moments._replace(
        projections=moments.projections / scale,
        products=moments.products / scale_of_products,
        noise=moments.noise / scale_of_products,
    )
    all_together = np.zeros_like(runs)
    cell_by_cell = np.arange(len(runs))
    groupings = [all_together, vertex_bins, runs, cell_by_cell]
    if not _shows_an_offset(moments, groupings):
        return None
    variance = _variance(moments, groupings)
    terms = _needed_terms(moments, groupings, variance)
    offsets = _fit_in_stages(moments.of_terms(terms), groupings, variance)
    return terms, offsets / scale[terms]
