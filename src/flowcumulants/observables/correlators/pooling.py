"""From a correlator's sums to its value in one class: raw, or corrected for each run and vertex bin."""

from collections.abc import Callable
from functools import cache
from math import prod

import numpy as np

from ...core.hints import Array
from ...math import multisets
from ...math.grouping import add_rows
from ...math.widths import equalising
from ..framework.groups import Groups
from ..framework.syntax import Place
from .leaf import Places
from .sums import CorrelatorSums, SumAddress

Reader = Callable[[SumAddress], Array]
"""Gives (replica, group, bin)."""


def widths_block(place: Place) -> str:
    """A stored vector's Σ1, ΣQ, ΣQ² and Σ|Q|²."""
    return f"correlators/widths of {place.particles}({abs(place.harmonic)})"


def _reader(groups: Groups, some: slice) -> Reader:
    block = cache(lambda name: groups.block(name, some))

    def read(column: SumAddress) -> Array:
        values = block(column.block)[..., column.position]
        values = values if values.ndim == 3 else values[..., None]
        return values.conj() if column.conjugate else values

    return read


def _as_measured(sums: CorrelatorSums, read: Reader) -> Array:
    places = sums.leaf.places
    return read(sums.numerators[places]).real / read(sums.denominators[places])


def raw(sums: CorrelatorSums, groups: Groups, some: slice | None = None) -> Array:
    """(replica, group, bin), for all of the groups or for some."""
    return _as_measured(sums, _reader(groups, some or slice(0, groups.count)))


def tuples_of(sums: CorrelatorSums, groups: Groups) -> Array:
    """Their summed weights, as (replica, group, bin)."""
    return _reader(groups, slice(0, groups.count))(sums.denominators[sums.leaf.places])


def _mixing(sums: CorrelatorSums, groups: Groups, some: slice) -> dict[Place, Array]:
    """For each place of a stored vector, and for its conjugate: its share in the vector of equal widths."""
    shares = {}
    for place in sums.vectors if sums.leaf.equal_widths else ():
        count, first, square, norm = np.moveaxis(groups.block(widths_block(place), some), -1, 0)
        mean = first / count
        own, conjugate = equalising(
            square / count - mean**2, (norm / count).real - np.abs(mean) ** 2
        )
        shares[place] = own[..., None]
        shares[place.conjugate()] = (conjugate if place.harmonic > 0 else conjugate.conj())[
            ..., None
        ]
    return shares


def _rebuilt(sums: CorrelatorSums, read: Reader, shares: dict[Place, Array]) -> Array:
    """The correlator from only those of its cumulants whose harmonics add to zero."""

    @cache
    def moment(part: Places) -> Array:
        variants = (
            read(sums.numerators[tuple(sorted(variant))])
            * prod(shares[p] for p in variant if p in shares)
            for variant in sums.turned_over(part)
        )
        return sum(variants, np.zeros(())) / read(sums.denominators[part])

    rebuilt = multisets.moments(
        multisets.cumulants(moment), lambda part: not sum(place.harmonic for place in part)
    )
    return np.real(rebuilt(sums.leaf.places))


def corrected_in_groups(
    sums: CorrelatorSums, groups: Groups, some: slice, is_rotated: bool
) -> Array:
    """(replica, group, bin), for some of the groups. Rotated events have no acceptance to take out."""
    read = _reader(groups, some)
    if not is_rotated:
        return _rebuilt(sums, read, _mixing(sums, groups, some))
    return _as_measured(sums, read) * (sum(place.harmonic for place in sums.leaf.places) == 0)


def by_tuples(
    in_groups: Callable[[slice], Array], sums: CorrelatorSums, groups: Groups, bins: int
) -> Array:
    """Σ value × tuples and Σ tuples over the groups of each narrow class, as (2, replica, narrow class, bin).

    `in_groups` gives the values of some groups, and `sums` counts the tuples.
    """
    narrow = np.unique(groups.narrow_of, return_inverse=True)[1]
    totals = np.zeros((narrow.max() + 1, 2, len(groups.jackknife.filled) + 1, bins))
    for some in groups.slices(bins * len(sums.numerators)):
        tuples = _reader(groups, some)(sums.denominators[sums.leaf.places])
        weighted = in_groups(some) * tuples
        terms = np.where(np.isfinite(weighted), [weighted, tuples], 0.0)
        totals += add_rows(np.moveaxis(terms, 2, 0), narrow[some], len(totals))
    return np.moveaxis(totals, 0, 2)
