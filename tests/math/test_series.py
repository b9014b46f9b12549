from fractions import Fraction
from math import factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcumulants.math import interpolation, jackknife, series
from flowcumulants.math.smoothing import tame


def test_flow_factors_are_the_published_ones():
    assert [series.flow_factor(k) for k in range(1, 7)] == [1, -1, 4, -33, 456, -9460]
    assert [series.differential_factor(k, 1) for k in range(4)] == [1, -1, 4, -33]
    assert [series.differential_factor(k, 2) for k in range(4)] == [1, -2, 11, -114]


@given(
    st.complex_numbers(max_magnitude=2),
    st.complex_numbers(max_magnitude=2),
    st.integers(2, 7),
    st.integers(2, 7),
)
def test_exp_and_log_of_a_linear_series(x, y, rows, columns):
    linear = np.zeros((rows, columns), complex)
    linear[1, 0], linear[0, 1] = x, y
    expected = np.array(
        [[x**a * y**b / factorial(a) / factorial(b) for b in range(columns)] for a in range(rows)]
    )
    np.testing.assert_allclose(series.exp(linear), expected, atol=1e-12)
    np.testing.assert_allclose(series.log(expected), linear, atol=1e-11)


def test_the_papers_interpolation_formulas():
    """Each printed formula's coefficients, read off by feeding one ring at a time."""
    r0, f = 1.3, Fraction
    printed_c = {1: [3, f(-3, 2), f(1, 3)], 2: [-10, 8, -2], 3: [18, -18, 6]}
    for k, coefficients in printed_c.items():
        found = [
            interpolation.cumulant(np.outer(ring, np.ones(8)), r0, k) * r0 ** (2 * k)
            for ring in np.eye(3)
        ]
        assert found == pytest.approx(coefficients, rel=1e-14)
    printed_d = {
        (0, 1): [2, f(-1, 2)],
        (1, 1): [-2, 1],
        (0, 2): [4, f(-1, 2)],
        (1, 2): [-6, f(3, 2)],
    }
    for (k, m), coefficients in printed_d.items():
        unit_rings = np.diag((r0 * np.sqrt([1, 2])) ** -m)  # D_p = 1
        found = [
            interpolation.differential_cumulant(np.outer(ring, np.ones(8)), r0, k, m)
            for ring in unit_rings
        ]
        assert np.multiply(found, r0 ** (2 * (k + m))) == pytest.approx(coefficients, rel=1e-14)


def test_the_papers_estimate_of_r0():
    assert interpolation.paper_r0(2e4, 300, 1) == pytest.approx(2.26, abs=0.005)


def test_jackknife_of_a_mean_is_the_standard_error():
    values = np.random.default_rng(1).normal(size=32)
    mean = jackknife.replicas(values) / jackknife.replicas(np.ones(32))
    errors = jackknife.Jackknife(np.ones(32, bool))
    assert errors.error(mean) == pytest.approx(values.std(ddof=1) / np.sqrt(32))
    assert errors.bias(mean**2) == pytest.approx(values.var(ddof=1) / 32)


def test_a_negative_replica_leaves_the_error_of_a_root_finite():
    power = np.array([1.0, -0.5, *np.full(31, 1.05)])
    errors = jackknife.Jackknife(np.ones(32, bool))
    assert errors.error(jackknife.power(power, 1 / 4)) == pytest.approx(errors.error(power) / 4)


def test_taming_keeps_precise_cells_and_mends_noisy_and_empty_ones():
    truth = np.outer(np.linspace(0.05, 0.2, 6), np.ones(5))
    values, counts = truth.copy(), np.full(truth.shape, 1e5)
    values[2, 2], counts[2, 2], values[4, 1], counts[4, 1] = -3.0, 1, np.nan, 0
    np.testing.assert_allclose(tame(values, counts, 1.0), truth, atol=1e-5)
    assert (
        tame(np.random.default_rng(0).normal(size=(6, 5)) / 100, np.full((6, 5), 1e4), 1.0) is None
    )
