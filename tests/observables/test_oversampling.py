"""Samples of one hydrodynamic event, told from independent events that are aligned or ordered."""

import awkward as ak
import numpy as np
import pytest
from helpers import kinds, one

import flowcumulants as fc


def sampled(flows, counts, rng, **branches):
    """Events with these complex v_2 and numbers of particles."""
    flow = np.repeat(flows, counts)
    phi = start = rng.uniform(-np.pi, np.pi, len(flow))
    for _ in range(6):
        phi = start - np.abs(flow) * np.sin(2 * phi)
    return ak.Array({"phi": ak.unflatten(phi + np.angle(flow) / 2, counts), **branches})


def fluctuating(mean, width, size, rng):
    return mean + width * (rng.normal(size=size) + 1j * rng.normal(size=size))


def measure(source, chunk_size=None, **events):
    reference = {"orders": [2], "method": "qcumulant"}
    config = {"particles": {"phi": "phi"}, "events": events, "reference": reference}
    return fc.analyze(source, config | {"input": {"chunk_size": chunk_size}}, backend="numpy")


@pytest.mark.parametrize(("is_turned", "chunk_size"), [(False, 100), (False, None), (True, None)])
def test_samples_are_noticed_however_they_are_turned(is_turned, chunk_size):
    rng = np.random.default_rng(1)
    surfaces = fluctuating(0.1, 0.05, 50, rng)
    flows = np.repeat(surfaces, 100) * np.exp(2j * np.pi * rng.random(5000) * is_turned)
    events = sampled(flows, rng.poisson(60, 5000), rng, surface=np.arange(5000) // 100)
    results = measure(events, chunk_size, rotate=not is_turned)
    (note,) = (note for note in results.remarks if note.kind.name == "oversampled")
    right = np.std(np.abs(surfaces) ** 2, ddof=1) / np.sqrt(50)
    # The errors of the jackknife and of the note's factor are 13% and about 20%.
    assert note.values["factor"] * one(results, "V_power", 2)["error"] == pytest.approx(
        right, rel=0.5
    )
    assert 50 < note.values["samples"] < 200
    assert not measure(events, chunk_size, rotate=not is_turned, sample_of="surface").warnings
    assert "oversampled" in kinds(
        measure(events, chunk_size, rotate=True, sample_of="floor(sum(phi) * 1e6)")
    )


@pytest.mark.parametrize(
    "order", ["aligned", "by b", "in shuffled slices", "in slices with b alone", "by flow alone"]
)
def test_independent_events_are_quiet(order):
    rng = np.random.default_rng(2)
    b = np.sort(14 * np.sqrt(rng.random(6000)))
    if order == "aligned":
        b = rng.permutation(b)
    elif "slices" in order:
        b = np.repeat(rng.permutation(np.linspace(1, 14, 20)), 300)
    flows = fluctuating(0.25 * np.sin(b / 6) ** 2, 0.02, 6000, rng)
    counts = rng.poisson(np.full(6000, 60) if "alone" in order else 200 * np.exp(-((b / 8) ** 2)))
    events = sampled(flows, counts, rng, **({"b": b} if "with b" in order else {}))
    for chunk_size in (None, 300):
        assert "oversampled" not in kinds(measure(events, chunk_size, rotate=True))


def test_runs_that_differ_are_not_families():
    """Once they are declared. Each has the flow that a hole of its own would add."""
    rng = np.random.default_rng(3)
    flows = np.repeat(fluctuating(0.1, 0.06, 30, rng), 150)
    events = sampled(flows, np.full(len(flows), 80), rng, period=np.arange(len(flows)) // 150)
    assert "oversampled" in kinds(measure(events))
    assert "oversampled" not in kinds(measure(events, run="period"))
