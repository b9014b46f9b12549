"""The one response model against the closed forms in Sec. IV of the guide."""

import numpy as np
import pytest

from flowcumulants.math import response
from flowcumulants.math.response import DifferentialResponse, ReferenceAcceptance, Size
from flowcumulants.math.unfold import ill_conditioned


@pytest.fixture(params=range(5))
def case(request):
    rng = np.random.default_rng(request.param)
    a, b = (np.append(1, 0.3 * (rng.normal(size=4) + 1j * rng.normal(size=4))) for _ in range(2))
    detector = ReferenceAcceptance(a, a, a.conj(), np.ones(1))
    return (detector, detector), a, b, rng.uniform(-1, 1, 2), rng.uniform(-1, 1, 2)


def blocks(a):
    return (
        1 - abs(a[1]) ** 2,
        a[2] - a[1] ** 2,
        a[1] - a[2] * a[1].conj(),
        a[3] - a[1] * a[2],
        1 - abs(a[2]) ** 2,
        a[4] - a[2] ** 2,
    )


def test_c4(case):
    sides, a, _, flow, _ = case
    p, q, r, s, t, u = map(abs, blocks(a))

    def form(x, y):
        return x**4 + 4 * x**2 * y**2 + y**4

    printed = -np.array([[form(p, q), form(r, s)], [form(r, s), form(t, u)]]) @ flow**4
    np.testing.assert_allclose(
        -response.response_matrix(sides, 2, 2) @ flow**4, printed, rtol=1e-13
    )
    both = response.model_cumulants(sides, 2, (flow, flow), "linear", np.zeros(()))
    np.testing.assert_allclose(both, printed, rtol=1e-13)


def test_d(case):
    sides, a, b, (big1, big2), (v1, v2) = case
    p, q, r, s, t, u = blocks(a)
    c = np.conj

    def form(first, x, second, y):
        return (
            first * x * (abs(x) ** 2 + 2 * abs(y) ** 2)
            + second * y * (2 * abs(x) ** 2 + abs(y) ** 2)
        ).real

    printed = {
        (1, 1, 1): -form(1, p, c(b[2]), q) * v1 * big1**3
        - form(b[1], c(r), c(b[3]), s) * v2 * big2**3,
        (2, 1, 1): -form(1, t, c(b[4]), u) * v2 * big2**3
        - form(c(b[1]), r, c(b[3]), s) * v1 * big1**3,
        (1, 0, 2): (p**2 + c(b[4]) * q**2).real * v2 * big1**2
        + 2 * (c(b[1]) * c(r) * q + c(b[3]) * s * p).real * v1 * big1 * big2,
    }
    flow = np.array([big1, big2])
    for (n, k, m), expected in printed.items():
        model = DifferentialResponse(
            sides, n, k, m, (flow, flow), b[None], "linear", Size(np.zeros(()), np.zeros(1))
        )
        assert model(np.array([[v1, v2]]))[0][0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("form", ["linear", "whole", "tuples"])
@pytest.mark.parametrize("top", [2, 3, 4])
def test_a_perfect_detector_gives_the_published_factors(form, top):
    flat = np.eye(1, 2 * top + 1, dtype=complex)[0]
    sides, flow = (
        (ReferenceAcceptance(flat, flat, flat, np.ones(1)),) * 2,
        np.array([0.1, 0.2, 0.05, 0.03])[:top],
    )
    for k, factor in enumerate([1, -1, 4, -33, 456, -9460], 1):
        found = response.model_cumulants(sides, k, (flow, flow), form, np.array(1 / 300))[top - 1]
        assert found == pytest.approx(factor * flow[-1] ** (2 * k), rel=1e-9)


@pytest.mark.parametrize(("k", "weakest"), [(1, 0.04), (2, 0.02), (3, 0.01)])
def test_the_weakest_response_that_can_be_unfolded_halves_with_each_order(k, weakest):
    matrices = np.array([np.diag([1, 0.95 * weakest]), np.diag([1, 1.05 * weakest])])
    assert ill_conditioned(matrices, k).tolist() == [True, False]
