"""What an uneven detector measures for a given flow (paper, Sec. IV, at every order).

At a fixed reaction plane Φ the particles are independent, so the generating function is
exp(z̄U + zŪ), U(Φ) being the mean of w e^{inφ} over the detected particles. Averaging over an
even grid of Φ, with the same series arithmetic as for the data, gives every cumulant.

Fourier coefficients and flow amplitudes run along the last axis; leading axes broadcast.
Amplitudes are listed from harmonic 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cache
from math import factorial
from typing import Literal, NamedTuple

import numpy as np

from ..core.hints import Array
from . import series

Form = Literal["linear", "whole", "tuples"]
"""U to first order in the flow; U whole; U whole with events weighted by their tuples."""

_AT_ONCE = 1024  # elements of response matrices


@dataclass(frozen=True)
class ReferenceAcceptance:
    """The acceptance of the reference particles under one weight, for k = 0, 1, ..."""

    a: Array  # Σ|w| e^{-ikφ} / Σ|w|
    unit: Array  # the same with w = 1
    mean: Array  # ⟨w e^{ikφ}⟩
    s: Array  # (Σw / Σ|w|)², with a last axis of length 1

    def map(self, function: Callable[[Array], Array]) -> "ReferenceAcceptance":
        return ReferenceAcceptance(*(function(getattr(self, f.name)) for f in fields(self)))

    def linear(self, n: int, p: Array) -> Array:
        """The coefficient of V_|p| e^{ipΦ} in U, to first order."""
        return at(self.a, p - n) - self.s * at(self.a, p) * self.a[..., n, None].conj()


Sides = tuple[ReferenceAcceptance, ReferenceAcceptance]
"""The detectors behind z̄ and behind z: the same object, unless there are two sub-events."""


class Size(NamedTuple):
    """The finite multiplicity, for `series` and `points`."""

    inverse: Array  # ⟨1/M⟩
    share: Array  # f/M for each bin, f being the share of its particles that are in G


def at(a: Array, k: Array) -> Array:
    """a_k for k of either sign."""
    picked = a[..., np.abs(k)]
    return np.where(k < 0, picked.conj(), picked)


def _both_signs(harmonics: Sequence[int]) -> Array:
    return np.array([*harmonics, *(-p for p in harmonics)])


def _waves(angles: Sequence[Array]) -> Array:
    """e^{ipΦ} on the grid, in the order of `_both_signs`."""
    waves = np.exp(1j * np.array(angles))
    return np.concatenate([waves, waves.conj()])


def _circle(points: int) -> Array:
    return 2 * np.pi * np.arange(points) / points


class _Plane(NamedTuple):
    """A grid of the planes of some harmonics."""

    times: int  # its multiplicity in the total
    angles: dict[int, Array]  # pΦ_p, by harmonic
    p: Array  # the harmonics with both signs
    waves: Array  # e^{ipΦ}, as (p, point)


@cache
def _planes(top: int, degree: int, form: Form) -> list[_Plane]:
    """The grids that add up to the average over all planes.

    Harmonics 1 and 2 share a plane and each higher one has its own. A grid over all planes
    would grow exponentially, so each higher plane is paired with the shared one; only terms
    that mix two higher harmonics are lost. `degree` is the number of factors in a moment.
    The grids are exact for polynomials; the whole model needs spare points to resolve 1/Δ.
    """
    spare = (20, 5) if form == "whole" else (1, 1)
    shared = _circle(2 * degree + spare[0])
    phi, own = (grid.ravel() for grid in np.meshgrid(shared, _circle(degree + spare[1])))
    grids = [
        (3 - top, {1: shared, 2: 2 * shared}),
        *((1, {1: phi, 2: 2 * phi, p: own}) for p in range(3, top + 1)),
    ]
    return [
        _Plane(times, grid, _both_signs(list(grid)), _waves(list(grid.values())))
        for times, grid in grids
        if times
    ]


def _on_grid(coefficients: Array, waves: Array) -> Array:
    flat = coefficients.reshape(-1, len(waves)) @ waves
    return flat.reshape(*coefficients.shape[:-1], -1)


def _density(detector: ReferenceAcceptance, unit_flow: Array, plane: _Plane) -> Array:
    """Δ(Φ): the multiplicity, over its mean."""
    return (
        1
        + _on_grid(
            at(detector.unit, plane.p) * unit_flow[..., np.abs(plane.p) - 1], plane.waves
        ).real
    )


def _field(
    detector: ReferenceAcceptance, n: int, flows: tuple[Array, Array], plane: _Plane, form: Form
) -> Array:
    """U(Φ), or for tuples its numerator."""
    amplitudes = flows[0][..., np.abs(plane.p) - 1]
    if form == "linear":
        return _on_grid(detector.linear(n, plane.p) * amplitudes, plane.waves)
    numerator = detector.mean[..., n, None] + _on_grid(
        at(detector.a, plane.p - n) * amplitudes, plane.waves
    )
    return numerator if form == "tuples" else numerator / _density(detector, flows[1], plane)


def _on_each_side(
    sides: Sides, function: Callable[..., Array], *arguments: object
) -> tuple[Array, Array]:
    left = function(sides[0], *arguments)
    return left, left if sides[1] is sides[0] else function(sides[1], *arguments)


def _powers(x: Array, count: int) -> Array:
    out = np.empty((*x.shape[:-1], count, x.shape[-1]), x.dtype)
    out[..., 0, :] = 1
    for a in range(1, count):
        np.multiply(out[..., a - 1, :], x, out=out[..., a, :])
    return out


def _moments(
    left: Array, right: Array, rows: int, columns: int, waves: Array | None = None
) -> Array:
    """⟨left^a conj(right)^b⟩ as (a, b, ...), or times each wave as (a, b, ..., wave)."""
    first = _powers(left, rows)
    second = _powers(right.conj(), columns).swapaxes(-1, -2) / left.shape[-1]
    if waves is None:
        return np.moveaxis(first @ second, (-2, -1), (0, 1))
    return np.moveaxis(
        _on_grid(first[..., None, :] * second.swapaxes(-1, -2)[..., None, :, :], waves.T),
        (-3, -2),
        (0, 1),
    )


def _log_generating(moments: Array) -> Array:
    return series.log(moments / series.lift(series.factorials(*moments.shape[:2]), moments))


def _among_m_particles(moments: Array, inverse: Array) -> Array:
    """M particles give (1 + (z̄U + zŪ)/M)^M in place of the exponential.

    The large mean U of an uneven detector multiplies those terms in 1/M. Left out, they would
    leave v'_{2/1} 2% low behind a quarter's hole at M = 350, and fake a V_1{6} from V_2.
    """
    rows, columns = moments.shape[:2]
    falling = np.cumprod(
        [np.ones_like(inverse), *(1 - i * inverse for i in range(rows + columns - 2))], axis=0
    )
    return moments * falling[np.add.outer(np.arange(rows), np.arange(columns))]


def _finite_cumulant(moments: Array, k: int, inverse: Array) -> Array:
    return (
        series.cumulant(
            series.exp(inverse * _log_generating(_among_m_particles(moments, inverse))), k
        )
        / inverse
    )


def cumulants(
    sides: Sides, k: int, flows: tuple[Array, Array], form: Form, inverse: Array
) -> Array:
    """c_n{2k} as (..., n), for the signed amplitudes V_p under the weight and under unit weight. `inverse` is ⟨1/M⟩."""
    total: Array = np.zeros(())
    top, inverse = flows[0].shape[-1], inverse[..., None]
    for plane in _planes(top, 2 * k, form):
        by_harmonic = (
            _on_each_side(sides, _field, n, flows, plane, form) for n in range(1, top + 1)
        )
        moments = np.stack([_moments(*both, k + 1, k + 1) for both in by_harmonic], axis=-1)
        if form == "tuples":
            moments /= _moments(*_on_each_side(sides, _density, flows[1], plane), k + 1, k + 1)[
                ..., None
            ]
        if form == "whole":
            total = total + plane.times * _finite_cumulant(moments, k, inverse)
        else:
            total = total + plane.times * series.cumulant(_log_generating(moments), k)
    if form != "whole":
        return total
    # The terms in 1/M that a perfect detector has belong to the estimator, and stay in V.
    return (
        total
        * series.flow_factor(k)
        / _finite_cumulant(series.lift(np.eye(k + 1), moments), k, inverse)
    )


def _alone(sides: Sequence[Sides], points: int, function: Callable[[Array, Array], Array]) -> Array:
    """A function of the linear model's U_n, for V_p = 1 and no other flow, as (..., n, p, any).

    `sides[n - 1]` is for harmonic n. The function is given each side's U as (row, point), and returns (row, any).
    """
    p, waves = np.outer(np.arange(1, len(sides) + 1), [1, -1]).ravel(), _waves([_circle(points)])
    terms = np.stack(
        [_on_each_side(both, ReferenceAcceptance.linear, n, p) for n, both in enumerate(sides, 1)],
        axis=-2,
    )
    rows = terms.reshape(2, -1, 2)  # (side, row, sign of p)
    parts = [
        function(*_on_grid(rows[:, i : i + _AT_ONCE], waves))
        for i in range(0, rows.shape[1], _AT_ONCE)
    ]
    return np.concatenate(parts).reshape(*terms.shape[1:-1], len(sides), -1)


def _with_constant(waves: Array) -> Array:
    return np.vstack([np.ones(waves.shape[1]), waves])


def matrix(sides: Sides, k: int, top: int) -> Array:
    """R in c_n{2k} = K_k Σ_p R[n, p] V_p^{2k}: the identity for a perfect detector."""

    def cumulant(left: Array, right: Array) -> Array:
        return series.cumulant(_log_generating(_moments(left, right, k + 1, k + 1)), k)[:, None]

    return _alone([sides] * top, 2 * k + 3, cumulant)[..., 0] / series.flow_factor(k)


def pair_matrix(first: ReferenceAcceptance, second: ReferenceAcceptance, top: int) -> Array:
    """R in cov(flow vector n under one weight, under another) = Σ_p R[n, p] V_p V'_p."""

    def element(n: int, p: int) -> Array:
        both = _both_signs([p])
        return (first.linear(n, both) * second.linear(n, both).conj()).sum(axis=-1).real

    harmonics = range(1, top + 1)
    return np.stack(
        [np.stack([element(n, p) for p in harmonics], axis=-1) for n in harmonics], axis=-2
    )


