"""Results that go wrong only in an ordinary analysis: with real classes, runs, cuts and planes."""

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, flat, is_off, kinds, observed, value_of, warned

from flowcumulants.toy import Spectators, Toy

PAIRS = {"method": "qcumulant", "orders": [2]}
SIDES = {"A": {"cut": "y < -0.1"}, "B": {"cut": "y > 0.1"}}
VARIANCE = {"variance": "corr(delta(pt), delta(pt))"}


def test_flow_is_made_in_each_narrow_class_inside_average():
    """The flow follows only the centrality, so each ratio is known in every narrow class."""
    events = Toy(
        events=12_000,
        multiplicity=150,
        centrality=(0, 10),
        flow={2: "(0.08 + 0.015 * cent) * (pt < 0.5 ? 0.5 : 1.5)"},
    ).arrays()
    ratios = {"orders": "flow(2, 4) / flow(2, 2)", "kinds": "cumulant(2, 4) / cumulant(2, 2)^2"}
    formulas = ratios | {f"{name}_within": f"average({text})" for name, text in ratios.items()}
    formulas["bins"] = "average(flow(all(2), 4) / flow(2, 2))"
    results = analyze(
        events,
        events={"narrow": {"value": "cent", "width": 1}},
        reference={"method": "qcumulant", "orders": [2, 4]},
        differential={"all": {"pt": [0, 0.5, 20]}},
        observables=formulas,
    )
    assert is_off(value_of(results, "orders"), 1, at_least=0.03)
    assert is_off(value_of(results, "kinds"), -1, at_least=0.1)
    (text,) = warned(results, "Outside average")
    assert "orders" in text and "kinds" in text and "within" not in text
    assert agrees(value_of(results, "orders_within"), 1)
    assert agrees(value_of(results, "kinds_within"), -1)
    mean_shape = np.where(flat(events.trk_pt) < 0.5, 0.5, 1.5).mean()
    for row, shape in zip(observed(results, "bins"), (0.5, 1.5), strict=True):
        assert agrees(row, shape / mean_shape)


@pytest.mark.parametrize(
    ("centrality", "kind"),
    [
        ({"value": "floor(cent / 10)", "edges": [3, 4]}, "wide class"),
        ({"value": "cent", "edges": [0, 100]}, "width not tested"),
    ],
)
def test_a_class_whose_events_lie_in_one_half(centrality, kind):
    def measured(**recipe):
        events = Toy(events=6000, centrality=(30, 40), poisson=True, **recipe).arrays()
        sections = {"events": {"centrality": centrality}, "observables": VARIANCE}
        return analyze(events, reference=PAIRS, **sections)

    steep = measured(multiplicity="100 * 2^((40 - cent) / 10)", mean_pt="0.9 - 0.008 * cent")
    assert is_off(value_of(steep, "variance"), 0, at_least=0)
    assert kinds(steep) == {kind} and warned(steep, "variance")
    assert not measured(multiplicity=140).warnings


def test_the_event_plane_at_a_fixed_multiplicity():
    """Each particle then sees a plane of one particle less, which would lower these by 3%."""
    events = Toy(events=120_000, multiplicity=12, flow={2: 0.25}, seed=3).arrays()
    formulas = {name: f"{name}(2, A(2), B(2))" for name in ("EP_sub", "EP")}
    results = analyze(events, reference=PAIRS, subevents=SIDES, observables=formulas)
    assert is_off(value_of(results, "EP_sub", corrected=False), 0.25, at_least=0.015)
    for name in formulas:
        assert agrees(value_of(results, name), 0.25)


