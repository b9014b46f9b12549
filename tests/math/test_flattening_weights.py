"""Weights that flatten a map in φ, and flow weights smoothed from a noisy grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowcumulants.math import flattening, smoothing

PHI = np.radians(np.arange(72) * 5 - 177.5)
UNEVEN = 1 + 0.4 * np.cos(PHI - 1) + 0.3 * np.sin(3 * PHI)


def with_hole(degrees):
    return np.where(np.arange(72) * 5 < degrees, 0, 1000.0)


def test_harmonic_weights_are_the_least_norm_solution_of_their_conditions():
    hits = UNEVEN * with_hole(20)
    (weights,), is_flat = flattening.harmonic_weights(hits[None], 4)
    roots = np.sqrt(hits / hits.sum())
    waves = [np.cos(k * PHI) for k in range(5)] + [np.sin(k * PHI) for k in range(1, 5)]
    expected = np.linalg.pinv(waves * roots)[:, 0]
    assert is_flat.all()
    assert_allclose(weights * roots, expected, atol=1e-12)
    assert weights.max() == weights[hits > 0].max()


def test_a_wide_hole_is_flattened_only_as_far_as_is_affordable():
    hits = np.array([with_hole(degrees) for degrees in (30, 40, 45, 180)])
    weights, is_flat = flattening.harmonic_weights(hits, 6)
    assert_array_equal(is_flat, [True, True, False, False])
    assert_allclose(np.average(weights, 1, hits), 1)
    prices = np.average(weights**2, 1, hits)
    assert prices[0] == pytest.approx(1.33, abs=0.02)
    assert ((prices[2:] > 1.7) & (prices[2:] <= 2)).all()


def test_each_region_is_flat_and_follows_the_detector():
    hits = np.tile(UNEVEN * 3, (3, 4, 1))
    hits[:, 3] = UNEVEN[::-1] * 4
    hits[0, :3] = np.roll(UNEVEN, 30) * 5
    flattened = flattening.harmonic(hits, 3)
    labels = flattened.regions
    assert len({labels[0, 0], labels[1, 0], labels[2, 3]}) == 3
    assert (labels[1:, :3] == labels[1, 0]).all()
    weighted = hits * flattened.weights[labels]
    assert_allclose(weighted.sum(-1), hits.sum(-1))
    assert_allclose(weighted @ np.exp(1j * np.outer(PHI, [1, 2, 3])), 0, atol=1e-9)


def test_a_region_is_cut_for_a_significant_difference_or_for_plenty_of_hits():
    def is_cut(first, second, amplitude):
        hits = np.array([[first * (1 + 2 * amplitude * np.sin(2 * PHI)), np.full(72, second)]])
        return flattening.regions(hits / 72, 3).max() == 1

    assert flattening.fewest_hits(3) == 140
    three_sigmas = np.sqrt((6 + 3 * np.sqrt(12)) * (1 / 500 + 1 / 900) / 2)
    assert [is_cut(500, 900, three_sigmas * factor) for factor in (0.99, 1.01)] == [False, True]
    assert [is_cut(hits, 5000, 0) for hits in (1399, 1401)] == [False, True]
    assert [is_cut(hits, 5000, 0.45) for hits in (139, 141)] == [False, True]


def test_inverse_weights_even_out_the_live_bins_and_keep_the_yield():
    hits = np.random.default_rng(0).uniform(60, 200, (2, 3, 8))
    hits[1, 2, 5] = 0
    flattened = flattening.inverse(hits)
    live = hits > 0
    level = hits.sum(-1, keepdims=True) / live.sum(-1, keepdims=True)
    assert_allclose(flattened.weights[flattened.regions] * hits, level * live)
    assert not flattened.is_flat.any()


def test_sparse_and_empty_cells_borrow_the_shape_of_their_slices():
    hits = np.random.default_rng(1).uniform(60, 200, (2, 5, 8))
    hits[:, 0] /= 20  # this slice in pT needs its neighbour too
    hits[1, 3] = 0
    flattened = flattening.inverse(hits)
    weights = flattened.weights[flattened.regions]
    sparse = hits[:, :2].sum((0, 1)) * hits[0].sum(0) / hits.sum((0, 1))
    assert_allclose(weights[0, 0], 1 / sparse / np.average(1 / sparse, weights=hits[0, 0]))
    empty = hits[:, 3].sum(0) * hits[1].sum(0) / hits.sum((0, 1))
    assert_allclose(weights[1, 3], empty.mean() / empty)


def test_taming_takes_the_smallest_window_that_is_precise_enough():
    rng = np.random.default_rng(2)
    counts = rng.exponential(size=(5, 7)) ** 2 * np.geomspace(30, 3000, 7)
    values = rng.normal(0.1, 0.03, counts.shape)
    mean_square = ((counts * values**2).sum() - 35 * 0.7**2) / counts.sum()
    expected = np.empty(counts.shape)
    radii = set()
    for i, j in np.ndindex(counts.shape):
        for radius in range(7):
            window = np.s_[max(i - radius, 0) : i + radius + 1, max(j - radius, 0) : j + radius + 1]
            if 0.7 / np.sqrt(counts[window].sum()) <= 0.2 * np.sqrt(mean_square):
                break
        radii.add(radius)
        expected[i, j] = np.average(values[window], weights=counts[window])
    assert radii >= {0, 1, 2}
    assert_allclose(smoothing.tame(values, counts, 0.7), expected)


def test_taming_needs_a_signal_of_three_standard_deviations():
    counts = np.array([[10.0, 30.0, 0.0]])
    least = np.full((1, 3), 0.7 * np.sqrt((2 + 3 * 2) / 40))
    assert smoothing.tame(0.99 * least, counts, 0.7) is None
    assert_allclose(smoothing.tame(1.01 * least, counts, 0.7), 1.01 * least)
    assert smoothing.tame(least, 0 * counts, 0.7) is None


def test_quantile_edges_enclose_all_values():
    assert smoothing.quantile_edges(np.arange(1.0, 8) ** 2, 3) == [0.52, 9, 25, 49.5]
    assert smoothing.quantile_edges(np.full(5, 2.0), 4) == [1.99, 2, 2.01]


@pytest.mark.parametrize("shape", [(5, 2), (2, 5)])
def test_every_cell_of_an_oblong_map_with_plenty_of_hits_is_a_region(shape):
    labels = flattening.regions(np.full((*shape, 64), 1e6), order=4)
    assert sorted(labels.ravel()) == list(range(10))
