"""What must not change a result."""

import gc
import pickle

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import TOY, analyze, assert_same, config, maps_of, one, write_tree
from hypothesis import given
from hypothesis import strategies as st

import flowcumulants as fc
from flowcumulants.analysis import filling
from flowcumulants.backends import numpy_backend
from flowcumulants.backends.backend import Summands, Terms
from flowcumulants.backends.compiled import numba_backend
from flowcumulants.expressions.branches import Branches
from flowcumulants.expressions.evaluate import evaluate
from flowcumulants.math import random
from flowcumulants.observables.framework.sample import Sample
from flowcumulants.readers.arrays import ArrayChunk
from flowcumulants.readers.root import pieces
from flowcumulants.selection.scope import Scope


@pytest.mark.parametrize(
    "reference",
    [
        {},
        {"multiplicity": "all", "orders": [2, 4, 6, 8, 10, 12], "correction": "1 + pt"},
        {"method": "points", "r0": 1.0},
        {"method": "points", "r0": 1.0, "multiplicity": "all", "correction": "1 + pt", "q_max": 11},
        {"method": "qcumulant", "multiplicity": "all"},
        {"method": "qcumulant", "gap": 0.3, "multiplicity": 70, "correction": "1 + pt"},
    ],
)
def test_the_back_ends_agree(events, full_config, reference):
    settings = full_config.replace(reference=reference)
    first, second = (
        fc.analyze(events, settings, backend=backend) for backend in ("numba", "numpy")
    )
    assert_same(first, second, 1e-5 if reference.get("method") == "points" else 1e-8)
    assert first.account == second.account
    assert maps_of(first) == maps_of(second)


def test_the_back_ends_agree_on_many_bins_and_large_events(events):
    large = ak.Array(
        {
            name: ak.flatten(ak.unflatten(events[name], 12), axis=2)
            for name in events.fields
            if "trk" in name
        }
    )
    bins = {
        "pt": {"bins": 30, "start": 0.2, "stop": 1.1},
        "y": [-0.9, -0.899, 0, 0.5],
        "grid": True,
    }
    assert_same(
        *(analyze(large, backend, differential={"x": bins}) for backend in ("numba", "numpy"))
    )


@pytest.mark.parametrize(
    "changes", [{}, {"events": {"rotate": True}}, {"reference": {"method": "points", "r0": 1.5}}]
)
def test_chunks_file_order_and_splitting(events, files, full_config, tmp_path, changes):
    settings = full_config.replace(**changes)
    tolerance = 1e-5 if "reference" in changes else 1e-8
    whole = fc.analyze(write_tree(tmp_path / "whole.root", {"events": events}), settings)
    assert_same(
        whole, fc.analyze(files[::-1], settings.replace(input={"chunk_size": 77})), tolerance
    )
    assert_same(
        whole,
        fc.analyze(events[np.random.default_rng(0).permutation(len(events))], settings),
        tolerance,
    )
    parts = [
        pickle.loads(pickle.dumps(fc.fill(part, settings)))
        for part in (events[:1], events[1:700], events[700:], events[:0])
    ]
    assert_same(whole, fc.finish(sum(parts)), tolerance)
    assert parts[1].events < whole.events  # adding left its operands alone


@pytest.mark.parametrize("layout", ["events", "particles"])
@pytest.mark.parametrize("cut", ["cent < 10", "cent > 20", "cent < 30 && sum(trk_pt) >= 0"])
def test_an_event_cut_is_the_same_as_never_having_those_events(
    events, tmp_path, monkeypatch, layout, cut
):
    """Pieces are joined, and batches go by the events that are kept, which all lie at one end."""
    monkeypatch.setattr(pieces, "_NUMBERS_PER_PIECE", 10_000)
    monkeypatch.setattr(pieces, "_NUMBERS_PER_JOINED_PIECE", 100_000)
    monkeypatch.setattr(filling, "_EVENTS_AT_ONCE", 60)
    events, settings = (
        events[np.argsort(events.cent)],
        config(differential={"x": {"pt": [0, 0.5, 9]}}),
    )
    kept = events[
        {"cent < 10": events.cent < 10, "cent > 20": events.cent > 20}.get(cut, events.cent < 30)
    ]
    expected = fc.analyze(kept, settings)
    if layout == "events":
        path = write_tree(tmp_path / "a.root", {"t": events}, basket=100)
    else:
        rows = {name: ak.flatten(events[name]) for name in TOY.values()}
        rows["index"] = np.arange(len(events)).repeat(ak.num(events.trk_pt))
        path = write_tree(
            tmp_path / "a.root", {"t": rows, "e": {"cent": events.cent}}, basket=20_000
        )
        settings = settings.replace(input={"event_index": "index", "event_tree": "e"})
    found = fc.analyze(path, settings.replace(input={"tree": "t"}, events={"cut": cut}))
    assert_same(found, expected)
    assert found.sums.contents.nominal.tally["events", "read"] == len(events)
    assert maps_of(found) == maps_of(expected)


def test_the_seed_changes_the_draw(events, full_config):
    values = {
        one(
            fc.analyze(events, full_config.replace(events={"seed": seed})),
            "c",
            2,
            centrality=[0, 50],
        )["value"]
        for seed in (0, 1)
    }
    assert len(values) == 2


@pytest.mark.parametrize("method", ["series", "points", "qcumulant"])
def test_doubling_every_correction_changes_nothing(events, full_config, method):
    settings = [
        full_config.replace(reference={"method": method, "r0": 1.0, "correction": c})
        for c in ("1 + pt", "2 + 2 * pt")
    ]
    assert_same(*(fc.analyze(events, each) for each in settings))


