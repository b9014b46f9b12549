"""The tables [histograms.NAME], which show what the cuts did."""

from math import prod
from typing import Annotated

from pydantic import Field, model_validator

from ..core import limits
from .sets import Axis
from .table import Table

EVENTS = "events"
BEFORE = "_before"
"""Ends the name of the histogram of all that was read."""


class ControlHistogram(Table):
    """Plain counts of events, or of the particles of a set, against one to three values."""

    of: str = EVENTS
    axes: Annotated[dict[str, Axis], Field(min_length=1, max_length=3)]

    @model_validator(mode="after")
    def _check_size(self) -> "ControlHistogram":
        if prod(self.shape.values()) > limits.CELLS_PER_HISTOGRAM:
            raise ValueError(
                f"a histogram may have {limits.CELLS_PER_HISTOGRAM} cells at most. Use fewer bins."
            )
        return self

    @property
    def shape(self) -> dict[str, int]:
        """Each axis' cells, with under- and overflow, in the alphabetical order of the sums."""
        return {name: len(self.axes[name].edges) + 1 for name in sorted(self.axes)}
