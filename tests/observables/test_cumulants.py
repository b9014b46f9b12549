"""Toys on a perfect detector. A test of many numbers at once allows each 4σ."""

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, flat, is_off, one, truth_of

from flowcumulants.toy import Toy


@pytest.fixture(scope="module")
def flowing():
    flow = {1: "0.25 * y", 2: "(species == 2212 ? 0.06 : 0.1) + 0.05 * min(pt, 2)", 4: 0.0}
    return Toy(
        events=10_000, multiplicity=500, spread=0.1, flow=flow, species={211: 3, 2212: 1}
    ).arrays()


def test_the_toy_has_the_flow_that_it_records(flowing):
    for n, weight in ((1, flowing.trk_y), (2, flowing.trk_pt)):
        difference = flat(
            weight * (np.cos(n * (flowing.trk_phi - flowing.psi_rp)) - flowing[f"trk_v{n}"])
        )
        assert abs(difference.mean()) < 3 * difference.std() / np.sqrt(len(difference))


@pytest.mark.parametrize(
    "reference",
    [
        {"orders": [2, 4, 6, 8, 10, 12]},
        {"method": "qcumulant", "orders": [2, 4, 6, 8, 10, 12]},
        {"method": "points"},
        {"multiplicity": 0.8},
    ],
)
def test_true_flow_at_every_order(flowing, reference):
    orders = reference.get("orders", [2, 4])
    protons = {
        "cut": "species == proton",
        "pt": [0, 0.6, 9],
        "y": [-1, 0, 1],
        "grid": True,
        "orders": orders,
    }
    results = analyze(
        flowing,
        reference={"harmonics": [1, 2], "weight": {1: "y", 2: "pt"}, **reference},
        differential={"protons": protons},
    )
    for row in results.select(quantity="V"):
        assert agrees(
            row,
            truth_of(row, flowing, flowing.trk_y if row["harmonic"] == 1 else flowing.trk_pt),
            4,
            0.01,
        ), row
    rows, is_proton = results.select(quantity="v"), flowing.trk_pid == 2212
    assert {row["order"] for row in rows} == {order + extra for order in orders for extra in (0, 1)}
    for row in rows:
        assert agrees(row, truth_of(row, flowing, among=is_proton), 4, 0.01), row
    assert not results.warnings


def test_other_multiples_lie_in_the_reference_plane():
    """Weighing by 1 + 0.1 cos 4(φ - Ψ) gives v4 = 0.05 in the plane of v2."""
    events = Toy(events=6000, multiplicity=500, flow={2: 0.15}).arrays()
    keep = np.random.default_rng(1).random(ak.count(events.trk_phi)) * 1.1 < 1 + 0.1 * flat(
        np.cos(4 * (events.trk_phi - events.psi_rp))
    )
    events["keep"] = ak.unflatten(keep, ak.num(events.trk_phi))
    results = analyze(
        events, differential={"x": {"cut": "keep", "y": [-1, 1], "multiples": [1, 2]}}
    )
    assert all(
        agrees(one(results, "v", order, 4, reference_harmonic=2), 0.05, relative=0.01)
        for order in (3, 5)
    )


def test_chi_and_the_papers_scales(flowing):
    results = analyze(flowing, reference={"weight": "pt"})
    v, m, w2 = (
        truth_of({"harmonic": 2, "selection": None}, flowing, flowing.trk_pt),
        ak.mean(ak.num(flowing.trk_pt)),
        np.mean(flat(flowing.trk_pt) ** 2),
    )
    row = one(results, "V", 4)
    assert agrees({"value": row["chi"], "error": row["chi_error"]}, v * np.sqrt(m / w2))
    assert one(results, "c", 4)["nonflow_scale"] == pytest.approx(w2**2 / m**3)
    assert one(results, "c", 4)["paper_error"] == pytest.approx(w2**2 / m**2 / 100)


def test_nonflow_biases_v2_but_not_v4_nor_a_gap():
    events = Toy(
        events=12_000, multiplicity=300, flow={2: 0.1}, cluster_share=0.5, cluster_width=0.05
    ).arrays()
    truth, results = flat(events.trk_v2).mean(), analyze(events)
    assert one(results, "V", 2)["value"] > truth + 10 * one(results, "V", 2)["error"]
    assert agrees(one(results, "V", 4), truth)
    gapped = analyze(
        events, reference={"method": "qcumulant", "gap": 0.5}, differential={"x": {"y": [-1, 0, 1]}}
    )
    for row in gapped.select(quantity="V") + gapped.select(quantity="v"):
        assert agrees(row, truth), row
    assert gapped.account["selections"]["x"]["left_out"] == {
        "inside the gap": (np.abs(flat(events.trk_y)) <= 0.25).sum()
    }
    assert not gapped.warnings


@pytest.mark.parametrize(
    ("flow", "message"), [("0.1 + 0.05 * y", "sub-events differ"), ("0.2 * y", "anticorrelated")]
)
def test_unequal_sub_events_are_warned_of(flow, message):
    results = analyze(
        Toy(events=2000, flow={2: flow}).arrays(), reference={"method": "qcumulant", "gap": 0.4}
    )
    assert any(message in warning for warning in results.warnings)


def test_fluctuations_raise_v2_and_lower_v4():
    results = analyze(
        Toy(events=10_000, flow={2: 0.1}, fluctuation=0.3).arrays(),
        reference={"method": "qcumulant"},
    )
    assert agrees(one(results, "V", 2), 0.1 * np.sqrt(1 + 0.3**2))
    assert agrees(one(results, "V", 4), 0.1 * (1 - 2 * 0.3**2 - 0.3**4) ** 0.25)


