"""The ROOT file of results."""

import json
from typing import Any

from ..io.sums_file import put_sums
from ..readers.root.file import RootFile, naming, reading
from ..results import Results
from ..writing import root_writer
from ..writing.atomic import Path
from .histograms import acceptance_histograms, result_histograms
from .tables import report


def _by_folder(item: tuple[str, Any]) -> str:
    return item[0].rpartition("/")[0]


def write_results(results: Results, path: Path) -> None:
    with root_writer.create(path) as file:
        root_writer.put(file, "results", sorted(result_histograms(results), key=_by_folder))
        root_writer.put(file, "acceptance", acceptance_histograms(results))
        put_sums(file, results.sums)
        file["report"] = json.dumps(report(results))


def read_report(path: str) -> dict[str, Any]:
    """What a results file knows beyond its sums. After hadd, no single report applies."""
    with naming(path), RootFile(path) as file, reading("the report"):
        alone = "report" in file.top and len(file.top["sums/jobs"].keys()) == 1
        return json.loads(str(file.top["report"])) if alone else {}
