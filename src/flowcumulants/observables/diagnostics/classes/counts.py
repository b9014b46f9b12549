"""What the tests of the classes share: the rows of the sums, and their independent events."""

import numpy as np

from ....config import Config
from ....core.hints import Array
from ....results.labels import axis_label
from ....sums.contents import Part

_MARGIN = 1.5  # for the scatter of a variance from a few subsamples


def labelled(part: Part, block: str, by_run: bool = False) -> tuple[dict[str, Array], Array]:
    """Give the labels of all rows by key, each as (row,), and one block as (row, ...)."""
    sheet = part.sheet_by_run if by_run else part.sheets["groups"]
    labels, values = sheet.column(block)
    return dict(zip(sheet.keys, labels.T, strict=True)), values


def events_in_a_sample(config: Config, part: Part) -> float:
    """Estimate the factor by which events.sample_of inflates the variance of a count.

    It follows from how unevenly the events fill the subsamples.
    """
    if not config.events.sample_of:
        return 1.0
    labels, events = labelled(part, "events/count")
    counts = np.bincount(labels["subsample"], events, config.events.subsamples)
    inflation = float(counts.var(ddof=1) / counts.mean())
    return max(1.0, _MARGIN * inflation)


def of_centrality_class(config: Config, index: int) -> str:
    """Name a centrality class in words that can follow the name of a shape class."""
    limits = config.classes[index]
    if not limits:
        return ""
    low, high = limits
    label = axis_label(config, "centrality").text
    name, _, unit = label.removesuffix(")").partition(" (")
    return f" of {name} {low:g} to {high:g} {unit}".rstrip()
