"""A peak on a smooth background, fitted to a histogram; and a mean that is a mix of the two.

Together they give the flow of a decaying particle from its candidates' masses, as in Borghini and
Ollitrault, Phys. Rev. C 70 (2004) 064905, arXiv:nucl-th/0407041.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ..core.hints import Array
from .unfold import solve

_STANDARD_DEVIATIONS_FOR_A_PEAK = 4.0  # the centre and the width are free, so noise often reaches 3
_REWEIGHTINGS = 3
_YIELD, _CENTRE, _WIDTH = range(3)  # the first parameters


@dataclass(frozen=True)
class Model:
    """One or two Gaussians with one centre, on a polynomial. The axis is scaled to [-1, 1].

    The parameters are the peak's yield, centre and width; for a second Gaussian, its share and how
    many times wider it is; and then the background's Legendre coefficients.
    """

    edges: Array  # (bin + 1,)
    gaussians: int
    degree: int  # of the background

    @cached_property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def polynomials(self) -> Array:
        """Each Legendre polynomial at each bin's centre, times the bin's width: (bin, degree)."""
        return legvander(self.centres, self.degree) * np.diff(self.edges)[:, None]

    def _gaussian(self, centre: float, width: float) -> Array:
        """Integrate a Gaussian of unit area over each bin, as (bin,)."""
        from scipy.special import ndtr

        return np.diff(ndtr((self.edges - centre) / width))

    def parts(self, parameters: Array) -> Array:
        """Compute the expected counts of the signal and of the background, as (2, bin)."""
        peak_yield, centre, width = parameters[:3]
        shape = self._gaussian(centre, width)
        if self.gaussians == 2:
            share, times_wider = parameters[3:5]
            wide = self._gaussian(centre, width * times_wider)
            shape = (1 - share) * shape + share * wide
        background = self.polynomials @ parameters[-self.degree - 1 :]
        return np.array([peak_yield * shape, background])

    def slopes(self, parameters: Array) -> Array:
        """Compute the derivatives of `parts` by central differences, as (2, bin, parameter)."""
        steps = 1e-6 * (np.abs(parameters) + 0.01)
        differences = []
        for step in np.diag(steps):
            differences.append(self.parts(parameters + step) - self.parts(parameters - step))
        return np.stack(differences, axis=-1) / (2 * steps)


class Peak(NamedTuple):
    """A fitted `Model`. χ² is that of the full sample."""

    parameters: Array  # (replica, parameter)
    parts: Array  # (replica, 2, bin): the signal and the background
    chi2: float
    freedom: int


def _first_guess(model: Model, counts: Array, window: tuple[float, float]) -> Array:
    """Guess the background from the counts (bin,) beside the window, and the peak from the rest."""
    inside = (model.centres > window[0]) & (model.centres < window[1])
    beside = ~inside
    if beside.sum() <= model.degree + 1:
        beside = np.ones(len(counts), bool)
    background = np.linalg.lstsq(model.polynomials[beside], counts[beside], rcond=None)[0]
    excess = np.maximum(counts - model.polynomials @ background, 0)
    excess = excess * inside + 1e-9
    centre = np.average(model.centres, weights=excess**2)
    variance = np.average((model.centres - centre) ** 2, weights=excess)
    width = max(np.sqrt(variance), np.diff(model.edges).min() / 2)
    parameters = [excess.sum(), centre, width]
    if model.gaussians == 2:
        parameters += [0.3, 2.0]
    return np.array([*parameters, *background])


def _limits(model: Model, window: tuple[float, float]) -> Array:
    """Give the lowest and the highest value of each parameter, as (2, parameter)."""
    narrowest = np.diff(model.edges).min() / 4
    limits = [(0, np.inf), window, (narrowest, 0.5)]
    if model.gaussians == 2:
        limits += [(0, 1), (1.2, 6)]
    limits += [(-np.inf, np.inf)] * (model.degree + 1)
    return np.array(limits).T


def _poisson_errors(parts: Array) -> Array:
    """Give the error of each bin's count, from the expected signal and background (2, bin)."""
    return np.sqrt(np.maximum(parts.sum(axis=0), 0.5))


def _maximise_likelihood(
    model: Model, counts: Array, start: Array, low: Array, high: Array
) -> tuple[Array, bool]:
    """Fit the counts (bin,). Return the parameters, and whether the fit has converged.

    Least squares with the model's own variances, repeated, is the Poisson likelihood.
    """
    from scipy.optimize import least_squares

    def pulls(trial: Array, errors: Array) -> Array:
        return (model.parts(trial).sum(axis=0) - counts) / errors

    parameters = np.clip(start, low + 1e-9, high - 1e-9)
    errors = np.sqrt(np.maximum(counts, 1))
    for _ in range(_REWEIGHTINGS):
        fit = least_squares(pulls, parameters, bounds=(low, high), x_scale="jac", args=(errors,))
        parameters = fit.x
        errors = _poisson_errors(model.parts(parameters))
    return parameters, fit.success


