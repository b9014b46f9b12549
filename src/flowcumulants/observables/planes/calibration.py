"""Recentring, equal widths and shifting, for each class, run, vertex bin and narrow class.

The first two come from the moments of a detector's flow vector. The shifts come from the Fourier
coefficients of the plane after those two, so they take a second step.
`math.planes` has the formulas.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...backends.backend import Slots
from ...core.hints import Array
from ...errors import FlowError
from ...math.grouping import add_rows, distinct_rows
from ...math.planes import Equaliser
from ...math.widths import equalising
from ...sums.blocks import Sheet
from ...sums.contents import Part
from ..correlators import mixing
from .leaves import Plane

CELL_KEYS = ("centrality", "shape", "run", "vertex")
NARROW_CELL_KEYS = (*CELL_KEYS, "narrow")
SHIFT_HARMONICS = 12
MOMENTS = ["1", "W", "C", "Q", "C²", "C Q", "Q²", "|Q|²"]
"""Each is summed with the event's weight W. Q = Σ c w e^{imφ} and C = Σc."""

_LEAST_EVENTS = 100
_LEAST_IN_A_NARROW_CELL = 300  # a calibration from the same n events lowers the flow by about 0.5/n
_SIGNIFICANT_SHIFT = 7.0  # n |⟨e^{ikmΨ}⟩|²; chance exceeds it once in 1100 times
_SIGNIFICANT_SLOPE = 3.0  # its square, over that of its error
_PREFIXES = ("calibration/", "calibration/narrow ")
_FALLBACKS = np.array(
    [[1, 1, 1, 1], [1, 1, 1, 0], [0, 0, 1, 1], [0, 0, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0]]
)
"""The keys that stay apart where a cell has too few events, in the order in which that is tried."""

_KEYS_OF_A_CELL = len(CELL_KEYS)
_RUN = CELL_KEYS.index("run")
_NARROW = NARROW_CELL_KEYS.index("narrow")
_FEWEST_EVENTS_FOR_A_LINE = 10

SUBSAMPLES_SHEET = "calibration/subsamples"
"""With events.sample_of: each cell's summed weights in each subsample, and their squares."""


def moments_sheet(name: str, harmonic: int, by_narrow_class: bool) -> str:
    """Name the sheet with the MOMENTS of a detector's flow vector."""
    return f"{_PREFIXES[by_narrow_class]}moments of {name}({harmonic})"


def shifts_sheet(plane: Plane, by_narrow_class: bool) -> str:
    """Name the sheet with the sums of 1, W and e^{ikmΨ}, for the equalised plane."""
    return f"{_PREFIXES[by_narrow_class]}shifts of {plane}"


def calibration_sheets(part: Part) -> dict[str, Sheet]:
    names = sorted(name for name in part.sheets if name.startswith("calibration/"))
    return {name: part.sheets[name] for name in names}


def events_per_collision(part: Part) -> float:
    """Estimate how many events share one plane, from how unevenly they fill the subsamples."""
    sheet = part.sheets.get(SUBSAMPLES_SHEET)
    if not sheet or not sheet.rows:
        return 1.0
    _, sums = sheet.column("sums")
    weights, squares = np.moveaxis(sums, -1, 0)  # each (cell, subsample)
    observed = weights.var(axis=1, ddof=1).sum()
    if_independent = squares.mean(axis=1).sum()
    return max(float(observed / if_independent), 1.0)


def lies_on_a_line(part: Part, name: str, harmonic: int) -> bool:
    """Whether a detector's flow vectors have no width in one direction."""
    for by_narrow_class in (False, True):
        sheet = part.sheets.get(moments_sheet(name, harmonic, by_narrow_class))
        if sheet and sheet.rows:
            sums = sheet.column("sums")[1].sum(axis=0)
            if not sums[0].real > _FEWEST_EVENTS_FOR_A_LINE:
                return False
            _, square, norm = _recentred(sums)
            return mixing.lies_on_a_line(complex(square), complex(norm))
    return False


def _recentred(moments: Array) -> tuple[Array, Array, Array]:
    """From the MOMENTS (..., sum), give the mean of Q/C, and the moments Q² and |Q|² about it."""
    _, _, total, vector, total2, product, square, norm = np.moveaxis(moments, -1, 0)
    mean = vector / total.real
    square = square - 2 * mean * product + mean**2 * total2
    norm = (norm - 2 * mean.conj() * product + np.abs(mean) ** 2 * total2).real
    return mean, square, norm


