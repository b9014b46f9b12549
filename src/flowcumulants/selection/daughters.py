"""The tracks that a decay candidate was made from."""

import numpy as np

from ..core.hints import Array
from ..errors import BadFileError
from ..expressions.branches import blame
from ..expressions.evaluate import whole
from .scope import Scope
from .sieve import Subset


def daughter_places(
    key: str, texts: list[str], candidates: Subset, events: Array, main: Scope, numbers: Array
) -> Array:
    """The daughters' places in the main list, as (candidate, daughter); -1 for none, and for a repeat.

    `events` holds each candidate's event, and `numbers` each event's number in its file.
    """
    starts, lengths = main.offsets[events], np.diff(main.offsets)[events]
    places = np.full((candidates.size, len(texts)), -1)
    for column, text in enumerate(texts):
        with blame(f"{key}.daughters", text):
            given = candidates.take(candidates.scope.particles(f"{key}.daughters", text))
            index = whole(np.where(np.isnan(given), -1, given), "an index")
            for wrong in np.flatnonzero(index >= lengths)[:1]:
                raise BadFileError(
                    f"event {numbers[events[wrong]]} has a daughter with the index {index[wrong]}, but only "
                    f"{lengths[wrong]} particles. Indices count from 0 in the main particle list, before any cut."
                )
        is_new = (index >= 0) & (places[:, :column] != (starts + index)[:, None]).all(axis=1)
        places[:, column] = np.where(is_new, starts + index, -1)
    return places
