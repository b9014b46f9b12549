"""A variation's difference, fitted across bins or classes before it is tested.

Bin by bin, chance lets a third of the differences pass Barlow's test, each about as large as its
error. A real effect is smooth, so experiments fit it, and quote the fit.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..config import Config
from ..config.model import Systematics
from ..core.hints import Array
from ..math.jackknife import SIGNIFICANCE, Jackknife
from ..results.measurement import Measurement

_OFF_THE_CURVE = 3.5  # errors; a point beyond has an effect of its own, which no fit may hide


class _Points(NamedTuple):
    """The differences along one line. All are (point,), but for the covariance."""

    x: Array
    scales: Array  # what the polynomial is multiplied by
    differences: Array
    covariance: Array

    @property
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def only(self, kept: Array) -> "_Points":
        covariance = self.covariance[np.ix_(kept, kept)]
        return _Points(self.x[kept], self.scales[kept], self.differences[kept], covariance)


def _fit(points: _Points, degree: int) -> tuple[Array, float]:
    """Give the fitted differences, and the probability that chance gives such a curve."""
    degree = min(degree, len(points.x) - 2)
    x = (points.x - points.x.mean()) / np.ptp(points.x)
    design = np.vander(x, degree + 1) * points.scales[:, None]  # (point, parameter)
    # The weights are diagonal, since the covariance of a few subsamples is too noisy to invert.
    to_parameters = np.linalg.pinv(design / points.errors[:, None]) / points.errors
    parameters = to_parameters @ points.differences
    of_parameters = to_parameters @ points.covariance @ to_parameters.T
    chi2 = parameters @ np.linalg.pinv(of_parameters) @ parameters
    return design @ parameters, special.chdtrc(degree + 1, chi2)


def _counted(points: _Points, one_by_one: Array, settings: Systematics) -> Array:
    """Give the sizes that count. Points off the curve are left out of it, and keep `one_by_one`."""
    counted = one_by_one.copy()
    kept = np.arange(len(points.x))
    while len(kept) > 1:
        fitted_points = points.only(kept)
        curve, probability = _fit(fitted_points, settings.degree)
        if probability >= special.chdtrc(1, settings.threshold**2):
            curve = np.zeros(len(kept))
        pulls = np.abs(fitted_points.differences - curve) / fitted_points.errors
        if pulls.max() <= _OFF_THE_CURVE:
            counted[kept] = np.abs(curve)
            break
        kept = np.delete(kept, pulls.argmax())
    return counted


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
        points = _Points(x[used], scale, differences[:, 0], covariance)
        counted[line][used] = _counted(points, counted[line][used], config.systematics)
