"""The closure table of docs/validation.md. It exits with 1 if a cell fails.

python benchmarks/table.py [COLUMN ...]
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the columns already fill the cores

from closure_table.columns import COLUMNS
from closure_table.judging import Cell, Verdict
from closure_table.rows import ROWS
from closure_table.running import cells_of
from closure_table.settings import ANALYSES, SETTINGS


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "columns", nargs="*", help=f"any of {', '.join(COLUMNS)}; by default all of them"
    )
    parser.add_argument(
        "--analyses", nargs="+", choices=ANALYSES, default=list(ANALYSES), help="only their rows"
    )
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--size", type=float, default=1.0, help="a factor on the number of events")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the toys")
    parser.add_argument(
        "--verbose",
        action="store_true",
        help="give the numbers of every cell, not only of failures",
    )
    arguments = parser.parse_args()
    for name in arguments.columns:
        if name not in COLUMNS:
            parser.error(f"there is no column {name!r}. Choose from {', '.join(COLUMNS)}.")
    return arguments


@cache
def repeated(column: str, size: float, seed: int, analysis: str, setting: str) -> dict[str, Cell]:
    return {cell.row: cell for cell in cells_of(column, size, seed, [analysis], [setting])}


def passes_again(cell: Cell, arguments: argparse.Namespace) -> bool:
    """One or two cells lie 3.5 errors off by chance. A bias shows with other seeds too."""
    (analysis,) = (row.analysis for row in ROWS if row.title == cell.row)
    for seed in (arguments.seed + 1, arguments.seed + 2):
        cells = repeated(cell.column, arguments.size, seed, analysis, cell.setting)
        if not cells[cell.row].verdict.passes:
            return False
    return True


def run_column(arguments: argparse.Namespace, column: str) -> list[Cell]:
    """Details go to stderr as they come, so that stdout holds only the table."""
    start = time.process_time()
    cells = []
    shown: set[str] = set()
    for cell in cells_of(
        column,
        arguments.size,
        arguments.seed,
        arguments.analyses,
        arguments.settings,
        arguments.cache,
    ):
        is_by_chance = not cell.verdict.passes and passes_again(cell, arguments)
        cells.append(replace(cell, verdict=Verdict.BY_CHANCE) if is_by_chance else cell)
        if arguments.verbose or not cell.verdict.passes:
            new_warnings = [f"    {text}" for text in cell.warnings if text not in shown]
            shown.update(cell.warnings)
            print(cell, *new_warnings, sep="\n", file=sys.stderr, flush=True)
    print(f"{column}: {time.process_time() - start:.0f} s", file=sys.stderr, flush=True)
    return cells


def markdown(cells: list[Cell]) -> str:
    """A cell has a mark for each setting. The error is that of the first column and setting."""
    columns = list(dict.fromkeys(cell.column for cell in cells))
    lines = [f"| | error, % | {' | '.join(columns)} |", "|---" * (len(columns) + 2) + "|"]
    for title in dict.fromkeys(cell.row for cell in cells):
        own = [cell for cell in cells if cell.row == title]
        error = f"{100 * own[0].error / abs(own[0].truth):.1f}" if own[0].error else ""
        marks = [
            " ".join(cell.verdict.value for cell in own if cell.column == column)
            for column in columns
        ]
        lines.append(f"| {title} | {error} | {' | '.join(marks)} |")
    return "\n".join(lines)


def main() -> int:
    arguments = parse_arguments()
    with ProcessPoolExecutor(arguments.workers) as pool:
        by_column = list(pool.map(partial(run_column, arguments), arguments.columns or COLUMNS))
    cells = [cell for column in by_column for cell in column]
    failures = sum(not cell.verdict.passes for cell in cells)
    print(markdown(cells), f"{failures} of {len(cells)} cells fail.", sep="\n\n")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
