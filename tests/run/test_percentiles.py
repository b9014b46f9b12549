"""Centrality percentiles: where their limits come from, and what `finish` says of them."""

import re
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from helpers import kinds, warned, write_tree

import flowcumulants as fc
from flowcumulants.config.file import loads
from flowcumulants.math import distribution
from flowcumulants.readers.arrays import ArrayChunk

PERCENTILES = [0, 5, 10, 40, 80]
ON_SHARES = {"misplaced percentiles", "widely tied percentiles", "percentiles differ between runs"}


def sample(count, seed=0, **columns):
    """Events of two particles, with a true centrality and a `signal` that halves every 15%."""
    rng = np.random.default_rng(seed)
    true = rng.uniform(0, 100, count)
    phi = ak.unflatten(rng.uniform(0, 2 * np.pi, 2 * count), 2)
    return ak.Array(
        {"phi": ak.from_regular(phi), "actual": true, "signal": 2000 * 2 ** (-true / 15), **columns}
    )


def settings(variations=None, events=None, **centrality):
    return {
        "particles": {"phi": "phi"},
        "events": {
            "centrality": {"value": "signal", "percentiles": PERCENTILES, **centrality},
            **(events or {}),
        },
        "reference": {"orders": [2], "method": "qcumulant"},
        "acceptance": {"correct": False, "maps": False},
        "variations": variations,
    }


def analyze(source, config, **options):
    return fc.analyze(source, config, backend="numpy", **options)


def above(values, limits, weights=None):
    return [100 * np.average(np.asarray(values) > limit, weights=weights) for limit in limits]


def test_ordered_files_give_the_percentiles_of_all_events(tmp_path):
    events = sample(120_000)
    events = events[np.argsort(events.actual)]
    parts = [events[start : start + 10_000] for start in range(0, len(events), 10_000)]
    files = [
        write_tree(tmp_path / f"{number}.root", {"t": part}) for number, part in enumerate(parts)
    ]
    config = settings(percentiles=[0, 0.02, 10, 60])
    results = analyze(files, config | {"input": {"tree": "t"}})
    at = results.config.events.centrality.at
    assert above(events.signal, at[1:]) == pytest.approx([0.02, 10, 60], abs=1e-9)
    assert not kinds(results) & ON_SHARES
    again = fc.fill(
        files[::-1],
        config | {"input": {"tree": "t", "chunk_size": 7000}},
        backend="numpy",
        workers=2,
    )
    assert again.config.events.centrality.at == at


def test_weights_and_cuts_count_with_or_without_the_particles():
    events = sample(5000, vz=np.linspace(-2, 2, 5000))
    events["w"] = 0.1 + events.actual
    cuts = {"weight": "w", "cut": "actual < 90", "vertex": {"value": "vz", "edges": [-1, 1]}}
    from_branches = fc.fill(
        events, settings(events=cuts), backend="numpy"
    ).config.events.centrality.at
    cuts["cut"] += " && multiplicity > 0"
    assert (
        fc.fill(events, settings(events=cuts), backend="numpy").config.events.centrality.at
        == from_branches
    )
    kept = events[(events.actual < 90) & (abs(events.vz) < 1)]
    one_event = 100 * ak.max(kept.w) / ak.sum(kept.w)
    assert above(kept.signal, from_branches[1:], kept.w) == pytest.approx(
        PERCENTILES[1:], abs=one_event / 2
    )


def test_the_pass_reads_no_particles_and_serves_all_variations(monkeypatch):
    from flowcumulants.api import start
    from flowcumulants.executors.options import Options

    variations = {"a": {"reference": {"cut": "phi > 1"}}, "b": {"events": {"cut": "signal > 40"}}}
    analysis = start(sample(2000), settings(variations), Options("numpy"))
    read = []
    field = ArrayChunk.field
    monkeypatch.setattr(
        ArrayChunk, "field", lambda chunk, path, name: read.append(path) or field(chunk, path, name)
    )
    config = analysis.prepare()
    assert read == [("signal",)]
    assert config.variation("a").events.centrality == config.events.centrality
    assert config.variation("b").events.centrality.at[-1] > config.events.centrality.at[-1]


