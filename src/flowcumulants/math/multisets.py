"""Moments and cumulants of several variables, some of which may be equal.

A multiset is a sorted tuple. Both directions follow from one recursion: a moment is the sum, over
the ways to give its first member some companions, of their cumulant times the rest's moment.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from functools import cache
from itertools import product
from math import comb, prod
from typing import Any, TypeVar

_Member = TypeVar("_Member", bound=Hashable)


def parts(
    members: tuple[_Member, ...],
) -> Iterator[tuple[int, tuple[_Member, ...], tuple[_Member, ...]]]:
    """Each sub-multiset with the number of ways to pick it, and the rest; both keep the order."""
    counts = Counter(members)
    for taken in product(*(range(count + 1) for count in counts.values())):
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
    """Like `parts`, for the parts that hold the first member."""
    return ((ways, members[:1] + part, rest) for ways, part, rest in parts(members[1:]))


def steps(members: tuple[Hashable, ...]) -> int:
    """About how many products the recursion takes for a multiset and all of its parts."""
    return prod((count + 1) * (count + 2) // 2 for count in Counter(members).values()) // 2


def cumulants(moment: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The function that gives a multiset's cumulant, from one that gives its moment."""

    @cache
    def cumulant(members: tuple[Hashable, ...]) -> Any:
        value = moment(members)
        for ways, part, rest in splits(members):
            if rest:
                value = value - ways * cumulant(part) * moment(rest)
        return value

    return cumulant


def moments(cumulant: Callable[[Any], Any], counts: Callable[[Any], bool]) -> Callable[[Any], Any]:
    """The function that gives a multiset's moment, from only those of its cumulants that count."""

    @cache
    def moment(members: tuple[Hashable, ...]) -> Any:
        if not members:
            return 1.0
        return sum(
            ways * cumulant(part) * moment(rest)
            for ways, part, rest in splits(members)
            if counts(part)
        )

    return moment
