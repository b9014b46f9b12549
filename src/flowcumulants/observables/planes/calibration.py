"""Recentring, equal widths and shifting, for each class, run and vertex bin.

The first two come from the moments of a detector's flow vector. The shifts come from the Fourier
coefficients of the plane after those two, so they take one more pass.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import FlowError
from ...hints import Array
from ...math.grouping import add_rows, distinct_rows
from ...math.widths import equalising
from ...sums.blocks import Sheet
from ...sums.contents import Part
from .leaves import Plane

CELL_KEYS = ("centrality", "shape", "run", "vertex")
SHIFT_HARMONICS = 12
MOMENTS = ["1", "W", "C", "Q", "C²", "C Q", "Q²", "|Q|²"]
"""Each is summed with the event's weight W. Q = Σ c w e^{imφ} and C = Σc."""

_LEAST_EVENTS = 100
_FALLBACKS = np.array([[1, 1, 1, 1], [1, 1, 1, 0], [0, 0, 1, 1], [0, 0, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0]])
"""The keys that stay apart when a cell has too few events of its own, in the order in which they are tried."""


def moments_sheet(name: str, harmonic: int) -> str:
    return f"calibration/moments of {name}({harmonic})"


def shifts_sheet(plane: Plane) -> str:
    """It holds the sums of 1, W and e^{ikmΨ}."""
    return f"calibration/shifts of {plane}"


def calibration_sheets(part: Part) -> dict[str, Sheet]:
    return {name: sheet for name, sheet in sorted(part.sheets.items()) if name.startswith("calibration/")}


class Equaliser(NamedTuple):
    """Each array is over events, or over particles."""

    mean: Array  # of Q/C
    own: Array
    conjugate: Array

    def apply(self, vector: Array, total: Array) -> Array:
        centred = vector - total * self.mean
        return self.own * centred + self.conjugate * centred.conj()


def shifted(direction: Array, coefficients: Callable[[int], Array]) -> Array:
    """e^{imΨ} after mΨ += Σ 2/k (⟨cos kmΨ⟩ sin kmΨ - ⟨sin kmΨ⟩ cos kmΨ), from `coefficients`(k) = ⟨e^{ikmΨ}⟩."""
    series = np.zeros(len(direction), complex)
    for k in range(SHIFT_HARMONICS, 0, -1):
        series = (series + 2 / k * coefficients(k).conj()) * direction
    return direction * np.exp(1j * series.imag)


class _Table:
    """One sheet's sums for any cell, pooled with those of others where the cell has too few events."""

    def __init__(self, sheet: Sheet) -> None:
        labels, sums = sheet.column("sums")
        self.runs, self._levels = set(labels[:, 2].tolist()), []
        for kept in _FALLBACKS:
            cells, places = distinct_rows(labels * kept)
            totals = add_rows(sums, places, len(cells))
            enough = (totals[:, 0].real ** 2 >= _LEAST_EVENTS * totals[:, 1].real) | (not kept.any())
            self._levels.append(dict(zip(map(tuple, cells[enough].tolist()), totals[enough], strict=True)))

    def means(self, cells: Array) -> Array:
        """(cell, sum)."""

        def sums(cell: Array) -> Array:
            found = (
                level.get(tuple((cell * kept).tolist())) for kept, level in zip(_FALLBACKS, self._levels, strict=True)
            )
            return next(each for each in found if each is not None)

        totals = np.array([sums(cell) for cell in cells])
        return totals / totals[:, :1].real


@dataclass
class Calibrations:
    """What an earlier pass found. With no sheets, nothing is calibrated."""

    source: str
    tables: dict[str, _Table]

    @classmethod
    def of(cls, source: str, part: Part) -> "Calibrations":
        return cls(source, {name: _Table(sheet) for name, sheet in calibration_sheets(part).items() if sheet.rows})

    def equaliser(self, name: str, harmonic: int, cells: Array, of_event: Array, has_vector: Array) -> Equaliser | None:
        """`cells` (cell, key) are the labels that occur, and `of_event` is each event's place among them."""
        table = self.tables.get(moments_sheet(name, harmonic))
        for run in set(cells[np.unique(of_event[has_vector]), 2].tolist()) - (table.runs if table else set()):
            raise FlowError(f"acceptance.calibration: {self.source} has no plane {name}({harmonic}) for run {run}.")
        if table is None:
            return None
        _, _, total, vector, total2, product, square, norm = table.means(cells).T
        mean = vector / total.real
        square = square - 2 * mean * product + mean**2 * total2
        norm = (norm - 2 * mean.conj() * product + np.abs(mean) ** 2 * total2).real
        return Equaliser(*(each[of_event] for each in (mean, *equalising(square, norm))))

    def shifts(self, plane: Plane, cells: Array) -> Array | None:
        """⟨e^{ikmΨ}⟩ from k = 1, as (cell, k); None if the earlier pass had no recentring itself."""
        table = self.tables.get(shifts_sheet(plane))
        return None if table is None else table.means(cells)[:, 2:]