@pytest.mark.parametrize("shift", [2 * np.pi, -2 * np.pi, 100 * np.pi])
def test_phi_in_any_range(events, shift):
    moved = fc.analyze(events, config().replace(particles={"phi": f"trk_phi + {shift!r}"}))
    plain = analyze(events)
    assert one(moved, "V", 4)["value"] == pytest.approx(one(plain, "V", 4)["value"], rel=1e-10)
    assert maps_of(moved) == maps_of(plain)


def test_points_tend_to_the_series_as_r0_shrinks(events):
    bins = {"x": {"pt": [0, 5]}}
    exact = analyze(events, differential=bins)
    for quantity, order, power in (("c", 6, 2), ("c", 4, 4), ("d", 4, 4)):
        results = (
            analyze(events, differential=bins, reference={"method": "points", "r0": r0})
            for r0 in (0.6, 0.3)
        )
        wide, narrow = (
            one(r, quantity, order)["value"] / one(exact, quantity, order)["value"] - 1
            for r in results
        )
        assert abs(narrow) < 0.02
        assert wide / narrow == pytest.approx(
            2**power, rel=0.1
        )  # the first term beyond three rings


def test_the_compiled_sine_and_cosine():
    phi, terms = np.random.default_rng(0).uniform(-20, 20, 1000), Terms()
    terms.add([], 1)
    table = np.zeros((1000, terms.width))
    numba_backend.event_sums(Summands(phi, np.arange(1001), [], terms, 0), table)
    np.testing.assert_allclose(table[:, 0] + 1j * table[:, 1], np.exp(1j * phi), atol=2e-15, rtol=0)


@given(
    st.lists(
        st.floats(-1e3, 1e3, allow_subnormal=False).map(lambda x: round(x, 6)),
        min_size=2,
        max_size=20,
        unique=True,
    )
)
def test_bins_include_their_lower_edge_only(edges):
    edges = tuple(sorted(edges))
    values = np.concatenate(
        [
            edges,
            np.nextafter(edges, -np.inf),
            np.nextafter(edges, np.inf),
            [-1e300, 1e300, np.inf, -np.inf, np.nan],
        ]
    )
    expected = [
        next((i + 3 for i in range(len(edges) - 1) if edges[i] <= x < edges[i + 1]), 99)
        for x in values
    ]
    for backend in (numba_backend, numpy_backend):
        assert backend.find_bins(values, edges, 3, 99).tolist() == expected


@pytest.mark.parametrize("symbol", ["<", "<=", ">", ">="])
def test_cuts_in_single_precision_are_those_in_double(symbol):
    x = np.array(
        [
            each
            for bound in (0.2, 0.3, 0.5)
            for each in np.nextafter(np.float32(bound), np.float32([0, bound, 1]))
        ]
    )
    names = Branches(ArrayChunk(ak.Array({"x": x, "wide": x.astype(float)})))
    for text in (
        f"x {symbol} 0.2",
        f"0.3 {symbol} abs(x)",
        f"-x {symbol} -0.5",
        f"x {symbol} 1e300",
    ):
        assert (
            evaluate(text, names).values.tolist()
            == evaluate(text.replace("x", "wide"), names).values.tolist()
        )


def test_the_draw_takes_m_and_favours_no_particle():
    events = 20_000
    hashes = random.mix(np.arange(events, dtype=np.uint64))
    taken = (
        random.draw(hashes, np.arange(events + 1) * 10, np.full(events, 4)).reshape(events, 10)
        * 1.0
    )
    assert (taken.sum(axis=1) == 4).all()
    expected = np.where(np.eye(10), 0.4, 4 / 10 * 3 / 9)
    assert (
        np.abs(taken.T @ taken / events - expected)
        < 4.5 * np.sqrt(expected * (1 - expected) / events)
    ).all()


@pytest.mark.parametrize("cut", ["cent < 10", "cent < 99"])
def test_no_batch_waits_for_the_garbage_collector(events, tmp_path, cut):
    """The collector counts objects and not bytes, so cycles would let gigabytes pile up."""
    with uproot.recreate(tmp_path / "efficiency.root") as file:
        file["all"] = np.array([0.9]), np.array([0.0, 99.0])
    settings = config(
        events={"cut": cut, "shape": {"value": "q(A, 2)", "percentiles": [0, 50, 100]}},
        reference={
            "correction": {
                "file": str(tmp_path / "efficiency.root"),
                "efficiency": "all",
                "axes": ["pt"],
            }
        },
        subevents={"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}},
        observables={"plane": "EP(2, A(2), B(2))", "zeros": "LYZ(2)", "sc": "SC(2, 3)"},
        variations={"tight": {"reference": {"cut": "pt > 0.1"}}},
    )
    gc.collect()
    gc.disable()
    try:
        assert fc.analyze(events, settings).events
        assert [each for each in gc.get_objects() if type(each) in (Scope, Sample)] == []
    finally:
        gc.enable()


@pytest.mark.parametrize("share", [0, 0.01, 0.5])
@pytest.mark.parametrize("size", [5, 800, 805])
def test_places_in_sparse_and_dense_masks(share, size):
    mask, offsets = np.random.default_rng(0).random(size) < share, np.array([0, 0, size // 2, size])
    mask[-1] = share > 0
    places, starts = numba_backend.indices_within(mask, offsets)
    assert places.tolist() == [j for j in range(size) if mask[j]]
    assert starts.tolist() == [mask[:offset].sum() for offset in offsets]
