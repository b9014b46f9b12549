"""The response model and its inverse, against a detector that is integrated over φ by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowcumulants.math import response, series, unfold
from flowcumulants.math.response import DifferentialResponse, ReferenceAcceptance, Size

PHI = 2 * np.pi * np.arange(64) / 64
PLANE, THIRD_PLANE = (grid.reshape(-1, 1) for grid in np.meshgrid(PHI[::2], PHI[::4]))
LEFT = 1 + 0.5 * np.cos(PHI - 0.4) + 0.3 * np.sin(2 * PHI) + 0.15 * np.cos(3 * PHI + 1)
RIGHT = 1 - 0.4 * np.sin(PHI) + 0.3 * np.cos(2 * PHI + 0.7) + 0.2 * np.sin(4 * PHI)
IN_BIN = 1 + 0.3 * np.cos(PHI + 2) - 0.4 * np.cos(2 * PHI - 1) + 0.2 * np.sin(3 * PHI)
W = 1.7  # the mean flow weight
FLOW = np.array([0.11, -0.2, 0.08])
UNIT_FLOW = np.array([0.05, -0.13, 0.06])
V_PRIME = np.array([0.07, 0.15, -0.04])
M = 30


def fourier(efficiency):
    return np.exp(-1j * np.outer(np.arange(9), PHI)) @ efficiency / efficiency.sum()


def acceptance(efficiency, w=W, s=1.0):
    a = fourier(efficiency)
    return ReferenceAcceptance(a, a, w * a.conj(), np.array([s]))


SIDES = (acceptance(LEFT), acceptance(RIGHT))


def detected(efficiency, flow, n, w=1.0):
    """Σ w e^{inφ} over the detected particles at each plane, over their mean number."""
    density = w + 2 * flow[0] * np.cos(PHI - PLANE) + 2 * flow[1] * np.cos(2 * (PHI - PLANE))
    density = density + 2 * flow[2] * np.cos(3 * PHI - THIRD_PLANE)
    return density @ (efficiency * np.exp(1j * n * PHI)) / efficiency.sum()


def reference(n):
    """N and Δ of both sides. The right side's N is conjugated."""
    left, right = (detected(side, FLOW, n, W) for side in (LEFT, RIGHT))
    return left, right.conj(), detected(LEFT, UNIT_FLOW, 0), detected(RIGHT, UNIT_FLOW, 0)


def fourth_cumulant(moment):
    """Of (x, x, y, y), from ⟨x^a y^b⟩."""
    x, y, xx, xy, yy = moment(1, 0), moment(0, 1), moment(2, 0), moment(1, 1), moment(0, 2)
    value = moment(2, 2) - 2 * moment(2, 1) * y - 2 * moment(1, 2) * x - xx * yy - 2 * xy**2
    return (value + 2 * xx * y**2 + 2 * yy * x**2 + 8 * xy * x * y - 6 * x**2 * y**2).real


@pytest.mark.parametrize("n", [1, 2, 3])
def test_cumulants_with_tuple_weights(n):
    x, y, x_count, y_count = reference(n)

    def moment(a, b):
        return np.mean(x**a * y**b) / np.mean(x_count**a * y_count**b)

    def model(k):
        return response.model_cumulants(SIDES, k, (FLOW, UNIT_FLOW), "tuples", np.array(1 / M))[
            n - 1
        ]

    assert model(1) == pytest.approx((moment(1, 1) - moment(1, 0) * moment(0, 1)).real, rel=1e-10)
    assert model(2) == pytest.approx(fourth_cumulant(moment), rel=1e-9)


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("k", [1, 2])
def test_the_whole_model_against_the_product_over_m_particles(n, k):
    """The coefficient is read off C by Cauchy's formula, with z̄ and z on a circle each."""
    circle = 0.5 * np.exp(2j * np.pi * np.arange(12) / 12)
    z_bar, z = circle[:, None, None], circle[:, None]

    def cumulant(x, y):
        g = np.mean((1 + (z_bar * x + z * y) / M) ** M, axis=-1, keepdims=True)
        return k**2 * np.mean(M * (g ** (1 / M) - 1) / (z_bar * z) ** k).real

    x, y, x_count, y_count = reference(n)
    perfect = cumulant(0.3 * np.exp(1j * PHI), 0.3 * np.exp(-1j * PHI)) / 0.3 ** (2 * k)
    expected = cumulant(x / x_count, y / y_count) * series.flow_factor(k) / perfect
    model = response.model_cumulants(SIDES, k, (FLOW, UNIT_FLOW), "whole", np.array(1 / M))
    assert model[n - 1] == pytest.approx(expected, rel=1e-5)


