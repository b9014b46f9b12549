"""The sums of one correlator: over its tuples, and for the correction over those of its parts.

A part is a subset of the members. Its events are weighted by the number of tuples of the remaining
members too, so that the part sees the same mix of events as the whole. Particles of selections do
not count in that weight: they can be rare, and the mean flow vector of the few events that have one
would be mostly noise.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...math import multisets
from ...plan.arithmetic import ONE, Value
from ...plan.plan import BinStage
from ...plan.tuples import TuplePlace
from ...selection.selected import Selected
from ...selection.sets import ParticleSets
from ..framework.base import Declarations
from ..framework.groups import Rows
from ..framework.syntax import Member, has_vectors
from .leaf import Correlator, Members, mirrored, written


class StoredVector(NamedTuple):
    """An input of the plan: a detector's flow vector, or 1 with `only_presence`.

    It is 0 in an event that has no such vector.
    """

    name: str
    harmonic: int
    only_presence: bool

    def of(self, selected: Selected) -> Array:
        """Give the value of each event."""
        vector = selected.stored_vector(self.name, self.harmonic)
        if self.only_presence:
            return np.isfinite(vector).astype(float)
        return np.nan_to_num(vector)


class SumAddress(NamedTuple):
    """Where one sum lies. With `conjugate`, the sum that lies there is its complex conjugate."""

    block: str
    position: int  # along the block's last axis
    conjugate: bool = False


class Builder:
    """Turns members into the plan's values."""

    def __init__(self, sets: ParticleSets, declarations: Declarations) -> None:
        self.sets = sets
        self.config = sets.config
        self.declarations = declarations
        self.plan = declarations.plan
        self._stages: dict[tuple[str, ...], BinStage] = {}

    def is_in_bins(self, member: Member) -> bool:
        """Say whether a member is summed in bins. Candidates are, even if they have no axis."""
        selection = self.config.differential.get(member.particles)
        return bool(selection and (selection.all_axes or selection.daughters))

    def stage(self, members: Iterable[Member]) -> BinStage | None:
        """Give the stage that all correlators of the same selections share, if there are bins."""
        binned = {member.particles for member in members if self.is_in_bins(member)}
        if not binned:
            return None
        names = tuple(sorted(binned))
        if names not in self._stages:
            selection = self.config.differential[names[0]]
            candidates = names[0] if selection.daughters else None
            self._stages[names] = self.plan.stage(selection.bins, candidates)
        return self._stages[names]

    def _in_tuple(self, member: Member, counting: bool) -> TuplePlace:
        """Describe what a particle gives: c w x e^{inφ}, or only c when `counting`."""
        particles = self.sets.named[member.particles]
        binning = particles.name if self.is_in_bins(member) else ""
        factors = particles.correction_factors
        if member.condition:
            factors += (particles.value_factor(member.condition),)
        if counting:
            return TuplePlace(particles.name, factors, 0, binning)
        factors += particles.weight_factors(particles.weight)
        if member.value:
            factors += (particles.value_factor(member.value),)
        return TuplePlace(particles.name, factors, member.harmonic, binning)

    def _stored_vector(self, member: Member, counting: bool) -> Value:
        stored = StoredVector(member.particles, abs(member.harmonic), counting)
        vector = self.plan.input(stored, real=counting)
        return vector if member.harmonic > 0 else self.plan.conjugate(vector)

    def total(self, members: Members, counting: bool, times: Value = ONE) -> Value:
        """Give `times` an event's sum over tuples: the numerator, or if `counting` the divisor."""
        tuples = self.declarations.tuples
        particles = []
        for member in members:
            if has_vectors(self.config, member.particles):
                times = self.plan.product(times, self._stored_vector(member, counting))
            else:
                particles.append(self._in_tuple(member, counting))
        total = tuples.total(particles, times)
        if any(particle.binning for particle in particles):  # exactly 0 for a bin without a tuple
            return self.plan.product(total, tuples.exists(particles))
        return total

    def fraction(self, members: Members) -> list[Value]:
        """Give the numerator and the divisor of an event's mean over tuples."""
        return [self.total(members, counting) for counting in (False, True)]


