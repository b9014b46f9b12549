"""The ROOT file of results."""

import json
from dataclasses import replace
from typing import Any

from ..errors import FlowError
from ..files import root_writer
from ..files.atomic import Path
from ..files.reading import naming, reading
from ..files.trees import JOBS_TREE
from ..readers.root.file import RootFile
from ..results import Results
from ..sums import format2
from ..sums.record import FORMAT_VERSION
from ..version import __version__
from . import stored
from .acceptance import acceptance_histograms
from .control import control_histograms
from .histograms import result_histograms
from .pairs import pair_histograms
from .tables import report


def _by_folder(item: tuple[str, Any]) -> str:
    return item[0].rpartition("/")[0]


def _put_histograms(file: Any, folder: str, results: Results) -> None:
    found = [named for one in (results, *results.derived) for named in result_histograms(one)]
    found += pair_histograms(results)
    root_writer.put(file, folder + "results", sorted(found, key=_by_folder))
    if not results.datasets:
        root_writer.put(file, folder + "acceptance", acceptance_histograms(results))
        root_writer.put(file, folder + "histograms", control_histograms(results, "root"))


def write_results(results: Results, path: Path, with_sums: bool) -> None:
    """Write the histograms, the sums, the config and the report. docs/output.md has the layout."""
    sums = results.sums.contents
    if not with_sums or sums.is_summary:
        # Its record stays, so that no merge with other files can pass for complete.
        sums = replace(sums, parts={}, datasets={}, is_summary=True)
    with root_writer.create(path) as file:
        _put_histograms(file, "", results)
        for name, alone in results.datasets.items():
            _put_histograms(file, f"datasets/{name}/", alone)
        stored.put(file, results, with_run_shifts=sums.is_summary)
        format2.put(file, sums)
        texts = {
            "config": results.config.to_toml(),
            "version": __version__,
            "format_version": str(FORMAT_VERSION),
            "report": json.dumps(report(results)),
        }
        file.update(texts)


def read_stored(path: str, only_without_sums: bool = False) -> Results | None:
    """Read the results that a file holds. None if its sums have to be finished instead."""
    with naming(path), RootFile(path) as file, reading("the results"):
        if only_without_sums and not format2.lacks_sums(file):
            return None
        return stored.read(file)


def open_results(path: str) -> Results:
    """Read the results in one file, for a figure that shows them."""
    results = read_stored(path)
    if results is None:
        raise FlowError(
            f"{path} holds no finished results. Name what `flowcumulants finish` makes of it."
        )
    return results


def read_report(path: str) -> dict[str, Any]:
    """Read what a results file knows beyond its sums. After hadd, no single report applies."""
    with naming(path), RootFile(path) as file, reading("the report"):
        jobs = 0
        if JOBS_TREE in file.top:
            jobs += file.top[JOBS_TREE].num_entries
        if "sums/jobs" in file.top:  # format 1
            jobs += len(file.top["sums/jobs"].keys())
        if jobs != 1 or "report" not in file.top:
            return {}
        return json.loads(str(file.top["report"]))
