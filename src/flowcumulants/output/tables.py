"""Results as JSON and CSV."""

import csv
import json
from typing import Any

from ..io.sums_file import FORMAT_VERSION
from ..results.results import ROW_KEYS, Results
from ..version import __version__
from ..writing.atomic import Path, atomic


def report(results: Results) -> dict[str, Any]:
    """Everything but the rows."""
    return {
        "events": results.events,
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "account": results.account,
        "warnings": results.warnings,
        "notes": results.notes,
        "skipped_files": results.skipped_files,
        "checks": results.checks,
        "passes": results.passes,
        "config": results.config.to_dict(defaults=True),
    }


def write_json(results: Results, path: Path) -> None:
    """One row to a line, and never all rows in memory: there can be a million."""
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8") as stream:
        stream.write(json.dumps(report(results), indent=1, allow_nan=False).removesuffix("\n}") + ',\n "rows": [')
        for number, row in enumerate(results._iter_rows()):
            stream.write(("," if number else "") + "\n  " + json.dumps(row))
        stream.write("\n ]\n}\n")


def write_csv(results: Results, path: Path) -> None:
    """Each pair of edges becomes two columns; an undefined value is an empty cell."""
    pairs = {"centrality": ["centrality"], "bin": ["pt", "y"]}
    header = [
        name
        for key in ROW_KEYS
        for name in [f"{p}_{end}" for p in pairs.get(key, []) for end in ("low", "high")] or [key]
    ]
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, header, extrasaction="ignore")
        writer.writeheader()
        for row in results._iter_rows():
            edges = {"centrality": row["centrality"]}
            if row["axis"]:
                edges |= zip(row["axis"].split("_"), row["bin"] if row["axis"] == "pt_y" else [row["bin"]], strict=True)
            for name, limits in edges.items():
                row[f"{name}_low"], row[f"{name}_high"] = limits or (None, None)
            writer.writerow(row)
