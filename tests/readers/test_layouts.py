"""The same events in every layout give the same results."""

import functools
import http.server
import threading

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import assert_same, flat, write_tree

import flowcumulants as fc
from flowcumulants.toy import Toy

BINS = {"x": {"pt": [0, 0.5, 9], "y": [-1, 0, 1]}}
SETTINGS = fc.Config.load(
    {
        "events": {"cut": "b < 80", "rotate": False},
        "differential": BINS,
        "reference": {"method": "qcumulant"},
    }
)
MASSES = {211: 0.13957039, 2212: 0.93827208943}


@pytest.fixture(scope="module")
def sample():
    toy = Toy(
        events=120, multiplicity=30, spread=1, flow={2: 0.25}, species={211: 1, 2212: 1}, seed=4
    ).arrays()
    phi, pt, y = (ak.values_astype(toy[f"trk_{name}"], float) for name in ("phi", "pt", "y"))
    mass = ak.where(toy.trk_pid == 211, MASSES[211], MASSES[2212])
    columns = {
        "phi": phi,
        "pt": pt,
        "y": y,
        "px": pt * np.cos(phi),
        "py": pt * np.sin(phi),
        "mass": mass,
        "pdg": toy.trk_pid,
    }
    columns |= {
        "pz": np.hypot(pt, mass) * np.sinh(y),
        "e": np.hypot(pt, mass) * np.cosh(y),
        "b": toy.cent,
    }
    assert ak.any(ak.num(phi) == 0)
    return ak.Array(columns)


def check(source, sample, settings=SETTINGS, **changes):
    expected = fc.analyze(sample[["phi", "pt", "y", "b"]], SETTINGS)
    for chunk_size in (None, 7):
        results = fc.analyze(
            source, settings.replace(**changes).replace(input={"chunk_size": chunk_size})
        )
        assert_same(results, expected, 1e-6)
    return results


def with_cut(name):
    return SETTINGS.replace(events={"cut": f"{name} < 80"})


@pytest.mark.parametrize("fourth", ["e", "mass", "pdg"])
def test_momenta_with_energy_mass_or_code(sample, tmp_path, fourth):
    check(write_tree(tmp_path / "f.root", {"t": sample[["px", "py", "pz", fourth, "b"]]}), sample)


def test_rntuple_with_nested_fields(sample, tmp_path):
    with uproot.recreate(tmp_path / "f.root") as file:
        file["t"] = {"trk": ak.zip({key: sample[key] for key in ("phi", "pt", "y")}), "b": sample.b}
    check(tmp_path / "f.root", sample)


def test_vectors_rvecs_structs_and_leaf_lists_written_by_root(root, sample, tmp_path):
    source = write_tree(tmp_path / "source.root", {"t": sample})
    root.gInterpreter.Declare("""
        struct FlowTrack { double phi, pt, y; };
        struct FlowEvent { double b; std::vector<double> phi, pt, y; };
        void write_layouts(const char* from, const char* to) {
          TFile in(from); auto* t = in.Get<TTree>("t");
          double phi[99], pt[99], y[99], b; int n;
          t->SetBranchAddress("phi", phi); t->SetBranchAddress("pt", pt);
          t->SetBranchAddress("y", y);
          t->SetBranchAddress("b", &b); t->SetBranchAddress("nphi", &n);
          TFile out(to, "recreate");
          TTree vectors("vectors", ""), rvecs("rvecs", "");
          TTree split("split", ""), leaves("leaves", "");
          FlowEvent event; ROOT::RVecD r[3]; struct { double b; int n; } header;
          vectors.Branch("phi", &event.phi); vectors.Branch("pt", &event.pt);
          vectors.Branch("y", &event.y);
          rvecs.Branch("phi", &r[0]); rvecs.Branch("pt", &r[1]); rvecs.Branch("y", &r[2]);
          vectors.Branch("b", &b); rvecs.Branch("b", &b); split.Branch("event", &event);
          leaves.Branch("header", &header, "b/D:n/I");
          leaves.Branch("phi", phi, "phi[99]/D"); leaves.Branch("pt", pt, "pt[99]/D");
          leaves.Branch("y", y, "y[99]/D");
          for (long i = 0; i < t->GetEntries(); ++i) {
            t->GetEntry(i); event = {b, {phi, phi + n}, {pt, pt + n}, {y, y + n}}; header = {b, n};
            r[0] = event.phi; r[1] = event.pt; r[2] = event.y;
            vectors.Fill(); rvecs.Fill(); split.Fill(); leaves.Fill();
          }
          out.Write();
        }""")
    root.write_layouts(source, path := str(tmp_path / "f.root"))
    for tree in ("vectors", "rvecs", "split", "leaves"):
        check(f"{path}:{tree}", sample)