class Shifts(NamedTuple):
    """⟨e^{ikmΨ}⟩ from k = 1. Each is (cell, k), and their sum is what was measured."""

    significant: Array
    noise: Array


def _along_a_line(narrow: Array, moments: Array, events: float) -> Array | None:
    """For a cell that is too small to be split: moments whose mean Q/C is a straight line.

    Args:
        narrow: The labels of the cell's narrow classes, as (row,).
        moments: Their MOMENTS, as (row, sum).
        events: The cell's effective number of independent events.

    Returns:
        (row, sum), all with the widths of the whole cell. None if the slope may be noise.
    """
    weight, _, total, vector, total2, product, square, norm = moments.T
    distance = narrow - np.average(narrow, weights=np.abs(total))
    lever = (total.real * distance**2).sum()
    if not lever > 0:
        return None
    mean = vector.sum() / total.sum()
    slope = (distance * (vector - mean * total)).sum() / lever
    line = mean + slope * distance
    square = (square - 2 * line * product + line**2 * total2).sum() / weight.sum()
    norm = (norm - 2 * line.conj() * product + np.abs(line) ** 2 * total2).sum() / weight.sum()
    explained = (np.abs(slope * distance) ** 2 * total2).sum() / weight.sum()
    if not events * explained.real > _SIGNIFICANT_SLOPE * norm.real:
        return None
    ones = np.ones(len(narrow))
    columns = [ones, ones, ones, line, ones, line, square + line**2, norm + np.abs(line) ** 2]
    return np.column_stack(columns)


class _NarrowCells(NamedTuple):
    """A cell, split along its narrow classes."""

    first_labels: Array  # (part,): the narrow class with which each part begins
    sums: Array  # (part, sum)

    def sums_for(self, narrow_class: int) -> Array:
        part = int(np.searchsorted(self.first_labels, narrow_class, side="right")) - 1
        return self.sums[max(part, 0)]


def _split(narrow: Array, sums: Array) -> _NarrowCells | None:
    """Split a cell into parts that each have enough events; None if it has too few for that.

    `narrow` (row,) holds the rising labels of its narrow classes, and `sums` is (row, sum).
    """
    weights, squares = sums[:, :2].real.T
    effective = np.abs(weights) * abs(weights.sum()) / squares.sum()
    events = effective.sum()
    parts = min(int(events / _LEAST_IN_A_NARROW_CELL), len(narrow))
    if parts > 1:
        middles = (np.cumsum(effective) - effective / 2) / events
        _, starts = np.unique(np.floor(middles * parts), return_index=True)
        if parts == len(narrow) and effective.min() >= _LEAST_IN_A_NARROW_CELL:
            starts = np.arange(parts)
        return _NarrowCells(narrow[starts], np.add.reduceat(sums, starts))
    are_moments = sums.shape[1] == len(MOMENTS)
    if are_moments and events >= _LEAST_EVENTS:
        moments = _along_a_line(narrow, sums, events)
        if moments is not None:
            return _NarrowCells(narrow, moments)
    return None


def _narrow_cells(labels: Array, sums: Array) -> dict[tuple[int, ...], _NarrowCells]:
    """Split each class, run and vertex bin that can be, from a sheet's rows."""
    cells, cell_of_row = distinct_rows(labels[:, :_KEYS_OF_A_CELL])
    order = np.lexsort([labels[:, _NARROW], cell_of_row])
    ends = np.cumsum(np.bincount(cell_of_row))
    found = {}
    for cell, rows in zip(cells.tolist(), np.split(order, ends[:-1]), strict=True):
        parts = _split(labels[rows, _NARROW], sums[rows])
        if parts is not None:
            found[tuple(cell)] = parts
    return found


