"""The text formats of models."""

import bz2
import gzip
import json
import lzma
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same, one
from hypothesis import given, settings
from hypothesis import strategies as st
from model_formats import KINDS, WRITERS, make_events, text_of

import flowcumulants as fc
from flowcumulants.config import Input
from flowcumulants.core import species
from flowcumulants.errors import BadFileError
from flowcumulants.readers.opening import open_reader
from flowcumulants.readers.text import reader
from flowcumulants.readers.text.lines import Lines
from flowcumulants.readers.text.urqmd_codes import pdg_code

each_format = pytest.mark.parametrize("name", WRITERS)


def read(path, names=("species", "px", "py", "pz")):
    """The rows of each event, and its values."""
    events = []
    for piece in open_reader(str(path)).pieces(Input(), lambda chunk: None):
        for chunk in piece.chunks(Input()):
            rows, offsets = (
                np.column_stack([chunk.get(name).values for name in names]),
                chunk.get("px").offsets,
            )
            for place in range(chunk.size):
                values = {name: chunk.get(name).values[place] for name in ("b", "psi_rp", "weight")}
                events.append(values | {"rows": rows[offsets[place] : offsets[place + 1]]})
    return events


def assert_read(path, events):
    found = read(path)
    assert len(found) == len(events)
    for own, written in zip(found, events, strict=True):
        np.testing.assert_allclose(
            own["rows"], np.reshape(written["rows"], (-1, 6))[:, :4], rtol=1e-12
        )


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(reader, "BLOCK_BYTES", 300)
    monkeypatch.setattr(reader, "PIECE_BYTES", 2000)
    monkeypatch.setattr(reader, "_FIRST_LOOK", 1500)


@each_format
def test_only_the_final_state_in_gev_with_its_event_values(name, tmp_path):
    (path := tmp_path / "events").write_text(text_of(name, events := make_events(0)))
    assert_read(path, events)
    is_jetscape = name.startswith("jetscape")
    is_bare = name in ("iss", "urqmd_list")
    stored = {"weight": is_jetscape or name.startswith("hepmc")}
    stored["psi"] = name not in ("oscar2013", "custom_columns", "urqmd", "jam")
    for own, written in zip(read(path), events, strict=True):
        assert np.isnan(own["b"]) if is_jetscape or is_bare else own["b"] == written["b"]
        psi = own["psi_rp"]
        assert np.isnan(psi) if is_bare else psi == written["psi"] * stored["psi"]
        assert own["weight"] == (written["weight"] if stored["weight"] else 1)
    results = fc.analyze(
        path, {"reference": {"cut": "charge > 0 && y > 0.3", "method": "qcumulant", "orders": [2]}}
    )
    rows = [row for event in events for row in event["rows"]]
    assert results.account["particles"]["used"] == sum(
        KINDS[r[0]][3] > 0 and r[3] / r[4] > np.tanh(0.3) for r in rows
    )
    assert results.config.events.rotate and bool(results.config.events.weight) == stored["weight"]
    assert any(
        "rotated" in note and ("weights" in note) == stored["weight"] for note in results.notes
    )


def as_fortran(match):
    mantissa, exponent = f"{float(match[0]):.11e}".split("e")
    sign = "-" if mantissa.startswith("-") else ""
    digits = mantissa.lstrip("-").replace(".", "")
    return f"{sign}.{digits}D{int(exponent) + 1:+03}"