def test_padded_arrays_need_their_counter(sample, tmp_path):
    padded = {
        key: ak.to_numpy(ak.fill_none(ak.pad_none(sample[key], 64, clip=True), 0.5))
        for key in ("phi", "pt", "y")
    }
    path = write_tree(
        tmp_path / "f.root", {"t": padded | {"nTracks": ak.num(sample.phi), "b": sample.b}}
    )
    check(path, sample)
    with pytest.raises(fc.FlowError, match="Set particles.counter.*nTracks"):
        fc.analyze(path, {"particles": {"phi": "phi"}})
    with pytest.raises(fc.FlowError, match="counter reaches"):
        fc.analyze(path, {"particles": {"phi": "phi", "counter": "nTracks + 30"}})


def test_picodst_with_event_values_of_length_one(sample, tmp_path):
    eta_as_y = sample.pt * np.sinh(sample.y)
    not_primary = ak.Array([[0.0]] * len(sample))
    momenta = zip("XYZ", (sample.px, sample.py, eta_as_y), strict=True)
    columns = {
        f"Track.mPMomentum{axis}": ak.concatenate([p, not_primary], axis=1) for axis, p in momenta
    }
    columns["Track.mNHitsFit"] = ak.ones_like(columns["Track.mPMomentumX"], dtype=np.int8)
    path = write_tree(
        tmp_path / "f.root", {"PicoDst": columns | {"Event.b": ak.singletons(sample.b)}}
    )
    results = check(path, sample, with_cut("Event.b"), reference={"cut": "charge * Event.b > 0"})
    few = results.account["events"]["left_out"].get("fewer particles than the highest order", 0)
    assert (
        results.account["particles"]["left_out"]["pT = 0 or a value not finite"]
        == results.events + few
    )


def test_mcpicodst_is_rotated(sample, tmp_path):
    names = {"momx": "px", "momy": "py", "momz": "pz", "ene": "e", "pdg": "pdg", "b": "b"}
    path = write_tree(
        tmp_path / "f.root", {"mctree": {theirs: sample[ours] for theirs, ours in names.items()}}
    )
    check(path, sample)
    assert fc.analyze(path).config.events.rotate


def rows_of(sample, rng=None):
    """A row for each particle, with two that belong to no event."""
    index = np.repeat(np.arange(len(sample)), ak.num(sample.phi))
    rows = {key: np.append([0.5, 0.5], flat(sample[key])) for key in ("phi", "pt", "y")} | {
        "index": np.append([-1, -7], index)
    }
    order = rng.permutation(len(index) + 2) if rng else slice(None)
    return {key: values[order] for key, values in rows.items()}


@pytest.mark.parametrize("shuffled", [False, True])
def test_ao2d(sample, tmp_path, shuffled):
    trees = {}
    for frame, part in enumerate((sample[:50], sample[50:])):
        rows = rows_of(part, np.random.default_rng(0) if shuffled else None)
        trees[f"DF_{frame}/O2track"] = {
            "fIndexCollisions": rows["index"],
            "fSnp": np.full(len(rows["pt"]), 0.1),
            "fAlpha": rows["phi"] - np.arcsin(0.1),
            "fSigned1Pt": -1 / rows["pt"],
            "fTgl": np.sinh(rows["y"]),
            "fTrackType": np.zeros(len(rows["pt"]), np.uint8),
        }
        trees[f"DF_{frame}/O2trackextra_001"] = {"fFlags": np.full(len(rows["pt"]), 2)}
        trees[f"DF_{frame}/O2collision_001"] = {"fFlags": part.b}
    path = write_tree(tmp_path / "f.root", trees)
    results = check(
        path, sample, with_cut("O2collision.fFlags"), reference={"cut": "fFlags & 2 && charge < 0"}
    )
    assert results.account["particles"]["left_out"]["negative event index"] == 4


def test_rows_with_event_numbers_and_repeated_event_values(sample, tmp_path):
    sample = sample[ak.num(sample.phi) > 0]
    rows = {key: values[2:] for key, values in rows_of(sample).items()}
    hashes = np.random.default_rng(0).integers(
        -(2**31), 2**31, len(sample)
    )  # half of them are negative
    rows |= {"b": ak.to_numpy(sample.b)[rows["index"]], "evt": hashes[rows.pop("index")]}
    path = write_tree(tmp_path / "f.root", {"t": rows})
    check(path, sample)
    with pytest.raises(fc.FlowError, match="one value per event"):
        fc.analyze(path, with_cut("100 * pt"))


def test_an_index_beyond_the_event_table(sample, tmp_path):
    path = write_tree(tmp_path / "f.root", {"t": rows_of(sample), "e": {"b": sample.b[:50]}})
    with pytest.raises(fc.FlowError, match="index reaches 119, but e has 50 rows"):
        fc.analyze(
            path,
            {
                "input": {"tree": "t", "event_index": "index", "event_tree": "e"},
                "particles": {"phi": "phi"},
            },
        )


