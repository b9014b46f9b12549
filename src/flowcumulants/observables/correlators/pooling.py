"""From a correlator's sums to its value in one class: raw, or corrected for each run and vertex bin."""

from collections.abc import Callable
from functools import cache
from math import prod

import numpy as np

from ...hints import Array
from ...math import multisets
from ...math.widths import equalising
from ..groups import Groups
from ..syntax import Place
from .leaf import Places
from .sums import Column, CorrelatorSums

Reader = Callable[[Column], Array]
"""Gives (replica, group, bin)."""


def widths_block(place: Place) -> str:
    """A stored vector's Σ1, ΣQ, ΣQ² and Σ|Q|²."""
    return f"correlators/widths of {place.particles}({abs(place.harmonic)})"


def _reader(groups: Groups, some: slice) -> Reader:
    block = cache(lambda name: groups.block(name, some))

    def read(column: Column) -> Array:
        values = block(column.block)[..., column.place]
        values = values if values.ndim == 3 else values[..., None]
        return values.conj() if column.conjugate else values

    return read


def raw(sums: CorrelatorSums, groups: Groups) -> Array:
    """(replica, group, bin)."""
    read, places = _reader(groups, slice(0, groups.count)), sums.leaf.places
    return read(sums.numerators[places]).real / read(sums.denominators[places])


def _mixing(sums: CorrelatorSums, groups: Groups, some: slice) -> dict[Place, Array]:
    """For each place of a stored vector, and for its conjugate: its share in the vector of equal widths."""
    shares = {}
    for place in sums.vectors if sums.leaf.equal_widths else ():
        count, first, square, norm = np.moveaxis(groups.block(widths_block(place), some), -1, 0)
        mean = first / count
        own, conjugate = equalising(square / count - mean**2, (norm / count).real - np.abs(mean) ** 2)
        shares[place] = own[..., None]
        shares[place.conjugate()] = (conjugate if place.harmonic > 0 else conjugate.conj())[..., None]
    return shares


def _rebuilt(sums: CorrelatorSums, read: Reader, shares: dict[Place, Array]) -> Array:
    """The correlator from only those of its cumulants whose harmonics add to zero."""

    @cache
    def moment(part: Places) -> Array:
        variants = (
            read(sums.numerators[tuple(sorted(variant))]) * prod(shares[p] for p in variant if p in shares)
            for variant in sums.turned_over(part)
        )
        return sum(variants, np.zeros(())) / read(sums.denominators[part])

    rebuilt = multisets.moments(multisets.cumulants(moment), lambda part: not sum(place.harmonic for place in part))
    return np.real(rebuilt(sums.leaf.places))


def corrected(sums: CorrelatorSums, groups: Groups, bins: int) -> Array:
    """(replica, narrow class, bin). The groups are pooled by their tuples, as the raw value is."""
    narrow = np.unique(groups.narrow_of, return_inverse=True)[1]
    totals = np.zeros((2, len(groups.jackknife.filled) + 1, narrow.max() + 1, bins))
    for some in groups.slices(bins * len(sums.numerators)):
        read = _reader(groups, some)
        tuples = read(sums.denominators[sums.leaf.places])
        weighted = _rebuilt(sums, read, _mixing(sums, groups, some)) * tuples
        terms = np.where(np.isfinite(weighted), [weighted, tuples], 0.0)
        for label in np.unique(narrow[some]):
            totals[:, :, label] += terms[:, :, narrow[some] == label].sum(axis=2)
    return totals[0] / totals[1]
