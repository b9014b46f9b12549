"""Filling the sums that calibrate the planes, and those that show how flat they have become."""

from itertools import accumulate

import numpy as np

from ...backends.backend import Slots
from ...config.events import Events
from ...core.hints import Array
from ...math.grouping import add_rows
from ...sums.blocks import Sheet, describe
from ...sums.contents import Part
from . import calibration, flatness
from .calibration import CELL_KEYS, NARROW_CELL_KEYS
from .directions import Directions, FlowVectors, Stages
from .leaves import Plane

STAGE_NAMES = ["raw", "calibrated"]
_HARMONICS = range(1, calibration.SHIFT_HARMONICS + 1)
_FOURIER_SUMS = ["1", "W", *(f"k={k}" for k in _HARMONICS)]


def _add_sheet(part: Part, name: str, sheet: Sheet) -> None:
    part.sheets.setdefault(name, Sheet(sheet.keys, sheet.blocks)).add(sheet)


def _cell_sums(names: list[str], values: list[Array], exists: Array, cells: Slots) -> Sheet:
    """Add up 1, W and some values with the weights W, over the events in the mask `exists`."""
    weights = cells.weights * exists
    columns = np.column_stack([exists, cells.weights, *values]) * weights[:, None]
    sums = add_rows(columns, cells.of_event, len(cells.keys))
    is_filled = np.bincount(cells.of_event, exists, len(sums)) > 0
    block = describe("sums", sums, [("sum of", names)])
    keys = NARROW_CELL_KEYS[: cells.keys.shape[1]]
    return Sheet.of(keys, cells.keys[is_filled], {block: sums[is_filled]})


def add_moments(vectors: FlowVectors, settings: Events, part: Part) -> None:
    """Add the sums from which each detector is recentred and given equal widths."""
    cells = vectors.cells()
    for (name, harmonic), (q, total, exists) in vectors.by_detector.items():
        moments = [total, q, total**2, total * q, q**2, np.abs(q) ** 2]
        sheet = _cell_sums(calibration.MOMENTS, moments, exists, cells)
        _add_sheet(
            part, calibration.moments_sheet(name, harmonic, vectors.is_by_narrow_class), sheet
        )
    if settings.sample_of:
        _add_subsamples(vectors, settings.subsamples, part)


def _add_subsamples(vectors: FlowVectors, subsamples: int, part: Part) -> None:
    cells = vectors.cells(len(CELL_KEYS))
    sums = np.zeros((len(cells.keys), subsamples, 2))
    powers = np.column_stack([vectors.weights, vectors.weights**2])
    np.add.at(sums, (cells.of_event, vectors.subsamples), powers)
    block = describe("sums", sums, ["subsample", ("sum of", ["1", "W"])])
    _add_sheet(part, calibration.SUBSAMPLES_SHEET, Sheet.of(CELL_KEYS, cells.keys, {block: sums}))


def add_shifts(directions: Directions, planes: list[Plane], part: Part) -> None:
    """Add the Fourier sums of the equalised planes, from which the shifts follow."""
    for plane in planes:
        equalised = directions.of_events(plane).equalised
        waves = list(accumulate([equalised] * len(_HARMONICS), np.multiply))
        sheet = _cell_sums(_FOURIER_SUMS, waves, equalised != 0, directions.cells)
        name = calibration.shifts_sheet(plane, directions.vectors.is_by_narrow_class)
        _add_sheet(part, name, sheet)


def add_flatness(plane: Plane, stages: Stages, narrow_cells: Slots, part: Part) -> None:
    """Add the first two Fourier sums of a plane as it is used, and the histograms of its angle."""
    final = stages.final
    sheet = _cell_sums(_FOURIER_SUMS[:4], [final, final**2], final != 0, narrow_cells)
    _add_sheet(part, flatness.flatness_sheet(plane), sheet)

    counts = np.zeros((1, len(STAGE_NAMES), flatness.ANGLE_BINS))
    for index, direction in enumerate((stages.raw, final)):
        weights = narrow_cells.weights * (direction != 0)
        circle = (-np.pi, np.pi)
        counts[0, index], _ = np.histogram(
            np.angle(direction), flatness.ANGLE_BINS, circle, weights=weights
        )
    block = describe("events", counts, [("plane", STAGE_NAMES), "angle"])
    sheet = Sheet.of(("all",), np.zeros((1, 1), int), {block: counts})
    _add_sheet(part, flatness.distribution_sheet(plane), sheet)
