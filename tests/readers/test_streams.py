"""Pipes, compression, copies, and files that are of no known format."""

import gzip
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest
import zstandard
from helpers import assert_same
from model_formats import make_events, text_of

import flowcumulants as fc
from flowcumulants.core import limits
from flowcumulants.files import pipes
from flowcumulants.readers.text import identity, reader

TEXT = text_of("hepmc3", make_events(4, count=400, most=30)).encode()
CONFIG = {"reference": {"orders": [2]}}


@pytest.fixture
def piped(tmp_path, monkeypatch):
    """Gives a named pipe that some bytes flow into. Most of them are beyond what is kept."""
    monkeypatch.setattr(reader, "BLOCK_BYTES", 30_000)
    monkeypatch.setattr(pipes, "KEPT_BYTES", 200_000)
    monkeypatch.setattr(identity, "KEPT_BYTES", 200_000)
    for module in (reader, identity):
        monkeypatch.setattr(module, "OPENING_BYTES", 20_000)
    os.mkfifo(path := tmp_path / "events.txt")

    def write(data):
        with suppress(BrokenPipeError), open(path, "wb") as pipe:
            pipe.write(data)

    def start(data):
        threading.Thread(target=write, args=(data,), daemon=True).start()
        return path

    yield start
    pipes.close_pipe(str(path))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zstandard.compress])
def test_a_named_pipe_gives_what_the_file_does(piped, tmp_path, pack):
    (path := tmp_path / "file").write_bytes(TEXT)
    assert len(TEXT) > 2 * pipes.KEPT_BYTES
    assert_same(fc.analyze(piped(pack(TEXT)), CONFIG, workers=2), fc.analyze(path, CONFIG))


def test_a_fault_late_in_a_pipe_has_its_line(piped):
    lines = TEXT.splitlines()[:-3]
    last_event = max(number for number, line in enumerate(lines, 1) if line.startswith(b"E"))
    with pytest.raises(fc.FlowError, match=f"line {last_event}: the event is truncated"):
        fc.fill(piped(b"\n".join(lines)), CONFIG)


def test_what_needs_an_earlier_pass_is_refused_by_name(piped):
    classes = {"centrality": {"value": "multiplicity", "percentiles": [0, 50]}}
    with pytest.raises(fc.FlowError, match=r"(?s)percentiles: give.*`at`.*reference.r0: give"):
        fc.analyze(piped(TEXT), {"events": classes, "reference": {"method": "points"}})


def test_the_standard_input(tmp_path):
    command = [sys.executable, "-m", "flowcumulants", "fill", "-", "-q", "--backend", "numpy"]
    subprocess.run(command, input=TEXT, cwd=tmp_path, check=True)
    assert fc.finish(tmp_path / "sums.root").account["events"]["read"] == 400


def test_zstd_in_several_frames_and_cut_short(tmp_path):
    packed = zstandard.compress(TEXT[:5000]) + zstandard.compress(TEXT[5000:])
    (path := tmp_path / "events").write_bytes(packed)
    assert fc.fill(path, CONFIG).account["events"]["read"] == 400
    path.write_bytes(packed[:-1])
    with pytest.raises(fc.FlowError, match="truncated"):
        fc.fill(path, CONFIG)


def test_files_that_begin_alike_are_no_copies_but_packed_and_shortened_ones_are(piped, tmp_path):
    other = TEXT + text_of("hepmc3", make_events(5)).encode()
    contents = {
        "one": TEXT + text_of("hepmc3", make_events(6)).encode(),
        "other": other,
        "packed": gzip.compress(other),
        "shortened": TEXT,
    }
    for name, data in contents.items():
        (tmp_path / name).write_bytes(data)
    together = fc.fill([tmp_path / "one", tmp_path / "other"], CONFIG)
    apart = fc.fill(tmp_path / "one", CONFIG) + fc.fill(tmp_path / "other", CONFIG)
    assert together.account["events"]["read"] == apart.account["events"]["read"] == 812
    for copy in ("packed", "shortened"):
        with pytest.raises(fc.FlowError, match="is a copy of"):
            fc.fill([tmp_path / "other", tmp_path / copy], CONFIG)


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.gz", gzip.compress(b"[table]\nkey = 1\n"), "compressed with gzip"),
        ("a.bin", b"SMSH\x09\0\0\0\n[x = 1", "SMASH's binary format"),
        ("a.txt", bytes(range(256)) + b"\nx = 1", "a binary file"),
        ("a.h5.gz", gzip.compress(b"\x89HDF\r\n"), "which holds an HDF5 file"),
    ],
    ids=["gzip", "SMASH", "binary", "HDF5"],
)
def test_an_unknown_binary_file_is_called_that(cli, name, data, words):
    Path(name).write_bytes(data)
    message = " ".join(cli("run", name).err.split())
    assert words in message and "not known" in message and "HepMC3" in message


def test_an_event_of_too_many_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LINES_PER_EVENT", 600_000)
    text = b"HepMC::Asciiv3-START_EVENT_LISTING\nE 0 0 1\n" + b"T\n" * 700_000
    (path := tmp_path / "events").write_bytes(gzip.compress(text))
    with pytest.raises(fc.FlowError, match="longer than the limit of 600,000 lines"):
        fc.fill(path)
