"""Results as JSON and CSV."""

import csv
import json
from collections.abc import Iterator
from typing import Any

from ..errors import FlowError
from ..files.atomic import Path, atomic
from ..results import Results
from ..results.measurement import Measurement
from ..results.rows import ROW_KEYS
from ..sums.record import FORMAT_VERSION
from ..version import __version__

_STARTS_OF_FORMULAS = ("=", "+", "-", "@")  # a spreadsheet would run such a cell
_TEXT_COLUMNS = (
    "quantity",
    "selection",
    "axis",
    "name",
    "component",
    "variation",
    "weight",
    "dataset",
    "method",
)
_LAST_COLUMNS = (
    "dataset",
    "position",
    "method",
)  # also of the rows; scripts may count the earlier ones
_WHOLE_COLUMNS = ("harmonic", "reference_harmonic", "order", "run", "particles")


def report(results: Results) -> dict[str, Any]:
    """Collect all that the JSON file holds beside the rows."""
    return {
        "events": results.events,
        "effective_events": results.effective_events,
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "account": results.account,
        "cut_flow": results.cut_flow,
        "warnings": results.warnings,
        "notes": results.notes,
        "skipped_files": results.skipped_files,
        "checks": results.checks,
        "passes": results.passes,
        "formulas": results.formulas,
        "config": results.config.to_dict(defaults=True),
    }


def _measurements(results: Results) -> list[tuple[Results, Measurement]]:
    """List all that has rows, each with its section."""
    return [
        (section, one) for section in results.sections for one in section.matching(variation=...)
    ]


def write_json(results: Results, path: Path) -> None:
    """Write one row to a line. There can be a million, so they are never all in memory."""
    head = json.dumps(report(results), indent=1, allow_nan=False).removesuffix("\n}")
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8") as stream:
        stream.write(head + ',\n "rows": [')
        separator = ""
        for section, measurement in _measurements(results):
            for row in section.rows_of(measurement):
                stream.write(f"{separator}\n  {json.dumps(row)}")
                separator = ","
        stream.write("\n ]\n}\n")


def _edge_columns(*names: str) -> list[str]:
    return [f"{name}_{end}" for name in names for end in ("low", "high")]


def _csv_header(results: Results) -> list[str]:
    """The columns for pT and y are always there. Those for other axes follow the usual ones."""
    header = []
    for key in ROW_KEYS[: -len(_LAST_COLUMNS)]:
        if key in ("centrality", "shape"):
            header += _edge_columns(key)
        elif key == "bin":
            header += _edge_columns("pt", "y")
        else:
            header.append(key)
    axes = dict.fromkeys(axis.name for _, one in _measurements(results) for axis in one.axes)
    other_axes = [name for name in axes if name not in ("pt", "y")]
    return [*header, *_edge_columns(*other_axes), *_LAST_COLUMNS]


def _flat_rows(results: Results) -> Iterator[dict[str, Any]]:
    """Yield the rows, with each pair of edges as two more keys."""
    for section, measurement in _measurements(results):
        names = [axis.name for axis in measurement.axes]
        for row in section.rows_of(measurement):
            edges = {"centrality": row["centrality"], "shape": row["shape"]}
            bins = row["bin"] if len(names) > 1 else [row["bin"]]
            edges.update(zip(names, bins, strict=False))
            for name, limits in edges.items():
                if limits:
                    row[f"{name}_low"], row[f"{name}_high"] = limits
            yield row


def write_csv(results: Results, path: Path) -> None:
    """Write the rows. Each pair of edges becomes two columns, and an undefined value is empty."""
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, _csv_header(results), extrasaction="ignore")
        writer.writeheader()
        for row in _flat_rows(results):
            # All other texts are names, which start with a letter.
            if row["weight"] and row["weight"].lstrip().startswith(_STARTS_OF_FORMULAS):
                row["weight"] = "'" + row["weight"]
            writer.writerow(row)


def as_data_frame(results: Results) -> Any:
    """Give the same table for pandas."""
    try:
        import pandas
    except ImportError:
        raise FlowError(
            "this needs pandas: install flowcumulants with the extra [pandas]."
        ) from None
    header = _csv_header(results)
    cells = [[row.get(name) for name in header] for row in _flat_rows(results)]
    types = dict.fromkeys(header, "float64")
    types |= dict.fromkeys(_TEXT_COLUMNS, "object") | dict.fromkeys(_WHOLE_COLUMNS, "Int64")
    types |= {"corrected": "bool", "established": "bool"}
    return pandas.DataFrame(cells, columns=header, dtype=object).astype(types)