def test_smash_with_times_ensembles_and_split_entries(sample, tmp_path):
    entries, other = [], sample[0]
    for number in range(len(sample) // 2):
        for time in (0, 1):
            for ensemble in (0, 1):
                event = sample[2 * number + ensemble] if time else other
                for part in (
                    (slice(0, 20), slice(20, None)) if len(event.px) > 20 else (slice(None),)
                ):
                    lists = {
                        "px": event.px,
                        "py": event.py,
                        "pz": event.pz,
                        "p0": event.e,
                        "pdgcode": event.pdg,
                        "y": event.pt,
                    }
                    scalars = {
                        "ev": number % 25,
                        "ens": ensemble,
                        "tcounter": time,
                        "impact_b": event.b if time else -1.0,
                    }
                    entries.append(
                        {key: values[part].tolist() for key, values in lists.items()} | scalars
                    )
    results = check(
        write_tree(tmp_path / "f.root", {"particles": ak.Array(entries)}),
        sample,
        with_cut("impact_b"),
    )
    assert any("earlier time" in note for note in results.notes)


@pytest.mark.parametrize("steps", [1, 2])
def test_unigen_with_time_steps_and_with_one_number_for_all_events(sample, tmp_path, steps):
    repeated = sample[np.repeat(np.arange(len(sample)), steps)]
    step = np.tile(np.arange(steps), len(sample))
    columns = {
        f"fParticles.f{name.title()}": repeated[name] for name in ("px", "py", "pz", "e", "pdg")
    }
    columns["fParticles.fPx"] = repeated.px * np.where(step == steps - 1, 1, 3)
    check(
        write_tree(
            tmp_path / "f.root",
            {"events": columns | {"fEventNr": 0 * step, "fStepNr": step, "b": repeated.b}},
        ),
        sample,
    )


def test_a_parallel_tree(sample, tmp_path):
    path = write_tree(
        tmp_path / "f.root",
        {
            "a/tracks": sample[["phi", "pt", "y"]],
            "b/info": {"b": sample.b},
            "short": {"c": sample.b[1:]},
        },
    )
    check(path, sample, input={"friends": ["b/info"]})
    with pytest.raises(fc.FlowError, match="b/info has one: add that tree to input.friends"):
        fc.analyze(path, SETTINGS)
    with pytest.raises(fc.FlowError, match="short has 119 entries but a/tracks has 120"):
        fc.analyze(path, with_cut("c").replace(input={"friends": "short"}))


def test_patterns_lists_and_urls(sample, tmp_path):
    folder = tmp_path / "odd [name]"
    folder.mkdir()
    for name, part in (("a", sample[:70]), ("b", sample[70:])):
        write_tree(folder / f"{name}.root", {"t": part})
    (folder / "files.txt").write_bytes(
        "# two files\r\na.root\r\n\r\n b*.root \r\n".encode("utf-16")
    )
    (folder / "analysis.toml").write_text(SETTINGS.replace(input={"files": ["*.root"]}).to_toml())
    check(folder / "files.txt", sample)
    check(tmp_path / "*" / "?.root", sample)
    check(None, sample, fc.Config.load(folder / "analysis.toml"))

    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Ranges, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            address = f"http://127.0.0.1:{server.server_port}"
            check([f"{address}/a.root:t", f"{address}/b.root"], sample)
            with pytest.raises(fc.FlowError, match="c.root: no such file"):
                fc.analyze(f"{address}/c.root")
        finally:
            server.shutdown()


class Ranges(http.server.SimpleHTTPRequestHandler):
    """The standard handler knows no byte ranges."""

    def do_GET(self):
        try:
            with open(self.translate_path(self.path), "rb") as stream:
                data = stream.read()
        except FileNotFoundError:
            return self.send_error(404)
        first, _, last = self.headers.get("Range", "bytes=0-").removeprefix("bytes=").partition("-")
        part = data[int(first) : int(last or len(data)) + 1]
        self.send_response(206)
        self.send_header("Content-Range", f"bytes {first}-{int(first) + len(part) - 1}/{len(data)}")
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        return self.wfile.write(part)


def test_two_collections_are_listed_rather_than_guessed(sample, tmp_path):
    path = write_tree(
        tmp_path / "f.root",
        {"t": {f"{p}_{key}": sample[key] for p in ("gen", "reco") for key in ("phi", "pt")}},
    )
    with pytest.raises(fc.FlowError, match="(?s)not clear.*gen_phi.*reco_phi"):
        fc.analyze(path)


def test_arrays_of_every_shape(sample):
    records = ak.zip({key: sample[key] for key in ("phi", "pt", "y")})
    check(ak.Array({"Track": records, "b": sample.b}), sample)
    check({key: sample[key].tolist() for key in ("phi", "pt", "y", "b")}, sample)
    with_missing = ak.Array({"Track": ak.pad_none(records, 40), "b": sample.b})
    assert (
        check(with_missing, sample).account["particles"]["left_out"]["pT = 0 or a value not finite"]
        > 0
    )
