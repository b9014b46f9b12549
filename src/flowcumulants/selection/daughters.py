"""The tracks that a decay candidate was made from."""

import numpy as np

from ..core.hints import Array
from ..errors import BadFileError
from ..expressions.branches import blame
from ..expressions.evaluate import whole
from .scope import Scope
from .subset import Subset


def daughter_indices(
    key: str, texts: list[str], candidates: Subset, events: Array, main: Scope, numbers: Array
) -> Array:
    """Find the daughters in the flat main list, as (candidate, daughter).

    Args:
        key: The selection's table in the config.
        texts: For each daughter, the expression that gives its index within its event.
        candidates: The particles that have daughters.
        events: Each candidate's event in the batch.
        main: The list of the tracks.
        numbers: Each event's number in its file, for errors.

    Returns:
        The indices. -1 stands for no daughter, and for one that the candidate has twice.
    """
    key = f"{key}.daughters"
    starts = main.offsets[events]
    lengths = np.diff(main.offsets)[events]
    indices = np.full((candidates.size, len(texts)), -1)
    for column, text in enumerate(texts):
        with blame(key, text):
            given = candidates.take(candidates.scope.particles(key, text))
            in_event = whole(np.where(np.isnan(given), -1, given), "an index")
            _require_within(in_event, lengths, numbers[events])
        in_list = starts + in_event
        is_repeat = (indices[:, :column] == in_list[:, None]).any(axis=1)
        indices[:, column] = np.where((in_event >= 0) & ~is_repeat, in_list, -1)
    return indices


def _require_within(indices: Array, lengths: Array, event_numbers: Array) -> None:
    beyond = np.flatnonzero(indices >= lengths)
    if len(beyond):
        first = beyond[0]
        raise BadFileError(
            f"event {event_numbers[first]} has a daughter with the index {indices[first]}, but "
            f"only {lengths[first]} particles. Indices count from 0 in the main particle list, "
            "before any cut."
        )
