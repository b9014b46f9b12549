"""Files that other people wrote, against their manifest and against plain arrays."""

import json
import re

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import assert_same, one

import flowcumulants as fc

FILES = [
    "cms_hiforest_pbpb",
    "cms_hiforest_empty_tracktree",
    "alice_vsd_pbpb",
    "alice_dsttree",
    "alice_ao2d_upc",
    "urqmd_unigen_auau10_mbias",
    "ampt_partons_leaflist",
    "ampt_hadrons",
    "delphes",
    "pfnano",
    "pfnano_rntuple",
]


def from_momenta(px, py, pz):
    px, py, pz = (ak.values_astype(p, float) for p in (px, py, pz))
    with np.errstate(all="ignore"):
        return {
            "phi": np.arctan2(py, px),
            "pt": np.hypot(px, py),
            "eta": np.arcsinh(pz / np.hypot(px, py)),
        }


def plain_arrays(file, entry):
    """The particles, read with uproot alone."""
    columns, name = entry["columns"], entry["tree"]

    def branches(tree, key):
        return [tree[branch].array() for branch in re.findall(r"\{(.*?)\}", columns[key])]

    def momenta(tree):
        pz, px, py = branches(tree, "eta")
        return ak.zip(from_momenta(px, py, pz))

    if "*" in name:
        trees = [
            file[key]
            for key in file.keys(filter_name=name, cycle=False)
            if key.endswith(name.split("/")[1])
        ]
        if columns["event_index"] is None:
            return ak.concatenate([momenta(tree)[None] for tree in trees])
        indices = [tree["fIndexUDCollisions"].array() for tree in trees]
        return ak.concatenate(
            [
                momenta(t)[index == i][None]
                for t, index in zip(trees, indices, strict=True)
                for i in np.unique(index)
            ]
        )
    tree = file[name]
    if "arctan2" in columns["phi"]:
        return momenta(tree)
    if "fP[3]" in columns["phi"]:
        (packed,) = branches(tree, "phi")
        return ak.zip({key: packed[:, :, place] for place, key in enumerate(("pt", "phi", "eta"))})
    particles = ak.zip({key: branches(tree, key)[0] for key in ("phi", "pt", "eta")})
    return particles[branches(tree, "quality")[0] == 1] if columns["quality"] else particles


@pytest.mark.parametrize("name", FILES)
def test_inspect_writes_a_config_that_gives_the_manifests_numbers(public, cli, name):
    (entry,) = (
        e
        for e in json.loads((public / "MANIFEST.json").read_text())["files"]
        if e["file"] == f"{name}.root"
    )
    assert cli("inspect", public / entry["file"]).status == 0
    assert cli("run", "analysis.toml").status == 0
    reach = float(re.search(r"\|eta\| < ([\d.]+)", entry["check"]["selection"])[1].rstrip("."))
    # The manifest's numbers are of all runs together, and without weights.
    reference = {"cut": f"0.3 < pt < 3 && abs(eta) < {reach}", "correction": None}
    together = fc.Config.load("analysis.toml").replace(
        reference=reference, events={"run": None, "vertex": None}, acceptance={"pool": False}
    )
    results = fc.analyze(config=together)
    assert results.account["particles"]["selected"] == entry["check"]["n_selected"]
    assert results.account["events"]["read"] == entry["n_events"]
    assert one(results, "c", 2)["value"] == pytest.approx(entry["check"]["c2_2"], rel=1e-5)

    with uproot.open(public / entry["file"]) as file:
        particles = plain_arrays(file, entry)
    for method in ("qcumulant", "series"):
        settings = together.replace(
            reference={"method": method, "orders": [2, 4]}, differential=None, histograms=None
        )
        plain = settings.replace(particles=None, input=None).replace(
            particles={key: key for key in ("phi", "pt", "eta")}
        )
        ours, theirs = fc.analyze(config=settings), fc.analyze(particles, plain)
        for a, b in zip(ours.select(quantity="c"), theirs.select(quantity="c"), strict=True):
            # The errors may differ: the subsamples follow from the particles before particles.cut.
            assert a["value"] == pytest.approx(b["value"], rel=1e-9)


def test_ttree_and_rntuple_agree(public):
    assert_same(fc.analyze(public / "pfnano.root"), fc.analyze(public / "pfnano_rntuple.root"))


