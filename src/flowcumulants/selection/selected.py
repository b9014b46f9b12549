"""One batch of events after all cuts: its particle sets with their factors, as the engine asks for them."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..backends.backend import Backend, Slots
from ..backends.vectors import flow_vectors
from ..config import Correction, Flatten
from ..core.columns import Tally
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.evaluate import real, truth
from ..expressions.parse import names_in
from ..math import random
from ..math.grouping import distinct_rows
from ..plan.plan import Factor
from . import sieve
from .binning import find_bins
from .conditions import dropped_conditions, joined
from .daughters import daughter_places
from .events import Events, cut_needs_particles
from .factors import Factors, Tables, Values
from .lists import Lists
from .own_mass import WithMass
from .placeholders import in_each_event
from .scope import Scope
from .sets import (
    DRAWN,
    MAIN_LIST,
    MEASURED,
    REFERENCE,
    Balanced,
    FlowWeight,
    ParticleSet,
    ParticleSets,
    side_of,
)
from .sieve import Sieve, Subset, both, count_among, count_lists

_T = TypeVar("_T")
PAST_THE_MAIN_CUT = "past particles.cut"


def _azimuth_branches(scope: Scope) -> frozenset[str]:
    return names_in(scope.keys.phi or str(scope.keys.px))


class Placement(NamedTuple):
    """What became of each event of a batch, before any was left out for having too few particles."""

    is_accepted: Array  # whether it passes the event cut, and lies in a vertex bin
    event_class: Array  # its place among the config's event_classes, or -1


class Selected:
    """Arrays that are public here run over the events that are used.

    With formulas in the config, events and particles that only the paper's cumulants cannot use
    are kept for the formulas; `for_cumulants` then marks the others.
    """

    def __init__(
        self, lists: Lists, sets: ParticleSets, tables: Tables, backend: Backend, tally: Tally
    ) -> None:
        self.sets, self.config, self.tables, self.backend, self.tally = (
            sets,
            sets.config,
            tables,
            backend,
            tally,
        )
        self._uncut, self._lists = (
            lists,
            lists.after_cut(self.config, tally),
        )  # the second needs the first alive
        self.scope, self.earlier = self._scope_of(sets.reference), self._lists.earlier
        self.scope.begin(self._reduced_flow_vector)
        self._events = Events(self.scope, self.config, tally)
        self._masks: dict[str, tuple[ParticleSet, Array | None]] = {}
        self._factors: dict[Factor, Array] = {}
        self._remembered: dict[Hashable, Any] = {}
        self._placeholders: Tally = Counter()  # those that are tallied already

        self._select_reference()
        for each in sets.named.values():
            if each is not sets.reference:
                self._select(each)
        self._look_for_placeholders()
        for scope in {
            id(scope): scope for scope in map(self._scope_of, sets.named.values())
        }.values():
            tally.update(scope.unknown)

    def _scope_of(self, particles: ParticleSet) -> Scope:
        assert particles.keys is not None
        if particles.has_own_mass:
            return self._lists.with_mass(self.scope, particles.keys, particles.key)
        section = (
            "particles" if particles.particle_list == MAIN_LIST else f"{particles.key}.particles"
        )
        return self._lists.scope(particles.keys, section)

    def _in_kept_events(
        self, particles: Sieve, scope: Scope, otherwise: str = sieve.IN_OTHER_EVENTS
    ) -> None:
        if self._events.sieve.mask is not None:
            particles.keep(np.repeat(self._events.sieve.mask, np.diff(scope.offsets)), otherwise)

    def _candidates(self, each: ParticleSet, tally: Tally, cut_events: Array | None) -> Sieve:
        """The particles that pass a set's cuts, in the events that pass theirs."""
        own = self._scope_of(each)
        scope = own.origin
        particles = Sieve(scope.size, tally, each.account)
        if dropped := self._lists.dropped_particles(scope.keys):
            tally.update(
                {
                    (*each.account, "read"): dropped,
                    (*each.account, "left out", sieve.IN_OTHER_EVENTS): dropped,
                }
            )
        if cut_events is not None:
            particles.keep(np.repeat(cut_events, np.diff(scope.offsets)), sieve.IN_OTHER_EVENTS)
        particles.keep(scope.passing(f"{scope.section}.cut", scope.keys.cut), "particles.cut")
        if scope.usable is not None:
            particles.keep(~(scope["pt"] < 0), sieve.NEGATIVE_PT)
            particles.keep(~scope.has_placeholder_y, sieve.PLACEHOLDER_Y)
            particles.keep(scope.usable, sieve.NOT_FINITE)
        if each.within_reference:
            particles.keep(
                scope.passing("reference.cut", self.config.reference.cut), "reference.cut"
            )
        particles.keep(own.passing(f"{each.key}.cut", each.cut), f"{each.key}.cut")
        if isinstance(own, WithMass):
            particles.keep(own.has_rapidity, sieve.BAD_MASS)
        return particles

    def _factors_of(self, each: ParticleSet, tally: Tally) -> Factors:
        return Factors(self._scope_of(each), self._events, self.tables, self.backend, tally)

    def _corrections(
        self, each: ParticleSet, factors: list[Correction], among: Array | None, tally: Tally
    ) -> Values:
        """Their product. What a set shares with the reference is the same for each particle, whatever its mass."""

        def is_shared(factor: Correction) -> bool:
            if isinstance(factor, Flatten):
                return each.map_owner == REFERENCE
            return factor in self.config.reference.correction

        key = f"{each.key}.correction"
        parts = []
        for factor in factors:
            seen_by = self.sets.reference if each.has_own_mass and is_shared(factor) else each
            parts.append(
                self._factors_of(seen_by, tally).correction(key, factor, among, each.map_owner)
            )
        return reduce(Values.times, parts)

    def _correct(self, each: ParticleSet, particles: Sieve, tally: Tally) -> None:
        if each.has_amplitudes:
            for text in (factor for factor in each.correction if isinstance(factor, str)):
                amplitudes = real(self._scope_of(each).particles(f"{each.key}.correction", text))
                particles.keep(amplitudes != 0, sieve.NO_SIGNAL)
        for factor in each.correction_factors:
            found = self._corrections(each, each.correction, particles.mask, tally)
            particles.keep(found.valid, sieve.BAD_CORRECTION)
            self._factors.setdefault(factor, found.values)

    def _weigh(self, each: ParticleSet, weight: FlowWeight, particles: Sieve) -> None:
        for factor in each.weight_factors(weight):
            given = weight.weight if isinstance(weight, Balanced) else weight
            found = self._factors_of(each, self.tally).weight(
                f"{each.key}.weight", given, particles.mask
            )
            particles.keep(found.valid, sieve.BAD_WEIGHT)
            self._factors[factor] = (
                self._balanced(found, weight) if isinstance(weight, Balanced) else found.values
            )

    def _balanced(self, found: Values, weight: Balanced) -> Array:
        scope = self.scope
        ratios = np.repeat(
            np.array(weight.ratios)[self._events.labels["centrality"]],
            np.diff(scope.offsets),
            axis=0,
        )
        ratio = (
            ratios[:, 0]
            if len(self.sets.sides) == 1
            else np.where(self._sides(scope)[0], *ratios.T)
        )
        return found.values - ratio * np.nan_to_num(scope["pt"], posinf=0, neginf=0)

    def _sides(self, scope: Scope, of_interest: bool = False) -> list[Array]:
        """The particles on each side of the gap. With two ranges, those of interest reach up to the far one.

        A set's own mass does not move it: a particle is on one side, whichever set it is taken from.
        """
        gap = self.config.reference.gap
        y = scope.origin[self.config.reference.gap_in]
        if not isinstance(gap, list):
            return [y < -gap / 2, y > gap / 2]
        return (
            [y < gap[1][0], y >= gap[0][1]]
            if of_interest
            else [(y >= low) & (y < high) for low, high in gap]
        )

    def _split_by_gap(
        self, name: str, each: ParticleSet, mask: Array | None, sides: list[Array]
    ) -> None:
        for side, within in enumerate(sides):
            self._masks[side_of(name, side, self.config)] = each, both(mask, within)

    def _select_reference(self) -> None:
        config, scope, events, reference = (
            self.config,
            self.scope,
            self._events,
            self.sets.reference,
        )
        if not cut_needs_particles(config):
            events.apply_cut()
        self._cut_events = events.sieve.mask
        particles = self._candidates(reference, self.tally, self._cut_events)
        scope.multiplicity = count_lists(particles.mask, scope.offsets)
        if cut_needs_particles(config):
            events.apply_cut()
        self._passes_cut = events.sieve.mask
        events.classify(scope.multiplicity)
        self._has_class = events.sieve.mask
        self._in_kept_events(particles, scope)
        particles.mark("selected")
        counted = particles.count

        self._correct(reference, particles, self.tally)
        self._masks[REFERENCE] = reference, particles.mask
        for weight in self.sets.flow_weights:
            self._weigh(reference, weight, particles)
        sides = self._sides(scope) if config.reference.gap is not None else []
        if sides:
            particles.keep(sides[0] | sides[1], sieve.IN_GAP)
        counts = (
            scope.multiplicity
            if particles.count == counted
            else count_lists(particles.mask, scope.offsets)
        )
        wanted = self._require_enough(counts, particles)
        self._masks[MEASURED] = reference, particles.mask
        if not config.observables:
            self._masks[REFERENCE] = self._masks[MEASURED]
        self._split_by_gap(MEASURED, reference, particles.mask, sides)

        if wanted is not None:
            measured, drawn = self.particles(MEASURED), np.zeros(scope.size, bool)
            drawn[particles.kept] = random.draw(
                self.hashes, measured.offsets, wanted * self.for_cumulants
            )
            particles.keep(drawn, "not drawn")
            self._masks[DRAWN] = reference, particles.mask
            self._split_by_gap(DRAWN, reference, particles.mask, sides)
        particles.mark("used")
        events.sieve.mark("used")

    def _require_enough(self, counts: Array, particles: Sieve) -> Array | None:
        """Leave out events with too few particles, and fix the events that are used. For a fixed M, return it."""
        config, events, wanted = self.config, self._events, None
        if config.reference.multiplicity == "all":
            least: Any = 0 if config.reference.method == "qcumulant" else config.highest_order
        else:
            wanted = least = np.broadcast_to(config.reference.multiplicity, len(config.classes))[
                events.labels["centrality"]
            ]
        enough, reason = (
            counts >= least,
            sieve.FEWER_THAN_ORDER if wanted is None else sieve.FEWER_THAN_M,
        )
        if config.observables:
            self.tally["events", "only in formulas", reason] += int(
                (events.sieve.kept & ~enough).sum()
            )
        else:
            events.sieve.keep(enough, reason)
        if not enough.all():
            particles.keep(np.repeat(enough, np.diff(self.scope.offsets)), "in events with too few")

        self.kept = kept = events.sieve.kept
        self.events, self.weights, self.for_cumulants = (
            events.sieve.count,
            events.weights[kept],
            enough[kept],
        )
        self.labels = {name: labels[kept] for name, labels in events.labels.items()}
        self.class_values = {name: values[kept] for name, values in events.values.items()}
        self.hashes = random.seeded(self.scope.content(self.backend)[kept], config.events.seed)
        self.angles = random.angles(self.hashes) if config.events.rotate else None
        families = self.hashes
        if config.events.sample_of:
            label = real(self.event_expression("events.sample_of", config.events.sample_of)) + 0.0
            families = random.seeded(label.view(np.uint64), config.events.seed)
        self.labels["subsample"] = random.subsamples(families, config.events.subsamples)
        return None if wanted is None else wanted[kept]

    def _select(self, each: ParticleSet) -> None:
        scope = self._scope_of(each)
        particles = self._candidates(each, self.tally, self._cut_events)
        self._in_kept_events(particles, scope)
        particles.mark("selected")
        if each.within_reference:
            particles.keep(self._masks[REFERENCE][1], "not among the reference particles")
        self._correct(each, particles, self.tally)
        self._weigh(each, each.weight, particles)
        self._masks[each.name] = each, particles.mask
        if scope.origin is not self.scope and scope.keys.has("pt"):
            repeated = self._lists.matches(scope, self.scope) >= 0
            self.tally["in two lists", each.name] += count_among(repeated, particles.mask)
        if each.particle_list != MAIN_LIST:
            self._count_past_the_main_cut(each, particles.mask)
        if selection := self.config.differential.get(each.name):
            if self.config.reference.gap is not None:
                sides = self._sides(scope, of_interest=True)
                particles.keep(sides[0] | sides[1], sieve.IN_GAP)
                self._split_by_gap(each.name, each, particles.mask, sides)
                if not self.config.observables:
                    self._masks[each.name] = each, particles.mask
            for (
                name,
                axis,
            ) in selection.axes.items():  # so that a missing branch is found with no particle too
                scope.particles(f"{each.key}.axes.{name}.value", axis.value)
            for text in selection.daughters:
                scope.particles(f"{each.key}.daughters", text)
        particles.mark("used")

    def _count_past_the_main_cut(self, each: ParticleSet, mask: Array | None) -> None:
        """The particles that a second list over the main list's branches has, because it drops particles.cut."""
        main = self.scope
        scope = self._scope_of(each)
        dropped = dropped_conditions(main.keys.cut, [scope.keys.cut, each.cut], main.keys)
        shares_branches = _azimuth_branches(main) & _azimuth_branches(scope)
        if dropped and shares_branches and np.array_equal(main.offsets, scope.offsets):
            cut = joined(dropped)
            failing = ~truth(main.particles("particles.cut", cut))
            self.tally[PAST_THE_MAIN_CUT, each.name, cut] += count_among(failing, mask)

    def _look_for_placeholders(self) -> None:
        """In every expression of the config's tables. Those of formulas are for an observable to name."""
        texts = self.config.events.expressions().values()
        self._lists.placeholders(self.scope).count(texts, None, self.kept, self.tally, "events")
        for name, each in self.sets.named.items():
            self.count_placeholders(name, self.sets.expressions_of(each))

    def count_placeholders(self, name: str, texts: Iterable[str]) -> None:
        """Tally those that some expressions meet among the particles of a set."""
        placeholders = self._lists.placeholders(self._scope_of(self.sets.named[name]).origin)
        counts: Tally = Counter()
        placeholders.count(texts, self._masks[name][1], self.kept, counts, name)
        self.tally.update(
            counts - self._placeholders
        )  # a column that several expressions read counts once
        self._placeholders |= counts

    def placeholders_in_vector(self, name: str, harmonic: int) -> dict[tuple[str, float], int]:
        """The events in which a stored vector is made from a placeholder, by term and value."""
        is_used = self.kept & np.isfinite(self._stored_vector(name, harmonic))
        met = self._lists.placeholders(self.scope).met_by(
            self.config.subevents[name].vectors[str(harmonic)]
        )
        return {found: count_among(in_each_event(hits), is_used) for found, hits in met.items()}

    def _reduced_flow_vector(self, name: str, harmonic: int) -> Array:
        """q = |Σ c e^{inφ}| / √Σc² for every event of the chunk; NaN where the set is empty."""
        if name not in self.sets.named:
            stored = self._stored_vector(name, harmonic)
            ones = np.ones(len(stored))
            return self._events.reduced_flow_vector(name, harmonic, stored, ones, ones)
        each, unrecorded = self.sets.named[name], Counter[tuple[str, ...]]()
        scope = self._scope_of(each)
        particles = self._candidates(each, unrecorded, self._events.sieve.mask)
        self._correct(each, particles, unrecorded)
        subset = Subset.within(
            scope, self._places(scope, particles.mask), np.ones(scope.chunk.size, bool)
        )
        c = self._factors[each.correction_factors[0]] if each.correction else None
        vector, total, squares = flow_vectors(self.backend, subset, c, None, harmonic)
        return self._events.reduced_flow_vector(name, harmonic, vector, total, squares)

    def _stored_vector(self, name: str, harmonic: int) -> Array:
        """For every event of the chunk; NaN where there is none."""
        key, vectors = f"subevents.{name}.vectors", self.config.subevents[name].vectors
        if str(harmonic) not in vectors:
            raise FlowError(f"{key} has no harmonic {harmonic}.")
        x, y = (real(self.scope.events(key, text)) for text in vectors[str(harmonic)])
        present = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
        return np.where(present, x, np.nan) + 1j * np.where(present, y, 0.0)

    def stored_vector(self, name: str, harmonic: int) -> Array:
        """A detector's flow vector, turned with its event; NaN where there is none."""
        vector = self._stored_vector(name, harmonic)[self.kept]
        return vector if self.angles is None else vector * np.exp(1j * harmonic * self.angles)

    def event_expression(self, key: str, text: str) -> Array:
        return self.scope.events(key, text)[self.kept]

    def placement(self) -> Placement:
        """Over all events of the batch, also those that are not used."""
        events = self._events
        is_accepted = both(self._passes_cut, events.vertex_bins >= 0)
        classes = events.labels["centrality"] * len(self.config.shapes) + events.labels["shape"]
        every = self._uncut.event_numbers
        remaining = np.searchsorted(every, self._lists.event_numbers)
        found = Placement(np.zeros(len(every), bool), np.full(len(every), -1))
        found.is_accepted[remaining] = is_accepted
        found.event_class[remaining] = (
            classes if self._has_class is None else np.where(self._has_class, classes, -1)
        )
        return found

    def passing_before_cut(self, condition: str) -> Array:
        """A part of the event cut, for all events of the batch."""
        return truth(self._uncut.scope(self.scope.keys).events("events.cut", condition))

    @property
    def event_numbers(self) -> Array:
        """Each event's number in its file."""
        return self._lists.event_numbers[self.kept]

    def event_value(self, name: Any) -> Array:
        """A plan's input that is no power sum is an object that knows how to get itself from here."""
        return name.of(self)

    def _remember(self, key: Hashable, make: Any) -> Any:
        if key not in self._remembered:
            self._remembered[key] = make()
        return self._remembered[key]

    def slots(self, keys: tuple[str, ...], for_cumulants: bool = False) -> Slots:
        """The events gathered by some of their labels."""

        def make() -> Slots:
            if for_cumulants:
                return self.slots(keys)._replace(weights=self.weights * self.for_cumulants)
            return Slots(
                *distinct_rows(np.array([self.labels[key] for key in keys]).T), self.weights
            )

        return self._remember(("slots", keys, for_cumulants), make)

    def mask(self, name: str) -> Array | None:
        """Which particles of its list are in a set; None is all."""
        return self._masks[name][1]

    def _rotated(self, scope: Scope) -> Array | None:
        def rotate() -> Array:
            angles = random.angles(
                random.seeded(self.scope.content(self.backend), self.config.events.seed)
            )
            return scope["phi"] + np.repeat(angles, np.diff(scope.offsets))

        key = "rotated", id(self.scope), self.config.events.seed
        return scope.origin.remembered(key, [], rotate) if self.config.events.rotate else None

    def particles(self, name: str) -> Subset:
        each, mask = self._masks[name]
        scope = self._scope_of(each)
        return self._remember(
            ("subset", id(scope), id(mask)),
            lambda: Subset.within(
                scope, self._places(scope, mask), self.kept, self._rotated(scope)
            ),
        )

    def _places(self, scope: Scope, mask: Array | None) -> tuple[Array, Array] | None:
        if mask is None:
            return None
        return self.shared(
            "places",
            (mask, scope.offsets),
            lambda: self.backend.indices_within(mask, scope.offsets),
        )

    def shared(self, name: str, inputs: Sequence[object], make: Callable[[], _T]) -> _T:
        """What `make` gives. A variation that has the very same inputs takes it from the nominal config."""
        return self.earlier.shared(name, inputs, make) if self.earlier else make()

    def subset(self, host: str, mask: Array) -> Subset:
        scope = self._scope_of(self._masks[host][0])
        mask = mask if self.kept.all() else mask & np.repeat(self.kept, np.diff(scope.offsets))
        return Subset.within(scope, self.backend.indices_within(mask, scope.offsets), self.kept)

    def _carried_over(self, values: Array, source: Scope, target: Scope) -> Array:
        """Values of one list's particles, for the same particles in another list; 0 for the rest."""
        if source.origin is target.origin:
            return values
        places = self._lists.matches(target, source)
        return np.append(values, np.zeros(1, values.dtype))[places]

    def factor(self, factor: Factor, host: str) -> Array:
        source = self._scope_of(self.sets.named[factor.particle_list or REFERENCE])
        if factor not in self._factors:
            if factor.kind == "value":
                self._factors[factor] = source.finite("observables", factor.text)
            else:
                self._factors[factor] = np.abs(self._factors[factor._replace(kind="weight")])
        target = self._scope_of(self._masks[host][0])
        return self._remember(
            (factor, id(target)), lambda: self._carried_over(self._factors[factor], source, target)
        )

    def product(self, factors: tuple[Factor, ...], host: str) -> Array | None:
        """The product of some factors for a set's own particles; None is 1."""
        values = [real(self.particles(host).take(self.factor(factor, host))) for factor in factors]
        return None if not values else values[0] if len(values) == 1 else np.prod(values, axis=0)

    def flow_terms(
        self, each: ParticleSet, harmonic: int, weight: FlowWeight
    ) -> tuple[Array, Array]:
        """c w e^{inφ} and c, for a set's own particles."""

        def make() -> tuple[Array, Array]:
            particles, c = (
                self.particles(each.name),
                self.product(each.correction_factors, each.name),
            )
            size = self.product(each.correction_factors + each.weight_factors(weight), each.name)
            waves = np.exp(1j * harmonic * particles.phi)
            return waves if size is None else size * waves, np.ones(
                particles.size
            ) if c is None else c

        return self._remember(("terms", each.name, harmonic, each.weight_factors(weight)), make)

    def correction(self, each: ParticleSet, factors: list[Correction]) -> Array:
        """Some of a set's corrections, for its particles."""
        found = self._corrections(each, factors, self.mask(each.name), Counter())
        return self.particles(each.name).take(found.values)

    def membership(self, name: str, host: str) -> Array | bool:
        return self._remember(("membership", name, host), lambda: self._membership(name, host))

    def _membership(self, name: str, host: str) -> Array | bool:
        (each, mask), (other, host_mask) = self._masks[name], self._masks[host]
        source, target = self._scope_of(each), self._scope_of(other)
        if source.origin is not target.origin:
            mask = self._carried_over(
                np.ones(source.size, bool) if mask is None else mask, source, target
            )
        if mask is None or mask is host_mask:
            return True
        shared = count_among(mask, host_mask)
        if shared == (target.size if host_mask is None else np.count_nonzero(host_mask)):
            return bool(shared)
        return mask if shared else False

    def bins(self, host: str, *binnings: str) -> Array:
        first, *others = (
            self._bins(name, self._scope_of(self._masks[host][0])) for name in binnings
        )
        for other in others:
            first = np.where(
                first == other, first, np.int32(self.config.differential[binnings[0]].bins)
            )
        return first

    def own_bins(self, name: str) -> Array:
        """The bins of a selection's own particles. Any other set has a single bin."""
        particles = self.particles(name)
        if name not in self.config.differential:
            return np.zeros((1, particles.size), np.int32)
        return (
            self.bins(name, name)
            if particles.index is None
            else self.bins(name, name).take(particles.index, axis=1)
        )

    def _bins(self, name: str, target: Scope) -> Array:
        selection, scope = self.config.differential[name], self._scope_of(self.sets.named[name])
        texts = {axis: table.value for axis, table in selection.all_axes.items()}

        def values(axis: str) -> Array:
            return self._carried_over(
                scope.particles(f"differential.{name}.axes.{axis}", texts[axis]), scope, target
            )

        key = "bins", id(scope), tuple(texts.items()), tuple(selection.binnings)
        return target.remembered(
            key, texts.values(), lambda: find_bins(selection, values, target.size, self.backend)
        )

    def in_another_set(self, values: Array, name: str, host: str) -> Array:
        """Values of one set's particles, for the same particles over the host's whole list; 0 for all others."""
        own = self.particles(name)
        whole = np.zeros(own.scope.size, values.dtype)
        whole[slice(None) if own.index is None else own.index] = values
        return self._carried_over(whole, own.scope, self._scope_of(self._masks[host][0]))

    def own_shares(self, values: Array, name: str, host: str) -> Array:
        """What each of the host's particles adds to a sum over the set `name`, itself or by its daughters.

        `values` are the terms of that sum. The result is (share, particle), with a row only where there is any.
        """
        particles, rows = self.particles(host), []
        if self.membership(name, host) is not False:
            rows.append(particles.take(self.in_another_set(values, name, host)))
        if host in self.config.differential and self.config.differential[host].daughters:
            daughters = self.daughters(host, name)
            shares, counts = (
                daughters.take(self.in_another_set(values, name, name)),
                np.diff(daughters.offsets),
            )
            for place in range(counts.max(initial=0)):
                rows.append(
                    np.where(
                        counts > place, shares.take(daughters.offsets[:-1] + place, mode="clip"), 0
                    )
                )
        return np.array(rows, values.dtype).reshape(len(rows), particles.size)

    def daughters(self, candidates: str, host: str) -> Subset:
        each, own = self._masks[candidates][0], self.particles(candidates)
        texts, events = self.config.differential[each.name].daughters, np.flatnonzero(self.kept)
        places = self._remember(
            ("daughters", candidates),
            lambda: daughter_places(
                each.key, texts, own, own.spread(events), self.scope, self._lists.event_numbers
            ),
        )
        scope, mask = self._scope_of(self._masks[host][0]), self._masks[host][1]
        if scope.origin is not self.scope:
            places = np.append(self._lists.matches(self.scope, scope), -1)[places]
        taken = places >= 0 if mask is None else np.append(mask, False)[places]
        offsets = np.append(0, np.cumsum(taken.sum(axis=1)))
        return Subset(scope, places[taken], offsets, self._rotated(scope))

    @cached_property
    def fingerprint(self) -> int:
        """Of the events used, in any order."""
        return int(random.mix(self.hashes + self.labels["run"].view(np.uint64)).sum())
