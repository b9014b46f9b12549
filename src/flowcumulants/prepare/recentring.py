"""The offsets of the flow vectors that sort the events, from all of the input.

A q that is not recentred is largest where the flow points along the offset. Its classes then
select the reaction plane, and the acceptance correction takes their flow for the detector's.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..config import Config
from ..config.events import ALL_RUNS
from ..core.columns import Chunk
from ..core.hints import Array
from ..expressions.conditions import conditions_in, joined
from ..expressions.evaluate import real
from ..expressions.parse import flow_vectors_in
from ..math.grouping import distinct_rows
from ..math.offsets import Moments, fit_offsets, moments_of
from ..selection.recentring import vector_name
from .derived import EVERY_EVENT, events_only
from .shapes import has_open_shapes
from .survey import Ask, Question, Select

SortingVector = tuple[str, int]
"""The set and the harmonic of a q()."""


def vectors_to_recentre(config: Config, is_whole: bool) -> list[SortingVector]:
    """List the q() that get offsets.

    Unless the config asks for it, that happens only where no other job has to sort its events
    alike: for open percentiles, or if this input `is_whole`.
    """
    events = config.events
    if events.recentre is True:
        texts = events.expressions().values()
        return sorted({vector for text in texts for vector in flow_vectors_in(text)})
    if events.recentre is not None or events.rotate or not events.shape:
        return []
    if has_open_shapes(config) or (is_whole and events.shape.edges):
        return sorted(flow_vectors_in(events.shape.value))
    return []


def _terms(config: Config, name: str) -> list[str]:
    """List what an offset may follow. That of a set of particles is also proportional to Σc."""
    centrality = config.events.centrality
    is_stored = name in config.subevents and config.subevents[name].vectors
    if not is_stored:
        return ["1", f"({centrality.value})"] if centrality else ["1"]
    terms = ["1", "multiplicity", "sqrt(multiplicity)"]
    if centrality and centrality.value != "multiplicity":
        terms += [f"({centrality.value})", f"({centrality.value})^2"]
    return terms


@dataclass
class _CellMoments:
    """For each vector, the moments of each run and vertex bin."""

    moments: dict[tuple[SortingVector, int, int], Moments] = field(default_factory=dict)

    def add(self, key: tuple[SortingVector, int, int], more: Moments) -> None:
        if key in self.moments:
            more = Moments(*map(np.add, self.moments[key], more))
        self.moments[key] = more

    def __iadd__(self, other: "_CellMoments") -> "_CellMoments":
        for key, more in other.moments.items():
            self.add(key, more)
        return self


@dataclass
class _VectorMoments(Question):
    vectors: list[SortingVector]

    def empty(self) -> _CellMoments:
        return _CellMoments()

    def collect(self, chunk: Chunk, select: Select, answer: _CellMoments) -> None:
        selected = select(self.sets, [])
        labels = np.column_stack([selected.labels["run"], selected.labels["vertex"]])
        for vector in self.vectors:
            name, harmonic = vector
            q, total = selected.class_values[vector_name(name, harmonic)].T
            texts = _terms(self.config, name)
            values = [real(selected.event_expression("events.recentre", text)) for text in texts]
            terms = np.column_stack(values) * total.real[:, None]
            usable = np.isfinite(q) & np.isfinite(terms).all(axis=1)
            if not usable.any():
                continue
            cells, cell_of_event = distinct_rows(labels[usable])
            moments = moments_of(cell_of_event, q[usable], terms[usable])
            for (run, vertex), *of_cell in zip(cells.tolist(), *moments, strict=True):
                answer.add((vector, run, vertex), Moments(*of_cell))


def _unsorted(config: Config, vectors: list[SortingVector]) -> Config:
    """Make a config that evaluates these q(), on events that no q() has selected."""
    events = config.events
    conditions = [text for text in conditions_in(events.cut) if not flow_vectors_in(text)]
    centrality = events.centrality
    if centrality and flow_vectors_in(centrality.value):
        centrality = None
    # One shape class that holds every event, and for which each q() is evaluated.
    every_q = " + ".join(f"0 * isnan(q({name}, {harmonic}))" for name, harmonic in vectors)
    changes = {
        "cut": joined(conditions) or None,
        "weight": None if flow_vectors_in(events.weight or "1") else events.weight,
        "centrality": centrality,
        "shape": {"value": every_q, "edges": [-1, 1]},
        "narrow": None,
        "sample_of": None,
        "recentre": True,
    }
    reference = EVERY_EVENT | {"momentum_conservation": None}
    return events_only(config.replace(events=changes, reference=reference))


def _rounded_xy(coefficients: Array) -> Array:
    """Give complex numbers as pairs of short real ones, as a config holds them."""
    numbers = np.ascontiguousarray(coefficients).view(float).ravel()
    return np.array([float(f"{number:.5g}") for number in numbers])


def _offsets(config: Config, vector: SortingVector, cells: _CellMoments) -> dict[str, Any] | None:
    """Fit the offsets, as an entry of events.recentre; None if none is significant."""
    found = {key[1:]: moments for key, moments in cells.moments.items() if key[0] == vector}
    if not found:
        return None
    runs = sorted({run for run, _ in found})
    vertex = config.events.vertex
    bins = len(vertex.edges) - 1 if vertex else 1
    no_event = Moments(*map(np.zeros_like, next(iter(found.values()))))
    every_cell = [found.get((run, index), no_event) for run in runs for index in range(bins)]
    moments = Moments(*map(np.array, zip(*every_cell, strict=True)))
    run_of_cell, bin_of_cell = np.divmod(np.arange(len(every_cell)), bins)
    fit = fit_offsets(moments, run_of_cell, bin_of_cell)
    if fit is None:
        return None

    used_terms, coefficients = fit
    table = _rounded_xy(coefficients).reshape(len(runs), bins, -1)
    follows_vertex = (table != table[:, :1]).any()
    if not follows_vertex:
        table = table[:, :1]
    # The offsets of a single run say nothing about other runs.
    follows_run = config.events.run and (len(runs) == 1 or (table != table[:1]).any())
    name, harmonic = vector
    return {
        "set": name,
        "harmonic": harmonic,
        "terms": [_terms(config, name)[index] for index in used_terms],
        "vertex_edges": vertex.edges if vertex and follows_vertex else None,
        "xy": dict(zip(runs, table, strict=True)) if follows_run else {ALL_RUNS: table[0]},
    }


def settle_offsets(configs: dict[str, Config], ask: Ask, is_whole: bool) -> dict[str, Config]:
    """Return those of the configs that asked for offsets, or that need some, with them."""
    wanted = {name: vectors_to_recentre(config, is_whole) for name, config in configs.items()}
    questions = {}
    for name, vectors in wanted.items():
        if vectors:
            questions[name] = _VectorMoments(_unsorted(configs[name], vectors), vectors)
    answers = ask(questions, "recentring q")
    settled = {}
    for name, config in configs.items():
        fits = [_offsets(questions[name].config, vector, answers[name]) for vector in wanted[name]]
        offsets = [fit for fit in fits if fit]
        if offsets or config.events.recentre is True:
            settled[name] = config.replace(events={"recentre": offsets})
    return settled
