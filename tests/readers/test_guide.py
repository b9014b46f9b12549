"""The examples of docs/contributing/formats.md, taken from that page and run."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import REPOSITORY

import flowcumulants as fc
from flowcumulants.readers import opening
from flowcumulants.readers.head import Head
from flowcumulants.readers.text import reader

EVENTS = 230
CONFIG = {"events": {"rotate": False}, "reference": {"method": "qcumulant", "orders": [2]}}


@pytest.fixture
def examples(monkeypatch):
    page = (REPOSITORY / "docs/contributing/formats.md").read_text("utf-8")
    names = {"__name__": __name__}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    monkeypatch.setattr(opening, "FORMATS", [names["Records"], names["Simple"], *opening.FORMATS])
    monkeypatch.setattr(reader, "BLOCK_BYTES", 5000)
    return names


@pytest.fixture
def momenta():
    """For each event, (particle, 3). There is more px than py, which is elliptic flow."""
    rng = np.random.default_rng(3)
    return [rng.normal(0, [0.6, 0.4, 1], (20, 3)).round(6) for _ in range(EVENTS)]


def as_text(momenta):
    text = ""
    for event in momenta:
        text += f"EVENT {len(event)} 7.5\n"
        text += "".join(f"211 {px} {py} {pz} 0.1396\n" for px, py, pz in event)
    return text.encode()


def as_binary(momenta):
    data = b"FLOWBIN1"
    for event in momenta:
        data += np.array(len(event), "<u4").tobytes()
        for momentum in event:
            data += np.array(211, "<i4").tobytes() + momentum.astype("<f8").tobytes()
    return data


def mean_over_pairs(momenta):
    """<cos 2(φ1 - φ2)>, from every pair."""
    phi = np.array([np.arctan2(event[:, 1], event[:, 0]) for event in momenta])
    cosines = np.cos(2 * (phi[:, :, None] - phi[:, None, :]))
    return cosines[:, ~np.eye(phi.shape[1], dtype=bool)].mean()


def as_compressed_text(momenta):
    return gzip.compress(as_text(momenta))


@pytest.mark.parametrize("write", [as_text, as_compressed_text, as_binary])
def test_the_examples_give_the_correlation_of_their_events(examples, momenta, cli, write):
    Path("events").write_bytes(write(momenta))
    config = CONFIG | {"acceptance": {"correct": False}}
    results = fc.analyze("events", config)
    (row,) = [row for row in results.rows if row["quantity"] == "c"]
    assert results.events == EVENTS
    assert row["value"] == pytest.approx(mean_over_pairs(momenta), abs=1e-9)
    assert cli("inspect", "events").status == 0


@pytest.mark.parametrize("write", [as_text, as_binary])
def test_the_examples_refuse_a_truncated_file(examples, momenta, tmp_path, write):
    (tmp_path / "events").write_bytes(write(momenta)[:-100])
    with pytest.raises(fc.FlowError, match="truncated"):
        fc.analyze(tmp_path / "events", CONFIG)


@pytest.mark.parametrize("content", [b"", b" \n", b"#\n", b"\xff\x01", b"[input]\n"])
def test_no_format_claims_or_fails_on_other_files(examples, tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    head = Head(str(tmp_path / "other"))
    assert [known.name for known in opening.FORMATS if known.recognises(head)] == []
