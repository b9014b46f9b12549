"""From the lists of a batch to its selected events and particles, step by step.

The order matters. The reference particles give the multiplicity, which may decide an event's class.
The class may decide how many particles the event needs. Only then is it known which events are
used, and the other sets are selected within those.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..backends.backend import Backend
from ..config import Config, Selection
from ..core.columns import Tally
from ..core.hints import Array
from ..expressions.conditions import joined
from ..expressions.evaluate import truth
from ..expressions.parse import names_in
from ..math import random
from . import sieve
from .conditions import dropped_conditions
from .events import cut_needs_particles
from .factors import Tables
from .labels import UsedEvents, label_events
from .lists import Lists
from .scope import Scope
from .selected import PAST_THE_MAIN_CUT, EventStages, Members, Selected
from .sets import DRAWN, MAIN_LIST, MEASURED, REFERENCE, ParticleSet, ParticleSets, side_of
from .sieve import Sieve, count_among, count_lists
from .sifting import Sifter


def select(
    lists: Lists, sets: ParticleSets, tables: Tables, backend: Backend, tally: Tally
) -> Selected:
    """Apply a config to a batch, and count in the tally what becomes of events and particles."""
    selected = _select(lists, sets, tables, backend, tally, sets.named)
    _count_oddities(selected)
    return selected


def select_without_counting(
    lists: Lists,
    sets: ParticleSets,
    tables: Tables,
    backend: Backend,
    names: Collection[str] | None = None,
) -> Selected:
    """Do the same for a pass that only prepares. Besides the reference, select the sets `names`."""
    if names is None:
        names = sets.named
    return _select(lists, sets, tables, backend, Counter(), names)


def _select(
    lists: Lists,
    sets: ParticleSets,
    tables: Tables,
    backend: Backend,
    tally: Tally,
    names: Collection[str],
) -> Selected:
    lists.cache.begin_config()
    sifter = Sifter(lists.after_cut(sets.config, tally), sets, tables, backend, tally)
    stages, reference = _sort_events(sifter, tally)
    used, members = _select_reference(sifter, reference, tally)
    for name, particle_set in sets.named.items():
        if name != REFERENCE and name in names:
            particles = sifter.apply_cuts(particle_set, stages.before_particles, tally)
            members |= _select_set(sifter, particle_set, particles, members[REFERENCE], tally)
    return Selected(sifter, stages, used, members, tally)


def _sort_events(sifter: Sifter, tally: Tally) -> tuple[EventStages, Sieve]:
    """Cut and classify the events. Also return the reference particles of those with a class."""
    events = sifter.events
    main = sifter.main
    is_late = cut_needs_particles(sifter.config)
    if not is_late:
        events.apply_cut()
    before_particles = events.sieve.mask
    particles = sifter.apply_cuts(sifter.sets.reference, before_particles, tally)
    main.multiplicity = _count_in_events(main, particles.mask)
    if is_late:
        events.apply_cut()
    after_cut = events.sieve.mask
    events.classify(main.multiplicity)
    particles.keep(main.in_events(events.sieve.mask), sieve.IN_OTHER_EVENTS)
    particles.mark("selected")
    return EventStages(before_particles, after_cut, events.sieve.mask), particles


def _count_in_events(scope: Scope, mask: Array | None) -> Array:
    return scope.cache.get(("counts", scope, mask), lambda: count_lists(mask, scope.offsets))


def _select_reference(
    sifter: Sifter, particles: Sieve, tally: Tally
) -> tuple[UsedEvents, dict[str, Members]]:
    """Correct and weigh the reference particles. That decides which events are used."""
    config = sifter.config
    main = sifter.main
    reference = sifter.sets.reference
    after_cuts = particles.count

    sifter.correct(reference, particles, tally)
    corrected = Members(reference, main, particles.mask)
    for weight in sifter.sets.flow_weights:
        sifter.weigh(reference, weight, particles, tally)
    sides = sifter.sides(main)
    sifter.keep_outside_gap(particles, sides)

    counts = main.multiplicity
    if counts is None or particles.count != after_cuts:
        counts = _count_in_events(main, particles.mask)
    needed = _needed_particles(sifter)
    has_enough = counts >= needed.count
    _drop_small_events(sifter, has_enough, needed.reason, tally)
    if not has_enough.all():
        particles.keep(main.in_events(has_enough), sieve.IN_SMALL_EVENTS)
    used = label_events(sifter.events, has_enough, sifter.backend)

    # Formulas also use what V and v' cannot: small events, and particles in the gap.
    measured = Members(reference, main, particles.mask)
    members = {REFERENCE: corrected if config.has_formulas else measured, MEASURED: measured}
    members |= _by_side(MEASURED, measured, sides, config)
    if config.reference.multiplicity != "all":
        particles.keep(_draw(main, particles, used, needed.count), sieve.NOT_DRAWN)
        members[DRAWN] = Members(reference, main, particles.mask)
        members |= _by_side(DRAWN, members[DRAWN], sides, config)
    particles.mark("used")
    sifter.events.sieve.mark("used")
    return used, members


@dataclass
class _Needed:
    count: Array  # (event,): the fewest particles with which an event serves V and v'
    reason: str  # for leaving out one with fewer


def _needed_particles(sifter: Sifter) -> _Needed:
    config = sifter.config
    classes = sifter.events.labels["centrality"]
    if config.reference.multiplicity != "all":
        of_classes = np.broadcast_to(config.reference.multiplicity, len(config.classes))
        return _Needed(of_classes[classes], sieve.FEWER_THAN_M)
    # Q-cumulants weigh an event by its tuples, so one without any does no harm.
    fewest = 0 if config.reference.method == "qcumulant" else config.highest_order
    return _Needed(np.full(len(classes), fewest), sieve.FEWER_THAN_ORDER)


def _drop_small_events(sifter: Sifter, has_enough: Array, reason: str, tally: Tally) -> None:
    events = sifter.events.sieve
    if sifter.config.has_formulas:
        tally["events", "only in formulas", reason] += count_among(~has_enough, events.mask)
    else:
        events.keep(has_enough, reason)


def _draw(main: Scope, particles: Sieve, used: UsedEvents, wanted: Array) -> Array:
    """Draw a fixed number of each event's particles at random, and return their mask."""
    counts = _count_in_events(main, particles.mask)[used.kept]
    offsets = np.append(0, np.cumsum(counts))
    drawn = np.zeros(main.size, bool)
    drawn[particles.kept] = random.draw(
        used.hashes, offsets, wanted[used.kept] * used.for_cumulants
    )
    return drawn


