"""The covariance of any rows, from their jackknife replicas."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.hints import Array
from ..errors import FlowError
from ..math.jackknife import Jackknife
from .rows import key_of, replica_shifts

if TYPE_CHECKING:
    from .results import Results


class _Shifts(NamedTuple):
    """A row's replicas less its value, as (subsample,), and which events it is made from."""

    shifts: Array
    jackknife: Jackknife
    events: tuple[str | None, int] | None  # a data set and a class; None if it may be any


def _shifts_of(results: "Results", row: Mapping[str, Any]) -> _Shifts:
    ordinary = results.datasets.values() or [results]
    try:
        key = key_of(row)
        (section,) = [section for section in results.sections if key in section.measurements]
        event_class = section.config.event_class_of(row)
        shifts = replica_shifts(section.measurements[key], event_class, row)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise FlowError(
            f"covariance takes rows of these results, as `select` gives them, not {row!r:.200}."
        ) from None
    events = (key.dataset, event_class) if section in ordinary else None
    return _Shifts(shifts, section.jackknives[event_class], events)


def covariance_of(results: "Results", rows: Iterable[Mapping[str, Any]]) -> Array:
    """Give the matrix (row, row). `Results.covariance` describes it."""
    found = [_shifts_of(results, row) for row in rows]
    if not found:
        return np.zeros((0, 0))
    # With these, the covariance is a plain product, whatever subsamples each class has filled.
    deviations = np.array([one.jackknife.deviations(one.shifts) for one in found])
    matrix = deviations @ deviations.T
    samples = list(dict.fromkeys(one.events for one in found))
    labels = np.array([samples.index(one.events) for one in found])
    is_any = np.array([one.events is None for one in found])
    share_events = (labels == labels[:, None]) | is_any | is_any[:, None]
    undefined = np.isnan(np.diag(matrix))
    return np.where(undefined | undefined[:, None], np.nan, np.where(share_events, matrix, 0.0))
