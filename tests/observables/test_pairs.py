"""Pairs in Δη and Δφ, against explicit loops and against toys with moving holes."""

from itertools import permutations

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import TOY, agrees, assert_same, is_off, observed, value_of, warned, write_tree

import flowcumulants as fc
from flowcumulants.output.pairs import pair_histograms
from flowcumulants.toy import Decays, Dijets, Toy

DETA = {"bins": 8, "start": -2, "stop": 2}
EDGES = (np.linspace(-2, 2, 9), np.linspace(-np.pi / 2, 3 * np.pi / 2, 13))
PT = [0.1, 0.4, 0.8, 3]
SMALL = {
    "particles": TOY,
    "events": {"weight": "0.5 + cent / 50", "subsamples": 8},
    "reference": {"method": "qcumulant", "orders": [2], "correction": "1 + pt"},
    "subevents": {"hard": {"cut": "pt > 0.5"}},
    "differential": {"all": {"pt": PT, "orders": [2]}},
}


def with_pairs(table, observables=None, base=SMALL, **more):
    return base | {"pairs": {"P": table}, "observables": observables or {}} | more


def maps_of(results, folder=""):
    histograms = dict(pair_histograms(results))
    return [histograms[f"pairs/P/{folder}{name}"].values() for name in ("same", "mixed", "yield")]


@pytest.fixture(scope="module")
def few():
    return Toy(events=40, multiplicity=9, poisson=True, flow={2: 0.2}, seed=4).arrays()


def flat(events):
    """All particles, as rows of the event, its weight, φ, η and pT."""
    rows = []
    for number, event in enumerate(events.to_list()):
        for particle in zip(event["trk_phi"], event["trk_y"], event["trk_pt"], strict=True):
            rows.append((number, 0.5 + event["cent"] / 50, *particle))
    return rows


def loops(events, mixed=False):
    """For each pair: Δη, Δφ, its weight, and the two pT."""
    pairs = []
    for first, second in permutations(flat(events), 2):
        if (first[0] != second[0]) == mixed:
            weight = first[1] * (second[1] if mixed else 1) * (1 + first[4]) * (1 + second[4])
            dphi = (first[2] - second[2] + np.pi / 2) % (2 * np.pi) - np.pi / 2
            pairs.append((first[3] - second[3], dphi, weight, first[4], second[4]))
    return np.transpose(pairs)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("window", [[0, 1000], [0, 0.7], [0.33, 1.21], [0.9, 1000]])
