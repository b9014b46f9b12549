import pytest
from helpers import REPOSITORY, TOY

import flowcumulants as fc
from flowcumulants.analysis.definition import check_config


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"referenc": {}}, "unknown key 'referenc'. Did you mean 'reference'"),
        (
            {"reference": {"harmonic": 2}},
            "reference: unknown key 'harmonic'. Did you mean 'harmonics'",
        ),
        (
            {"reference": {"orders": [2, 3]}},
            "reference.orders: expected even whole numbers from 2 to 12.*got 3",
        ),
        ({"reference": {"orders": [14]}}, "reference.orders"),
        ({"reference": {"orders": []}}, "reference.orders"),
        ({"reference": {"harmonics": ["2"]}}, "reference.harmonics"),
        (
            {"reference": {"method": "Series"}},
            "reference.method: expected 'series', 'points' or 'qcumulant'",
        ),
        ({"reference": {"cut": "pt >"}}, "reference.cut: expected a value"),
        ({"reference": {"cut": True}}, "reference.cut: expected an expression"),
        ({"reference": {"weight": {1: "y"}}}, "harmonic 1, which is not in harmonics"),
        (
            {"reference": {"weight": {"file": "w.root", "axes": "pt"}}},
            "reference.weight: give either histogram",
        ),
        ({"reference": {"multiplicity": 300.0}}, "reference.multiplicity"),
        ({"reference": {"multiplicity": 4}}, "at least the highest order"),
        ({"reference": {"multiplicity": [50, 60]}}, "one number for each of the 1 classes"),
        ({"reference": {"r0": float("nan")}}, "reference.r0"),
        ({"reference": {"gap": 1}}, 'gap needs method = "qcumulant"'),
        ({"reference": {"method": "points", "p_max": 2}}, "p_max = 2 is too small"),
        ({"reference": 2}, "reference: expected a table"),
        ({"events": {"rotate": "yes"}}, "events.rotate: expected a valid boolean"),
        (
            {"events": {"centrality": {"value": "c"}}},
            "events.centrality: give either edges or percentiles",
        ),
        ({"particles": {"pt": "pt"}}, "give phi, or px and py"),
        ({"input": {"time": "t"}}, "time needs event_id"),
        (
            {"differential": {"x": {"pt": [0, 2, 1]}}},
            "differential.x.pt: edges must increase, but 1 follows 2",
        ),
        ({"differential": {"x": {"pt": {"bins": 10**9, "start": 0, "stop": 1}}}}, "limit of 1000"),
        ({"differential": {"x": {"pt": [0, 1], "grid": True}}}, "both pt and y"),
        ({"differential": {"../x": {"pt": [0, 1]}}}, "cannot name a selection"),
        ({"differential": {"[b]$x$": {"pt": [0, 1]}}}, "cannot name a selection"),
        (
            {"particles": {"phi": "phi"}, "differential": {"x": {"y": [0, 1]}}},
            "differential.x.y needs y",
        ),
        (
            {
                "reference": {"harmonics": [12], "orders": [12]},
                "differential": {
                    "x": {"pt": list(range(141)), "y": list(range(141)), "grid": True}
                },
            },
            "the limit is 16 MB",
        ),
    ],
)
def test_a_mistake_names_its_key(settings, message):
    with pytest.raises(fc.FlowError, match=message):
        check_config(fc.Config.load({"particles": TOY} | settings))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    text = "# φ and η\n" + (REPOSITORY / "examples" / "urqmd.toml").read_text()
    (tmp_path / "clean.toml").write_bytes(text.encode())
    (tmp_path / "other.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert fc.Config.load(tmp_path / "other.toml") == fc.Config.load(tmp_path / "clean.toml")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\n# \xe9\n", "line 2, is not UTF-8"),
        (b"a = b", "not valid TOML.*line 1"),
        (b"#" * 2**21, "limit"),
    ],
    ids=["code page", "syntax", "size"],
)
def test_unreadable_files(tmp_path, content, message):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(fc.FlowError, match=message):
        fc.Config.load(tmp_path / "a.toml")


def test_toml_round_trip(full_config, tmp_path):
    (tmp_path / "a.toml").write_text(full_config.to_toml())
    assert (
        fc.Config.load(tmp_path / "a.toml")
        == full_config
        == fc.Config.load(full_config.to_dict(defaults=True))
    )


def test_even_edges_are_the_round_numbers():
    edges = (
        fc.Config.load({"differential": {"x": {"y": {"bins": 10, "start": -1, "stop": 1}}}})
        .differential["x"]
        .y
    )
    assert edges == [-1, -0.8, -0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6, 0.8, 1]
