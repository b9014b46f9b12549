"""Sums that are finished with another config, against a direct run of that config."""

import copy
import json
import re

import awkward as ak
import boost_histogram as bh
import pytest
import tomli_w
import uproot
from helpers import IDENTITY, REPOSITORY, TOY, assert_same

import flowcumulants as fc
from flowcumulants.config.table import FINISHES, Table
from flowcumulants.toy import Decays, Toy

MASS = {"value": "mass", "edges": {"bins": 24, "start": 1.09, "stop": 1.15}}
FILLED = {
    "particles": TOY,
    "events": {
        "weight": "1 + cent / 50",
        "run": "run",
        "vertex": {"value": "vz", "edges": [-10, -3, 3, 10]},
        "centrality": {"value": "cent", "edges": [0, 10, 30, 60, 100]},
        "subsamples": 8,
    },
    "reference": {"method": "qcumulant", "harmonics": [2, 3], "orders": [2, 4], "cut": "pt > 0.1"},
    "differential": {
        "all": {"pt": [0, 0.3, 0.6, 1, 4], "y": [-1, -0.2, 0, 1], "grid": True},
        "left": {"pt": [0, 0.3, 0.6, 1, 4], "cut": "y < 0"},
        "right": {"pt": [0, 0.3, 0.6, 1, 4], "cut": "y > 0"},
        "lambda": {
            "particles": {"phi": "v0_phi", "pt": "v0_pt", "mass": "v0_m"},
            "axes": {"mass": MASS},
            "pt": [0, 0.7, 9],
            "fit": {"axis": "mass", "peak": [1.110, 1.122]},
            "orders": [2],
        },
    },
    "subevents": {"A": {"cut": "y < -0.2"}, "B": {"cut": "y > 0.2"}},
    "observables": {
        "nsc": "NSC(2, 3)",
        "chi": "nonlinear_chi(4, 2, 2)",
        "plane": "EP(right(2), A(2), B(2))",
        "zeros": "LYZ(all(2), 2)",
        "within": "corr(all(2), all(-2))",
    },
    "variations": {"tight": {"reference": {"cut": "pt > 0.2"}}},
}


def changed(config, changes):
    """A copy with dotted keys set. None drops one."""
    config = copy.deepcopy(config)
    for key, value in changes.items():
        *tables, last = key.split(".")
        table = config
        for name in tables:
            table = table.setdefault(name, {})
        table[last] = value
    return config


@pytest.fixture(scope="module")
def toy():
    recipe = {"events": 700, "multiplicity": 50, "poisson": True, "flow": {2: 0.2, 3: 0.12}}
    recipe |= {"vertex_range": 10, "decays": Decays(signal=6, background=6, daughters=False)}
    return ak.concatenate([Toy(**recipe, run=run).arrays() for run in (1, 2)])


@pytest.fixture(scope="module")
def sums(toy):
    return fc.fill(toy, FILLED)


def rows_of_sums(sums):
    return {
        (part_name, name, key): row.tobytes()
        for part_name, part in sums.contents.parts.items()
        for name, sheet in part.sheets.items()
        for key, row in sheet.rows.items()
    }


