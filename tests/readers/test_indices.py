"""A branch as an index into another list or table, and lists within lists."""

import awkward as ak
import numpy as np
import pytest
from helpers import REPOSITORY, write_tree

import flowcumulants as fc
from flowcumulants.core.columns import EventRange, Picked, joined
from flowcumulants.expressions.branches import Branches
from flowcumulants.expressions.evaluate import evaluate
from flowcumulants.readers.arrays import ArrayChunk

N = None
EVENTS = ak.Array(
    {
        "hit": [[1, -1, 0], [], [0, 5]],
        "beta": [[0.5, 0.7], [0.1], [0.9]],
        "cell": [[1, 0], [0], [1]],
        "gain": np.array([[10, 20], [30, 40], [50, 60]]),
        "best": [1, 0, 3],
        "fields": [[[1, 2], [], [3]], [], [[4, 5, 6], [7]]],
        "triggers": [[[7, 640001]], [[]], [[7]]],
        "sigma": ak.to_regular([[[1, 2], [3, 4], [5, 6]], [], [[7, 8], [9, 10]]], axis=2),
    }
)


def listed(text, chunk):
    column = evaluate(text, Branches(chunk))
    values = ak.nan_to_none(ak.Array(column.values))
    if column.offsets is not None:
        values = ak.unflatten(values, np.diff(column.offsets))
    return values.tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("beta[hit]", [[0.7, N, 0.5], [], [0.9, N]]),
        ("gain[cell[hit]]", [[10, N, 20], [], [60, N]]),
        ("beta[best]", [0.7, 0.1, N]),
        ("beta[length(beta) - 1]", [0.7, 0.1, 0.9]),
        ("sigma[hit][1]", [[4, N, 2], [], [8, N]]),
        ("sigma[][hit]", [[2, N, 5], [], [7, N]]),
        ("fields[][1]", [[2, N, N], [], [5, N]]),
        ("fields[0]", [[1, 2], [], [4, 5, 6]]),
        ("fields[1][0]", [N, N, 7]),
        ("fields[][hit]", [[2, N, 3], [], [4, N]]),
        ("640001 in triggers", [True, False, False]),
        ("7 not in triggers", [False, True, False]),
        ("any(triggers == 640001)", [True, False, False]),
        ("any(triggers[0] == 640001)", [True, False, False]),
        ("length(triggers)", [2, 0, 1]),
        ("3 in fields", [[False, False, True], [], [False, False]]),
        ("hit in cell", [[True, False, True], [], [False, False]]),
        ("beta[hit] not in beta[cell]", [[False, False, False], [], [True, False]]),
        ("40 in gain", [False, True, False]),
    ],
)
def test_values(text, expected):
    chunk = ArrayChunk(EVENTS)
    assert listed(text, chunk) == expected
    assert listed(text, EventRange(chunk, 1, 3)) == expected[1:]
    assert listed(text, Picked(chunk, np.array([True, False, True]))) == expected[::2]
    assert listed(text, EventRange(chunk, 0, 0)) == []


