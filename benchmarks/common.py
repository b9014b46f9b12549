"""The jobs, their files, and how they are timed."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot

import flowcumulants as fc
from flowcumulants.toy import Toy

BRANCHES = ["trk_phi", "trk_pt", "trk_eta"]
BINS = {"pt": {"bins": 20, "start": 0, "stop": 4}, "y": {"bins": 10, "start": -1, "stop": 1}}
STANDARD: dict[str, Any] = {
    "input": {"tree": "events"},
    "particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_eta"},
    "reference": {"harmonics": [1, 2], "orders": [2, 4, 6]},
    "differential": {"all": BINS},
}


def real_analysis(folder: Path) -> fc.Config:
    """Harmonics 2 and 3 by Q-cumulants, with an efficiency, and other cuts for the bins."""
    pt, y = (
        np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5, 3, 4, 6, 20]),
        np.linspace(-1, 1, 21),
    )
    with uproot.recreate(folder / "efficiency.root") as file:
        file["tracking"] = np.outer(0.9 - 0.4 * np.exp(-2 * pt[1:]), 1 - 0.1 * y[1:] ** 2), pt, y
    efficiency = {
        "file": str(folder / "efficiency.root"),
        "efficiency": "tracking",
        "axes": ["pt", "y"],
    }
    reference = {"harmonics": [2, 3], "method": "qcumulant", "cut": "0.2 < pt < 3 && abs(y) < 0.8"}
    return fc.Config.load(STANDARD).replace(
        reference=reference | {"correction": efficiency},
        differential={"all": BINS | {"cut": "pt > 0.1 && abs(y) < 0.9"}},
    )


def many_observables() -> fc.Config:
    """c_2 to c_4 to order 8 and two SC, with and without sub-events; three binned correlators."""
    calls = [f"cumulant({n}, {order}" for n in (2, 3, 4) for order in (2, 4, 6, 8)] + [
        "SC(2, 3",
        "SC(2, 4",
    ]
    formulas = [call + end for call in calls for end in (")", ", A, B)")]
    formulas += ["corr(all(2), -2)", "corr(all(3), -3)", "corr(all(2), 2, -2, -2)"]
    return fc.Config.load(STANDARD).replace(
        reference={"harmonics": [2], "orders": [2]},
        differential={"all": {"pt": BINS["pt"]}},
        subevents={"A": {"cut": "y < -0.4"}, "B": {"cut": "y > 0.4"}},
        observables={f"o{number}": formula for number, formula in enumerate(formulas)},
    )


def write_events(path: Path, events: int, multiplicity: int, runs: int = 1) -> Path:
    """Baskets of half a million particles. Runs are mixed event by event: the worst case."""
    step, rng = 500_000 // multiplicity, np.random.default_rng(1)
    with uproot.recreate(path, compression=uproot.ZSTD(1)) as file:
        for first in range(0, events, step):
            count = min(step, events - first)
            flow = {1: 0.06, 2: "min(0.04 + 0.08 * pt, 0.3)"}
            toy = Toy(
                events=count,
                multiplicity=multiplicity,
                spread=0.1,
                flow=flow,
                vertex_range=10,
                seed=first,
            ).arrays()
            tracks = ak.zip({"phi": toy.trk_phi, "pt": toy.trk_pt, "eta": toy.trk_y})
            batch = {
                "trk": tracks,
                "cent": toy.cent,
                "vz": toy.vz,
                "run": ak.Array(rng.integers(runs, size=count)),
            }
            if not first:
                file.mktree("events", {name: values.type.content for name, values in batch.items()})
            file["events"].extend(batch)
    return path


def rewritten_by_root(path: Path) -> Path:
    """The same events in the default compression and baskets of ROOT (`pip install root`)."""
    import ROOT

    target = path.with_suffix(".by_root.root")
    with ROOT.TFile(str(target), "recreate") as file:
        tree, count, arrays = (
            ROOT.TTree("events", ""),
            np.zeros(1, np.int32),
            np.zeros((3, 10_000), np.float32),
        )
        tree.Branch("n", count, "n/I")
        for name, array in zip(BRANCHES, arrays, strict=True):
            tree.Branch(name, array, f"{name}[n]/F")
        for events in uproot.iterate({path: "events"}, BRANCHES, library="np"):
            for columns in zip(*(events[name] for name in BRANCHES), strict=True):
                count[0] = len(columns[0])
                arrays[:, : count[0]] = columns
                tree.Fill()
        file.Write()
    return target


def read(path: Path, step: int) -> None:
    """The baseline: the three branches as awkward arrays, half a million particles at a time."""
    for _ in uproot.iterate({path: "events"}, BRANCHES, step_size=step):
        pass


def timings(jobs: dict[str, Callable[[], object]], rounds: int) -> dict[str, np.ndarray]:
    """Seconds for each warm round. The jobs take turns, so that a slow spell hits all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - start)
    return {name: np.array(times[1:]) for name, times in seconds.items()}


def in_a_process(*arguments: object, **environment: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of one `flowcumulants` command."""
    # Started through a small parent, since a child's peak memory includes that of its parent.
    report = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [
        sys.executable,
        "-c",
        report,
        sys.executable,
        "-m",
        "flowcumulants",
        *map(str, arguments),
    ]
    seconds, peak = subprocess.check_output(command, env=os.environ | environment).split()
    return float(seconds), float(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    processor = names[0].partition(":")[2].strip() if names else platform.processor()
    versions = f"Python {platform.python_version()}, uproot {uproot.__version__}"
    return f"{processor}, {os.cpu_count()} cores, {versions}"