def _by_side(name: str, members: Members, sides: list[Array], config: Config) -> dict[str, Members]:
    """Split a set by the gap, if there is one."""
    parts = {}
    for side, on_side in enumerate(sides):
        mask = members.scope.both(members.mask, on_side)
        parts[side_of(name, side, config)] = members._replace(mask=mask)
    return parts


def _select_set(
    sifter: Sifter, particle_set: ParticleSet, particles: Sieve, reference: Members, tally: Tally
) -> dict[str, Members]:
    """Finish a sub-event or a selection, from the particles that have passed its cuts."""
    config = sifter.config
    name = particle_set.name
    scope = sifter.scope_of(particle_set)
    particles.keep(scope.in_events(sifter.events.sieve.mask), sieve.IN_OTHER_EVENTS)
    particles.mark("selected")
    if particle_set.within_reference:
        particles.keep(reference.mask, sieve.NOT_IN_REFERENCE)
    sifter.correct(particle_set, particles, tally)
    sifter.weigh(particle_set, particle_set.weight, particles, tally)
    members = {name: Members(particle_set, scope, particles.mask)}

    if name in config.differential:
        sides = sifter.sides(scope, of_interest=True)
        sifter.keep_outside_gap(particles, sides)
        outside_gap = Members(particle_set, scope, particles.mask)
        members |= _by_side(name, outside_gap, sides, config)
        if not config.has_formulas:
            members[name] = outside_gap
        _require_branches(config.differential[name], particle_set.key, scope)
    particles.mark("used")
    return members


def _require_branches(selection: Selection, key: str, scope: Scope) -> None:
    """Evaluate a selection's axes and daughters, so that a fault shows even with no particle."""
    for name, axis in selection.axes.items():
        scope.particles(f"{key}.axes.{name}.value", axis.value)
    for text in selection.daughters:
        scope.particles(f"{key}.daughters", text)


def _count_oddities(selected: Selected) -> None:
    """Tally what notes and warnings will tell: repeated particles, placeholders, unknown codes."""
    sets = selected.sets
    lists = selected.lists
    main = selected.scope
    tally = selected.tally
    texts = selected.config.events.expressions().values()
    lists.placeholders(main).count(texts, None, selected.kept, tally, "events")

    scopes = []
    for name, particle_set in sets.named.items():
        _, scope, mask = selected.members[name]
        if scope.origin is not main and scope.keys.has("pt"):
            is_repeated = lists.matches(scope, main) >= 0
            tally["in two lists", name] += count_among(is_repeated, mask)
        if particle_set.particle_list != MAIN_LIST:
            _count_past_the_main_cut(selected.members[name], selected)
        selected.count_placeholders(name, sets.expressions_of(particle_set))
        if scope not in scopes:
            scopes.append(scope)
    for scope in scopes:
        tally.update(scope.unknown)


def _azimuth_branches(scope: Scope) -> frozenset[str]:
    return names_in(scope.keys.phi or str(scope.keys.px))


def _count_past_the_main_cut(members: Members, selected: Selected) -> None:
    """Count the particles that a second list over the same branches has by dropping its cut."""
    particle_set, scope, mask = members
    main = selected.scope
    keys = selected.config.particles
    assert keys is not None
    dropped = dropped_conditions(keys.cut, [scope.keys.cut, particle_set.cut], keys)
    shares_branches = _azimuth_branches(main) & _azimuth_branches(scope)
    if dropped and shares_branches and np.array_equal(main.offsets, scope.offsets):
        cut = joined(dropped)
        failing = ~truth(main.particles("particles.cut", cut))
        selected.tally[PAST_THE_MAIN_CUT, particle_set.name, cut] += count_among(failing, mask)