def _projector(moments: Array, k: int, m: int, exponent: Array | float = 1.0) -> Array:
    """W in d{2k+m+1} = Re Σ_ab W[a, b] ⟨P U^a Ū^b⟩, from the moments ⟨U^a Ū^b⟩."""
    inverse = series.exp(-exponent * _log_generating(moments))[::-1, ::-1]
    return (
        factorial(k)
        * factorial(k + m)
        * inverse
        / series.lift(series.factorials(k + 1, k + m + 1), inverse)
    )


def _with_finite_size(moments: Array, k: int, m: int, size: Size) -> Array:
    """d{2k+m+1} for each wave of P, as (..., bin, wave), from the moments (a, b, ..., wave).

    Beside a particle that is in G, there is one factor fewer.
    """
    moments = _among_m_particles(moments, size.inverse[..., None])
    projector = _projector(moments[..., :1], k, m, 1 - size.share)
    projector *= 1 - series.degrees(projector) * size.share
    return np.einsum("ab...n,ab...w->...nw", projector, moments)


def perfect_detector(k: int, m: int, size: Size) -> Array:
    """The factor by which the terms in 1/M change d even there, as (..., bin). It stays in v'."""
    moments = np.stack([np.eye(k + 1, k + m + 1, wave) for wave in (0, m)], axis=-1)
    moments = moments.reshape(k + 1, k + m + 1, *(1,) * size.inverse.ndim, 2)
    return _with_finite_size(moments, k, m, size)[..., 1] / series.differential_factor(k, m)


