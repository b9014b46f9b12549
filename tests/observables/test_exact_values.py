"""Results against plain loops and closed forms, with uneven weights and higher harmonics.

A toy's truth is known only within its errors, and equal weights or harmonic 1 hide many a wrong
formula. These checks are exact, and use few events.
"""

from itertools import permutations

import awkward as ak
import numpy as np
import pytest
from helpers import observed, value_of
from scipy.special import ndtr

import flowcumulants as fc

EVENTS = 120
TRACKS = {"phi": "phi", "pt": "pt", "eta": "eta"}
WEIGHTED = {"weight": "weight"}
CORRECTED = {"orders": [2], "method": "qcumulant", "correction": "c"}
RAW = {"correct": False}


def draw_events(harmonic, count=EVENTS):
    """Events with strong flow in one harmonic, each a dict. Every quarter in η has particles."""
    rng = np.random.default_rng(harmonic)
    events = []
    for _ in range(count):
        quarter = np.repeat(np.arange(4), rng.integers(3, 6, 4))
        size = len(quarter)
        plane = rng.uniform(-np.pi, np.pi)
        lobe = 2 * np.pi * rng.integers(harmonic, size=size)
        phi = plane + (lobe + rng.vonmises(0, 3, size)) / harmonic
        stored = np.exp(1j * harmonic * plane) + 0.4 * rng.normal(size=2) @ [1, 1j]
        event = {
            "phi": np.angle(np.exp(1j * phi)),
            "pt": rng.uniform(0.2, 2, size),
            "eta": quarter - 2 + rng.uniform(0.1, 0.9, size),
            "c": rng.uniform(0.3, 3, size),
            "weight": rng.uniform(0.2, 3),
            "qx": stored.real,
            "qy": stored.imag,
        }
        events.append(event)
    return events


def measure(events, /, **sections):
    arrays = ak.Array({name: [event[name] for event in events] for name in events[0]})
    defaults = {
        "particles": TRACKS,
        "events": WEIGHTED,
        "reference": CORRECTED,
        "acceptance": RAW,
    }
    return fc.analyze(arrays, defaults | sections, backend="numpy")


def mean_over_tuples(events, *terms):
    """Compute Re ⟨∏ e^{inφ}⟩ over distinct particles, from (quarter in η, n) for each of them."""
    numerator = 0.0
    denominator = 0.0
    for event in events:
        waves = event["weight"]
        counts = event["weight"]
        for quarter in {quarter for quarter, _ in terms}:
            harmonics = [n for own, n in terms if own == quarter]
            members = np.flatnonzero(np.floor(event["eta"]) + 2 == quarter)
            tuples = np.array(list(permutations(members, len(harmonics))))
            c = event["c"][tuples].prod(axis=1)
            waves *= c @ np.exp(1j * event["phi"][tuples] @ harmonics)
            counts *= c.sum()
        numerator += waves.real
        denominator += counts
    return numerator / denominator


@pytest.mark.parametrize("multiple", [1, 2, 3, 4, 5])
def test_the_scalar_product_at_each_multiple(multiple):
    events = draw_events(2)
    n = 2 * multiple
    results = measure(
        events,
        subevents={"A": {"cut": "eta < -1"}, "B": {"cut": "eta > 1"}, "C": {"cut": "0 < eta < 1"}},
        differential={"P": {"cut": "-1 < eta < 0"}},
        observables={"two": f"SP(P({n}), A(2), B(2))", "three": f"SP(P({n}), A(2), B(2), C(2))"},
    )
    A, P, C, B = range(4)
    in_turn = [(A, -2), (B, -2), (A, -2), (B, -2), (A, -2)]
    correlation = mean_over_tuples(events, (P, n), *in_turn[:multiple])
    ab = mean_over_tuples(events, (A, 2), (B, -2))
    ac = mean_over_tuples(events, (A, 2), (C, -2))
    bc = mean_over_tuples(events, (B, 2), (C, -2))

    # Each A in the correlation brings R_A, and each B brings R_B = ⟨AB⟩ / R_A.
    for name, of_a in (("two", np.sqrt(ab)), ("three", np.sqrt(ab * ac / bc))):
        resolution = np.prod([of_a if side == A else ab / of_a for side, _ in in_turn[:multiple]])
        assert value_of(results, f"{name}_resolution")["value"] == pytest.approx(resolution)
        assert value_of(results, name)["value"] == pytest.approx(correlation / resolution)


@pytest.mark.parametrize("harmonic", [2, 3])
def test_a_stored_vector_turns_with_its_event(harmonic):
    events = draw_events(harmonic)
    results = measure(
        events,
        events=WEIGHTED | {"rotate": True},
        subevents={"A": {"vectors": {harmonic: ["qx", "qy"]}}},
        observables={"product": f"corr({harmonic}, A(-{harmonic}))"},
    )
    numerator = 0.0
    denominator = 0.0
    for event in events:  # as they were before the rotation, which must change nothing
        tracks = event["c"] @ np.exp(1j * harmonic * event["phi"])
        numerator += event["weight"] * (tracks * (event["qx"] - 1j * event["qy"])).real
        denominator += event["weight"] * event["c"].sum()
    assert value_of(results, "product")["value"] == pytest.approx(numerator / denominator)


