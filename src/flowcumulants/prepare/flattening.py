"""Flattening weights, from the maps of hits of an earlier pass."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..analysis.definition import config_of_part, definition_of
from ..config import Config, Flatten, map_factors
from ..core import choices
from ..core.hints import Array
from ..files.urls import shown
from ..math import flattening
from ..math.flattening import Flattened
from ..notes import Note
from ..observables.detector.hits import is_as_in_nominal
from ..selection.factors import Tables
from ..selection.flattening import Flattening, MapKey, map_ranges
from ..selection.sets import REFERENCE, ParticleSets
from ..sums.contents import NOMINAL
from ..sums.maps import HitMaps, map_owners, map_shape
from .hits import Maps, flattened_owners, maps_for
from .tables import EarlierOutputs, digest_of, hashed_bytes

_NOTICEABLE_SHARE = 0.005  # of the hits, in regions whose weights could not be made flat


def highest_harmonic(config: Config, source: Config) -> int:
    """Give K, up to which the weights make the azimuths flat.

    It is twice the highest harmonic that is measured, as far as the `source`'s bins resolve that.
    """
    observables = definition_of(config).observables
    measured = max(observable.highest_harmonic for observable in observables)
    return min(2 * measured, source.acceptance.phi_bins // 4)


def _with_neighbours(maps: HitMaps, least: int) -> Iterator[tuple[MapKey, Array]]:
    """Yield each map, with as many of its neighbours added as give it `least` hits.

    It borrows from other species first, then from near vertex bins, and then from near runs.
    """
    every_key = list(maps)
    sizes = np.array([hits.sum() for hits in maps.values()])
    keys = np.array(every_key)
    _, run_ranks = np.unique(keys[:, 0], return_inverse=True)
    for index, (key, hits) in enumerate(maps.items()):
        if sizes[index] >= least:
            yield key, hits
            continue
        is_other_kind = (keys[:, 2:] != key[2:]).any(axis=1)
        vertex_distances = abs(keys[:, 1] - key[1])
        run_distances = abs(run_ranks - run_ranks[index])
        nearest = np.lexsort([is_other_kind, vertex_distances, run_distances])
        running_total = np.maximum.accumulate(np.cumsum(sizes[nearest]))  # weights can be negative
        count = np.searchsorted(running_total, least) + 1
        yield key, sum((maps[every_key[other]] for other in nearest[:count]), np.zeros(()))


def harmonic_weights(maps: HitMaps, order: int) -> dict[MapKey, Flattened]:
    """Compute the weights that take the harmonics up to `order` out of each map."""
    pooled = _with_neighbours(maps, flattening.fewest_hits(order))
    return {key: flattening.harmonic(hits, order) for key, hits in pooled}


def price_notes(
    owner: str, maps: HitMaps, weights: dict[MapKey, Flattened], order: int
) -> list[Note]:
    """Say by how much the weights c raise the variance, ⟨c²⟩, and where they had to be limited."""
    hits = 0.0
    squares = 0.0
    limited = 0.0
    for key, (regions, factors, is_flat) in weights.items():
        one_map = maps[key]
        hits += one_map.sum()
        squares += (one_map * factors[regions] ** 2).sum()
        limited += one_map[~is_flat[regions]].sum()
    particles = "the reference particles" if owner == REFERENCE else f"the particles of {owner}"
    price = round(float(squares / hits), 4)
    notes = [choices.FLATTENED(particles=particles, highest=order, price=price)]
    if limited > _NOTICEABLE_SHARE * hits:
        share = round(float(limited / hits), 4)
        notes.append(choices.FLATTENED_LESS(particles=particles, share=share))
    return notes


class FlatteningLoader:
    """Puts flattening weights into the tables. Equal maps get one table, whoever asks for it.

    Attributes:
        borrowings: A note for each variation that had to take a file's nominal maps.
    """

    def __init__(self, tables: Tables, outputs: EarlierOutputs, nominal: Config) -> None:
        self._tables = tables
        self._outputs = outputs
        self._nominal_sets = ParticleSets(nominal)
        self.borrowings: list[Note] = []
        self._made: dict[tuple[object, ...], Flattening] = {}

    def load(self, name: str, config: Config, own_maps: Maps, notes: list[Note] | None) -> Config:
        """Load all of a config's flattening, and return the config with the digests.

        Args:
            name: That of the config's part of the sums.
            config: One without variations.
            own_maps: What a survey has found for it, where it names no file.
            notes: Gains the notes on the weights, unless it is None.
        """
        if not any(isinstance(factor, Flatten) for factor in config.factors()):
            return config
        digests: dict[str, str] = {}

        def loaded(factor: Any) -> Any:
            if not isinstance(factor, Flatten):
                return factor
            file = factor.flatten
            if file not in digests:
                if file:
                    digests[file] = self._from_file(name, config, file, notes)
                else:
                    digests[file] = self._from_maps(config, own_maps, config, notes)
            return factor.model_copy(update={"digest": digests[file], "flatten": shown(file)})

        return map_factors(config, lambda factors: [*map(loaded, factors)])

    def _from_file(self, name: str, config: Config, file: str, notes: list[Note] | None) -> str:
        """A variation takes the maps of the file's variation of the same name, if there is one."""
        source = self._outputs[file]
        own: Maps = {}
        if 1 in source.formats:
            if notes is not None:
                notes.append(choices.INVERSE_MAPS(file=shown(file)))
            digest = self._from_format_1(maps_for(config, source), source.config)
        else:
            earlier = source.config
            if name in source.config.variations and map_owners(source.parts[name]):
                earlier = config_of_part(source.config, name)
                own = maps_for(config, source, name)
            nominal = (
                maps_for(config, source) if _has_the_same_cells(earlier, source.config) else {}
            )
            digest = self._from_maps(config, nominal | own, earlier, notes)

        sets = ParticleSets(config)
        borrowed = [owner for owner in flattened_owners(config) if owner not in own]
        is_alike = all(is_as_in_nominal(owner, sets, self._nominal_sets) for owner in borrowed)
        if name != NOMINAL and not is_alike:
            self.borrowings.append(choices.NOMINAL_MAPS(file=shown(file), variation=name))
        return digest

    def _from_format_1(self, maps: Maps, source: Config) -> str:
        """Use that format's weights and its digest, so that old and new jobs add."""
        arrays = []
        for owner in sorted(maps):
            for key, hits in maps[owner].items():
                arrays += [np.array(key[::2]), hits.T]
        digest = digest_of(arrays)
        by_owner = self._tables.flattening.setdefault(digest, {})
        for owner, own in maps.items():
            weights = {key: flattening.inverse(hits) for key, hits in own.items()}
            by_owner[owner] = _table(weights, source)
        return digest

    def _from_maps(
        self, config: Config, maps: Maps, source: Config, notes: list[Note] | None
    ) -> str:
        """Load the weights for the sets that are flattened, and return their digest."""
        order = highest_harmonic(config, source)
        owners = [owner for owner in flattened_owners(config) if owner in maps]
        digest, own_digests = _digests({owner: maps[owner] for owner in owners}, order)
        by_owner = self._tables.flattening.setdefault(digest, {})
        for owner in owners:
            key = (own_digests[owner], *map_ranges(source), source.events.vertex is None)
            if key not in self._made:
                self._made[key] = _table(harmonic_weights(maps[owner], order), source)
            by_owner[owner] = self._made[key]
            if notes is not None:
                notes += price_notes(owner, maps[owner], by_owner[owner].maps, order)
        return digest


def _has_the_same_cells(config: Config, other: Config) -> bool:
    """Whether the maps of two configs can stand in for each other."""

    def cells(each: Config) -> tuple[object, ...]:
        vertex_edges = each.events.vertex.edges if each.events.vertex else None
        has_species = bool(each.particles and each.particles.species)
        return vertex_edges, has_species, map_shape(each), *map_ranges(each)

    return cells(config) == cells(other)


def _table(weights: dict[MapKey, Flattened], source: Config) -> Flattening:
    return Flattening(weights, map_ranges(source), by_vertex=source.events.vertex is not None)


def _digests(maps: Maps, order: int) -> tuple[str, dict[str, str]]:
    """Hash the maps of all sets together, and those of each by themselves.

    Single precision hides the rounding that depends on the order in which jobs were added.
    """
    together = hashlib.sha256()
    apart = {}
    for owner in sorted(maps):
        own = hashlib.sha256()
        for key, hits in maps[owner].items():
            labels = np.array([order, *key])
            rounded = hits.astype(np.float32)
            together.update(hashed_bytes(labels))
            together.update(hashed_bytes(rounded))
            own.update(labels.tobytes() + rounded.tobytes())
        apart[owner] = own.hexdigest()
    return together.hexdigest()[:16], apart
