"""The cut flow and the histograms of a config, as they lie in the sums."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from ..config import Config
from ..config.histograms import EVENTS, ControlHistogram
from ..core.hints import Array
from ..expressions.conditions import conditions_in
from ..expressions.substitution import as_written
from .blocks import Block, BlockAxis, Sheet
from .contents import Part

CUT_FLOW = "cut flow"
"""In the tally: (CUT_FLOW, a cut's owner, k) is what is left after its first k conditions."""
EVENT_CUT = "events.cut"
MAIN_CUT = "particles.cut"

USED = (0,)
READ = (1,)
"""The two rows of a histogram's sheet."""

_PREFIX = "histograms/"


def histogram_sheet_name(name: str) -> str:
    return _PREFIX + name


def add_counts(part: Part, name: str, row: tuple[int], counts: Array) -> None:
    """Add counts (cell,) to one row of a histogram."""
    block = Block("counts", (BlockAxis("cell", len(counts)),), is_complex=False)
    sheet = part.sheets.setdefault(histogram_sheet_name(name), Sheet(["stage"], [block]))
    sheet.rows[row] = sheet.rows.get(row, 0.0) + counts


def counts_of(part: Part, name: str, histogram: ControlHistogram, row: tuple[int]) -> Array:
    """Give a histogram's counts with under- and overflow, with the axes in the config's order."""
    shape = histogram.shape
    sheet = part.sheets.get(histogram_sheet_name(name))
    counts = sheet.rows.get(row) if sheet else None
    if counts is None:
        counts = np.zeros(prod(shape.values()))
    order = [list(shape).index(axis) for axis in histogram.axes]
    return counts.reshape(list(shape.values())).transpose(order)


def own_cuts(config: Config, name: str) -> list[str | None]:
    """List the cuts that a selection or a sub-event adds: that of its own list, and its own."""
    table = config.table_of(name)
    return [table.particles.cut if table.particles else None, table.cut]


def _cuts(config: Config) -> Iterator[tuple[str, str, list[str | None]]]:
    """Yield what is cut, its owner in the tally, and its cuts."""
    yield EVENTS, EVENT_CUT, [config.events.cut]
    yield "particles", MAIN_CUT, [config.particles.cut if config.particles else None]
    yield "reference", "reference", [config.reference.cut]
    for name in (*config.differential, *config.subevents):
        yield name, name, own_cuts(config, name)


def cut_flow(part: Part, config: Config) -> list[dict[str, Any]]:
    """List each term of each cut as it was written, with what is left after it."""
    flow = []
    for of, owner, cuts in _cuts(config):
        conditions = 0
        for cut in filter(None, cuts):
            for term in conditions_in(as_written(cut)):
                conditions += len(conditions_in(config.expanded(term)))  # a name may hold several
                passed = part.tally[CUT_FLOW, owner, str(conditions)]
                flow.append({"of": of, "cut": term, "passed": passed})
    return flow