def test_a_calibration_from_few_events_does_not_push_a_plane_away_from_its_own_particles():
    """With 150 events in a run, all twelve shifts taken for each particle would cost 15%."""
    events = Toy(events=9000, multiplicity=80, poisson=True, flow={2: 0.12}).arrays()
    results = analyze(
        events,
        events={"run": "floor(cent * 0.6)"},
        reference=PAIRS,
        subevents=SIDES,
        differential={"own": SIDES["A"]},
        observables={"near": "EP(own(2), A(2), B(2))"},
    )
    assert agrees(value_of(results, "near"), 0.12)


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("y > -0.8 && y < -0.4", "y > 0.4 && y < 0.8"),
        ("y < -0.4 && pt > 0.2", "0.4 < y && y < 1"),
        ("(-1 < y < -0.4 and pt > 0.2)", "(pt > 0.2) & (y > 0.4)"),
    ],
)
def test_the_sides_are_read_from_cuts_of_several_terms(low, high):
    results = analyze(
        Toy(events=400, multiplicity=60).arrays(),
        reference=PAIRS,
        subevents={"high": {"cut": high}, "low": {"cut": low}},
        observables={"v2": "SP_sub(2, high(2), low(2))"},
    )
    (text,) = (text for text in results.notes if "held against" in text)
    assert text.endswith(
        "y < 0 are held against high and the particles with y >= 0 are held against low."
    )


def test_other_particles_in_a_detectors_range_overlap_it():
    kind = "sin(1e5 * y) > 0"  # half of the particles, at random
    recipe = {"flow": {2: 0.1}, "cluster_share": 0.5, "cluster_size": 4}
    events = Toy(events=5000, multiplicity=150, **recipe).arrays()
    results = analyze(
        events,
        reference=PAIRS | {"cut": f"!({kind})"},
        subevents={"A": {"cut": "y < -0.4"}, "B": {"cut": "y > 0.4"}},
        differential={"others": {"cut": kind}, "right": {"cut": f"{kind} && y > 0"}},
        observables={"near": "SP(others(2), A(2), B(2))", "far": "SP(right(2), A(2), B(2))"},
    )
    truth = flat(events.trk_v2).mean()
    assert is_off(value_of(results, "near"), truth, at_least=0.2)
    assert warned(results, "For near, 30% of the particles of others overlap A")
    assert agrees(value_of(results, "far"), truth) and not warned(results, "For far")


def test_a_gain_and_a_mean_pt_that_move_with_the_run():
    def measured(gain, mean_pt, **events):
        detector = Spectators(harmonic=2, signal=20, noise=10, gains=(gain, gain))
        toy = {"flow": {2: 0.15}, "spectators": {"east": detector, "west": detector}}
        runs = [
            Toy(events=1500, multiplicity=80, mean_pt=mean_pt, run=run, **toy).arrays()
            for run in (1, 2, 3)
        ]
        return analyze(
            ak.concatenate(runs),
            events=events,
            reference=PAIRS,
            subevents={
                side: {"vectors": {2: [f"{side}_x", f"{side}_y"]}} for side in ("east", "west")
            },
            observables=VARIANCE | {"sp": "SP(2, east(2), west(2))"},
        )

    moving = {"gain": "0.5 * run", "mean_pt": "0.5 + 0.03 * run"}
    results = measured(**moving)
    for name, truth, cause in (("sp", 0.15, "The gain of east"), ("variance", 0, "The mean pt")):
        (note,) = (each for each in results.remarks if each.text.startswith(cause))
        bias = value_of(results, name)["value"] - truth
        assert note.values["shift"] == pytest.approx(bias, rel=0.35)
        assert note.text.endswith('Set events.run = "run".')
    cured = measured(**moving, run="run")
    assert agrees(value_of(cured, "sp"), 0.15) and agrees(value_of(cured, "variance"), 0)
    assert not cured.warnings and not measured(1, 0.5).warnings


def test_a_track_cut_that_changes_the_event_cut():
    toy = Toy(events=6000, multiplicity="40 + cent", poisson=True, flow={2: "0.3 - 0.002 * cent"})
    sections = {
        "reference": PAIRS | {"cut": "y > -2"},
        "variations": {"tracks": {"reference": {"cut": "y > -0.5"}}},
    }
    results = analyze(toy.arrays(), events={"cut": "multiplicity > 70"}, **sections)
    (text,) = warned(results, "events.cut is made from")
    assert 'Set events.cut = "sum(y > -2) > 70"' in text
    cured = analyze(toy.arrays(), events={"cut": "sum(y > -2) > 70"}, **sections)
    assert not warned(cured, "The variation")
