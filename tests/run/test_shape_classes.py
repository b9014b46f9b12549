"""Event-shape classes sort by the flow's size, not by the centrality or the reaction plane."""

import re
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from helpers import kinds, warned, write_tree

import flowcumulants as fc
from flowcumulants.config.file import loads

ON_SHAPES = {"shapes sort by centrality", "shapes select the plane", "misplaced percentiles"}
SHAPE = {"value": "q(S, 2)", "percentiles": [0, 20, 80, 100]}


def noise(rng, count):
    return rng.normal(size=count) + 1j * rng.normal(size=count)


def sample(count=6000, seed=0, slope=0.0, width=0.03, hole=0.0, offset=None):
    """Tracks, and a vector `x`, `y` that sees the flow `V` well. The hole follows the run."""
    rng = np.random.default_rng(seed)
    cent = rng.uniform(0, 10, count)
    run = rng.integers(1, 3, count)
    vz = rng.uniform(-1, 1, count)
    flow = (0.15 + slope * (cent - 5) + width * noise(rng, count)) * np.exp(
        2j * np.pi * rng.random(count)
    )
    event = np.repeat(np.arange(count), 160)
    phi = rng.uniform(0, 2 * np.pi, len(event))
    kept = 1.7 * rng.random(len(event)) < 1 + 2 * (flow[event] * np.exp(-2j * phi)).real
    kept &= (phi - 1.5 * run[event]) % (2 * np.pi) >= hole
    sizes = np.bincount(event[kept], minlength=count)
    vector = flow + 0.02 * noise(rng, count)
    shifted = vector + (offset(run, vz, cent) if offset else 0)
    columns = {"cent": cent, "run": run, "vz": vz, "x": shifted.real, "y": shifted.imag}
    tracks = {
        "phi": ak.unflatten(phi[kept], sizes),
        "side": ak.unflatten(rng.random(kept.sum()), sizes),
    }
    return ak.Array(columns | tracks), flow, vector


def settings(stored=True, variations=None, **events):
    return {
        "particles": {"phi": "phi"},
        "events": {"shape": SHAPE, **events},
        "reference": {
            "orders": [2],
            "method": "qcumulant",
            "cut": None if stored else "side < 0.5",
        },
        "subevents": {
            "S": {"vectors": {"2": ["x", "y"]}}
            if stored
            else {"cut": "side >= 0.5", "within": "all"}
        },
        "acceptance": {"maps": False},
        "variations": variations,
    }


def analyze(source, config, **options):
    return fc.analyze(source, config, backend="numpy", **options)


def flows(results):
    return results.select(quantity="V", corrected=True, run=None, variation=None)


def assert_sorted_like(results, flow, q):
    for row in flows(results):
        low, high = np.percentile(q, row["shape"])
        truth = np.sqrt(np.mean(abs(flow[(q >= low) & (q <= high)]) ** 2))
        assert abs(row["value"] - truth) < 3.5 * row["error"]


def test_percentiles_within_narrow_classes_do_not_sort_by_centrality():
    events, *_ = sample(slope=0.012, width=0)
    centrality = {"value": "cent", "edges": [0, 10]}
    wide = analyze(events, settings(centrality=centrality))
    (text,) = warned(wide, "also sort by centrality")
    assert 'narrow = { value = "cent", width = 1 }' in text
    low, _, high = flows(wide)
    stated = abs(float(re.search(r"by ([-+][\d.e-]+),", text)[1]))
    assert 0.5 < stated / ((high["value"] ** 2 - low["value"] ** 2) / 2) < 2

    narrow = {"value": "cent", "width": 1}
    results = analyze(events, settings(centrality=centrality, narrow=narrow))
    low, _, high = flows(results)
    assert abs(high["value"] - low["value"]) < 3.5 * np.hypot(low["error"], high["error"])
    assert not kinds(results) & ON_SHAPES
    given = analyze(
        events, settings(centrality=centrality, narrow=narrow, shape=wide.config.events.shape)
    )
    assert warned(given, "drop shape.at")


def test_sparse_narrow_classes_borrow_and_unknown_ones_take_the_nearest():
    events, *_ = sample(2000, slope=0.012, width=0)
    config = fc.fill(
        events, settings(narrow={"value": "cent", "width": 0.005}), backend="numpy"
    ).config
    others, _, vector = sample(2000, seed=1, slope=0.012, width=0)
    labels, counts = (
        fc.fill(others, config, backend="numpy")
        .contents.nominal.sheets["groups"]
        .column("events/count")
    )
    for shape, share in enumerate([0.2, 0.6, 0.2]):
        own = labels[:, 1] == shape
        # Limits from 25 events each are off by up to one of them, and both samples scatter.
        assert counts[own].sum() / 2000 == pytest.approx(
            share, abs=1 / 25 + 3.5 * np.sqrt(2 * 0.24 / 2000)
        )
        mean = 0.005 * np.average(labels[own, 4], weights=counts[own])
        assert mean == pytest.approx(5, abs=3.5 * 2.9 * np.sqrt(2 / counts[own].sum()))


def moving(run, vz, cent):
    return 0.1 * 1j**run + 0.06 * (vz > 0) + 0.02j * (cent - 5)


