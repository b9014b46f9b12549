"""The standard job, and how it is timed."""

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

from flowcumulants.toy import Toy

BRANCHES = ["trk_phi", "trk_pt", "trk_eta"]
STANDARD: dict[str, Any] = {
    "input": {"tree": "events"},
    "particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_eta"},
    "reference": {"harmonics": [1, 2], "orders": [2, 4, 6]},
    "differential": {"all": {"pt": {"bins": 20, "start": 0, "stop": 4}, "y": {"bins": 10, "start": -1, "stop": 1}}},
}


def write_events(path: Path, events: int, multiplicity: int, runs: int = 1) -> Path:
    """Baskets of half a million particles. Runs are mixed event by event: the worst case."""
    step, rng = 500_000 // multiplicity, np.random.default_rng(1)
    with uproot.recreate(path, compression=uproot.ZSTD(1)) as file:
        for first in range(0, events, step):
            count = min(step, events - first)
            flow = {1: 0.06, 2: "min(0.04 + 0.08 * pt, 0.3)"}
            toy = Toy(events=count, multiplicity=multiplicity, spread=0.1, flow=flow, seed=first).arrays()
            tracks = ak.zip({"phi": toy.trk_phi, "pt": toy.trk_pt, "eta": toy.trk_y})
            batch = {"trk": tracks, "cent": toy.cent, "run": ak.Array(rng.integers(runs, size=count))}
            if not first:
                file.mktree("events", {name: values.type.content for name, values in batch.items()})
            file["events"].extend(batch)
    return path


def timings(jobs: dict[str, Callable[[], object]], rounds: int) -> dict[str, np.ndarray]:
    """Seconds for each warm round. The jobs take turns, so that a slow spell hits neighbours alike."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - start)
    return {name: np.array(times[1:]) for name, times in seconds.items()}


def in_a_process(*arguments: object, **environment: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of one `flowcumulants` command."""
    # Started through a small parent: a child's peak memory includes that of the process it forked from.
    report = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", report, sys.executable, "-m", "flowcumulants", *map(str, arguments)]
    seconds, peak = subprocess.check_output(command, env=os.environ | environment).split()
    return float(seconds), float(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    processor = names[0].partition(":")[2].strip() if names else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, uproot {uproot.__version__}"