def test_lists_of_lists_from_several_baskets_are_joined():
    whole = ArrayChunk(EVENTS).get("fields")
    column = joined([whole.events(2, 3), ArrayChunk(EVENTS[:2]).get("fields")])
    assert column.offsets.tolist() == [0, 2, 5, 5]
    assert column.inner_lists().values.tolist() == [4, 5, 6, 7, 1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fields > 2", r"a list for each particle.*fields\[\]\[0\]"),
        ("beta[beta]", "an index needs whole numbers"),
        ("best[hit]", "0 dimension"),
        ("2 in best", "needs a list"),
        ("sigma[hit][hit]", "only one index"),
        ("beta[-1]", "whole number, counted from 0"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(fc.FlowError, match=message):
        listed(text, ArrayChunk(EVENTS))


def mean_cosine(events):
    pairs = sum(abs(np.exp(2j * phi).sum()) ** 2 - len(phi) for phi in events)
    return pairs / sum(len(phi) * (len(phi) - 1) for phi in events)


@pytest.fixture(scope="module")
def ao2d(tmp_path_factory):
    """Two time frames of two runs each, and the azimuths that examples/ao2d.toml keeps."""
    rng = np.random.default_rng(3)
    trees = {}
    kept = {}
    for frame in (1, 2):
        runs = np.repeat([10 * frame, 10 * frame + 1], 150).astype("i4")
        crossings = np.sort(rng.choice(300, 100, replace=False)).astype("i4")
        z = rng.uniform(-12, 12, 100)
        collisions = np.append([-1, -1], np.arange(100).repeat(20)).astype("i4")
        phi = rng.uniform(0, 2 * np.pi, len(collisions))
        missing = rng.integers(0, 70, len(phi)).astype("i1")
        folder = f"DF_{frame}"
        trees[f"{folder}/O2bc_001"] = {"fRunNumber": runs}
        trees[f"{folder}/O2collision_001"] = {"fIndexBCs": crossings, "fPosZ": z}
        trees[f"{folder}/O2mctracklabel"] = {"fLabel": collisions}
        trees[f"{folder}/O2zdc"] = {"fIndexBCs": crossings[:5]}
        trees[f"{folder}/O2centft0c"] = {"fCentFT0C": np.full(100, 5.0)}
        trees[f"{folder}/O2track"] = {
            "fIndexCollisions": collisions,
            "fTrackType": np.ones(len(phi), "u1"),
            "fAlpha": phi - 0.1,
            "fSnp": np.full(len(phi), np.sin(0.1)),
            "fTgl": np.zeros(len(phi)),
            "fSigned1Pt": np.ones(len(phi)),
        }
        trees[f"{folder}/O2trackextra_002"] = {
            "fTPCNClsFindable": np.full(len(phi), 130, "u1"),
            "fTPCNClsFindableMinusFound": missing,
        }
        for collision in np.flatnonzero(abs(z) < 10):
            own = phi[(collisions == collision) & (missing <= 60)]
            kept.setdefault(int(runs[crossings[collision]]), []).append(own)
    return write_tree(tmp_path_factory.mktemp("o2") / "AO2D.root", trees, basket=300), kept


@pytest.mark.parametrize(
    "run",
    [
        "fRunNumber",
        "fRunNumber[fIndexBCs]",
        "O2bc.fRunNumber[O2collision.fIndexBCs[fIndexCollisions]]",
    ],
)
def test_the_example_for_ao2d(ao2d, run):
    path, kept = ao2d
    config = fc.Config.load(REPOSITORY / "examples/ao2d.toml").replace(
        input={"chunk_size": 500},
        events={"run": run, "narrow": None, "centrality": None},
        observables={"pair": "corr(2, -2)"},
    )
    results = fc.analyze(path, config)
    assert {row["run"] for row in results.rows} == {None, *kept}
    events = [phi for own in kept.values() for phi in own]
    assert results.account["particles"]["used"] == sum(map(len, events))
    (row,) = results.select(name="pair", corrected=False, run=None)
    assert row["value"] == pytest.approx(mean_cosine(events), abs=1e-12)


def test_ao2d_as_it_is_and_its_advice(ao2d, cli):
    path, kept = ao2d
    assert cli("run", REPOSITORY / "examples/ao2d.toml", path).status == 0
    assert 'run = "fRunNumber"' in cli("inspect", path).out
    cases = {
        "fCentFT0C < 10": r'input.event_tree = \["O2collision_001", "O2centft0c"\]',
        "fLabel > 0": r'input.friends, as in \["O2trackextra_002", "O2mctracklabel"\]',
        "fIndexBCs[fIndexCollisions] > 0": "several tables.*O2collision.fIndexBCs",
        "fPosZ[fIndexBCs] > 0": "reaches 2.., but its table has 100 rows",
    }
    for cut, message in cases.items():
        with pytest.raises(fc.FlowError, match=message):
            fc.fill(path, {"events": {"cut": cut}})


def test_derived_data_finds_its_table_of_collisions(tmp_path):
    tracks = {"fIndexCFCollisions": np.arange(300) // 10, "fPhi": np.arange(300) % 6.0}
    trees = {
        "DF_1/O2cfcollision": {"fPosZ": np.arange(32.0)},
        "DF_1/O2cftrack": tracks | {"fPt": np.ones(300)},
    }
    path = write_tree(tmp_path / "derived.root", trees)
    account = fc.fill(path, {"events": {"cut": "fPosZ < 12"}}).account["events"]
    assert (account["read"], account["used"]) == (32, 12)


PICO_DST = """
struct PicoEvent : TObject {
  std::vector<unsigned int> mTriggerIds; int mRunId; unsigned short mRefMultPos, mRefMultNeg;
  float mPrimaryVertexX, mPrimaryVertexY, mPrimaryVertexZ;
  ClassDefInlineOverride(PicoEvent, 1)
};
struct PicoTrack : TObject {
  float mPMomentumX, mPMomentumY, mPMomentumZ, mOriginX, mOriginY, mOriginZ;
  Char_t mNHitsFit; UChar_t mNHitsMax; Short_t mNSigmaProton, mBTofPidTraitsIndex;
  ClassDefInlineOverride(PicoTrack, 1)
};
struct PicoTof : TObject { UShort_t mBTofBeta; ClassDefInlineOverride(PicoTof, 1) };
void write_pico_dst(const char* path) {
  TFile file(path, "recreate"); TTree tree("PicoDst", ""); TRandom3 random(1);
  TClonesArray events("PicoEvent"), tracks("PicoTrack"), tofs("PicoTof");
  tree.Branch("Event", &events, 2000, 99); tree.Branch("Track", &tracks, 8000, 99);
  tree.Branch("BTofPidTraits", &tofs, 2000, 99);
  for (int i = 0; i < 300; i++) {
    events.Delete(); tracks.Clear(); tofs.Clear();
    auto* event = new (events[0]) PicoEvent;
    if (i % 2) event->mTriggerIds.push_back(7);
    if (i % 3) event->mTriggerIds.push_back(640001);
    event->mRunId = 1; event->mRefMultPos = i; event->mRefMultNeg = 5;
    event->mPrimaryVertexX = event->mPrimaryVertexY = 0; event->mPrimaryVertexZ = i % 20;
    for (int k = 0; k < 40; k++) {  // of each four: no time, a proton, a pion, too far away
      auto* track = new (tracks[k]) PicoTrack;
      double phi = random.Uniform(6.28);
      track->mPMomentumX = cos(phi); track->mPMomentumY = sin(phi); track->mPMomentumZ = 0;
      track->mOriginX = track->mOriginY = 0; track->mOriginZ = i % 20 + (k % 4 == 3 ? 4 : 1);
      track->mNHitsFit = k % 3 ? 30 : -30; track->mNHitsMax = 45; track->mNSigmaProton = 500;
      track->mBTofPidTraitsIndex = k % 4 ? tofs.GetEntriesFast() : -1;
      if (k % 4) (new (tofs[tofs.GetEntriesFast()]) PicoTof)->mBTofBeta = k % 2 ? 14587 : 19808;
    }
    tree.Fill();
  }
  tree.Write();
}"""


def test_the_example_for_pico_dst(root, tmp_path):
    root.gInterpreter.Declare(PICO_DST)
    root.write_pico_dst(path := str(tmp_path / "a.picoDst.root"))
    account = fc.analyze(path, REPOSITORY / "examples/picodst.toml").account
    assert account["events"]["left_out"]["events.cut"] == 100
    assert account["events"]["used"] == 160
    assert account["particles"]["used"] == 160 * 30
    assert account["selections"]["protons"]["used"] == 160 * 10
