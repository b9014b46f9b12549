"""The sums of one table of [pairs], sorted by class and by cell."""

from collections import defaultdict

import numpy as np

from ...core.caching import cached_method
from ...core.hints import Array
from ...sums.contents import Part
from .layout import HALF_KEYS, PairLayout

Cell = tuple[int, ...]
"""A run and a vertex bin."""


class PairSums:
    def __init__(self, layout: PairLayout, part: Part) -> None:
        self.layout = layout
        self._part = part

    @cached_method
    def _keys(self, kind: str) -> dict[int, dict[Cell, list[tuple[int, ...]]]]:
        sheet = self._part.sheets.get(self.layout.sheet_name(kind))
        found: dict[int, dict[Cell, list[tuple[int, ...]]]] = defaultdict(dict)
        for key in sorted(sheet.rows) if sheet else ():
            centrality, shape = key[:2]
            event_class = centrality * len(self.layout.config.shapes) + shape
            found[event_class].setdefault(key[2:4], []).append(key)
        return found

    def cells(self, kind: str, event_class: int) -> list[Cell]:
        return list(self._keys(kind)[event_class])

    def block(self, kind: str, event_class: int, cell: Cell, name: str = "") -> dict[int, Array]:
        """Give one cell's block as (subsample, ...), by slab or by narrow class, or under 0."""
        found: dict[int, Array] = {}
        for key in self._keys(kind)[event_class].get(cell, ()):
            sheet = self._part.sheets[self.layout.sheet_name(kind)]
            values = sheet.view(sheet.rows[key], self.layout.sheet_name(name or kind))
            label = key[4] if len(key) > 5 else 0
            if label not in found:
                count = 2 if sheet.keys == HALF_KEYS else self.layout.config.events.subsamples
                found[label] = np.zeros((count, *values.shape))
            found[label][key[-1]] = values
        return found
