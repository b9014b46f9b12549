"""The events that are used, with all that labels them. Their random numbers are drawn here."""

from dataclasses import dataclass

import numpy as np

from ..backends.backend import Backend
from ..core.hints import Array
from ..expressions.evaluate import real
from ..math import random
from .events import EventSorter


@dataclass(frozen=True, eq=False)
class UsedEvents:
    """The arrays are (event,), over the events that are used, unless they say otherwise."""

    kept: Array  # over all events of the batch: which are used
    weights: Array
    for_cumulants: Array  # False for one that is too small for V and v', and serves only formulas
    labels: dict[str, Array]  # centrality, shape, run, vertex, narrow and subsample
    class_values: dict[str, Array]  # what the labels were made from
    hashes: Array  # of each event's azimuths and the seed. All its random numbers follow from it.
    angles: Array | None  # by which it is turned, with events.rotate


def label_events(events: EventSorter, has_enough: Array, backend: Backend) -> UsedEvents:
    """Pick the events that are left, and give each its subsample and its angle.

    `has_enough` says for every event of the batch whether it has enough particles for V and v'.
    """
    settings = events.settings
    scope = events.scope
    kept = scope.cache.canonical(events.sieve.kept)
    labels = {name: values[kept] for name, values in events.labels.items()}
    class_values = {name: values[kept] for name, values in events.values.items()}
    hashes = random.seeded(scope.content(backend)[kept], settings.seed)

    families = hashes
    if settings.sample_of:
        values = real(scope.events("events.sample_of", settings.sample_of)[kept])
        bits = (values + 0.0).view(np.uint64)  # the sum turns -0 into 0
        families = random.seeded(bits, settings.seed)
    labels["subsample"] = random.subsamples(families, settings.subsamples)

    return UsedEvents(
        kept=kept,
        weights=events.weights[kept],
        for_cumulants=has_enough[kept],
        labels=labels,
        class_values=class_values,
        hashes=hashes,
        angles=random.angles(hashes) if settings.rotate else None,
    )
