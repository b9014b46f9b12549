"""Angles, groups, percentiles, multisets and random choices, against plain Python."""

from collections import Counter
from math import prod

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowcumulants.math import distribution, grouping, interpolation, multisets, random, series
from flowcumulants.math.angles import wrapped


def test_angles_are_wrapped_by_whole_turns():
    phi = np.array([-20.0, -3.2, -3.1, 0.4, 3.1, 3.2, 7.0])
    assert_allclose(wrapped(phi), np.angle(np.exp(1j * phi)))
    assert wrapped(np.array(np.pi)) == -np.pi
    assert -np.pi <= wrapped(np.nextafter(np.pi, 0)) < np.pi


@pytest.mark.parametrize("steps", [(1, 1, 1), (1, 0, 3), (10**12, 1, 10**15), (9, 9, 9)])
def test_distinct_rows(steps):
    labels = np.random.default_rng(0).integers(-2, 2, (40, 3)) * steps + [5, -7, 0]
    distinct, indices = grouping.distinct_rows(labels)
    assert list(map(tuple, distinct)) == sorted(set(map(tuple, labels)))
    assert_array_equal(distinct[indices], labels)


@pytest.mark.parametrize("groups", [[3, 0, 3, 1, 3], [4, 0, 2, 6, 1]])
def test_rows_are_added_by_group(groups):
    values = np.random.default_rng(1).normal(size=(2, 5, 3))
    expected = np.zeros((2, max(groups) + 1, 3))
    for row, group in enumerate(groups):
        expected[:, group] += values[:, row]
    assert_allclose(grouping.add_along(values, np.array(groups)), expected)


def filled(groups, values, weights):
    collected = distribution.Distribution()
    collected.fill(np.array(groups)[:, None], np.array(values), np.array(weights))
    return collected


def test_a_distribution_keeps_exact_values_by_group():
    total = filled([7, 2, 7, 7], [-1.5, 3.0, 0.0, 3.0], [1.0, 2.0, 0.5, 4.0])
    total += filled([7, 2, 7], [-0.0, 3.0, -8.0], [1.5, 1.0, 2.0])
    groups = dict(total.by_group())
    assert list(groups) == [(2,), (7,)]
    values = [-8, -1.5, 0, 3]
    assert_array_equal(groups[7,], [values, values, [2, 1, 2, 4], [1, 1, 2, 1]])
    both = distribution.pooled(list(groups.values()))
    assert_array_equal(both, [values, values, [2, 1, 2, 7], [1, 1, 2, 3]])
    # The steps lie at 0, 2, 3, 5 and 12 twelfths.
    shares = [0, 0.15, 0.3, 0.7, 0.72]
    assert distribution.values_at(both, shares) == [-8, -4.75, -0.75, 1.5, 3.000004]


def test_a_crowded_distribution_is_coarsened_and_interpolated(monkeypatch):
    monkeypatch.setattr(distribution, "MOST_ENTRIES", 256)
    values = np.linspace(-2, -1, 20_001)
    ((_, histogram),) = filled([0] * len(values), values, values + 2).by_group()
    assert 128 < len(histogram.low) <= 256
    shares = np.array([0.1, 0.37, 0.9])
    assert_allclose(distribution.values_at(histogram, shares), np.sqrt(shares) - 2, atol=1e-4)


def test_moments_and_cumulants_of_a_poisson_variable():
    """All its cumulants are its mean, 2. The members are multiples of it."""
    poisson_moments = [1, 2, 6, 22, 94, 454]
    cumulant = multisets.cumulants(lambda members: prod(members) * poisson_moments[len(members)])
    assert cumulant((3, 3, 3, 5, 7)) == 2 * 945
    moment = multisets.moments(lambda members: 2 * prod(members), lambda members: True)
    assert moment((3, 3, 3, 5, 7)) == 454 * 945
    gaussian = multisets.moments(lambda members: 2, lambda members: len(members) == 2)
    assert gaussian((1,) * 6) == 15 * 2**3


def test_the_parts_of_a_multiset():
    members = tuple("aaabbc")
    picks = Counter(
        tuple(member for i, member in enumerate(members) if bits >> i & 1) for bits in range(64)
    )
    assert {part: ways for ways, part, _ in multisets.parts(members)} == picks
    assert all(sorted(part + rest) == list(members) for _, part, rest in multisets.splits(members))
    assert multisets.steps(members) == sum(len(list(multisets.parts(part))) for part in picks) // 2


def splitmix(state, skip=0):
    x = (state + (skip + 1) * 0x9E3779B97F4A7C15) % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def test_random_choices_follow_each_events_own_sequence():
    assert random.mix(np.zeros(1, np.uint64))[0] == 0xE220A8397B1DCDAF  # SplitMix64's first number
    hashes = random.seeded(np.arange(30, dtype=np.uint64), 5)
    states = [splitmix(content ^ splitmix(5)) for content in range(30)]
    assert hashes.tolist() == states
    assert random.subsamples(hashes, 7).tolist() == [splitmix(x, 1) * 7 >> 64 for x in states]
    assert_allclose(random.angles(hashes), [splitmix(x, 2) / 2**63 * np.pi for x in states])

    counts = np.arange(30) * 5 % 11
    wanted = counts * 2 // 3
    expected = []
    for state, count, missing in zip(states, counts.tolist(), wanted.tolist(), strict=True):
        for j in range(count):
            expected.append(splitmix(state, 3 + j) / 2**64 < missing / (count - j))
            missing -= expected[-1]
    assert random.draw(hashes, np.append(0, counts.cumsum()), wanted).tolist() == expected
    assert sum(expected) == wanted.sum()


def test_any_number_of_rings_recovers_a_polynomials_coefficients():
    z = interpolation.points(0.7, 4, 11)
    assert z[2, 3] == pytest.approx(0.7 * 3**0.5 * np.exp(6j * np.pi / 11))
    coefficients = [0.3, -1.1, 0.6, 2.0]
    even = np.polyval([*coefficients[::-1], 0], abs(z) ** 2) + (z**3).real
    for k, factorial in enumerate([1, 2, 6, 24], 1):
        assert interpolation.cumulant(even, 0.7, k) == pytest.approx(
            factorial**2 * coefficients[k - 1]
        )
    d = abs(z) ** 3 * np.polyval(coefficients[::-1], abs(z) ** 2)
    assert interpolation.differential_cumulant(d, 0.7, 2, 3) == pytest.approx(2 * 120 * 0.6)
    assert interpolation.paper_r0(1e8, 1e4, 4) == pytest.approx(50)


def test_a_coefficient_of_a_product_of_series():
    x, y = np.random.default_rng(2).normal(size=(2, 3, 4))
    expected = sum(x[i, j] * y[1 - i, 2 - j] for i in range(2) for j in range(3))
    assert series.product_at(x, y, 1, 2) == pytest.approx(expected)
