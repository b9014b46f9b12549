"""Recentring, equal widths and shifting, for each class, run, vertex bin and narrow class.

The first two come from the moments of a detector's flow vector. The shifts come from the Fourier
coefficients of the plane after those two, so they take one more pass.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...errors import FlowError
from ...math.grouping import add_rows, distinct_rows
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
"""The keys that stay apart when a cell has too few events of its own, in the order in which they are tried."""


def moments_sheet(name: str, harmonic: int, by_narrow_class: bool) -> str:
    return f"{_PREFIXES[by_narrow_class]}moments of {name}({harmonic})"


def shifts_sheet(plane: Plane, by_narrow_class: bool) -> str:
    """It holds the sums of 1, W and e^{ikmΨ}."""
    return f"{_PREFIXES[by_narrow_class]}shifts of {plane}"


SUBSAMPLES_SHEET = "calibration/subsamples"
"""With events.sample_of: each cell's summed weights in each subsample, and their squares."""


def events_per_collision(part: Part) -> float:
    """How many of a cell's events share one plane. It follows from how unevenly they fill the subsamples."""
    if not (sheet := part.sheets.get(SUBSAMPLES_SHEET)) or not sheet.rows:
        return 1.0
    weights, squares = np.moveaxis(sheet.column("sums")[1], -1, 0)  # each (cell, subsample)
    return max(float(weights.var(axis=1, ddof=1).sum() / squares.mean(axis=1).sum()), 1.0)


def lies_on_a_line(part: Part, name: str, harmonic: int) -> bool:
    """Whether a detector's flow vectors have no width in one direction."""
    for by_narrow_class in (False, True):
        if (
            sheet := part.sheets.get(moments_sheet(name, harmonic, by_narrow_class))
        ) and sheet.rows:
            sums = sheet.column("sums")[1].sum(axis=0)
            _, square, norm = _recentred(sums)
            return bool(sums[0].real > 10) and mixing.lies_on_a_line(complex(square), complex(norm))
    return False


def _recentred(moments: Array) -> tuple[Array, Array, Array]:
    """From the MOMENTS (..., sum): the mean of Q/C, and the moments Q² and |Q|² about it."""
    _, _, total, vector, total2, product, square, norm = np.moveaxis(moments, -1, 0)
    mean = vector / total.real
    square = square - 2 * mean * product + mean**2 * total2
    norm = (norm - 2 * mean.conj() * product + np.abs(mean) ** 2 * total2).real
    return mean, square, norm


def calibration_sheets(part: Part) -> dict[str, Sheet]:
    return {
        name: sheet
        for name, sheet in sorted(part.sheets.items())
        if name.startswith("calibration/")
    }


class Equaliser(NamedTuple):
    """Each array is over events, or over particles."""

    mean: Array  # of Q/C
    own: Array
    conjugate: Array

    def apply(self, vector: Array, total: Array) -> Array:
        centred = vector - total * self.mean
        return self.own * centred + self.conjugate * centred.conj()


def shift(direction: Array, coefficients: Array, cells: Array) -> Array:
    """The angle Σ 2/k (⟨cos kmΨ⟩ sin kmΨ - ⟨sin kmΨ⟩ cos kmΨ) that flattens mΨ.

    This is the shifting method of Barrette et al., Phys. Rev. C 56, 3254 (1997).

    Args:
        direction: e^{imΨ}, as (plane,).
        coefficients: ⟨e^{ikmΨ}⟩ from k = 1, as (cell, k).
        cells: The cell of each plane.
    """
    highest = np.flatnonzero(coefficients.any(axis=0)).max(initial=-1) + 1
    series = np.zeros(len(direction), complex)
    for k in range(highest, 0, -1):
        term = 2 / k * coefficients[:, k - 1].conj()
        series = (series + term.take(cells)) * direction
    return series.imag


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


def _narrow_cells(labels: Array, sums: Array) -> dict[tuple[int, ...], tuple[Array, Array]]:
    """For each class, run and vertex bin that has events for several narrow cells: their first labels, and sums."""
    cells, of_row = distinct_rows(labels[:, :4])
    order = np.lexsort([labels[:, 4], of_row])
    found = {}
    for cell, rows in zip(
        cells.tolist(), np.split(order, np.cumsum(np.bincount(of_row))[:-1]), strict=True
    ):
        weights, squares = sums[rows, :2].real.T
        effective = np.abs(weights) * abs(weights.sum()) / squares.sum()
        count = min(int(effective.sum() / _LEAST_IN_A_NARROW_CELL), len(rows))
        if count > 1:
            middles = (np.cumsum(effective) - effective / 2) / effective.sum()
            starts = np.unique(np.floor(middles * count), return_index=True)[1]
            if count == len(rows) and effective.min() >= _LEAST_IN_A_NARROW_CELL:
                starts = np.arange(count)
            found[tuple(cell)] = labels[rows[starts], 4], np.add.reduceat(sums[rows], starts)
        elif sums.shape[1] == len(MOMENTS) and effective.sum() >= _LEAST_EVENTS:
            moments = _along_a_line(labels[rows, 4], sums[rows], effective.sum())
            if moments is not None:
                found[tuple(cell)] = labels[rows, 4], moments
    return found


