"""U(Φ), the mean of w e^{inφ} over the detected particles, and its moments over Φ.

Particles are emitted with the density 1 + Σ_p v_|p| e^{ip(Φ - φ)}, where p runs over both signs of
each harmonic. Multiply that by the acceptance, and integrate over φ. With the weight w e^{inφ}
this gives N, and with no weight Δ:

    N(Φ) = ⟨w e^{inφ}⟩ + Σ_p a_{p-n} V_|p| e^{ipΦ}
    Δ(Φ) = 1 + Σ_p a⁰_p V⁰_|p| e^{ipΦ}
    U(Φ) = N(Φ) / Δ(Φ)

The mark ⁰ means w = 1. Δ is the detected multiplicity over its mean: fewer particles are seen
when the flow points into a hole.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.hints import Array
from .. import series
from .acceptance import Form, ReferenceAcceptance, Sides, coefficients_at, on_each_side
from .grids import PlaneGrid, circle, fourier_sum, waves_of

_MATRIX_ELEMENTS_AT_ONCE = 1024  # bounds the memory

Flows = tuple[Array, Array]
"""The signed amplitudes V_p under the flow weight, and V⁰_p under unit weight. Each is (..., p)."""


def relative_multiplicity(
    acceptance: ReferenceAcceptance, unit_flow: Array, grid: PlaneGrid
) -> Array:
    """Compute Δ(Φ) as (..., point), for the amplitudes V⁰_p (..., p)."""
    amplitudes = unit_flow[..., np.abs(grid.p) - 1]
    coefficients = coefficients_at(acceptance.unit, grid.p) * amplitudes
    return 1 + fourier_sum(coefficients, grid.waves).real


def mean_vector(
    acceptance: ReferenceAcceptance, n: int, flows: Flows, grid: PlaneGrid, form: Form
) -> Array:
    """Compute U(Φ) of harmonic n, as (..., point). For the form "tuples", compute N(Φ).

    The linear form leaves out U's constant term, which changes no cumulant of two or more
    particles.
    """
    flow, unit_flow = flows
    amplitudes = flow[..., np.abs(grid.p) - 1]
    if form == "linear":
        return fourier_sum(acceptance.linear(n, grid.p) * amplitudes, grid.waves)
    coefficients = coefficients_at(acceptance.a, grid.p - n) * amplitudes
    numerator = acceptance.mean[..., n, None] + fourier_sum(coefficients, grid.waves)
    if form == "tuples":
        return numerator
    return numerator / relative_multiplicity(acceptance, unit_flow, grid)


def _powers(x: Array, count: int) -> Array:
    """Compute 1, x, x² and so on from x (..., point), as (..., power, point)."""
    powers = np.empty((*x.shape[:-1], count, x.shape[-1]), x.dtype)
    powers[..., 0, :] = 1
    for a in range(1, count):
        np.multiply(powers[..., a - 1, :], x, out=powers[..., a, :])
    return powers


def moments_over_planes(left: Array, right: Array, rows: int, columns: int) -> Array:
    """Compute ⟨left^a conj(right)^b⟩ over the grid as (a, b, ...), from two arrays (..., point)."""
    points = left.shape[-1]
    left_powers = _powers(left, rows)
    right_powers = _powers(right.conj(), columns) / points
    moments = left_powers @ right_powers.swapaxes(-1, -2)
    return np.moveaxis(moments, (-2, -1), (0, 1))


def moments_with_waves(left: Array, right: Array, rows: int, columns: int, waves: Array) -> Array:
    """Compute ⟨wave left^a conj(right)^b⟩ as (a, b, ..., wave), for waves (wave, point)."""
    points = left.shape[-1]
    left_powers = _powers(left, rows)
    right_powers = _powers(right.conj(), columns) / points
    products = left_powers[..., None, :] * right_powers[..., None, :, :]  # (..., a, b, point)
    moments = fourier_sum(products, waves.T)
    return np.moveaxis(moments, (-3, -2), (0, 1))


def log_generating_function(moments: Array) -> Array:
    """Compute the series ln⟨exp(z̄U + zŪ)⟩ from the moments ⟨U^a Ū^b⟩. Both are (a, b, ...)."""
    factorials = series.factorials(*moments.shape[:2])
    return series.log(moments / series.lift(factorials, moments))


def among_m_particles(moments: Array, inverse: Array) -> Array:
    """Correct the moments (a, b, ...) for a finite multiplicity, with `inverse` = ⟨1/M⟩ as (...).

    M particles give (1 + (z̄U + zŪ)/M)^M in place of the exponential. By the binomial theorem, a
    moment of j = a + b factors gains the factor (1 - 1/M)(1 - 2/M) ... (1 - (j-1)/M).

    The large mean U of an uneven detector multiplies those terms in 1/M. Left out, they would
    leave v'_{2/1} 2% low behind a quarter's hole at M = 350, and fake a V_1{6} from V_2.
    """
    rows, columns = moments.shape[:2]
    factors = [np.ones_like(inverse)]
    for taken in range(rows + columns - 2):
        factors.append(1 - taken * inverse)
    by_degree = np.cumprod(factors, axis=0)
    degrees = np.add.outer(np.arange(rows), np.arange(columns))
    return moments * by_degree[degrees]


def for_each_flow_alone(
    sides: Sequence[Sides], points: int, function: Callable[[Array, Array], Array]
) -> Array:
    """Evaluate a function of the linear model's U_n, for V_p = 1 and no other flow.

    Args:
        sides: `sides[n - 1]` is the acceptance under the weight of harmonic n.
        points: The size of the grid of pΦ.
        function: It is given each side's U as (element, point), and returns (element, value).

    Returns:
        The values for every n and p, as (..., n, p, value).
    """
    harmonics = np.arange(1, len(sides) + 1)
    signed = np.outer(harmonics, [1, -1]).ravel()  # 1, -1, 2, -2, ...
    by_harmonic = []
    for n, pair in enumerate(sides, 1):
        by_harmonic.append(on_each_side(pair, ReferenceAcceptance.linear, n, signed))
    coefficients = np.stack(by_harmonic, axis=-2)  # (side, ..., n, signed p)
    elements = coefficients.reshape(2, -1, 2)  # (side, element, sign of p)

    waves = waves_of([circle(points)])
    values = []
    for start in range(0, elements.shape[1], _MATRIX_ELEMENTS_AT_ONCE):
        some = elements[:, start : start + _MATRIX_ELEMENTS_AT_ONCE]
        left, right = fourier_sum(some, waves)
        values.append(function(left, right))
    return np.concatenate(values).reshape(*coefficients.shape[1:-1], len(sides), -1)
