"""Variations, and the systematic errors that follow from them."""

import numpy as np
import pytest
import uproot
from helpers import analyze, config, near, one, warned

import flowcumulants as fc
from flowcumulants.backends import power_sums
from flowcumulants.toy import Toy

VARIATIONS = {
    "low": {"source": "tracking", "reference": {"cut": "pt > 0.25"}},
    "high": {"source": "tracking", "reference": {"cut": "pt > 0.15"}},
    "poi": {"differential": {"protons": {"cut": "species == proton && abs(y) < 0.9"}}},
    "some": {"events": {"cut": "cent < 90"}, "reference": {"cut": "pt > 0.22"}},
    "few": {"events": {"cut": "cent < 30"}},
    "flat": {"reference": {"correction": "flatten"}},
    "exact": {"reference": {"method": "qcumulant"}},
    "drawn": {"reference": {"multiplicity": 0.8}},
    "turned": {"events": {"rotate": True}},
}
NOMINAL = {
    "events": {"run": "run", "cut": "cent > 5"},
    "reference": {"cut": "pt > 0.2", "orders": [2, 4], "correction": "1 + pt / 9"},
    "differential": {"protons": {"cut": "species == proton", "pt": [0, 0.18, 0.5, 3, 50, 60]}},
    "subevents": {"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}},
    "observables": {
        "x": "NSC(1, 2, A, B)",
        "z": "corr(protons(2), A(-2))",
        "e": "EP(protons(2), A(2), B(2))",
    },
}


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_each_equals_the_same_config_run_alone(events, backend, monkeypatch):
    given, shortcuts, differing = config(**NOMINAL, variations=VARIATIONS), [], power_sums.differing
    monkeypatch.setattr(
        power_sums,
        "differing",
        lambda *each: shortcuts.append(each[1].bins is None) or differing(*each),
    )
    together = fc.analyze(events, given, backend=backend)
    assert set(shortcuts) == {True, False}  # sums of events and of bins were made from differences
    for name in VARIATIONS if backend == "numba" else ["low", "some"]:
        alone = fc.analyze(events, given.variation(name), backend=backend)
        for own, theirs in zip(together.select(variation=name), alone.rows, strict=True):
            expected = [near(theirs[key], 1e-13) for key in ("value", "error")]
            assert [own["value"], own["error"]] == expected, (name, own)


def test_barlows_test_and_the_sources(tmp_path):
    events = Toy(events=2000, multiplicity=200, flow={2: "min(0.15 * pt, 0.3)"}).arrays()
    variations = {name: VARIATIONS[name] for name in ("low", "high")} | {
        "y": {"reference": {"cut": "pt > 0.2 && y > -0.9"}}
    }
    given = config(reference={"cut": "pt > 0.2", "orders": [2]}, variations=variations)
    for threshold in (0, 4):
        results = fc.analyze(events, given.replace(systematics={"threshold": threshold}))
        nominal, low, high, y = (
            one(results, "V", 2, variation=name) for name in (None, *variations)
        )
        assert low["difference"] == pytest.approx(low["value"] - nominal["value"])
        assert abs(y["difference"]) < 4 * y["difference_error"] < 4 * nominal["error"]
        expected = np.hypot(
            max(abs(low["difference"]), abs(high["difference"])), y["difference"] * (not threshold)
        )
        assert nominal["systematic"] == pytest.approx(expected)
    results.write(tmp_path / "flow.root")
    with uproot.open(tmp_path / "flow.root") as file:
        assert file["results/integrated/V2_order2_systematic"].errors() == pytest.approx([expected])
        assert file["results/variations/low/integrated/V2_order2"].values() == pytest.approx(
            [low["value"]]
        )
    assert "tracking" in str(results)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reference": {"cut": "pt > 0.2"}}, "variations.odd changes nothing"),
        ({"source": "only"}, "variations.odd changes nothing"),
        (
            {"differential": {"protons": {"pt": [0, 1]}}},
            "variations.odd changes differential.protons.pt",
        ),
        (
            {"events": {"centrality": {"value": "cent", "edges": [0, 9]}}},
            "variations.odd changes events.centrality",
        ),
        ({"reference": {"cutt": "1"}}, "variations.odd: reference: unknown key 'cutt'"),
        ({"input": {"tree": "t"}}, "share one reading"),
    ],
)
def test_mistaken_variations_are_refused_by_name(changes, message):
    with pytest.raises(fc.FlowError, match=message):
        config(**NOMINAL, variations={"odd": changes})


def test_a_variation_that_is_undefined_is_warned_of(events):
    results = fc.analyze(events, config(variations={"none": {"events": {"cut": "cent < 0"}}}))
    assert warned(results, "undefined in the variation(s) none")


def test_in_jobs_each_variation_takes_its_own_maps_and_calibration(tmp_path):
    events = Toy(events=1500, multiplicity=60, flow={2: 0.15}, seed=5).arrays()
    sections = {
        "particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y"},
        "reference": {"correction": "flatten", "orders": [2]},
        "subevents": {"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}},
        "differential": {"soft": {"cut": "pt < 1", "pt": [0, 1]}},
        "observables": {"x": "EP(reference(2), A(2), B(2))"},
        "variations": {
            "hole": {"particles": {"cut": "abs(phi) > 0.25"}},
            "narrower": {"reference": {"cut": "abs(y) < 0.7"}},
        },
    }
    whole = fc.analyze(events, sections)
    first = str(tmp_path / "first.root")
    whole.write(first)
    from_file = fc.Config.load(sections).replace(
        reference={"correction": {"flatten": first}}, acceptance={"calibration": first}
    )
    in_jobs = fc.finish(fc.fill(events[:700], from_file) + fc.fill(events[700:], from_file))
    for own, theirs in zip(whole.rows, in_jobs.rows, strict=True):
        assert (own["systematic"] or 0) == pytest.approx(theirs["systematic"] or 0, rel=1e-4)
    assert any(row["systematic"] for row in whole.rows)
    assert not any("lacks maps" in text for text in in_jobs.notes)

    unknown = {"other": {"particles": {"cut": "phi > -3"}}, "same": {"reference": {"orders": [4]}}}
    notes = fc.analyze(events[:300], from_file.replace(variations=unknown)).notes
    (note,) = [text for text in notes if "lacks maps" in text]
    assert "variation other" in note


def test_an_empty_variation_does_not_stop_the_flattening():
    events = Toy(events=300, multiplicity=40, seed=6).arrays()
    sections = {
        "reference": {"correction": "flatten", "orders": [2]},
        "variations": {"none": {"events": {"cut": "cent < 0"}}},
    }
    results = analyze(events, **sections)
    assert any("none" in text and "No event was used" in text for text in results.warnings)
