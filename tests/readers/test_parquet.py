"""Parquet as pyarrow writes it by default, which is how pandas does too."""

import datetime
import decimal

import awkward as ak
import numpy as np
import pyarrow as pa
import pytest
from helpers import assert_same
from pyarrow import parquet

import flowcumulants as fc
from flowcumulants.readers import parquet as reader

RNG = np.random.default_rng(1)
PHI = [RNG.uniform(0.1, 6.2, RNG.poisson(12)).tolist() for _ in range(100)]
PHI[3] = []
CONFIG = {"particles": {"phi": "phi", "pt": "phi"}, "reference": {"orders": [2]}}
UNUSED = {
    "when": pa.array([datetime.datetime(2020, 1, 1, tzinfo=datetime.timezone.utc)] * 100),
    "tag": pa.array(["a", "b"] * 50).dictionary_encode(),
    "table": pa.array([[("a", 1)]] * 100, pa.map_(pa.string(), pa.int8())),
    "nothing": pa.nulls(100),
    "price": pa.array([decimal.Decimal("1.5")] * 100),
}


@pytest.fixture(scope="module")
def expected():
    return fc.analyze({"phi": PHI}, CONFIG)


@pytest.mark.parametrize("kind", [pa.list_, pa.large_list])
def test_nullable_lists_beside_columns_of_any_type(tmp_path, expected, kind):
    phi = pa.array([own or None for own in PHI], kind(pa.float64()))
    parquet.write_table(pa.table(UNUSED | {"phi": phi}), path := tmp_path / "a", row_group_size=30)
    assert_same(fc.analyze(path, CONFIG | {"events": {"cut": "price == 1.5"}}), expected)
    assert_same(fc.analyze({"phi": ak.Array([own or None for own in PHI])}, CONFIG), expected)
    with pytest.raises(fc.FlowError, match="tag holds text"):
        fc.fill(path, CONFIG | {"events": {"cut": "tag"}})


def test_each_member_of_a_nested_column_is_decoded_once(tmp_path, expected, monkeypatch):
    tracks = [[{"name": "x", "phi": phi, "pt": phi, "ids": [1, 2]} for phi in own] for own in PHI]
    parquet.write_table(pa.table({"tracks": tracks}), path := tmp_path / "a")
    decoded = []
    advance = reader._Cursor.advance

    def counted(cursor):
        advance(cursor)
        decoded.append(len(cursor.batch))

    monkeypatch.setattr(reader._Cursor, "advance", counted)
    monkeypatch.setattr(reader, "_NUMBERS_AT_ONCE", 250)
    particles = {"phi": "tracks.phi", "pt": "tracks.pt", "cut": "2 in tracks.ids"}
    assert_same(fc.analyze(path, CONFIG | {"particles": particles}), expected)
    assert 300 <= sum(decoded) <= 330  # the first batch is also looked at beforehand


def test_a_page_that_fails_its_checksum(tmp_path):
    path = tmp_path / "a"
    options = {"write_page_checksum": True, "use_dictionary": False, "compression": "none"}
    parquet.write_table(pa.table({"phi": PHI}), path, **options)
    data = bytearray(path.read_bytes())
    data[4000] ^= 1
    path.write_bytes(data)
    with pytest.raises(fc.FlowError, match="corrupt.*checksum"):
        fc.fill(path, CONFIG)
