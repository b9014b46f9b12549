"""Fill one chunk of events: select, sum, and file the sums by group and subsample."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import cast

import numpy as np

from ..columns import Chunk, Slice
from ..config import Config
from ..engine.backend import Backend, Bins
from ..engine.numpy_backend import add_by_slot
from ..errors import FlowError
from ..hints import Array
from ..layout import Layout, check_size
from ..math import random
from ..selection.factors import Tables
from ..selection.scope import Scope
from ..selection.select import Selected, Selector, Subset, map_owner
from ..sums import Group, MapKey, Sums, empty_map
from .differential import bin_places, spectrum_sums
from .integrated import event_values

# glibc hands freed memory back to the system unless it has seen a larger block freed, and each
# batch's temporary arrays would then be faulted in afresh. This block is never touched.
np.empty(31 * 2**20, np.uint8)

_PARTICLES_AT_ONCE = 2**19
_EVENTS_AT_ONCE = 2**12


@dataclass
class Filler:
    """A config with nothing left to settle, ready to be applied to chunks."""

    config: Config
    tables: Tables = field(default_factory=Tables)
    backend_name: str = "numba"

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.config)

    @property
    def backend(self) -> Backend:
        return cast(Backend, import_module(f"..engine.{self.backend_name}_backend", __package__))

    def fill(self, chunk: Chunk) -> Sums:
        sums = Sums(self.config)
        sums._tally.update(chunk.tally)
        for batch in self._batches(chunk):
            selected = Selector(batch, self.layout, self.tables, sums._tally).select(self.backend.hash_lists)
            if len(selected.hashes):
                with np.errstate(all="ignore"):
                    self._add_rows(selected, sums)
                if self.config.acceptance.maps:
                    self._add_maps(selected, sums)
                labels = selected.groups[1].view(np.uint64)
                sums._tally["hints/content"] += int(random.mix(selected.hashes + labels).sum())
        return sums

    def _batches(self, chunk: Chunk) -> Iterator[Chunk]:
        """Pieces small enough that their temporary arrays stay in the cache."""
        assert self.config.particles is not None
        particles = Scope(Slice(chunk, 0, min(chunk.size, 64)), self.config.particles, "particles", chunk.tally).size
        most = _PARTICLES_AT_ONCE // (1 if all(factor == "1" for factor in self.config.factors()) else 2)
        step = max(1, min(_EVENTS_AT_ONCE, most * min(chunk.size, 64) // max(particles, 1)))
        count = max(1, round(chunk.size / step))
        for i in range(count):
            yield Slice(chunk, chunk.size * i // count, chunk.size * (i + 1) // count)

    def _add_rows(self, selected: Selected, sums: Sums) -> None:
        layout, backend = self.layout, self.backend
        keys, slots = _distinct_columns(np.vstack([selected.groups, random.subsamples(selected.hashes)]))
        check_size(16 * len(keys) * layout.fields.size)
        rows = np.zeros((len(keys), layout.fields.size), complex)
        events = event_values(selected.reference, layout, backend)
        add_by_slot(rows[:, : layout.integrated], slots, events.row.T)
        for spectrum in layout.spectra:
            tracks = selected.interest[spectrum.name]
            bins = Bins(bin_places(tracks.subset, spectrum, backend), spectrum.bins, slots, len(keys))
            binned = np.zeros(spectrum.bins)
            for side in range(layout.sides):
                block = spectrum_sums(tracks, side, bins, events, spectrum, layout, backend)
                layout.fields.view(rows, (spectrum.name, side))[...] = block
                binned += spectrum.fields.view(block, "particles").real.sum(axis=(0, 2))
            for binning in spectrum.binnings[:2]:
                outside = tracks.subset.size - round(binned[binning.bins].sum())
                sums._tally[f"selections/{spectrum.name}/outside/{binning.name}"] += outside
        if not np.isfinite(rows.view(np.float64)).all():
            culprit = "reference.r0 or the weights are" if layout.rings else "the weights or corrections are"
            raise FlowError(f"the sums overflow: {culprit} far too large. Scale them towards 1.")
        for (*group, subsample), row in zip(keys.tolist(), rows, strict=True):
            key = (Group(*group), subsample)
            if key in sums._rows:
                sums._rows[key] += row
            else:
                sums._rows[key] = row.copy()

    def _add_maps(self, selected: Selected, sums: Sums) -> None:
        runs, run_places = np.unique(selected.groups[1], return_inverse=True)
        subsets = {"reference": selected.reference.subset}
        subsets |= {name: t.subset for name, t in selected.interest.items() if map_owner(self.config, name) == name}
        for name, subset in subsets.items():
            if not subset.size:
                continue
            labels, which = _map_labels(subset, runs, run_places)
            keys = [MapKey(name, run, code) for run, code in labels]
            check_size(8 * len(keys) * self.config.acceptance.cells)
            for key in keys:
                if key not in sums._maps:
                    sums._maps[key] = empty_map(self.config)
            self.backend.count_hits(subset.phi, subset["pt"], subset["y"], which, [sums._maps[key] for key in keys])


def _distinct_columns(labels: Array) -> tuple[Array, Array]:
    """The distinct columns of an integer array, as rows, and each column's place among them."""
    order = np.lexsort(labels)
    ordered = labels[:, order]
    first = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    places = np.empty(len(order), np.int64)
    places[order] = np.cumsum(first) - 1
    return ordered[:, first].T, places


def _map_labels(subset: Subset, runs: Array, run_places: Array) -> tuple[list[tuple[int, int]], Array | None]:
    """The pairs of run and species that occur, and each particle's place among them."""
    codes, which = np.zeros(1, int), None
    if subset.scope.keys.species:
        codes, places = subset.scope.species
        which = subset.take(places)
    if len(runs) > 1:
        by_run = np.repeat(run_places * len(codes), np.diff(subset.offsets))
        which = by_run if which is None else by_run + which
    if which is None:
        return [(int(runs[0]), 0)], None
    occurs = np.bincount(which) > 0
    labels = [(int(runs[i // len(codes)]), int(codes[i % len(codes)])) for i in np.flatnonzero(occurs)]
    return labels, which if occurs.all() else (np.cumsum(occurs) - 1)[which]
