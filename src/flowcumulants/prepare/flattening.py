"""Flattening weights from the maps of hits of an earlier pass."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..analysis.definition import definition_of
from ..config import Config, Flatten, map_factors
from ..core import choices
from ..core.hints import Array
from ..errors import FlowError
from ..files.urls import shown
from ..math import flattening
from ..notes import Note
from ..selection.factors import Tables
from ..selection.flattening import Flattening, MapKey, map_ranges
from ..selection.sets import REFERENCE, ParticleSets
from ..sums.contents import Contents
from ..sums.maps import hit_maps, hits_per_weight, map_owners
from ..sums.sums import read_sums
from .tables import digest_of, never_skipped

Maps = dict[str, dict[MapKey, Array]]
"""By owner and key, each (y, pT, φ)."""


def needs_own_maps(config: Config) -> bool:
    return any(isinstance(factor, Flatten) and not factor.flatten for factor in config.factors())


def highest_harmonic(config: Config, source: Config) -> int:
    """K: twice the highest harmonic that is measured, as far as the maps' bins resolve it."""
    measured = max(observable.highest_harmonic for observable in definition_of(config).observables)
    return min(2 * measured, source.acceptance.phi_bins // 4)


def maps_for(config: Config, source: Contents) -> Maps:
    """The maps of an earlier pass, under the names by which this config asks for them."""
    part, earlier = source.nominal, source.config
    if not map_owners(part):
        raise FlowError(
            "flattening needs acceptance maps, but there are none: no event was used, or acceptance.maps was off."
        )
    if (
        config.particles
        and earlier.particles
        and bool(config.particles.species) != bool(earlier.particles.species)
    ):
        raise FlowError(
            "flattening needs maps that were made with particles.species as it is now: set, or not set."
        )
    if earlier.events.vertex and earlier.events.vertex.edges != (
        config.events.vertex and config.events.vertex.edges
    ):
        raise FlowError(
            f"the maps for flattening were made in the vertex bins {earlier.events.vertex.edges}. Give "
            "events.vertex the same."
        )
    theirs, maps = ParticleSets(earlier).named, {}
    for name, each in ParticleSets(config).named.items():
        if (
            each.map_owner == name
            and name in theirs
            and (found := hit_maps(part, theirs[name].map_owner))
        ):
            scale = hits_per_weight(part)
            if theirs[name].has_amplitudes:  # whose unit is arbitrary
                scale = part.tally[(*theirs[name].account, "used")] / sum(
                    hits.sum() for hits in found.values()
                )
            maps[name] = found if scale == 1 else {key: hits * scale for key, hits in found.items()}
    return maps


def _with_neighbours(maps: dict[MapKey, Array], least: int) -> Iterator[tuple[MapKey, Array]]:
    """A map with too few hits borrows those of other species, then of near vertex bins, then of near runs."""
    keys, sizes = np.array(list(maps)), np.array([hits.sum() for hits in maps.values()])
    runs, every = np.unique(keys[:, 0], return_inverse=True)[1], list(maps.values())
    for place, (key, hits) in enumerate(maps.items()):
        if sizes[place] >= least:
            yield key, hits
            continue
        nearest = np.lexsort(
            [
                (keys[:, 2:] != key[2:]).any(axis=1),
                abs(keys[:, 1] - key[1]),
                abs(runs - runs[place]),
            ]
        )
        enough = np.searchsorted(np.maximum.accumulate(np.cumsum(sizes[nearest])), least) + 1
        yield key, np.sum([every[other] for other in nearest[:enough]], axis=0)


def harmonic_weights(maps: dict[MapKey, Array], order: int) -> dict[MapKey, flattening.Flattened]:
    return {
        key: flattening.harmonic(hits, order)
        for key, hits in _with_neighbours(maps, flattening.fewest_hits(order))
    }


def price_notes(
    owner: str, maps: dict[MapKey, Array], weights: dict[MapKey, flattening.Flattened], order: int
) -> list[Note]:
    hits = squares = damped = 0.0
    for key, (regions, factors, is_flat) in weights.items():
        hits += maps[key].sum()
        squares += (maps[key] * factors[regions] ** 2).sum()
        damped += maps[key][~is_flat[regions]].sum()
    particles = "the reference particles" if owner == REFERENCE else f"the particles of {owner}"
    notes = [
        choices.FLATTENED(particles=particles, highest=order, price=round(float(squares / hits), 4))
    ]
    if damped > 0.005 * hits:
        notes.append(
            choices.FLATTENED_LESS(particles=particles, share=round(float(damped / hits), 4))
        )
    return notes


def _load(config: Config, file: str, source: Contents, tables: Tables, notes: list[Note]) -> str:
    """Returns the digest."""
    maps, ranges, by_vertex = (
        maps_for(config, source),
        map_ranges(source.config),
        source.config.events.vertex is not None,
    )
    if 1 in source.formats:  # with the digest of format 1, so that old and new jobs add
        digest = digest_of(
            array
            for owner in sorted(maps)
            for key, hits in maps[owner].items()
            for array in (np.array(key[::2]), hits.T)
        )
        weights = {
            owner: {key: flattening.inverse(hits) for key, hits in own.items()}
            for owner, own in maps.items()
        }
        notes.append(choices.INVERSE_MAPS(file=shown(file)))
    else:
        order, sets = highest_harmonic(config, source.config), ParticleSets(config).named.values()
        flattened = {
            each.map_owner
            for each in sets
            if any(isinstance(factor, Flatten) for factor in each.correction)
        }
        maps = {owner: own for owner, own in maps.items() if owner in flattened}
        # Single precision hides the rounding that depends on the order in which weighted jobs were added.
        hashed = (
            array
            for owner in sorted(maps)
            for key, hits in maps[owner].items()
            for array in (np.array([order, *key]), hits.astype(np.float32))
        )
        digest = digest_of(hashed)
        if digest in tables.flattening and set(maps) <= set(tables.flattening[digest]):
            return digest
        weights = {owner: harmonic_weights(own, order) for owner, own in maps.items()}
        notes += [
            note
            for owner in maps
            for note in price_notes(owner, maps[owner], weights[owner], order)
        ]
    tables.flattening.setdefault(digest, {}).update(
        {owner: Flattening(own, ranges, by_vertex) for owner, own in weights.items()}
    )
    return digest


def load_flattening(
    config: Config, tables: Tables, own_maps: Callable[[], Contents], notes: list[Note]
) -> Config:
    """Add the config's flattening weights to the tables. Returns the config with their digests."""
    digests: dict[str, str] = {}

    def loaded(factor: Any) -> Any:
        if not isinstance(factor, Flatten):
            return factor
        if (file := factor.flatten) not in digests:
            with never_skipped():
                digests[file] = _load(
                    config, file, read_sums(file).contents if file else own_maps(), tables, notes
                )
        return factor.model_copy(update={"digest": digests[file], "flatten": shown(file)})

    if not any(isinstance(factor, Flatten) for factor in config.factors()):
        return config
    return map_factors(config, lambda factors: [*map(loaded, factors)])
