"""corr(…) against ALICE's generic framework, and against nested loops."""

import json
from itertools import permutations, product
from math import prod

import awkward as ak
import numpy as np
import pytest
from helpers import DATA, agrees, analyze, is_off, kinds, observed, value_of, warned
from hypothesis import given, settings
from hypothesis import strategies as st

import flowcumulants as fc
from flowcumulants.toy import Toy

HALVES = {"A": {"cut": "y < 0"}, "B": {"cut": "y >= 0"}}


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("case", ["unweighted", "weighted"])
def test_every_number_of_the_generic_framework(case, backend):
    peer = json.loads((DATA / "mixed_toy.gfw.json").read_text())
    expected = peer["correlators"] | peer["formed from those correlators, not by GFW"]
    config = {
        "reference": {"correction": "trk_c"} if case == "weighted" else {},
        "subevents": {name: {"cut": peer["sets"][name]} for name in "AMB"},
        "differential": {"poi": {"pt": [0.2, 0.6, 1, 2]}},
        "observables": {f"o{place}": formula for place, formula in enumerate(expected)},
    }
    results = fc.analyze(DATA / "mixed_toy.root", config, backend=backend)
    for place, (formula, values) in enumerate(expected.items()):
        found = [row["value"] for row in observed(results, f"o{place}", corrected=False)]
        assert found == pytest.approx(np.ravel(values[case]), rel=1e-9, abs=0), formula


SETS = {  # the particles that each holds, or their bin; its correction; and its weight
    "reference": lambda p: (p["pt"] > 0.2, p["c"], 1),
    "A": lambda p: (p["pt"] > 0.2 and p["y"] < 0.3, p["c"], 1),
    "B": lambda p: (p["y"] > -0.3, 1 + p["pt"], p["y"]),
    "E": lambda p: (p["pt"] > 0.2 and p["y"] > 0.8, p["c"], 1),
    "whole": lambda p: (p["pt"] < 0.7, p["c"], 1),
    "up": lambda p: (p["y"], p["c"], 1),
    "down": lambda p: (p["pt"] - 0.5, p["c"], 1),
}
SMALL = {
    "events": {"weight": "W"},
    "reference": {"cut": "pt > 0.2", "correction": "c", "weight": "pt", "orders": [2]},
    "subevents": {
        "A": {"cut": "y < 0.3"},
        "B": {"cut": "y > -0.3", "within": "all", "correction": "1 + pt", "weight": "y"},
        "E": {"cut": "y > 0.8"},
        "Z": {"vectors": {1: ["zx", "zy"]}},
    },
    "differential": {
        "whole": {"cut": "pt < 0.7"},
        "up": {"y": [-1, 0, 1]},
        "down": {"axes": {"x": {"value": "pt - 0.5", "edges": [-1, 0, 1]}}},
    },
}


def small_events(seed, most):
    rng = np.random.default_rng(seed)
    ranges = {"phi": (-3, 3), "pt": (0, 1), "y": (-1, 1), "c": (0.5, 2)}
    return [
        {name: rng.uniform(*limits, count).tolist() for name, limits in ranges.items()}
        | {
            "W": rng.uniform(0.5, 2),
            "zx": rng.normal() if count % 4 else np.nan,
            "zy": rng.normal(),
        }
        for count in rng.integers(0, most + 1, 8)
    ]


def nested_loops(events, places, upper_bin):
    numerator = denominator = 0.0
    for event in events:
        particles = [
            {name: event[name][i] for name in ("phi", "pt", "y", "c")}
            for i in range(len(event["phi"]))
        ]
        options = []
        for name, what in places:
            if name == "Z":
                vector = complex(event["zx"], what * event["zy"])
                options.append([("Z", vector, 1)] if np.isfinite(vector) else [])
                continue
            options.append([])
            for index, particle in enumerate(particles):
                inside, c, w = SETS[name](particle)
                if (inside >= 0) == upper_bin if name in ("up", "down") else inside:
                    term = particle["pt"] if what == "pt" else np.exp(1j * what * particle["phi"])
                    options[-1].append((index, c * w * term, c))
        for chosen in product(*options):
            if len({index for index, _, _ in chosen}) == len(chosen):
                numerator += event["W"] * prod(term for _, term, _ in chosen).real
                denominator += event["W"] * prod(c for _, _, c in chosen)
    return numerator / denominator if denominator else None


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(SETS)), st.sampled_from([-3, -2, 0, 1, 2, "pt"])),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([[], [], [("Z", 1)], [("Z", -1)]]),
    st.integers(0, 1000),
    st.sampled_from(["numba", "numpy"]),
)
def test_any_places_equal_nested_loops(places, vector, seed, backend):
    events, places = small_events(seed, 7), places + vector
    formula = f"corr({', '.join(f'{name}({what})' for name, what in places)})"
    arrays = ak.values_astype(
        ak.Array([*events, {**events[0], **dict.fromkeys(("phi", "pt", "y", "c"), [1.0])}]), float
    )
    config = SMALL | {"observables": {"x": formula}, "acceptance": {"correct": bool(seed % 2)}}
    rows = observed(fc.analyze(arrays[:-1], config, backend=backend), "x", corrected=False)
    assert len(rows) == (2 if {"up", "down"} & {name for name, _ in places} else 1)
    for upper_bin, row in enumerate(rows):
        expected = nested_loops(events, places, upper_bin)
        assert row["value"] == (expected if expected is None else pytest.approx(expected, abs=1e-9))


