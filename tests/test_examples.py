"""Each example, run as its own text says."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import REPOSITORY

import flowcumulants as fc
from flowcumulants.config.table import Table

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


def test_lambda(printed):
    value, error = printed("lambda.py")["v'_2/2{2} lambda signal"]
    assert abs(value - 0.15) < 3 * error < 0.03 and Path("lambda.pdf").stat().st_size


def test_paper(cli, monkeypatch):
    """With few events, and without its figures."""
    monkeypatch.setattr(sys, "argv", ["paper_toy.py", "1500"])
    runpy.run_path(str(EXAMPLES / "paper_toy.py"))
    outcome = cli("run", EXAMPLES / "paper.toml", "paper_run*.root")
    assert outcome.status == 0 and len(outcome.out.splitlines()) < 70
    results = fc.finish("flow.root")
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
    truth = (
        0.125
        * (0.3 + 0.9 * np.sin(np.pi * 25 / 110))
        * np.tanh(1.3 * pt[(pt > 0.2) & (pt < 3)]).mean()
        * np.hypot(1, 0.22)
    )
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


def test_every_config_in_the_docs_is_valid():
    pages = [REPOSITORY / "README.md", *(REPOSITORY / "docs").glob("*.md")]
    blocks = [
        block
        for page in pages
        for block in re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    ]
    assert len([fc.Config.load(fc.config.file.loads(block)) for block in blocks]) > 5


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
