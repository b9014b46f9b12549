"""Toys on uneven detectors: the corrected flow is true within 3σ or 1%, and the raw flow is not."""

import re

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import QUARTER, agrees, analyze, flat, is_off, one, truth_of

from flowcumulants.toy import Toy

FLOW = {1: "0.07 + 0.03 * min(pt, 2)", 2: "0.07 + 0.08 * min(pt, 2)"}
ARMS = [*QUARTER, (np.pi, 1.5 * np.pi)]
BINS = {"x": {"y": [0, 1], "orders": [2, 4, 6]}}


def toy(**recipe):
    return Toy(
        **{"events": 20_000, "multiplicity": 440, "flow": FLOW, "holes": QUARTER} | recipe
    ).arrays()


@pytest.fixture(scope="module")
def quarter():
    return toy()


def assert_closure(results, events, weights=None, among=None, signs=None):
    """`signs` is -1 where V is negative, since V and v'_{n/n} are given for V > 0."""
    misses = {True: [], False: []}
    for row in results.select(quantity="V", run=None) + results.select(quantity="v", run=None):
        n = row["harmonic"]
        truth = truth_of(row, events, (weights or {}).get(n), among if row["selection"] else None)
        truth *= (signs or {}).get(n, 1) if n == row["reference_harmonic"] else 1
        if not agrees(row, truth, relative=0.01):
            misses[row["corrected"]].append((truth, row))
    assert not misses[True]
    assert {row["quantity"] for _, row in misses[False]} == {"V", "v"}


@pytest.mark.parametrize(
    "reference", [{}, {"weight": "pt"}, {"method": "qcumulant"}, {"method": "qcumulant", "gap": 0}]
)
def test_a_quarter_missing(quarter, reference):
    results = analyze(quarter, reference={"harmonics": [1, 2], **reference}, differential=BINS)
    assert_closure(
        results, quarter, dict.fromkeys((1, 2), quarter.trk_pt) if "weight" in reference else None
    )


def test_the_linear_model_is_the_papers_and_falls_short_as_expected(quarter):
    results = analyze(quarter, reference={"harmonics": [1, 2]}, acceptance={"model": "linear"})
    row = one(results, "V", 2, 1)
    assert 0.94 < row["value"] / truth_of(row, quarter) < 1 - 3 * row["error"] / row["value"]
    assert agrees(one(results, "V", 4), flat(quarter.trk_v2).mean(), relative=0.01)


@pytest.mark.parametrize(
    "recipe",
    [
        {"holes": ARMS, "multiplicity": 640},
        {
            "holes": [],
            "multiplicity": 700,
            "efficiency": "0.5 + (0.25 + 0.1 * min(pt, 1.5)) * cos(phi) + 0.1 * sin(2 * phi)",
        },
    ],
    ids=["two arms", "efficiency in phi and pt"],
)
def test_other_detectors(recipe):
    events = toy(**recipe)
    assert_closure(analyze(events, reference={"harmonics": [1, 2]}, differential=BINS), events)


@pytest.mark.parametrize("v2", [0.1, -0.1])
def test_weight_y(v2):
    """Also with squeeze-out. Order 6 has a false root to avoid, at V_2 = 0.03 under w = y."""
    events = toy(flow={1: "0.2 * y + 0.02", 2: v2})
    results = analyze(
        events, reference={"harmonics": [1, 2], "weight": {1: "y"}}, differential=BINS
    )
    assert_closure(results, events, {1: events.trk_y}, signs={2: np.sign(v2)})


def test_a_separate_small_detector(quarter):
    # Its particles belong to the same collisions: turn them to those planes, and cut again.
    generated = toy(holes=[], multiplicity=500, seed=1)
    phi = (generated.trk_phi - generated.psi_rp + quarter.psi_rp) % (2 * np.pi)
    inside = (phi > 4) & (phi < 4.8)
    events = ak.with_field(quarter, ak.zip({"phi": phi, "y": generated.trk_y})[inside], "arm")
    bins = {"x": {"particles": {"phi": "arm.phi", "y": "arm.y"}, "y": [-1, 1], "orders": [2, 4, 6]}}
    results = analyze(events, reference={"harmonics": [1, 2]}, differential=bins)
    assert_closure(results, generated, among=inside)


