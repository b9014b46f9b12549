"""The offsets that are taken off a flow vector before it sorts the events."""

from typing import NamedTuple

import numpy as np

from ..config.events import ALL_RUNS, Offsets
from ..core.hints import Array
from ..errors import FlowError, listing
from ..expressions.evaluate import real
from .scope import Scope


def vector_name(name: str, harmonic: int) -> str:
    """Name the entry among the events' values that holds Q/√Σc² and Σc/√Σc², as (event, 2)."""
    return f"vector of q({name}, {harmonic})"


class _Lacking(NamedTuple):
    offsets: Offsets
    runs: Array  # (event,)
    is_lacking: Array  # (event,): whether the offsets have no entry for its run


class Recentring:
    """Evaluates events.recentre for the events of one batch. Arrays are (event,)."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._lacking: list[_Lacking] = []

    def mean(self, offsets: Offsets, runs: Array, vertex_bins: Array) -> Array:
        """Compute ⟨Q⟩/Σc. It is 0 in a run without offsets, whose events may yet be cut away."""
        distinct, run_of_event = np.unique(runs, return_inverse=True)
        bins, numbers = np.shape(next(iter(offsets.xy.values())))
        xy = np.zeros((len(distinct), bins, numbers))
        is_lacking = np.zeros(len(distinct), bool)
        for index, run in enumerate(distinct.tolist()):
            entry = offsets.xy.get(str(run), offsets.xy.get(ALL_RUNS))
            if entry is None:
                is_lacking[index] = True
            else:
                xy[index] = entry
        if is_lacking.any():
            self._lacking.append(_Lacking(offsets, runs, is_lacking[run_of_event]))

        table = xy.view(complex)  # (run, vertex bin, term)
        bin_of_event = np.maximum(vertex_bins, 0) if offsets.vertex_edges else 0
        coefficients = table[run_of_event, bin_of_event]
        terms = [real(self._scope.events("events.recentre", text)) for text in offsets.terms]
        return (coefficients * np.column_stack(terms)).sum(axis=1)

    def require_known(self, used: Array) -> None:
        """Refuse a mask of events if one of them is from a run without offsets."""
        for offsets, runs, is_lacking in self._lacking:
            missing = np.unique(runs[is_lacking & used]).tolist()
            if missing:
                raise FlowError(
                    f"events.recentre has no offsets of q({offsets.set}, {offsets.harmonic}) for "
                    f"run {listing(missing)}. Take them from input that has every run, with "
                    "recentre = true, or cut the run away with events.cut."
                )