def differential_matrix(sides: Sequence[Sides], own: Array, k: int) -> Array:
    """R in d_{n/n}{2k+2} = K Σ_p R[n, p] v'_p V_p^{2k+1}, as (..., bin, n, p).

    `sides[n - 1]` is under harmonic n's weight, and `own` is a'_k as (..., bin, k).
    """
    points, harmonics = 2 * k + 4, np.arange(1, len(sides) + 1)
    waves = _with_constant(_waves([_circle(points)]))

    def by_wave(left: Array, right: Array) -> Array:
        moments = _moments(left, right, k + 1, k + 2, waves)
        return (_projector(moments[..., 0], k, 1)[..., None] * moments[..., 1:]).sum(axis=(0, 1))

    projected = _alone(sides, points, by_wave)[..., None, :, :, :]  # (..., 1, n, p, sign of p)
    n, p = harmonics[:, None], harmonics
    d = (at(own, p - n) * projected[..., 0]).real + (at(own, -p - n) * projected[..., 1]).real
    return d / series.differential_factor(k, 1)


class DifferentialResponse:
    """d_{mn/n}{2k+m+1} as a function of the v'_p, for a known reference flow.

    `harmonics` lists the p in the order in which amplitudes are passed: 1 up to the highest
    coupled one, then mn if that is higher still. v'_{mn} lies in harmonic n's plane.
    """

    def __init__(
        self,
        sides: Sides,
        n: int,
        k: int,
        m: int,
        flows: tuple[Array, Array],
        own: Array,
        form: Form,
        size: Size,
    ) -> None:
        top = flows[0].shape[-1]
        self.harmonics = sorted({*range(1, top + 1), m * n})
        self._parts = []
        kept = perfect_detector(k, m, size)[..., None] if form == "whole" else None
        for plane in _planes(top, 2 * k + 2 * m, form):
            angles = {p: angle for p, angle in plane.angles.items() if p != m * n}
            if n in plane.angles:
                angles[m * n] = m * plane.angles[n]
            waves = _with_constant(_waves(list(angles.values())))
            moments = _moments(
                *_on_each_side(sides, _field, n, flows, plane, form), k + 1, k + m + 1, waves
            )
            p = np.array([0, *_both_signs(list(angles))])
            if form != "tuples":
                if kept is None:
                    projected = (_projector(moments[..., 0], k, m)[..., None] * moments).sum(
                        axis=(0, 1)
                    )[..., None, :]
                else:
                    projected = _with_finite_size(moments, k, m, size) / kept
                upper, lower = _fold(projected[None], at(own, p - m * n)), None
            else:
                norms = _moments(
                    *_on_each_side(sides, _density, flows[1], plane), k + 1, k + m + 1, waves
                )
                projector = _projector(moments[..., 0] / norms[..., 0], k, m)
                upper = _fold(_by_bin(projector[..., None] * moments), at(own, p - m * n))
                lower = _fold(_by_bin(norms), at(own, p))
            places = [self.harmonics.index(harmonic) for harmonic in angles]
            self._parts.append((plane.times * upper, lower, places))

    def __call__(self, v: Array) -> tuple[Array, Array]:
        """d, and its derivative by each v'_p, for amplitudes of shape (..., bin, p)."""
        d, slope = np.zeros(v.shape[:-1]), np.zeros(v.shape)
        for upper, lower, places in self._parts:
            amplitudes = [np.ascontiguousarray(v[..., place]) for place in places]
            value, derivative = _affine(upper, amplitudes), upper[1:]
            if lower is not None:
                norm = _affine(lower, amplitudes)
                value = value / norm
                derivative = (derivative - value * lower[1:]) / norm
            d += value.sum(axis=0)
            for place, terms in zip(places, derivative, strict=True):
                slope[..., place] += terms.sum(axis=0)
        return d, slope


def _by_bin(moments: Array) -> Array:
    """(a, b, ..., wave) as (term, ..., 1, wave), to broadcast against bins."""
    return moments.reshape(-1, *moments.shape[2:])[..., None, :]


def _fold(terms: Array, acceptance: Array) -> Array:
    """The real part of (term, ..., bin, wave) times (..., bin, wave), as (1 + p, term, ..., bin).

    The waves +p and -p share an amplitude, and are added. The constant stays first.
    """
    half = terms.shape[-1] // 2
    out = np.zeros((1 + half, *np.broadcast_shapes(terms.shape, acceptance.shape)[:-1]))
    for wave in range(terms.shape[-1]):
        out[wave if wave <= half else wave - half] += (
            terms[..., wave] * acceptance[..., wave]
        ).real
    return out


def _affine(x: Array, amplitudes: Sequence[Array]) -> Array:
    return sum((slope * v for slope, v in zip(x[1:], amplitudes, strict=True)), x[0])