@pytest.mark.parametrize("holes", [[], QUARTER])
@pytest.mark.parametrize("method", ["series", "qcumulant"])
def test_no_v1_does_not_spoil_v2(holes, method):
    events = toy(flow={2: 0.12}, holes=holes, events=8000)
    results = analyze(events, reference={"harmonics": [1, 2], "method": method}, differential=BINS)
    for order in (2, 4, 6):
        assert agrees(one(results, "V", order), 0.12, relative=0.01)
        assert agrees(one(results, "v", order), 0.12, relative=0.01)
        assert agrees(one(results, "V_power", order, 1), 0)


def test_a_small_v3_beside_a_large_v2():
    results = analyze(
        toy(flow={2: 0.15, 3: 0.03}),
        reference={"harmonics": [3], "orders": [2]},
        differential={"x": {"y": [0, 1]}},
    )
    for quantity in ("V", "v"):
        assert agrees(one(results, quantity, 2, 3), 0.03, relative=0.01)
        assert is_off(one(results, quantity, 2, 3, corrected=False), 0.03, at_least=0.5)


def test_two_runs_with_opposite_holes():
    events = ak.concatenate(
        [
            toy(events=14_000, run=1),
            toy(events=6000, run=2, holes=[(np.pi, 1.5 * np.pi)], multiplicity=500),
        ]
    )
    results = analyze(
        events, events={"run": "run"}, reference={"harmonics": [1, 2]}, differential=BINS
    )
    assert_closure(results, events)
    for run in (1, 2):
        assert agrees(one(results, "V", 4, run=run), flat(events.trk_v2).mean(), relative=0.01)
    d = [one(results, "d", 2, run=run) for run in (1, 2)]
    assert one(results, "d", 2)["value"] == pytest.approx(
        np.average([row["value"] for row in d], weights=[row["particles"] for row in d])
    )
    mixed = analyze(events, reference={"harmonics": [1, 2]})
    assert is_off(one(mixed, "V", 2, 1), flat(events.trk_v1).mean(), at_least=1)


def test_a_run_with_a_negative_power_stays_in_the_average():
    fluctuating = toy(events=1000, holes=[], flow={2: "cent < 10 ? 0.2 : 0"}, run=1)
    results = analyze(
        ak.concatenate([fluctuating, toy(events=3000, holes=[], run=2)]), events={"run": "run"}
    )
    first, second = (one(results, "V_power", 4, run=run)["value"] for run in (1, 2))
    assert first < 0 < second and one(results, "V", 4, run=1)["value"] is None
    assert one(results, "V", 4)["value"] == pytest.approx(((first + 3 * second) / 4) ** 0.25)


def test_one_narrow_arm_gives_a_message_and_no_number():
    results = analyze(toy(events=1000, holes=[(0, 5.2)], multiplicity=1000), differential=BINS)
    assert all(row["value"] is None for row in results.select(corrected=True))
    assert any("too little of the azimuth" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("recipe", "settings", "message"),
    [
        ({"spread": 0.8}, {}, "M varies"),
        ({}, {"reference": {"multiplicity": 0.97}}, "fixed M drops"),
        (
            {},
            {"events": {"centrality": {"value": "multiplicity", "edges": [0, 999]}}},
            "independent detector",
        ),
        (
            {},
            {"events": {"centrality": {"value": "sum(pt > 1)", "edges": [0, 999]}}},
            "independent detector",
        ),
        (
            {},
            {"events": {"centrality": {"value": "n / 10", "edges": [0, 999]}}},
            "independent detector",
        ),
        ({}, {"acceptance": {"correct": False}}, "correct is off"),
    ],
)
def test_what_defeats_the_correction_is_warned_of_only_on_an_uneven_detector(
    recipe, settings, message
):
    for holes in (QUARTER, []):
        events = toy(events=1000, holes=holes, **recipe)
        events["n"] = ak.num(events.trk_pt)
        assert any(message in warning for warning in analyze(events, **settings).warnings) == bool(
            holes
        )


