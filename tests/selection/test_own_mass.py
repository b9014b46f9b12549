"""A set's own mass, the gap's variable, second lists, and the notes that say what was measured."""

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, kinds, one, value_of, warned

import flowcumulants as fc
from flowcumulants.expressions.conditions import conditions_in
from flowcumulants.toy import Toy

PAIRS = {"orders": [2], "method": "qcumulant"}
TRACKS = {"phi": "Phi", "pt": "Pt", "eta": "Eta"}
PROTON = 0.938
EVENTS = 600
SIZE = 60


def rapidity(tracks, mass):
    return np.arcsinh(tracks["Pt"] * np.sinh(tracks["Eta"]) / np.hypot(tracks["Pt"], mass))


@pytest.fixture(scope="module")
def tracks():
    """Arrays (event, track). Those with Dca > 1 are fakes without flow."""
    rng = np.random.default_rng(1)
    shape = (EVENTS, SIZE)
    dca = rng.exponential(1.0, shape)
    phi = start = rng.uniform(-np.pi, np.pi, shape)
    for _ in range(20):
        phi = start - np.where(dca < 1, 0.25, 0) * np.sin(2 * phi)
    found = {
        "Phi": phi + rng.uniform(-np.pi, np.pi, (EVENTS, 1)),
        "Dca": dca,
        "NSigma": rng.normal(0, 3, shape),
    }
    found |= {"Pt": rng.uniform(0.3, 2, shape), "Eta": rng.uniform(-1, 1, shape)}
    return found | {"Y": rapidity(found, PROTON)}


def measure(tracks, particles=TRACKS, **sections):
    events = {name: ak.from_regular(ak.Array(values)) for name, values in tracks.items()}
    return fc.analyze(
        events, {"particles": particles, "reference": PAIRS} | sections, backend="numpy"
    )


@pytest.mark.parametrize(
    ("keys", "more"),
    [
        (TRACKS, {}),
        ({"phi": "Phi", "pt": "Pt", "y": "Eta"}, {"gap": [[-1, 0.2], [0.4, 1]]}),
        (
            {"px": "Pt * cos(Phi)", "py": "Pt * sin(Phi)", "pz": "Pt * sinh(Eta)", "mass": 0.14},
            {"gap": 0.4},
        ),
    ],
)
def test_a_mass_changes_y_and_nothing_else(tracks, keys, more):
    """Against a branch of rapidities. The main list's cut and correction keep its own y."""

    def results(y, **mass):
        selection = {
            "cut": f"abs(NSigma) < 2 && abs({y}) < 0.6",
            "axes": {"r": {"value": y, "edges": [-1, 0.3, 1]}},
        }
        return measure(
            tracks,
            keys | {"cut": "Dca < 1 && y < 0.8"},
            events={"rotate": True, "cut": "sum(Dca) < 60"},
            reference=PAIRS | {"correction": "2 + y", "orders": [2, 4]} | more,
            differential={"p": selection | mass},
            subevents={"A": {"cut": f"{y} > 0.2", "weight": y} | mass, "B": {"cut": "y < 0"}},
            observables={
                "x": "corr(p(2), A(2), -2, -2)",
                "m": f"corr(p({y}))",
                "e": "EP(p(2), A(2), B(2))",
            },
        )

    own = results("y", mass=PROTON)
    expected = results("Y")
    assert len(own.rows) == len(expected.rows) > 20
    for got, right in zip(own.rows, expected.rows, strict=True):
        assert got["value"] == pytest.approx(right["value"], rel=1e-8), got
    assert not any("also in the main list" in note for note in own.notes)


def test_a_mass_from_a_measurement_may_be_missing(tracks):
    selection = {"mass": "NSigma > 0 ? 0.938 : sqrt(-1)", "y": [-1, 1]}
    assert warned(measure(tracks, differential={"p": selection}), "mass not finite")
    results = measure(tracks, differential={"p": selection | {"cut": "NSigma > 0"}})
    assert "left out" not in kinds(results)
    assert one(results, "v", 2)["particles"] == (tracks["NSigma"] > 0).sum()
    assert results.histogram("v", 2, 2).axes[0].label == "$y$"


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"differential": {"p": {"mass": 1}}}, "p.mass makes y from pT and η"),
        ({"differential": {"p": {"mass": -1}}}, "a mass in GeV"),
        ({"subevents": {"A": {"mass": 1, "particles": TRACKS}}}, "takes mass among its keys"),
        ({"reference": PAIRS | {"gap": 1, "gap_in": "eta"}}, "needs eta, or pz and pt"),
    ],
)
def test_what_cannot_be_had_is_refused(sections, words):
    with pytest.raises(fc.FlowError, match=words):
        fc.Config.load({"particles": {"phi": "Phi", "pt": "Pt", "y": "Y"}} | sections)


