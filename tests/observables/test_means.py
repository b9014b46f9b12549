"""mean, v0, pt_cumulant and AC, against loops over events and tuples, and closed forms."""

from itertools import permutations

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, is_off, observed, value_of, warned

import flowcumulants as fc
from flowcumulants.toy import Toy

PAIRS = {"method": "qcumulant", "orders": [2]}
RADIAL = {
    "reference": PAIRS,
    "subevents": {"A": {"cut": "y < -0.1"}, "B": {"cut": "y > 0.1"}},
    "differential": {"all": {"pt": [0, 0.2, 0.5, 0.8, 1.2, 2]}},
    "observables": {"radial": "v0(all, A, B)"},
}


def test_mean_is_over_events_with_their_weights(events):
    formulas = {"n": "mean(sum(pt > 0.4 ? 1 / 0.8 : 0))", "hard": "mean(log(sum(pt > 2.5)))"}
    results = analyze(events, events={"weight": "1 + cent"}, observables=formulas)
    weights = 1 + events.cent.to_numpy().astype(float)
    counts = ak.sum(events.trk_pt > 0.4, axis=1).to_numpy() / 0.8
    assert value_of(results, "n")["value"] == pytest.approx(np.average(counts, weights=weights))
    without = int((ak.sum(events.trk_pt > 2.5, axis=1) == 0).to_numpy().sum())
    assert warned(results, f"leaves out {without:,} events")


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_v0_is_a_loop_over_events(events, backend):
    reference = PAIRS | {"correction": "1 + pt"}
    settings = RADIAL | {"reference": reference, "events": {"weight": "1 + cent"}}
    rows = observed(analyze(events, backend, **settings), "radial", corrected=False)
    table = []
    for event in events.to_list():
        pt, y = np.array([event["trk_pt"], event["trk_y"]])
        a, b = pt[y < -0.1], pt[y > 0.1]
        shares = np.histogram(a, RADIAL["differential"]["all"]["pt"], weights=1 + a)[0]
        means = [np.average(side, weights=1 + side) for side in (a, b)]
        table.append([*means, *shares / (1 + a).sum()])
    weights = 1 + events.cent.to_numpy()
    matrix = np.cov(np.transpose(table), aweights=weights, bias=True)
    shares = np.average(table, axis=0, weights=weights)[2:]
    expected = matrix[1, 2:] / (shares * np.sqrt(matrix[0, 1]))
    assert [row["value"] for row in rows] == pytest.approx(expected, rel=1e-5)


@pytest.fixture(scope="module")
def fluctuating():
    return Toy(events=6000, multiplicity=300, mean_pt_fluctuation=0.05, seed=2).arrays()


def test_v0_of_a_gamma_spectrum(fluctuating):
    results = analyze(fluctuating, **RADIAL)
    for row in observed(results, "radial"):
        assert agrees(row, 2 * 0.05 * (row["position"] / 0.6 - 1), relative=0.02)
        assert row["error"] < 0.01
    assert not results.warnings


def test_v0_warns_of_sides_that_overlap(fluctuating):
    settings = RADIAL | {"subevents": {"A": {"cut": "y < 0.3"}, "B": {"cut": "y > 0.1"}}}
    assert warned(analyze(fluctuating[:500], **settings), "correlated with itself")


def test_pt_cumulants_are_loops_over_tuples():
    events = Toy(events=60, multiplicity=6, spread=0.2, mean_pt_fluctuation=0.2).arrays()
    formulas = {f"k{order}": f"pt_cumulant({order})" for order in (2, 3, 4)}
    results = analyze(events, reference=PAIRS, observables=formulas)
    mean = ak.mean(ak.values_astype(events.trk_pt, float))
    moments = {
        order: np.mean(
            [
                np.prod(chosen)
                for pt in events.trk_pt.to_list()
                for chosen in permutations(np.array(pt) - mean, order)
            ]
        )
        for order in (2, 3, 4)
    }
    moments[4] -= 3 * moments[2] ** 2
    for order, expected in moments.items():
        found = value_of(results, f"k{order}", corrected=False)["value"]
        assert found == pytest.approx(expected, rel=1e-5)


def test_pt_cumulants_of_two_kinds_of_event():
    """A mean pT of 0.6 ± 0.2 has the cumulants 0.2^k times 1, -2, 16 and -272, and no odd ones."""
    toy = Toy(
        events=4000,
        multiplicity=300,
        event_values={"sign": "uniform < 0.5 ? -1 : 1"},
        mean_pt="0.6 + 0.2 * sign",
    )
    formulas = {f"k{order}": f"pt_cumulant({order})" for order in range(2, 9)}
    formulas["sides"] = "pt_cumulant(2, A, B)"
    results = analyze(toy.arrays(), **RADIAL | {"observables": formulas})
    for order, factor in enumerate([1, 0, -2, 0, 16, 0, -272], start=2):
        row = value_of(results, f"k{order}")
        assert agrees(row, factor * 0.2**order) and row["error"] < 0.1 * 0.2**order * 3**order
    assert agrees(value_of(results, "sides"), 0.04)


def test_asymmetric_cumulants_are_written_out(events):
    formulas = {
        "ac": "AC(2, 2, 1)",
        "nac": "NAC(2, 2, 1)",
        "two": "corr(2, -2)",
        "one": "corr(1, -1)",
        "by_hand": "corr(2, 2, 1, -2, -2, -1) - corr(2, 2, -2, -2) * one"
        " - 2 * corr(2, 1, -2, -1) * two + 2 * two^2 * one",
    }
    results = analyze(events, reference=PAIRS, observables=formulas)
    found = {name: value_of(results, name, corrected=False)["value"] for name in formulas}
    assert found["ac"] == pytest.approx(found["by_hand"])
    assert found["nac"] == pytest.approx(found["ac"] / (found["two"] ** 2 * found["one"]))


@pytest.mark.parametrize(
    "formula", ["v0(all, A, A)", "v0(A, A, B)", "pt_cumulant(9)", "mean(1, 2)"]
)
def test_mistakes(formula):
    with pytest.raises(fc.FlowError, match=formula.split("(")[0]):
        analyze("missing.root", **RADIAL | {"observables": {"x": formula}})


def test_v0_behind_a_hole_is_warned_of_and_flattening_mends_it():
    toy = Toy(
        events=4000,
        multiplicity=1500,
        flow={2: "pt < 0.5 ? 0 : 0.4"},
        mean_pt_fluctuation=0.012,
        holes=[(0, 0.58)],
    )
    events = toy.arrays()
    settings = RADIAL | {"differential": {"all": {"pt": [0, 0.5, 20]}}}
    plain = analyze(events, **settings)
    flattened = analyze(events, **settings | {"reference": PAIRS | {"correction": "flatten"}})
    truth = 2 * 0.012 * (observed(plain, "radial")[1]["position"] / 0.6 - 1)
    assert is_off(observed(plain, "radial")[1], truth, 0.3) and warned(plain, "reaction plane")
    assert agrees(observed(flattened, "radial")[1], truth)
    assert not warned(flattened, "reaction plane")