def test_an_independent_centrality_is_not_warned_of(quarter):
    results = analyze(quarter[:1000], events={"centrality": {"value": "cent", "edges": [0, 100]}})
    assert not any("independent" in warning for warning in results.warnings)


@pytest.mark.parametrize("size", [1, 10, 2000])
def test_small_runs_are_warned_of(size):
    events = toy(events=4000, holes=[])[: 400 * size]
    events["run"] = np.arange(len(events)) // size
    results = analyze(
        events,
        events={"run": "run"},
        reference={"orders": [2]},
        acceptance={"maps": False, "correct": False},
    )
    assert any("1/N bias" in warning for warning in results.warnings) == (size < 100)


def test_the_maps_coefficients_agree_with_the_exact_ones(quarter, tmp_path):
    events = quarter[:2000]
    acceptance = {"phi_bins": 360, "pt": {"bins": 2, "start": 0, "stop": 20}}
    analyze(events, acceptance=acceptance, differential=BINS).write(tmp_path / "flow.root")
    phi, y = flat(events.trk_phi), flat(events.trk_y)
    with uproot.open(tmp_path / "flow.root") as file:

        def read(name):
            return (
                file[f"acceptance/{name}_real"].values()
                + 1j * file[f"acceptance/{name}_imag"].values()
            )

        assert file["acceptance/reference/species_211/map"].values().sum() == len(phi)
        for k in range(1, 5):
            exact = np.exp(-1j * k * phi).mean()
            assert read("reference/a_k_weight2")[k - 1] == pytest.approx(exact, abs=1e-12)
            assert read("x/a_k_y")[0, k - 1] == pytest.approx(
                np.exp(-1j * k * phi[y >= 0]).mean(), abs=1e-12
            )
            noise = (
                k * (2 * np.pi / 360) / np.sqrt(12 * len(phi))
            )  # from each particle's place within its bin
            assert read(f"reference/species_211/A{k}").sum() / len(phi) == pytest.approx(
                exact, abs=4 * noise
            )


def test_wide_holes_at_low_pt_are_flattened_or_warned_of():
    events = Toy(
        events=5000, multiplicity=800, flow={2: "min(0.35 * pt, 0.4)", 4: "min(0.07 * pt, 0.08)"}
    ).arrays()

    def measured(half_width, correction, everywhere=False):
        """Whether V_4{2} is that of the particles that are left, and the warnings."""
        cut = f"abs(phi) > {half_width}" + " || pt > 0.6" * (not everywhere)
        reference = {
            "harmonics": [2, 4],
            "orders": [2],
            "method": "qcumulant",
            "cut": cut,
            "correction": correction,
        }
        results = analyze(events, reference=reference)
        left = (abs(events.trk_phi) > half_width) | ((events.trk_pt > 0.6) & (not everywhere))
        is_right = agrees(one(results, "V", 2, 4), flat(events.trk_v4[left]).mean())
        return is_right, " ".join(results.warnings)

    is_right, warned = measured(0.5, "2 + 0 * pt")  # an efficiency does not silence it
    assert not is_right and re.search(r'shifts V_4\{2\} by about -\d.*"flatten"', warned)
    assert measured(0.4, "flatten") == (True, "")  # too costly to be made exactly flat
    is_right, warned = measured(1.2, "flatten")
    assert not is_right and "even after flattening" in warned
    assert measured(1.2, "flatten", everywhere=True) == (True, "")
