"""Results as JSON and CSV."""

import csv
import json
from typing import Any

from ..files.atomic import Path, atomic
from ..results import Results
from ..results.measurement import Measurement
from ..results.rows import ROW_KEYS
from ..sums.record import FORMAT_VERSION
from ..version import __version__


def report(results: Results) -> dict[str, Any]:
    """Collect all that the JSON file holds beside the rows."""
    return {
        "events": results.events,
        "effective_events": results.effective_events,
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "account": results.account,
        "warnings": results.warnings,
        "notes": results.notes,
        "skipped_files": results.skipped_files,
        "checks": results.checks,
        "passes": results.passes,
        "formulas": results.formulas,
        "config": results.config.to_dict(defaults=True),
    }


def write_json(results: Results, path: Path) -> None:
    """Write one row to a line. There can be a million, so they are never all in memory."""
    head = json.dumps(report(results), indent=1, allow_nan=False).removesuffix("\n}")
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8") as stream:
        stream.write(head + ',\n "rows": [')
        separator = ""
        for measurement in results.matching(variation=...):
            for row in results.rows_of(measurement):
                stream.write(f"{separator}\n  {json.dumps(row)}")
                separator = ","
        stream.write("\n ]\n}\n")


def _edge_columns(*names: str) -> list[str]:
    return [f"{name}_{end}" for name in names for end in ("low", "high")]


def _csv_header(measurements: list[Measurement]) -> list[str]:
    """The columns for pT and y are always there. Those for other axes come last."""
    header = []
    for key in ROW_KEYS:
        if key in ("centrality", "shape"):
            header += _edge_columns(key)
        elif key == "bin":
            header += _edge_columns("pt", "y")
        else:
            header.append(key)
    axes = dict.fromkeys(axis.name for measurement in measurements for axis in measurement.axes)
    other_axes = [name for name in axes if name not in ("pt", "y")]
    return header + _edge_columns(*other_axes)


def write_csv(results: Results, path: Path) -> None:
    """Write the rows. Each pair of edges becomes two columns, and an undefined value is empty."""
    measurements = results.matching(variation=...)
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, _csv_header(measurements), extrasaction="ignore")
        writer.writeheader()
        for measurement in measurements:
            names = [axis.name for axis in measurement.axes]
            for row in results.rows_of(measurement):
                edges = {"centrality": row["centrality"], "shape": row["shape"]}
                bins = row["bin"] if len(names) > 1 else [row["bin"]]
                edges.update(zip(names, bins, strict=False))
                for name, limits in edges.items():
                    if limits:
                        row[f"{name}_low"], row[f"{name}_high"] = limits
                writer.writerow(row)
