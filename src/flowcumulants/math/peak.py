"""A peak on a smooth background, fitted to a histogram; and a mean that is a mix of the two."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ..core.hints import Array
from .unfold import solve

_SIGNIFICANCE = 4.0  # the centre and the width are free, so noise often reaches 3
_REWEIGHTINGS = 3


@dataclass(frozen=True)
class Model:
    """The axis is scaled to run from -1 to 1.

    The parameters are the peak's yield, centre and width; for a second Gaussian, its share and how
    many times wider it is; and then the background's Legendre coefficients.
    """

    edges: Array
    gaussians: int
    degree: int

    @cached_property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def polynomials(self) -> Array:
        """(bin, degree)."""
        return legvander(self.centres, self.degree) * np.diff(self.edges)[:, None]

    def parts(self, parameters: Array) -> Array:
        """The signal and the background, as (2, bin)."""
        from scipy.special import ndtr

        size, centre, width = parameters[:3]
        share, wider = parameters[3:5] if self.gaussians == 2 else (0.0, 1.0)
        narrow, wide = (
            np.diff(ndtr((self.edges - centre) / each)) for each in (width, width * wider)
        )
        return np.array(
            [
                size * ((1 - share) * narrow + share * wide),
                self.polynomials @ parameters[-self.degree - 1 :],
            ]
        )

    def slopes(self, parameters: Array) -> Array:
        """The derivatives of `parts`, as (2, bin, parameter)."""
        steps = 1e-6 * (np.abs(parameters) + 0.01)
        differences = [
            self.parts(parameters + step) - self.parts(parameters - step) for step in np.diag(steps)
        ]
        return np.stack(differences, axis=-1) / (2 * steps)


class Peak(NamedTuple):
    parameters: Array  # (replica, parameter)
    parts: Array  # (replica, 2, bin)
    chi2: float
    freedom: int


def _start(model: Model, counts: Array, window: tuple[float, float]) -> Array:
    inside = (model.centres > window[0]) & (model.centres < window[1])
    beside = ~inside if (~inside).sum() > model.degree + 1 else np.ones(len(counts), bool)
    background = np.linalg.lstsq(model.polynomials[beside], counts[beside], rcond=None)[0]
    excess = np.maximum(counts - model.polynomials @ background, 0) * inside + 1e-9
    centre = np.average(model.centres, weights=excess**2)
    width = max(
        np.sqrt(np.average((model.centres - centre) ** 2, weights=excess)),
        np.diff(model.edges).min() / 2,
    )
    return np.array([excess.sum(), centre, width, *[0.3, 2.0] * (model.gaussians - 1), *background])


def fit_peak(model: Model, counts: Array, window: tuple[float, float]) -> Peak | str:
    """The fit to replicas (replica, bin) of Poisson counts, with the centre in `window`; or why there is none.

    Least squares with the model's own variances, repeated, is the Poisson likelihood. A replica is
    refitted by one linear step from the full sample's solution, so it cannot stray to another minimum.
    """
    from scipy.optimize import least_squares

    start = _start(model, counts[0], window)
    if counts[0].sum() < 2 * len(start):
        return "it has too few candidates"
    bounds = [
        (0, np.inf),
        window,
        (np.diff(model.edges).min() / 4, 0.5),
        *[(0, 1), (1.2, 6)] * (model.gaussians - 1),
    ]
    low, high = np.array(bounds + [(-np.inf, np.inf)] * (model.degree + 1)).T
    parameters, sigmas = np.clip(start, low + 1e-9, high - 1e-9), np.sqrt(np.maximum(counts[0], 1))
    for _ in range(_REWEIGHTINGS):
        fitted = least_squares(
            lambda trial, sigmas: (model.parts(trial).sum(axis=0) - counts[0]) / sigmas,
            parameters,
            bounds=(low, high),
            x_scale="jac",
            args=(sigmas,),
        )
        parameters = fitted.x
        sigmas = np.sqrt(np.maximum(model.parts(parameters).sum(axis=0), 0.5))
    at_limit = np.minimum(parameters - low, high - parameters) < 1e-4 * np.minimum(high - low, 1)
    slopes = model.slopes(parameters) * ~at_limit
    design = slopes.sum(axis=0) / sigmas[:, None]
    norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    response = np.linalg.pinv(design / norms, 1e-6) / norms[:, None]  # (parameter, bin)
    if at_limit[0] or parameters[0] < _SIGNIFICANCE * np.linalg.norm(response[0]):
        return f"there is no peak of {_SIGNIFICANCE:g} standard deviations"
    if not fitted.success:
        return "the fit does not converge"
    if at_limit[1:3].any():
        return (
            "the peak's centre is not inside fit.peak"
            if at_limit[1]
            else "the peak is too wide, or narrower than a bin"
        )
    # A replica has fewer events, which only scales the counts.
    scale = counts.sum(axis=1, keepdims=True) / counts[0].sum()
    shifts = ((counts / scale - counts[0]) / sigmas) @ response.T
    parts = model.parts(parameters) + np.einsum("sbp,rp->rsb", slopes, shifts)
    chi2 = float((((parts[0].sum(axis=0) - counts[0]) / sigmas) ** 2).sum())
    return Peak(parameters + shifts, parts, chi2, len(sigmas) - len(parameters))


def refitting(model: Model, peak: Peak) -> Array:
    """The linear fit of other counts with this peak's shape, as a matrix (replica, parameter, bin).

    The first parameter scales the signal, and the others are the background's coefficients.
    """
    polynomials = np.broadcast_to(model.polynomials, (len(peak.parts), *model.polynomials.shape))
    design = np.concatenate(
        [peak.parts[:, 0, :, None], polynomials], axis=-1
    )  # (replica, bin, parameter)
    sigmas = np.sqrt(np.maximum(peak.parts[0].sum(axis=0), 0.5))
    design = np.nan_to_num(design) / sigmas[:, None]
    norms = np.maximum(np.linalg.norm(design[0], axis=0), 1e-300)
    return np.linalg.pinv(design / norms) / norms[:, None] / sigmas


def signal_share(parts: Array) -> Array:
    """From the signal and the background (..., 2, bin)."""
    total = parts.sum(axis=-2)
    return np.where(total > 0, parts[..., 0, :] / total, 0.0)


def fit_mixture(
    share: Array, distances: Array, x: Array, precision: Array, degree: int
) -> tuple[Array, Array]:
    """Fit x = f x_signal + (1 - f) x_background to replicas (replica, any, bin), whose bins have that `precision`.

    `share` (replica, bin) is f, and `distances` are those of the bins from the peak's centre.
    Returns the signal's value and the background's under the peak, as (2, replica, any); and the curve.
    """
    share = share[..., None]
    powers = np.vander(distances, degree + 1, increasing=True)
    design = np.concatenate([share, (1 - share) * powers], axis=-1)  # (replica, bin, unknown)
    weights = np.where(np.isfinite(x), precision, 0.0)
    matrix = np.einsum("rbi,rab,rbj->raij", design, weights, design, optimize=True)
    solution = solve(matrix, np.einsum("rbi,rab->rai", design, weights * np.nan_to_num(x)))
    solution[np.count_nonzero(weights, axis=-1) < degree + 3] = np.nan
    return np.moveaxis(solution[..., :2], -1, 0), np.einsum("rbi,rai->rab", design, solution)