def test_with_no_flow_the_power_is_zero_and_a_negative_one_has_no_root():
    signs = set()
    for seed in range(12):
        results = analyze(
            Toy(events=1000, multiplicity=200, flow={}, seed=seed).arrays(),
            differential={"x": {"y": [-1, 1]}},
        )
        power = one(results, "V_power", 4)
        assert agrees(power, 0, 4)
        for row in (one(results, "V", 4), one(results, "v", 4)):
            assert (row["value"] is None) == (row["error"] is None) == (power["value"] < 0)
        assert any("V_2{4} is undefined" in note for note in results.notes) == (power["value"] < 0)
        signs.add(power["value"] < 0)
    assert signs == {True, False}


PULLS = {
    "series": ({}, {}),
    "holes and runs": ({"holes": [(0, 0.8)]}, {"events": {"run": "cent < 50"}}),
    "a gap, and weights": (
        {},
        {"reference": {"method": "qcumulant", "gap": 0.1}, "events": {"weight": "exp(cent / 50)"}},
    ),
}


@pytest.mark.parametrize("case", PULLS)
@pytest.mark.slow
def test_pulls_have_unit_width(case):
    """With 100 toys the width is known to 0.07, and 31 degrees of freedom make it 1.03.

    benchmarks/pulls.py has more cases, and knows each to 0.03.
    """
    (recipe, sections), pulls = PULLS[case], []
    sections = sections | {"reference": {"orders": [2, 4]} | sections.get("reference", {})}
    for seed in range(100):
        events = Toy(events=800, multiplicity=120, flow={2: 0.2}, seed=seed, **recipe).arrays()
        results = analyze(
            events, **sections, differential={"x": {"y": [0, 0.4]}}, acceptance={"maps": False}
        )
        rows = [one(results, quantity, order) for quantity in "Vv" for order in (2, 4)]
        pulls.append([(row["value"] - 0.2) / row["error"] for row in rows])
    widths = np.std(pulls, axis=0)
    assert (np.abs(widths - 1.03) < 3 * 0.07).all(), widths


def test_fifteen_particles_an_event():
    events = Toy(events=200_000, multiplicity=15, flow={2: 0.25}).arrays()
    exact, paper = analyze(events, reference={"method": "qcumulant"}), analyze(events)
    assert all(agrees(one(exact, "V", order), 0.25) for order in (2, 4, 6))
    assert agrees(one(paper, "c", 2), (1 - 1 / 15) * 0.25**2) and is_off(
        one(paper, "V", 2), 0.25, at_least=0.03
    )
    assert any("qcumulant" in warning for warning in paper.warnings) and not exact.warnings


def test_narrow_classes_remove_the_spread_of_flow_across_a_wide_class():
    """The spread of V² over the class would enter c{4} like a fluctuation."""
    flows = {150: 0.2, 300: 0.1}
    events = ak.concatenate(
        [Toy(events=5000, multiplicity=m, flow={2: v}, seed=m).arrays() for m, v in flows.items()]
    )
    settings = {"reference": {"method": "qcumulant"}, "differential": {"x": {"y": [-1, 1]}}}
    wide, narrow = (
        analyze(events, **settings),
        analyze(events, **settings, events={"narrow": {"width": 50}}),
    )
    truth = np.mean([v**4 for v in flows.values()])
    assert agrees(one(narrow, "V_power", 4), truth) and agrees(one(narrow, "v", 4), truth**0.25)
    assert one(wide, "V_power", 4)["value"] < 0.5 * truth


def test_centrality_classes():
    events = Toy(events=6000, multiplicity=400, flow={2: "cent < 30 ? 0.06 : 0.12"}).arrays()
    events["cent"] = np.floor(events.cent)
    results = analyze(events, events={"centrality": {"value": "cent", "edges": [-5, 0, 30, 80]}})
    assert one(results, "V", 2, centrality=[-5, 0])["value"] is None
    assert agrees(one(results, "V", 4, centrality=[0, 30]), 0.06) and agrees(
        one(results, "V", 4, centrality=[30, 80]), 0.12
    )
    assert results.account["events"]["left_out"] == {
        "in no centrality class": ak.sum(events.cent >= 80)
    }
    assert any("-5 to 0: No event" in warning for warning in results.warnings)


def test_settings_from_the_data():
    events = ak.concatenate(
        [Toy(events=1500, multiplicity=m, flow={2: 0.1}, run=m).arrays() for m in (200, 400)]
    )
    classes = {"centrality": {"value": "run", "edges": [0, 300, 500]}}
    assert analyze(
        events, events=classes, reference={"multiplicity": 0.8}
    ).config.reference.multiplicity == [
        160,
        320,
    ]
    auto, paper = (
        analyze(events, reference={"method": "points", "r0": r0}) for r0 in ("auto", "paper")
    )
    assert auto.config.reference.r0 * one(auto, "V", 2)["value"] == pytest.approx(0.1, rel=0.03)
    assert paper.config.reference.r0 == pytest.approx(
        (1e-16 * 3000**1.5 * 300) ** (1 / 8) * 300**0.5, rel=1e-3
    )
    for r0, message in ((3.0, "truncation"), (0.003, "rounding")):
        assert any(
            message in text
            for text in analyze(events, reference={"method": "points", "r0": r0}).warnings
        )
    assert not auto.warnings
