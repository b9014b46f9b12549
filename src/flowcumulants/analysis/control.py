"""Counting what the cuts do: the cut flow, and the histograms before and after them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from math import prod

import numpy as np

from ..backends.backend import Backend
from ..config.histograms import EVENTS, ControlHistogram
from ..core.hints import Array
from ..expressions.conditions import conditions_in
from ..expressions.evaluate import real, truth
from ..selection.lists import Lists
from ..selection.scope import Scope, depends_on_config
from ..selection.selected import Selected
from ..selection.sets import MAIN_LIST, REFERENCE
from ..selection.sieve import both, count_lists
from ..sums.contents import Part
from ..sums.control import CUT_FLOW, EVENT_CUT, MAIN_CUT, READ, USED, add_counts, own_cuts


def fill_control(selected: Selected, part: Part) -> None:
    """Add a batch to the cut flow and the histograms. It may have no event that is used."""
    _count_event_cut(selected, part)
    _count_particle_cuts(selected, part)
    for name, histogram in selected.config.histograms.items():
        key = f"histograms.{name}"
        if histogram.of != EVENTS and histogram.of not in selected.members:
            continue  # a pass that only prepares has left the set out
        for row, values in ((USED, _used), (READ, _read)):
            counts = _counts(
                histogram, partial(values, selected, histogram.of, key), selected.backend
            )
            add_counts(part, name, row, counts)


def _count(mask: Array | None, size: int) -> int:
    return size if mask is None else int(np.count_nonzero(mask))


def _uncut(selected: Selected) -> tuple[Lists, Scope]:
    """Give the lists of all events that were read, and the main one among them."""
    lists = selected.lists.uncut or selected.lists
    return lists, lists.scope(selected.scope.keys)


def _count_event_cut(selected: Selected, part: Part) -> None:
    conditions = conditions_in(selected.config.events.cut)
    _, scope = _uncut(selected)
    mask = None
    for number, condition in enumerate(conditions[:-1], 1):
        mask = both(mask, truth(scope.events(EVENT_CUT, condition)))
        part.tally[CUT_FLOW, EVENT_CUT, str(number)] += _count(mask, scope.chunk.size)
    if conditions:
        passed = _count(selected.stages.after_cut, selected.lists.chunk.size)
        part.tally[CUT_FLOW, EVENT_CUT, str(len(conditions))] += passed


def _count_particle_cuts(selected: Selected, part: Part) -> None:
    """Count among the events that pass their cut. Each set starts from the cuts that it shares."""
    config = selected.config
    main = selected.scope
    assert config.particles is not None

    def count(owner: str, scope: Scope, cuts: list[str | None], mask: Array | None) -> Array | None:
        conditions = [condition for cut in cuts for condition in conditions_in(cut)]
        for number, condition in enumerate(conditions, 1):
            mask = both(mask, scope.passing(owner, condition))
            part.tally[CUT_FLOW, owner, str(number)] += _count(mask, scope.size)
        return mask

    in_events = main.in_events(selected.stages.after_cut)
    after_main_cut = both(count(MAIN_CUT, main, [config.particles.cut], in_events), main.usable)
    reference = count(REFERENCE, main, [config.reference.cut], after_main_cut)
    for name, particle_set in selected.sets.named.items():
        if name == REFERENCE:
            continue
        scope = selected.members[name].scope
        start = reference if particle_set.within_reference else after_main_cut
        if particle_set.particle_list != MAIN_LIST or config.table_of(name).particles:
            start = both(scope.in_events(selected.stages.after_cut), scope.usable)
        count(name, scope, own_cuts(config, name), start)


def _used(selected: Selected, of: str, key: str, text: str) -> Array:
    if of == EVENTS:
        return selected.event_expression(key, text)
    particles = selected.particles(of)
    return particles.take(particles.scope.particles(key, text))


def _read(selected: Selected, of: str, key: str, text: str) -> Array:
    lists, main = _uncut(selected)
    with _multiplicity_in_all_events(selected, main, is_needed=depends_on_config(text)):
        if of == EVENTS:
            return main.events(key, text)
        return lists.scope_of(selected.sets.named[of], main).particles(key, text)


@contextmanager
def _multiplicity_in_all_events(selected: Selected, main: Scope, is_needed: bool) -> Iterator[None]:
    """Let `multiplicity` count in the events that are cut, too. They have no q()."""
    if not is_needed:
        yield
        return
    config = selected.config
    assert config.particles is not None
    of_selected = main.multiplicity
    if main is not selected.scope:
        main.begin_config(partial(_q_in_all_events, selected))
    mask = both(main.passing(MAIN_CUT, config.particles.cut), main.usable)
    mask = both(mask, main.passing("reference.cut", config.reference.cut))
    main.multiplicity = count_lists(mask, main.offsets)
    try:
        yield
    finally:
        main.multiplicity = of_selected


def _q_in_all_events(selected: Selected, name: str, harmonic: int) -> Array:
    lists, _ = _uncut(selected)
    q = np.full(lists.chunk.size, np.nan)
    places = np.searchsorted(lists.event_numbers, selected.lists.event_numbers)
    q[places] = selected.scope.reduced_flow_vector(name, harmonic).values
    return q


def _counts(
    histogram: ControlHistogram, values_of: Callable[[str], Array], backend: Backend
) -> Array:
    """Count values in a histogram's cells, as (cell,). As in ROOT, NaN goes into the overflow."""
    cells = None
    for name, size in histogram.shape.items():
        axis = histogram.axes[name]
        values = np.ascontiguousarray(values_of(axis.value))
        bins = backend.find_bins(values, tuple(axis.edges), 1, size - 1)
        outside = np.flatnonzero(bins == size - 1)
        bins[outside[real(values[outside]) < axis.edges[0]]] = 0
        cells = bins if cells is None else cells * size + bins
    assert cells is not None
    return np.bincount(cells, minlength=prod(histogram.shape.values()))
