"""The maps of one table of [pairs], in one class of events."""

from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...math import jackknife
from ...math.jackknife import Jackknife
from ...math.pairs import yields
from ...math.pairs.grid import Singles, mixed_pairs
from .cells import Cell, PairSums

_LEAST_MIXED_PAIRS = 1000  # in an average bin. Dividing by n of them is biased by 1/n.
_SIGMAS_OF_GRAINS = 6.0  # high, since many bins are looked at


class _Counts(NamedTuple):
    """The sums of one cell, or of several."""

    same: Array
    mixed: Array
    triggers: Array  # (replica, bin, 1, 1)
    at_zero: Array  # the mixed pairs at Δη = 0, likewise


class PairMaps:
    """The maps are (replica, bin, Δη, Δφ).

    A bin is one of the trigger's by one of the partner's. If either has bins, a last one holds
    them all together.

    Attributes:
        same, mixed: S and B, summed over the cells.
        per_trigger: Σ_cells (S/b) / Σ_cells T / the area of a bin. A cell counts only where its b
            is not 0. The cells with few pairs count as one.
    """

    def __init__(self, sums: PairSums, event_class: int) -> None:
        layout = self._layout = sums.layout
        self._sums = sums
        self._event_class = event_class
        self._edges = np.array(layout.table.deta)
        self._has_bins = any(side.has_axes for side in layout.sides)
        bins = layout.trigger.bins * layout.partner.bins + self._has_bins
        shape = (layout.config.events.subsamples + 1, bins, *layout.map_shape)
        self.same, self.mixed, self._ratios, self._covering = np.zeros((4, *shape))
        self._triggers = np.zeros((*shape[:2], 1, 1))
        self._on_grid = np.zeros((shape[0], *layout.map_shape))  # the pairs within events
        self._mixture = np.zeros(shape)  # Σ_cells B, with each scaled to its S
        sparse = _Counts(np.zeros(shape), np.zeros(shape), *np.zeros((2, *self._triggers.shape)))

        for cell in sums.cells("maps", event_class):
            counts, possible_pairs = self._counts(cell)
            self.same += counts.same
            self.mixed += counts.mixed
            self._triggers += counts.triggers
            same, mixed = (one.sum(axis=(2, 3), keepdims=True) for one in counts[:2])
            scale = np.where(mixed > 0, same / mixed, 0.0)
            counts = counts._replace(mixed=scale * counts.mixed, at_zero=scale * counts.at_zero)
            self._mixture += counts.mixed
            is_sparse = possible_pairs < _LEAST_MIXED_PAIRS * np.prod(layout.map_shape)
            for total, values in zip(sparse, counts, strict=True):
                total[:, is_sparse] += values[:, is_sparse]
            self._divide(counts, ~is_sparse)
        self._divide(sparse, np.ones(bins, bool))
        area = layout.table.deta_width * 2 * np.pi / layout.table.dphi
        self.per_trigger = self._ratios / self._covering / area

    def _divide(self, counts: _Counts, chosen: Array) -> None:
        """Add S/b and T, in the chosen bins."""
        same, mixed, triggers, at_zero = (values[:, chosen] for values in counts)
        acceptance = yields.acceptance_of(mixed, at_zero)
        self._ratios[:, chosen] += np.where(acceptance > 0, same / acceptance, 0.0)
        self._covering[:, chosen] += (acceptance > 0) * triggers

    def _replicas(self, kind: str, cell: Cell, name: str = "") -> dict[int, Array]:
        blocks = self._sums.block(kind, self._event_class, cell, name)
        return {label: jackknife.replicas(values) for label, values in blocks.items()}

    def _flat(self, values: Array, over_partners: bool = True) -> Array:
        """Turn (replica, trigger's bin, partner's bin, ...) into (replica, bin, ...)."""
        flat = values.reshape(len(values), -1, *values.shape[3:])
        if not self._has_bins:
            return flat
        # A selection's first binning has each of its particles once.
        config = self._layout.config
        triggers, partners = (
            config.differential[side.name].binnings[0].bins if side.has_axes else slice(None)
            for side in self._layout.sides
        )
        total = values[:, triggers, partners if over_partners else slice(1)].sum(axis=(1, 2))
        return np.concatenate([flat, total[:, None]], axis=1)

    def _singles(self, role: str, cell: Cell) -> Singles:
        slabs = self._replicas(f"{role} profile", cell).items()
        profiles = {number: slab.reshape(*slab.shape[:2], -1, 1) for number, slab in slabs}
        return Singles(self._replicas(f"{role} singles", cell), profiles)

    def _counts(self, cell: Cell) -> tuple[_Counts, Array]:
        """Give a cell's sums, and the number of its triggers times that of its partners (bin,)."""
        same, within, trigger_count, partner_count = (
            self._replicas("maps", cell, name)[0]
            for name in ("same", "within events", "triggers", "partners")
        )
        same = same[..., :-1, :]
        within = within[..., :-1, :]
        triggers, partners = (self._singles(side.role, cell) for side in self._layout.sides)
        zero = -self._edges[0] / self._layout.table.deta_width
        mixed, at_zero = mixed_pairs(triggers, partners, within, zero)
        self._on_grid += self._flat(within)[:, -1]

        weights = np.zeros(same.shape[:3])
        for slab in triggers.maps.values():
            weights += slab.sum(axis=(2, 3))[..., None]
        weights = self._flat(weights, over_partners=False)[..., None, None]
        possible_pairs = self._flat(trigger_count[:1, :, None] * partner_count[:1, None])[0]
        at_zero = self._flat(at_zero)[..., None, None]
        return _Counts(self._flat(same), self._flat(mixed), weights, at_zero), possible_pairs

    def _within(self, distances: list[float]) -> Array:
        return yields.bins_within(self._edges, *distances)

    def graininess(self, errors: Jackknife) -> float:
        """Give the largest share by which the grid surely changes a column or a line of S.

        That is small unless both sides are discrete. The middle holds a particle with itself, and
        the ends are mended by the profiles, so neither is looked at.
        """
        same = self.same[:, -1]
        lines = same[0].sum(axis=-1)
        is_apart = self._within([self._layout.table.deta_width / 2, np.inf])
        chosen = is_apart & (np.maximum(lines, self._on_grid[0].sum(axis=-1)) > lines.max() / 4)
        largest = 0.0
        for axis in (1, 2) if chosen.any() else ():
            exact, moved = (one[:, chosen].sum(axis=axis) for one in (same, self._on_grid))
            change = moved / moved.mean(axis=1, keepdims=True) - exact / exact.mean(
                axis=1, keepdims=True
            )
            is_sure = errors.sign(change, _SIGMAS_OF_GRAINS) != 0
            largest = max(largest, np.abs(change[0, is_sure]).max(initial=0))
        return largest

    def long_range(self) -> Array:
        """Give Y(Δφ), as (replica, bin, Δφ)."""
        table = self._layout.table
        chosen = self._within(table.long_range)
        if table.projection == "even":
            return yields.evenly(self.per_trigger, chosen)
        return yields.by_pairs(self.same, self._mixture, self._triggers[..., 0, 0], chosen)

    def jet_yield(self) -> Array:
        """Give the near side of the short range less that of the long one, as (replica, bin)."""
        table = self._layout.table
        short = yields.evenly(self.per_trigger, self._within(table.short_range))
        long = yields.evenly(self.per_trigger, self._within(table.long_range))
        return yields.near_side(short - long, yields.JET_WIDTH)
