"""Results as JSON and CSV."""

import csv
import json
from typing import Any

from ..files.atomic import Path, atomic
from ..results import Results
from ..results.rows import ROW_KEYS
from ..sums.record import FORMAT_VERSION
from ..version import __version__


def report(results: Results) -> dict[str, Any]:
    """Everything but the rows."""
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
    """One row to a line, and never all rows in memory: there can be a million."""
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8") as stream:
        stream.write(
            json.dumps(report(results), indent=1, allow_nan=False).removesuffix("\n}")
            + ',\n "rows": ['
        )
        rows = (
            row
            for measurement in results.matching(variation=...)
            for row in results.rows_of(measurement)
        )
        for number, row in enumerate(rows):
            stream.write(("," if number else "") + "\n  " + json.dumps(row))
        stream.write("\n ]\n}\n")


def write_csv(results: Results, path: Path) -> None:
    """Each pair of edges becomes two columns; an undefined value is an empty cell."""
    measurements = results.matching(variation=...)
    other_axes = dict.fromkeys(
        axis.name for each in measurements for axis in each.axes if axis.name not in ("pt", "y")
    )
    pairs = {
        "centrality": ["centrality"],
        "shape": ["shape"],
        "bin": ["pt", "y"],
        "other axes": list(other_axes),
    }
    header = [
        name
        for key in (*ROW_KEYS, "other axes")
        for name in (
            [f"{pair}_{end}" for pair in pairs[key] for end in ("low", "high")]
            if key in pairs
            else [key]
        )
    ]
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, header, extrasaction="ignore")
        writer.writeheader()
        for measurement in measurements:
            names = [axis.name for axis in measurement.axes]
            for row in results.rows_of(measurement):
                edges = {"centrality": row["centrality"], "shape": row["shape"]}
                edges |= zip(names, row["bin"] if len(names) > 1 else [row["bin"]], strict=False)
                for name, limits in edges.items():
                    row[f"{name}_low"], row[f"{name}_high"] = limits or (None, None)
                writer.writerow(row)
