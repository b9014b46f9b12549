"""hadd on thousands of jobs: python benchmarks/merging.py. It needs ROOT's hadd on the path."""

import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import flowcumulants as fc
from flowcumulants.toy import Toy

JOBS, EVENTS_EACH = 2000, 5
CONFIG = {
    "particles": {"phi": "trk_phi", "pt": "trk_pt"},
    "differential": {"all": {"pt": [0, 0.5, 1, 3]}},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FlowWarning)
    events = Toy(events=JOBS * EVENTS_EACH, multiplicity=100).arrays()
    print("| files | hadd | finish | events found |", "|---|---|---|---|", sep="\n")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{job}.root") for job in range(JOBS)]
        for job, path in enumerate(files):
            fc.fill(events[job * EVENTS_EACH :][:EVENTS_EACH], CONFIG).write(path)
        for count in (JOBS // 4, JOBS):
            start = time.perf_counter()
            subprocess.run(
                ["hadd", "-f", merged := Path(folder, "merged.root"), *files[:count]],
                check=True,
                capture_output=True,
            )
            between = time.perf_counter()
            found = fc.finish(merged).events
            times = f"{between - start:.1f} s | {time.perf_counter() - between:.1f} s"
            print(f"| {count} | {times} | {found} of {count * EVENTS_EACH} |")
