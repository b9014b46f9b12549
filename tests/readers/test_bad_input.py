import errno
import json
import os
import shutil
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import TOY, analyze, assert_same, config, flat, spoil_last_basket, write_tree

import flowcumulants as fc
from flowcumulants.sums import format2


@pytest.fixture
def setup(cli):
    Path("a.toml").write_text(
        config(input={"tree": "events"}, differential={"x": {"pt": [0, 1, 50, 60]}}).to_toml()
    )
    return cli


def spoil(kind, good, events):
    if kind == "truncated":
        Path("bad.root").write_bytes(Path(good).read_bytes()[:-2000])
    elif kind in ("text", "empty"):
        Path("bad.root").write_text("hello" * (kind == "text"))
    elif kind == "corrupt":
        spoil_last_basket(write_tree("bad.root", {"events": events[:300]}, basket=100))
    elif kind == "no tree":
        write_tree("bad.root", {"Events": events[:5]})
    elif kind == "no branch":
        write_tree(
            "bad.root",
            {"events": {key.replace("_phi", "Phi"): events[key][:5] for key in TOY.values()}},
        )
    elif kind == "unequal":
        write_tree(
            "bad.root", {"events": ak.with_field(events[:5], events.trk_pt[:5, 1:], "trk_pt")}
        )


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("missing", "no such file"),
        ("truncated", "truncated"),
        ("text", "not a ROOT file"),
        ("empty", "it is empty"),
        ("corrupt", "cannot read the branch trk_phi"),
        ("no tree", "Did you mean 'Events'"),
        ("no branch", "Did you mean 'trkPhi'"),
        ("unequal", "unequal length"),
    ],
)
def test_a_bad_file_stops_the_run_or_is_skipped_whole(setup, files, events, kind, message):
    spoil(kind, files[0], events)
    outcome = setup("run", "a.toml", files[1], "bad.root")
    assert (
        outcome.status == 2
        and outcome.err.startswith("Error: bad.root: ")
        and message in outcome.err
    )
    assert not os.path.exists("flow.root")
    outcome = setup(
        "run",
        "a.toml",
        "bad.root",
        files[1],
        "--skip-bad-files",
        "--chunk-size",
        100,
        "--json",
        "flow.json",
    )
    assert outcome.status == 0 and "bad.root" in outcome.out
    assert list(json.loads(Path("flow.json").read_text())["skipped_files"]) == ["bad.root"]
    assert_same(fc.finish("flow.root"), fc.analyze(files[1], "a.toml"))
    assert "every file is bad" in setup("run", "a.toml", "bad.root", "--skip-bad-files").err


def test_a_file_given_twice(setup, files):
    shutil.copy(files[0], "copy.root")
    os.symlink(files[0], "link.root")
    for again in (files[0], "copy.root", "link.root"):
        outcome = setup("run", "a.toml", files[0], again)
        assert outcome.status == 2 and "given twice" in outcome.err


def test_particles_without_an_azimuth_are_counted(events):
    bad = {
        "trk_phi": [np.nan, 0, 0, np.inf, 0],
        "trk_pt": [1, 0, 1, 1, -1],
        "trk_y": [0, 0, -np.inf, 0, 0],
        "trk_pid": [211] * 5,
    }
    spoiled = {
        key: ak.concatenate([events[key], ak.Array([values] * len(events))], axis=1)
        for key, values in bad.items()
    }
    results = analyze(spoiled)
    assert_same(results, analyze(events))
    assert results.account["particles"]["left_out"] == {
        "pT = 0 or a value not finite": 4 * len(events),
        "pT is negative": len(events),
    }


def test_the_account_adds_up(events, full_config):
    account = fc.fill(
        events, full_config.replace(reference={"multiplicity": 120, "weight": "sqrt(y + 0.9)"})
    ).account
    for section in (account["events"], account["particles"], account["selections"]["protons"]):
        assert (
            section["read"]
            == section["used"] + sum(section["left_out"].values())
            > section["used"]
            > 0
        )
    assert account["particles"]["used"] == 120 * account["events"]["used"]


