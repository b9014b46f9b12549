"""Variations against the nominal results: their differences, and the systematic errors.

A difference counts only if it exceeds its own statistical error by systematics.threshold, which
is the test of R. Barlow, arXiv:hep-ex/0207026.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ..config import Config
from ..core.hints import Array
from ..errors import listing
from ..math.jackknife import Jackknife
from ..notes import Note, remark, warning
from ..results.measurement import Key, Measurement
from ..sums.contents import NOMINAL, Part
from .smoothing import smooth
from .variation_notes import QUOTED, Variation

UNDEFINED_VARIATION = warning(
    "undefined variation",
    "{count} established result(s) are undefined in the variation(s) {names}, so their systematic "
    "errors lack those. Loosen the variation, or use wider bins.",
)
BY_CHANCE = remark(
    "differences by chance",
    "Of the variations' {tested:,} differences, {passed:,} pass the test one by one, and chance "
    "alone would pass {expected:,.0f}, or {chance:.0%}. By variation: {shares}. {advice}",
)
_HOW_TO_SMOOTH = (
    "One that stays near chance adds only noise to the systematic errors. To fit the differences "
    'first, set systematics.smooth = "bins".'
)
_SMOOTHED = "The systematic errors come from fits to them."


def _replicas(measurement: Measurement, runs: list[int]) -> Array:
    """Give (class, replica, 1 + run, *bins). The runs are NaN unless the measurement has these."""
    classes, count, *bins = measurement.replicas.shape
    replicas = np.full((classes, count, 1 + len(runs), *bins), np.nan)
    replicas[:, :, 0] = measurement.replicas
    if measurement.run_shifts is not None and runs == measurement.runs:
        values = measurement.columns["value"][:, None, 1:]
        replicas[:, :, 1:] = np.concatenate([values, values + measurement.run_shifts], axis=1)
    return replicas


def _add_difference(varied: Measurement, nominal: Measurement, jackknives: list[Jackknife]) -> None:
    """Jackknife the difference as such, since an event is in the same subsample in both."""
    difference = _replicas(varied, varied.runs) - _replicas(nominal, varied.runs)
    errors = [jackknife.error(x) for jackknife, x in zip(jackknives, difference, strict=True)]
    varied.columns["difference"] = difference[:, 0]
    varied.columns["difference_error"] = np.array(errors)


def add_variation(
    name: str,
    varied: dict[Key, Measurement],
    varied_jackknives: list[Jackknife],
    measurements: dict[Key, Measurement],
    nominal_jackknives: list[Jackknife],
) -> None:
    """Add one variation's measurements to the nominal ones. Each class has one jackknife."""
    jackknives = []
    for one, other in zip(varied_jackknives, nominal_jackknives, strict=True):
        jackknives.append(Jackknife(one.filled | other.filled))
    for key, measurement in varied.items():
        if not measurement.description.in_rows:
            continue
        added = replace(measurement, key=key._replace(variation=name))
        measurements[added.key] = added
        if key in measurements:
            _add_difference(added, measurements[key], jackknives)


def _counted(
    varied: Measurement, nominal: Measurement, jackknives: list[Jackknife], config: Config
) -> Array:
    """Give the sizes of the differences that count, and 0 for the others, in a column's shape."""
    difference = np.abs(varied.columns["difference"])
    is_significant = difference > config.systematics.threshold * varied.columns["difference_error"]
    counted = np.where(is_significant, difference, 0.0)
    if config.systematics.smooth != "none":
        smooth(counted[:, 0], varied, nominal, jackknives, config)
    return counted


def _book(counted: Array, varied: Measurement, nominal: Measurement, source: str) -> None:
    """Raise a source's systematic error to the differences that count."""
    runs = slice(None) if varied.runs == nominal.runs else slice(0, 1)
    if source not in nominal.sources:
        nominal.sources[source] = np.where(np.isnan(nominal.columns["value"]), np.nan, 0.0)
    largest = nominal.sources[source]
    largest[:, runs] = np.maximum(largest[:, runs], counted[:, runs])


def _on_chance(config: Config, measurements: dict[Key, Measurement]) -> Iterator[Note]:
    """Count the differences that pass the test one by one, and those that chance would pass."""
    threshold = config.systematics.threshold
    tested: Counter[str] = Counter()
    passed: Counter[str] = Counter()
    for key, varied in measurements.items():
        is_best = key.corrected == config.acceptance.correct and key.quantity in QUOTED
        if not key.variation or not is_best or "difference" not in varied.columns:
            continue
        nominal = measurements[key._replace(variation=None)]
        errors = varied.columns["difference_error"][:, 0]
        is_tested = (nominal.columns["established"][:, 0] == 1) & (errors > 0)
        sizes = np.abs(varied.columns["difference"][:, 0])[is_tested]
        tested[key.variation] += len(sizes)
        passed[key.variation] += int((sizes > threshold * errors[is_tested]).sum())
    if not passed.total():
        return
    # The errors are themselves estimated from the subsamples, hence Student's distribution.
    chance = 2 * special.stdtr(config.events.subsamples - 1, -threshold)
    shares = [f"{name} {passed[name] / count:.0%}" for name, count in tested.items() if count]
    advice = _SMOOTHED if config.systematics.smooth != "none" else _HOW_TO_SMOOTH
    yield BY_CHANCE(
        passed=passed.total(),
        tested=tested.total(),
        expected=chance * tested.total(),
        chance=chance,
        shares=listing(shares, 12),
        advice=advice,
    )


def add_systematics(
    config: Config,
    variations: dict[str, dict[str, Any]],
    measurements: dict[Key, Measurement],
    jackknives: list[Jackknife],
) -> list[Note]:
    """Give each nominal measurement its systematic error, and warn of those that lack a variation.

    A source's error is its largest significant difference. The sources add in quadrature.
    `config` has the measurements' classes, and `variations` the tables of the variations.
    """
    incomplete_variations: dict[str, None] = {}  # an ordered set
    incomplete_results = 0
    for key, nominal in measurements.items():
        if key.variation or not nominal.description.in_rows:
            continue
        is_established = nominal.columns["established"][:, 0] == 1
        is_incomplete = np.zeros(is_established.shape, bool)
        for name, table in variations.items():
            varied = measurements.get(key._replace(variation=name))
            if varied is None:
                continue
            counted = _counted(varied, nominal, jackknives, config)
            _book(counted, varied, nominal, str(table.get("source", name)))
            is_missing = is_established & np.isnan(varied.columns["difference"][:, 0])
            if is_missing.any():
                is_incomplete |= is_missing
                incomplete_variations[name] = None
        incomplete_results += int(is_incomplete.sum())
        if nominal.sources:
            variance = sum(error**2 for error in nominal.sources.values())
            nominal.columns["systematic"] = np.sqrt(variance)

    if not incomplete_variations:
        return []
    return [UNDEFINED_VARIATION(count=incomplete_results, names=listing(incomplete_variations))]


def notes_on_variations(
    config: Config, measurements: dict[Key, Measurement], parts: dict[str, Part]
) -> list[Note]:
    """Say what chance adds to the systematic errors, and which variations measure other things."""
    notes = list(_on_chance(config, measurements))
    for name in config.variations:
        variation = Variation(name, config, parts[NOMINAL], parts.get(name, Part()), measurements)
        notes += variation.notes()
    return notes