def assert_same_raw_rows(again, direct):
    assert [[row[key] for key in IDENTITY] for row in again.rows] == [
        [row[key] for key in IDENTITY] for row in direct.rows
    ]
    assert again.events == direct.events
    for one, other in zip(again.rows, direct.rows, strict=True):
        if not one["corrected"]:
            for key in ("value", "error", "particles"):
                expected = other[key] and pytest.approx(other[key], rel=1e-5, abs=1e-9)
                assert one[key] == expected, (key, one, other)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "differential.lambda.fit.background": 1,
            "differential.lambda.fit.flow_background": 0,
            "acceptance.model": "linear",
            "events.centrality.label": "V0M",
            "systematics.threshold": 2,
            "variations.tight.source": "tracking",
            "observables.nsc": "SC(2, 3) / flow(2, 2)^2",
            "observables.ratio": "flow(left(2), 4) / flow(2, 4)",
        },
        {
            "observables": {"chi": FILLED["observables"]["chi"]},
            "differential.right": None,
            "differential.lambda.fit": None,
            "differential.all.grid": False,
            "subevents": None,
            "variations": None,
            "reference.harmonics": [3],
            "reference.orders": [2],
        },
        {
            "variations.straight": {"differential": {"lambda": {"fit": {"background": 1}}}},
            "variations.linear": {"acceptance": {"model": "linear"}},
            "subevents.B.cut": "y>0.20",
        },
    ],
    ids=["nothing", "keys that only finish", "things dropped", "new variations"],
)
def test_all_rows_equal_those_of_a_direct_run(toy, sums, changes):
    config = changed(FILLED, changes)
    again = fc.finish(sums, config)
    direct = fc.analyze(toy, config)
    assert_same(again, direct, of_an_error=1e-4)
    assert again.warnings == direct.warnings
    # Event weights that are added in another order differ in their last digit.
    effective = pytest.approx(direct.account["events"]["effective"], rel=1e-12)
    events = direct.account["events"] | {"effective": effective}
    assert again.account == direct.account | {"events": events}


@pytest.mark.parametrize(
    "changes",
    [
        {"events.centrality.edges": [10, 60, 100], "events.vertex.edges": [-10, 3, 10]},
        {
            "observables.within": None,
            "differential.all.pt": [0.3, 1, 4],
            "differential.all.y": [-1, 0],
            "differential.left.pt": [0, 0.3, 4],
            "differential.right.pt": [0, 1, 4],
            "differential.lambda.pt": [0, 9],
            "differential.lambda.axes.mass.edges.bins": 12,
        },
        {"acceptance.correct": False, "acceptance.maps": False, "observables.chi": None},
    ],
    ids=["classes", "bins", "no correction"],
)
def test_raw_rows_equal_those_of_a_direct_run(toy, sums, changes, tmp_path):
    config = changed(FILLED, changes)
    before = rows_of_sums(sums)
    again = fc.finish(sums, config=config)
    assert_same_raw_rows(again, fc.analyze(toy, config))
    assert rows_of_sums(sums) == before
    if "events.vertex.edges" in changes:  # the file of one case will do, as it is slow to write
        again.write(tmp_path / "again.root")
        assert_same(fc.finish(tmp_path / "again.root"), again)


SMALL = {
    "particles": TOY,
    "events": {"centrality": {"value": "cent", "percentiles": [0, 20, 50, 100]}},
    "reference": {"orders": [2, 4]},
    "differential": {"all": {"pt": [0, 0.5, 4]}},
}
EDGES = {"value": "cent", "edges": [0, 10, 20, 60, 100]}
NARROW = {"value": "cent", "width": 10}


