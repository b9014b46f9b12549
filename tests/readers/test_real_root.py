"""Packed floats, cycles and vector classes, as ROOT writes them and reads them back."""

import numpy as np
import pytest
from helpers import assert_same, through_coffea

import flowcumulants as fc
from flowcumulants.readers.opening import open_reader
from flowcumulants.readers.root.file import RootFile
from flowcumulants.readers.root.packed import Packing, packing_of

WRITER = """
struct Packed : TObject {
  Double32_t pi16;   //[-pi,pi,16]
  Double32_t twopi;  //[0,2pi,12] with words
  Double32_t bits;   //[0.,0.,10]
  Double32_t all;    //[-4, 4]
  Double32_t plain;  // in [GeV]
  Float16_t half;
  Float16_t many;    //[0,0,20]
  Double32_t row[3]; //[-4,4,12]
  ClassDefInlineOverride(Packed, 1)
};
struct Whole : TObject {
  Double32_t angle; //[-4,4,10]
  ClassDefInlineOverride(Whole, 1)
};
void write_packed(const char* path) {
  TFile file(path, "recreate"); TTree tree("t", ""); TRandom3 random(1);
  int n; double d[12]; float f[12];
  TClonesArray tracks("Packed"); Whole whole;
  tree.Branch("n", &n, "n/I");
  tree.Branch("ranged", d, "ranged[n]/d[-4,4,16]", 300);
  tree.Branch("brief", f, "brief[n]/f[0,0,10]", 300);
  tree.Branch("pairs", d, "pairs[n][2]/d[0,0,9]");
  tree.Branch("three", f, "three[3]/f[-pi,2pi,14]");
  tree.Branch("list", f, "x/F:y/f[-4,4,16]:z/f[0,0,8]");
  tree.Branch("tracks", &tracks, 300, 99);
  tree.Branch("whole", &whole, 3000, 0);
  for (int event = 0; event < 60; event++) {
    n = event % 6; tracks.Clear();
    for (int i = 0; i < 12; i++) f[i] = d[i] = random.Uniform(-3, 3);
    for (int i = 0; i < n; i++) {
      auto* t = (Packed*)tracks.ConstructedAt(i);
      t->pi16 = t->bits = t->all = t->plain = t->half = t->many = d[i]; t->twopi = d[i] + 3;
      for (int j = 0; j < 3; j++) t->row[j] = d[i + j];
    }
    whole.angle = d[0];
    tree.Fill();
  }
  tree.Write();
}
void append_vectors(const char* path, int events) {
  TFile file(path, "update"); TTree tree("t", ""); TRandom3 random(1);
  TClonesArray split("TLorentzVector"), whole("TLorentzVector");
  std::vector<TVector3> three, position; std::vector<ROOT::Math::XYZTVector> math;
  tree.Branch("split", &split); tree.Branch("whole", &whole, 32000, 0);
  tree.Branch("three", &three); tree.Branch("position", &position); tree.Branch("math", &math);
  tree.Branch("unsplit", &math, 32000, 0);
  for (int event = 0; event < events; event++) {
    split.Clear(); whole.Clear(); three.clear(); position.clear(); math.clear();
    for (int i = 0; i < event % 9; i++) {
      TLorentzVector p(random.Gaus(), random.Gaus(), random.Gaus(), 9);
      new (split[i]) TLorentzVector(p); new (whole[i]) TLorentzVector(p);
      three.push_back(p.Vect()); position.push_back(p.Vect());
      math.emplace_back(p.X(), p.Y(), p.Z(), p.T());
    }
    tree.Fill();
  }
  tree.Write();
}"""


@pytest.fixture(scope="module")
def written(root, tmp_path_factory):
    for library in ("libPhysics", "libGenVector"):
        root.gSystem.Load(library)
    root.gInterpreter.Declare("#include <Math/Vector4D.h>\n" + WRITER)
    folder = tmp_path_factory.mktemp("root")
    root.write_packed(packed := str(folder / "packed.root"))
    for events in (40, 25):
        root.append_vectors(vectors := str(folder / "vectors.root"), events)
    return packed, vectors


def test_packed_numbers_are_those_that_root_reads_back(root, written):
    ours = RootFile(written[0])
    tree = ours.tree("t")
    file = root.TFile(written[0])
    own = file.Get("t")
    members = ["pi16", "twopi", "bits", "all", "plain", "half", "many", "row"]
    leaves = ["ranged", "brief", "pairs", "three", "list.x", "list.y", "list.z"]
    for name in leaves + [f"tracks.{member}" for member in members]:
        count = own.Draw(name, "", "goff", 50, 7)
        expected = [own.GetV1()[index] for index in range(count)]
        assert count >= 50
        np.testing.assert_allclose(tree.read(name, 7, 57).values.ravel(), expected, atol=3e-7)
        assert not len(tree.read(name, 0, 0).values)
    with pytest.raises(fc.FlowError, match="Whole::angle is packed.*split level"):
        tree.read("whole.angle", 0, 5)


@pytest.mark.parametrize(
    ("kind", "title", "packing"),
    [
        ("Double32_t", "x[n]/d[-4,4,16]", Packing(-4, 4, 16)),
        ("Double32_t", "[n] [-pi/2, TwoPi]", Packing(-np.pi / 2, 2 * np.pi, 32)),
        ("Double32_t", "[0,0,15]", Packing()),
        ("Float16_t", "x[n]", Packing(bits=12)),
    ],
)
def test_titles(kind, title, packing):
    assert packing_of(kind, title) == packing


def test_each_vector_class_is_found_and_gives_the_same(written):
    candidates = open_reader(written[1]).candidates()
    names = {candidate.particles["px"].partition(".")[0] for candidate in candidates}
    assert names == {"split", "whole", "three", "math", "unsplit"}
    values = set()
    for candidate in candidates:
        assert ("energy" in candidate.particles) == ("three" not in candidate.particles["px"])
        config = {"particles": candidate.particles, "observables": {"pair": "corr(2, -2)"}}
        values.add(fc.analyze(written[1], config).select(name="pair", corrected=False)[0]["value"])
    assert len(values) == 1


@pytest.mark.parametrize("phi", ["brief", "tracks.twopi"])
def test_coffea_gets_packed_numbers_right_too(written, phi):
    config = {"particles": {"phi": phi, "pt": "abs(ranged)"}, "reference": {"orders": [2]}}
    assert_same(fc.finish(through_coffea(written[0], "t", config)), fc.analyze(written[0], config))


def test_cycles(written):
    config = {"particles": {"px": "three.fX", "py": "three.fY"}}
    sums = [fc.fill(f"{written[1]}:{tree}", config) for tree in ("t;1", "t;2", "t")]
    assert [each.account["events"]["read"] for each in sums] == [40, 25, 25]
    with pytest.raises(fc.FlowError, match="no cycle 7, only 1, 2"):
        fc.fill(f"{written[1]}:t;7", config)


def test_a_public_file_of_lorentz_vectors(public):
    path = public / "models/hzz_objects.root"
    (jets,) = (each for each in open_reader(str(path)).candidates() if "jetp4" in str(each))
    results = fc.analyze(path, {"particles": jets.particles, "observables": {"c": "corr(2, -2)"}})
    assert results.select(name="c", corrected=False)[0]["value"] == pytest.approx(0.0305308)
