"""Generators' records: the final state, the primary particles, and the header's values."""

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import assert_same, kinds, through_coffea, write_tree

import flowcumulants as fc
from flowcumulants.config import Input
from flowcumulants.core import codes
from flowcumulants.readers.opening import open_reader

EVENTS = 30
# Of each twelve: six final pions, then a gluon, two quarks, two ρ and a π0 that have decayed.
CODES = np.array([211, -211, 211, -211, 2212, 321, 21, 2, -1, 113, 213, 111])
IS_FINAL = np.arange(12) < 6


def column(values):
    return ak.Array([np.tile(values, 2)] * EVENTS)


PHI = ak.unflatten(np.random.default_rng(1).uniform(0, 6.28, 24 * EVENTS), [24] * EVENTS)
MOMENTA = {"px": np.cos(PHI), "py": np.sin(PHI), "pz": PHI * 0.1}
OWN = {"particles": {"px": "px", "py": "py"}}


def used(path, config=None):
    return fc.fill(path, config).account["particles"]["used"] / EVENTS


def record(tmp_path, tree="t", **marks):
    columns = {name: column(np.where(IS_FINAL, *values)) for name, values in marks.items()}
    return write_tree(tmp_path / "r.root", {tree: MOMENTA | {"pdg": column(CODES)} | columns})


@pytest.mark.parametrize(
    ("name", "final", "other"),
    [
        ("status", 1, 2),
        ("StatusCode", 83, -71),
        ("isFinal", True, False),
        ("decayed", 0, 1),
        ("ist", 0, 21),
        ("KS", 1, 11),
        ("nDaughters", 0, 2),
        ("daughter1", -1, 7),
        ("decayFlag", 0, 1),
        ("isLast", 1, 0),
    ],
)
def test_a_mark_under_any_likely_name(tmp_path, name, final, other):
    path = record(tmp_path, **{name: (final, other)})
    assert used(path) == 12
    assert used(path, {"input": {"record": "all"}}) == 24
    assert not {"not final", "unstable particles"} & kinds(fc.analyze(path))
    (warning,) = (text for text in fc.analyze(path, OWN).warnings if "final state" in text)
    assert "50%" in warning
    advised = {"particles": OWN["particles"] | {"cut": warning.split('"')[1]}}
    assert used(path, advised) == 12 and "not final" not in kinds(fc.analyze(path, advised))


def test_partons_with_no_mark_are_warned_of_unless_they_are_cut_or_meant(tmp_path):
    path = record(tmp_path, flag=(1, 0))
    assert any("42% of the reference particles" in text for text in fc.analyze(path).warnings)
    for config in ({"particles": {"cut": "flag"}}, {"input": {"record": "all"}}):
        assert "unstable particles" not in kinds(fc.analyze(path, config))


@pytest.mark.parametrize("name", ["idhep", "KF", "particleID", "type"])
def test_codes_under_any_likely_name(tmp_path, name):
    branches = MOMENTA | {name: column(CODES), "isthep": column(2 - IS_FINAL)}
    assert used(write_tree(tmp_path / "r.root", {"t": branches})) == 12


def test_a_mark_that_only_a_later_file_needs(tmp_path):
    branches = MOMENTA | {"pdg": column([211] * 12), "status": column([1] * 12)}
    first = write_tree(tmp_path / "first.root", {"t": branches})
    assert used([first, record(tmp_path, status=(1, 2))]) == 24 + 12


def test_the_config_of_inspect_keeps_the_mark_in_variations_and_follows_the_record(tmp_path, cli):
    path = record(tmp_path, final=(1, 0))
    cli("inspect", path)
    config = fc.Config.load("analysis.toml")
    varied = config.replace(variations={"v": {"particles": {"cut": "pt > 0"}}})
    assert fc.fill(path, varied).config.variation("v").particles.cut == "final == 1 && pt > 0"
    assert used(path, config.replace(input={"record": "all"}, reference={"cut": "!status"})) == 12


