"""Measurements as rows: one dict for each class, run and bin."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from typing import Any

import numpy as np

from ..config import Config
from ..core.hints import Array
from .measurement import Key, Measurement

ROW_KEYS = (
    "quantity", "corrected", "harmonic", "reference_harmonic", "order", "centrality", "run",
    "selection", "axis", "bin", "value", "error", "chi", "chi_error", "paper_error",
    "nonflow_scale", "particles", "name", "shape", "component", "variation", "established",
    "weight", "difference", "difference_error", "systematic", "dataset", "position", "method",
)  # fmt: skip


def _bins(measurement: Measurement) -> list[Any]:
    """List each row's "bin": None without an axis, a pair of edges for one, two pairs for two."""
    by_axis = [list(map(list, pairwise(axis.edges))) for axis in measurement.axes]
    if not by_axis:
        return [None]
    if len(by_axis) == 1:
        return by_axis[0]
    return [list(cell) for cell in product(*by_axis)]


def measurement_rows(config: Config, measurement: Measurement) -> Iterator[dict[str, Any]]:
    """Yield the rows of a measurement. An undefined number is None."""
    template: dict[str, Any] = dict.fromkeys(ROW_KEYS)
    template.update(measurement.key._asdict())
    template["weight"] = measurement.description.weight
    template["method"] = measurement.description.method

    names = list(measurement.columns)
    columns = [column.ravel().tolist() for column in measurement.columns.values()]
    numbers_by_row = zip(*columns, strict=True)
    positions = product(config.event_classes, [None, *measurement.runs], _bins(measurement))
    for position, numbers in zip(positions, numbers_by_row, strict=True):
        (centrality, shape), run, edges = position
        row = template.copy()
        row["centrality"] = list(centrality) if centrality else None
        row["shape"] = list(shape) if shape else None
        row["run"] = run
        row["bin"] = edges
        for name, number in zip(names, numbers, strict=True):
            if not math.isnan(number):
                row[name] = number
        row["established"] = bool(row["established"])
        if row["particles"] is not None:
            row["particles"] = round(row["particles"])
        yield row


def key_of(row: Mapping[str, Any]) -> Key:
    """Return the key of the measurement that a row comes from."""
    fields: list[Any] = [row.get(name) for name in Key._fields]
    return Key(*fields)


def replica_shifts(measurement: Measurement, event_class: int, row: Mapping[str, Any]) -> Array:
    """Return a row's jackknife replicas less its value, as (subsample,)."""
    edges_by_axis = np.reshape(row["bin"] or [], (-1, 2))
    bins = []
    for axis, (low, _) in zip(measurement.axes, edges_by_axis, strict=True):
        bins.append(axis.edges.index(low))
    if row["run"] is None:
        by_bin = np.moveaxis(measurement.replicas[event_class], 0, -1)  # (*bins, replica)
        replicas = by_bin[tuple(bins)]
        return replicas[1:] - replicas[0]
    run = measurement.runs.index(row["run"])
    assert measurement.run_shifts is not None
    by_bin = np.moveaxis(measurement.run_shifts[event_class, :, run], 0, -1)
    return by_bin[tuple(bins)]
