"""The event values of a HepMC3 tree, which keeps them in lists and in strings.

Its particles are described in formats.toml.
"""

from collections import Counter
from functools import cached_property

import numpy as np

from ...core.columns import Chunk, Column, Tally
from ...core.hints import Array
from ..text.hepmc import heavy_ion
from .tree import Tree

_NAMES = ("b", "psi_rp", "weight")
_NUMBERS_UP_TO_THE_PLANE = 11  # in a heavy-ion record


def is_hepmc3(tree: Tree) -> bool:
    return tree.has("hepmc3_event/attribute_string") and tree.has("hepmc3_event/weights")


class HepMC3Rows:
    """A `Chunk` of such a tree from the entry `start`, with b, psi_rp and weight as more names."""

    rows_are_particles = False

    def __init__(self, rows: Chunk, tree: Tree, start: int) -> None:
        self.size = rows.size
        self.tally: Tally = Counter()
        self._rows = rows
        self._tree = tree
        self._start = start

    def names(self) -> list[str]:
        return [*self._rows.names(), *_NAMES]

    def has(self, name: str) -> bool:
        return name in _NAMES or self._rows.has(name)

    def get(self, name: str) -> Column:
        """Return one of the event values, or else a branch."""
        if name == "b":
            return Column(self._collisions[:, 0])
        if name == "psi_rp":
            return Column(self._collisions[:, 1])
        if name == "weight":
            return Column(self._first_weights())
        return self._rows.get(name)

    def _first_weights(self) -> Array:
        """Return each event's first weight, or 1 if it has none."""
        lists = self._rows.get("hepmc3_event/weights")
        assert lists.offsets is not None
        has_weight = np.diff(lists.offsets) > 0
        weights = np.ones(self.size)
        weights[has_weight] = lists.values[lists.offsets[:-1][has_weight]]
        return weights

    @cached_property
    def _collisions(self) -> Array:
        """(event, 2): b and the reaction plane, or NaN for an event with no heavy-ion record."""
        stop = self._start + self.size
        names = self._tree.objects("hepmc3_event/attribute_name", self._start, stop)
        strings = self._tree.objects("hepmc3_event/attribute_string", self._start, stop)
        collisions = np.full((self.size, 2), np.nan)
        for event, records in enumerate(strings[names == "GenHeavyIon"].tolist()):
            for record in records:
                words = record.split()
                if not words:
                    continue
                version = words.pop(0) if words[0].startswith("v") else "v0"
                numbers = [float(word) for word in words[:_NUMBERS_UP_TO_THE_PLANE]]
                collisions[event] = heavy_ion(numbers, version)
        return collisions