def test_harmonics_are_loops_over_pairs(few, backend, window):
    tables = {
        "plain": {},
        "sides": {"trigger": "hard"},
        "binned": {"partner": "all"},
        "grid": {"trigger": "all", "partner": "all"},
    }
    settings = SMALL | {
        "pairs": {name: table | {"long_range": window} for name, table in tables.items()},
        "observables": {
            f"{name}{n}": f"pair_harmonic({name}, {n})" for name in tables for n in (2, 7)
        },
    }
    results = fc.analyze(few, settings, backend=backend)
    deta, dphi, weights, trigger, partner = loops(few)
    weights = weights * (np.abs(deta) >= window[0]) * (np.abs(deta) < window[1])
    in_bins = [[np.digitize(pt, PT) == index for index in (1, 2, 3)] for pt in (trigger, partner)]
    chosen = {
        "plain": [True],
        "sides": [trigger > 0.5],
        "binned": in_bins[1],
        "grid": [first & second for first in in_bins[0] for second in in_bins[1]],
    }
    for name, masks in chosen.items():
        for n in (2, 7):
            expected = [np.average(np.cos(n * dphi), weights=weights * mask) for mask in masks]
            rows = observed(results, f"{name}{n}", corrected=False)
            assert [row["value"] for row in rows] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_the_same_event_map_is_a_loop_over_pairs(few, backend):
    table = {"trigger": "hard", "partner": "all", "deta": DETA, "dphi": 12}
    results = fc.analyze(few, with_pairs(table), backend=backend)
    deta, dphi, weights, trigger, partner = loops(few)
    for folder, low, high in (("", 0.1, 3), ("partner_pt_0.4_0.8/", 0.4, 0.8)):
        chosen = (trigger > 0.5) & (partner >= low) & (partner < high)
        expected, *_ = np.histogram2d(deta, dphi, EDGES, weights=weights * chosen)
        assert maps_of(results, folder)[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize(("start", "bins"), [(-2, 12), (-1.93, 13)])
def test_the_mixed_map_is_a_loop_over_events(few, backend, start, bins, monkeypatch):
    """The grid is exact for particles at the centres of its cells, which it does not damp."""
    monkeypatch.setattr(np, "sinc", np.ones_like)
    eta_cell = 0.5 / 4
    phi_cell = np.pi / bins
    events = ak.with_field(few, (np.floor(few.trk_y / eta_cell) + 0.5) * eta_cell, "trk_y")
    events["trk_phi"] = (np.floor(ak.values_astype(few.trk_phi, float) / phi_cell) + 0.5) * phi_cell
    events["other_y"] = events.trk_y + 0.01
    events["other_phi"] = events.trk_phi + 0.01
    other = {
        "particles": {"phi": "other_phi", "y": "other_y", "pt": "trk_pt"},
        "correction": "1 + pt",
    }
    table = {
        "partner": "other",
        "deta": {"bins": 8, "start": start, "stop": start + 4},
        "dphi": bins,
    }
    results = fc.analyze(events, with_pairs(table, subevents={"other": other}), backend=backend)
    deta, dphi, weights, *_ = loops(events, mixed=True)
    dphi = (dphi - 0.01 + np.pi / 2) % (2 * np.pi) - np.pi / 2
    edges = (np.linspace(start, start + 4, 9), np.linspace(-np.pi / 2, 3 * np.pi / 2, bins + 1))
    expected, *_ = np.histogram2d(deta - 0.01, dphi, edges, weights=weights)
    assert maps_of(results)[1] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("sides", [("lambda", "reference"), ("reference", "lambda")])
def test_a_candidate_is_not_paired_with_its_daughters(sides):
    events = Toy(events=30, multiplicity=6, decays=Decays()).arrays()
    candidates = {
        "particles": {"phi": "v0_phi", "pt": "v0_pt", "y": "v0_y"},
        "daughters": ["v0_pos", "v0_neg"],
    }
    table = dict(zip(("trigger", "partner"), sides, strict=True))
    table |= {"long_range": [0, 9], "deta": {"bins": 4, "start": -9, "stop": 9}}
    base = {"particles": TOY, "differential": {"lambda": candidates}}
    results = fc.analyze(events, with_pairs(table, {"c": "pair_harmonic(P, 2)"}, base))
    cosines = [
        np.cos(2 * (phi - other))
        for event in events.to_list()
        for phi, *own in zip(event["v0_phi"], event["v0_pos"], event["v0_neg"], strict=True)
        for index, other in enumerate(event["trk_phi"])
        if index not in own
    ]
    assert value_of(results, "c", corrected=False)["value"] == pytest.approx(np.mean(cosines))
    assert maps_of(results)[0].sum() == pytest.approx(len(cosines))


MAP = {"deta": {"bins": 16, "start": -2, "stop": 2}, "dphi": 24, "long_range": [1, 2]}
PLAIN = {"particles": TOY, "reference": {"method": "qcumulant", "orders": [2]}}


@pytest.fixture(scope="module")
def holed():
    """Two runs and two vertex bins, each with another dead sector of 57°."""
    recipe = {
        "events": 6000,
        "multiplicity": 60,
        "flow": {2: 0.1, 3: 0.15},
        "vertex_range": 10,
        "efficiency": "abs(phi - run + 1.7 * (vz > 0) - 0.5 * (y > 0)) > 0.5",
    }
    return ak.concatenate([Toy(**recipe, run=run).arrays() for run in (1, 2)])


CELLS = {"run": "run", "vertex": {"value": "vz", "edges": [-10, 0, 10]}}


@pytest.mark.parametrize("is_pooled", [False, True])
def test_moving_holes_are_mixed_away(holed, is_pooled):
    formulas = {f"c{n}": f"pair_harmonic(P, {n})" for n in range(1, 8)}
    settings = with_pairs(MAP, formulas, PLAIN, events=CELLS)
    if is_pooled:
        settings["reference"] = PLAIN["reference"] | {"correction": "flatten"}
        settings["acceptance"] = {"pool": True}
    results = fc.analyze(holed, settings)
    for n in range(1, 8):
        row = value_of(results, f"c{n}")
        assert agrees(row, {2: 0.01, 3: 0.0225}.get(n, 0)), n
        assert row["error"] < 0.0015 or (is_pooled and n > 4)  # which flattening makes uneven
    assert is_off(value_of(results, "c2", corrected=False), 0.01, 0.5)
    rows = results.select(quantity="pair_yield", axis="dphi")
    dphi, values, errors = np.array(
        [[row[key] for row in rows] for key in ("position", "value", "error")]
    )
    shape = 1 + sum(2 * v * np.sinc(n / 24) * np.cos(n * dphi) for n, v in ((2, 0.01), (3, 0.0225)))
    assert np.mean(((values - values.mean() * shape) / errors) ** 2) < 2


@pytest.mark.parametrize("projection", ["pairs", "even"])
def test_the_yield_of_independent_particles_is_their_density(projection):
    events = Toy(events=3000, multiplicity=41, flow={}).arrays()
    results = fc.analyze(events, with_pairs(MAP | {"projection": projection}, None, PLAIN))
    same, _, per_trigger = maps_of(results)
    assert same.sum() == 3000 * 41 * 40
    density = 40 / (2 * 2 * np.pi)
    assert per_trigger[2:-2].mean() == pytest.approx(density, rel=0.003)
    values = [row["value"] for row in results.select(quantity="pair_yield")]
    if projection == "even":
        assert values == pytest.approx(per_trigger[np.r_[:4, 12:16]].mean(axis=0))
    else:
        in_range = same[np.r_[:4, 12:16]].sum()
        assert np.mean(values) * 2 * np.pi == pytest.approx(in_range / (3000 * 41))


def test_the_yields_of_a_jet_and_of_a_ridge():
    toy = Toy(events=6000, multiplicity=40, y_max=2, flow={2: 0.15}, dijets=Dijets(rate=2, size=4))
    table = {"deta": {"bins": 16, "start": -4, "stop": 4}, "long_range": [2, 3.5]}
    formulas = {"jet": "jet_yield(P)", "ridge": "ridge_yield(P)"}
    events = toy.arrays()
    results = fc.analyze(events, with_pairs(table | {"projection": "even"}, formulas, PLAIN))
    # A share of 16/56 of the triggers has 3 partners in its jet, spread over |Δη| < 1. Most lie
    # at |Δη| < 0.5, where the triangle is 15/16 of its tip.
    assert agrees(value_of(results, "jet"), 16 / 56 * 3 / 2 * 16 / 15, relative=0.04)

    plain = Toy(events=6000, multiplicity=41, y_max=2, flow={2: 0.15}).arrays()
    row = value_of(
        fc.analyze(plain, with_pairs(table | {"projection": "even"}, formulas, PLAIN)), "ridge"
    )
    assert agrees(row, 40 / (4 * 2 * np.pi) * 2 * 0.15**2 * np.pi) and row["established"]


def test_factorisation_shows_a_second_plane():
    """Soft particles follow one plane, and hard ones have half of their v_2² from another."""
    random = np.random.default_rng(5)
    planes = random.uniform(0, np.pi, (2, 3000, 1))
    pt = random.uniform(0, 2, (3000, 200))
    phi = random.uniform(0, 2 * np.pi, pt.shape)
    density = (
        1 + 0.3 * np.cos(2 * (phi - planes[0])) + 0.3 * (pt > 1) * np.cos(2 * (phi - planes[1]))
    )
    kept = ak.from_regular(random.uniform(0, 1.6, pt.shape) < density)
    columns = {"phi": phi, "pt": pt, "y": random.uniform(-1, 1, pt.shape)}
    events = {name: ak.from_regular(values)[kept] for name, values in columns.items()}
    settings = with_pairs(
        {"trigger": "all", "partner": "all", "long_range": [0.5, 2]},
        {"r2": "factorisation(P, 2)"},
        PLAIN,
        particles={name: name for name in columns},
        differential={"all": {"pt": [0, 1, 2]}},
    )
    results = fc.analyze(events, settings)
    soft, mixed, mirrored, hard = observed(results, "r2")
    assert mixed["bin"] == [[0, 1], [1, 2]] and mixed["axis"] == "pt_partner_pt"
    assert (soft["value"], hard["value"]) == pytest.approx((1, 1))
    assert mixed["value"] == pytest.approx(mirrored["value"])
    assert agrees(mixed, 0.5**0.5) and mixed["error"] < 0.03
    (axes,) = results.plot()["observable.r2_pt_partner_pt.slices"].axes
    drawn = [points.lines[0].get_ydata() for points in axes.containers]
    expected = [row["value"] for row in observed(results, "r2")]
    assert np.concatenate(drawn).astype(float) == pytest.approx(expected)


def test_the_signal_of_a_mass_fit():
    toy = Toy(events=4000, multiplicity=60, flow={2: 0.2}, decays=Decays(flow=0.25, signal=2))
    candidates = {
        "particles": {"phi": "v0_phi", "pt": "v0_pt", "y": "v0_y", "mass": "v0_m"},
        "daughters": ["v0_pos", "v0_neg"],
        "axes": {"mass": {"value": "mass", "edges": {"bins": 24, "start": 1.09, "stop": 1.15}}},
        "fit": {"axis": "mass", "peak": [1.110, 1.122]},
    }
    settings = with_pairs({}, None, PLAIN, differential={"lambda": candidates})
    gap = {"long_range": [0.5, 2]}
    settings["pairs"] = {"P": gap | {"trigger": "lambda"}, "R": gap}
    settings["observables"] = {"v2": "pair_harmonic(P, 2) / sqrt(pair_harmonic(R, 2))"}
    row = value_of(fc.analyze(toy.arrays(), settings), "v2", component="signal")
    settings["differential"]["all"] = {"pt": PT}
    settings["pairs"]["P"]["partner"] = "all"
    with pytest.raises(fc.FlowError, match="no mass fit"):
        fc.analyze("missing.root", settings)
    assert agrees(row, 0.25) and row["error"] < 0.03


@pytest.fixture(scope="module")
def everything():
    table = MAP | {"trigger": "all", "low": {"classes": [50, 100]}, "method": "peripheral"}
    formulas = {"c": "pair_harmonic(P, 2)", "jet": "jet_yield(P)", "sub": "subtracted(P, 2)"}
    classes = {"centrality": {"value": "cent", "edges": [0, 20, 50, 100]}}
    return with_pairs(table, formulas, events=SMALL["events"] | CELLS | classes)


def test_order_split_and_back_end_do_not_matter(holed, everything, tmp_path, hadd):
    events = holed[::12]
    whole = fc.analyze(events, everything)
    shuffled = events[np.random.default_rng(0).permutation(len(events))]
    for index, part in enumerate((shuffled[:300], shuffled[300:])):
        path = write_tree(tmp_path / f"events{index}.root", {"events": part}, basket=90)
        backend = ("numba", "numpy")[index]
        fc.fill(path, everything, backend=backend).write(tmp_path / f"job{index}.root")
    hadd(tmp_path / "jobs.root", tmp_path / "job0.root", tmp_path / "job1.root")
    merged = fc.finish(tmp_path / "jobs.root")
    assert_same(merged, whole, of_an_error=1e-6)

    merged.write(tmp_path / "flow.root")
    with uproot.open(tmp_path / "flow.root") as file:
        for name, values in zip(
            ("same", "mixed", "yield"), maps_of(whole, "centrality_0_20/"), strict=True
        ):
            histogram = file[f"results/pairs/P/centrality_0_20/{name}"]
            assert histogram.classname == "TH2D" and histogram.values() == pytest.approx(values)


def test_finishing_again(holed, everything):
    events = holed[::12]
    sums = fc.fill(events, everything)
    other = everything | {"differential": {"all": {"pt": [0.4, 3], "orders": [2]}}}
    other["pairs"] = {"P": everything["pairs"]["P"] | {"method": "jet", "projection": "even"}}
    other["events"] = other["events"] | {"centrality": {"value": "cent", "edges": [0, 50, 100]}}
    assert_same(fc.finish(sums, other), fc.analyze(events, other), of_an_error=1e-6)
    without = everything | {"pairs": {}, "observables": {}}
    assert not fc.finish(sums, without).select(quantity="pair_yield")
    other["pairs"]["P"]["long_range"] = [1.5, 2]
    with pytest.raises(fc.FlowError, match=r"pairs.P.long_range.*fill the sums again"):
        fc.finish(sums, other)


def test_cells_that_cannot_mix_are_warned_of(few):
    settings = with_pairs({"long_range": [0.5, 2]}, {"c": "pair_harmonic(P, 2)"}, PLAIN)
    assert not warned(fc.analyze(few, settings), "too few events to mix")
    single = settings | {"events": {"run": "floor(cent)"}}
    assert warned(fc.analyze(few, single), "too few events to mix")


def test_an_eta_that_is_no_number_is_refused(few):
    settings = with_pairs({}, particles=TOY | {"eta": "sqrt(trk_y)"})
    with pytest.raises(fc.FlowError, match="isfinite"):
        fc.analyze(few, settings)
    settings["particles"]["cut"] = "isfinite(eta)"
    assert fc.analyze(few, settings).events


def test_a_range_without_pairs_is_undefined(few):
    results = fc.analyze(few, with_pairs({}, {"c": "pair_harmonic(P, 2)"}))
    assert value_of(results, "c")["value"] is None
    assert any("no pair lies in the long_range" in note for note in results.notes)


@pytest.mark.parametrize(
    ("table", "formula", "words"),
    [
        ({"trigger": "herd"}, "1", "no sub-event or selection 'herd'"),
        ({}, "pair_harmonic(Q, 2)", "no table of .pairs. 'Q'"),
        ({}, "pair_harmonic(P, 8)", "from 1 to 7"),
        ({}, "jet_yield(P)", "needs a map"),
        ({"deta": DETA}, "ridge_yield(P)", "no bin of pairs.P.deta"),
        ({"trigger": "all"}, "factorisation(P, 2)", "both sides"),
        ({}, "subtracted(P, 2)", "needs a sample"),
        ({"deta": DETA, "long_range": [1, 2]}, "average(jet_yield(P))", "whole classes only"),
        ({"low": {"classes": [0, 20]}}, "average(subtracted(P, 2))", "whole classes only"),
        ({"low": {"classes": [0, 20]}}, "subtracted(P, 2)", "0 is no edge"),
        ({"low": {"dataset": "pp"}}, "subtracted(P, 2)", "no data set 'pp'"),
        ({"long_range": [2, 1]}, "1", "a range of"),
        ({"deta": [-2, 0, 1]}, "1", "equal bins"),
        ({"deta": DETA | {"bins": 1000}, "dphi": 1000, "trigger": "all"}, "1", "would take"),
    ],
)
def test_mistakes_are_refused_before_any_reading(table, formula, words):
    with pytest.raises(fc.FlowError, match=words):
        fc.analyze("missing.root", with_pairs(table, {"x": formula}))


@pytest.mark.parametrize("correction", [[], ["1 + pt", "flatten"]])
def test_the_yield_is_flat_behind_a_hole(correction):
    events = Toy(events=1500, multiplicity=300, flow={}, holes=[(0, 0.58)]).arrays()
    reference = PLAIN["reference"] | {"correction": correction, "harmonics": [2, 4]}
    rows = fc.analyze(events, with_pairs(MAP, None, PLAIN, reference=reference)).select(name="P")
    values, errors = np.array([[row[key] for row in rows] for key in ("value", "error")])
    assert values.std() < 1.5 * errors.mean() < 0.005 * values.mean()
    partners = 300 * (1 - 0.58 / (2 * np.pi)) * (1.6 if correction else 1)
    assert values.mean() == pytest.approx(partners / 4 / (2 * np.pi), rel=0.01)


@pytest.fixture(scope="module")
def independent():
    return Toy(events=4000, multiplicity=201, flow={}).arrays()


def test_a_cut_that_is_off_the_grid_fakes_no_jet(independent):
    table = {"deta": {"bins": 6, "start": -2.1, "stop": 2.1}, "long_range": [1.4, 3]}
    table["short_range"] = [0, 0.7]
    results = fc.analyze(independent, with_pairs(table, {"jet": "jet_yield(P)"}, PLAIN))
    row = value_of(results, "jet")
    assert agrees(row, 0) and row["error"] < 0.02 and not results.warnings


def test_the_yield_has_its_level_under_a_flat_top(independent):
    settings = with_pairs({"trigger": "inner", "deta": DETA}, None, PLAIN)
    results = fc.analyze(independent, settings | {"subevents": {"inner": {"cut": "abs(y) < 0.8"}}})
    assert maps_of(results)[2][2:-2].mean() == pytest.approx(200 / (4 * np.pi), rel=0.003)


@pytest.mark.parametrize(("key", "step"), [("phi", 2 * np.pi / 64), ("y", 0.087)])
def test_towers_are_warned_of(independent, key, step):
    settings = with_pairs(MAP, None, PLAIN)
    settings["particles"] = TOY | {key: f"(floor(trk_{key} / {step}) + 0.5) * {step}"}
    assert warned(fc.analyze(independent[:500], settings), "beat against the bins")