def test_a_second_list_that_drops_the_cut(tracks):
    def results(**selection):
        return measure(
            tracks, TRACKS | {"cut": "Dca < 1 && abs(eta) < 2"}, differential={"p": selection}
        )

    second = TRACKS | {"mass": PROTON}
    dropped = results(particles=second)
    (text,) = warned(dropped, "particles.cut")
    assert f"{(tracks['Dca'] >= 1).sum()} of its" in text
    assert not agrees(one(dropped, "v", 2), 0.25)
    for remedy in (
        {"mass": PROTON},
        {"particles": second | {"cut": "Dca < 1"}},
        {"particles": second, "cut": "Dca < 1"},
    ):
        mended = results(**remedy)
        assert agrees(one(mended, "v", 2), 0.25)
        assert not mended.warnings


def test_another_range_of_the_same_branches_is_no_dropped_cut(tracks):
    forward = {"F": {"particles": TRACKS | {"cut": "Eta > 0.5"}}}
    assert "second list without the cut" not in kinds(
        measure(tracks, TRACKS | {"cut": "y < 0"}, subevents=forward)
    )


def test_the_conditions_of_a_cut():
    cut = (
        "(abs(z) < 1 and run not in (3, 4)) && (a || b && c) && ((x > 1) & (land < 2)) && flags & 4"
    )
    assert conditions_in(cut) == (
        "abs(z) < 1",
        "run not in (3, 4)",
        "a || b && c",
        "x > 1",
        "land < 2",
        "flags & 4",
    )


@pytest.mark.parametrize(
    ("gap_in", "branch", "words"), [("y", "Y", "in the rapidity"), ("eta", "Eta", "in the pseudo")]
)
def test_the_gap_is_in_the_variable_that_is_named(tracks, gap_in, branch, words):
    results = measure(
        tracks, TRACKS | {"mass": PROTON}, reference=PAIRS | {"gap": 0.8, "gap_in": gap_in}
    )
    waves = np.exp(2j * tracks["Phi"])
    below = tracks[branch] < -0.4
    above = tracks[branch] > 0.4
    pairs = ((waves * below).sum(axis=1) * (waves * above).sum(axis=1).conj()).real.sum()
    assert one(results, "c", 2)["value"] == pytest.approx(
        pairs / (below.sum(axis=1) @ above.sum(axis=1))
    )
    assert any(f"The gap is {words}" in note for note in results.notes)


def test_momentum_conservation_takes_its_sides_from_the_gap(tracks):
    reference = PAIRS | {"harmonics": [1], "gap": 0.8, "momentum_conservation": True}
    in_eta = measure(tracks, TRACKS | {"mass": PROTON}, reference=reference | {"gap_in": "eta"})
    assert one(in_eta, "c", 2, 1)["value"] == pytest.approx(
        one(measure(tracks, reference=reference), "c", 2, 1)["value"]
    )


def test_flow_within_its_nonflow_scale_gets_a_note():
    def notes(flow, **reference):
        toy = Toy(events=800, multiplicity=100, flow={2: flow}, cluster_share=0.8)
        results = analyze(toy.arrays(), "numpy", reference=PAIRS | reference)
        assert not warned(results, "nonflow")
        return [note for note in results.notes if "nonflow" in note]

    assert notes(0.0)
    assert not notes(0.0, gap=0.1)
    assert not notes(0.15)


def test_hits_that_share_an_azimuth_by_chance_are_not_tracks():
    """Each event has one coincidence, with a tile that has many hits.

    A list that repeats tracks is recognised.
    """
    rng = np.random.default_rng(2)
    phi = rng.uniform(-np.pi, np.pi, (50, 40))
    hits = rng.uniform(-np.pi, np.pi, (50, 30))
    hits[:, :20] = phi[:, :1]
    lists = {"hits": hits, "some": np.hstack([phi[:, :5], hits[:, 20:]]), "single": phi[:, :1]}
    for stand_in in ({}, {"pt": "1"}):
        results = measure(
            {"Phi": phi} | lists,
            {"phi": "Phi", "pt": "1"},
            subevents={name: {"particles": {"phi": name} | stand_in} for name in lists},
            observables={name: f"corr(2, {name}(-2))" for name in lists},
        )
        for name, repeated in (("hits", 0), ("some", 5), ("single", 1)):
            pairs = np.cos(2 * (phi[:, :, None] - lists[name][:, None]))
            expected = (pairs.sum() - 50 * repeated) / (pairs.size - 50 * repeated)
            assert value_of(results, name, corrected=False)["value"] == pytest.approx(expected)


def test_flattening_and_variations_see_the_own_mass(tracks):
    """A hole that ends at a value of the protons' y, against a second list that has the mass."""
    tracks = tracks | {"Seen": (tracks["Y"] < 0.25) | (np.cos(tracks["Phi"]) < 0.9)}
    keys = TRACKS | {"cut": "Seen"}

    def results(selection, **sections):
        selection = selection | {"cut": "y > 0", "y": [0, 0.25, 1], "correction": "flatten"}
        return measure(tracks, keys, differential={"p": selection}, **sections)

    varied = results(
        {"mass": 0.14}, variations={"heavy": {"differential": {"p": {"mass": PROTON}}}}
    )
    for variation, mass in ((None, 0.14), ("heavy", PROTON)):
        expected = results({"particles": keys | {"mass": mass}}).select(quantity="v")
        got = varied.select(quantity="v", variation=variation)
        assert [row["value"] for row in got] == pytest.approx([row["value"] for row in expected])
