"""One batch of events after all cuts, as the observables and the back ends ask for it."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..backends.backend import Slots
from ..config import Correction
from ..core.caching import cached_method
from ..core.columns import Tally, offsets_of
from ..core.hints import Array
from ..expressions.evaluate import real
from ..math import random
from ..math.grouping import distinct_rows
from ..plan.plan import Factor
from .binning import find_bins
from .daughters import daughter_indices
from .labels import UsedEvents
from .placeholders import in_each_event
from .scope import Scope
from .sets import REFERENCE, FlowWeight, ParticleSet
from .sieve import count_among
from .sifting import Sifter
from .subset import Subset, subset_of

PAST_THE_MAIN_CUT = "past particles.cut"
"""In the tally: the particles that a second list has only because it drops that cut."""


class EventStages(NamedTuple):
    """The masks of the events that were left after each step; None is all."""

    before_particles: Array | None  # after the cut, unless that had to wait for the particles
    after_cut: Array | None
    with_class: Array | None


class Members(NamedTuple):
    """The particles of a set, or of a part of it such as one side of the gap."""

    particle_set: ParticleSet
    scope: Scope  # the list that they lie in
    mask: Array | None  # over that list; None is all


class Selected:
    """What `selecting.select` has made of a batch. It only answers questions, and changes nothing.

    Arrays over events hold those that are used. A *host* is the set that a sum runs over: arrays
    that are asked for a host cover the whole list that it lies in.

    Attributes:
        events: The number of events that are used.
        kept, weights, for_cumulants, labels, class_values: Those of `labels.UsedEvents`.
        scope: The list of the reference particles.
        members: The particles of each set, by its name.
        tally: Where observables may count what they want to report.
    """

    def __init__(
        self,
        sifter: Sifter,
        stages: EventStages,
        used: UsedEvents,
        members: dict[str, Members],
        tally: Tally,
    ) -> None:
        self.config = sifter.config
        self.sets = sifter.sets
        self.tables = sifter.tables
        self.backend = sifter.backend
        self.lists = sifter.lists
        self.cache = sifter.lists.cache
        self.scope = sifter.main
        self.sorter = sifter.events
        self.stages = stages
        self.members = members
        self.tally = tally
        self.events = len(used.weights)
        self.kept = used.kept
        self.weights = used.weights
        self.for_cumulants = used.for_cumulants
        self.labels = used.labels
        self.class_values = used.class_values
        self._used = used
        self._sifter = sifter
        self._counted_placeholders: Tally = Counter()

    # The events

    @property
    def event_numbers(self) -> Array:
        """Each event's number in its file."""
        return self.lists.event_numbers[self.kept]

    @property
    def fingerprint(self) -> int:
        """A hash of all the events, whatever their order."""
        with_runs = self._used.hashes + self.labels["run"].view(np.uint64)
        return int(random.mix(with_runs).sum())

    def event_expression(self, key: str, text: str) -> Array:
        """Evaluate an expression, as (event,). An error names the config's `key`."""
        return self.scope.events(key, text)[self.kept]

    def event_value(self, name: Any) -> Array:
        """Give an input of the plan that is no power sum. It is an object with a method `of`."""
        return name.of(self)

    def stored_vector(self, name: str, harmonic: int) -> Array:
        """Give a detector's flow vector, turned with its event; NaN where there is none."""
        vector = self._sifter.stored_vector(name, harmonic)[self.kept]
        if self._used.angles is None:
            return vector
        return vector * np.exp(1j * harmonic * self._used.angles)

    def slots(
        self, keys: tuple[str, ...], for_cumulants: bool = False, is_pooled: bool = False
    ) -> Slots:
        """Gather the events by some labels.

        `for_cumulants` gives the small events no weight. If `is_pooled`, all events get the run 0
        and the vertex bin 0.
        """
        if for_cumulants and not self.for_cumulants.all():
            return self._slots_for_cumulants(keys, is_pooled)
        return self._slots(keys, is_pooled)

    @cached_method
    def _slots(self, keys: tuple[str, ...], is_pooled: bool) -> Slots:
        labels = np.array([self.labels[key] for key in keys]).T
        if is_pooled:
            labels[:, [keys.index("run"), keys.index("vertex")]] = 0
        distinct, slot_of_event = distinct_rows(labels)
        return Slots(distinct, slot_of_event, self.weights)

    @cached_method
    def _slots_for_cumulants(self, keys: tuple[str, ...], is_pooled: bool) -> Slots:
        return self._slots(keys, is_pooled)._replace(weights=self.weights * self.for_cumulants)

    # The particles

    def mask(self, name: str) -> Array | None:
        """Say which particles of its list are in a set; None is all."""
        return self.members[name].mask

    def particles(self, name: str) -> Subset:
        _, scope, mask = self.members[name]
        rotated = self._rotated(scope)
        key = ("subset", scope, mask, self.kept, rotated)
        return self.cache.get(key, lambda: subset_of(scope, mask, self.kept, self.backend, rotated))

    def subset(self, host: str, mask: Array) -> Subset:
        """Gather any particles of the host's list, within the events that are used."""
        scope = self.members[host].scope
        in_used_events = None if self.kept.all() else scope.in_events(self.kept)
        return subset_of(scope, scope.both(mask, in_used_events), self.kept, self.backend)

    def _rotated(self, scope: Scope) -> Array | None:
        """Give a list's azimuths after each event is turned; None without events.rotate."""
        if not self.config.events.rotate:
            return None
        seed = self.config.events.seed

        def rotate() -> Array:
            hashes = random.seeded(self.scope.content(self.backend), seed)
            return scope["phi"] + np.repeat(random.angles(hashes), np.diff(scope.offsets))

        return self.cache.get(("rotated", scope.origin, self.scope, seed), rotate)

    @cached_method
    def membership(self, name: str, host: str) -> Array | bool:
        """Mask the particles of the host's list that are in the set `name`.

        If that holds for all of the host's own particles, give True; if for none, False.
        """
        _, source, mask = self.members[name]
        _, target, host_mask = self.members[host]
        if source.origin is not target.origin:
            if mask is None:
                mask = np.ones(source.size, bool)
            mask = self.lists.carried_over(mask, source, target)
        if mask is None or mask is host_mask:
            return True
        shared = count_among(mask, host_mask)
        if not shared:
            return False
        in_host = target.size if host_mask is None else np.count_nonzero(host_mask)
        return True if shared == in_host else mask

    def daughters(self, candidates: str, host: str) -> Subset:
        """Give the host's particles that are daughters, listed by candidate instead of by event."""
        indices = self._daughters_in(candidates, host)
        is_in_host = indices >= 0
        scope = self.members[host].scope
        offsets = offsets_of(is_in_host.sum(axis=1))
        return Subset(scope, indices[is_in_host], offsets, self._rotated(scope))

    def _daughters_in(self, candidates: str, name: str) -> Array:
        """Find the daughters in a set's list, as (candidate, daughter); -1 outside the set."""
        indices = self._daughter_indices(candidates)
        _, scope, mask = self.members[name]
        if scope.origin is not self.scope:
            indices = np.append(self.lists.matches(self.scope, scope), -1)[indices]
        return self._within(indices, mask)

    @cached_method
    def _daughter_indices(self, candidates: str) -> Array:
        particle_set = self.members[candidates].particle_set
        texts = self.config.differential[particle_set.name].daughters
        particles = self.particles(candidates)
        events = particles.spread(np.flatnonzero(self.kept))
        numbers = self.lists.event_numbers
        return daughter_indices(particle_set.key, texts, particles, events, self.scope, numbers)

    # Their factors

    def factor(self, factor: Factor, host: str) -> Array:
        """Give a correction, a weight or a value over the host's list. It is finite everywhere."""
        source = self.members[factor.particle_list or REFERENCE].scope
        target = self.members[host].scope
        return self.lists.carried_over(self._factor_in_own_list(factor), source, target)

    @cached_method
    def _factor_in_own_list(self, factor: Factor) -> Array:
        if factor.kind == "value":
            scope = self.members[factor.particle_list or REFERENCE].scope
            return scope.finite("observables", factor.text)
        if factor.kind == "size of weight":
            weights = self._sifter.factors[factor._replace(kind="weight")]
            return self.cache.get(("size", weights), lambda: np.abs(weights))
        return self._sifter.factors[factor]

    def product(self, factors: tuple[Factor, ...], host: str) -> Array | None:
        """Multiply some factors for a set's own particles, as (particle,). None stands for 1."""
        particles = self.particles(host)
        values = [particles.take(self.factor(factor, host)) for factor in factors]
        if not values:
            return None
        if len(values) == 1:
            return real(values[0])
        return self.cache.get(("product", *values), lambda: np.prod(values, axis=0, dtype=float))

    def correction(self, particle_set: ParticleSet, factors: list[Correction]) -> Array:
        """Multiply some of a set's corrections for its own particles, as (particle,)."""
        name = particle_set.name
        found = self._sifter.corrections(particle_set, factors, self.mask(name), Counter())
        return self.particles(name).take(found.values)

    def flow_terms(
        self, particle_set: ParticleSet, harmonic: int, weight: FlowWeight
    ) -> tuple[Array, Array]:
        """Compute c w e^{inφ} and c for a set's own particles, each as (particle,)."""
        name = particle_set.name
        particles = self.particles(name)
        corrections = particle_set.correction_factors
        c = self.product(corrections, name)
        size = self.product(corrections + particle_set.weight_factors(weight), name)

        def terms() -> tuple[Array, Array]:
            waves = self.backend.waves(particles.take(particles.every_phi), harmonic, size)
            return waves, np.ones(particles.size) if c is None else c

        return self.cache.get(("flow terms", particles, harmonic, c, size), terms)

    def own_particles(self, name: str, host: str) -> Array:
        """Find the particles of the set `name` that are the host's own, or their daughters.

        A particle must not be correlated with a sum that it is part of.

        Returns:
            (share, particle of the host): an index in the list of `name`, or -1. There is a row
            for the particle itself if the sets overlap, and one for each daughter.
        """
        particles = self.particles(host)
        rows = []
        if name in self.members:  # a stored vector has no particles
            if self.membership(name, host) is not False:
                rows.append(self._themselves(name, particles))
            selection = self.config.differential.get(host)
            if selection and selection.daughters:
                rows += list(self._daughters_in(host, name).T)
        return np.array(rows, np.int32).reshape(len(rows), particles.size)

    def _themselves(self, name: str, particles: Subset) -> Array:
        """Give some particles their indices in the list of the set `name`; -1 outside the set."""
        _, scope, mask = self.members[name]
        if scope.origin is not particles.scope.origin:
            indices = particles.take(self.lists.matches(particles.scope, scope))
            return self._within(indices, mask)
        indices = np.arange(scope.size) if particles.index is None else particles.index
        if mask is None:
            return indices
        return (indices + 1) * mask.take(indices) - 1  # quicker than np.where

    @staticmethod
    def _within(indices: Array, mask: Array | None) -> Array:
        """Turn the indices that are not in a mask into -1. An index of -1 stays so."""
        if mask is None:
            return indices
        return np.where(np.append(mask, False)[indices], indices, -1)

    def own_shares(self, values: Array, name: str, host: str) -> Array:
        """Give the values of those particles, or 0. `values` are over the particles of `name`."""
        particles = self.particles(name)
        over_list = np.zeros(particles.scope.size + 1, values.dtype)  # the last stands for -1
        over_list[slice(-1) if particles.index is None else particles.index] = values
        return over_list[self.own_particles(name, host)]

    # Their bins

    def bins(self, host: str, *binnings: str) -> Array:
        """Give the bins of some selections over the host's list, as (axis, particle).

        The number of all bins stands for none. A particle has none where the selections disagree.
        """
        target = self.members[host].scope
        first, *others = (self._bins(name, target) for name in binnings)
        no_bin = np.int32(self.config.differential[binnings[0]].bins)
        for other in others:
            first = np.where(first == other, first, no_bin)
        return first

    def own_bins(self, name: str) -> Array:
        """Give the bins of a selection's own particles. Any other set has a single bin."""
        particles = self.particles(name)
        index = particles.index
        if name not in self.config.differential:
            return np.zeros((1, particles.size), np.int32)
        bins = self.bins(name, name)
        if index is None:
            return bins
        return self.cache.get(("own bins", bins, index), lambda: bins.take(index, axis=1))

    def _bins(self, name: str, target: Scope) -> Array:
        selection = self.config.differential[name]
        scope = self.members[name].scope
        texts = {axis: table.value for axis, table in selection.all_axes.items()}

        def values(axis: str) -> Array:
            own = scope.particles(f"differential.{name}.axes.{axis}", texts[axis])
            return self.lists.carried_over(own, scope, target)

        key = ("bins", scope, tuple(texts.items()), tuple(selection.binnings))
        return target.cached(
            key, texts.values(), lambda: find_bins(selection, values, target.size, self.backend)
        )

    # Placeholders, such as -999

    def count_placeholders(self, name: str, texts: Iterable[str]) -> None:
        """Tally those that some expressions meet among the particles of a set."""
        _, scope, mask = self.members[name]
        counts: Tally = Counter()
        self.lists.placeholders(scope.origin).count(texts, mask, self.kept, counts, name)
        # A column that several expressions read counts once.
        self.tally.update(counts - self._counted_placeholders)
        self._counted_placeholders |= counts

    def placeholders_in_vector(self, name: str, harmonic: int) -> dict[tuple[str, float], int]:
        """Count the events whose stored vector is made from one, by its term and its value."""
        is_used = self.kept & np.isfinite(self._sifter.stored_vector(name, harmonic))
        texts = self.config.subevents[name].vectors[str(harmonic)]
        met = self.lists.placeholders(self.scope).met_by(texts)
        return {found: count_among(in_each_event(hits), is_used) for found, hits in met.items()}
