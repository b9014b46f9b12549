"""Variations against the nominal results: their differences, and the systematic errors that follow."""

from dataclasses import replace

import numpy as np

from ..config import Config
from ..core.hints import Array
from ..errors import listing
from ..math.jackknife import Jackknife
from ..notes import Note, warning
from ..results.measurement import Key, Measurement
from ..sums.contents import NOMINAL, Part
from .variation_notes import Variation

UNDEFINED_VARIATION = warning(
    "undefined variation",
    "{count} established result(s) are undefined in the variation(s) {names}, so their systematic errors lack those. "
    "Loosen the variation, or use wider bins.",
)


def _replicas(measurement: Measurement, runs: list[int]) -> Array:
    """(class, replica, 1 + run, *bins) for these runs; undefined for one that the measurement lacks."""
    every = np.full(
        (*measurement.replicas.shape[:2], 1 + len(runs), *measurement.replicas.shape[2:]), np.nan
    )
    every[:, :, 0] = measurement.replicas
    if measurement.run_shifts is not None and runs == measurement.runs:
        values = measurement.columns["value"][:, None, 1:]
        every[:, :, 1:] = np.concatenate([values, values + measurement.run_shifts], axis=1)
    return every


def _compare(varied: Measurement, nominal: Measurement, jackknives: list[Jackknife]) -> None:
    """An event is in the same subsample in both, so the difference is jackknifed as such."""
    difference = _replicas(varied, varied.runs) - _replicas(nominal, varied.runs)
    varied.columns["difference"] = difference[:, 0]
    varied.columns["difference_error"] = np.array(
        [errors.error(x) for errors, x in zip(jackknives, difference, strict=True)]
    )


def add_variation(
    name: str,
    varied: dict[Key, Measurement],
    jackknives: list[Jackknife],
    measurements: dict[Key, Measurement],
    nominal: list[Jackknife],
) -> None:
    """Add one variation's measurements to the nominal ones."""
    either = [
        Jackknife(one.filled | other.filled) for one, other in zip(jackknives, nominal, strict=True)
    ]
    for key, measurement in varied.items():
        if measurement.description.in_rows:
            measurements[key._replace(variation=name)] = added = replace(
                measurement, key=key._replace(variation=name)
            )
            if key in measurements:
                _compare(added, measurements[key], either)


def add_systematics(
    config: Config, measurements: dict[Key, Measurement], parts: dict[str, Part]
) -> list[Note]:
    """Within a source the largest difference that passes Barlow's test; the sources in quadrature."""
    lacking, count = dict[str, None](), 0
    for key, nominal in measurements.items():
        if key.variation or not nominal.description.in_rows:
            continue
        value, is_lacking = nominal.columns["value"], np.zeros(nominal.columns["value"].shape, bool)
        for name, table in config.variations.items():
            varied = measurements.get(key._replace(variation=name))
            if varied is None:
                continue
            runs = slice(None) if varied.runs == nominal.runs else slice(0, 1)
            size, error = (
                np.abs(varied.columns["difference"][:, runs]),
                varied.columns["difference_error"][:, runs],
            )
            largest = nominal.sources.setdefault(
                str(table.get("source", name)), np.where(np.isnan(value), np.nan, 0.0)
            )
            largest[:, runs] = np.maximum(
                largest[:, runs], np.where(size > config.systematics.threshold * error, size, 0.0)
            )
            if (
                missing := np.isnan(size[:, 0]) & (nominal.columns["established"][:, 0] == 1)
            ).any():
                is_lacking[:, 0] |= missing
                lacking[name] = None
        count += int(is_lacking.sum())
        if nominal.sources:
            nominal.columns["systematic"] = np.sqrt(
                sum(each**2 for each in nominal.sources.values())
            )
    notes = [UNDEFINED_VARIATION(count=count, names=listing(lacking))] if lacking else []
    for name in config.variations:
        notes += Variation(
            name, config, parts[NOMINAL], parts.get(name, Part()), measurements
        ).notes()
    return notes
