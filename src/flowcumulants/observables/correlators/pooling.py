"""From a correlator's sums to its value: raw, or corrected in each run and vertex bin.

An uneven detector gives a mean to every part of a correlator, also to those whose harmonics do not
add to zero. The correction takes the correlator apart into cumulants, and rebuilds it without them.
"""

from collections.abc import Callable
from functools import cache
from math import prod

import numpy as np

from ...core.hints import Array
from ...math import multisets
from ...math.grouping import add_rows
from ...math.widths import equalising
from ..framework.groups import Groups
from ..framework.syntax import Member
from .leaf import Members, total_harmonic
from .sums import CorrelatorSums, SumAddress

SumReader = Callable[[SumAddress], Array]
"""Gives one sum as (replica, group, bin)."""


def widths_block(member: Member) -> str:
    """Name the block of a stored vector's Σ1, ΣQ, ΣQ² and Σ|Q|²."""
    return f"correlators/widths of {member.particles}({abs(member.harmonic)})"


def _reader(groups: Groups, some: slice | None = None) -> SumReader:
    """Make a reader for `some` of the groups, or for all."""
    if some is None:
        some = slice(0, groups.count)

    @cache
    def block(name: str) -> Array:
        return groups.block(name, some)

    def read(address: SumAddress) -> Array:
        values = block(address.block)[..., address.position]
        if values.ndim == 2:  # a sum without bins
            values = values[..., None]
        return values.conj() if address.conjugate else values

    return read


def raw(sums: CorrelatorSums, groups: Groups, some: slice | None = None) -> Array:
    """Give the correlator as measured, as (replica, group, bin), for all groups or for `some`."""
    read = _reader(groups, some)
    members = sums.leaf.members
    return read(sums.numerators[members]).real / read(sums.denominators[members])


def tuples_of(sums: CorrelatorSums, groups: Groups, some: slice | None = None) -> Array:
    """Give the summed weights of a correlator's tuples, as (replica, group, bin)."""
    read = _reader(groups, some)
    return read(sums.denominators[sums.leaf.members])


def _equalising_shares(sums: CorrelatorSums, groups: Groups, some: slice) -> dict[Member, Array]:
    """Give the shares (replica, group, 1) of Q and of its conjugate in a vector of equal widths."""
    shares = {}
    for member in sums.equalised:
        moments = groups.block(widths_block(member), some)
        count, total, squares, norms = np.moveaxis(moments, -1, 0)
        mean = total / count
        centred_square = squares / count - mean**2
        centred_norm = (norms / count).real - np.abs(mean) ** 2
        own, conjugate = equalising(centred_square, centred_norm)
        if member.harmonic < 0:
            conjugate = conjugate.conj()
        shares[member] = own[..., None]
        shares[member.conjugate()] = conjugate[..., None]
    return shares


def corrected_in_groups(
    sums: CorrelatorSums, groups: Groups, some: slice, is_rotated: bool
) -> Array:
    """Give the corrected correlator as (replica, group, bin), for `some` of the groups."""

    def is_invariant(part: Members) -> bool:
        return total_harmonic(part) == 0

    members = sums.leaf.members
    if is_rotated:  # there is no acceptance to take out
        return raw(sums, groups, some) * is_invariant(members)
    read = _reader(groups, some)
    shares = _equalising_shares(sums, groups, some)

    @cache
    def moment(part: Members) -> Array:
        total = np.zeros(())
        for variant in sums.with_conjugates(part):
            share = prod(shares[member] for member in variant if member in shares)
            total = total + read(sums.numerators[tuple(sorted(variant))]) * share
        return total / read(sums.denominators[part])

    rebuilt = multisets.moments(multisets.cumulants(moment), is_invariant)
    return np.real(rebuilt(members))


def by_tuples(
    in_groups: Callable[[slice], Array], sums: CorrelatorSums, groups: Groups, bins: int
) -> Array:
    """Sum value × tuples, and the tuples, over the groups of each narrow class.

    `in_groups` gives the values of some groups, and `sums` counts the tuples. Groups without a
    value are left out. The result is (2, replica, narrow class, bin).
    """
    _, narrow = np.unique(groups.narrow_of, return_inverse=True)
    replicas = len(groups.jackknife.filled) + 1
    totals = np.zeros((narrow.max() + 1, 2, replicas, bins))
    for some in groups.slices(bins * len(sums.numerators)):
        tuples = tuples_of(sums, groups, some)
        weighted = in_groups(some) * tuples
        terms = np.where(np.isfinite(weighted), [weighted, tuples], 0.0)
        totals += add_rows(np.moveaxis(terms, 2, 0), narrow[some], len(totals))
    return np.moveaxis(totals, 0, 2)