def test_degrees_are_refused_with_the_fix(events):
    degrees = ak.with_field(events, events.trk_phi * 180 / np.pi, "trk_phi")
    with pytest.raises(fc.FlowError, match=r'degrees, write phi = "radians\(trk_phi\)"'):
        analyze(degrees)
    assert fc.analyze(
        degrees, config().replace(particles={"phi": "radians(trk_phi)"})
    ).events == len(events)


def test_weights_that_overflow(events):
    with pytest.raises(fc.FlowError, match="overflow"):
        analyze(events, reference={"weight": "1e200"})


@pytest.mark.parametrize("method", ["series", "points", "qcumulant"])
@pytest.mark.parametrize("kept", ["no event", "empty events", "one event", "empty bin"])
def test_emptiness_gives_notes_and_never_a_nan(setup, events, full_config, method, kept):
    lists = {key: events[key][:, :0] if "trk" in key else events[key] for key in events.fields}
    write_tree(
        "f.root",
        {
            "events": {"no event": events[:0], "empty events": lists, "one event": events[:1]}.get(
                kept, events
            )
        },
    )
    settings = full_config.replace(
        reference={"method": method, "r0": 1.0, "multiplicity": "all"},
        differential={"x": {"pt": [50, 60]}},
    )
    Path("b.toml").write_text(settings.to_toml())
    outcome = setup("run", "b.toml", "f.root", "--json", "flow.json")
    assert outcome.status == 0 and "undefined" in outcome.out
    rows = json.loads(Path("flow.json").read_text(), parse_constant=pytest.fail)["rows"]
    assert {row["value"] for row in rows if row["selection"] == "x"} == {None}
    with uproot.open("flow.root") as file:
        for name in file.keys(filter_classname="TH*"):
            assert np.isfinite(file[name].values()).all() and (
                "sums" in name or np.isfinite(file[name].errors()).all()
            )


def test_outputs_are_checked_first_and_never_replace_input(setup, files):
    shutil.copy(files[0], "data.root")
    before = Path("data.root").read_bytes()
    cases = {
        ("data.root", "-o", "data.root"): "is an input",
        ("data.root", "--json", "a.toml"): "is an input",
        (files[1], "-o", "data.root"): "holds trees",
        ("data.root", "-o", "x", "--json", "x"): "two outputs",
        ("missing.root", "-o", "nowhere/flow.root"): "no folder",
        ("data.root", "-o", "."): "folder or a device",
    }
    for arguments, message in cases.items():
        outcome = setup("run", "a.toml", *arguments)
        assert outcome.status == 2 and message in outcome.err
    with pytest.raises(fc.FlowError, match="holds trees"):
        fc.analyze("data.root").write("data.root")
    assert Path("data.root").read_bytes() == before


@pytest.mark.parametrize(
    ("accident", "status"),
    [(OSError(errno.ENOSPC, "No space left on device"), 2), (KeyboardInterrupt(), 130)],
)
def test_an_accident_while_writing_leaves_the_older_file_whole(
    setup, files, monkeypatch, accident, status
):
    setup("run", "a.toml", files[0])
    before = Path("flow.root").read_bytes()

    def fail(*arguments):
        raise accident

    monkeypatch.setattr(format2, "put", fail)
    assert setup("run", "a.toml", files[1]).status == status
    assert Path("flow.root").read_bytes() == before
    assert sorted(os.listdir()) == ["a.toml", "flow.root"]


def test_unknown_codes_are_warned_of(events):
    odd = ak.with_field(events, ak.where(events.trk_pid == 211, 211, 123456789), "trk_pid")
    results = analyze(odd, reference={"cut": "charge != 0"})
    assert results.account["particles"]["used"] == (flat(events.trk_pid) == 211).sum()
    assert any("charge of PDG code 123456789" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ({"weight": 0}, "is 0 for every particle"),
        ({"cut": "pt < 0", "method": "qcumulant"}, "No reference particle"),
    ],
)
def test_nothing_to_measure_is_explained(events, reference, message):
    results = analyze(events, reference=reference)
    assert message in results.warnings[0] and {
        row["value"] for row in results.select(quantity="V")
    } == {None}


def test_an_unknown_name_lists_the_derived_ones(events):
    with pytest.raises(
        fc.FlowError, match="no field 'eta'.*you can use phi, pt, y, mass, species, charge"
    ):
        analyze(events, reference={"cut": "abs(eta) < 1"})