DETECTOR = {
    "run": "run",
    "vertex": {"value": "vz", "edges": [-1, 0, 1]},
    "centrality": {"value": "cent", "edges": [0, 10]},
}


def test_a_stored_vector_is_recentred_by_run_vertex_and_centrality():
    events, flow, vector = sample(offset=moving)
    assert warned(
        analyze(events, settings(recentre=False, **DETECTOR)), "select the reaction plane"
    )
    results = analyze(events, settings(**DETECTOR))
    assert_sorted_like(results, flow, abs(vector))
    assert not kinds(results) & ON_SHAPES
    split = settings(**DETECTOR) | {"input": {"chunk_size": 700}}
    assert fc.fill(events[::-1], split, backend="numpy").config.events == results.config.events
    with pytest.raises(fc.FlowError, match=r"no offsets of q\(S, 2\) for run 5"):
        fc.fill(ak.with_field(events[:50], 5, "run"), results.config, backend="numpy")


def test_tracks_behind_a_moving_hole():
    events, flow, _ = sample(hole=0.8)
    sorter = events.phi[events.side >= 0.5]
    vectors = ak.to_numpy(ak.sum(np.exp(2j * sorter), axis=1))
    sizes = ak.to_numpy(ak.num(sorter))
    start = 1.5 * ak.to_numpy(events.run)
    acceptance = -(np.exp(2j * (start + 0.8)) - np.exp(2j * start)) / 2j / (2 * np.pi - 0.8)
    results = analyze(events, settings(stored=False, run="run"))
    assert_sorted_like(results, flow, abs(vectors - sizes * acceptance) / np.sqrt(sizes))
    assert not kinds(results) & ON_SHAPES
    assert "shapes select the plane" in kinds(
        analyze(events, settings(stored=False, run="run", recentre=False))
    )


def test_an_even_detector_and_rotated_events_are_left_alone():
    events, *_ = sample(2000)
    results = analyze(events, settings(**DETECTOR))
    assert results.config.events.recentre is None
    assert not kinds(results) & ON_SHAPES
    aligned = ak.with_field(events, events.x + 0.2, "x")
    assert fc.fill(aligned, settings(rotate=True), backend="numpy").config.events.recentre is None
    with pytest.raises(fc.FlowError, match="does not go with rotate"):
        fc.Config.load(settings(rotate=True, recentre=True))


def test_jobs_with_fixed_edges_merge_and_are_told(cli):
    events, *_ = sample(3000, offset=moving)
    config = fc.Config.load(settings(shape={"value": "q(S, 2)", "edges": [0, 0.18, 9]}, **DETECTOR))
    jobs = [fc.fill(part, config, backend="numpy") for part in (events[:1000], events[1000:])]
    assert warned(fc.finish(jobs), "set events.recentre = true")
    whole = analyze(events, config)
    assert whole.config.events.offsets and not kinds(whole) & ON_SHAPES

    write_tree("a.root", {"t": events})
    Path("a.toml").write_text(
        config.replace(events={"recentre": True}, input={"tree": "t"}).to_toml()
    )
    outcome = cli("fill", "a.toml", "a.root", "--backend", "numpy")
    pasted = loads(re.search(r"suggests (.*)\.$", outcome.err, re.DOTALL)[1])["events"]
    jobs = [
        fc.fill(part, config.replace(events=pasted), backend="numpy")
        for part in (events[:1000], events[1000:])
    ]
    assert [row["value"] for row in flows(fc.finish(jobs))] == pytest.approx(
        [row["value"] for row in flows(whole)]
    )


def test_q_in_a_cut_is_recentred_only_when_asked():
    events, _, vector = sample(3000, offset=lambda run, vz, cent: np.where(run == 1, 0.2, -0.3))
    config = settings(shape=None, cut="(q(S, 2) > 0.18 && run != 2)")
    assert fc.fill(events, config, backend="numpy").config.events.recentre is None
    config["events"]["recentre"] = True
    expected = np.sum((abs(vector) > 0.18) & (events.run == 1))
    assert fc.fill(events, config, backend="numpy").events == pytest.approx(
        expected, abs=3.5 * np.sqrt(expected)
    )


def test_each_variation_is_settled_as_if_alone():
    events, *_ = sample(2000, offset=lambda run, vz, cent: 0.1)
    variations = {
        "narrow": {"events": {"narrow": {"value": "cent", "width": 2}}},
        "even": {"subevents": {"S": {"vectors": {"2": ["x - 0.1", "y"]}}}},
    }
    given = fc.Config.load(settings(variations=variations))
    together = fc.fill(events, given, backend="numpy").config
    assert together.events.offsets
    for name in variations:
        alone = fc.fill(events, given.variation(name), backend="numpy").config.events
        assert together.variation(name).events.shape == alone.shape
        assert together.variation(name).events.offsets == alone.offsets


def test_settings_for_each_class_are_settled_beside_the_shapes():
    events, *_ = sample(1000, offset=moving)
    centrality = {"value": "cent", "percentiles": [0, 50, 100], "by_run": True}
    config = fc.Config.load(settings(run="run", centrality=centrality))
    sums = fc.fill(
        events, config.replace(reference={"method": "points", "multiplicity": 0.5}), backend="numpy"
    )
    assert len(sums.config.reference.multiplicity) == len(sums.config.events.shape.at) == 2
    assert sums.events == 1000