class _CellSums:
    """One sheet's sums for any cell, pooled with those of others where it has too few events."""

    def __init__(self, sheet: Sheet, by_narrow_class: bool, oversampling: float) -> None:
        labels, sums = sheet.column("sums")
        sums[:, 1] *= oversampling  # so that (ΣW)²/ΣW² counts independent events
        self.runs = set(labels[:, _RUN].tolist())
        self._narrow = {}
        if by_narrow_class and sheet.keys == NARROW_CELL_KEYS:
            self._narrow = _narrow_cells(labels, sums)
        self._pools = [_pooled(labels, sums, apart) for apart in _FALLBACKS]
        self._known: dict[tuple[int, ...], Array] = {}

    def _find(self, labels: tuple[int, ...]) -> Array:
        cell = labels[:_KEYS_OF_A_CELL]
        if len(labels) > _KEYS_OF_A_CELL and cell in self._narrow:
            return self._narrow[cell].sums_for(labels[_NARROW])
        for apart, pool in zip(_FALLBACKS, self._pools, strict=True):
            key = tuple((cell * apart).tolist())
            if key in pool:
                return pool[key]
        raise AssertionError("the last pool holds all events")

    def sums(self, cells: Array) -> Array:
        """Give the sums that serve each of some cells (cell, key), as (cell, sum)."""
        found = []
        for labels in map(tuple, cells.tolist()):
            if labels not in self._known:
                self._known[labels] = self._find(labels)
            found.append(self._known[labels])
        return np.array(found)


def _pooled(labels: Array, sums: Array, apart: Array) -> dict[tuple[int, ...], Array]:
    """Add up a sheet's rows over the keys that do not stay `apart`, where that gives enough."""
    cells, cell_of_row = distinct_rows(labels[:, :_KEYS_OF_A_CELL] * apart)
    totals = add_rows(sums, cell_of_row, len(cells))
    weights, squares = totals[:, :2].real.T
    is_last_resort = not apart.any()
    has_enough = (weights**2 >= _LEAST_EVENTS * squares) | is_last_resort
    return dict(zip(map(tuple, cells[has_enough].tolist()), totals[has_enough], strict=True))


@dataclass(eq=False)
class Calibrations:
    """What an earlier pass has found."""

    source: str  # its name, for errors
    tables: dict[str, _CellSums]  # by the name of the sheet

    @classmethod
    def of(cls, source: str, part: Part, by_narrow_class: bool) -> "Calibrations":
        """Take the sheets of an earlier pass. Its narrow classes serve only if they are ours."""
        oversampling = events_per_collision(part)
        tables = {}
        for name, sheet in calibration_sheets(part).items():
            if name != SUBSAMPLES_SHEET and sheet.rows:
                tables[name] = _CellSums(sheet, by_narrow_class, oversampling)
        return cls(source, tables)

    def _table(self, name_of_sheet: Callable[[bool], str]) -> _CellSums | None:
        """Prefer the sheet by narrow class, if the earlier pass has one."""
        return self.tables.get(name_of_sheet(True)) or self.tables.get(name_of_sheet(False))

    def equaliser(self, name: str, harmonic: int, cells: Slots, exists: Array) -> Equaliser | None:
        """Give the recentring and the widths for each event of a batch.

        Args:
            name: The detector.
            harmonic: That of its flow vector.
            cells: The events, gathered by their cells.
            exists: The mask of the events that have a flow vector. Their runs must be known.
        """
        table = self._table(partial(moments_sheet, name, harmonic))
        runs = set(np.unique(cells.keys[cells.of_event[exists], _RUN]).tolist())
        missing = runs - table.runs if table else runs
        if missing:
            raise FlowError(
                f"acceptance.calibration: {self.source} has no plane {name}({harmonic}) for run "
                f"{min(missing)}."
            )
        if table is None:
            return None
        sums = table.sums(cells.keys)
        mean, square, norm = _recentred(sums / sums[:, :1].real)
        own, conjugate = equalising(square, norm)
        return Equaliser(mean[cells.of_event], own[cells.of_event], conjugate[cells.of_event])

    def shifts(self, plane: Plane, cells: Array) -> Shifts | None:
        """Give the shifts of some cells (cell, key); None if the earlier pass did not recentre."""
        table = self._table(partial(shifts_sheet, plane))
        if table is None:
            return None
        sums = table.sums(cells)
        weights = sums[:, :1].real
        effective_events = weights**2 / sums[:, 1:2].real
        coefficients = sums[:, 2:] / weights
        chi_square = np.abs(coefficients) ** 2 * effective_events
        significant = np.where(chi_square > _SIGNIFICANT_SHIFT, coefficients, 0)
        return Shifts(significant, coefficients - significant)