def test_twelve_places_in_an_event_of_twelve():
    """The tuples are then the ways to choose which six particles get the positive harmonic."""
    phi = np.random.default_rng(0).uniform(-3, 3, 12)
    signs = np.array([each for each in product((1, -1), repeat=12) if not sum(each)])
    config = {"particles": {"phi": "phi"}, "observables": {"x": f"corr({'2, ' * 6}{'-2, ' * 6})"}}
    results = fc.analyze({"phi": [phi, phi[:11]]}, config)
    assert value_of(results, "x", corrected=False)["value"] == pytest.approx(
        np.cos(2 * signs @ phi).mean(), abs=1e-9
    )


def test_deviations_use_the_same_tuples():
    events = small_events(3, 6)
    config = {"observables": {"x": "corr(2, -2, delta(pt), delta(pt))"}}
    mean = np.mean([pt for event in events for pt in event["pt"]])
    terms = [
        np.cos(2 * (event["phi"][a] - event["phi"][b]))
        * (event["pt"][c] - mean)
        * (event["pt"][d] - mean)
        for event in events
        for a, b, c, d in permutations(range(len(event["pt"])), 4)
    ]
    found = value_of(fc.analyze(ak.Array(events), config), "x", corrected=False)
    assert found["value"] == pytest.approx(np.mean(terms), abs=1e-12)


def test_sub_events_take_out_the_nonflow_of_pythia():
    config = {
        "subevents": {"A": {"cut": "eta < 0"}, "B": {"cut": "eta > 0"}}
        | {
            "L": {"cut": "eta < -0.83"},
            "M": {"cut": "abs(eta) <= 0.83"},
            "R": {"cut": "eta > 0.83"},
        },
        "observables": {"all": "cumulant(2, 2)", "two": "cumulant(2, 2, A, B)"}
        | {"four": "cumulant(2, 4)", "three": "cumulant(2, 4, M, L, R)"},
    }
    results = fc.analyze(DATA / "pythia_pp.root", config)
    assert value_of(results, "all")["value"] == pytest.approx(0.0088, abs=5e-5)
    assert value_of(results, "two")["value"] == pytest.approx(0.0040, abs=5e-5)
    assert agrees(value_of(results, "three"), 0, sigmas=2)


@pytest.fixture(scope="module")
def moving_hole():
    recipe = {"events": 4000, "multiplicity": 200, "flow": {2: 0.1, 3: 0.03}}
    return ak.concatenate(
        [Toy(**recipe, holes=[(run, run + 0.7)], run=run).arrays() for run in (1, 2)]
    )


def test_a_corrected_pair_is_recentred_in_each_run(moving_hole):
    results = analyze(
        moving_hole, events={"run": "run"}, subevents=HALVES, observables={"x": "corr(A(2), B(-2))"}
    )
    numerator = denominator = 0
    noise_of_the_bias = 3 * 0.25 / 4000  # the jackknife knows the 1/N bias to about a quarter
    for run in (1, 2):
        events = moving_hole[moving_hole.run == run]
        halves = [events.trk_phi[events.trk_y < 0], events.trk_phi[events.trk_y >= 0]]
        (a, b), (m, n) = (
            [ak.to_numpy(f(ak.values_astype(half, float))) for half in halves]
            for f in (lambda phi: ak.sum(np.exp(2j * phi), axis=1), ak.num)
        )
        mean_a, mean_b = (a * n).sum() / (m * n).sum(), (b * m).sum() / (m * n).sum()
        numerator += ((a - m * mean_a) * (b - n * mean_b).conj()).sum().real * len(a) / (len(a) - 1)
        denominator += (m * n).sum()
    assert value_of(results, "x")["value"] == pytest.approx(
        numerator / denominator, rel=noise_of_the_bias
    )
    assert is_off(value_of(results, "x", corrected=False), 0.01, at_least=0.5)


