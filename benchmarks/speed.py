"""The speed table of docs/performance.md: python benchmarks/speed.py. The row on hic needs `pip install hic`."""

import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import awkward as ak
import numpy as np
import uproot
from common import BRANCHES, STANDARD, hardware, timings, write_events

import flowcumulants as fc


def hic_job(events: ak.Array) -> Callable[[], object]:
    from hic import flow

    angles = np.split(ak.to_numpy(ak.flatten(events.trk_phi)), np.cumsum(ak.to_numpy(ak.num(events.trk_phi)))[:-1])

    def job() -> object:
        q2, q4 = np.array([flow.qn(phi, 2, 4) for phi in angles]).T
        cumulant = flow.Cumulant([len(phi) for phi in angles], q2=q2, q4=q4)
        return cumulant.flow(2, 2), cumulant.flow(2, 4)

    return job


def main(folder: Path) -> None:
    path = write_events(folder / "standard.root", 20_000, 500)
    small = write_events(folder / "small.root", 333_333, 30)
    config = fc.Config.load(STANDARD)
    cut = "0.1 < pt < 4 && abs(y) < 0.95"
    weighted = config.replace(
        reference={"weight": {1: "y", 2: "pt"}, "cut": cut},
        differential={"all": STANDARD["differential"]["all"] | {"cut": "pt > 0.05"}},
    )
    points = config.replace(reference={"method": "points", "r0": 1.0})

    def read() -> ak.Array:
        with uproot.open(path) as file:
            return file["events"].arrays(BRANCHES)

    events = read()
    jobs: dict[str, Callable[[], object]] = {
        "uproot reading": read,
        "standard job": lambda: fc.analyze(path, config),
        "two workers": lambda: fc.analyze(path, config, workers=2),
        "fill in memory": lambda: fc.fill(events, config),
        "points": lambda: fc.analyze(path, points),
        "qcumulant": lambda: fc.analyze(path, config.replace(reference={"method": "qcumulant"})),
        "weights and cuts": lambda: fc.analyze(path, weighted),
        "events of 30": lambda: fc.analyze(small, config),
        "NumPy back end": lambda: fc.analyze(path, config, backend="numpy"),
    }
    if find_spec("hic"):
        jobs["hic"] = hic_job(events)
    seconds = timings(jobs, rounds=11)
    particles = ak.count(events.trk_phi)
    print(
        hardware(),
        "",
        "| job | ns per particle | against | ratio | target |",
        "|---|---|---|---|---|",
        sep="\n",
    )
    comparisons = {
        "standard job": ("uproot reading", "3"),
        "fill in memory": ("hic", "1"),
        "points": ("standard job", "2"),
        "qcumulant": ("standard job", ""),
        "weights and cuts": ("standard job", "2"),
        "events of 30": ("standard job", "4"),
        "NumPy back end": ("standard job", "15"),
        "two workers": ("standard job", "0.625"),
    }
    for name, time in seconds.items():
        other, target = comparisons.get(name, ("", ""))
        ratio = f"{np.median(time / seconds[other]):.2f}" if other in seconds else ""
        print(f"| {name} | {np.median(time) / particles * 1e9:.0f} | {other} | {ratio} | {target and '≤ ' + target} |")


if __name__ == "__main__":
    import warnings

    warnings.simplefilter("ignore", fc.FlowWarning)
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
