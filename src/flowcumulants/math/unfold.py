"""From measured cumulants to flow: the inverse of `response`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.hints import Array
from . import response, series
from .response import DifferentialResponse, Form, Sides

_ITERATIONS = 80
_CONVERGED = 1e-13
_SETTLED = 1e-4
_WEAKEST_RESPONSE = 0.04


def solve(matrix: Array, vector: Array) -> Array:
    """Solve stacks of linear systems; those that are undefined or singular give NaN."""
    identity = np.eye(matrix.shape[-1])
    good = np.isfinite(matrix).all(axis=(-2, -1), keepdims=True)
    try:
        solution = np.linalg.solve(np.where(good, matrix, identity), vector[..., None])
    except np.linalg.LinAlgError:
        good &= (np.linalg.slogdet(np.where(good, matrix, identity))[0] != 0)[..., None, None]
        solution = np.linalg.solve(np.where(good, matrix, identity), vector[..., None])
    return np.where(good, solution, np.nan)[..., 0]


def ill_conditioned(matrix: Array, k: int) -> Array:
    """Whether some mix of harmonics leaves almost no trace in the cumulants of order 2k.

    Responses shrink with the order even for a usable detector, and so does the threshold.
    """
    finite: Array = np.asarray(np.isfinite(matrix).all(axis=(-2, -1)))
    weakest = np.linalg.norm(
        np.where(finite[..., None, None], matrix, 0.0), -2, (-2, -1)
    )  # the least singular value
    return finite & (weakest < _WEAKEST_RESPONSE / 2 ** (k - 1))


def amplitudes(powers: Array, k: int) -> Array:
    """|V| from V^{2k}, a negative power counting as no flow."""
    return np.maximum(powers, 0.0) ** (1 / (2 * k))


class Equations(NamedTuple):
    """The c_n{2k} of one order under one weight, harmonics along the last axis."""

    sides: Sides
    k: int
    form: Form
    matrix: Array
    linear: Array  # the V^{2k} that solve the linear model
    inverse: Array  # ⟨1/M⟩, with a last axis of length 1

    def map(self, function: Callable[[Array], Array]) -> "Equations":
        """With `function` applied to the leading axes of every array."""
        left = self.sides[0].map(function)
        right = left if self.sides[1] is self.sides[0] else self.sides[1].map(function)
        return Equations((left, right), self.k, self.form, *map(function, self[3:]))

    def powers(self, flow: Array, unit_flow: Array | None) -> Array:
        """V^{2k}, once what the whole model gives beyond the linear one for this flow is subtracted.

        `unit_flow` is None if the weight is 1.
        """
        flows = (flow, flow if unit_flow is None else unit_flow)
        whole = response.cumulants(self.sides, self.k, flows, self.form, self.inverse[..., 0])
        predicted = solve(self.matrix, whole / series.flow_factor(self.k))
        return self.linear - (predicted - flow ** (2 * self.k))


def self_consistent(
    equations: Equations, signs: Array, unit_flow: Array | None, typical: float
) -> Array:
    """The V^{2k} that reproduce themselves in the whole model; NaN where they do not settle.

    A harmonic whose sign is 0 counts as having no flow. `typical` is a typical size of V.
    """
    shape, k = equations.linear.shape, equations.k

    def flat(x: Array) -> Array:
        return x.reshape(-1, *x.shape[len(shape) - 1 :])

    every = equations.map(flat)

    def step(powers: Array, rows: Array) -> Array:
        unit = None if unit_flow is None else flat(unit_flow)[rows]
        return every.map(lambda x: x[rows]).powers(signs * amplitudes(powers, k), unit) - powers

    return _iterate(
        step, every.linear, np.abs(every.linear).max(axis=-1) + typical ** (2 * k)
    ).reshape(shape)


def _iterate(step: Callable[[Array, Array], Array], start: Array, scale: Array) -> Array:
    """Follow x += step(x) to its fixed point, row by row.

    V is a root of its power, so the step is infinitely steep where a harmonic has no flow,
    and plain iteration would jump to and fro. A component that does is damped.
    """
    x, last, pace = start.copy(), np.zeros_like(start), np.ones_like(start)
    rows = np.flatnonzero(np.isfinite(scale))
    for _ in range(_ITERATIONS):
        if not len(rows):
            break
        change = step(x[rows], rows)
        bounces = (change * last[rows] < 0) & (np.abs(change) > 0.5 * np.abs(last[rows]))
        pace[rows] = np.where(bounces, pace[rows] / 2, np.minimum(pace[rows] * 1.25, 1.0))
        x[rows] += pace[rows] * change
        last[rows] = change
        rows = rows[np.abs(change).max(axis=-1) > _CONVERGED * scale[rows]]
    settled = np.abs(pace * last).max(axis=-1) <= _SETTLED * scale
    return np.where(settled[:, None], x, np.nan)


def differential_flow(
    equations: Sequence[DifferentialResponse],
    measured: Array,
    v: Array,
    unknown: Sequence[int],
    form: Form,
) -> Array:
    """The amplitudes v (..., bin, p), with those at the places `unknown` solved for.

    `measured` holds one d per equation on its last axis. The equations are linear, except
    that tuple weights depend weakly on v'; Newton's method then needs a few rounds.
    """
    v, last = v.copy(), np.zeros(())
    for _ in range(8):
        predicted, slopes = zip(*(equation(v) for equation in equations), strict=True)
        change = solve(
            np.stack(slopes, axis=-2)[..., unknown], measured - np.stack(predicted, axis=-1)
        )
        v[..., unknown] += change
        step = np.abs(change).max(axis=-1, keepdims=True)
        moving, last = (
            (step > 1e-9) & (step**2 > 1e-9 * last),
            step,
        )  # the next step shrinks at least as this one has
        if form != "tuples" or not moving.any():
            return v
    return np.where(moving, np.nan, v)
