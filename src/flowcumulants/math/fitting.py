"""Least squares for a model of points, repeated on each jackknife replica."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..core.hints import Array

Model = Callable[[Array, Array], Array]
"""Gives its values at x (...), for the parameters (parameter,)."""

_SMALLEST_SINGULAR_VALUE = 1e-7  # of the largest, with each parameter scaled by its own effect
_TRIAL_SIZES = (0.37, -1.9, 23.0)  # of the parameters, to see whether a model is linear in them
_SCALES_OF_THE_START = (1.0, 1e-3, 1e-6)
_UNDETERMINED = (
    "the points do not determine all of its parameters, or the first values in `start` are far off"
)


class FitError(Exception):
    """Says why a fit has no result."""


class FitPoints(NamedTuple):
    """What is fitted. A point's model is the weighted mean over its nodes.

    Attributes:
        nodes: (replica, point, node). The first axis has the length 1 if all replicas agree.
        node_weights: (point, node), which add up to 1 for each point.
        values: (replica, point).
        errors: (point,), those of the full sample.
    """

    nodes: Array
    node_weights: Array
    values: Array
    errors: Array


def nodes_from_moments(moments: Array) -> tuple[Array, Array]:
    """Replace distributions by two values each, which have the same first three moments.

    That is Gauss's quadrature, so the mean of a cubic comes out exactly.

    Args:
        moments: The means of 1, x, x² and x³, as (..., 4).

    Returns:
        The values and their weights, each as (..., 2).
    """
    _, mean, second, third = np.moveaxis(moments, -1, 0)
    variance = second - mean**2
    is_spread = variance > 1e-9 * mean**2  # or the third moment would be all rounding
    width = np.sqrt(np.where(is_spread, variance, 0.0))
    central_third = third - 3 * mean * variance - mean**3
    skewness = np.divide(central_third, width**3, out=np.zeros(mean.shape), where=is_spread)
    reach = np.sqrt(1 + skewness**2 / 4)
    steps = np.stack([skewness / 2 - reach, skewness / 2 + reach], axis=-1)
    weights = np.abs(steps[..., ::-1]) / (2 * reach[..., None])
    return mean[..., None] + width[..., None] * steps, weights


def _linear_form(pulls_of: Callable[[Array], Array], count: int) -> tuple[Array, Array] | None:
    """Give a and B in f(p) = a + B p, or None if the function is not of that form."""
    offset = pulls_of(np.zeros(count))
    design = np.column_stack([pulls_of(unit) - offset for unit in np.eye(count)])
    for size in _TRIAL_SIZES:
        trial = size * np.sqrt(np.arange(2, count + 2))
        rounding = 1e-9 * (np.abs(offset) + np.abs(design) @ np.abs(trial))
        if not (np.abs(pulls_of(trial) - offset - design @ trial) <= rounding).all():
            return None
    return offset, design


def _require_determined(jacobian: Array) -> None:
    effects = np.linalg.norm(jacobian, axis=0)
    if effects.all():
        singular_values = np.linalg.svd(jacobian / effects, compute_uv=False)
        if singular_values[-1] > _SMALLEST_SINGULAR_VALUE * singular_values[0]:
            return
    raise FitError(_UNDETERMINED)


def _jacobian(function: Callable[[Array], Array], parameters: Array, start: Array) -> Array:
    """Take differences in steps that suit each parameter's size, on the side that is finite."""
    sizes = np.maximum(np.abs(parameters), 1e-3 * np.abs(start))
    centre = function(parameters)
    columns = []
    for step in np.diag(np.where(sizes > 0, 1e-6 * sizes, 1e-9)):
        below = function(parameters - step)
        above = function(parameters + step)
        slopes = np.array([(above - below) / 2, above - centre, centre - below]) / step.sum()
        usable = slopes[np.isfinite(slopes).all(axis=1)]
        columns.append(usable[0] if len(usable) else np.zeros(len(centre)))
    return np.column_stack(columns)


