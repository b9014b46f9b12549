"""Filling the maps of hits in φ, pT and y, from which the flattening weights are made."""

import numpy as np

from ...config import Correction, Flatten
from ...core.hints import Array
from ...selection.flattening import map_labels, map_ranges
from ...selection.selected import Selected
from ...selection.sets import ParticleSet
from ...sums.blocks import check_size
from ...sums.contents import Part
from ...sums.maps import map_shape, map_sheet
from ..framework.base import Blocks


def fill(blocks: Blocks) -> None:
    """Count the hits of each set that has maps of its own."""
    sets = blocks.selected.sets
    # A variation's maps serve only the warnings, which look at the reference particles.
    owners = [sets.reference] if blocks.is_variation else sets.named.values()
    for particle_set in owners:
        if particle_set.map_owner == particle_set.name:
            count_hits(particle_set, blocks.selected, blocks.part)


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
    maps: list[Array | None] = []
    for key, occurs in zip(labels.keys, occurring, strict=True):
        if occurs and key not in sheet.rows:
            sheet.rows[key] = np.zeros(sheet.doubles)
        maps.append(sheet.rows[key] if occurs else None)
    weights = _weights(particle_set, selected)
    selected.backend.count_hits(cells, particles.index, weights, labels.of_particle, maps)


def _weights(particle_set: ParticleSet, selected: Selected) -> Array | None:
    """Give what each particle counts, as (particle,); None is 1.

    That is its event's weight. For a hit in another detector it is also the hit's signal.
    """
    weights = None
    signals: list[Correction] = [
        factor for factor in particle_set.correction if not isinstance(factor, Flatten)
    ]
    if signals and particle_set.has_amplitudes:
        weights = selected.correction(particle_set, signals)
    if selected.config.events.weight:
        of_events = selected.particles(particle_set.name).spread(selected.weights)
        weights = of_events if weights is None else weights * of_events
    return weights