SPELLINGS = {
    "Windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "  \n\t\n  ")).encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "Fortran": lambda text: re.sub(r"(?<=\s)-?\d+\.\d{3,}(?=\s)", as_fortran, text).encode(),
    "touching columns": lambda text: re.sub(r"(?<=\.\d\d\d) (-\d+\.)", r"\1", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@each_format
def test_spelling_compression_and_blocks_change_nothing(name, tmp_path, small_blocks):
    events = make_events(1, count=30)
    for spell in SPELLINGS.values():
        (path := tmp_path / "events.root").write_bytes(spell(text_of(name, events)))
        assert_read(path, events)
    path.write_text(text_of(name, events) + text_of(name, events[:2]))  # as from cat
    assert len(list(open_reader(str(path)).pieces(Input(), lambda chunk: None))) > 2
    assert_read(path, events + events[:2])


@given(
    st.lists(st.floats(-1e90, 1e90, allow_subnormal=False), min_size=1),
    st.sampled_from(["r", ".6e", ".17E", ".4f"]),
)
def test_numbers_are_read_as_python_reads_them(numbers, style):
    words = [repr(each) if style == "r" else format(each, style) for each in numbers]
    assert Lines(" ".join(words).encode()).numbers(0) == pytest.approx(
        list(map(float, words)), rel=1e-15, abs=1e-290
    )


def test_fortran_numbers():
    found = Lines(b"-.24E+00 1.0D+00 +3. 0.5-101 1.5-2.5 ****** 1e 1,5 0x10 . -").numbers(0)
    np.testing.assert_allclose(found, [-0.24, 1, 3, 0.5e-101, 1.5, -2.5, *[np.nan] * 6], rtol=1e-15)


@each_format
def test_faults_are_refused_with_their_line(name, tmp_path, small_blocks):
    events = make_events(2, count=30)
    events[-1]["rows"].append((211, 0.111, 0.222, 7.777, 7.782, 0.138))
    lines, path = text_of(name, events).splitlines(), tmp_path / "bad.dat"
    (row,) = (place for place, line in enumerate(lines) if "7.777" in line or "7777" in line)

    def refusal(changed):
        path.write_text("\n".join(changed))
        with pytest.raises(BadFileError, match=r"bad\.dat: line \d+: ") as error:
            fc.fill(path)
        return int(re.search(r"line (\d+)", str(error.value))[1]), str(error.value)

    line, message = refusal(lines[:row])
    assert "truncated" in message and row - 20 < line <= row
    line, message = refusal([*lines[:row], " ".join(lines[row].split()[:3]), *lines[row + 1 :]])
    assert line == row + 1 and "short" in message
    line, message = refusal(
        [*lines[:row], re.sub(r"7\.?777\S*", "NaN", lines[row]), *lines[row + 1 :]]
    )
    assert line == row + 1 and "pz, is not a finite number" in message


@settings(max_examples=300)
@given(
    st.sampled_from(list(WRITERS)),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 30), st.text("0189-.#E P\n", max_size=4)),
        min_size=1,
        max_size=3,
    ),
)
def test_any_damage_gives_finite_particles_or_one_clear_error(tmp_path_factory, name, edits):
    text = text_of(name, make_events(3, count=4, most=4))
    for share, length, new in edits:
        text = text[: int(share * len(text))] + new + text[int(share * len(text)) + length :]
    (path := tmp_path_factory.getbasetemp() / "damaged").write_text(text)
    with suppress(BadFileError):
        assert all(np.isfinite(event["rows"]).all() for event in read(path, ("px", "py")))


def test_limits_and_missing_columns(tmp_path):
    header, path = "#!OSCAR2013 particle_lists px py pz\n", tmp_path / "a"
    cases = {
        header + "# event 0 out 1\n" + "1" * 2**23: "line 3: it is longer than the limit",
        header
        + "# event 0 out 999999999\n"
        + "1 1 1\n" * 2**20: "line 2: the event has more particles than the limit",
        header.replace(" py", ""): "line 1: the column py is missing",
        header.replace("particle_lists", "full_event_history"): "not a file of particle lists",
        "1 2 3\n": "not a ROOT file, nor Parquet, nor text of OSCAR2013",
    }
    for text, message in cases.items():
        path.write_text(text)
        with pytest.raises(BadFileError, match=message):
            fc.fill(path)
    path.write_bytes(gzip.compress(text_of("ampt", make_events(0)).encode())[:-20])
    with pytest.raises(BadFileError, match="truncated"):
        fc.fill(path)


def test_units_are_understood_or_refused(tmp_path):
    text, path = text_of("custom_columns", events := make_events(0)), tmp_path / "events"
    path.write_text(text.replace("# Units: none MeV fm MeV MeV", "#units:none MeV/c fm mev MEV"))
    assert_read(path, events)
    path.write_text(text.replace("MeV MeV", "MeV keV"))
    with pytest.raises(fc.FlowError, match="line 2.*unit of px is 'kev'"):
        fc.fill(path)


def test_urqmd_that_stops_before_its_last_time(tmp_path):
    lines = text_of("urqmd", make_events(0, count=1)).splitlines()
    (path := tmp_path / "f14").write_text("\n".join(lines[:8]))
    with pytest.raises(BadFileError, match="last list is at 100 fm/c, and not at 200"):
        fc.fill(path)


def test_ityp_against_the_masses_of_urqmd():
    masses = {
        1: 0.938,
        2: 1.44,
        4: 1.535,
        17: 1.232,
        26: 1.93,
        27: 1.116,
        29: 1.52,
        40: 1.192,
        41: 1.384,
        49: 1.315,
    }
    masses |= {
        50: 1.532,
        101: 0.138,
        102: 0.547,
        103: 0.782,
        104: 0.769,
        106: 0.494,
        107: 0.958,
        108: 0.893,
        109: 1.019,
    }
    for ityp, mass in masses.items():
        assert species.mass(pdg_code(ityp, 0)) == pytest.approx(mass, rel=0.025), ityp
    charged = [
        (-1, -1),
        (-40, 1),
        (55, -1),
        (-106, -1),
        (-106, 0),
        (17, 2),
        (101, -1),
        (100, 0),
        (-5122, 0),
    ]
    assert [pdg_code(*each) for each in charged] == [
        -2212,
        -3112,
        3334,
        -321,
        -311,
        2224,
        -211,
        22,
        -4122,
    ]


