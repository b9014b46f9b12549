"""From measured cumulants to flow: the inverse of `response`.

The guide inverts a linear system (Sec. IV). The whole model is not linear in the V^{2k}, so it is
solved by iteration from that linear solution. The iteration is derived here.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.hints import Array
from . import response, series
from .response import DifferentialResponse, Form, Sides

_MOST_ITERATIONS = 80
_STEP_TO_STOP_AT = 1e-13  # relative to the size of V^{2k}
_LARGEST_LAST_STEP = 1e-4  # likewise; beyond it the iteration has not settled
_WEAKEST_RESPONSE = 0.04  # at order 2; a perfect detector has 1
_MOST_NEWTON_STEPS = 8
_NEWTON_TOLERANCE = 1e-9  # in v'


def solve(matrix: Array, vector: Array) -> Array:
    """Solve linear systems (..., i, j) for right sides (..., i), and return (..., j).

    A system that is undefined or singular gives NaN, and leaves the others unharmed.
    """
    if matrix.shape[-1] <= 2:
        return _solve_small(matrix, vector)
    identity = np.eye(matrix.shape[-1])
    is_solvable = np.isfinite(matrix).all(axis=(-2, -1), keepdims=True)
    usable = np.where(is_solvable, matrix, identity)
    try:
        solution = np.linalg.solve(usable, vector[..., None])
    except np.linalg.LinAlgError:
        determinant_sign = np.linalg.slogdet(usable)[0]
        is_solvable &= determinant_sign[..., None, None] != 0
        usable = np.where(is_solvable, matrix, identity)
        solution = np.linalg.solve(usable, vector[..., None])
    return np.where(is_solvable, solution, np.nan)[..., 0]


def _solve_small(matrix: Array, vector: Array) -> Array:
    """Use Cramer's rule, which for millions of systems of one or two unknowns is much quicker."""
    a = matrix[..., 0, 0]
    if matrix.shape[-1] == 1:
        determinant = a
        numerators = vector
    else:
        b = matrix[..., 0, 1]
        c = matrix[..., 1, 0]
        d = matrix[..., 1, 1]
        x, y = np.moveaxis(vector, -1, 0)
        determinant = a * d - b * c
        numerators = np.stack([d * x - b * y, a * y - c * x], axis=-1)
    is_solvable = np.isfinite(determinant) & (determinant != 0)
    return numerators / np.where(is_solvable, determinant, np.nan)[..., None]


def ill_conditioned(matrix: Array, k: int) -> Array:
    """Tell whether some mix of harmonics leaves almost no trace in the cumulants of order 2k.

    That is so if a response matrix (..., n, p) has a small singular value. Responses shrink with
    the order even for a usable detector, and so does the threshold. The result is (...).
    """
    is_defined: Array = np.asarray(np.isfinite(matrix).all(axis=(-2, -1)))
    defined = np.where(is_defined[..., None, None], matrix, 0.0)
    least_singular_value = np.linalg.norm(defined, ord=-2, axis=(-2, -1))
    threshold = _WEAKEST_RESPONSE / 2 ** (k - 1)
    return is_defined & (least_singular_value < threshold)


def amplitudes(powers: Array, k: int) -> Array:
    """Compute |V| from V^{2k}, of any shape. A negative power counts as no flow."""
    return np.maximum(powers, 0.0) ** (1 / (2 * k))


class Equations(NamedTuple):
    """The equations for the c_n{2k} of all harmonics, at one order and under one flow weight."""

    sides: Sides
    k: int
    form: Form
    matrix: Array  # `response.response_matrix`, as (..., n, p)
    linear: Array  # the V_p^{2k} that solve the linear model, as (..., p)
    inverse: Array  # ⟨1/M⟩, as (..., 1)

    def map(self, function: Callable[[Array], Array]) -> "Equations":
        """Apply a function that acts on the leading axes to every array."""
        left = self.sides[0].map(function)
        right = left if self.sides[1] is self.sides[0] else self.sides[1].map(function)
        return self._replace(
            sides=(left, right),
            matrix=function(self.matrix),
            linear=function(self.linear),
            inverse=function(self.inverse),
        )

    def powers(self, flow: Array, unit_flow: Array | None) -> Array:
        """Improve the linear solution V^{2k} (..., p), given an estimate of the flow.

        For that flow, the model predicts cumulants. Solving the linear system for those does not
        quite give the flow back. The excess is the linear solution's error, and is subtracted.

        Args:
            flow: The signed V_p, as (..., p).
            unit_flow: The same under unit weight; None if the flow weight is 1.
        """
        flows = (flow, flow if unit_flow is None else unit_flow)
        cumulants = response.model_cumulants(
            self.sides, self.k, flows, self.form, self.inverse[..., 0]
        )
        apparent = solve(self.matrix, cumulants / series.flow_factor(self.k))
        excess = apparent - flow ** (2 * self.k)
        return self.linear - excess


