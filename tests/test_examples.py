"""Each example, run as its own text says."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
from helpers import REPOSITORY

import flowcumulants as fc

EXAMPLES = REPOSITORY / "examples"


@pytest.fixture
def printed(cli, capsys):
    """Runs a script, and gives each printed value and error by its name."""

    def run(script):
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        lines = re.findall(r"^(.+?) +([\d.]+) ± ([\d.]+)", capsys.readouterr().out, re.MULTILINE)
        return {name: (float(value), float(error)) for name, value, error in lines}

    return run


def follow(cli, name):
    commands = re.findall(r"^(?:#|//) +flowcumulants (.+)$", (EXAMPLES / name).read_text("utf-8"), re.MULTILINE)
    outcomes = [cli(*(word.replace("examples", str(EXAMPLES)) for word in shlex.split(line))) for line in commands]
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
            abs(value - truth) / error for value, error in (values[f"V_{n}{{2}} {k}"] for k in ("raw", "corrected"))
        )
        assert corrected < 3 < raw
    assert Path("hole.pdf").stat().st_size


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
    slope = np.linalg.lstsq(np.array([y * weights, y**3 * weights]).T, flow.values() * weights, rcond=None)[0][0]
    assert root.gROOT.GetFunction("curve").GetParameter(0) == pytest.approx(slope, rel=1e-3)
    assert Path("v1.png").stat().st_size


def test_every_config_in_the_docs_is_valid():
    pages = [REPOSITORY / "README.md", *(REPOSITORY / "docs").glob("*.md")]
    blocks = [block for page in pages for block in re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)]
    assert len([fc.Config.load(fc.config.file.loads(block)) for block in blocks]) > 5


def test_every_key_is_in_the_config_reference():
    text, schema = (REPOSITORY / "docs" / "config.md").read_text("utf-8"), fc.config.model
    tables = (
        schema.Input,
        schema.Particles,
        schema.Events,
        schema.Reference,
        schema.Acceptance,
        schema.Selection,
    )
    assert [key for table in tables for key in table.model_fields if f"`{key}`" not in text] == []