def test_memory_is_bounded_and_the_order_does_not_matter(monkeypatch):
    monkeypatch.setattr(distribution, "MOST_ENTRIES", 4096)
    values = np.random.default_rng(1).normal(size=100_000)
    found = []
    for ordered, parts in ((values, 7), (np.sort(values), 100)):
        total = distribution.Distribution()
        for part in np.array_split(ordered, parts):
            more = distribution.Distribution()
            more.fill(np.zeros((len(part), 1), int), part, np.full(len(part), 0.1))
            total += more
        ((_, histogram),) = total.by_group()
        assert len(histogram.low) <= 4096
        found.append(distribution.values_at(histogram, [0.0002, 0.3, 0.9]))
    assert found[0] == found[1]
    # An entry holds some hundred events at most, and the place within it is binomial.
    assert [np.sum(values < limit) for limit in found[0]] == pytest.approx(
        [20, 30_000, 90_000], abs=20
    )


@pytest.fixture(scope="module")
def drifting():
    events = sample(20_000, run=np.repeat([7, 9], 10_000))
    events["signal"] = events.signal * np.where(events.run == 9, 0.8, 1)
    return events


def test_by_run_undoes_a_drifting_gain(drifting):
    assert warned(analyze(drifting, settings(events={"run": "run"})), "centrality.by_run = true")
    results = analyze(drifting, settings(events={"run": "run"}, by_run=True))
    assert not kinds(results) & ON_SHARES
    for run, at in results.config.events.centrality.at_by_run.items():
        assert above(drifting.signal[drifting.run == int(run)], at[1:]) == pytest.approx(
            PERCENTILES[1:], abs=1e-9
        )
    jobs = [
        fc.fill(part, results.config, backend="numpy")
        for part in (drifting[:5000], drifting[5000:])
    ]
    assert fc.finish(jobs).events == results.events == 16_000
    unknown = ak.with_field(drifting[:50], 11, "run")
    with pytest.raises(fc.FlowError, match="no entry for run 11"):
        fc.fill(unknown, results.config, backend="numpy")
    vetoed = results.config.replace(events={"cut": "run != 11"})
    assert fc.fill(unknown, vetoed, backend="numpy").events == 0


def test_runs_that_are_too_small_for_their_own_percentiles():
    events = sample(2000, run=np.arange(2000) // 20)
    config = settings(events={"run": "run"}, by_run=True)
    assert "sparse runs" in [
        note.kind.name for note in fc.fill(events, config, backend="numpy").contents.choices
    ]
    config["events"]["run"] = "floor(run / 20)"
    assert not any(
        note.is_warning for note in fc.fill(events, config, backend="numpy").contents.choices
    )


@pytest.mark.parametrize("by_run", [False, True])
@pytest.mark.parametrize(("value", "anchor"), [("signal", 2000 * 2 ** (-70 / 15)), ("actual", 70)])
def test_an_anchor_makes_up_for_the_trigger(by_run, value, anchor):
    events = sample(20_000, run=np.repeat([1, 2], 10_000))
    seen = events[events.actual < np.where(events.run == 1, 72, 90)]
    percentiles = [0, 10, 40, 70, 100]
    keys = {
        "value": value,
        "highest_first": value == "signal",
        "percentiles": percentiles,
        "by_run": by_run,
    }
    results = analyze(
        seen, settings(events={"run": "run"}, anchor={"value": anchor, "percentile": 70}, **keys)
    )
    centrality = results.config.events.centrality
    for at in centrality.at_by_run.values() if by_run else [centrality.at]:
        true = -15 * np.log2(np.array(at) / 2000) if value == "signal" else at
        assert true[1:3] == pytest.approx([10, 40], abs=3.5 * 35 / np.sqrt(7000))
        assert at[3] == anchor
    assert not kinds(results) & {*ON_SHARES, "anchor drifts"}
    assert results.events == len(seen)
    assert any("70–100% reaches beyond the anchor" in note for note in results.notes)


def test_one_anchor_cannot_serve_runs_of_different_gain(drifting):
    keys = {"events": {"run": "run"}, "by_run": True, "anchor": {"value": 49, "percentile": 80}}
    assert "anchor drifts" in kinds(analyze(drifting, settings(**keys)))
    assert "anchor drifts" not in kinds(
        analyze(drifting, settings(value="signal / (run == 9 ? 0.8 : 1)", **keys))
    )


def test_a_varied_anchor_does_not_inherit_the_limits():
    events = sample(3000)
    anchor = {"value": 49, "percentile": 80}
    at = fc.fill(events, settings(anchor=anchor), backend="numpy").config.events.centrality.at
    moved = {"moved": {"events": {"centrality": {"anchor": {"percentile": 82}}}}}
    config = fc.fill(events, settings(moved, anchor=anchor, at=at), backend="numpy").config
    assert config.events.centrality.at == at
    assert config.variation("moved").events.centrality.at[3] > at[3]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"by_run": True}, "needs to know the run"),
        ({"anchor": {"value": 1, "percentile": 50}}, "percentile 80 lies beyond the anchor"),
        ({"anchor": {"value": 1e6, "percentile": 80}}, "no event has signal above"),
        ({"by_run": True, "percentiles": None, "edges": [0, 1]}, "do not go with edges"),
        ({"by_run": True, "at_by_run": {"x": [5, 4, 3, 2, 1]}}, "run numbers"),
    ],
)
def test_mistaken_keys(keys, words):
    with pytest.raises(fc.FlowError, match=words):
        fc.fill(sample(10), settings(**keys), backend="numpy")