def self_consistent(
    equations: Equations, signs: Array, unit_flow: Array | None, typical: float
) -> Array:
    """Find the V^{2k} that `Equations.powers` gives back unchanged.

    Args:
        equations: The measured system.
        signs: The sign of each V_p, as (p,). A harmonic whose sign is 0 counts as having no flow.
        unit_flow: V_p under unit weight, as (..., p); None if the flow weight is 1.
        typical: A typical size of V, which sets the tolerance where there is no flow.

    Returns:
        The signed V_p^{2k}, as (..., p). They are NaN where the iteration does not settle.
    """
    shape = equations.linear.shape
    k = equations.k

    def as_rows(x: Array) -> Array:
        return x.reshape(-1, *x.shape[len(shape) - 1 :])

    systems = equations.map(as_rows)

    def step(powers: Array, rows: Array) -> Array:
        unsettled = systems.map(lambda x: x[rows])
        flow = signs * amplitudes(powers, k)
        unit = None if unit_flow is None else as_rows(unit_flow)[rows]
        return unsettled.powers(flow, unit) - powers

    scale = np.abs(systems.linear).max(axis=-1) + typical ** (2 * k)
    return _fixed_point(step, systems.linear, scale).reshape(shape)


def _fixed_point(step: Callable[[Array, Array], Array], start: Array, scale: Array) -> Array:
    """Repeat x += step(x, rows) from `start` (row, p), until each row is still on its `scale`.

    V is a root of its power, so the step is infinitely steep where a harmonic has no flow,
    and plain iteration would jump to and fro. A component that does so is slowed down.
    """
    x = start.copy()
    last_change = np.zeros_like(start)
    pace = np.ones_like(start)
    rows = np.flatnonzero(np.isfinite(scale))
    for _ in range(_MOST_ITERATIONS):
        if not len(rows):
            break
        change = step(x[rows], rows)
        turns_back = change * last_change[rows] < 0
        is_still_large = np.abs(change) > 0.5 * np.abs(last_change[rows])
        faster = np.minimum(pace[rows] * 1.25, 1.0)
        pace[rows] = np.where(turns_back & is_still_large, pace[rows] / 2, faster)
        x[rows] += pace[rows] * change
        last_change[rows] = change
        is_moving = np.abs(change).max(axis=-1) > _STEP_TO_STOP_AT * scale[rows]
        rows = rows[is_moving]
    last_step = np.abs(pace * last_change).max(axis=-1)
    has_settled = last_step <= _LARGEST_LAST_STEP * scale
    return np.where(has_settled[:, None], x, np.nan)


def differential_flow(
    equations: Sequence[DifferentialResponse],
    measured: Array,
    v: Array,
    unknown: Sequence[int],
    form: Form,
) -> Array:
    """Solve the model's d = the measured d for some of the v'_p, by Newton's method.

    The equations are linear, so one step is exact. Only tuple weights depend weakly on v', and
    then a few steps are needed.

    Args:
        equations: The model of each d. There are as many as unknowns.
        measured: The measured d, as (..., bin, equation).
        v: The known amplitudes, and starting values for the others, as (..., bin, p).
        unknown: The indices along p that are solved for.
        form: The form of the model.

    Returns:
        All amplitudes, as (..., bin, p). They are NaN where the steps do not converge.
    """
    v = v.copy()
    last_step = np.zeros(())
    for _ in range(_MOST_NEWTON_STEPS):
        predicted, slopes = zip(*(equation(v) for equation in equations), strict=True)
        jacobian = np.stack(slopes, axis=-2)[..., unknown]
        change = solve(jacobian, measured - np.stack(predicted, axis=-1))
        v[..., unknown] += change
        step = np.abs(change).max(axis=-1, keepdims=True)
        # Steps shrink ever faster, so the next one is at most step² / last_step.
        is_moving = (step > _NEWTON_TOLERANCE) & (step**2 > _NEWTON_TOLERANCE * last_step)
        last_step = step
        if form != "tuples" or not is_moving.any():
            return v
    return np.where(is_moving, np.nan, v)