def differential(n, k, m, form, share=0.0):
    size = Size(np.array(1 / M), np.array([share / M]))
    flows = (FLOW, UNIT_FLOW)
    return DifferentialResponse(SIDES, n, k, m, flows, fourier(IN_BIN)[None], form, size)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_d2_with_tuple_weights_and_its_slopes(n):
    _, y, _, y_count = reference(n)

    def d2(v):
        p, count = detected(IN_BIN, v, n), detected(IN_BIN, v, 0)
        pair = np.mean(p * y) / np.mean(count * y_count)
        return (pair - p.mean() / count.mean() * y.mean() / y_count.mean()).real

    d, slopes = differential(n, 0, 1, "tuples")(V_PRIME[None])
    assert d[0] == pytest.approx(d2(V_PRIME), rel=1e-10)
    by_hand = [(d2(V_PRIME + step) - d2(V_PRIME - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert_allclose(slopes[0], by_hand, atol=1e-9)


@pytest.mark.parametrize("n, k, m", [(2, 0, 1), (3, 0, 1), (1, 0, 2), (2, 1, 1)])
@pytest.mark.parametrize("share", [0, 1])
def test_the_whole_models_d_against_the_product_over_m_particles(n, k, m, share):
    circle = 0.5 * np.exp(2j * np.pi * np.arange(12) / 12)
    z_bar, z = circle[:, None, None], circle[:, None]

    def d(p, x, y):
        factor = 1 + (z_bar * x + z * y) / M
        numerator = np.mean(p * factor ** (M - share), axis=-1, keepdims=True)
        denominator = np.mean(factor**M, axis=-1, keepdims=True) ** (1 - share / M)
        return np.mean(numerator / denominator / z_bar**k / z ** (k + m)).real

    x, y, x_count, y_count = reference(n)
    wave = np.exp(1j * PHI)
    perfect = d(wave**m, 0.3 * wave, 0.3 / wave) / 0.3 ** (2 * k + m)
    measured = d(detected(IN_BIN, V_PRIME, m * n), x / x_count, y / y_count)
    model, _ = differential(n, k, m, "whole", share)(V_PRIME[None])
    assert model[0] == pytest.approx(measured / perfect * (-1) ** k, rel=1e-5)


def test_the_matrices_are_the_linear_model_for_each_flow_alone():
    other = (acceptance(RIGHT, s=0.3), acceptance(IN_BIN, s=0.6))
    by_harmonic = [SIDES, other, SIDES]
    a_prime = fourier(IN_BIN)[None]
    size = Size(np.zeros(()), np.zeros(1))
    for p, flow in enumerate(np.eye(3)):
        for k in (1, 2, 3):
            c = response.model_cumulants(other, k, (flow, flow), "linear", np.zeros(()))
            assert_allclose(
                response.response_matrix(other, k, 3)[:, p] * [1, -1, 4][k - 1], c, atol=1e-12
            )
        for k in (0, 1):
            matrix = response.differential_matrix(by_harmonic, a_prime, k)
            for n, sides in enumerate(by_harmonic, 1):
                model = DifferentialResponse(sides, n, k, 1, (flow, flow), a_prime, "linear", size)
                assert matrix[0, n - 1, p] * (-1) ** k == pytest.approx(model(flow[None])[0][0])


def test_the_pair_matrix_is_the_covariance_of_two_vectors_with_weak_flow():
    """The second weight has the mean 0.5, and ⟨|w|⟩ = 1. So s is 0.25, and V⁰ = 0.5 V."""
    matrix = response.pair_matrix(acceptance(LEFT), acceptance(RIGHT, s=0.25), 3)
    for p, flow in enumerate(1e-5 * np.eye(3)):
        for n in (1, 2, 3):
            x = detected(LEFT, flow, n) / detected(LEFT, flow, 0)
            y = detected(RIGHT, flow, n, 0.5) / detected(RIGHT, 0.5 * flow, 0)
            assert matrix[n - 1, p] == pytest.approx(np.cov(x, y, bias=True)[0, 1].real / 1e-10)


@pytest.mark.parametrize("form", ["whole", "tuples"])
@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_unfolding_gives_back_the_flow(form, k, is_weighted):
    w = W if is_weighted else 1.0
    sides = (acceptance(LEFT, w), acceptance(RIGHT, w))
    flow = np.outer([1, 0.8], FLOW)
    unit_flow = np.outer([1, 0.7], UNIT_FLOW) if is_weighted else None
    inverse = np.array([[1 / M], [1 / 200]])
    flows = (flow, unit_flow if is_weighted else flow)
    sides = tuple(side.map(lambda x: np.stack([x, x])) for side in sides)
    measured = response.model_cumulants(sides, k, flows, form, inverse[:, 0])
    matrix = response.response_matrix(sides, k, 3)
    linear = unfold.solve(matrix, measured / series.flow_factor(k))
    assert not np.allclose(linear, flow ** (2 * k), rtol=1e-3, atol=0)
    equations = unfold.Equations(sides, k, form, matrix, linear, inverse)
    powers = unfold.self_consistent(equations, np.sign(FLOW), unit_flow, 0.1)
    assert_allclose(powers, flow ** (2 * k), rtol=1e-8)


@pytest.mark.parametrize("form", ["whole", "tuples"])
def test_unfolding_gives_back_the_differential_flow(form):
    equations = [differential(n, 0, 1, form) for n in (1, 3)]
    measured = np.stack([equation(V_PRIME[None])[0] for equation in equations], axis=-1)
    start = V_PRIME[None] * [0, 1, 0]
    solved = unfold.differential_flow(equations, measured, start, [0, 2], form)
    assert_allclose(solved[0], V_PRIME, atol=1e-9)


def test_a_singular_or_undefined_system_spoils_only_itself():
    matrices = np.array([[[2, 1], [0, 4]], [[1, 2], [2, 4]], [[np.nan, 0], [0, 1]]])
    solved = unfold.solve(matrices, np.tile([5.0, 12.0], (3, 1)))
    assert_allclose(solved, [[1, 3], [np.nan] * 2, [np.nan] * 2])


@pytest.mark.parametrize("k, threshold", [(1, 0.04), (2, 0.02), (4, 0.005)])
def test_conditioning_goes_by_the_weakest_mix_of_harmonics(k, threshold):
    rotation = np.array([[0.6, 0.8], [-0.8, 0.6]])
    matrices = np.array([rotation * [1, threshold * factor] for factor in (0.99, 1.01, np.nan)])
    assert_array_equal(unfold.ill_conditioned(matrices, k), [True, False, False])


def test_a_negative_power_has_no_amplitude():
    assert_allclose(unfold.amplitudes(np.array([0.2**6, -1e-3]), 3), [0.2, 0])
