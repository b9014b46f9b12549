"""The sums of one correlator: over its tuples, and for the correction over those of each of its parts.

A part's events are weighted by the number of tuples of the remaining places too, so that the part
sees the same mix of events as the whole. Particles of selections do not count in that weight: they
can be rare, and the mean flow vector of the few events that have one would be mostly noise.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...math import multisets
from ...plan import tuples
from ...plan.arithmetic import ONE, Value
from ...plan.plan import BinStage
from ...selection.selected import Selected
from ...selection.sets import ParticleSets
from ..framework.base import Declarations
from ..framework.syntax import Place, has_vectors
from .leaf import Correlator, Places, mirrored, written


class StoredVector(NamedTuple):
    """An input of the plan: a detector's flow vector, or with `only_presence` 1. It is 0 where there is none."""

    name: str
    harmonic: int
    only_presence: bool

    def of(self, selected: Selected) -> Array:
        vector = selected.stored_vector(self.name, self.harmonic)
        return np.isfinite(vector) * 1.0 if self.only_presence else np.nan_to_num(vector)


class SumAddress(NamedTuple):
    block: str
    position: int
    conjugate: bool = False


class Builder:
    """Turns places into the plan's values."""

    def __init__(self, sets: ParticleSets, declarations: Declarations) -> None:
        self.sets, self.config, self.declarations, self.plan = (
            sets,
            sets.config,
            declarations,
            declarations.plan,
        )
        self._stages: dict[tuple[str, ...], BinStage] = {}

    def is_in_bins(self, place: Place) -> bool:
        table = self.config.differential.get(place.particles)
        return bool(table and (table.all_axes or table.daughters))

    def stage(self, places: Iterable[Place]) -> BinStage | None:
        names = tuple(sorted({place.particles for place in places if self.is_in_bins(place)}))
        if names and names not in self._stages:
            table = self.config.differential[names[0]]
            self._stages[names] = self.plan.stage(table.bins, names[0] if table.daughters else None)
        return self._stages.get(names)

    def engine_place(self, place: Place, counting: bool = False) -> tuples.TuplePlace:
        each = self.sets.named[place.particles]
        factors = each.correction_factors
        if place.condition:
            factors += (each.value_factor(place.condition),)
        if not counting:
            factors += each.weight_factors(each.weight) + (
                (each.value_factor(place.value),) if place.value else ()
            )
        harmonic = 0 if counting else place.harmonic
        return tuples.TuplePlace(
            each.name, factors, harmonic, each.name if self.is_in_bins(place) else ""
        )

    def total(self, places: Places, counting: bool, times: Value = ONE) -> Value:
        """An event's sum over tuples: the correlator's numerator, or when `counting` its denominator."""
        plan, particles = self.plan, []
        for place in places:
            if has_vectors(self.config, place.particles):
                vector = plan.input(
                    StoredVector(place.particles, abs(place.harmonic), counting), real=counting
                )
                times = plan.product(
                    times, vector if place.harmonic > 0 else plan.conjugate(vector)
                )
            else:
                particles.append(self.engine_place(place, counting))
        total = self.declarations.tuples.total(particles, times)
        if any(place.binning for place in particles):
            return plan.product(total, self.declarations.tuples.exists(particles))
        return total


def products_needed(leaf: Correlator) -> int:
    """About how many, for each event. Telling whether there is a tuple takes some for each choice of sets."""
    return multisets.steps(leaf.places) + 3 ** len({place.particles for place in leaf.places})


class CorrelatorSums:
    """`numerators` and `denominators` say where each part's sums lie. The whole is one of the parts."""

    def __init__(self, leaf: Correlator, builder: Builder, with_parts: bool) -> None:
        self.leaf, self._builder = leaf, builder
        self._name = f"correlators/{written(leaf.places)}{' with equal widths' * leaf.equal_widths}"
        self._blocks: dict[str, tuple[BinStage | None, bool, list[tuple[str, Value]]]] = {}
        self.numerators: dict[Places, SumAddress] = {}
        self.denominators: dict[Places, SumAddress] = {}
        self.vectors = [
            place for place in leaf.places if has_vectors(builder.config, place.particles)
        ]
        parts = [
            (part, rest)
            for _, part, rest in multisets.parts(leaf.places)
            if part and (with_parts or not rest)
        ]
        counted: dict[
            tuple[tuple[str, str], ...], SumAddress
        ] = {}  # parts from the same sets have the same tuples
        for part, rest in reversed(parts):
            others = tuple(
                place for place in rest if place.particles not in builder.config.differential
            )
            weight = builder.total(others, counting=True)
            if (sets := tuple((place.particles, place.condition) for place in part)) not in counted:
                counted[sets] = self._keep(
                    part, builder.total(part, True, weight), is_complex=False
                )
            self.denominators[part] = counted[sets]
            for variant in self.turned_over(part) if with_parts else [part]:
                self._keep_numerator(variant, weight)
        for name, (stage, is_complex, kept) in self._blocks.items():
            labels, values = zip(*kept, strict=True)
            builder.declarations.total(name, [("part", labels)], values, stage, is_complex)

    def turned_over(self, part: Places) -> Iterator[Places]:
        """The part; and for equal widths, which mix a vector with its conjugate, its variants with those."""
        is_mixed = [self.leaf.equal_widths and place in self.vectors for place in part]
        return product(
            *([p, p.conjugate()] if mixed else [p] for p, mixed in zip(part, is_mixed, strict=True))
        )

    def _keep_numerator(self, part: Places, weight: Value) -> None:
        twin = self.numerators.get(mirrored(part))  # with the same sets, and so the same weight
        if twin:
            self.numerators[tuple(sorted(part))] = twin._replace(conjugate=not twin.conjugate)
        else:
            value = self._builder.total(part, False, weight)
            self.numerators[tuple(sorted(part))] = self._keep(part, value, is_complex=True)

    def _keep(self, part: Places, value: Value, is_complex: bool) -> SumAddress:
        stage = (
            self._builder.stage(self.leaf.places)
            if any(map(self._builder.is_in_bins, part))
            else None
        )
        name = f"{self._name}/{'sum' if is_complex else 'tuples'}{' in bins' * bool(stage)}"
        kept = self._blocks.setdefault(name, (stage, is_complex, []))[2]
        kept.append(
            (written(part) if is_complex else ", ".join(place.particles for place in part), value)
        )
        return SumAddress(name, len(kept) - 1)