def _require_parabola(pulls_of: Callable[[Array], Array], best: Array, jacobian: Array) -> None:
    """Refuse a minimum from which the replicas could not move, as that of b² x at b = 0.

    A tenth of an error away, χ² should have risen by 0.01.
    """
    effects = np.linalg.norm(jacobian, axis=0)
    scaled = jacobian / effects
    covariance = np.linalg.inv(scaled.T @ scaled)
    for step in 0.1 * covariance / np.sqrt(np.diag(covariance))[:, None] / effects:
        chi2 = [(pulls_of(best + sign * step) ** 2).sum() for sign in (-1, 0, 1)]
        if not max(chi2[0], chi2[2]) < chi2[1] + 1 or np.isnan(chi2).any():
            raise FitError(
                "its minimum lies where a parameter has no effect, or at the edge of the model's "
                "range; write the model so that the parameter can pass there, as c for b^2, or "
                "give other first values in `start`"
            )


def _minimum(
    scaled_model: Callable[[Array], Array], targets: Array, start: Array, is_replica: bool
) -> Array:
    def pulls_of(parameters: Array) -> Array:
        return scaled_model(parameters) - targets

    if not np.isfinite(pulls_of(start)).all():
        raise FitError("its model is not finite at the first values; give others in `start`")
    found = least_squares(
        pulls_of,
        start,
        jac=lambda parameters: _jacobian(scaled_model, parameters, start),
        x_scale="jac",
        ftol=1e-13,
        xtol=1e-13,
        gtol=1e-13,
    )
    if not found.success:
        raise FitError("it does not converge; give better first values in `start`")
    _require_determined(found.jac)
    if not is_replica:
        _require_parabola(pulls_of, found.x, found.jac)
    return found.x


def _first_minimum(scaled_model: Callable[[Array], Array], targets: Array, start: Array) -> Array:
    """Fit the full sample. Powers of a flow are tiny, so smaller first values are tried too."""
    errors = []
    for scale in _SCALES_OF_THE_START:
        try:
            return _minimum(scaled_model, targets, scale * start, False)
        except FitError as error:
            errors.append(error)
    raise errors[0]


def fit_replicas(model: Model, points: FitPoints, start: Array) -> tuple[Array, Array]:
    """Fit each replica, with the full sample's errors as weights.

    Returns:
        The parameters as (replica, parameter), and χ² as (replica,).

    Raises:
        FitError: If the full sample or a replica has no unique minimum.
    """
    count = len(start)
    if len(points.errors) < count:
        raise FitError(f"it has {len(points.errors)} usable point(s) for {count} parameter(s)")

    def scaled_model(replica: int) -> Callable[[Array], Array]:
        nodes = points.nodes[min(replica, len(points.nodes) - 1)]
        return lambda p: (model(nodes, p) * points.node_weights).sum(axis=1) / points.errors

    targets = points.values / points.errors
    parameters = np.empty((len(targets), count))
    chi2 = np.empty(len(targets))
    linear = _linear_form(scaled_model(0), count)
    for replica, wanted in enumerate(targets):
        if linear and replica and len(points.nodes) > 1:
            linear = _linear_form(scaled_model(replica), count)
        if linear:
            offset, design = linear
            if not replica:
                _require_determined(design)
            effects = np.linalg.norm(design, axis=0)
            parameters[replica] = np.linalg.lstsq(design / effects, wanted - offset, rcond=None)[0]
            parameters[replica] /= effects
            fitted = offset + design @ parameters[replica]
        else:
            if replica:
                parameters[replica] = _minimum(scaled_model(replica), wanted, parameters[0], True)
            else:
                parameters[0] = _first_minimum(scaled_model(0), wanted, start)
            fitted = scaled_model(replica)(parameters[replica])
        chi2[replica] = ((fitted - wanted) ** 2).sum()
    return parameters, chi2