@pytest.mark.parametrize(
    ("filled", "changes"),
    [
        ({}, {"events.centrality.percentiles": [0, 50]}),
        (
            {"events.run": "run", "events.centrality.by_run": True},
            {"events.centrality.percentiles": [20, 100]},
        ),
        ({"events.narrow": NARROW}, {"events.combine": "particles", "events.narrow.width": 20}),
        ({"events.narrow": NARROW}, {"events.narrow": None}),
        (
            {"events.centrality": EDGES, "events.narrow": NARROW},
            {"events.centrality.edges": [0, 60]},
        ),
        ({"reference.multiplicity": 0.7}, {"events.centrality.percentiles": [20, 50, 100]}),
        ({"reference.method": "points", "reference.r0": 0.5}, {"differential": None}),
        ({"reference.correction": "flatten"}, {"differential.all.pt": [0, 4]}),
        (
            {"events.shape": {"value": "q(reference, 2)", "percentiles": [0, 30, 60, 100]}},
            {"events.shape.percentiles": [30, 100]},
        ),
    ],
)
def test_what_was_taken_from_the_data_is_kept(toy, filled, changes):
    config = changed(SMALL, filled)
    wanted = changed(config, changes)
    again = fc.finish(fc.analyze(toy, config).sums, wanted)
    assert_same_raw_rows(again, fc.analyze(toy, wanted))
    assert not [text for text in again.warnings if "percentile" in text]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reference.cut": "pt > 0.3"}, "reference.cut: the sums were filled with 'pt > 0.1'"),
        ({"events.weight": None}, "events.weight: .* not 'unset'"),
        ({"reference.method": "series"}, "reference.method"),
        ({"reference.harmonics": [2, 3, 4]}, "reference.harmonics"),
        ({"reference.orders": [2, 4, 6]}, "reference.orders: this needs the sums 'cumulants/G'"),
        ({"differential.lambda.orders": [2, 4]}, "differential.lambda: this needs"),
        ({"events.centrality.edges": [0, 20, 100]}, "events.centrality: 20 is none of the filled"),
        ({"events.centrality": None}, r"For a single class, give \[0.0, 100.0\]"),
        ({"events.centrality.value": "100 - cent"}, "events.centrality.value"),
        ({"events.vertex.edges": [-3, 3]}, "events.vertex.edges: .* the range must stay"),
        ({"events.narrow": "auto"}, "events.narrow"),
        ({"differential.left.pt": [0, 0.5, 4]}, "differential.left.pt: 0.5 is none"),
        ({"differential.left.y": [-1, 0]}, "differential.left: the sums have no bins in y"),
        ({"differential.left.pt": None}, "differential.left: .* give only its two ends"),
        ({"differential.left.cut": "y < 0.1"}, "differential.left.cut"),
        ({"differential.more": {}}, "differential.more: this selection is not in the sums"),
        ({"differential.all.pt": [0, 1, 4]}, "observables.within: .* pairs particles within a bin"),
        ({"observables.rho": "rho_pt(2)"}, "observables.rho: this needs the sums 'correlators/"),
        ({"subevents.A.cut": "y < -0.3"}, "subevents.A.cut"),
        ({"variations.tight.reference.cut": "pt > 0.3"}, "variations.tight: reference.cut"),
        ({"variations.loose.reference.cut": "pt > 0"}, "variations.loose is not in the sums"),
        ({"reference.correction": "flatten"}, "reference.correction"),
    ],
)
def test_all_else_is_refused_by_its_key(sums, changes, words):
    with pytest.raises(fc.FlowError, match=words):
        fc.finish(sums, changed(FILLED, changes))


@pytest.mark.parametrize("name", ["bins", "tuples", "cumulants", "side"])
def test_a_selection_may_be_named_like_a_block(toy, name):
    selections = {"p": {"pt": [0, 0.4, 0.8, 4]}, name: {"pt": [0, 0.4, 0.8, 4], "cut": "y > 0"}}
    formulas = {"one": "corr(p(2), -2)", "other": f"corr({name}(2), -2)"}
    config = changed(SMALL, {"differential": selections, "observables": formulas, "events": None})
    edges = {"differential.p.pt": [0, 0.8, 4], f"differential.{name}.pt": [0, 0.4, 4]}
    wanted = changed(config, edges)
    assert_same_raw_rows(fc.finish(fc.fill(toy, config), wanted), fc.analyze(toy, wanted))


def test_a_warning_about_narrow_classes_goes_with_them():
    toy = Toy(events=2000, multiplicity=60, spread=0.1, holes=[(0, 0.5)], seed=3).arrays()
    events = {"centrality": {"value": "cent", "edges": [0, 100]}, "narrow": "auto"}
    config = {"particles": TOY, "events": events, "reference": {"method": "qcumulant"}}
    first = fc.analyze(toy, config)
    again = fc.finish(first.sums, changed(config, {"events.narrow": None}))
    assert "independent detector" in " ".join(first.warnings)
    assert "independent detector" not in " ".join(again.warnings)


def test_a_fit_cannot_be_added(toy):
    selection = changed(FILLED["differential"]["lambda"], {"pt": None})
    config = changed(SMALL, {"differential": {"lambda": selection}, "events": None})
    sums = fc.fill(toy, changed(config, {"differential.lambda.fit": None}))
    with pytest.raises(fc.FlowError, match="differential.lambda.fit: a fit needs sums of its own"):
        fc.finish(sums, config)


