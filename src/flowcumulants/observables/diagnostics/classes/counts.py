"""What the tests of the classes share: the rows of the sums, and how many of their events are independent."""

import numpy as np

from ....config import Config
from ....core.hints import Array
from ....results.labels import axis_label
from ....sums.contents import Part


def labelled(part: Part, block: str) -> tuple[dict[str, Array], Array]:
    """The labels of all rows by key, each (row,), and one block (row, ...)."""
    sheet = part.sheets["groups"]
    labels, values = sheet.column(block)
    return dict(zip(sheet.keys, labels.T, strict=True)), values


def events_in_a_sample(config: Config, part: Part) -> float:
    """By how much events.sample_of inflates the variance of a count, with a margin for its own scatter."""
    if not config.events.sample_of:
        return 1.0
    labels, events = labelled(part, "events/count")
    counts = np.bincount(labels["subsample"], events, config.events.subsamples)
    return max(1.0, 1.5 * float(counts.var(ddof=1) / counts.mean()))


def of_centrality_class(config: Config, index: int) -> str:
    """Words to follow the name of a shape class; none if there is no centrality."""
    limits = config.classes[index]
    if not limits:
        return ""
    name, _, unit = axis_label(config, "centrality").text.removesuffix(")").partition(" (")
    return f" of {name} {limits[0]:g} to {limits[1]:g} {unit}".rstrip()
