"""What an uneven detector measures for a given flow (paper, Sec. IV, at every order).

At a fixed reaction plane Φ the particles are independent, so the generating function is
exp(z̄U + zŪ), U(Φ) being the mean of w e^{inφ} over the detected particles. Averaging over an
even grid of Φ, with the same series arithmetic as for the data, gives every cumulant.

Fourier coefficients and flow amplitudes run along the last axis; leading axes broadcast.
Amplitudes are listed from harmonic 1.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from math import factorial
from typing import Literal, NamedTuple

import numpy as np

from ..hints import Array
from . import series

Form = Literal["linear", "whole", "tuples"]
"""U to first order in the flow; U whole; U whole with events weighted by their tuples."""


@dataclass(frozen=True)
class Detector:
    """The acceptance of the reference particles under one weight, for k = 0, 1, ..."""

    a: Array  # Σ|w| e^{-ikφ} / Σ|w|
    unit: Array  # the same with w = 1
    mean: Array  # ⟨w e^{ikφ}⟩
    s: Array  # (Σw / Σ|w|)², with a last axis of length 1

    def map(self, function: Callable[[Array], Array]) -> "Detector":
        return Detector(*(function(getattr(self, f.name)) for f in fields(self)))

    def linear(self, n: int, p: Array) -> Array:
        """The coefficient of V_|p| e^{ipΦ} in U, to first order."""
        return at(self.a, p - n) - self.s * at(self.a, p) * self.a[..., n, None].conj()


Sides = tuple[Detector, Detector]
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


def _planes(top: int, degree: int, form: Form) -> Iterator[tuple[int, dict[int, Array]]]:
    """Grids of pΦ_p by harmonic, each with its multiplicity in the total.

    Harmonics 1 and 2 share a plane and each higher one has its own. A grid over all planes
    would grow exponentially, so each higher plane is paired with the shared one; only terms
    that mix two higher harmonics are lost. `degree` is the number of factors in a moment.
    The grids are exact for polynomials; the whole model needs spare points to resolve 1/Δ.
    """
    spare = (20, 5) if form == "whole" else (1, 1)
    shared = _circle(2 * degree + spare[0])
    if top != 3:
        yield 3 - top, {1: shared, 2: 2 * shared}
    phi, own = (grid.ravel() for grid in np.meshgrid(shared, _circle(degree + spare[1])))
    for p in range(3, top + 1):
        yield 1, {1: phi, 2: 2 * phi, p: own}


def _on_grid(coefficients: Array, waves: Array) -> Array:
    flat = coefficients.reshape(-1, len(waves)) @ waves
    return flat.reshape(*coefficients.shape[:-1], -1)


def _fields(
    detector: Detector, n: int, flow: Array, unit_flow: Array, plane: dict[int, Array], form: Form
) -> tuple[Array, Array | None]:
    """U(Φ), or for tuples its numerator and denominator apart."""
    p, waves = _both_signs(list(plane)), _waves(list(plane.values()))
    amplitudes = flow[..., np.abs(p) - 1]
    if form == "linear":
        return _on_grid(detector.linear(n, p) * amplitudes, waves), None
    numerator = detector.mean[..., n, None] + _on_grid(at(detector.a, p - n) * amplitudes, waves)
    density = 1 + _on_grid(at(detector.unit, p) * unit_flow[..., np.abs(p) - 1], waves).real
    return (numerator, density) if form == "tuples" else (numerator / density, None)


def _powers(x: Array, count: int) -> Array:
    out = np.empty((*x.shape[:-1], count, x.shape[-1]), x.dtype)
    out[..., 0, :] = 1
    for a in range(1, count):
        np.multiply(out[..., a - 1, :], x, out=out[..., a, :])
    return out


def _moments(left: Array, right: Array, rows: int, columns: int, waves: Array | None = None) -> Array:
    """⟨left^a conj(right)^b⟩ as (a, b, ...), or times each wave as (a, b, ..., wave)."""
    first = _powers(left, rows)
    second = _powers(right.conj(), columns).swapaxes(-1, -2) / left.shape[-1]
    if waves is None:
        return np.moveaxis(first @ second, (-2, -1), (0, 1))
    return np.moveaxis(
        _on_grid(first[..., None, :] * second.swapaxes(-1, -2)[..., None, :, :], waves.T), (-3, -2), (0, 1)
    )


def _averages(
    sides: Sides,
    n: int,
    flows: tuple[Array, Array],
    plane: dict[int, Array],
    form: Form,
    box: tuple[int, int],
    waves: Array | None = None,
) -> tuple[Array, Array | None]:
    """The moments of U; for tuples, those of its numerator and of its denominator."""
    left, left_density = _fields(sides[0], n, *flows, plane, form)
    same = sides[1] is sides[0]
    right, right_density = (left, left_density) if same else _fields(sides[1], n, *flows, plane, form)
    moments = _moments(left, right, *box, waves)
    if left_density is None or right_density is None:
        return moments, None
    return moments, _moments(left_density, right_density, *box, waves)


def _log_generating(moments: Array) -> Array:
    return series.log(moments / series.lift(series.factorials(*moments.shape[:2]), moments))


def _among_m_particles(moments: Array, inverse: Array) -> Array:
    """M particles give (1 + (z̄U + zŪ)/M)^M in place of the exponential.

    The large mean U of an uneven detector multiplies those terms in 1/M. Left out, they would
    leave v'_{2/1} 2% low behind a quarter's hole at M = 350, and fake a V_1{6} from V_2.
    """
    rows, columns = moments.shape[:2]
    falling = np.cumprod([np.ones_like(inverse), *(1 - i * inverse for i in range(rows + columns - 2))], axis=0)
    return moments * falling[np.add.outer(np.arange(rows), np.arange(columns))]


def _finite_cumulant(moments: Array, k: int, inverse: Array) -> Array:
    return series.cumulant(series.exp(inverse * _log_generating(_among_m_particles(moments, inverse))), k) / inverse


def cumulant(sides: Sides, n: int, k: int, flows: tuple[Array, Array], form: Form, inverse: Array) -> Array:
    """c_n{2k} for the signed amplitudes V_p, under the weight and under unit weight. `inverse` is ⟨1/M⟩."""
    total: Array = np.zeros(())
    for times, plane in _planes(flows[0].shape[-1], 2 * k, form):
        moments, norms = _averages(sides, n, flows, plane, form, (k + 1, k + 1))
        if form == "whole":
            total = total + times * _finite_cumulant(moments, k, inverse)
        else:
            total = total + times * series.cumulant(_log_generating(moments if norms is None else moments / norms), k)
    if form != "whole":
        return total
    # The terms in 1/M that a perfect detector has belong to the estimator, and stay in V.
    return total * series.flow_factor(k) / _finite_cumulant(series.lift(np.eye(k + 1), moments), k, inverse)


def _alone(sides: Sides, n: int, p: int, box: tuple[int, int], with_waves: bool) -> Array:
    """The linear model's moments for V_p = 1 and no other flow."""
    plane = {p: _circle(sum(box) + 1)}
    waves = _with_constant(_waves([plane[p]])) if with_waves else None
    return _averages(sides, n, (np.ones(p), np.ones(p)), plane, "linear", box, waves)[0]


