"""The harmonics of the long range's pairs, in one class of events."""

import numpy as np

from ...backends.pairs import HARMONICS
from ...core.hints import Array
from ...math import jackknife
from ...math.grouping import add_rows
from ...math.pairs.harmonics import ROUNDING, divided, mixed_harmonics, window_of_cells
from ..framework.narrow import Partition
from .cells import Cell, PairSums
from .layout import SLAB


class PairHarmonics:
    """Arrays have the bins of the trigger and of the partner as two axes.

    Attributes:
        triggers: Σ W c, as (replica, trigger's bin).
        unmixed_share: That of the pairs whose cells have too few events to mix.
    """

    def __init__(self, sums: PairSums, event_class: int) -> None:
        layout = sums.layout
        self._sums = sums
        self._event_class = event_class
        self._means: dict[tuple[bool, bytes | None], Array] = {}
        self._subsamples = layout.config.events.subsamples
        bins = (layout.trigger.bins, layout.partner.bins)
        triggers = np.zeros((self._subsamples, layout.trigger.bins))
        same: dict[int, Array] = {}  # by narrow label, as (subsample, *bins, n)
        mixed: dict[int, Array] = {}  # Σ over the cells of S_0 b_k, as (replica, *bins, k)
        for cell in sums.cells("harmonics", event_class):
            triggers += sum(
                sums.block("harmonics", event_class, cell, "weighted triggers").values()
            )
            of_mixed = self._of_pooled_cells() if layout.is_pooled else self._of_cell(cell)[1]
            for label, values in sums.block("harmonics", event_class, cell).items():
                same[label] = same.get(label, 0.0) + values
                pairs = jackknife.replicas(values[..., :1])
                mixed[label] = mixed.get(label, 0.0) + pairs * of_mixed
        self._labels = np.array(list(same), np.int64)
        self._same = np.reshape(list(same.values()), (-1, self._subsamples, *bins, HARMONICS))
        shape = (-1, self._subsamples + 1, *bins, 2 * HARMONICS)
        self._mixed = np.reshape(list(mixed.values()), shape)
        self.triggers = jackknife.replicas(triggers)
        pairs = self._same[..., 0].sum()
        has_pairs = abs(pairs) > ROUNDING * abs(triggers.sum())
        self.unmixed_share = float(1 - self._mixed[:, 0, ..., 0].sum() / pairs) if has_pairs else 0

    def _waves(self, kind: str, cell: Cell) -> tuple[Array, Array] | None:
        """Give the numbers of the cells of η, and Σ W c e^{ikφ} as (subsample, k, bin, cell)."""
        slabs = self._sums.block(kind, self._event_class, cell)
        if not slabs:
            return None
        cells = np.add.outer(SLAB * np.array(list(slabs)), np.arange(SLAB)).ravel()
        parts = np.concatenate(list(slabs.values()), axis=2)  # (subsample, bin, cell, 2, k)
        is_hit = parts[..., 0, 0].any(axis=(0, 1))
        parts = parts[:, :, is_hit]
        return cells[is_hit], np.moveaxis(parts[..., 0, :] + 1j * parts[..., 1, :], -1, 1)

    def _of_cell(self, cell: Cell) -> tuple[Array, Array]:
        """Give one cell's triggers (bin,), and its b_k (replica, *bins, k). Without any, b is 0."""
        layout = self._sums.layout
        triggers = partners = self._waves(layout.waves_of(layout.trigger), cell)
        if layout.partner.name != layout.trigger.name:
            partners = self._waves(layout.waves_of(layout.partner), cell)
        counts = triggers[1][:, 0].real.sum(axis=(0, 2)) if triggers else np.zeros(1)
        if not (triggers and partners):
            return counts, np.zeros((1, 1, 1, 2 * HARMONICS))
        trigger_cells, of_triggers = triggers
        partner_cells, of_partners = partners
        window = window_of_cells(trigger_cells, partner_cells, *layout.table.long_range)
        return counts, np.nan_to_num(mixed_harmonics(of_triggers, of_partners, window))

    def _of_pooled_cells(self) -> Array:
        """Average b_k over the cells by their triggers, as (*bins, k).

        Flattening has made it small, and with it its share in the error. So all replicas share it.
        """
        total = np.zeros((1, 1, 2 * HARMONICS))
        weights = np.zeros((1, 1, 1))
        for cell in self._sums.cells("trigger waves", self._event_class):
            triggers, mixed = self._of_cell(cell)
            total = total + triggers[:, None, None] * mixed[0]
            weights = weights + triggers[:, None, None]
        return np.nan_to_num(total / weights)

    def _in_classes(self, by_label: Array, partition: Partition | None) -> Array:
        """Add up (label, x, ...) in the narrow classes or else all together, as (x, class, ...)."""
        if partition is None:
            return by_label.sum(axis=0)[:, None]
        classes = partition.classes[np.searchsorted(partition.labels, self._labels)]
        return add_rows(by_label, classes, partition.count).swapaxes(0, 1)

    def _same_events(self, partition: Partition | None) -> Array:
        """Give S_n as (replica, narrow class, *bins, n). Without pairs, it is exactly 0."""
        same = jackknife.replicas(self._in_classes(self._same, partition))
        has_pairs = np.abs(same[..., :1]) > ROUNDING * np.abs(self.triggers[0, :, None, None])
        return same * has_pairs

    def pairs(self, partition: Partition | None) -> Array:
        """Give Σ W c_i c_j as (replica, narrow class, *bins)."""
        return self._same_events(partition)[..., 0]

    def means(self, corrected: bool, partition: Partition | None) -> Array:
        """Give ⟨cos nΔφ⟩ as (replica, narrow class, *bins, n)."""
        key = (corrected, partition.classes.tobytes() if partition else None)
        if key not in self._means:
            same = self._same_events(partition)
            self._means[key] = same / same[..., :1]
            if corrected:
                mixed = self._in_classes(self._mixed, partition)
                self._means[key] = divided(self._means[key], mixed / mixed[..., :1])
        return self._means[key]
