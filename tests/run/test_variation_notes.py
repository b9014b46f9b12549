"""Variations that measure something else: what is said, and that the remedy works."""

import json
import re

import awkward as ak
import numpy as np
import pytest
from helpers import analyze

from flowcumulants.toy import Toy

PAIRS = {"orders": [2], "method": "qcumulant"}
VETO = {"run": "run", "cut": "abs(vz) < 9 && run not in (3, 17)"}
BY_MULTIPLICITY = {"value": "multiplicity", "edges": [30, 60, 90]}


@pytest.fixture(scope="module")
def events():
    """The flow rises as the multiplicity falls. Run 3 has lost it. nhits plays no part."""

    def of_run(run, flow):
        toy = Toy(
            events=2500,
            multiplicity="130 - cent",
            flow={2: flow},
            vertex_range=10,
            run=run,
            seed=run,
        )
        return toy.arrays()

    found = ak.concatenate([of_run(1, "0.05 + cent / 400"), of_run(3, 0.0)])
    counts = ak.num(found.trk_pt)
    nhits = np.random.default_rng(0).uniform(50, 150, ak.sum(counts))
    return ak.with_field(found, ak.unflatten(nhits, counts), "nhits")


def said(source, variation, reference=(), **sections):
    """The notes that name the variation, and the largest systematic over statistical error."""
    results = analyze(
        source,
        "numpy",
        reference=PAIRS | dict(reference),
        variations={"tried": variation},
        **sections,
    )
    rows = results.select(quantity="V", corrected=True, run=None, variation=None)
    notes = [note for note in results.remarks if "The variation tried" in note.text]
    return notes, max(row["systematic"] / row["error"] for row in rows if row["error"])


def advised(note):
    return json.loads(re.search(r'[Ss]et \S+ = ("[^"]*")', note.text)[1])


@pytest.mark.parametrize("cut", ["abs(vz) < 7", "abs(vz) < 7 && run != 17"])
@pytest.mark.parametrize("chunk_size", [None, 900])
def test_a_dropped_veto(events, cut, chunk_size):
    (note,), size = said(
        events, {"events": {"cut": cut}}, events=VETO, input={"chunk_size": chunk_size}
    )
    assert note.is_warning and "run 3" in note.text
    assert note.values["count"] == ak.sum((events.run == 3) & (abs(events.vz) < 7))
    assert note.size == pytest.approx(size) and size > 10
    notes, size = said(events, {"events": {"cut": advised(note)}}, events=VETO)
    assert not notes and size < 2


def test_a_looser_cut_gets_a_note(events):
    (note,), _ = said(
        events, {"events": {"cut": "abs(vz) < 10 && run not in (3, 17)"}}, events=VETO
    )
    assert not note.is_warning
    assert note.values["count"] == ak.sum((events.run == 1) & (abs(events.vz) >= 9))


def test_a_track_cut_that_moves_the_classes(events):
    def tried(centrality):
        tight = {"reference": {"cut": "nhits > 85"}}
        return said(
            events,
            tight,
            {"cut": "nhits > 70"},
            events={"cut": "run == 1", "centrality": centrality},
        )

    (note,), size = tried(BY_MULTIPLICITY)
    nhits = events.nhits[events.run == 1]
    before, after = (
        np.digitize(ak.sum(nhits > least, axis=1), [30, 60, 90]) % 3 for least in (70, 85)
    )
    assert note.is_warning and size > 4
    assert note.values["count"] == ak.sum(before != after)
    notes, size = tried(BY_MULTIPLICITY | {"value": advised(note)})
    assert not notes and size < 2


def test_a_track_cut_that_moves_the_event_shapes(events):
    def notes(**sorter):
        shape = {"value": "q(S, 2)", "edges": [0, 1, 99]}
        tight = {"reference": {"cut": "nhits > 85"}}
        return said(
            events, tight, events={"shape": shape}, subevents={"S": {"cut": "y < 0"} | sorter}
        )[0]

    (note,) = notes()
    assert note.is_warning and 'within = "all"' in note.text
    assert not notes(within="all")


def test_percentiles_move_only_if_the_cut_follows_the_centrality(events):
    centrality = {"value": "multiplicity", "percentiles": [0, 10, 40, 100]}
    assert not said(events, {"events": {"cut": "abs(vz) < 5"}}, events={"centrality": centrality})[
        0
    ]
    central_lost = {"events": {"cut": "cent > 20 || vz > 5"}}
    (note,), _ = said(events, central_lost, events={"centrality": centrality})
    assert note.is_warning and "events.centrality.at" in note.text
    assert not said(
        events, central_lost, events={"centrality": centrality | {"at": [131, 120, 90, 29]}}
    )[0]


def test_another_estimator_gets_a_note(events):
    other = {"events": {"centrality": {"value": "sum(nhits) / 100"}}}
    (note,), _ = said(events, other, events={"centrality": BY_MULTIPLICITY})
    assert not note.is_warning


def test_a_dropped_range_of_the_particles():
    events = Toy(events=1000, multiplicity=100, flow={2: "min(0.2 * pt, 0.3)"}).arrays()
    nominal = {"cut": "pt > 0.5 && abs(y) < 0.9"}
    (note,), size = said(events, {"reference": {"cut": "abs(y) < 0.8"}}, nominal)
    assert note.is_warning and size > 5
    notes, size = said(events, {"reference": {"cut": advised(note)}}, nominal)
    assert not notes and size < 2
