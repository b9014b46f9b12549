"""A correlator in a formula."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import groupby
from math import prod
from typing import NamedTuple

import numpy as np

from ...core import limits
from ...core.hints import Array
from ...math import multisets
from ...selection.sets import REFERENCE
from ..framework.syntax import Call, Formula, Leaf, Place, has_vectors

Places = tuple[Place, ...]


def mirrored(places: Places) -> Places:
    return tuple(sorted(place.conjugate() for place in places))


def written(places: Iterable[Place]) -> str:
    """As in "A(2, 2), -4"."""
    groups = []
    for name, group in groupby(places, lambda place: place.particles):
        inner = ", ".join(str(place._replace(particles=REFERENCE)) for place in group)
        groups.append(
            inner
            if name == REFERENCE
            else f"{name if name.isidentifier() else f'`{name}`'}({inner})"
        )
    return ", ".join(groups)


@dataclass(frozen=True)
class Correlator(Leaf):
    """The real part does not tell a correlator from its mirror image, so both have the same `places`."""

    places: Places
    equal_widths: bool = (
        False  # whether correcting a stored vector also makes it as wide in y as in x
    )
    as_written: Places = field(default=(), compare=False)
    among_selections: tuple[str, ...] = field(default=(), compare=False)

    @property
    def selections(self) -> tuple[str, ...]:
        return self.among_selections

    @property
    def order(self) -> int:
        return len(self.places)

    @property
    def adds_over_bins(self) -> bool:
        """Two particles of interest lie in the same bin, so a wider bin has pairs that none had."""
        return sum(place.particles in self.selections for place in self.places) < 2

    def __str__(self) -> str:
        return f"corr({written(self.as_written or self.places)})"


class Term(NamedTuple):
    """coefficient × correlator × the product of the means."""

    coefficient: int
    correlator: Correlator
    means: tuple[Correlator, ...]


@dataclass(frozen=True)
class Centred(Leaf):
    """A correlator with delta(x) in it, multiplied out. All of its terms run over the same tuples."""

    terms: tuple[Term, ...]
    as_written: Places = field(compare=False)

    @property
    def children(self) -> tuple[Formula, ...]:
        return tuple(leaf for term in self.terms for leaf in (term.correlator, *term.means))

    @property
    def selections(self) -> tuple[str, ...]:
        return self.terms[0].correlator.selections

    @property
    def order(self) -> int:
        return len(self.as_written)

    def value(self, of: Callable[[Correlator], Array]) -> Array:
        """From the values of the correlators in it."""
        products = (
            term.coefficient * prod(map(of, term.means), start=of(term.correlator))
            for term in self.terms
        )
        return sum(products, np.zeros(()))

    def __str__(self) -> str:
        return f"corr({written(self.as_written)})"


def _check(call: Call, places: Places) -> None:
    config, counts = call.config, Counter(place.particles for place in places)
    if not 1 <= len(places) <= limits.PLACES:
        call.fail(f"a correlator has from 1 to {limits.PLACES} places, but this has {len(places)}")
    for place in places:
        name = place.particles
        if (
            has_vectors(config, name)
            and str(abs(place.harmonic)) not in config.subevents[name].vectors
        ):
            call.fail(f"{name} stores no flow vector of harmonic {abs(place.harmonic)}")
        if has_vectors(config, name) and counts[name] > 1:
            call.fail(
                f"the stored vector of {name} counts as one particle, so it can fill only one place"
            )
    selections = {name: config.differential[name] for name in counts if name in config.differential}
    in_bins = sum(
        counts[name] for name, table in selections.items() if table.all_axes or table.daughters
    )
    for name, table in selections.items():
        if (table.daughters or table.fit) and in_bins > 1:
            call.fail(
                f"a tuple can hold only one candidate of {name}, and no other particle with bins",
                " Take the other places from sub-events.",
            )


def correlator(call: Call, places: Iterable[Place], equal_widths: bool = False) -> Leaf:
    places = tuple(places)
    _check(call, places)
    selections = tuple(
        dict.fromkeys(p.particles for p in places if p.particles in call.config.differential)
    )
    equal_widths = equal_widths and any(
        has_vectors(call.config, place.particles) for place in places
    )

    def leaf(*these: Place) -> Correlator:
        ordered = tuple(sorted(these))
        own = tuple(name for name in selections if any(place.particles == name for place in these))
        return Correlator(max(ordered, mirrored(ordered)), equal_widths, these, own)

    plain = [place for place in places if not place.is_deviation]
    deviations = tuple(
        sorted(place._replace(is_deviation=False) for place in places if place.is_deviation)
    )
    if not deviations:
        return leaf(*plain)
    terms = [
        Term(
            ways * (-1) ** len(as_means),
            leaf(*plain, *as_values, *(Place(place.particles) for place in as_means)),
            tuple(map(leaf, as_means)),
        )
        for ways, as_means, as_values in multisets.parts(deviations)
    ]
    return Centred(tuple(terms), places)


def corr(call: Call) -> Formula:
    return correlator(call, (place for index in range(len(call)) for place in call.places(index)))
