"""show, the figures, overlays, and the HEPData record."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import analyze, one

import flowcumulants as fc
from flowcumulants.output.plot import compared
from flowcumulants.output.published import read_published
from flowcumulants.toy import Toy

ODD = r"a: $\frac{1}$ <b> #c"
SECTIONS = {
    "events": {
        "centrality": {"value": "cent", "edges": [0, 40, 80, 100], "label": "centrality (%)"}
    },
    "reference": {"harmonics": [2, 3], "orders": [2, 4], "method": "qcumulant"},
    "differential": {
        "all": {
            "axes": {"pt": {"value": "pt", "edges": [0, 0.5, 1, 3, 90, 99], "label": "pT (GeV)"}}
        }
    },
    "observables": {"sc23": "SC(2, 3)"},
    "variations": {"tight": {"source": ODD, "reference": {"cut": "pt > 0.3"}}},
}


def toy(seed):
    return Toy(
        events=2500,
        multiplicity="cent < 80 ? 250 : 6",
        flow={2: "min(0.05 + 0.1 * pt, 0.2)"},
        seed=seed,
    ).arrays()


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    every = [analyze(toy(seed), **SECTIONS) for seed in (0, 1)]
    for name, results in zip("ab", every, strict=True):
        results.write(folder / f"{name}.root")
    return every[0], every[1], folder / "a.root", folder / "b.root"


def test_the_summary_has_a_row_for_each_class_and_show_has_the_rest(written, cli):
    results, _, path, _ = written
    text = str(results)
    assert (
        len(text.splitlines()) < 45 and text.count("signed power being within") == 1 and "†" in text
    )
    assert (
        len(re.findall(r"^40 to 80", text, re.MULTILINE)) == 2 and "Differential flow" not in text
    )
    assert cli("show", path).out.count("Differential flow of all") == 3
    some = cli(
        "show", path, "--centrality", 50, "--selection", "all", "--harmonic", 2, "--raw"
    ).out.partition("Note")[0]
    assert (
        some.count("Differential flow of all, centrality 40 to 80 % (raw") == 1
        and "v'_3" not in some
    )
    assert "Difference from the nominal" in cli("show", path, "--variation", "tight").out
    assert "corr(2, 3, -2, -3)" in cli("show", path, "--formulas").out
    assert ODD in cli("show", path, "--sources", "--name", "sc23").out
    assert "Did you mean 'sc23'" in cli("show", path, "--name", "sc32").err


def test_figures_take_their_range_from_the_established_points(written):
    results = written[0]
    pages = results.plot(style="ALICE")
    rows = results.select(quantity="v", harmonic=2, corrected=True, variation=None)
    assert max(abs(row["value"]) + row["error"] for row in rows if row["error"]) > 0.5
    low, high = pages["all_v2_pt"].axes[0].get_ylim()
    assert -0.15 < low < 0 and 0.18 < high < 0.45
    drawn = {
        (line.get_markerfacecolor() == "white", y)
        for line in pages["V3"].axes[0].lines
        for y in line.get_ydata()
    }
    for row in results.select(quantity="V", harmonic=3, corrected=True, variation=None):
        assert row["value"] is None or (not row["established"], row["value"]) in drawn
    box = pages["V2"].axes[0].patches[0]
    assert box.get_height() == pytest.approx(
        2 * one(results, "V", 2, centrality=[0, 40], variation=None)["systematic"]
    )
    assert "variations.V2_order2" in pages
    with pytest.raises(fc.FlowError, match="Did you mean 'ALICE'"):
        results.plot(style="ALCE")


def test_overlays_have_a_ratio_panel(written, cli):
    first, second, *paths = written
    _, ratio = compared({"a": first, "b": second}, {}, "V2_order2", None, print)[
        "overlay.V2_order2"
    ].axes
    own, theirs = (
        one(each, "V", 2, centrality=[0, 40], variation=None)["value"] for each in (first, second)
    )
    assert ratio.lines[0].get_ydata()[0] == pytest.approx(theirs / own)
    assert "1 page(s)" in cli("plot", *paths, "--result", "all/v2_order2_pt", "--style", "CMS").out


TABLES = {
    "csv": "#: name: Table 1\n\n#: CENTRALITY [pct],,,40.0-80.0\n"
    "PT [GEV],PT [GEV] LOW,PT [GEV] HIGH,"
    "V2{2},stat +,stat -,sys +,sys -\n"
    "0.5,0.25,0.75,0.1,0.003,-0.002,10%,-10%\n1,0.75,1.25,-,,,,\n",
    "yaml": yaml.safe_dump(
        {
            "independent_variables": [
                {"header": {"name": "$p_{T}$"}, "values": [{"low": 0.25, "high": 0.75}]}
            ],
            "dependent_variables": [
                {
                    "header": {"name": r"$v_{2}\{2\}$"},
                    "qualifiers": [{"name": "centrality", "value": "40-80%"}],
                    "values": [
                        {
                            "value": "0.1",
                            "errors": [{"symerror": 0.003}, {"label": "sys", "symerror": "10%"}],
                        }
                    ],
                }
            ],
        }
    ),
    "json": json.dumps(
        {
            "headers": [{"name": "PT [GEV]", "colspan": 1}, {"name": "V2{2}", "colspan": 1}],
            "qualifiers": {"CENTRALITY": [{"value": "40 TO 80 pct", "colspan": 1}]},
            "values": [
                {
                    "x": [{"low": "0.25", "high": "0.75"}],
                    "y": [
                        {
                            "value": "0.1",
                            "errors": [
                                {"label": "stat", "symerror": 0.003},
                                {"label": "sys", "symerror": 0.01},
                            ],
                        }
                    ],
                }
            ],
        }
    ),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_from_hepdata(written, cli, form):
    Path("table").write_text(TABLES[form])
    (column,) = read_published("table")
    assert np.hstack([column.edges[0], *column[4:7]]) == pytest.approx(
        [0.25, 0.75, 0.1, 0.003, 0.01]
    )
    assert (
        "held against all/v2_order2_pt, centrality 40 to 80" in cli("plot", written[2], "table").out
    )
    Path("other").write_text(TABLES[form].replace("80", "70"))
    assert "its class is CENTRALITY 40" in cli("plot", written[2], "other").err


def test_the_record_is_valid_and_holds_the_rows(written, cli):
    from hepdata_validator.full_submission_validator import FullSubmissionValidator

    results, _, path, _ = written
    assert [cli("export", path, "--hepdata", "record").status for _ in range(2)] == [0, 0]
    validator = FullSubmissionValidator()
    assert validator.validate(directory="record"), validator.get_messages()
    assert [each.name for each in Path().iterdir()] == ["record"]
    tables = {name: yaml.safe_load(name.read_text()) for name in Path("record").glob("table_*")}
    (name,) = (
        name
        for name, each in tables.items()
        if each["dependent_variables"][0]["qualifiers"][0]["value"] == "all/v2_order2_pt"
    )
    assert tables[name]["independent_variables"][0]["header"] == {"name": "pT", "units": "GeV"}
    column, rows = (
        tables[name]["dependent_variables"][1],
        results.select(
            quantity="v", harmonic=2, order=2, corrected=True, variation=None, centrality=[40, 80]
        ),
    )
    assert {"name": "CENTRALITY", "units": "pct", "value": "40-80"} in column["qualifiers"]
    assert [point["value"] for point in column["values"]] == [
        pytest.approx(row["value"]) if row["value"] else "-" for row in rows
    ]
    stat, systematic = column["values"][0]["errors"]
    assert [stat["symerror"], systematic["symerror"]] == pytest.approx(
        [rows[0]["error"], rows[0]["systematic"]]
    )
    assert systematic["label"] == r"sys,a: \$frac{1}\$ < b> #c"
    assert (
        cli("plot", path, name).out.count("held against all/v2_order2_pt") == 2
    )  # the third class is undefined
    assert "not empty" in cli("export", path, "--hepdata", ".").err