def test_jobs_workers_resuming_and_counting_twice(cli, small_blocks, monkeypatch):
    for seed in (1, 2):
        Path(f"{seed}.txt").write_text(text_of("oscar1997", make_events(seed, count=150, most=30)))
    Path("copy.gz").write_bytes(gzip.compress(Path("1.txt").read_bytes()))
    Path("bad.txt").write_text(text_of("oscar1997", make_events(3, count=150))[:-300])
    expected = fc.analyze(["1.txt", "2.txt"])
    assert [cli("fill", f"{seed}.txt", "-o", f"{seed}.root").status for seed in (1, 2)] == [0, 0]
    assert_same(fc.finish(["1.root", "2.root"], expect=["1.txt", "2.txt"]), expected)
    assert "2.txt: not read" in cli("finish", "1.root", "--expect", "1.txt", "2.txt").err
    assert "given twice" in cli("run", "1.txt", "copy.gz").err
    with pytest.raises(fc.FlowError, match="counted twice"):
        fc.finish(["1.root", fc.fill("copy.gz")])
    skipping = fc.analyze(["bad.txt", "copy.gz", "2.txt"], workers=2, skip_bad_files=True)
    assert_same(skipping, expected)
    assert list(skipping.skipped_files) == ["bad.txt"]
    with monkeypatch.context() as patched:
        whole = reader.TextPiece.chunks
        patched.setattr(
            reader.TextPiece,
            "chunks",
            lambda *given: 1 / 0 if given[0].start > 5000 else whole(*given),
        )
        with pytest.raises(ZeroDivisionError):
            cli("run", "1.txt", "2.txt", "--checkpoint-every", 0)
    assert "Resumed from a checkpoint" in cli("run", "1.txt", "2.txt", "--resume").out
    assert_same(fc.finish("flow.root"), expected)


def test_classes_by_percentile_and_samples_of_one_surface(tmp_path):
    (path := tmp_path / "a").write_text(
        text_of("ampt", events := make_events(4, count=400, most=200))
    )
    classes = {"value": "multiplicity", "percentiles": [0, 10, 30]}
    results = fc.analyze(path, {"events": {"centrality": classes}})
    counts = np.sort([len(event["rows"]) for event in events])[::-1]
    assert (
        results.events == pytest.approx(120, abs=3)
        and results.account["particles"]["used"] == counts[: results.events].sum()
    )
    by_b = fc.analyze(
        path,
        {"events": {"centrality": {"value": "b", "percentiles": [0, 25], "highest_first": False}}},
    )
    assert by_b.config.events.centrality.at[1] == pytest.approx(
        np.quantile([event["b"] for event in events], 0.25), abs=0.03
    )
    shared = fc.analyze(path, {"events": {"sample_of": "floor((event - 1) / 100)"}})
    assert shared.jackknives[0].filled.sum() <= 4 and any(
        "fall into only" in text for text in shared.warnings
    )


def test_the_check_values_of_real_files(public):
    manifest = json.loads((public / "models/MANIFEST.json").read_text())
    listed = manifest["files"] + manifest["further"]
    reference = {"cut": "0.3 < pt < 3 && abs(eta) < 1", "method": "qcumulant", "orders": [2]}
    for entry in (entry for entry in listed if entry.get("check")):
        results = fc.analyze(
            public / "models" / entry["file"], {"events": {"weight": 1}, "reference": reference}
        )
        assert results.account["events"]["read"] == entry["n_events"]
        assert results.account["particles"]["used"] == entry["check"]["n_selected"]
        assert one(results, "c", 2)["value"] == pytest.approx(entry["check"]["c2_2"], rel=1e-9), (
            entry["file"]
        )
    custom = public / "models/smash_custom_columns.oscar"
    assert fc.fill(custom).account["particles"]["read"] == 485
    with pytest.raises(fc.FlowError, match="Line 1 names no pz"):
        fc.fill(custom, {"reference": reference})
    for name in ("urqmd13_auau25.f14", "urqmd34_afterburner.f13"):
        codes, masses = np.vstack(
            [event["rows"] for event in read(public / "models" / name, ("species", "mass"))]
        ).T
        free = ~np.isin(codes, (2112, 2212))  # spectators are bound, and lighter
        assert masses[free] == pytest.approx(
            [species.mass(int(code)) for code in codes[free]], abs=0.02
        )
