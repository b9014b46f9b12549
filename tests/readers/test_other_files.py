"""Parquet, other people's ROOT files, and what `inspect` says of them."""

from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import TOY, assert_same, flat, warned, write_tree

import flowcumulants as fc
from flowcumulants.readers.root.tree import Tree
from flowcumulants.toy import Toy


@pytest.mark.parametrize("layout", ["lists", "records", "rows"])
def test_parquet_gives_what_the_arrays_give(events, tmp_path, layout):
    pytest.importorskip("pyarrow")
    tracks = ak.zip({name: events[f"trk_{name}"] for name in ("phi", "pt", "y", "pid")})
    stored = {
        "lists": events,
        "records": ak.Array({"trk": tracks}),
        "rows": ak.flatten(ak.with_field(tracks, -7 * np.arange(len(events)), "event_id")),
    }[layout]
    ak.to_parquet(stored, path := tmp_path / "events.dat", row_group_size=len(stored) // 3 + 1)
    expected = fc.analyze(events, {"particles": TOY})
    assert_same(fc.analyze(path, {}), expected)
    assert_same(fc.analyze(path, {"input": {"chunk_size": len(stored) // 11}}, workers=2), expected)
    assert fc.finish(fc.fill(path), expect=path).events == len(events)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(fc.FlowError, match="cannot read the Parquet file"):
        fc.fill(path)


def test_a_leaf_list_with_hashes_as_event_ids(cli, root):
    """As Therminator writes it."""
    toy = Toy(events=40, multiplicity=30).arrays()
    ids = np.random.default_rng(0).integers(-(2**31), 2**31, 40).repeat(30)
    for name, branch in (("particles", "particle"), ("other", "p")):
        row = np.zeros(
            1,
            [(key, "f4") for key in ("mass", "e", "px", "py", "pz")]
            + [(key, "i4") for key in ("decayed", "pid", "eventid")],
        )
        with root.TFile(f"{name}.root", "recreate") as file:
            tree = root.TTree(name, "")
            tree.Branch(branch, row.view(np.int32), "mass/F:e:px:py:pz:decayed/I:pid:eventid")
            for phi, pt, event in zip(flat(toy.trk_phi), flat(toy.trk_pt), ids, strict=True):
                row[0] = (
                    0.14,
                    np.hypot(pt, 0.14),
                    pt * np.cos(phi),
                    pt * np.sin(phi),
                    0,
                    0,
                    211,
                    event,
                )
                tree.Fill()
            file.Write()
        assert cli("inspect", f"{name}.root", "-o", "a.toml").status == 0
        sums = fc.fill(None, fc.Config.load("a.toml").replace(input={"chunk_size": 100}))
        assert (sums.events, sums.account["particles"]["used"]) == (40, 1200)


def test_inspect_switches_run_and_vertex_on_and_explains_eta(cli):
    toy = Toy(events=300, multiplicity=20, vertex_range=12).arrays()
    write_tree(
        "a.root",
        {
            "t": {
                "phi": toy.trk_phi,
                "pt": toy.trk_pt,
                "eta": toy.trk_y,
                "fRunNumber": toy.run,
                "PV_z": toy.vz,
            }
        },
    )
    assert "For the rapidity, add mass" in cli("inspect", "a.root").out
    config = fc.Config.load("analysis.toml")
    assert (config.events.run, config.events.vertex.value) == ("fRunNumber", "PV_z")
    assert fc.fill(None, config).events == 300


def test_mev_a_generator_record_and_no_particles_at_all(cli, events):
    status = ak.where(events.trk_y > 0.5, 1, 2)
    write_tree(
        "a.root",
        {
            "t": {
                "phi": events.trk_phi,
                "pt": 1000 * events.trk_pt,
                "pdgId": events.trk_pid,
                "status": status,
            }
        },
    )
    text = cli("inspect", "a.root").out
    assert (
        'pt = "pt / 1000"' in text
        and 'cut = "status == 1"' in text
        and "PDG codes in pdgId" in text
    )
    assert warned(fc.analyze("a.root"), "look like MeV")
    write_tree("b.root", {"t": {"angle": events.trk_phi}})
    assert "inspect b.root" in cli("run", "b.root").err
    outcome = cli("inspect", "b.root", "-o", "b.toml")
    Path("b.toml").write_text(
        outcome.out[outcome.out.index("[input]") : outcome.out.index('\npt = "')].replace(
            'phi = "…"', 'phi = "angle"'
        )
    )
    assert outcome.status == 2 and cli("run", "b.toml").status == 0


def test_real_files_that_need_a_word(public, cli):
    for command in ("run", "inspect"):
        assert "trees are empty" in cli(command, public / "models/forest44x.root").err
    assert "GenParticle.status == 1" in cli("inspect", public / "models/mc10events.root").out
    assert fc.fill(None, "analysis.toml").account["particles"]["left_out"]["particles.cut"] > 0
    for name in ("ampt_hadrons", "ampt_partons_leaflist"):
        assert fc.fill(public / f"{name}.root").config.events.rotate
    assert (
        fc.fill(
            public / "models/hepmc3_io7.root", {"events": {"cut": "isnan(b) && weight == 1"}}
        ).events
        > 0
    )


def test_any_loss_of_over_one_percent_is_a_warning(events):
    events = ak.with_field(
        events, np.where(np.arange(len(events)) % 30, events.cent, np.nan), "cent"
    )
    classes = {"centrality": {"value": "cent", "edges": [0, 50]}}
    (text,) = warned(fc.analyze(events, {"particles": TOY, "events": classes}), "were left out")
    assert text.startswith("40 events") and "events.centrality.value has no value" in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("# to do\n", "is empty"),
        ("```toml\n[reference]\n```\n", "line 1 is a Markdown code fence"),
        ("[reference]\norders\u00a0= [2]\n", r"line 2 has a no-break space (U+00A0)"),
    ],
)
def test_configs_that_were_pasted(cli, text, message):
    Path("a.toml").write_text(text, "utf-8")
    assert message in cli("run", "a.toml").err


@pytest.mark.parametrize("layout", ["events", "particles"])
@pytest.mark.parametrize("chunk_size", [None, 7])
def test_no_basket_is_read_more_than_twice(events, tmp_path, monkeypatch, layout, chunk_size):
    columns = {"phi": events.trk_phi[:90], "pt": events.trk_pt[:90]}
    settings = {"input": {"chunk_size": chunk_size}, "particles": {"phi": "phi", "pt": "pt"}}
    if layout == "particles":
        columns = {name: flat(each) for name, each in columns.items()} | {
            "ev": np.arange(90).repeat(ak.num(columns["pt"]))
        }
        settings["input"]["event_index"] = "ev"
    path = write_tree(tmp_path / "a.root", {"t": columns}, basket=len(columns["pt"]) // 3 + 1)
    reads, whole = np.zeros((3, len(columns["pt"]))), Tree.baskets

    def counted(tree, name, start, stop):
        reads[list(columns).index(name), start:stop] += 1
        return whole(tree, name, start, stop)

    monkeypatch.setattr(Tree, "baskets", counted)
    assert fc.fill(path, settings).events == 90
    assert reads[:2].min() == reads[:2].max() == 1 and reads.max() <= 2
    with uproot.open(path) as file:
        assert file["t"]["pt"].num_baskets == 3