class _Table:
    """One sheet's sums for any cell, pooled with those of others where the cell has too few events."""

    def __init__(self, sheet: Sheet, by_narrow_class: bool, oversampling: float) -> None:
        labels, sums = sheet.column("sums")
        sums[:, 1] *= oversampling  # so that (ΣW)²/ΣW² counts independent events
        self.runs = set(labels[:, 2].tolist())
        self._narrow = (
            _narrow_cells(labels, sums)
            if by_narrow_class and sheet.keys == NARROW_CELL_KEYS
            else {}
        )
        self._levels = []
        for kept in _FALLBACKS:
            cells, places = distinct_rows(labels[:, :4] * kept)
            totals = add_rows(sums, places, len(cells))
            enough = (totals[:, 0].real ** 2 >= _LEAST_EVENTS * totals[:, 1].real) | (
                not kept.any()
            )
            self._levels.append(
                dict(zip(map(tuple, cells[enough].tolist()), totals[enough], strict=True))
            )

    def _sums(self, cell: Array) -> Array:
        if len(cell) > 4 and (narrow := self._narrow.get(tuple(cell[:4].tolist()))):
            first_labels, sums = narrow
            return sums[max(np.searchsorted(first_labels, cell[4], side="right") - 1, 0)]
        found = (
            level.get(tuple((cell[:4] * kept).tolist()))
            for kept, level in zip(_FALLBACKS, self._levels, strict=True)
        )
        return next(each for each in found if each is not None)

    def effective_events(self, cells: Array) -> Array:
        """Of the sums that serve each cell, as (cell,)."""
        weights, squares = np.array([self._sums(cell)[:2].real for cell in cells]).T
        return weights**2 / squares

    def means(self, cells: Array) -> Array:
        """(cell, sum)."""
        totals = np.array([self._sums(cell) for cell in cells])
        return totals / totals[:, :1].real


@dataclass
class Calibrations:
    """What an earlier pass found. With no sheets, nothing is calibrated."""

    source: str
    tables: dict[str, _Table]

    @classmethod
    def of(cls, source: str, part: Part, by_narrow_class: bool) -> "Calibrations":
        """The earlier pass's narrow classes serve only if they are those of this one."""
        oversampling = events_per_collision(part)
        sheets = {
            name: sheet
            for name, sheet in calibration_sheets(part).items()
            if name != SUBSAMPLES_SHEET
        }
        tables = {
            name: _Table(sheet, by_narrow_class, oversampling)
            for name, sheet in sheets.items()
            if sheet.rows
        }
        return cls(source, tables)

    def _table(self, name_of_sheet: Callable[[bool], str]) -> _Table | None:
        """That by narrow class, if the earlier pass has it."""
        return self.tables.get(name_of_sheet(True)) or self.tables.get(name_of_sheet(False))

    def equaliser(
        self, name: str, harmonic: int, cells: Array, of_event: Array, has_vector: Array
    ) -> Equaliser | None:
        """`cells` (cell, key) are the labels that occur, and `of_event` is each event's place among them."""
        table = self._table(partial(moments_sheet, name, harmonic))
        for run in set(cells[np.unique(of_event[has_vector]), 2].tolist()) - (
            table.runs if table else set()
        ):
            raise FlowError(
                f"acceptance.calibration: {self.source} has no plane {name}({harmonic}) for run {run}."
            )
        if table is None:
            return None
        mean, square, norm = _recentred(table.means(cells))
        return Equaliser(*(each[of_event] for each in (mean, *equalising(square, norm))))

    def shifts(self, plane: Plane, cells: Array) -> Shifts | None:
        """None if the earlier pass had no recentring itself."""
        table = self._table(partial(shifts_sheet, plane))
        if table is None:
            return None
        coefficients = table.means(cells)[:, 2:]
        chi_square = np.abs(coefficients) ** 2 * table.effective_events(cells)[:, None]
        significant = np.where(chi_square > _SIGNIFICANT_SHIFT, coefficients, 0)
        return Shifts(significant, coefficients - significant)
