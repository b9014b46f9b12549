"""One batch of events, added to the sums of one table of [pairs]."""

from functools import cached_property
from itertools import product

import numpy as np

from ...backends.backend import Slots, StoredRows
from ...backends.pairs import HARMONICS, EventRows, PairSide, ParticleRows
from ...config import Correction, Flatten
from ...core.caching import cached_method
from ...core.columns import sum_lists
from ...core.hints import Array
from ...errors import FlowError
from ...math.grouping import distinct_rows
from ...math.pairs.grid import ETA_CELLS, FINER, PHI_CELLS, cells_of, centres_of
from ...math.pairs.harmonics import ETA_CELL
from ...selection.selected import Selected
from ...sums.blocks import GROUP_KEYS, Sheet, check_size
from ...sums.contents import Part
from .layout import CELL_KEYS, SLAB, SLAB_BITS, PairLayout, Side

_FARTHEST = 400.0  # in η. A particle beyond, such as one along the beam, is moved there.
_ONTO_THE_EDGE = 4e-9  # of a bin; a pair on an edge goes into the upper bin in spite of rounding


def _alone(side: PairSide, particles: Array) -> PairSide:
    """Make an event of each of some particles."""
    columns = (side.eta, side.azimuth, side.corrections, side.bins)
    eta, azimuth, corrections, bins = (column[particles] for column in columns)
    return PairSide(eta, azimuth, corrections, bins, side.bin_count, np.arange(len(particles) + 1))


def _wrapped(x: Array, period: int) -> Array:
    """Shift by whole periods, to at least 0 and below the period."""
    wrapped = x - period * np.floor(x / period)
    return np.clip(wrapped, 0, np.nextafter(period, 0), out=wrapped)


