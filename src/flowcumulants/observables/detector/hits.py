"""Filling the maps of hits in φ, pT and y, from which the flattening weights are made."""

from dataclasses import replace

import numpy as np

from ...config import Correction, Flatten
from ...core.hints import Array
from ...selection.flattening import map_labels, map_ranges
from ...selection.scope import depends_on_config
from ...selection.selected import Selected
from ...selection.sets import REFERENCE, ParticleSet, ParticleSets
from ...sums.blocks import check_size
from ...sums.contents import Part
from ...sums.maps import map_shape, map_sheet
from ..framework.base import Blocks


def fill(blocks: Blocks) -> None:
    """Count the hits of each set that has maps of its own."""
    sets = blocks.selected.sets
    for name, particle_set in sets.named.items():
        if particle_set.map_owner != name:
            continue
        # The warnings of a variation look at its own maps of the reference particles.
        if name == REFERENCE or not is_as_in_nominal(name, sets, blocks.nominal):
            count_hits(particle_set, blocks.selected, blocks.part)


def _what_is_mapped(particle_set: ParticleSet) -> ParticleSet:
    return replace(particle_set, correction=_signals(particle_set), weight="1")


def _signals(particle_set: ParticleSet) -> list[Correction]:
    """Give the factors that say how strong a hit in another detector is."""
    if not particle_set.has_amplitudes:
        return []
    return [factor for factor in particle_set.correction if not isinstance(factor, Flatten)]


def is_as_in_nominal(name: str, sets: ParticleSets, nominal: ParticleSets | None) -> bool:
    """Tell whether a variation leaves a set's hits alone, so that the nominal maps serve it."""
    if nominal is None or name not in nominal.named:
        return False
    if _what_is_mapped(sets.named[name]) != _what_is_mapped(nominal.named[name]):
        return False
    config = sets.config
    if (config.events, config.acceptance) != (nominal.config.events, nominal.config.acceptance):
        return False
    texts = [*config.events.expressions().values(), *sets.expressions_of(sets.named[name])]
    return not any(map(depends_on_config, texts))


def count_hits(particle_set: ParticleSet, selected: Selected, part: Part) -> None:
    """Add a batch to a set's maps, with the azimuths as they were before any rotation.

    There is a map for each run, vertex bin and species that has a particle.
    """
    particles = selected.particles(particle_set.name)
    if not particles.size:
        return
    config = selected.config
    scope = particles.scope
    sorter = selected.sorter
    labels = map_labels(scope, sorter.runs, np.maximum(sorter.vertex_bins, 0))
    cells = scope.map_cells(map_ranges(config), map_shape(config), selected.backend)

    sheet = map_sheet(part, particle_set.name, config)
    occurring = selected.backend.occurring(labels.of_particle, particles.index, len(labels.keys))
    check_size(8 * occurring.sum() * sheet.doubles)
    rows = iter(sheet.rows_at(np.array(labels.keys)[occurring]))
    maps = [next(rows) if occurs else None for occurs in occurring]
    weights = _weights(particle_set, selected)
    selected.backend.count_hits(cells, particles.index, weights, labels.of_particle, maps)


def _weights(particle_set: ParticleSet, selected: Selected) -> Array | None:
    """Give what each particle counts, as (particle,); None is 1.

    That is its event's weight. For a hit in another detector it is also the hit's signal.
    """
    weights = None
    if signals := _signals(particle_set):
        weights = selected.correction(particle_set, signals)
    if selected.config.events.weight:
        of_events = selected.particles(particle_set.name).spread(selected.weights)
        weights = of_events if weights is None else weights * of_events
    return weights
