"""Filling the maps of hits in φ, pT and y, from which the flattening weights are made."""

import numpy as np

from ...config import Correction, Flatten
from ...core.hints import Array
from ...selection.flattening import map_keys, map_ranges
from ...selection.selected import Selected
from ...selection.sets import ParticleSet
from ...sums.blocks import check_size
from ...sums.contents import Part
from ...sums.maps import map_shape, map_sheet
from ..framework.base import Blocks

_BYTES_IN_A_DOUBLE = 8


def fill(blocks: Blocks) -> None:
    """Count the hits of each set that has maps of its own."""
    selected = blocks.selected
    for members in selected.sets.named.values():
        if members.map_owner != members.name:
            continue
        # A variation's maps serve only the warnings, which look at the reference particles.
        if blocks.is_variation and members is not selected.sets.reference:
            continue
        if selected.particles(members.name).size:
            _count_hits(members, selected, blocks.part)


def _count_hits(members: ParticleSet, selected: Selected, part: Part) -> None:
    """Add one set's particles to its maps, at the azimuths that they had before any rotation."""
    config = selected.config
    particles = selected.particles(members.name)
    sheet = map_sheet(part, members.name, config)
    keys, which_map = map_keys(particles, selected.labels["run"], selected.labels["vertex"])
    check_size(_BYTES_IN_A_DOUBLE * len(keys) * sheet.doubles)
    for key in keys:
        if key not in sheet.rows:
            sheet.rows[key] = np.zeros(sheet.doubles)
    maps = [sheet.rows[key] for key in keys]

    weights = _amplitudes(members, selected)
    if config.events.weight:
        event_weights = particles.spread(selected.weights)
        weights = event_weights if weights is None else event_weights * weights
    cells = particles.scope.map_cells(map_ranges(config), map_shape(config), selected.backend)
    selected.backend.count_hits(cells, particles.index, weights, which_map, maps)


def _amplitudes(members: ParticleSet, selected: Selected) -> Array | None:
    """Give what each hit counts for, as (particle,), or None if each counts once.

    Another detector's hits count with their correction, which for tiles is the signal itself.
    """
    factors: list[Correction] = [
        factor for factor in members.correction if not isinstance(factor, Flatten)
    ]
    if factors and members.has_amplitudes:
        return selected.correction(members, factors)
    return None
