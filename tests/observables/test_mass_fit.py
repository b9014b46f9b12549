"""Candidates, their daughters, and flow against invariant mass."""

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, is_off, kinds, observed, one, warned

import flowcumulants as fc
from flowcumulants.toy import Decays, Toy

LAMBDA = {
    "particles": {"phi": "v0_phi", "pt": "v0_pt", "y": "v0_y", "mass": "v0_m"},
    "daughters": ["v0_pos", "v0_neg"],
    "pt": [0, 1, 9],
    "axes": {"mass": {"value": "mass", "edges": {"bins": 40, "start": 1.09, "stop": 1.15}}},
    "fit": {"axis": "mass", "peak": [1.110, 1.122]},
}
FORMULAS = {
    "pair": "corr(lambda(2), -2) / sqrt(corr(2, -2))",
    "scalar": "SP(lambda(2), A(2), B(2))",
    "plane": "EP(lambda(2), A(2), B(2))",
}
HALVES = {"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}}


def toy(events=20_000, seed=0, **changes):
    decays = Decays(**{"background_flow": "0.08 + 1.5 * (mass - 1.1157)"} | changes)
    return Toy(events=events, multiplicity=140, flow={2: 0.15}, decays=decays, seed=seed).arrays()


def measure(events, backend="numba", method="qcumulant", formulas=FORMULAS, **changes):
    sections = {
        "subevents": HALVES,
        "observables": formulas,
        "reference": {"method": method, "orders": [2, 4]},
    }
    return analyze(events, backend, differential={"lambda": LAMBDA | changes}, **sections)


@pytest.fixture(scope="module")
def decays():
    return toy()


@pytest.fixture(scope="module")
def fitted(decays):
    return measure(decays, formulas=FORMULAS | {"zeros": "LYZ(lambda(2), 2)"})


@pytest.mark.parametrize(("component", "truth"), [("signal", 0.15), ("background", 0.08)])
def test_the_flow_of_the_peak_and_of_the_background(fitted, component, truth):
    rows = fitted.select(quantity="v", corrected=True, component=component)
    rows += fitted.select(quantity="observable", corrected=True, component=component)
    assert {(row["axis"], tuple(row["bin"] or ())) for row in rows} == {
        (None, ()),
        ("pt", (0, 1)),
        ("pt", (1, 9)),
    }
    assert len(rows) == 18 and all(
        agrees(row, truth, sigmas=3.5) and row["error"] < 0.03 for row in rows
    ), rows
    assert "poor fit" not in kinds(fitted)


def test_yield_purity_and_chi2(decays, fitted):
    found = {
        row["quantity"]: row
        for row in fitted.select(component="signal", axis=None, corrected=False)
    }
    mass, is_signal = ak.flatten(decays.v0_m), ak.flatten(decays.v0_signal)
    assert agrees(found["yield"], ak.sum(is_signal))
    assert agrees(found["purity"], ak.mean(is_signal[(mass > 1.110) & (mass < 1.122)]))
    assert agrees(found["centre"], 1.1157) and agrees(found["width"], 0.002)
    assert 0.4 < found["chi2"]["value"] < 1.8


def test_daughters_that_are_left_in_fake_flow(decays):
    row = one(measure(decays, formulas={}, daughters=[]), "v", 2, component="signal", axis=None)
    assert is_off(row, 0.15, at_least=0.4)


def test_both_fits_are_drawn_and_written(fitted, tmp_path):
    figure = fitted.plot()["fit.lambda_v2_order2"]
    assert len(figure.axes) == 6 and all(len(axes.lines) >= 2 for axes in figure.axes)
    fitted.write(tmp_path / "flow.root")
    histogram = fitted.histogram("observable", name="pair", axis="pt", component="signal")
    rows = observed(fc.finish(tmp_path / "flow.root"), "pair", axis="pt", component="signal")
    assert histogram.values() == pytest.approx([row["value"] for row in rows])


@pytest.mark.parametrize("method", ["series", "points", "qcumulant"])
@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_a_candidate_sees_its_event_without_its_daughters(method, backend):
    """With one candidate to an event, its tuples are those of the event without the daughters."""
    events = toy(400, signal=0.5, background=0.5)
    events = events[ak.num(events.v0_phi) == 1]
    places, without = ak.local_index(events.trk_phi), ak.Array(events)
    for name in (name for name in events.fields if name.startswith("trk_")):
        without[name] = events[name][
            (places != events.v0_pos[:, 0]) & (places != events.v0_neg[:, 0])
        ]
    formulas = {"x": "corr(lambda(2), A(2), -2, B(-2))", "z": "corr(lambda(2), -2)"}
    first = measure(events, backend, method, formulas, fit=None, axes={})
    second = measure(without, backend, method, formulas, fit=None, axes={}, daughters=[])
    for name in formulas:
        own, theirs = (
            [row["value"] for row in observed(each, name, corrected=False)]
            for each in (first, second)
        )
        assert own == pytest.approx(theirs, abs=1e-12)
    for own, theirs in zip(
        *(each.select(quantity="d", order=2) for each in (first, second)), strict=True
    ):
        assert own["value"] == pytest.approx(theirs["value"], abs=0.1 * own["error"])


def test_no_peak_is_undefined_and_says_so():
    results = measure(toy(3000, signal=0), formulas={})
    assert {row["value"] for row in results.select(component="signal")} == {None}
    assert any(
        "The signal of lambda is undefined for all candidates" in note for note in results.notes
    )


def test_poor_fits_are_warned_of_and_the_remedies_work():
    events = ak.concatenate([toy(8000, seed, signal=3, width=0.001 * seed) for seed in (1, 4)])
    assert warned(measure(events, formulas={}), "fit.gaussians = 2")
    assert "poor fit" not in kinds(
        measure(events, formulas={}, fit=LAMBDA["fit"] | {"gaussians": 2})
    )
    events = toy(8000, background=8, background_flow="400 * (mass - 1.12)^2")
    assert warned(measure(events, formulas={}), "Raise fit.flow_background")
    assert "poor fit" not in kinds(
        measure(events, formulas={}, fit=LAMBDA["fit"] | {"flow_background": 2})
    )


def test_an_index_outside_the_list_is_refused_by_event():
    events = toy(50, signal=9)
    events["v0_neg"] = events.v0_neg + 1000 * (np.arange(50) == 17)
    with pytest.raises(fc.FlowError, match="event 17 has a daughter with the index 11"):
        measure(events)
