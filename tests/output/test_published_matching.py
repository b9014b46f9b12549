"""What a published column is held against, and what our exports say about themselves."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import analyze
from matplotlib.text import Text

from flowcumulants import FlowError
from flowcumulants.output import hepdata
from flowcumulants.output.matching import comparable, unlike
from flowcumulants.output.pairing import Choice, paired
from flowcumulants.output.plot import compared
from flowcumulants.output.published import Published, pick, read_published
from flowcumulants.output.yoda import write_yoda
from flowcumulants.toy import Toy

SOURCE = 'THE END of: "a" \\ $x$ <b> #c --- Edges(A1)'
SCALED = {"value": "pt / 2", "edges": [0, 0.3, 1], "label": "$p_T/n_q$ <img> (GeV)"}
SPECTRUM = "all/v2_order2_pt"


def measure(**sections):
    events = Toy(events=400, multiplicity=150, flow={2: 0.15}, seed=3).arrays()
    return analyze(
        events,
        backend="numpy",
        events={"centrality": {"value": "cent", "edges": [0, 30, 100]}, "subsamples": 5},
        acceptance={"correct": False, "maps": False},
        **sections,
    )


@pytest.fixture(scope="module")
def results():
    return measure(
        reference={"orders": [2, 4], "method": "qcumulant"},
        subevents={"A": {"cut": "y < -0.4"}, "B": {"cut": "y > 0.4"}},
        differential={
            "all": {"pt": [0, 0.5, 2, 90, 99], "y": [-1, 0, 1], "grid": True, "orders": [2]},
            "scaled": {"axes": {"x": SCALED}, "orders": [2]},
        },
        observables={
            "gapped": "sqrt(corr(A(2), B(-2)))",
            "ratio": "flow(2, 4) / flow(2, 2)",
            "sc": "SC(2, 3)",
        },
        variations={"tight": {"source": SOURCE, "reference": {"cut": "pt > 0.3"}}},
    )


def column(name, x_name="CENTRALITY [pct]", **qualifiers):
    one = np.ones(1)
    return Published(name, x_name, qualifiers, np.array([[0.0, 30.0]]), one, one, one)


@pytest.mark.parametrize(
    ("result", "published", "difference"),
    [
        ("V2_order4", column("V2{4}"), None),
        ("V2_order4", column(r"$\mathit{v}_{\rm 2}\{4\}$", "Centrality percentile"), None),
        ("V2_order4", column("v₂(4)"), None),
        ("V2_order4", column("Data", ""), None),
        ("V2_order4", column("V2{2}"), "order 2"),
        ("V2_order4", column("V2", ORDER="6"), "order 6"),
        ("V2_order4", column("V3{4}"), "harmonic 3"),
        ("V2_order4", column(r"$v_2\{\mathrm{EP}\}$"), "method EP"),
        ("V2_order4", column("c2{4}"), "cumulant"),
        ("V2_order4", column("V2{4}/V2{2}"), "ratio"),
        ("V2_order4", column("Ratio"), "ratio"),
        ("V2_order4", column("V2{4} [%]"), "scaled"),
        ("V2_order4", column("V2{4} (%)"), "scaled"),
        ("V2_order4", column("100*V2{4}"), "scaled"),
        ("V2_order4", column("V2{4}^4"), "power"),
        ("V2_order4", column("V2{4}", WEIGHT="pt"), "weight"),
        ("V2_order4", column("V2{4}", "NPART"), "axis"),
        ("V2_order2", column("V2{2, |DELTAETA|>1}"), "gap |Δη| > 1"),
        ("V2_order2", column("V2{2}", **{"ABS(DETARAP)": "> 1.0"}), "gap |Δη| > 1"),
        ("gapped", column(r"$v_{2}\{2,\,|\Delta y| > 0.80\}$"), None),
        ("gapped", column("V2{2}"), "no gap"),
        ("gapped", column("V2{2,|DY|>1}"), "gap |Δy| > 1"),
        ("ratio", column("V2{4}/V2{2}"), None),
        ("ratio", column("V2{4}"), "beside its symbol"),
        ("sc", column("SC(3,2)"), None),
        ("sc", column("NSC(3,2)"), "NSC"),
        (SPECTRUM, column("V2{2}", r"$p_{\rm T}$ (GeV/$c$)", CENTRALITY="0 TO 30 pct"), None),
        (SPECTRUM, column("v2 0-30%", "PT"), None),
        (SPECTRUM, column("v2{2} (0-5%)", "PT"), "class is 0-5%"),
        (SPECTRUM, column("V2{2}", "PT", CENTRALITY="30-100"), "class is CENTRALITY 30-100"),
        (SPECTRUM, column("V2{2}", "PT", NCH="0-30"), "class is NCH"),
        (SPECTRUM, column("V2{2}", "PT [MEV]"), "axis"),
        (SPECTRUM, column("V2{2}", "$p_T$/$n_q$"), "axis"),
        (SPECTRUM, column("$v_2$/$n_q$", "PT"), "scaled"),
        (SPECTRUM, column("V2{2}", "PT", RESULT="kaons/v2_order2_pt"), "particles kaons"),
        ("all/v2_order2_y", column("V2{2}", "ETARAP"), "axis"),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_each_visible_difference_is_named(results, result, published, difference):
    found = unlike(published, results, comparable(results)[result], 0)
    assert [difference in phrase for phrase in found] == ([True] if difference else []), found


def drawn(results, columns, wanted=None, **choice):
    said = []
    pairs = paired("table", columns, results, wanted, Choice(**choice), said.append)
    return [(pair.number, pair.name, pair.event_class) for pair in pairs], "\n".join(said)


def test_only_columns_that_fit_are_drawn_unless_one_is_picked(results):
    columns = [column("V2{2,|DY|>0.8}"), column("V2{4}"), column("Data"), column("V2{4}", "PT")]
    assert drawn(results, columns)[0] == [(1, "gapped", 0), (2, "V2_order4", 0)]
    pairs, said = drawn(results, columns, "V2_order4")
    assert pairs == [(2, "V2_order4", 0)]
    assert said.count("is left out, since") == 3
    assert "Warning" not in said
    pairs, said = drawn(results, columns, "V2_order4", column="1")
    assert pairs == [(1, "V2_order4", 0)]
    assert "\nWarning: table: column 1" in said
    assert "order 2, and ours has order 4; it has the gap" in said
    assert "Not checked: its quantity" in drawn(results, columns, "V2_order4", column="Data")[1]
    with pytest.raises(FlowError, match="its axis is PT"):
        drawn(results, columns, "V2_order4", column="4")


def test_the_legend_says_what_a_column_is_that_differs(results):
    tables = {"table": [column("V2{2}")]}
    pages = compared({"a": results}, tables, "V2_order4", None, print, Choice(column="1"))
    assert "table (V2{2})" in [text.get_text() for text in pages["overlay.V2_order4"].findobj(Text)]


def test_a_class_is_never_guessed(results):
    unstated = [column("V2{2}", "PT")]
    with pytest.raises(FlowError, match="does not state its class"):
        drawn(results, unstated, SPECTRUM)
    assert drawn(results, unstated, SPECTRUM, centrality=50)[0] == [(1, SPECTRUM, 1)]
    narrower = [column("V2{2}", "PT", CENTRALITY="40-50%")]
    with pytest.raises(FlowError, match="its class is CENTRALITY 40-50%"):
        drawn(results, narrower, SPECTRUM)
    pairs, said = drawn(results, narrower, SPECTRUM, column="1")
    assert pairs == [(1, SPECTRUM, 1)]
    assert "Warning:" in said


def test_our_own_results_with_another_gap_or_axis_are_told_apart(results):
    other = measure(
        reference={"orders": [2], "method": "qcumulant", "gap": 0.5},
        differential={"scaled": {"axes": {"x": SCALED | {"label": "mass"}}}},
    )
    said = []
    pages = compared({"a": results, "b": other}, {}, None, None, said.append)
    assert list(pages) == ["overlay.V2_order2"]
    assert said[0].startswith("Warning: b: V2_order2 is another quantity")
    assert "|Δy| > 0.5" in said[0].replace("Δ y", "Δy")
    assert "left out, since its axis is mass" in said[1]


def assert_holds_our_numbers(columns, results):
    """Each column finds its own result and class, with no warning, and has their numbers."""
    said = []
    pairs = paired("file", columns, results, None, Choice(), said.append)
    assert not [line for line in said if "Warning" in line or "Not checked" in line]
    assert {pair.name for pair in pairs} == set(comparable(results))
    for pair in pairs:
        measurement = comparable(results)[pair.name]
        classes = pair.event_class if measurement.axes else slice(None)
        ours = [measurement.columns[name][classes, 0] for name in ("value", "error", "systematic")]
        expected = np.array(ours)[:, np.isfinite(ours[0] + ours[1])]
        read = [pair.column.values, pair.column.errors, pair.column.systematic]
        assert np.array(read) == pytest.approx(expected, rel=1e-6)


def test_yoda_is_read_back_with_its_undefined_bins(results, cli):
    results.write("flow.root")
    assert cli("export", "flow.root", "--yoda", "flow.yoda.gz").status == 0
    columns = read_published("flow.yoda.gz")
    assert_holds_our_numbers(columns, results)
    path = f"centrality_30_100/{SPECTRUM}"
    assert pick(columns, None, path).edges.max() <= 90
    assert "1 page(s)" in cli("plot", "flow.root", "flow.yoda.gz", "--path", path).out
    assert "for a published table" in cli("plot", "flow.root", "--column", 1).err
    assert "or both" in cli("export", "flow.root").err
    assert "ends in .yoda" in cli("export", "flow.root", "--yoda", "flow.root").err


@pytest.mark.skipif(not shutil.which("yodacnv"), reason="YODA's tools are not on the PATH")
def test_yoda_itself_reads_our_file_and_we_read_what_it_writes(results, tmp_path):
    write_yoda(results, str(tmp_path / "ours.yoda"))
    for names in (["ours.yoda", "once.yoda"], ["once.yoda", "twice.yoda"]):
        subprocess.run(["yodacnv", *names], cwd=tmp_path, check=True)
    assert_holds_our_numbers(read_published(str(tmp_path / "twice.yoda")), results)


def test_the_record_says_what_each_result_is_in_harmless_text(results, tmp_path):
    hepdata.write_record(results, str(tmp_path))
    tables = sorted(tmp_path.glob("table_*"))
    columns = []
    for table in tables:
        if table.read_text().partition("independent_variables")[2].count("- header:") == 1:
            columns += read_published(str(table))
    assert_holds_our_numbers(columns, results)
    by_result = {one.qualifiers.get("RESULT"): one.qualifiers for one in columns}
    assert by_result["gapped"]["GAP"] == "|Δy| > 0.8"
    assert by_result["gapped"]["SUB-EVENT A"] == "y < -0.4"
    assert by_result["V2_order4"]["METHOD"] == "Q-cumulants"
    assert not any("<img" in path.read_text() for path in tmp_path.iterdir())


def test_a_table_that_is_too_large_is_split_and_loses_nothing(results, tmp_path, monkeypatch):
    def cells(folder):
        found = []
        for path in Path(folder).glob("table_*"):
            table = yaml.safe_load(path.read_text())
            for y in table["dependent_variables"]:
                xs = [x["values"] for x in table["independent_variables"]]
                found += [str((y["qualifiers"], row)) for row in zip(*xs, y["values"], strict=True)]
        return sorted(found)

    hepdata.write_record(results, str(tmp_path / "whole"))
    monkeypatch.setattr(hepdata, "_MOST_BYTES", 2200)
    written = hepdata.write_record(results, str(tmp_path / "split"))
    assert SPECTRUM in written.split
    assert max(path.stat().st_size for path in tmp_path.glob("split/table_*")) <= 2200
    assert cells(tmp_path / "split") == cells(tmp_path / "whole")
    monkeypatch.setattr(hepdata, "_MOST_BYTES", 100)
    with pytest.raises(FlowError, match="even when split"):
        hepdata.write_record(results, str(tmp_path / "split"))
    assert len(list(tmp_path.glob("split/table_*"))) == written.tables
