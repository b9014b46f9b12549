"""Weights and corrections from histograms, and φ flattening."""

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import agrees, analyze, assert_same, config, flat, is_off, one, truth_of

import flowcumulants as fc
from flowcumulants.toy import Toy


@pytest.fixture
def histograms(tmp_path):
    path = tmp_path / "factors.root"
    with uproot.recreate(path) as file:
        file["pt"] = np.array([1.0, 3.0]), np.array([0.1, 0.5, 1.0])
        file["two"] = (
            np.array([[1.0, 2.0], [3.0, 4.0]]),
            np.array([0, 0.5, 99]),
            np.array([-1.0, 0, 1]),
        )
        file["dir/three"] = (
            np.arange(1.0, 9).reshape(2, 2, 2),
            np.array([0, 0.5, 99]),
            np.array([-1.0, 0, 1]),
            np.array([0, 1, 2]) * np.pi,
        )
    return str(path)


@pytest.mark.parametrize(
    ("lookup", "expression"),
    [
        ({"histogram": "pt", "axes": "pt"}, "pt < 0.5 ? 1 : 3"),
        (
            {"histogram": {"proton": "two", 211: 0.5}, "axes": ["pt", "y"]},
            "species == 211 ? 0.5 : 1 + 2*(pt >= 0.5) + (y >= 0)",
        ),
        (
            {"histogram": {"other": "two", "pt > 1": 7}, "axes": ["pt", "y"]},
            "pt > 1 ? 7 : 1 + 2*(pt >= 0.5) + (y >= 0)",
        ),
        (
            {"histogram": "dir/three", "axes": ["pt", "y", "phi"]},
            "1 + 4*(pt >= 0.5) + 2*(y >= 0) + (phi < 0)",
        ),
    ],
)
def test_a_histogram_weighs_like_the_same_expression(events, histograms, lookup, expression):
    bins = {"x": {"y": [-1, 0, 1]}}
    looked_up = analyze(
        events, reference={"weight": {"file": histograms, **lookup}}, differential=bins
    )
    assert_same(looked_up, analyze(events, reference={"weight": expression}, differential=bins))
    assert any("nearest bin" in note for note in looked_up.notes) == (lookup["histogram"] == "pt")


def test_outside_an_efficiency_histogram_particles_are_left_out_and_counted(events, histograms):
    results = analyze(
        events, reference={"correction": {"file": histograms, "efficiency": "pt", "axes": "pt"}}
    )
    assert_same(
        results,
        analyze(events, reference={"cut": "0.1 <= pt < 1", "correction": "pt < 0.5 ? 1 : 1/3"}),
    )
    pt = flat(events.trk_pt)
    assert f"{((pt < 0.1) | (pt >= 1)).sum()} reference particles were left out" in " ".join(
        results.warnings
    )


@pytest.mark.parametrize(
    ("lookup", "message"),
    [
        ({"histogram": "tow", "axes": "pt"}, "no histogram 'tow'.*'two'"),
        ({"histogram": "two", "axes": "pt"}, "has 2 axes"),
        ({"histogram": {211: "pt"}, "axes": "pt"}, "no histogram for species 2212"),
    ],
)
def test_bad_lookups(events, histograms, lookup, message):
    with pytest.raises(fc.FlowError, match=message):
        analyze(events, reference={"weight": {"file": histograms, **lookup}})


def test_sums_with_different_histograms_of_one_name_do_not_add(events, histograms):
    settings = config(reference={"weight": {"file": histograms, "histogram": "pt", "axes": "pt"}})
    first = fc.fill(events[:50], settings)
    with uproot.recreate(histograms) as file:
        file["pt"] = np.array([1.0, 4.0]), np.array([0.1, 0.5, 1.0])
    with pytest.raises(fc.FlowError, match="reference.weight.digest"):
        first + fc.fill(events[50:], settings)


def test_a_negative_correction_is_refused(events):
    with pytest.raises(fc.FlowError, match="cannot be negative"):
        analyze(events, reference={"correction": "y"})


EFFICIENCY = "(0.3 + 0.3 * min(pt, 2)) * (1 + 0.5 * cos(phi + 2 * min(pt, 2) + {})) / 1.5"
FLOW = {1: 0.08, 2: "0.05 + 0.1 * min(pt, 2)"}


@pytest.mark.parametrize("method", ["series", "qcumulant"])
def test_an_efficiency_correction_gives_the_emitted_flow(method):
    recipe = {"events": 8000, "multiplicity": 1000, "flow": FLOW}
    emitted, seen = (
        Toy(**recipe | {"events": 1000}).arrays(),
        Toy(**recipe, efficiency=EFFICIENCY.format(0)).arrays(),
    )
    reference, bins = {"harmonics": [1, 2], "method": method}, {"x": {"y": [-1, 1]}}
    plain = analyze(seen, reference=reference)
    weighted = analyze(
        seen,
        reference=reference | {"correction": f"1 / ({EFFICIENCY.format(0)})"},
        differential=bins,
    )
    assert is_off(one(plain, "V", 4), flat(emitted.trk_v2).mean(), at_least=0.05)
    assert any("changes with pT" in warning for warning in plain.warnings)
    for corrected in (False, True):
        for row in weighted.select(quantity="V", corrected=corrected) + weighted.select(
            quantity="v", corrected=corrected
        ):
            assert agrees(row, truth_of(row, emitted), relative=0.01), row


def test_flattening_run_by_run(tmp_path):
    runs = [
        Toy(
            events=4000,
            multiplicity=1000,
            flow=FLOW,
            efficiency=EFFICIENCY.format(3 * run),
            run=run,
        ).arrays()
        for run in (1, 2)
    ]
    seen = ak.concatenate(runs)
    settings = config(
        events={"run": "run"},
        reference={"harmonics": [1, 2], "method": "qcumulant"},
        differential={"x": {"pt": [0, 0.6, 9]}},
    )
    plain = fc.analyze(seen, settings)
    flattened = fc.analyze(seen, settings.replace(reference={"correction": "flatten"}))
    assert is_off(one(plain, "V", 2, 1, corrected=False), 0.08, at_least=0.5)
    for row in flattened.select(quantity="V", corrected=False, run=None) + flattened.select(
        quantity="v", harmonic=2, corrected=True, run=None
    ):
        assert agrees(row, truth_of(row, seen), relative=0.01), str(row)

    plain.write(tmp_path / "first.root")
    from_file = settings.replace(
        reference={"correction": {"flatten": str(tmp_path / "first.root")}}
    )
    assert_same(flattened, fc.analyze(seen, from_file))
    with pytest.raises(fc.FlowError, match="no acceptance map of reference for run 3"):
        fc.analyze(Toy(events=10, run=3).arrays(), from_file)
