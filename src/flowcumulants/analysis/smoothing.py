"""A variation's difference, fitted across bins or classes before it is tested.

Bin by bin, chance lets a third of the differences pass Barlow's test, each about as large as its
error. A real effect is smooth, so experiments fit it, and quote the fit.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from ..config import Config
from ..core.hints import Array
from ..math.jackknife import SIGNIFICANCE, Jackknife
from ..results.measurement import Measurement

_OFF_THE_CURVE = 3.5  # errors; a point beyond has an effect of its own, which no fit may hide


def _fit(x: Array, values: Array, shifts: Array, covariance: Array, config: Config) -> Array:
    """Give the differences that count, from those `shifts` (point,) of the nominal `values`."""
    settings = config.systematics
    errors = np.sqrt(np.diag(covariance))
    degree = min(settings.degree, len(x) - 2)
    design = np.vander((x - x.mean()) / np.ptp(x), degree + 1) * values[:, None]
    # The weights are diagonal, since the covariance of a few subsamples is too noisy to invert.
    to_parameters = np.linalg.pinv(design / errors[:, None]) / errors  # (parameter, point)
    parameters = to_parameters @ shifts
    of_parameters = to_parameters @ covariance @ to_parameters.T
    chi2 = parameters @ np.linalg.pinv(of_parameters) @ parameters
    is_significant = special.chdtrc(degree + 1, chi2) < special.chdtrc(1, settings.threshold**2)
    fitted = design @ parameters
    counted = fitted if is_significant else np.zeros(len(x))
    has_own_effect = np.abs(shifts - counted) > max(_OFF_THE_CURVE, settings.threshold) * errors
    return np.abs(np.where(has_own_effect & (np.abs(shifts) > np.abs(counted)), shifts, counted))


def _lines(config: Config, measurement: Measurement) -> Iterator[tuple[Array, tuple[Any, ...]]]:
    """Yield the positions along each line of points, and its index in an array (class, *bins)."""
    bins = [len(axis.edges) - 1 for axis in measurement.axes]
    if bins and config.systematics.smooth == "bins":
        edges = np.array(measurement.axes[0].edges)
        for event_class, *others in np.ndindex(len(config.event_classes), *bins[1:]):
            yield (edges[:-1] + edges[1:]) / 2, (event_class, slice(None), *others)
    elif config.events.centrality:
        edges = np.array(config.events.centrality.bounds)
        for shape, *cell in np.ndindex(len(config.shapes), *bins):
            yield (edges[:-1] + edges[1:]) / 2, (slice(shape, None, len(config.shapes)), *cell)


def smooth(
    counted: Array,
    varied: Measurement,
    nominal: Measurement,
    jackknives: list[Jackknife],
    config: Config,
) -> None:
    """Replace the differences that count, (class, *bins), by those of the fits.

    Points that are not established, and lines of one point, keep their own.
    """
    values = nominal.columns["value"][:, 0]
    is_far_from_zero = np.abs(values) > SIGNIFICANCE * nominal.columns["error"][:, 0]
    errors = varied.columns["difference_error"][:, 0]
    is_usable = (nominal.columns["established"][:, 0] == 1) & (errors > 0)
    replicas = np.moveaxis(varied.replicas - nominal.replicas, 1, -1)  # (class, *bins, replica)
    for x, line in _lines(config, nominal):
        used = np.flatnonzero(is_usable[line])
        if len(used) < 2:
            continue
        differences = replicas[line][used]
        if isinstance(line[0], slice):  # classes have different events
            covariance = np.diag(errors[line][used] ** 2)
        else:
            shifts = np.nan_to_num(differences[:, 1:] - differences[:, :1])
            correlated = jackknives[line[0]].covariance(shifts.T)
            covariance = np.where(np.eye(len(used)), errors[line][used] ** 2, correlated)
        # Most effects scale the result. Where that is not told from zero, they shift it instead.
        is_relative = is_far_from_zero[line][used].mean() > 0.5
        scale = values[line][used] if is_relative else np.ones(len(used))
        counted[line][used] = _fit(x[used], scale, differences[:, 0], covariance, config)
