import os
import subprocess
import sys

import pytest
import uproot
from helpers import DATA, flat


def test_help_imports_nothing_heavy():
    output = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "flowcumulants", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in output.stderr.splitlines()}
    assert "inspect" in output.stdout and "typer" in imported
    assert not imported & {"numpy", "uproot", "numba", "pydantic"}


@pytest.mark.slow
def test_compiling_is_announced_once_and_an_ascii_terminal_is_no_obstacle(tmp_path):
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "PYTHONIOENCODING": "ascii",
    }
    command = [sys.executable, "-m", "flowcumulants", "run", DATA / "small_toy.root"]
    first, second = (
        subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    )
    assert (first.stderr.count("compiling"), second.stderr) == (1, "")
    assert "Chose tree = 'events', phi = 'trk_phi'" in second.stdout


def test_toy(cli):
    arguments = [
        "--events",
        300,
        "--spread",
        0.5,
        "--species",
        "proton=1",
        "--species",
        "-211=3",
        "--hole",
        "-1:0.5",
    ]
    assert cli("toy", "--events", 1).status == 0  # a toy may replace a toy
    assert cli("toy", *arguments, "--v3", "species == proton ? 0.05 : 0").status == 0
    events = uproot.open("toy.root")["events"].arrays()
    phi, proton = flat(events.trk_phi), flat(events.trk_pid) == 2212
    assert len(events) == 300 and not ((phi > -1) & (phi < 0.5)).any()
    assert proton.mean() == pytest.approx(0.25, abs=3 * (0.25 * 0.75 / len(phi)) ** 0.5)
    assert ((flat(events.trk_v3) > 0) == proton).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["toy", "--v2", "0.7"], "density is negative"),
        (["toy", "--v2", "0.1 * Pt"], "Did you mean 'pt'"),
        (["toy", "--hole", "90"], "--hole 0:1.57"),
        (["toy", "--hole", "0:90"], "radians"),
        (["run", "missing.toml"], "cannot read missing.toml"),
        (["run", DATA], "is a folder"),
        (["run", DATA / "small_toy.root", "--backend", "c++"], "numba"),
        (["inspect", DATA / "README.md"], "not a ROOT file"),
    ],
)
def test_bad_usage_gives_status_2_and_writes_nothing(cli, arguments, message):
    outcome = cli(*arguments)
    assert outcome.status == 2 and message in outcome.err and not os.listdir()


def test_inspect_leaves_an_existing_config_alone(cli):
    cli("inspect", DATA / "urqmd_auau.root")
    assert "left alone" in cli("inspect", DATA / "pythia_pp.root").out
    assert "2,000" in cli("run", "analysis.toml").out
