import os
import shutil
import subprocess
import sys
import warnings
from collections import namedtuple
from pathlib import Path

import pytest
from helpers import config, write_tree
from hypothesis import settings

from flowcumulants.cli import main
from flowcumulants.toy import Toy

os.environ.setdefault(
    "OPENBLAS_NUM_THREADS", "1"
)  # for the test workers, which already fill the cores
settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

Outcome = namedtuple("Outcome", "status out err")


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["flowcumulants", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def public():
    folder = os.environ.get("FLOWCUMULANTS_PUBLIC_DATA")
    if not folder:
        pytest.skip("FLOWCUMULANTS_PUBLIC_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def root():
    """Real ROOT."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        module = pytest.importorskip("ROOT")
    module.gROOT.SetBatch(True)
    return module


@pytest.fixture(scope="session")
def events():
    """A small sample with two runs, two species and a hole."""
    import awkward as ak

    recipe = {
        "events": 600,
        "multiplicity": 150,
        "spread": 0.2,
        "species": {211: 2, 2212: 1},
        "holes": [(0, 0.5)],
    }
    return ak.concatenate(
        [Toy(**recipe, flow={1: "0.3 * y", 2: 0.15}, run=run).arrays() for run in (7, 9)]
    )


@pytest.fixture(scope="session")
def full_config():
    """Uses every kind of sum, and every random choice."""
    return config(
        input={"tree": "events"},
        events={"run": "run", "centrality": {"value": "cent", "edges": [0, 50, 95]}},
        reference={
            "cut": "pt > 0.1",
            "harmonics": [1, 2],
            "weight": {1: "y", 2: "pt"},
            "multiplicity": 100,
        },
        differential={
            "protons": {
                "cut": "species == proton",
                "pt": [0, 0.5, 3],
                "y": [-1, 0, 1],
                "grid": True,
            }
        },
    )


@pytest.fixture(scope="session")
def files(events, tmp_path_factory):
    """The same events in three files of several baskets."""
    folder = tmp_path_factory.mktemp("files")
    parts = (events[:500], events[500:900], events[900:])
    return [
        write_tree(folder / f"part{i}.root", {"events": part}, basket=100)
        for i, part in enumerate(parts)
    ]


@pytest.fixture(scope="session")
def hadd(root):
    program = shutil.which("hadd") or Path(root.__file__).parent / "bin" / "hadd"
    return lambda *arguments: subprocess.run(
        [program, *map(str, arguments)], check=True, capture_output=True
    )
