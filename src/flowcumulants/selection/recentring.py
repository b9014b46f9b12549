"""The offsets that are taken off a flow vector before it sorts the events."""

import numpy as np

from ..config.events import ALL_RUNS, Offsets
from ..core.hints import Array
from ..errors import FlowError, listing
from ..expressions.evaluate import real
from .scope import Scope


def vector_name(name: str, harmonic: int) -> str:
    """Among the events' values: Q and Σc, both over √Σc², as (event, 2)."""
    return f"vector of q({name}, {harmonic})"


class Recentring:
    """For the events of one scope. Arrays are (event,)."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._lacking: list[
            tuple[Offsets, Array, Array]
        ] = []  # the events' runs, and which have no offsets

    def mean(self, offsets: Offsets, runs: Array, vertex_bins: Array) -> Array:
        """⟨Q⟩/Σc. It is 0 in a run that has no offsets, whose events may yet be cut away."""
        distinct, run_of_event = np.unique(runs, return_inverse=True)
        found = [offsets.xy.get(str(run), offsets.xy.get(ALL_RUNS)) for run in distinct.tolist()]
        if None in found:
            is_lacking = np.array([each is None for each in found])
            self._lacking.append((offsets, runs, is_lacking[run_of_event]))
        none = np.zeros_like(next(iter(offsets.xy.values())), float)
        table = np.array([each or none for each in found] or [none], float).view(
            complex
        )  # (run, vertex bin, term)
        coefficients = table[
            run_of_event, np.maximum(vertex_bins, 0) if offsets.vertex_edges else 0
        ]
        terms = [real(self._scope.events("events.recentre", text)) for text in offsets.terms]
        return (coefficients * np.column_stack(terms)).sum(axis=1)

    def require_known(self, used: Array) -> None:
        for offsets, runs, is_lacking in self._lacking:
            if missing := np.unique(runs[is_lacking & used]).tolist():
                raise FlowError(
                    f"events.recentre has no offsets of q({offsets.set}, {offsets.harmonic}) for run "
                    f"{listing(missing)}. Take them from input that has every run, with recentre = true, or cut "
                    "the run away with events.cut."
                )