def test_the_yield_of_a_mass_fit_is_weighted():
    """Each event has a candidate in each bin, whose correction is that bin's share of the model."""
    edges = np.linspace(1.0, 1.2, 21)
    centres = (edges[1:] + edges[:-1]) / 2
    signal = 30 * np.diff(ndtr((edges - 1.093) / 0.012))
    background = 2 + 5 * (centres - 1)
    rng = np.random.default_rng(0)
    events = draw_events(2)
    for event in events:
        event["scale"] = rng.uniform(0.5, 4)
        event["v0_phi"] = rng.uniform(-np.pi, np.pi, len(centres))
        event["v0_m"] = centres
        event["v0_c"] = event["scale"] * (signal + background)
    candidates = {
        "particles": {"phi": "v0_phi", "mass": "v0_m"},
        "correction": "v0_c",
        "axes": {"mass": {"value": "mass", "edges": edges.tolist()}},
        "fit": {"axis": "mass", "peak": [1.07, 1.12]},
    }
    results = measure(events, differential={"v0": candidates})

    weights = np.array([event["weight"] * event["scale"] for event in events])
    in_window = (centres > 1.07) & (centres < 1.12)
    expected = {
        "yield": 30 * weights.sum(),
        "purity": signal[in_window].sum() / (signal + background)[in_window].sum(),
        "centre": 1.093,
        "width": 0.012,
    }
    for quantity, value in expected.items():
        (row,) = results.select(quantity=quantity)
        assert row["value"] == pytest.approx(value, rel=1e-5)

    (figure,) = (sketch for sketch in results.sketches if sketch.name.startswith("fit."))
    data, fit, _ = figure.panels[0].layers[0].curves
    assert data.y == pytest.approx(weights.sum() * (signal + background))
    assert data.errors == pytest.approx(np.sqrt(weights @ weights) * (signal + background))
    assert fit.y == pytest.approx(data.y, rel=1e-5)


@pytest.mark.parametrize("whose_mass", ["list", "sub-event"])
def test_the_rapidity_from_eta_and_mass(whose_mass):
    events = draw_events(2)
    mass = 0.938
    if whose_mass == "list":
        sections = {"particles": TRACKS | {"mass": str(mass)}, "subevents": {"S": {}}}
    else:
        sections = {"subevents": {"S": {"mass": mass}}}
    results = measure(events, observables={"square": "corr(S(y * y))"}, **sections)

    squares = []
    weights = []
    for event in events:
        pz = event["pt"] * np.sinh(event["eta"])
        energy = np.sqrt(mass**2 + event["pt"] ** 2 + pz**2)
        y = np.log((energy + pz) / (energy - pz)) / 2
        squares.extend(y**2)
        weights.extend(event["weight"] * event["c"])
    assert value_of(results, "square")["value"] == pytest.approx(np.average(squares, None, weights))


def calibrated_angles(xy, weights):
    """Give mΨ of vectors (event, 2), recentred, of equal widths, and shifted with 12 terms."""
    centred = xy - np.average(xy, axis=0, weights=weights)
    variances, axes = np.linalg.eigh(np.cov(centred.T, aweights=weights))
    x, y = (centred @ axes / np.sqrt(variances) @ axes.T).T
    angles = np.arctan2(y, x)
    shifted = angles.copy()
    for k in range(1, 13):
        mean_cos = np.average(np.cos(k * angles), weights=weights)
        mean_sin = np.average(np.sin(k * angles), weights=weights)
        shifted += 2 / k * (mean_cos * np.sin(k * angles) - mean_sin * np.cos(k * angles))
    return shifted


def test_planes_are_recentred_widened_and_shifted():
    """The detectors' response is not linear, so that only the shifts can flatten their planes."""
    rng = np.random.default_rng(1)
    events = draw_events(3, count=300)
    for event in events:
        x, y = np.array([event["qx"], event["qy"]]) + 0.3 * rng.normal(size=2)
        event["ax"] = np.exp(0.6 * x)
        event["ay"] = 0.7 * y + 0.2 * x - 0.4
        event["bx"] = 1.5 * event["qx"] + 0.3 * event["qy"] ** 2
        event["by"] = event["qy"] + 0.5
    results = measure(
        events,
        acceptance={"correct": True},
        subevents={"A": {"vectors": {3: ["ax", "ay"]}}, "B": {"vectors": {3: ["bx", "by"]}}},
        observables={"flow": "EP(3, A(3), B(3))"},
    )
    weights = np.array([event["weight"] for event in events])
    a = calibrated_angles(np.array([(event["ax"], event["ay"]) for event in events]), weights)
    b = calibrated_angles(np.array([(event["bx"], event["by"]) for event in events]), weights)
    resolution = np.sqrt(np.average(np.cos(a - b), weights=weights))
    assert value_of(results, "flow_resolution")["value"] == pytest.approx(resolution)


def test_q_is_divided_by_the_root_of_the_squared_corrections():
    events = draw_events(3)
    edges = [0, 1.8, 2.1, 9]
    results = measure(
        events,
        events=WEIGHTED | {"shape": {"value": "q(S, 3)", "edges": edges}, "recentre": False},
        subevents={"S": {"cut": "eta < 0"}, "M": {"cut": "eta > 0"}},
        observables={"mean_pt": "corr(M(pt))"},
    )
    sums = np.zeros((len(edges) - 1, 2))
    for event in events:
        sorts = event["eta"] < 0
        c = event["c"][sorts]
        q = abs(c @ np.exp(3j * event["phi"][sorts])) / np.sqrt(c @ c)
        weights = event["weight"] * event["c"][~sorts]
        sums[np.digitize(q, edges) - 1] += [weights @ event["pt"][~sorts], weights.sum()]
    values = [row["value"] for row in observed(results, "mean_pt")]
    assert values == pytest.approx(sums[:, 0] / sums[:, 1])