def test_ten_events_run_with_no_config_but_are_not_trusted(public, cli):
    outcome = cli("run", public / "cms_hiforest_pbpb.root")
    assert (
        "errors and higher orders cannot be trusted" in outcome.out
        and "CMS HiForest" in outcome.out
    )
    tracks = uproot.open(public / "cms_hiforest_pbpb.root")["anaTrack/trackTree"].arrays(
        ["trkPhi", "highPurity"]
    )
    waves = [
        np.exp(2j * ak.to_numpy(event.trkPhi[event.highPurity]).astype(float)) for event in tracks
    ]
    q, m = np.array([wave.mean() for wave in waves]), np.array([len(wave) for wave in waves])
    expected = np.mean(abs(q) ** 2 - 1 / m) - (1 - 1 / m.mean()) * abs(q.mean()) ** 2
    assert one(fc.finish("flow.root"), "c", 2)["value"] == pytest.approx(expected, rel=1e-10)


def test_centrality_from_a_parallel_tree(public):
    path = public / "cms_hiforest_pbpb.root"
    settings = {
        "events": {
            "centrality": {"value": "hiBin / 2", "edges": [0, 10]},
            "cut": "abs(HiTree.vz) < 10",
        }
    }
    with uproot.open(path) as file:
        table = file["hiEvtAnalyzer/HiTree"].arrays(["hiBin", "vz"])
    assert (
        0 < fc.fill(path, settings).events == ak.sum((table.hiBin < 20) & (abs(table.vz) < 10)) < 10
    )


def test_an_empty_track_tree(public, cli):
    path = public / "cms_hiforest_empty_tracktree.root"
    outcome = cli("run", path)
    assert outcome.status == 2 and "pfcandAnalyzer/pfTree" in outcome.err
    assert "No event was used" in fc.analyze(f"{path}:ppTrack/trackTree").warnings[0]
    with pytest.raises(fc.FlowError, match="HiTree has 1 entries but ppTrack/trackTree has 0"):
        fc.analyze(f"{path}:ppTrack/trackTree", {"events": {"cut": "hiBin < 20"}})


def test_unrotated_model_events_are_warned_of(public, cli):
    path = public / "urqmd_unigen_auau10_mbias.root"
    assert "events are aligned" not in cli("run", path).out
    assert "events are aligned" in cli("run", path, "--no-rotate").out
    with pytest.warns(
        fc.FlowWarning, match=r"exceeds c_1\{2\}.*aligned to one reaction plane"
    ):  # seen in the data too
        fc.analyze(
            path, {"events": {"rotate": False}, "reference": {"harmonics": [1], "weight": "y"}}
        )


def test_leaf_list_and_packed_event_values(public):
    with uproot.open(public / "ampt_partons_leaflist.root") as file:
        expected = ak.sum(file["AMPT/Event"].array().impactpar < 8)
    for name in ("Event.impactpar", "impactpar", "`Event/impactpar`"):
        assert (
            fc.fill(
                public / "ampt_partons_leaflist.root", {"events": {"cut": f"{name} < 8"}}
            ).events
            == expected
        )
    with uproot.open(public / "alice_dsttree.root") as file:
        expected = ak.sum(file["DstTree"]["fCentrality[7]"].array()[:, 0] < 30)
    for name in ("fCentrality[0]", "fCentrality[7][0]", "{fCentrality[7]}[:, 0]"):
        settings = {"events": {"cut": f"{name} < 30"}, "reference": {"method": "qcumulant"}}
        assert fc.fill(public / "alice_dsttree.root", settings).events == expected


@pytest.mark.filterwarnings("ignore:Missing cross-reference")
def test_coffea_on_a_real_nanoaod(public):
    processor, nanoevents = (
        pytest.importorskip("coffea.processor"),
        pytest.importorskip("coffea.nanoevents"),
    )
    expected = fc.analyze(
        public / "pfnano.root", {"events": {"run": "run"}, "reference": {"cut": "charge != 0"}}
    )
    runner = processor.Runner(
        processor.IterativeExecutor(status=False), schema=nanoevents.PFNanoAODSchema, chunksize=4
    )
    fileset = {"pf": {"files": [str(public / "pfnano.root")], "treename": "Events"}}
    assert_same(
        fc.finish(runner(fileset, processor_instance=fc.FlowProcessor(expected.config))), expected
    )