def test_fill_gives_the_text_to_paste(cli, drifting):
    write_tree("a.root", {"t": drifting[::10]})
    config = fc.Config.load(settings(events={"run": "run"}, by_run=True) | {"input": {"tree": "t"}})
    Path("a.toml").write_text(config.to_toml())
    outcome = cli("fill", "a.toml", "a.root", "--backend", "numpy")
    assert outcome.status == 2
    pasted = loads(re.search(r"suggests (.*)\.$", outcome.err, re.DOTALL)[1])["events"][
        "centrality"
    ]
    assert (
        pasted["at_by_run"]
        == fc.fill("a.root", config, backend="numpy").config.events.centrality.at_by_run
    )


def true_limits(gain=1.0):
    return [gain * 2000 * 2 ** (-percentile / 15) for percentile in PERCENTILES]


def test_given_limits_are_compared_with_the_shares():
    events = sample(20_000)
    assert not kinds(analyze(events, settings(at=true_limits()))) & ON_SHARES
    (text,) = warned(analyze(events, settings(at=true_limits(0.85))), "covers the percentiles")
    assert f"0–5% holds {above(events.signal, true_limits(0.85))[1]:.3g}%" in text
    cut_short = events[events.actual < 80]
    assert not kinds(analyze(cut_short, settings(at=true_limits()))) & ON_SHARES


def test_shares_are_weighted():
    events = sample(20_000)
    events["actual"] = (
        100 * (events.actual / 100) ** 2
    )  # central events are enhanced, and weighted back
    events["signal"] = 2000 * 2 ** (-events.actual / 15)
    events["w"] = 1e-9 * np.sqrt(events.actual)
    assert "misplaced percentiles" in kinds(analyze(events, settings(at=true_limits())))
    assert (
        not kinds(analyze(events, settings(at=true_limits(), events={"weight": "w"}))) & ON_SHARES
    )


def test_a_variation_may_cut_harder_within_given_limits():
    tight = {"tight": {"events": {"cut": "signal < 1700"}}}
    assert not kinds(analyze(sample(20_000), settings(tight, at=true_limits()))) & ON_SHARES


@pytest.mark.parametrize(
    ("step", "said"), [(1, set()), (250, {"tied percentiles"}), (1000, {"widely tied percentiles"})]
)
def test_ties(step, said):
    results = analyze(
        sample(20_000), settings(value=f"floor(signal / {step}) * 0.3", percentiles=[0, 5, 10, 20])
    )
    assert {note.kind.name for note in results.remarks if "percentiles" in note.kind.name} == said


def test_a_note_says_which_side_is_included():
    events = sample(2000)
    events["cent9"] = 8 - np.digitize(events.actual, [5, 10, 20, 30, 40, 50, 60, 70, 80])
    results = analyze(events, settings(value="cent9", percentiles=[0, 10, 40], at=[9, 6, 3]))
    assert any(
        "0–10% is above 6; 10–40% is above 3 and up to and including 6." in note
        for note in results.notes
    )
    assert results.events == ak.sum(events.cent9 > 3)
    many = analyze(events[:500], settings(percentiles=list(range(101))))
    assert max(map(len, many.notes)) < 600
