"""The mean of a flow vector in each run and vertex bin, from a linear fit to a few event values.

The model is ⟨Q⟩ = Σ_j β_j f_j, with real terms f_j and complex β_j. A term, or a dependence on the
run or the vertex, is fitted only where it is significant. Sparse cells lean on the others.
"""

from typing import NamedTuple

import numpy as np

from ..core.hints import Array
from .grouping import add_rows

_SMALLEST_EIGENVALUE = 1e-9  # of terms that are scaled to a mean square of 1


class Moments(NamedTuple):
    """Sums over the events of each cell."""

    events: Array  # (cell,)
    squares: Array  # Σ |Q|², (cell,)
    projections: Array  # Σ f_j Q, (cell, term)
    products: Array  # Σ f_j f_k, (cell, term, term)
    noise: (
        Array  # Σ f_j f_k |Q|², likewise: the covariance of the projections if there is no offset
    )

    def of_terms(self, terms: list[int]) -> "Moments":
        products, noise = (matrix[:, terms][:, :, terms] for matrix in (self.products, self.noise))
        return Moments(self.events, self.squares, self.projections[:, terms], products, noise)

    def grouped(self, labels: Array) -> "Moments":
        return Moments(*(add_rows(each, labels, labels.max() + 1) for each in self))


def moments_of(cells: Array, vectors: Array, terms: Array) -> Moments:
    """From each event's cell and vector (event,), and its terms (event, term)."""
    squares = np.abs(vectors) ** 2
    products = terms[:, :, None] * terms[:, None, :]
    each = Moments(
        np.ones(len(cells)),
        squares,
        terms * vectors[:, None],
        products,
        products * squares[:, None, None],
    )
    return each.grouped(cells)


def _solve(matrices: Array, vectors: Array) -> Array:
    inverse = np.linalg.pinv(matrices, _SMALLEST_EIGENVALUE, hermitian=True)
    return np.einsum("gjk,gk->gj", inverse, vectors)


def _explained(matrices: Array, vectors: Array) -> tuple[float, int]:
    """Σ b†A⁻¹b over the groups, and its number of complex degrees of freedom."""
    eigenvalues = np.linalg.eigvalsh(matrices)
    freedom = int((eigenvalues > _SMALLEST_EIGENVALUE * eigenvalues[:, -1:]).sum())
    return float((vectors.conj() * _solve(matrices, vectors)).real.sum()), freedom


def _is_significant(chi2: float, freedom: int) -> bool:
    """For a sum of exponentials of mean 1. Chance passes this about once in 10⁵."""
    return freedom > 0 and chi2 > freedom + 4.3 * np.sqrt(freedom) + 6


def _shows_an_offset(moments: Moments, groupings: list[Array]) -> bool:
    groups = (moments.grouped(labels) for labels in groupings)
    return any(_is_significant(*_explained(each.noise, each.projections)) for each in groups)


def _needed_terms(moments: Moments, groupings: list[Array], variance: float) -> list[int]:
    """The first term, and then one by one those that improve the fit most."""

    def gain(terms: list[int], new: int) -> float:
        best = 0.0
        for groups in grouped:
            before, after = (groups.of_terms(each) for each in (terms, [*terms, new]))
            old_chi2, old_freedom = _explained(before.products, before.projections)
            new_chi2, new_freedom = _explained(after.products, after.projections)
            chi2 = (new_chi2 - old_chi2) / variance
            if _is_significant(chi2, new_freedom - old_freedom):
                best = max(best, chi2 - (new_freedom - old_freedom))
        return best

    grouped = [moments.grouped(labels) for labels in groupings]
    terms = [0]
    while gains := {
        new: gain(terms, new) for new in range(moments.products.shape[1]) if new not in terms
    }:
        if not max(gains.values()):
            break
        terms.append(max(gains, key=lambda new: gains[new]))
    return sorted(terms)


def _variance(moments: Moments, groupings: list[Array]) -> float:
    """Of one event's vector about its mean, from the finest grouping that leaves enough freedom."""
    events = moments.events.sum()
    for labels in reversed(groupings):
        groups = moments.grouped(labels)
        explained, freedom = _explained(groups.products, groups.projections)
        if freedom < events / 2:
            break
    total = moments.squares.sum()
    return float(max(total - explained, 1e-12 * total) / max(events - freedom, 1))


def fit_offsets(
    moments: Moments, runs: Array, vertex_bins: Array
) -> tuple[list[int], Array] | None:
    """The terms that are needed, and their β as (cell, needed term). None if no offset is significant.

    `runs` and `vertex_bins` number each cell's from 0. Cells may be empty.
    """
    events = moments.events.sum()
    if not events:
        return None
    scale = np.sqrt(np.diagonal(moments.products.sum(axis=0)) / events)
    scale = np.where(scale > 0, scale, 1.0)
    square = np.outer(scale, scale)
    moments = moments._replace(
        projections=moments.projections / scale,
        products=moments.products / square,
        noise=moments.noise / square,
    )
    groupings = [np.zeros_like(runs), vertex_bins, runs, np.arange(len(runs))]
    if not _shows_an_offset(moments, groupings):
        return None
    variance = _variance(moments, groupings)
    terms = _needed_terms(moments, groupings, variance)
    moments = moments.of_terms(terms)

    of_one_event = moments.products.sum(axis=0) / events
    overall = moments.grouped(groupings[0])
    offsets = _solve(overall.products, overall.projections)[groupings[0]]
    for labels in groupings[1:]:
        left = moments.projections - np.einsum("cjk,ck->cj", moments.products, offsets)
        groups = moments._replace(projections=left).grouped(labels)
        explained, freedom = _explained(groups.products, groups.projections)
        freedom -= len(terms)
        if _is_significant(explained / variance, freedom):
            # Empirical Bayes: the scatter between the groups says for how many events the fit so far counts.
            prior_events = len(terms) * events / (explained / variance - freedom)
            offsets = (
                offsets
                + _solve(groups.products + prior_events * of_one_event, groups.projections)[labels]
            )
    return terms, offsets / scale[terms]
