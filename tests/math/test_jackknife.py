"""The jackknife and the pools of narrow classes, against plain loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowcumulants.math import jackknife, pools
from flowcumulants.math.jackknife import Jackknife

FILLED = np.array([True, False, True, True, True])
X = np.array([2.0, 2.5, 99.0, 1.25, 2.0, 3.25])  # the 99 belongs to the empty subsample
USED = np.array([2.5, 1.25, 2.0, 3.25])


@pytest.mark.parametrize("count", [2, 3, 7])
def test_a_replica_leaves_out_one_subsample(count):
    sums = np.random.default_rng(count).normal(size=(count, 2))
    expected = [sums.sum(0), *(np.delete(sums, i, 0).sum(0) for i in range(count))]
    assert_allclose(jackknife.replicas(sums), expected)


def test_errors_and_biases_skip_an_empty_subsample():
    errors = Jackknife(FILLED)
    assert errors.error(X) == pytest.approx(np.sqrt(3 * USED.var()))
    assert errors.error(X * (3 + 4j)) == pytest.approx(5 * np.sqrt(3 * USED.var()))
    assert errors.bias(X) == pytest.approx(3 * (USED.mean() - 2))
    shifts = np.random.default_rng(0).normal(size=(5, 3))
    assert_allclose(errors.covariance(shifts), 3 * np.cov(shifts[FILLED].T, bias=True))


def test_two_subsamples_give_an_error_and_one_gives_none():
    x = np.array([2.0, 1.0, 4.0])
    two = Jackknife(np.array([True, True]))
    assert two.error(x) == pytest.approx(1.5)
    assert_allclose(two.covariance(x[1:, None] - 2), [[2.25]])
    assert_allclose(two.unbiased(x), [1.5, 0, 3])
    one = Jackknife(np.array([True, False]))
    assert np.isnan(one.error(x))
    assert np.isnan(one.covariance(np.ones((2, 3)))).sum() == 9
    assert_array_equal(one.unbiased(x), x)
    assert_array_equal(one.centred(x), x)


def test_the_unbiased_variance_has_bessels_correction():
    values = np.random.default_rng(1).exponential(size=6)
    count, first, second = (jackknife.replicas(values**k) for k in range(3))
    variance = second / count - (first / count) ** 2
    errors = Jackknife(np.ones(6, bool))
    unbiased = errors.unbiased(variance)
    assert unbiased[0] == pytest.approx(values.var(ddof=1))
    assert errors.bias(unbiased) == pytest.approx(0, abs=1e-14)
    assert errors.error(unbiased) == pytest.approx(errors.error(variance))


def test_a_weighted_bias_leaves_out_undefined_replicas():
    x = np.array([2.0, 2.5, 99.0, np.nan, 1.0, 5.0])
    weights = np.array([50.0, 1.0, 60.0, 7.0, 2.0, 4.0])
    expected = 3 * (1 * 0.5 - 2 * 1 + 4 * 3) / 7
    assert Jackknife(FILLED).weighted_bias(x, weights) == pytest.approx(expected)


def test_a_sign_needs_three_standard_deviations():
    errors = Jackknife(FILLED)
    x = (X - 2)[:, None] + errors.error(X) * np.array([3.01, 2.99, -2.99, -3.01])
    assert_array_equal(errors.sign(x), [1, 0, 0, -1])
    assert_array_equal(errors.sign(x, 2), [1, 1, -1, -1])


def test_powers_and_products_follow_their_derivatives():
    assert_allclose(jackknife.power(np.array([16.0, 19.2, -16.0]), 0.25), [2, 2.1, 1])
    assert_allclose(jackknife.power(np.array([0.25, 0.3]), -0.5), [2, 1.8])
    assert np.isnan(jackknife.power(np.array([[0.0, -1.0], [1.0, 1.0]]), 2)).all()
    assert_allclose(jackknife.product(np.array([2.0, 2.5]), np.array([3.0, 7.0])), [6, 15.5])


def test_means_give_no_weight_to_what_is_undefined():
    x = np.array([[1.0, np.nan, 4.0, 7.0], [2.0, 50.0, np.nan, 8.0]])
    weights = np.array([[1.0, 2.0, 3.0, 5.0], [2.0, 3.0, 4.0, 7.0]])
    assert_allclose(jackknife.average(x, weights), [48 / 9, 60 / 9])
    assert_allclose(pools.pool_means(x, weights, np.array([0, 0, 1, 1])), [[1, 47 / 8], [2, 8]])


def pools_by_loops(values, weights, errors, start, stop):
    """The first class of each pool but the first."""

    def significance(classes):
        mean = jackknife.average(values[:, classes], weights[:, classes, None])
        return min(abs(mean[0]) / errors.error(mean))

    weaker = {}
    for cut in range(start + 1, stop):
        weaker[cut] = min(significance(slice(start, cut)), significance(slice(cut, stop)))
    if not weaker or max(weaker.values()) < 10:
        return []
    cut = max(weaker, key=weaker.get)
    below = pools_by_loops(values, weights, errors, start, cut)
    return [*below, cut, *pools_by_loops(values, weights, errors, cut, stop)]


@pytest.mark.parametrize("seed", range(4))
def test_pools_are_cut_where_the_weaker_part_is_strongest(seed):
    rng = np.random.default_rng(seed)
    events = rng.integers(2, 25, 12) * rng.uniform(0.8, 1.2, (16, 12))
    noise = rng.normal(size=(16, 12, 2)) * np.sqrt(events)[..., None]
    weights = jackknife.replicas(events)
    values = jackknife.replicas(events[..., None] * [0.8, -0.6] + noise) / weights[..., None]
    errors = Jackknife(np.ones(16, bool))
    starts = pools_by_loops(values, weights, errors, 0, 12)
    assert 1 < len(starts) < 11
    with_undefined = np.concatenate([values, np.full((17, 12, 1), np.nan)], axis=-1)
    expected = np.searchsorted(starts, np.arange(12), side="right")
    assert_array_equal(pools.established_pools(with_undefined, weights, errors), expected)
