"""The sums against explicit loops over tuples of particles."""

from itertools import permutations
from math import factorial

import awkward as ak
import numpy as np
import pytest
from helpers import one

import flowcumulants as fc

pytestmark = pytest.mark.parametrize("backend", ["numba", "numpy"])


def small_events(sizes):
    rng = np.random.default_rng(5)
    ranges = {"phi": (-7, 0), "pt": (0.3, 2), "y": (-1, 1), "c": (0.5, 2), "other": (0, 6)}
    return [{name: rng.uniform(*limits, size) for name, limits in ranges.items()} for size in sizes]


def tuple_sum(u, a, b, left, right):
    """Σ u…u ū…ū over distinct particles, the first a from `left` and the other b from `right`."""
    return sum(
        np.prod(u[list(first)]) * np.prod(u[list(second)].conj())
        for first in permutations(left, a)
        for second in permutations([j for j in right if j not in first], b)
    )


@pytest.mark.parametrize("role", ["always", "sometimes", "never", "another detector"])
@pytest.mark.parametrize("correction", [[], ["c"]])
def test_series_coefficients(backend, role, correction):
    events = small_events([6, 7, 8])
    cut = {
        "always": "pt > 0.2",
        "sometimes": "pt > 0",
        "never": "pt <= 0.2",
        "another detector": "pt > 0",
    }[role]
    events[0]["pt"][:2], events[1]["pt"][0], events[2]["pt"][:3] = 0.15, 0.12, 0.11
    selection = {"cut": cut, "y": [-1, 1], "multiples": [1, 2], "correction": correction}
    if role == "another detector":
        selection["particles"] = {"phi": "other", "pt": "pt", "y": "y"}
    reference = {
        "cut": "pt > 0.2",
        "harmonics": [2],
        "orders": [4],
        "weight": "pt * y",
        "correction": correction,
    }
    sums = fc.fill(
        ak.Array(events),
        {"reference": reference, "differential": {"x": selection}},
        backend=backend,
    )
    sheet = sums.contents.nominal.sheets["groups"]
    assert sums.events == 3
    g = sheet.column("cumulants/G")[1].sum(axis=0)[
        sheet.block("cumulants/G").axes[0].labels.index("n=2 w=1")
    ]

    expected_g, expected = (
        np.zeros((3, 3), complex),
        {1: np.zeros((2, 3), complex), 2: np.zeros((2, 4), complex)},
    )
    for event in events:
        c = event["c"] if correction else np.ones(len(event["c"]))
        used = list(np.flatnonzero(event["pt"] > 0.2))
        u = c * event["pt"] * event["y"] * np.exp(2j * event["phi"]) / c[used].sum()
        for a, b in np.ndindex(3, 3):
            expected_g[a, b] += tuple_sum(u, a, b, used, used) / factorial(a) / factorial(b)
        for j in [
            j
            for j in range(len(c))
            if {"always": j in used, "never": j not in used}.get(role, True)
        ]:
            separate = role == "another detector"
            others, psi = (
                [i for i in used if separate or i != j],
                event["other" if separate else "phi"][j],
            )
            for m, box in expected.items():
                for a, b in np.ndindex(*box.shape):
                    box[a, b] += (
                        c[j]
                        * np.exp(2j * m * psi)
                        * tuple_sum(u, a, b, others, others)
                        / factorial(a)
                        / factorial(b)
                    )
    np.testing.assert_allclose(g[:3, :3], expected_g, atol=1e-14)
    for m, box in expected.items():
        np.testing.assert_allclose(
            sheet.column(f"cumulants/x/side 0/D n=2 w=1 m={m}")[1].sum(axis=0)[0], box, atol=1e-13
        )


@pytest.mark.parametrize("gap", [None, 0.2])
def test_q_cumulants_with_corrections(backend, gap):
    events = small_events([0, 1, 3, 7, 8, 8])
    reference = {
        "method": "qcumulant",
        "weight": "pt",
        "correction": "c",
        "orders": [2, 4] if gap else [2, 4, 6],
        "gap": gap,
    }
    settings = {"reference": reference, "differential": {"x": {"cut": "y < 0", "pt": [0, 5]}}}
    results = fc.analyze(ak.Array(events), settings, backend=backend)

    def mean(k, differential):
        totals = np.zeros(2, complex)
        for event in events:
            c, y = event["c"], event["y"]
            left, right = (
                np.flatnonzero(side) for side in ((y < -0.1, y > 0.1) if gap else (y < 9, y < 9))
            )
            for place, wave in enumerate((np.exp(2j * event["phi"]), np.ones(len(c)))):
                u = c * wave * (1 if place else event["pt"])
                if not differential:
                    totals[place] += tuple_sum(u, k, k, left, right)
                for j in left[y[left] < 0] if differential else ():
                    totals[place] += (
                        c[j] * wave[j] * tuple_sum(u, k - 1, k, left[left != j], right[right != j])
                    )
        return (totals[0] / totals[1]).real

    two, four = mean(1, False), mean(2, False)
    expected = {
        ("c", 2): two,
        ("c", 4): four - 2 * two**2,
        ("d", 2): mean(1, True),
        ("d", 4): mean(2, True) - 2 * mean(1, True) * two,
    }
    if not gap:
        expected["c", 6] = mean(3, False) - 9 * two * four + 12 * two**3
    assert results.events == 6
    for (quantity, order), value in expected.items():
        assert one(results, quantity, order)["value"] == pytest.approx(value, abs=1e-12)


def test_a_particle_that_was_not_drawn_is_not_divided_out(backend):
    """With all at one angle, d{2}'s numerator is (M - 1)/M for the drawn and 1 for the rest."""
    events = {"phi": [[0.3] * 10] * 4, "pt": [[1.0] * 10] * 4}
    settings = {
        "reference": {"orders": [2], "multiplicity": 4},
        "differential": {"x": {"pt": [0, 2]}},
    }
    d = one(fc.analyze(events, settings, backend=backend), "d", 2)["value"]
    assert d + 1 == pytest.approx((4 * 3 / 4 + 6) / 10)


def test_orders_without_a_tuple_are_undefined(backend):
    settings = {
        "reference": {"method": "qcumulant", "correction": "c"},
        "differential": {"x": {"y": [-1, 1]}},
    }
    results = fc.analyze(ak.Array(small_events([3] * 20)), settings, backend=backend)
    defined = {
        key: one(results, *key)["value"] is not None
        for key in [("c", 2), ("c", 4), ("d", 2), ("d", 4)]
    }
    assert defined == {("c", 2): True, ("c", 4): False, ("d", 2): True, ("d", 4): False}