def test_mixing_is_warned_of_and_flattening_removes_it():
    events = Toy(events=6000, multiplicity=400, flow={2: 0.2, 3: 0.02}, holes=[(0, 0.5)]).arrays()
    formulas = {"observables": {"x": "corr(3, -3)"}, "reference": {"orders": [2]}}
    recentred = analyze(events, **formulas)
    assert is_off(value_of(recentred, "x"), 0.02**2, at_least=0.4)
    (note,) = (note for note in recentred.remarks if note.kind.name == "mixed harmonics")
    assert note.values["shift"] == pytest.approx(
        value_of(recentred, "x")["value"] - 0.02**2, rel=0.4
    )
    flattened = analyze(
        events, **formulas | {"reference": {"orders": [2], "correction": "flatten"}}
    )
    assert agrees(value_of(flattened, "x"), 0.02**2) and not flattened.warnings


def test_rare_particles_in_many_runs_are_not_biased_by_the_correction():
    events = Toy(events=8000, multiplicity=150, flow={2: 0.15}).arrays()
    events["run"] = np.arange(len(events)) // 400
    sections = {"events": {"run": "run"}, "differential": {"rare": {"pt": [2.7, 9]}}}
    results = analyze(
        events, **sections, observables={"x": "corr(rare(2), -2)", "both": "corr(rare(2, -2))"}
    )
    raw, corrected = (value_of(results, "x", corrected=flag) for flag in (False, True))
    assert abs(raw["value"] - corrected["value"]) < 0.3 * raw["error"]
    assert not any("corr(rare(2), -2)" in text for text in results.warnings)


def test_small_runs_lose_their_bias_and_runs_of_one_event_are_warned_of():
    events = Toy(events=4000, multiplicity=150, flow={2: 0.15}).arrays()
    sections = {
        "events": {"run": "run"},
        "reference": {"orders": [2]},
        "observables": {"x": "corr(2, -2)"},
    }
    events["run"] = np.arange(len(events)) // 10  # which takes a tenth off a plain recentred pair
    results = analyze(events, **sections)
    assert agrees(value_of(results, "x"), 0.15**2) and not warned(results, "correcting each")
    events["run"] = np.minimum(np.arange(len(events)), 300)
    results = analyze(events, **sections)
    assert is_off(value_of(results, "x"), 0.15**2, at_least=0.05)
    assert warned(results, "correcting each shifts corr(2, -2)")


def test_harmonics_that_do_not_add_to_zero_show_the_detector(moving_hole):
    results = analyze(moving_hole[:4000], observables={"x": "corr(1)"})
    assert agrees(
        value_of(results, "x", corrected=False), (np.sin(1) - np.sin(1.7)) / (2 * np.pi - 0.7)
    )
    assert value_of(results, "x")["value"] == 0 and any(
        "shows the detector" in note for note in results.notes
    )


def test_event_shapes_by_percentile_in_each_class():
    events = Toy(
        events=6000, multiplicity=300, flow={2: "0.05 + 0.001 * cent"}, fluctuation=0.35
    ).arrays()
    sections = {
        "events": {
            "centrality": {"value": "cent", "edges": [0, 50, 100]},
            "shape": {"value": "q(S, 2)", "percentiles": [0, 20, 100]},
        },
        "subevents": {"S": {"cut": "y > 0", "within": "all"}},
        "observables": {"x": "corr(2, -2)"},
    }
    results = analyze(events, **sections, reference={"cut": "y <= 0", "orders": [2]})
    assert "sorted by itself" not in kinds(results)
    sorter = ak.values_astype(events.trk_phi[events.trk_y > 0], float)
    q = ak.to_numpy(abs(ak.sum(np.exp(2j * sorter), axis=1)) / np.sqrt(ak.num(sorter)))
    squares = ak.to_numpy(ak.mean(events.trk_v2, axis=1)) ** 2
    rows = observed(results, "x")
    assert len(rows) == 4
    for row in rows:
        in_class = ak.to_numpy(
            (events.cent >= row["centrality"][0]) & (events.cent < row["centrality"][1])
        )
        is_low = q < np.quantile(q[in_class], 0.2)
        assert agrees(row, squares[in_class & (is_low == (row["shape"] == [0, 20]))].mean())
    assert warned(analyze(events, **sections), "50% of reference")
