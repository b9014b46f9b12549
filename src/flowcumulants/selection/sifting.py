"""The steps that each set of particles goes through: cuts, corrections, weights and the gap."""

from collections import Counter
from functools import partial

import numpy as np

from ..backends.backend import Backend
from ..backends.vectors import flow_vectors
from ..config import Correction, Flatten
from ..core.columns import Tally
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.evaluate import real
from ..plan.plan import Factor
from . import sieve
from .events import EventSorter
from .factors import Factors, FactorValues, Tables, product
from .lists import Lists
from .own_mass import WithMass
from .scope import Scope
from .sets import REFERENCE, Balanced, FlowWeight, ParticleSet, ParticleSets
from .sieve import Sieve
from .subset import subset_of


class Sifter:
    """Applies one config's steps to the lists of one batch. `selecting` says in which order.

    Attributes:
        main: The list of the reference particles.
        events: Sorts the events. Their runs and vertex bins choose the corrections.
        factors: The corrections and weights that are evaluated so far, each over its whole list.
    """

    def __init__(
        self, lists: Lists, sets: ParticleSets, tables: Tables, backend: Backend, tally: Tally
    ) -> None:
        assert sets.config.particles is not None
        self.lists = lists
        self.sets = sets
        self.config = sets.config
        self.tables = tables
        self.backend = backend
        self.main = lists.scope(sets.config.particles)
        self.main.begin_config(self._reduced_flow_vector)
        self.events = EventSorter(self.main, self.config, tally)
        self.factors: dict[Factor, Array] = {}

    def scope_of(self, particle_set: ParticleSet) -> Scope:
        return self.lists.scope_of(particle_set, self.main)

    def apply_cuts(self, particle_set: ParticleSet, events: Array | None, tally: Tally) -> Sieve:
        """Start a set's sieve, with the particles that pass its cuts in a mask of events."""
        own = self.scope_of(particle_set)
        scope = own.origin
        account = particle_set.account
        particles = Sieve(scope.size, tally, account, scope.both)
        dropped = self.lists.dropped_particles(scope)
        if dropped:
            tally[(*account, "read")] += dropped
            tally[(*account, "left out", sieve.IN_OTHER_EVENTS)] += dropped
        particles.keep(scope.in_events(events), sieve.IN_OTHER_EVENTS)

        assert particle_set.keys is not None
        of_list = scope.passing(f"{scope.section}.cut", particle_set.keys.cut)
        particles.keep(of_list, "particles.cut")
        if scope.usable is not None:
            particles.keep(scope.has_no_negative_pt, sieve.NEGATIVE_PT)
            particles.keep(scope.has_no_placeholder_y, sieve.PLACEHOLDER_Y)
            particles.keep(scope.usable, sieve.NOT_FINITE)
        if particle_set.within_reference:
            key = self.sets.reference.cut_key
            particles.keep(scope.passing(key, self.config.reference.cut), key)
        key = particle_set.cut_key
        particles.keep(own.passing(key, particle_set.cut), key)
        if isinstance(own, WithMass):
            particles.keep(own.has_rapidity, sieve.BAD_MASS)
        return particles

    def correct(self, particle_set: ParticleSet, particles: Sieve, tally: Tally) -> None:
        """Evaluate a set's correction c, and leave out the particles that have none."""
        if particle_set.has_amplitudes:
            self._keep_hits_with_signal(particle_set, particles)
        for factor in particle_set.correction_factors:
            found = self.corrections(particle_set, particle_set.correction, particles.mask, tally)
            particles.keep(found.valid, sieve.BAD_CORRECTION)
            self.factors.setdefault(factor, found.values)

    def _keep_hits_with_signal(self, particle_set: ParticleSet, particles: Sieve) -> None:
        """A tile without a signal is no fault, as a correction of 0 would be for a track."""
        scope = self.scope_of(particle_set)
        for factor in particle_set.correction:
            if isinstance(factor, str):
                amplitudes = scope.particles(f"{particle_set.key}.correction", factor)
                is_hit = partial(np.not_equal, amplitudes, 0)
                particles.keep(scope.cache.get(("is hit", amplitudes), is_hit), sieve.NO_SIGNAL)

    def corrections(
        self,
        particle_set: ParticleSet,
        factors: list[Correction],
        among: Array | None,
        tally: Tally,
    ) -> FactorValues:
        """Multiply some of a set's corrections. Their faults count `among` a mask of particles."""
        key = f"{particle_set.key}.correction"
        total: FactorValues | None = None
        # Flattening comes last, since it multiplies as it looks its weights up.
        for factor in sorted(factors, key=lambda factor: isinstance(factor, Flatten)):
            seen_by = particle_set
            # What a set shares with the reference is the same for a particle, whatever its mass.
            if particle_set.has_own_mass and self._is_shared(factor, particle_set):
                seen_by = self.sets.reference
            evaluator = self._evaluator(seen_by, tally)
            if isinstance(factor, Flatten):
                total = evaluator.flatten(key, factor, among, particle_set.map_owner, total)
            else:
                found = evaluator.correction(key, factor, among)
                total = product(total, found, self.main) if total else found
        assert total is not None
        return total

    def _is_shared(self, factor: Correction, particle_set: ParticleSet) -> bool:
        if isinstance(factor, Flatten):
            return particle_set.map_owner == REFERENCE
        return factor in self.config.reference.correction

    def _evaluator(self, particle_set: ParticleSet, tally: Tally) -> Factors:
        return Factors(self.scope_of(particle_set), self.events, self.tables, self.backend, tally)

    def weigh(
        self, particle_set: ParticleSet, weight: FlowWeight, particles: Sieve, tally: Tally
    ) -> None:
        """Evaluate a flow weight w, and leave out the particles for which it is not finite."""
        given = weight.weight if isinstance(weight, Balanced) else weight
        for factor in particle_set.weight_factors(weight):
            evaluator = self._evaluator(particle_set, tally)
            found = evaluator.weight(f"{particle_set.key}.weight", given, particles.mask)
            particles.keep(found.valid, sieve.BAD_WEIGHT)
            if isinstance(weight, Balanced):
                self.factors[factor] = self._balanced(found.values, weight)
            else:
                self.factors[factor] = found.values

    def _balanced(self, weights: Array, balanced: Balanced) -> Array:
        """Compute w - pT ⟨w pT⟩/⟨pT²⟩ for the main list, with the ratio of each class and side."""
        main = self.main
        of_events = np.array(balanced.ratios)[self.events.labels["centrality"]]
        by_side = np.repeat(of_events, np.diff(main.offsets), axis=0)  # (particle, side)
        ratios = by_side[:, 0]
        if len(self.sets.sides) > 1:
            on_first_side, _ = self.sides(main)
            ratios = np.where(on_first_side, ratios, by_side[:, 1])
        return weights - ratios * np.nan_to_num(main["pt"], posinf=0, neginf=0)

    def sides(self, scope: Scope, of_interest: bool = False) -> list[Array]:
        """Give the masks of a list's particles on each side of the gap; none without a gap.

        If the gap is given as two ranges, particles `of_interest` reach up to the far range.
        A set's own mass does not count, so that a particle has one side in all sets.
        """
        gap = self.config.reference.gap
        if gap is None:
            return []
        y = scope.origin[self.config.reference.gap_in]

        def masks() -> list[Array]:
            if not isinstance(gap, list):
                return [y < -gap / 2, y > gap / 2]
            if of_interest:
                (_, end_of_first), (start_of_second, _) = gap
                return [y < start_of_second, y >= end_of_first]
            return [(y >= low) & (y < high) for low, high in gap]

        return scope.cache.get(("sides", y, str(gap), of_interest), masks)

    def keep_outside_gap(self, particles: Sieve, sides: list[Array]) -> None:
        if sides:
            outside = self.main.cache.get(("either", *sides), lambda: sides[0] | sides[1])
            particles.keep(outside, sieve.IN_GAP)

    def stored_vector(self, name: str, harmonic: int) -> Array:
        """Read a detector's flow vector for every event of the batch; NaN where there is none."""
        key = f"subevents.{name}.vectors"
        vectors = self.config.subevents[name].vectors
        if str(harmonic) not in vectors:
            raise FlowError(f"{key} has no harmonic {harmonic}.")
        x_text, y_text = vectors[str(harmonic)]
        x = real(self.main.events(key, x_text))
        y = real(self.main.events(key, y_text))
        is_present = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
        return np.where(is_present, x, np.nan) + 1j * np.where(is_present, y, 0.0)

    def _reduced_flow_vector(self, name: str, harmonic: int) -> Array:
        """Compute q(name, harmonic) for every event of the batch; NaN where the set is empty.

        The events' classes may wait for it, so the set is sifted here apart, and is not counted.
        """
        events = self.events
        if name not in self.sets.named:
            stored = self.stored_vector(name, harmonic)
            ones = np.ones(len(stored))
            return events.reduced_flow_vector(name, harmonic, stored, ones, ones)
        particle_set = self.sets.named[name]
        uncounted: Tally = Counter()
        particles = self.apply_cuts(particle_set, events.sieve.mask, uncounted)
        self.correct(particle_set, particles, uncounted)
        c = None
        if particle_set.correction:
            c = self.factors[particle_set.correction_factors[0]]
        every_event = np.ones(self.lists.chunk.size, bool)
        subset = subset_of(self.scope_of(particle_set), particles.mask, every_event, self.backend)
        vector, total, squares = flow_vectors(self.backend, subset, c, None, harmonic)
        return events.reduced_flow_vector(name, harmonic, vector, total, squares)