def fit_peak(model: Model, counts: Array, window: tuple[float, float]) -> Peak | str:
    """Fit a model to Poisson counts (replica, bin), with the peak's centre inside `window`.

    A replica is refitted by one linear step from the full sample's solution, so it cannot stray to
    another minimum.

    Returns:
        The fit, or the reason why there is none.
    """
    full = counts[0]
    start = _first_guess(model, full, window)
    if full.sum() < 2 * len(start):
        return "it has too few candidates"
    low, high = _limits(model, window)
    parameters, has_converged = _maximise_likelihood(model, full, start, low, high)
    errors = _poisson_errors(model.parts(parameters))

    # How each parameter moves when a bin rises by its error. One at its limit is held fixed.
    to_limit = np.minimum(parameters - low, high - parameters)
    at_limit = to_limit < 1e-4 * np.minimum(high - low, 1)
    slopes = model.slopes(parameters) * ~at_limit
    design = slopes.sum(axis=0) / errors[:, None]
    norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    response = np.linalg.pinv(design / norms, 1e-6) / norms[:, None]  # (parameter, bin)

    least_yield = _STANDARD_DEVIATIONS_FOR_A_PEAK * np.linalg.norm(response[_YIELD])
    if at_limit[_YIELD] or parameters[_YIELD] < least_yield:
        return f"there is no peak of {_STANDARD_DEVIATIONS_FOR_A_PEAK:g} standard deviations"
    if not has_converged:
        return "the fit does not converge"
    if at_limit[_CENTRE]:
        return "the peak's centre is not inside fit.peak"
    if at_limit[_WIDTH]:
        return "the peak is too wide, or narrower than a bin"

    # A replica has fewer events, which only scales the counts.
    scale = counts.sum(axis=1, keepdims=True) / full.sum()
    changes = (counts / scale - full) / errors
    shifts = changes @ response.T  # (replica, parameter)
    parts = model.parts(parameters) + np.einsum("sbp,rp->rsb", slopes, shifts)
    pulls = (parts[0].sum(axis=0) - full) / errors
    freedom = len(full) - len(parameters)
    return Peak(parameters + shifts, parts, float((pulls**2).sum()), freedom)


def refitting(model: Model, peak: Peak) -> Array:
    """Make the matrix (replica, parameter, bin) that fits other counts with this peak's shape.

    With the shape fixed the fit is linear least squares, so its result is this matrix times the
    counts. The first parameter scales the signal, and the others are the background's coefficients.
    """
    signal = peak.parts[:, 0, :, None]
    polynomials = np.broadcast_to(model.polynomials, (len(signal), *model.polynomials.shape))
    design = np.concatenate([signal, polynomials], axis=-1)  # (replica, bin, parameter)
    errors = _poisson_errors(peak.parts[0])
    design = np.nan_to_num(design) / errors[:, None]
    norms = np.maximum(np.linalg.norm(design[0], axis=0), 1e-300)
    return np.linalg.pinv(design / norms) / norms[:, None] / errors


def signal_share(parts: Array) -> Array:
    """Compute S / (S + B) as (..., bin), from both as (..., 2, bin). It is 0 in an empty bin."""
    total = parts.sum(axis=-2)
    return np.where(total > 0, parts[..., 0, :] / total, 0.0)


def fit_mixture(
    share: Array, distances: Array, x: Array, precision: Array, degree: int
) -> tuple[Array, Array]:
    """Fit x = f x_signal + (1 - f) x_background over the bins of mass, by least squares.

    Args:
        share: f, the signal's share, as (replica, bin).
        distances: Those of the bins from the peak's centre, as (bin,).
        x: The measured means, as (replica, quantity, bin). Bins with NaN are left out.
        precision: One over each bin's variance. It broadcasts against `x`.
        degree: That of x_background, a polynomial in the distance.

    Returns:
        x_signal and x_background under the peak, as (2, replica, quantity); and the fitted curve,
        shaped like `x`. They are NaN unless there are more bins than unknowns.
    """
    share = share[..., None]
    powers = np.vander(distances, degree + 1, increasing=True)
    design = np.concatenate([share, (1 - share) * powers], axis=-1)  # (replica, bin, unknown)
    weights = np.where(np.isfinite(x), precision, 0.0)
    matrix = np.einsum("rbi,rab,rbj->raij", design, weights, design, optimize=True)
    right_side = np.einsum("rbi,rab->rai", design, weights * np.nan_to_num(x))
    solution = solve(matrix, right_side)
    unknowns = design.shape[-1]
    solution[np.count_nonzero(weights, axis=-1) <= unknowns] = np.nan
    curve = np.einsum("rbi,rai->rab", design, solution)
    return np.moveaxis(solution[..., :2], -1, 0), curve