class PairFiller:
    def __init__(self, layout: PairLayout, selected: Selected, part: Part) -> None:
        self._layout = layout
        self._selected = selected
        self._part = part
        self._loops = selected.backend.pair_loops

    def fill(self) -> None:
        self._fill_harmonics()
        if self._layout.table.deta:
            self._fill_maps()

    # The rows

    def _sheet(self, kind: str) -> Sheet:
        name = self._layout.sheet_name(kind)
        return self._part.sheets.setdefault(name, self._layout.empty_sheet(kind))

    def _rows(self, kind: str, labels: Array) -> StoredRows:
        sheet = self._sheet(kind)
        check_size(8 * sheet.doubles * len(labels))
        return StoredRows(sheet.rows_at(labels))

    def _slots_of_waves(self) -> Slots:
        selected = self._selected
        if not self._layout.is_pooled:
            return selected.slots(CELL_KEYS)
        labels = selected.labels | {"subsample": selected.labels["subsample"] % 2}
        columns = np.column_stack([labels[key] for key in CELL_KEYS])
        return Slots(*distinct_rows(columns), selected.weights)

    def _count(self, side: PairSide, to: EventRows, corrections: Array | None = None) -> None:
        """Add up a side's particles in its bins. With their corrections, W counts too."""
        has_bin = side.bins < side.bin_count
        weights: Array = has_bin if corrections is None else has_bin * corrections
        of_events = np.ones(len(to.weights)) if corrections is None else to.weights
        if side.bin_count == 1:  # each event's total can then stand for its particles
            places = np.full(len(to.weights), to.first)
            weights = of_events * sum_lists(weights, side.offsets, float)
            self._loops.add_counts(ParticleRows(to.rows, to.of_event, places, weights))
            return
        counts = np.diff(side.offsets)
        places = to.first + side.bins * has_bin
        weights = weights * np.repeat(of_events, counts)
        self._loops.add_counts(
            ParticleRows(to.rows, np.repeat(to.of_event, counts), places, weights)
        )

    def _start_of(self, kind: str, block: str) -> int:
        return self._sheet(kind).span(self._layout.sheet_name(block)).start

    def _in_slabs(
        self, kind: str, slots: Slots, side: PairSide, cells: Array, within: Array | int, size: int
    ) -> ParticleRows:
        """Place particles in their `cells` of η, each of `size` doubles, and `within` those."""
        counts = np.diff(side.offsets)
        slabs = cells >> SLAB_BITS
        lowest = slabs.min()
        span = slabs.max() - lowest + 1
        codes = np.repeat(slots.of_event * span - lowest, counts) + slabs
        if span * len(slots.keys) > 8 * len(codes):
            present, of_particle = np.unique(codes, return_inverse=True)
        else:  # this needs no sorting
            is_present = np.zeros(span * len(slots.keys), bool)
            is_present[codes] = True
            present = np.flatnonzero(is_present)
            of_particle = (np.cumsum(is_present) - 1).take(codes)
        labels = np.insert(slots.keys[present // span], -1, present % span + lowest, axis=1)
        weights = side.corrections
        if (slots.weights != 1).any():
            weights = weights * np.repeat(slots.weights, counts)
        places = cells & (SLAB - 1)
        has_bin = side.bins < side.bin_count
        if side.bin_count > 1 or not has_bin.all():
            places += SLAB * side.bins * has_bin
            weights = weights * has_bin
        return ParticleRows(self._rows(kind, labels), of_particle, places * size + within, weights)

    # The particles

    @cached_method
    def _particles(self, name: str, bin_count: int) -> list[PairSide]:
        """Give a set with its plain η and φ, once for each of its binnings."""
        selected = self._selected
        particles = selected.particles(name)
        eta = particles.take(particles.scope.as_read(self._layout.variable)).astype(float)
        np.clip(eta, -_FARTHEST, _FARTHEST, out=eta)
        if np.isnan(eta.sum()):
            raise FlowError(
                f"pairs.{self._layout.name}: η is not a number for some particles of {name}. Cut "
                'them away, as with "isfinite(eta)".'
            )
        corrections = selected.product(selected.sets.named[name].correction_factors, name)
        if corrections is None:
            corrections = np.ones(particles.size)
        phi = particles.take(particles.every_phi)
        return [
            PairSide(eta, phi, corrections, bins, bin_count, particles.offsets)
            for bins in selected.own_bins(name)
        ]

    @cached_property
    def _not_pairs(self) -> tuple[Array, Array]:
        """List the triggers and partners that are one particle, or a candidate and its daughter."""
        trigger, partner = (side.name for side in self._layout.sides)
        found = self._own(trigger, partner)
        selection = self._layout.config.differential.get(partner)
        if selection and selection.daughters and partner != trigger:
            both = np.hstack([found, self._own(partner, trigger)[::-1]])
            found = np.unique(both, axis=1)
        triggers, partners = found
        return triggers, partners

    def _own(self, host: str, name: str) -> Array:
        """Pair the host's particles with their own among those of `name`, as (2, pair)."""
        in_list = self._selected.own_particles(name, host)  # (share, particle of the host)
        is_there = in_list >= 0
        others = in_list[is_there]
        particles = self._selected.particles(name)
        if particles.index is not None:
            numbers = np.zeros(particles.scope.size, np.int64)
            numbers[particles.index] = np.arange(particles.size)
            others = numbers[others]
        return np.array([np.nonzero(is_there)[1], others])

    def _without_own(
        self, triggers: PairSide, partners: PairSide, to: EventRows
    ) -> tuple[PairSide, PairSide, EventRows]:
        """Give the events, of one trigger and one partner each, that take those out again."""
        first, second = self._not_pairs
        events = self._selected.particles(self._layout.trigger.name).event_of_particle[first]
        negative = to._replace(of_event=to.of_event[events], weights=-to.weights[events])
        return _alone(triggers, first), _alone(partners, second), negative

    # The harmonics

    @cached_method
    def _with_waves(self, name: str, bin_count: int) -> list[PairSide]:
        sides = self._particles(name, bin_count)
        waves = self._selected.backend.waves(sides[0].azimuth, 1, None)
        return [side._replace(azimuth=waves) for side in sides]

    def _fill_harmonics(self) -> None:
        layout = self._layout
        low, high = layout.table.long_range
        slots = self._selected.slots(GROUP_KEYS, is_pooled=layout.is_pooled)
        to = EventRows(self._rows("harmonics", slots.keys), slots.of_event, slots.weights)
        names = [side.name for side in layout.sides]
        selections = layout.config.differential
        has_daughters = any(selections[name].daughters for name in names if name in selections)
        scopes = {self._selected.particles(name).scope for name in names}
        gap_suffices = low > 0 and len(scopes) == 1 and not has_daughters
        sides = [self._with_waves(side.name, side.bins) for side in layout.sides]
        for triggers, partners in product(*sides):
            self._loops.add_harmonics(triggers, partners, (low, high), to)
            if not gap_suffices:
                first, second, negative = self._without_own(triggers, partners, to)
                self._loops.add_harmonics(first, second, (low, high), negative)
        of_triggers = to._replace(first=self._start_of("harmonics", "weighted triggers"))
        for side in sides[0]:
            self._count(side, of_triggers, side.corrections)
        self._fill_waves(sides)

    def _fill_waves(self, sides: list[list[PairSide]]) -> None:
        layout = self._layout
        slots = self._slots_of_waves()
        kinds = map(layout.waves_of, layout.sides)
        for kind, binnings in dict(zip(kinds, sides, strict=True)).items():
            for side in binnings if len(binnings[0].eta) else ():
                cells = np.floor(side.eta / ETA_CELL).astype(np.int64)
                rows = self._in_slabs(kind, slots, side, cells, 0, 4 * HARMONICS)
                self._loops.add_waves(side.azimuth, rows)

    # The maps

    def _in_bin_units(self, side: Side) -> list[PairSide]:
        """Shift the partners by the map's lower edges, so that a difference gives the bin."""
        table = self._layout.table
        assert table.deta
        binnings = self._particles(side.name, side.bins)
        eta = binnings[0].eta / table.deta_width
        phi = np.multiply(binnings[0].azimuth, table.dphi / (2 * np.pi), dtype=float)
        if side.role == "partner":
            eta += table.deta[0] / table.deta_width - _ONTO_THE_EDGE
            phi -= table.dphi / 4 + _ONTO_THE_EDGE
        phi = _wrapped(phi, table.dphi)
        corrections = binnings[0].corrections
        particle_set = self._selected.sets.named[side.name]
        if particle_set.is_flattened:
            # The mixed events do its work. Its spikes beside a hole are too sharp for their grid.
            others: list[Correction] = [
                one for one in particle_set.correction if not isinstance(one, Flatten)
            ]
            corrections = (
                self._selected.correction(particle_set, others) if others else np.ones(len(eta))
            )
        return [one._replace(eta=eta, azimuth=phi, corrections=corrections) for one in binnings]

    def _on_the_grid(self, side: Side, binnings: list[PairSide], slots: Slots) -> list[PairSide]:
        """Add a side to its map of single particles, and give it moved to its cells' centres."""
        is_trigger = side.role == "trigger"
        size = PHI_CELLS * self._layout.table.dphi
        eta_cells = cells_of(binnings[0].eta, ETA_CELLS, is_trigger)
        phi_cells = cells_of(binnings[0].azimuth, PHI_CELLS, is_trigger)
        phi_cells[phi_cells == size] = 0
        cells = eta_cells.astype(np.int64)
        within = phi_cells.astype(np.int64)
        fine = cells_of(binnings[0].eta, ETA_CELLS * FINER, is_trigger).astype(np.int64)
        coarse, rest = np.divmod(fine, FINER)
        for one in binnings if len(cells) else ():
            rows = self._in_slabs(f"{side.role} profile", slots, one, coarse, rest, FINER)
            self._loops.add_counts(rows)
            rows = self._in_slabs(f"{side.role} singles", slots, one, cells, within, size)
            self._loops.add_counts(rows)
        eta = centres_of(eta_cells, ETA_CELLS, is_trigger)
        phi = centres_of(phi_cells, PHI_CELLS, is_trigger)
        return [one._replace(eta=eta, azimuth=phi) for one in binnings]

    def _fill_maps(self) -> None:
        layout = self._layout
        shape = layout.map_shape
        slots = self._selected.slots(CELL_KEYS)
        rows = self._rows("maps", slots.keys)

        def block(name: str, weights: Array = slots.weights) -> EventRows:
            return EventRows(rows, slots.of_event, weights, self._start_of("maps", name))

        exact = []
        moved = []
        for side in layout.sides:
            exact.append(self._in_bin_units(side))
            moved.append(self._on_the_grid(side, exact[-1], slots))
            for one in exact[-1]:
                self._count(one, block(f"{side.role}s"))

        same = block("same")
        for triggers, partners in product(*exact):
            self._loops.add_map(triggers, partners, shape, same)
            first, second, negative = self._without_own(triggers, partners, same)
            self._loops.add_map(first, second, shape, negative)
        # Two events weigh W_a W_b, so what is taken out of the mixed pairs has W².
        within = block("within events", slots.weights**2)
        for triggers, partners in product(*moved):
            self._loops.add_map(triggers, partners, shape, within)
