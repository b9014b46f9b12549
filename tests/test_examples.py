"""Each example, run as its own text says."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import REPOSITORY

import flowcumulants as fc
from flowcumulants.config.file import loads
from flowcumulants.config.table import Table
from flowcumulants.output.results_file import read_stored

EXAMPLES = REPOSITORY / "examples"


@pytest.fixture
def printed(cli, capsys):
    """Runs a script, and gives each printed value and error by its name."""

    def run(script):
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        lines = re.findall(r"^(.+?) +(-?[\d.]+) ± ([\d.]+)", capsys.readouterr().out, re.MULTILINE)
        return {name: (float(value), float(error)) for name, value, error in lines}

    return run


def follow(cli, name):
    commands = re.findall(
        r"^(?:#|//) +flowcumulants (.+)$", (EXAMPLES / name).read_text("utf-8"), re.MULTILINE
    )
    outcomes = [
        cli(*(word.replace("examples", str(EXAMPLES)) for word in shlex.split(line)))
        for line in commands
    ]
    assert [outcome.status for outcome in outcomes] == [0] * len(commands)
    return outcomes[-1].out


def test_urqmd(cli):
    assert re.search(r"V_1\{4\} +0\.055\d ± 0\.00", follow(cli, "urqmd.toml"))


def test_two_pass(cli):
    follow(cli, "two_pass.toml")
    (row,) = fc.finish("flow.root").passes
    assert row["chi_after"] > 1.1 * row["chi_before"]


def test_nonflow(printed):
    pulls = {name: (value - 0.1) / error for name, (value, error) in printed("nonflow.py").items()}
    assert pulls.pop("V_2{2}") > 10
    assert len(pulls) == 3 and all(abs(pull) < 3 for pull in pulls.values())


@pytest.mark.slow
def test_hole(printed):
    values = printed("hole.py")
    for n, truth in ((1, 0.08), (2, 0.12)):
        raw, corrected = (
            abs(value - truth) / error
            for value, error in (values[f"V_{n}{{2}} {k}"] for k in ("raw", "corrected"))
        )
        assert corrected < 3 < raw
    assert Path("hole.pdf").stat().st_size


def test_fixed_target(printed, monkeypatch):
    monkeypatch.setattr(
        fc.Results, "plot", lambda self, path: None
    )  # slow, and test_planes.py draws them
    values = printed("fixed_target.py")
    for name, truth in (("v1_scalar", 0.1), ("v1_plane", 0.1), ("v2_plane", -0.05)):
        assert abs(values[name][0] - truth) < 3 * values[name][1] < 0.006


@pytest.mark.slow
def test_lambda(printed):
    value, error = printed("lambda.py")["v'_2/2{2} lambda signal"]
    assert abs(value - 0.15) < 3 * error < 0.03 and Path("lambda.pdf").stat().st_size


def test_paper(cli, monkeypatch):
    """With few events, and of the figures only its own."""
    monkeypatch.setattr(sys, "argv", ["paper_toy.py", "1500"])
    runpy.run_path(str(EXAMPLES / "paper_toy.py"))
    outcome = cli("run", EXAMPLES / "paper.toml", "paper_run*.root")
    assert outcome.status == 0 and len(outcome.out.splitlines()) < 85
    drawn = cli("plot", "flow.root", "--config", EXAMPLES / "paper.toml")
    assert drawn.status == 0 and "3 page(s)" in drawn.out
    results = read_stored("flow.root")
    (row,) = results.select(
        quantity="V",
        harmonic=2,
        order=2,
        corrected=True,
        run=None,
        variation=None,
        centrality=[20, 30],
    )
    pt = np.random.default_rng(0).gamma(2, 0.3, 100_000)
    pt = pt[(pt > 0.2) & (pt < 3)]
    by_quarks = [quarks * np.tanh(2.6 * pt / quarks).mean() for quarks in (2, 3)]
    geometry = 0.3 + 0.9 * np.sin(np.pi * 25 / 110)
    truth = 0.0625 * geometry * np.dot([0.8, 0.2], by_quarks) * np.hypot(1, 0.22)
    assert abs(row["value"] - truth) < 3 * row["error"] and row["systematic"] is not None


def test_coffea(printed):
    pytest.importorskip("coffea")
    values = printed("coffea_processor.py")
    assert values["ready processor"][0] == values["own processor"][0]
    assert abs(values["own processor"][0] - 0.0554) < 3 * values["own processor"][1]


def test_root_macro(cli, root):
    follow(cli, "draw.C")
    root.gROOT.Macro(f'{EXAMPLES / "draw.C"}("flow.root")')
    flow = fc.finish("flow.root").histogram("v", 1, 4)
    y, weights = flow.axes[0].centers, flow.variances() ** -0.5
    slope = np.linalg.lstsq(
        np.array([y * weights, y**3 * weights]).T, flow.values() * weights, rcond=None
    )[0][0]
    assert root.gROOT.GetFunction("curve").GetParameter(0) == pytest.approx(slope, rel=1e-3)
    assert Path("v1.png").stat().st_size


def configs_in_the_docs():
    pages = [REPOSITORY / "README.md", *(REPOSITORY / "docs").glob("*.md")]
    tutorial = REPOSITORY / "docs" / "tutorial.md"  # its blocks make one config
    blocks = [block for page in pages if page != tutorial for block in toml_blocks(page)]
    return [*blocks, "".join(toml_blocks(tutorial))]


def toml_blocks(page):
    return re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def test_every_config_in_the_docs_is_valid():
    assert len([fc.Config.load(loads(block)) for block in configs_in_the_docs()]) > 5


def test_the_tutorial(cli, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["experiment_toy.py", "500"])
    runpy.run_path(str(EXAMPLES / "experiment_toy.py"))
    assert cli("inspect", "experiment.root").status == 0
    suggested = fc.Config.load("analysis.toml").histograms
    assert {"vertex", "pt", "track_dca", "track_nHitsFit"} <= suggested.keys()

    Path("analysis.toml").write_text("".join(toml_blocks(REPOSITORY / "docs/tutorial.md")), "utf-8")
    assert cli("run", "analysis.toml").status == 0
    assert cli("plot", "flow.root", "--config", "analysis.toml", "-o", "p.png").status == 0
    assert Path("p_v2.png").exists() and Path("p_protons.png").exists()
    results = read_stored("flow.root")
    assert results.cut_flow[0] == {"of": "events", "cut": "runId not in bad_runs", "passed": 2000}
    pt = np.random.default_rng(0).gamma(2, 0.3, 100_000)
    of_pt = np.tanh(1.3 * pt[(pt > 0.2) & (pt < 2)]).mean()
    of_centrality = 0.04 + 0.1 * np.sin(np.pi * np.arange(20.5, 40) / 110).mean()
    (row,) = results.select(name="v2_gap", corrected=True, centrality=[20, 40], variation=None)
    assert abs(row["value"] - of_pt * of_centrality) < 3 * row["error"]


def test_the_notebook(cli):
    """Its cells run in their order, as a kernel would run them."""
    pytest.importorskip("pandas")
    notebook = json.loads((EXAMPLES / "tour.ipynb").read_text("utf-8"))
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    flow = names["flow"]
    assert len(flow) == 2 and (abs(flow.value - 0.1) < 3 * flow.error).all()


def test_every_key_is_in_the_config_reference():
    def tables(base):
        return [table for each in base.__subclasses__() for table in (each, *tables(each))]

    text, keys = (REPOSITORY / "docs" / "config.md").read_text("utf-8"), set()
    for table in tables(Table):
        if table.__module__.startswith("flowcumulants."):  # other tests define tables too
            keys |= set(table.model_fields)
    assert (
        len(keys) > 70
        and [key for key in keys if not re.search(rf"[`.\[]{key}[`.\] ]", text)] == []
    )


def test_the_schema_takes_every_config_and_marks_mistakes(cli):
    jsonschema = pytest.importorskip("jsonschema")
    assert cli("schema").status == 0
    schema = json.loads(Path("flowcumulants.schema.json").read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    for text in [
        *configs_in_the_docs(),
        *(path.read_text("utf-8") for path in EXAMPLES.glob("*.toml")),
    ]:
        validator.validate(loads(text))
    for mistake in ("reference.order = 2", "events.subsamples = 1", "variations.v.events.cat = 1"):
        assert not validator.is_valid(loads(mistake))