def test_an_event_number_that_starts_again_is_warned_of(tmp_path):
    rows = {"phi": ak.flatten(PHI), "pt": ak.flatten(PHI)}
    for events, is_warned in ((30, False), (15, True)):
        index = {"event": np.arange(24 * EVENTS) // 24 % events}
        results = fc.analyze(write_tree(tmp_path / f"{events}.root", {"t": rows | index}))
        assert any("30 separate blocks" in text for text in results.warnings) == is_warned


def test_a_record_in_padded_arrays(tmp_path):
    columns = MOMENTA | {"pdg": column(CODES), "status": column(2 - IS_FINAL)}
    padded = {name: ak.to_numpy(values) for name, values in columns.items()}
    path = write_tree(tmp_path / "p.root", {"t": padded | {"n": np.full(EVENTS, 20)}})
    assert used(path) == 12
    assert "not final" in kinds(
        fc.analyze(path, {"particles": OWN["particles"] | {"counter": "n"}})
    )


def test_the_flags_of_tracks_are_no_mark(tmp_path):
    tracks = MOMENTA | {"pdg": column(np.resize([211, 2212, -321], 12))}
    path = write_tree(tmp_path / "t.root", {"t": tracks | {"stat": column(IS_FINAL * 1)}})
    assert used(path) == 24
    assert not {"not final", "unstable particles"} & kinds(fc.analyze(path, OWN))


def test_known_generators(tmp_path):
    px, py, pz = MOMENTA.values()
    pdg = column(CODES)
    final = column(IS_FINAL * 1)
    epos_codes = column([120, -120, 120, -120, 1120, 130, 9, 1, -2, 111, 121, 110])
    particle = {"fPx": px, "fPy": py, "fPz": pz, "fPdgCode": pdg, "fStatusCode": final}
    trees = {
        "td": {"Px": px, "Py": py, "Pz": pz, "E": pz + 2, "pdg": pdg, "final": final},
        "teposevent": MOMENTA
        | {"e": pz * 0, "id": epos_codes, "ist": 1 - final, "phi": np.zeros(EVENTS)},
        "any": {f"particles.{name}": values for name, values in particle.items()},
    }
    for tree, branches in trees.items():
        path = write_tree(tmp_path / f"{tree}.root", {tree: branches})
        assert used(path) == 12 and fc.fill(path).config.events.rotate
        assert used(path, {"particles": {"cut": "charge > 0"}}) == 8
        assert used(path, {"reference": {"cut": "species in (kaon, proton)", "orders": [2]}}) == 4


def test_a_cut_alone_and_its_variations_keep_the_mark(tmp_path):
    path = record(tmp_path, status=(1, 2))
    config = fc.Config.load(
        {"particles": {"cut": "charge > 0"}, "variations": {"v": {"particles": {"cut": "pt > 0"}}}}
    )
    sums = fc.fill(path, config)
    assert sums.config.particles.cut == "status == 1 && charge > 0"
    assert sums.config.variation("v").particles.cut == "status == 1 && pt > 0"
    assert_same(fc.finish(sums, config=config), fc.finish(sums))
    with pytest.raises(fc.FlowError, match="particles.cut"):
        fc.finish(sums, config=config.replace(particles={"cut": "charge < 0"}))
    with pytest.raises(fc.FlowError, match="give phi"):
        fc.Config.load({"differential": {"x": {"particles": {"cut": "pt > 1"}}}})


def test_mcdst_keeps_the_last_step(tmp_path):
    steps = {"Event.fEventNr": np.arange(EVENTS) // 3, "Event.fStepNr": np.arange(EVENTS) % 3}
    branches = {name: ak.unflatten(values, 1) for name, values in steps.items()}
    branches = {name: ak.from_regular(values) for name, values in branches.items()}
    branches |= {f"Particle.f{name.title()}": values for name, values in MOMENTA.items()}
    branches |= {"Particle.fE": PHI + 2, "Particle.fPdg": column([211] * 12)}
    assert fc.fill(write_tree(tmp_path / "m.root", {"McDst": branches})).events == EVENTS // 3


def test_smash_merged_from_jobs_of_one_event(tmp_path):
    zeros = np.zeros(EVENTS, int)
    branches = MOMENTA | {"p0": PHI + 2, "pdgcode": column([211] * 12), "impact_b": zeros + 7.0}
    branches |= {"ev": zeros, "ens": zeros, "tcounter": zeros}
    sizes = np.where(np.arange(EVENTS) == 4, 500_000, 24)  # only that entry is continued
    path = write_tree(tmp_path / "s.root", {"particles": branches | {"npart": sizes}})
    assert fc.fill(path).events == EVENTS - 1


def test_coffea_takes_only_the_last_time_too(tmp_path):
    branches = MOMENTA | {"p0": PHI + 2, "pdgcode": column([211] * 12)}
    branches |= {"ev": np.arange(EVENTS) // 3, "tcounter": np.arange(EVENTS) % 3}
    path = write_tree(tmp_path / "s.root", {"particles": branches})
    assert_same(fc.finish(through_coffea(path, "particles")), fc.analyze(path, {}))


# The code, the status and the mother of each particle, counted from 1; and whether it is primary.
CHAIN = [
    (2212, 4, 0, False),
    (21, 51, 1, False),
    (311, 2, 2, False),
    (310, 2, 3, True),
    (211, 1, 4, False),
    (111, 2, 4, False),
    (22, 1, 6, False),
    (3312, 2, 2, True),
    (3122, 2, 8, False),
    (2212, 1, 9, False),
    (113, 2, 2, False),
    (-211, 1, 11, True),
    (3212, 2, 2, False),
    (3122, 1, 13, True),
    (22, 1, 13, True),
    (2112, 1, 1, True),
]


def hepmc3_lines(chain, head=()):
    yield from (f"E 0 0 {len(chain)}", "U GEV MM", *head)
    for number, (code, status, mother, *_) in enumerate(chain, 1):
        if mother and mother % 2 == 0:  # through a vertex, and else directly
            yield f"V {-mother} 0 [{mother}] @ 0 0 0 1"
            mother = -mother
        yield f"P {number} {mother} {code} {number} 1 1 99 0 {status}"


def hepmc2_lines(chain):
    mothers = sorted({mother for _, _, mother, _ in chain} - {0})
    yield f"E 0 -1 0 0 0 0 0 {len(mothers)} 1 2 0 0"
    for vertex in mothers:
        outgoing = [number for number, row in enumerate(chain, 1) if row[2] == vertex]
        orphans = [vertex] if chain[vertex - 1][2] == 0 else []
        yield f"V {-vertex} 0 0 0 0 0 {len(orphans)} {len(outgoing)} 0"
        for number in orphans + outgoing:
            code, status, *_ = chain[number - 1]
            end = -number if number in mothers else 0
            yield f"P {number} {code} {number} 1 1 99 0 {status} 0 0 {end} 0"


def hepmc(tmp_path, lines, version="Asciiv3", info=()):
    text = [f"HepMC::{version}-START_EVENT_LISTING", *info, *lines]
    (path := tmp_path / "events.hepmc").write_text("\n".join(text) + "\n")
    return str(path)


def first_chunk(path, **settings):
    reader = open_reader(path)
    (piece,) = reader.pieces(Input(**settings), lambda chunk: None)
    return next(piece.chunks(Input(**settings)))


def tree_with_mothers(tmp_path, chain):
    return write_tree(
        tmp_path / "chain.root",
        {
            "t": {
                "px": [[float(number) for number in range(1, len(chain) + 1)]] * EVENTS,
                "py": [[1.0] * len(chain)] * EVENTS,
                "id": [[row[0] for row in chain]] * EVENTS,
                "mark": [[row[1] for row in chain]] * EVENTS,
                "mother": [[row[2] - 1 for row in chain]] * EVENTS,
            }
        },
    )


@pytest.mark.parametrize(
    ("version", "write"), [("Asciiv3", hepmc3_lines), ("IO_GenEvent", hepmc2_lines)]
)
def test_final_primary_and_all(tmp_path, version, write):
    path = hepmc(tmp_path, 3 * list(write(CHAIN)), version)
    rows = list(enumerate(CHAIN, 1))
    expected = {
        "final": [number for number, row in rows if row[1] == 1],
        "primary": [number for number, row in rows if row[3]],
        "all": [number for number, _ in rows],
    }
    for record, numbers in expected.items():
        chunk = first_chunk(path, record=record)
        assert sorted(chunk.get("px").values) == sorted(3 * numbers)
        results = fc.analyze(path, {"input": {"record": record}, "reference": {"orders": [2]}})
        account = results.account["particles"]
        assert (account["read"], account["used"]) == (3 * len(CHAIN), 3 * len(numbers))
        assert "left out" not in kinds(results)
    assert chunk.get("is_primary").values.sum() == 3 * len(expected["primary"])
    assert sorted(chunk.get("status").values) == sorted(3 * [row[1] for row in CHAIN])


def test_primaries_of_any_tree_with_mothers(tmp_path):
    path = tree_with_mothers(tmp_path, CHAIN)
    with pytest.raises(fc.FlowError, match=r"is_primary\(CODE, IS_FINAL, MOTHER\)"):
        fc.fill(path, {"input": {"record": "primary"}})
    cut = {"cut": "is_primary(id, mark == 1, mother)"}
    config = {"input": {"record": "all"}, "particles": cut, "reference": {"orders": [2]}}
    assert used(path, config) == sum(row[3] for row in CHAIN)


def test_primaries_of_a_hepmc3_tree_against_a_walk_through_its_links(public):
    path = public / "models/hepmc3_io7.root"
    names = ["particles.pid", "particles.status", "links1", "links2"]
    count = 0
    with uproot.open(path) as file:
        columns = [file["hepmc3_tree"][name].array().tolist() for name in names]
    for pid, status, sources, targets in zip(*columns, strict=True):
        before = dict(reversed(list(zip(targets, sources, strict=True))))
        for number, (code, own) in enumerate(zip(pid, status, strict=True), 1):
            is_primary = own in (1, 2) and codes.is_long_lived(np.array(code))
            while is_primary and (number := before.get(before.get(number))):
                is_weak = codes.decays_weakly(np.array(pid[number - 1]))
                is_primary = not (is_weak and status[number - 1] == 2)
            count += bool(is_primary)
    config = {"input": {"record": "primary"}, "reference": {"orders": [2]}}
    account = fc.fill(path, config).account["particles"]
    assert account["read"] - account["left_out"]["particles.cut"] == count > 500


def test_jetscapes_bulk_and_other_loose_ends(tmp_path):
    def analysed(mother, *statuses):
        chain = [mother, *((211, status, 1) for status in statuses for _ in range(4))]
        results = fc.analyze(hepmc(tmp_path, hepmc3_lines(chain)), {"reference": {"orders": [2]}})
        return results.account["particles"]["used"], "left out" in kinds(results)

    assert analysed((0, 0, 0), 1, 11, 83, -1) == (12, False)
    assert analysed((0, 0, 0), 1, 27) == (8, False)
    assert analysed((0, 0, 0), 1, 11, 27) == (8, True)  # the same bulk, before and after
    assert analysed((2212, 4, 0), 1, 83) == (4, True)
    decayed = [(2212, 4, 0), (113, 11, 1), (211, 1, 2), (-211, 1, 2)]  # as Herwig writes it
    assert len(first_chunk(hepmc(tmp_path, hepmc3_lines(decayed))).get("px").values) == 2


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("v0 3 20 21 40 -1 -1 -1 -1 -1 5.25 -1 -1 70 12.5 -1", [5.25, None, 41, 40, 12.5]),
        ("v1 3 20 -1 40 1 1 1 5.25 0.3 70 12.5", [5.25, 0.3, None, 40, 12.5]),
        ("3 20 21 -1 0 0 0 0 0 -1 0.3 0 70", [None, 0.3, 41, None, None]),
    ],
)
def test_the_header(tmp_path, record, expected):
    chunk = first_chunk(hepmc(tmp_path, hepmc3_lines(CHAIN, [f"A 0 GenHeavyIon {record}"])))
    found = [chunk.get(name).values[0] for name in ("b", "psi_rp", "Npart", "Ncoll", "centrality")]
    np.testing.assert_array_equal(found, np.array(expected, float))


def test_named_weights(tmp_path):
    lines = list(hepmc3_lines(CHAIN, ["W 10 2 3"]))
    path = hepmc(tmp_path, lines, info=[r"W MUR=2\|Weight\|px"])
    chunk = first_chunk(path)
    assert [chunk.get(name).values[0] for name in ("weight", "MUR=2")] == [2, 10]
    assert chunk.get("px").offsets is not None
    (note,) = (text for text in fc.analyze(path).notes if "`weight` is 'Weight'" in text)
    assert fc.fill(path, {"events": {"weight": note.split('"')[-2]}}).events == 1
    joined = [*lines, "HepMC::Asciiv3-START_EVENT_LISTING", r"W Weight\|MUR=2\|px", *lines]
    with pytest.raises(fc.FlowError, match="the weights change here"):
        fc.fill(hepmc(tmp_path, joined, info=[r"W MUR=2\|Weight\|px"]))


def test_codes_against_the_particle_tables():
    from particle import Particle

    hadrons = [each for each in Particle.all() if each.pdgid.is_hadron and each.ctau is not None]
    hadrons = [each for each in hadrons if abs(int(each.pdgid)) < 10**9]
    numbers = np.array([int(each.pdgid) for each in hadrons])
    assert codes.is_long_lived(numbers).tolist() == [each.ctau > 10 for each in hadrons]  # in mm
    assert codes.is_hadron(numbers).all() and not codes.is_parton(numbers).any()
    assert codes.from_ampt(np.array([42, -42, 211])).tolist() == [1000010020, -1000010020, 211]
    translated = codes.from_epos(np.array([-120, 20, -20, -2130, 17, 12, 4444]))
    assert translated.tolist() == [-211, 310, 130, -3122, 1000010020, 11, 0]