def test_another_fraction_or_histogram_is_refused(toy, tmp_path):
    def write(value):
        histogram = bh.Histogram(bh.axis.Regular(1, 0, 99))
        histogram.view()[0] = value
        with uproot.recreate(tmp_path / "efficiency.root") as file:
            file["h"] = histogram

    write(0.5)
    lookup = {"file": str(tmp_path / "efficiency.root"), "axes": ["pt"], "efficiency": "h"}
    config = changed(SMALL, {"reference.multiplicity": 0.7, "reference.correction": lookup})
    first = fc.analyze(toy, config)
    with pytest.raises(fc.FlowError, match="reference.multiplicity"):
        fc.finish(first.sums, changed(config, {"reference.multiplicity": 0.5}))
    write(0.6)
    with pytest.raises(fc.FlowError, match="other contents of this file"):
        fc.finish(first.sums, config)
    (tmp_path / "efficiency.root").unlink()
    assert_same(fc.finish(first.sums, config), first)


def test_sums_add_if_they_differ_only_in_how_they_are_finished(toy, hadd, tmp_path):
    config = changed(SMALL, {"events": None, "observables": {"sc": "SC(2, 3)"}})
    other = changed(config, {"acceptance.model": "linear", "observables.sc": "2 * SC(2, 3)"})
    total = fc.finish(fc.fill(toy[:600], config) + fc.fill(toy[600:], other))
    assert_same(total, fc.analyze(toy, config))
    assert any("differ in acceptance.model, observables.sc" in text for text in total.notes)

    more = fc.fill(toy[:600], changed(config, {"observables.pt": "corr(pt)"}))
    fewer = fc.fill(toy[600:], config)
    with pytest.raises(fc.FlowError, match="cannot be added: observables.pt.* that all had"):
        more + fewer
    more.write(tmp_path / "more.root")
    fewer.write(tmp_path / "fewer.root")
    assert_same(fc.finish([more, fewer], config), total)
    assert_same(fc.finish([tmp_path / "more.root", tmp_path / "fewer.root"], config), total)
    hadd(tmp_path / "both.root", tmp_path / "more.root", tmp_path / "fewer.root")
    with pytest.raises(fc.FlowError, match="only some of the jobs filled"):
        fc.finish(tmp_path / "both.root")
    assert_same(fc.finish(tmp_path / "both.root", config), total)


@pytest.mark.parametrize("name", ["format1_gap", "format1_flattened", "format1_points", "format2"])
def test_released_sums_are_finished_again(name):
    first = fc.finish(REPOSITORY / "tests" / "stored" / f"{name}.root")
    assert_same(fc.finish(first.sums, first.config), first)
    fewer = fc.finish(first.sums, first.config.replace(differential=None, observables=None))
    assert fewer.select(quantity="V") == first.select(quantity="V") != []


def test_the_command(cli, toy, tmp_path):
    fc.analyze(toy, SMALL).write(tmp_path / "flow.root")
    wanted = changed(SMALL, {"observables.ratio": "flow(2, 4) / flow(2, 2)"})
    del wanted["particles"]
    (tmp_path / "new.toml").write_text(tomli_w.dumps(wanted))
    cli("finish", "flow.root", "--config", "new.toml", "-o", "new.root", "--json", "new.json")
    assert any(
        row["name"] == "ratio" for row in json.loads((tmp_path / "new.json").read_text())["rows"]
    )
    assert fc.finish(tmp_path / "new.root").formulas.keys() == {"ratio"}


def test_the_page_lists_the_keys_that_only_finish():
    page = (REPOSITORY / "docs" / "finishing.md").read_text("utf-8")
    table = page.partition("| Key |")[2].partition("\n\n")[0]
    listed = {
        key.rpartition(".")[2]
        for row in table.splitlines()
        for key in re.findall(r"`([\w.]+)`", row.split("|")[1])
    }
    tables = [Table]
    marked = {"source"}
    while tables:
        each = tables.pop()
        tables += [
            inner for inner in each.__subclasses__() if inner.__module__.startswith("flowcumulants")
        ]
        marked |= {key for key, field in each.model_fields.items() if FINISHES in field.metadata}
    assert listed == marked
