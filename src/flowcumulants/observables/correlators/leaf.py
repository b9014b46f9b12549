"""A correlator in a formula."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...core import limits
from ...core.hints import Array
from ...math import multisets
from ...selection.sets import REFERENCE
from ..framework.syntax import Call, Formula, Leaf, Member, has_vectors

Members = tuple[Member, ...]


def total_harmonic(members: Iterable[Member]) -> int:
    """Add up the harmonics. Only a correlator whose sum is 0 survives in an even detector."""
    return sum(member.harmonic for member in members)


def mirrored(members: Members) -> Members:
    """Give the members of the complex conjugate, sorted."""
    return tuple(sorted(member.conjugate() for member in members))


def written(members: Iterable[Member]) -> str:
    """Write members as a user would, as in "A(2, 2), -4"."""
    texts = []
    for name, of_one_set in groupby(members, lambda member: member.particles):
        inner = ", ".join(str(member._replace(particles=REFERENCE)) for member in of_one_set)
        if name == REFERENCE:
            texts.append(inner)
        elif name.isidentifier():
            texts.append(f"{name}({inner})")
        else:
            texts.append(f"`{name}`({inner})")
    return ", ".join(texts)


@dataclass(frozen=True)
class Correlator(Leaf):
    """The real part of the mean, over tuples, of the product of what the members give.

    Attributes:
        members: Sorted, and the same for a correlator and its mirror image, whose real parts agree.
        equal_widths: Whether correcting a stored vector also makes it as wide in y as in x.
        as_written: The members in the user's order.
        among_selections: The members' sets that are selections.
    """

    members: Members
    equal_widths: bool = False
    as_written: Members = field(default=(), compare=False)
    among_selections: tuple[str, ...] = field(default=(), compare=False)

    @property
    def selections(self) -> tuple[str, ...]:
        return self.among_selections

    @property
    def order(self) -> int:
        return len(self.members)

    @property
    def adds_over_bins(self) -> bool:
        """Two particles of interest lie in the same bin, so a wider bin has pairs that none had."""
        of_interest = [member for member in self.members if member.particles in self.selections]
        return len(of_interest) < 2

    def __str__(self) -> str:
        return f"corr({written(self.as_written or self.members)})"


class Term(NamedTuple):
    """One term of a `Centred`: coefficient × correlator × the product of the means."""

    coefficient: int
    correlator: Correlator
    means: tuple[Correlator, ...]


@dataclass(frozen=True)
class Centred(Leaf):
    """A correlator with delta(x) = x - ⟨x⟩ in it, multiplied out.

    All of its terms run over the same tuples.
    """

    terms: tuple[Term, ...]
    as_written: Members = field(compare=False)

    @property
    def uncentred(self) -> Correlator:
        """The correlator with x for each delta(x)."""
        return self.terms[0].correlator

    @property
    def children(self) -> tuple[Formula, ...]:
        leaves: list[Formula] = []
        for term in self.terms:
            leaves += [term.correlator, *term.means]
        return tuple(leaves)

    @property
    def selections(self) -> tuple[str, ...]:
        return self.uncentred.selections

    @property
    def order(self) -> int:
        return len(self.as_written)

    def value(self, value_of: Callable[[Correlator], Array]) -> Array:
        """Add up the terms, given a function that evaluates the correlators in them."""
        total = np.zeros(())
        for term in self.terms:
            product = value_of(term.correlator)
            for mean in term.means:
                product = product * value_of(mean)
            total = total + term.coefficient * product
        return total

    def __str__(self) -> str:
        return f"corr({written(self.as_written)})"


def _check_stored_vectors(call: Call, members: Members) -> None:
    counts = Counter(member.particles for member in members)
    for member in members:
        name = member.particles
        if not has_vectors(call.config, name):
            continue
        harmonic = abs(member.harmonic)
        if str(harmonic) not in call.config.subevents[name].vectors:
            call.fail(f"{name} stores no flow vector of harmonic {harmonic}")
        if counts[name] > 1:
            call.fail(
                f"the stored vector of {name} counts as one particle, so it can fill only one place"
            )


def _check_candidates(call: Call, members: Members) -> None:
    """Refuse a decay's candidate in a tuple with another particle that is summed in bins."""
    selections = call.config.differential
    names = [member.particles for member in members if member.particles in selections]
    in_bins = [name for name in names if selections[name].all_axes or selections[name].daughters]
    for name in names:
        has_candidates = selections[name].daughters or selections[name].fit
        if has_candidates and len(in_bins) > 1:
            call.fail(
                f"a tuple can hold only one candidate of {name}, and no other particle with bins",
                " Take the other places from sub-events.",
            )


def correlator(call: Call, members: Iterable[Member], equal_widths: bool = False) -> Leaf:
    """Make the leaf for some members, or refuse the call if they cannot form a tuple.

    It is a `Centred` if any member is a delta(x), and otherwise a `Correlator`.
    """
    config = call.config
    members = tuple(members)
    if not 1 <= len(members) <= limits.PLACES:
        call.fail(f"a correlator has from 1 to {limits.PLACES} places, but this has {len(members)}")
    _check_stored_vectors(call, members)
    _check_candidates(call, members)
    names = dict.fromkeys(member.particles for member in members)
    selections = [name for name in names if name in config.differential]
    equal_widths = equal_widths and any(has_vectors(config, name) for name in names)

    def leaf(*chosen: Member) -> Correlator:
        ordered = tuple(sorted(chosen))
        own_sets = {member.particles for member in chosen}
        own_selections = tuple(name for name in selections if name in own_sets)
        return Correlator(max(ordered, mirrored(ordered)), equal_widths, chosen, own_selections)

    plain = [member for member in members if not member.is_deviation]
    values = [member._replace(is_deviation=False) for member in members if member.is_deviation]
    if not values:
        return leaf(*plain)

    terms = []
    for ways, as_means, as_values in multisets.parts(tuple(sorted(values))):
        # A member that gives ⟨x⟩ stays in the tuple, with the value 1.
        counted = [Member(member.particles) for member in as_means]
        means = tuple(leaf(member) for member in as_means)
        coefficient = ways * (-1) ** len(as_means)
        terms.append(Term(coefficient, leaf(*plain, *as_values, *counted), means))
    return Centred(tuple(terms), members)


def corr(call: Call) -> Formula:
    """Read a call of `corr`, whose arguments are the members."""
    members = []
    for index in range(len(call)):
        members += call.members(index)
    return correlator(call, members)