def _with_constant(waves: Array) -> Array:
    return np.vstack([np.ones(waves.shape[1]), waves])


def _matrix(top: int, element: Callable[[int, int], Array]) -> Array:
    harmonics = range(1, top + 1)
    return np.stack([np.stack([element(n, p) for p in harmonics], axis=-1) for n in harmonics], axis=-2)


def matrix(sides: Sides, k: int, top: int) -> Array:
    """R in c_n{2k} = K_k Σ_p R[n, p] V_p^{2k}: the identity for a perfect detector."""

    def element(n: int, p: int) -> Array:
        log_g = _log_generating(_alone(sides, n, p, (k + 1, k + 1), False))
        return series.cumulant(log_g, k) / series.flow_factor(k)

    return _matrix(top, element)


def pair_matrix(first: Detector, second: Detector, top: int) -> Array:
    """R in cov(flow vector n under one weight, under another) = Σ_p R[n, p] V_p V'_p."""

    def element(n: int, p: int) -> Array:
        both = _both_signs([p])
        return (first.linear(n, both) * second.linear(n, both).conj()).sum(axis=-1).real

    return _matrix(top, element)


def _projector(moments: Array, k: int, m: int, exponent: Array | float = 1.0) -> Array:
    """W in d{2k+m+1} = Re Σ_ab W[a, b] ⟨P U^a Ū^b⟩, from the moments ⟨U^a Ū^b⟩."""
    inverse = series.exp(-exponent * _log_generating(moments))[::-1, ::-1]
    return factorial(k) * factorial(k + m) * inverse / series.lift(series.factorials(k + 1, k + m + 1), inverse)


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

    def element(n: int, p: int) -> Array:
        moments = _alone(sides[n - 1], n, p, (k + 1, k + 2), True)
        by_wave = (_projector(moments[..., 0], k, 1)[..., None] * moments[..., 1:]).sum(axis=(0, 1))
        d = (at(own, _both_signs([p]) - n) * by_wave[..., None, :]).sum(axis=-1).real
        return d / series.differential_factor(k, 1)

    return _matrix(len(sides), element)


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
        for times, plane in _planes(top, 2 * k + 2 * m, form):
            angles = {p: angle for p, angle in plane.items() if p != m * n}
            if n in plane:
                angles[m * n] = m * plane[n]
            waves = _with_constant(_waves(list(angles.values())))
            moments, norms = _averages(sides, n, flows, plane, form, (k + 1, k + m + 1), waves)
            p = np.array([0, *_both_signs(list(angles))])
            if norms is None:
                if kept is None:
                    projected = (_projector(moments[..., 0], k, m)[..., None] * moments).sum(axis=(0, 1))[..., None, :]
                else:
                    projected = _with_finite_size(moments, k, m, size) / kept
                upper, lower = (projected * at(own, p - m * n))[..., None], None
            else:
                projector = _projector(moments[..., 0] / norms[..., 0], k, m)
                upper = _by_bin(projector[..., None] * moments) * at(own, p - m * n)[..., None]
                lower = _fold(_by_bin(norms) * at(own, p)[..., None]).real
            places = [self.harmonics.index(harmonic) for harmonic in angles]
            self._parts.append((times * _fold(upper).real, lower, places))

    def __call__(self, v: Array) -> tuple[Array, Array]:
        """d, and its derivative by each v'_p, for amplitudes of shape (..., bin, p)."""
        d, slope = np.zeros(v.shape[:-1]), np.zeros(v.shape)
        for upper, lower, places in self._parts:
            value, derivative = _affine(upper, v[..., places]), upper[..., 1:, :]
            if lower is not None:
                norm = _affine(lower, v[..., places])
                value = value / norm
                derivative = (derivative - value[..., None, :] * lower[..., 1:, :]) / norm[..., None, :]
            d += value.sum(axis=-1)
            slope[..., places] += derivative.sum(axis=-1)
        return d, slope


def _by_bin(moments: Array) -> Array:
    """(a, b, ..., wave) as (..., 1, wave, ab), to broadcast against bins."""
    return np.moveaxis(moments.reshape(-1, *moments.shape[2:]), 0, -1)[..., None, :, :]


def _fold(x: Array) -> Array:
    """Add the waves +p and -p, which share an amplitude; the constant stays first."""
    half = x.shape[-2] // 2
    return np.concatenate([x[..., :1, :], x[..., 1 : half + 1, :] + x[..., half + 1 :, :]], axis=-2)


def _affine(x: Array, v: Array) -> Array:
    return x[..., 0, :] + np.einsum("...p,...pt->...t", v, x[..., 1:, :])
