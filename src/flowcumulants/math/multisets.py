"""Moments and cumulants of several variables, some of which may be equal.

A multiset is a sorted tuple of variables. A moment is the sum, over all partitions of its
variables, of the product of the parts' cumulants (R. Kubo, J. Phys. Soc. Japan 17 (1962) 1100).
Sorting the partitions by the part that holds the first variable gives a recursion:

    moment(all) = Σ cumulant(part) moment(rest),    over the parts that hold the first variable.

Both directions follow from it.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from functools import cache
from itertools import product
from math import comb
from typing import Any, TypeVar

_Member = TypeVar("_Member", bound=Hashable)


def parts(
    members: tuple[_Member, ...],
) -> Iterator[tuple[int, tuple[_Member, ...], tuple[_Member, ...]]]:
    """Yield (ways to pick it, part, rest) for each sub-multiset. Both keep the members' order.

    For (a, a) those are (1, (), (a, a)), (2, (a,), (a,)) and (1, (a, a), ()).
    """
    counts = Counter(members)
    choices = [range(count + 1) for count in counts.values()]
    for taken in product(*choices):
        part: tuple[_Member, ...] = ()
        rest: tuple[_Member, ...] = ()
        ways = 1
        for (member, count), number in zip(counts.items(), taken, strict=True):
            part += (member,) * number
            rest += (member,) * (count - number)
            ways *= comb(count, number)
        yield ways, part, rest


def splits(
    members: tuple[_Member, ...],
) -> Iterator[tuple[int, tuple[_Member, ...], tuple[_Member, ...]]]:
    """Yield what `parts` does, but only for the parts that hold the first member."""
    for ways, companions, rest in parts(members[1:]):
        yield ways, members[:1] + companions, rest


def steps(members: tuple[Hashable, ...]) -> int:
    """Estimate how many products the recursion takes for a multiset and all of its parts.

    A member that comes c times can be shared among a part, its rest and neither in
    (c + 1)(c + 2)/2 ways. About half of all parts hold the first member.
    """
    pairs = 1
    for count in Counter(members).values():
        pairs *= (count + 1) * (count + 2) // 2
    return pairs // 2


def cumulants(moment: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Make the function that gives a multiset's cumulant, from one that gives its moment."""

    @cache
    def cumulant(members: tuple[Hashable, ...]) -> Any:
        value = moment(members)
        for ways, part, rest in splits(members):
            if rest:
                value = value - ways * cumulant(part) * moment(rest)
        return value

    return cumulant


def moments(cumulant: Callable[[Any], Any], counts: Callable[[Any], bool]) -> Callable[[Any], Any]:
    """Make the function that gives a multiset's moment, from one that gives its cumulant.

    A part for which `counts` is false is taken to have the cumulant 0.
    """

    @cache
    def moment(members: tuple[Hashable, ...]) -> Any:
        if not members:
            return 1.0
        total = 0
        for ways, part, rest in splits(members):
            if counts(part):
                total = total + ways * cumulant(part) * moment(rest)
        return total

    return moment
