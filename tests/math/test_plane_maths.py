"""Resolutions, widths and offsets of flow vectors, and Lee-Yang zeros."""

from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j0, j1, jn_zeros

from flowcumulants.math import lee_yang, offsets
from flowcumulants.math.resolution import full_resolution, resolution
from flowcumulants.math.widths import equalising


def mean_cosine(chi, k):
    """Over a Gaussian of unit width around (χ, 0), integrated in polar coordinates."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    radii = 7 * (nodes + 1)[:, None]
    angles = 2 * np.pi * np.arange(128) / 128
    density = weights[:, None] * radii * np.exp(-(abs(radii * np.exp(1j * angles) - chi) ** 2) / 2)
    return (density * np.cos(k * angles)).sum() / density.sum()


@pytest.mark.parametrize("k", [1, 2, 3])
def test_resolutions_against_the_integral(k):
    chis = np.array([0.3, 1.1, 3.5])
    assert_allclose(resolution(chis, k), [mean_cosine(chi, k) for chi in chis], rtol=1e-9)
    halves = np.array([*(mean_cosine(chi, 1) for chi in chis), np.nan])
    expected = [*(mean_cosine(chi * 2**0.5, k) for chi in chis), np.nan]
    assert_allclose(full_resolution(halves, np.array(k)), expected, rtol=1e-8)


def test_equalising_is_the_inverse_root_of_the_covariance():
    xy = np.array([[2.0, 0.7], [-0.2, 0.5]]) @ np.random.default_rng(0).normal(size=(2, 50))
    q = xy[0] + 1j * xy[1]
    alpha, beta = equalising(np.mean(q**2), np.mean(abs(q) ** 2))
    variances, axes = np.linalg.eigh(xy @ xy.T / 50)
    x, y = axes / np.sqrt(2 * variances) @ axes.T @ xy
    assert_allclose(alpha * q + beta * q.conj(), x + 1j * y)
    assert_allclose(equalising(np.array(0j), np.array(4.0)), [0.5, 0])
    assert np.isnan(equalising(np.array(3 + 4j), np.array(5.0))).all()


def bessel_coefficients(flow):
    """Those of J_0(Vr) = ⟨exp(irV cos Φ)⟩, as (k, *flow.shape)."""
    cosines = np.cos(2 * np.pi * np.arange(64) / 64)
    return np.array([flow**k * np.mean(cosines**k) / factorial(k) for k in range(31)])


def test_pure_flow_has_the_zero_of_the_bessel_function():
    flow = np.array([[0.1, 0.23, 0.02], [0.104, 0.22, 0.021]])  # (replica, class)
    coefficients = bessel_coefficients(flow)
    assert_allclose(lee_yang.FIRST_ZERO, jn_zeros(0, 1)[0], rtol=1e-14)
    assert_allclose(lee_yang.evaluate(coefficients, np.array(9.0)), j0(9 * flow), atol=1e-12)
    assert_allclose(lee_yang.evaluate(coefficients, np.array(9.0), 1), 1j * flow * j1(9 * flow))
    assert_allclose(lee_yang.fourth_power(coefficients), flow**4)
    expected = lee_yang.FIRST_ZERO / flow * [1, 1, np.nan]
    assert_allclose(lee_yang.first_minimum(coefficients, np.array(30.0)), expected, rtol=1e-10)


def test_a_minimum_need_not_be_a_zero_but_must_be_deep():
    """|1 - r² + iar|² is least at r² = 1 - a²/2, where it is a² - a⁴/4."""
    a = np.array([[0.3, 0.5, 0.53]])
    coefficients = np.array([np.ones((1, 3)), a, np.ones((1, 3))])
    expected = np.sqrt(1 - a**2 / 2) * [1, 1, np.nan]
    assert_allclose(lee_yang.first_minimum(coefficients, np.array(2.0)), expected, rtol=1e-12)


def events_with_terms(seed):
    rng = np.random.default_rng(seed)
    cells = rng.choice(6, 6000, p=[0.3, 0.2, 0.25, 0.15, 0.09, 0.01])
    terms = np.column_stack([np.ones(6000), rng.normal(size=6000), rng.normal(20, 50, 6000)])
    return cells, terms, rng.normal(size=(6000, 2)) @ [2, 2j]


RUNS = np.array([0, 0, 1, 1, 2, 2])
VERTEX_BINS = np.array([0, 1, 0, 1, 0, 1])


def test_the_moments_of_a_cell():
    cells, terms, q = events_with_terms(0)
    moments = offsets.moments_of(cells, q, terms)
    f, q = terms[cells == 4], q[cells == 4]
    expected = [len(q), np.vdot(q, q), q @ f, f.T @ f, f.T * abs(q) ** 2 @ f]
    for sums, by_hand in zip(moments, expected, strict=True):
        assert_allclose(sums[4], by_hand)


def test_only_significant_terms_are_fitted_and_by_least_squares():
    cells, terms, noise = events_with_terms(1)
    assert offsets.fit_offsets(offsets.moments_of(cells, noise, terms), RUNS, VERTEX_BINS) is None
    q = noise + terms @ [0.5 - 0.2j, 0, 0.01j]
    needed, beta = offsets.fit_offsets(offsets.moments_of(cells, q, terms), RUNS, VERTEX_BINS)
    assert needed == [0, 2]
    assert_allclose(beta, [np.linalg.lstsq(terms[:, needed], q, rcond=None)[0]] * 6)


def test_the_offsets_of_runs_are_shrunk_towards_their_mean():
    cells, terms, noise = events_with_terms(2)
    runs = RUNS[cells]
    q = noise + np.array([0.3, 0.6j, -0.4])[runs]
    moments = offsets.moments_of(cells, q, terms[:, :1])
    _, beta = offsets.fit_offsets(moments, RUNS, VERTEX_BINS)
    variance = sum(q[cells == cell].var() * (cells == cell).sum() for cell in range(6)) / 5994
    events = np.bincount(runs)
    shifts = np.array([q[runs == run].mean() for run in range(3)]) - q.mean()
    true_scatter = (events @ abs(shifts) ** 2 - 2 * variance) / 6000
    expected = q.mean() + shifts * true_scatter / (true_scatter + variance / events)
    assert_allclose(beta[:, 0], expected[RUNS])


@pytest.mark.parametrize("chi2, is_fitted", [(11.2, False), (11.4, True)])
def test_an_offset_must_be_as_unlikely_as_one_in_a_hundred_thousand(chi2, is_fitted):
    mean = np.sqrt(chi2 / (100 - chi2))  # |ΣQ|² / Σ|Q|² is then χ²
    one_cell = np.zeros(100, int)
    moments = offsets.moments_of(one_cell, mean + np.resize([1j, -1j], 100), np.ones((100, 1)))
    assert (offsets.fit_offsets(moments, one_cell[:1], one_cell[:1]) is not None) == is_fitted
