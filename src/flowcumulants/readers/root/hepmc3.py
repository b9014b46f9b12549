"""The event values of a HepMC3 tree, which keeps them in lists and in strings. Its particles are in formats.toml."""

from collections import Counter
from functools import cached_property

import numpy as np

from ...core.columns import Chunk, Column, Tally
from ...core.hints import Array
from ..text.hepmc import heavy_ion
from .file import Tree

_NAMES = ("b", "psi_rp", "weight")


def is_hepmc3(tree: Tree) -> bool:
    return tree.has("hepmc3_event/attribute_string") and tree.has("hepmc3_event/weights")


class HepMC3Rows:
    """A chunk of such a tree, with b, psi_rp and weight as further names."""

    rows_are_particles = False

    def __init__(self, rows: Chunk, tree: Tree, start: int) -> None:
        self._rows, self._tree, self._range, self.size = (
            rows,
            tree,
            (start, start + rows.size),
            rows.size,
        )
        self.tally: Tally = Counter()

    def names(self) -> list[str]:
        return [*self._rows.names(), *_NAMES]

    def has(self, name: str) -> bool:
        return name in _NAMES or self._rows.has(name)

    def get(self, name: str) -> Column:
        if name not in _NAMES:
            return self._rows.get(name)
        if name != "weight":
            return Column(self._collisions[:, _NAMES.index(name)])
        weights = self._rows.get("hepmc3_event/weights")
        assert weights.offsets is not None
        firsts = np.where(np.diff(weights.offsets) > 0, weights.offsets[:-1], -1)
        return Column(np.append(weights.values, 1.0)[firsts])

    @cached_property
    def _collisions(self) -> Array:
        """(event, 2): b and the reaction plane."""
        names, strings = (
            self._tree.objects(f"hepmc3_event/attribute_{key}", *self._range)
            for key in ("name", "string")
        )
        found = np.full((self.size, 2), np.nan)
        for event, records in enumerate(strings[names == "GenHeavyIon"].tolist()):
            for version, *words in (record.split() for record in records if record.split()):
                words = words if version.startswith("v") else [version, *words]
                found[event] = heavy_ion([float(word) for word in words[:11]], version)
        return found