def products_needed(leaf: Correlator) -> int:
    """Estimate the multiplications for each event.

    Beside the recursion, telling whether there is a tuple takes some for each choice of sets.
    """
    sets = {member.particles for member in leaf.members}
    return multisets.steps(leaf.members) + 3 ** len(sets)


@dataclass
class _GrowingBlock:
    """A block whose sums are still being listed."""

    stage: BinStage | None
    is_complex: bool
    labels: list[str] = field(default_factory=list)
    values: list[Value] = field(default_factory=list)


class CorrelatorSums:
    """Declares the sums of a correlator, and `with_parts` those of all its parts.

    Attributes:
        numerators: Where each part's sum over tuples lies. The whole is one of the parts.
        denominators: Where the summed weights of those tuples lie.
        vectors: The members that are stored vectors.
    """

    def __init__(self, leaf: Correlator, builder: Builder, with_parts: bool) -> None:
        self.leaf = leaf
        self._builder = builder
        self._name = f"correlators/{written(leaf.members)}"
        if leaf.equal_widths:
            self._name += " with equal widths"
        self._blocks: dict[str, _GrowingBlock] = {}
        self._tuples_by_sets: dict[tuple[tuple[str, str], ...], SumAddress] = {}
        self.numerators: dict[Members, SumAddress] = {}
        self.denominators: dict[Members, SumAddress] = {}
        config = builder.config
        self.vectors = [member for member in leaf.members if has_vectors(config, member.particles)]

        for _, part, rest in reversed(list(multisets.parts(leaf.members))):
            if not part or (rest and not with_parts):
                continue
            others = [member for member in rest if member.particles not in config.differential]
            weight = builder.total(tuple(others), counting=True)
            self._keep_denominator(part, weight)
            for variant in self.with_conjugates(part) if with_parts else [part]:
                self._keep_numerator(variant, weight)
        for name, block in self._blocks.items():
            axes = [("part", block.labels)]
            builder.declarations.total(name, axes, block.values, block.stage, block.is_complex)

    @property
    def equalised(self) -> list[Member]:
        """The stored vectors whose widths in x and y the correction makes equal."""
        return self.vectors if self.leaf.equal_widths else []

    def with_conjugates(self, part: Members) -> Iterator[Members]:
        """Give a part, and its variants in which `equalised` vectors are conjugated.

        Making the widths equal mixes a vector with its conjugate.
        """
        choices = []
        for member in part:
            choices.append([member, member.conjugate()] if member in self.equalised else [member])
        return product(*choices)

    def of_one_member(self, member: Member, rows: Rows) -> tuple[Array, Array]:
        """Read one member's own sum and summed weights, each as (row,) or (row, bin)."""
        total = self.numerators[(member,)]
        count = self.denominators[(member,)]
        return (
            rows.block(total.block)[..., total.position],
            rows.block(count.block)[..., count.position],
        )

    def _keep_denominator(self, part: Members, weight: Value) -> None:
        """Declare the count of a part's tuples, which parts from the same sets share."""
        sets = tuple((member.particles, member.condition) for member in part)
        if sets not in self._tuples_by_sets:
            tuples = self._builder.total(part, counting=True, times=weight)
            label = ", ".join(member.particles for member in part)
            self._tuples_by_sets[sets] = self._keep(part, label, tuples, is_complex=False)
        self.denominators[part] = self._tuples_by_sets[sets]

    def _keep_numerator(self, part: Members, weight: Value) -> None:
        """Declare a part's sum, unless it is the conjugate of one that is there."""
        mirror = self.numerators.get(mirrored(part))  # it has the same sets, and so the same weight
        if mirror:
            address = mirror._replace(conjugate=not mirror.conjugate)
        else:
            total = self._builder.total(part, counting=False, times=weight)
            address = self._keep(part, written(part), total, is_complex=True)
        self.numerators[tuple(sorted(part))] = address

    def _keep(self, part: Members, label: str, value: Value, is_complex: bool) -> SumAddress:
        name = f"{self._name}/sum" if is_complex else f"{self._name}/tuples"
        stage = None
        if any(self._builder.is_in_bins(member) for member in part):
            stage = self._builder.stage(self.leaf.members)
            name += " in bins"
        block = self._blocks.setdefault(name, _GrowingBlock(stage, is_complex))
        block.labels.append(label)
        block.values.append(value)
        return SumAddress(name, len(block.values) - 1)
