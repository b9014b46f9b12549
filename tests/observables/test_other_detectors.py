"""A missing run or vertex key, seen in other detectors than the reference's."""

import re

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, is_off, kinds, value_of

from flowcumulants.config.file import loads
from flowcumulants.toy import Toy

PAIRS = {"orders": [2], "method": "qcumulant"}
EVENTS = 4000
STORED = {name: {"vectors": {2: [f"{name}x", f"{name}y"]}} for name in "AB"}
HITS = {name: {"particles": {"phi": f"{name}phi"}} for name in "AB"}


def events_that_move(branch):
    """Even tracks. The offsets of two vectors and the holes of two detectors follow a branch."""
    events = Toy(events=EVENTS, multiplicity=60, flow={2: 0.15}, vertex_range=10).arrays()
    events = ak.with_field(events, np.arange(EVENTS) // 800, "run")
    angle = {"run": 1.3 * events.run, "vz": events.vz / 7, None: np.zeros(EVENTS)}[branch]
    angle = np.asarray(angle)
    psi = ak.to_numpy(events.psi_rp)
    rng = np.random.default_rng(4)
    for name in "AB":
        q = (
            np.exp(2j * psi)
            + 0.8 * np.exp(2j * angle)
            + rng.normal(size=EVENTS)
            + 1j * rng.normal(size=EVENTS)
        )
        phi = start = rng.uniform(-np.pi, np.pi, (EVENTS, 60))
        for _ in range(6):
            phi = start - 0.15 * np.sin(2 * phi)
        phi = phi + psi[:, None]
        is_seen = np.cos(phi - angle[:, None]) < 0.92
        columns = {
            "x": q.real.copy(),
            "y": q.imag.copy(),
            "phi": ak.unflatten(phi[is_seen], is_seen.sum(axis=1)),
        }
        for suffix, values in columns.items():
            events = ak.with_field(events, values, name + suffix)
    return events


def measure(source, subevents, **sections):
    formulas = {"v2": "SP(2, A(2), B(2))", "tracks": "corr(2, -2)"}
    return analyze(
        source, "numpy", reference=PAIRS, subevents=subevents, observables=formulas, **sections
    )


def notes_of(results):
    return [note for note in results.remarks if note.kind.name == "changing detector"]


@pytest.mark.parametrize("subevents", [STORED, HITS])
@pytest.mark.parametrize("branch", ["run", "vz"])
def test_the_missing_key_is_named(branch, subevents):
    events = events_that_move(branch)
    results = measure(events, subevents)
    (note,) = notes_of(results)
    assert is_off(value_of(results, "v2"), 0.15, at_least=0.1)
    assert (note.values["vectors"], note.values["users"]) == ("A(2), B(2)", "v2")
    assert "changing acceptance" not in kinds(results)
    mended = measure(events, subevents, **loads(re.search(r"Set (.*)\.$", note.text)[1]))
    assert agrees(value_of(mended, "v2"), 0.15) and not notes_of(mended)


def test_neighbouring_events_show_it_without_a_branch():
    (note,) = notes_of(measure(ak.without_field(events_that_move("run"), "run"), STORED))
    assert "as neighbouring events show" in note.text


def test_a_selection_in_another_list():
    results = analyze(
        events_that_move("run"), "numpy", reference=PAIRS, differential={"hits": HITS["A"]}
    )
    (note,) = notes_of(results)
    assert note.values["users"] == "v' of hits"


@pytest.mark.parametrize("subevents", [STORED, HITS])
def test_an_offset_that_stays_is_no_drift(subevents):
    assert not notes_of(measure(events_that_move(None), subevents))


def test_sparse_narrow_classes_are_no_drift():
    """Each chunk breaks the chain of neighbours in each narrow class, which biases their sum."""
    events = Toy(events=3000, multiplicity=160, spread=0.9, flow={2: 0.15}).arrays()
    halves = {"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}}
    results = measure(events, halves, events={"narrow": {"width": 1}}, input={"chunk_size": 300})
    assert not notes_of(results)
