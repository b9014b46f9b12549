"""What a HepMC3 tree keeps in lists and in strings, under the names of the text formats.

The branches of its momenta are in formats.toml.
"""

from collections import Counter
from functools import cached_property

import numpy as np

from ...core.columns import Chunk, Column, Tally, offsets_of
from ...core.hints import Array
from ...errors import BadFileError
from ..hepmc_record import HEADER_NAMES, Links, Record, heavy_ion, nominal_weight
from ..model import HEADER_ALIASES
from .tree import Tree

_OF_PARTICLES = ("status", "is_final", "is_primary")
_NUMBERS_UP_TO_THE_CENTRALITY = 14  # in a heavy-ion record
_WEIGHT_NAMES = "GenRunInfo/weight_names"


def is_hepmc3(tree: Tree) -> bool:
    return tree.has("hepmc3_event/attribute_string") and tree.has("hepmc3_event/weights")


def weight_names(tree: Tree) -> list[str]:
    """Read the names of the weights from the first entry."""
    if not tree.has(_WEIGHT_NAMES) or not tree.entries:
        return []
    return tree.objects(_WEIGHT_NAMES, 0, 1)[0].tolist()


class HepMC3Rows:
    """A `Chunk` of such a tree from the entry `start`."""

    rows_are_particles = False

    def __init__(self, rows: Chunk, tree: Tree, start: int) -> None:
        self.size = rows.size
        self.tally: Tally = Counter()
        self._rows = rows
        self._tree = tree
        self._start = start
        self._weight_names = weight_names(tree)
        self._own_names = [*HEADER_NAMES, *HEADER_ALIASES, "weight", *_OF_PARTICLES]
        self._own_names += filter(None, self._weight_names)

    def names(self) -> list[str]:
        return [*self._rows.names(), *self._own_names]

    def has(self, name: str) -> bool:
        return name in self._own_names or self._rows.has(name)

    def get(self, name: str) -> Column:
        """Return one of our own values, or else a branch."""
        name = HEADER_ALIASES.get(name, name)
        if name in HEADER_NAMES:
            return Column(self._collisions[:, HEADER_NAMES.index(name)])
        if name == "weight":
            return Column(self._weights(None))
        if name == "status":
            return self._status
        if name in _OF_PARTICLES:
            return Column(getattr(self._record, name), self._status.offsets)
        if name in self._weight_names:
            return Column(self._weights(name))
        return self._rows.get(name)

    @cached_property
    def _status(self) -> Column:
        return self._rows.get("particles.status")

    @cached_property
    def _record(self) -> Record:
        assert self._status.offsets is not None
        codes = self._rows.get("particles.pid").values
        return Record(codes, self._status.values, self._status.offsets, self._links)

    def _links(self) -> Links:
        """Read the pairs (particle, its end vertex) and (vertex, a particle that it makes).

        An event's particles are numbered from 1 upwards, and its vertices from -1 downwards.
        """
        sources = self._rows.get("hepmc3_event/links1")
        targets = self._rows.get("hepmc3_event/links2").values
        offsets = self._status.offsets
        assert sources.offsets is not None and offsets is not None
        events = np.repeat(np.arange(self.size), np.diff(sources.offsets))
        particles = np.maximum(sources.values, targets) - 1
        vertices = -np.minimum(sources.values, targets) - 1
        if ((particles < 0) | (vertices < 0) | (particles >= np.diff(offsets)[events])).any():
            raise BadFileError("a link between a particle and a vertex points to neither.")
        particles = particles + offsets[events]
        vertex_counts = np.zeros(self.size, np.int64)
        np.maximum.at(vertex_counts, events, vertices + 1)
        vertex_offsets = offsets_of(vertex_counts)
        vertices = vertices + vertex_offsets[events]

        is_incoming = sources.values > 0
        first_incoming = np.full(vertex_offsets[-1], -1)
        first_incoming[vertices[is_incoming][::-1]] = particles[is_incoming][::-1]
        links = Links(np.full(offsets[-1], -1), np.zeros(offsets[-1], bool))
        links.mothers[particles[~is_incoming]] = first_incoming[vertices[~is_incoming]]
        links.has_daughters[particles[is_incoming]] = True
        return links

    def _weights(self, name: str | None) -> Array:
        """Return a named weight, or the nominal one, which is 1 for an event that has none."""
        weights = np.full(self.size, np.nan if name else 1.0)
        lists = self._rows.get("hepmc3_event/weights")
        assert lists.offsets is not None
        names_by_event = [self._weight_names] * self.size
        if self._weight_names:  # a merged file may change them
            stop = self._start + self.size
            names_by_event = self._tree.objects(_WEIGHT_NAMES, self._start, stop).tolist()
        for event, names in enumerate(names_by_event):
            if name and name not in names:
                continue
            place = names.index(name) if name else nominal_weight(names) or 0
            if lists.offsets[event] + place < lists.offsets[event + 1]:
                weights[event] = lists.values[lists.offsets[event] + place]
        return weights

    @cached_property
    def _collisions(self) -> Array:
        """(event, name): the HEADER_NAMES, or NaN for an event with no heavy-ion record."""
        stop = self._start + self.size
        names = self._tree.objects("hepmc3_event/attribute_name", self._start, stop)
        strings = self._tree.objects("hepmc3_event/attribute_string", self._start, stop)
        collisions = np.full((self.size, len(HEADER_NAMES)), np.nan)
        for event, records in enumerate(strings[names == "GenHeavyIon"].tolist()):
            for record in records:
                words = record.split()
                if not words:
                    continue
                version = words.pop(0) if words[0].startswith("v") else "v0"
                numbers = [float(word) for word in words[:_NUMBERS_UP_TO_THE_CENTRALITY]]
                collisions[event] = heavy_ion(numbers, version)
        return collisions
