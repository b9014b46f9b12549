"""The offsets of the flow vectors that sort the events, from all of the input.

A q that is not recentred is largest where the flow points along the offset. Its classes then
select the reaction plane, and the acceptance correction takes their flow for the detector's.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..config import Config
from ..config.events import ALL_RUNS
from ..expressions.evaluate import real
from ..expressions.parse import flow_vectors_in, parse
from ..math.grouping import distinct_rows
from ..math.offsets import Moments, fit_offsets, moments_of
from ..selection.recentring import vector_name
from .derived import events_only
from .percentiles import has_open_shapes
from .survey import Ask, Batch, Question

Vector = tuple[str, int]
"""The set and the harmonic of a q()."""


def vectors_to_recentre(config: Config, is_whole: bool) -> list[Vector]:
    """Unless asked, only where no other job's sums have to be sorted alike."""
    events = config.events
    if events.recentre is True:
        return sorted(
            {vector for text in events.expressions().values() for vector in flow_vectors_in(text)}
        )
    if events.recentre is not None or events.rotate or not events.shape:
        return []
    is_free = has_open_shapes(config) or (is_whole and events.shape.edges)
    return sorted(flow_vectors_in(events.shape.value)) if is_free else []


def _terms(config: Config, name: str) -> list[str]:
    """What an offset may follow. That of a set of particles is also proportional to their Σc."""
    centrality = config.events.centrality
    of_centrality = [f"({centrality.value})"] if centrality else []
    if not (name in config.subevents and config.subevents[name].vectors):
        return ["1", *of_centrality]
    terms = ["1", "multiplicity", "sqrt(multiplicity)"]
    if centrality and centrality.value != "multiplicity":
        terms += [*of_centrality, f"({centrality.value})^2"]
    return terms


@dataclass
class _Cells:
    """For each vector, the moments of each run and vertex bin."""

    moments: dict[tuple[Vector, int, int], Moments] = field(default_factory=dict)

    def add(self, key: tuple[Vector, int, int], more: Moments) -> None:
        if key in self.moments:
            more = Moments(*map(np.add, self.moments[key], more))
        self.moments[key] = more

    def __iadd__(self, other: "_Cells") -> "_Cells":
        for key, more in other.moments.items():
            self.add(key, more)
        return self


@dataclass
class _VectorMoments:
    config: Config
    vectors: list[Vector]

    def empty(self) -> _Cells:
        return _Cells()

    def collect(self, batch: Batch, answer: _Cells) -> None:
        selected = batch.selected(self.config)
        labels = np.column_stack([selected.labels["run"], selected.labels["vertex"]])
        for vector in self.vectors:
            q, total = selected.class_values[vector_name(*vector)].T
            values = [
                selected.event_expression("events.recentre", text)
                for text in _terms(self.config, vector[0])
            ]
            terms = np.column_stack([real(each) for each in values]) * total.real[:, None]
            usable = np.isfinite(q) & np.isfinite(terms).all(axis=1)
            if usable.any():
                cells, cell_of_event = distinct_rows(labels[usable])
                moments = moments_of(cell_of_event, q[usable], terms[usable])
                for (run, vertex), *of_cell in zip(cells.tolist(), *moments, strict=True):
                    answer.add((vector, run, vertex), Moments(*of_cell))


def _without_q(cut: str) -> str | None:
    """The conditions of a cut, joined by &&, that do not use q()."""
    if not flow_vectors_in(cut):
        return cut
    tree = parse(cut)
    if tree.kind != "binary" or tree.value[0] != "&&":
        return None
    first = re.sub(
        r"(&&|and)\s*$", "", cut[: tree.children[1].span[0]]
    )  # the parser keeps no span for it
    first = first.replace("(", "", first.count("(") - first.count(")"))  # brackets around the whole
    conditions = map(_without_q, [first, *(cut[slice(*child.span)] for child in tree.children[1:])])
    return " && ".join(f"({condition})" for condition in conditions if condition) or None


def _unsorted(config: Config, vectors: list[Vector]) -> Config:
    """A config that evaluates these q(), on events that no q() has selected."""
    events = config.events
    centrality = events.centrality
    keeps_centrality = centrality and not flow_vectors_in(centrality.value)
    every_q = " + ".join(f"0 * isnan(q({name}, {harmonic}))" for name, harmonic in vectors)
    changes = {
        "cut": events.cut and _without_q(events.cut),
        "weight": None if flow_vectors_in(events.weight or "1") else events.weight,
        "centrality": centrality if keeps_centrality else None,
        "shape": {"value": every_q, "edges": [-1, 1]},
        "narrow": None,
        "sample_of": None,
        "recentre": True,
    }
    reference = {"method": "qcumulant", "multiplicity": "all", "momentum_conservation": None}
    reference |= dict.fromkeys(("r0", "p_max", "q_max"))
    return events_only(config.replace(events=changes, reference=reference))


def _offsets(config: Config, vector: Vector, cells: _Cells) -> dict[str, Any] | None:
    """An entry of events.recentre; None if no offset is significant."""
    found = {key[1:]: moments for key, moments in cells.moments.items() if key[0] == vector}
    if not found:
        return None
    runs = sorted({run for run, _ in found})
    vertex = config.events.vertex
    bins = len(vertex.edges) - 1 if vertex else 1
    no_event = Moments(*map(np.zeros_like, next(iter(found.values()))))
    every_cell = [found.get((run, index), no_event) for run in runs for index in range(bins)]
    moments = Moments(*map(np.array, zip(*every_cell, strict=True)))
    fit = fit_offsets(moments, *np.divmod(np.arange(len(every_cell)), bins))
    if fit is None:
        return None
    terms, coefficients = fit
    rounded = [
        float(f"{number:.5g}") for number in np.ascontiguousarray(coefficients).view(float).ravel()
    ]
    table = np.reshape(rounded, (len(runs), bins, -1))
    follows_vertex = vertex and (table != table[:, :1]).any()
    table = table if follows_vertex else table[:, :1]
    # The offsets of a single run say nothing about other runs.
    follows_run = config.events.run and (len(runs) == 1 or (table != table[:1]).any())
    return {
        "set": vector[0],
        "harmonic": vector[1],
        "terms": [_terms(config, vector[0])[index] for index in terms],
        "vertex_edges": vertex.edges if vertex and follows_vertex else None,
        "xy": dict(zip(runs, table, strict=True)) if follows_run else {ALL_RUNS: table[0]},
    }


def settle_offsets(configs: dict[str, Config], ask: Ask, is_whole: bool) -> dict[str, Config]:
    """Those of the configs that asked for offsets, or that need some, with them."""
    wanted = {name: vectors_to_recentre(config, is_whole) for name, config in configs.items()}
    questions: dict[str, Question] = {
        name: _VectorMoments(_unsorted(configs[name], vectors), vectors)
        for name, vectors in wanted.items()
        if vectors
    }
    answers = ask(questions, "recentring q")
    settled = {}
    for name, config in configs.items():
        fits = (_offsets(questions[name].config, vector, answers[name]) for vector in wanted[name])
        offsets = [each for each in fits if each]
        if offsets or config.events.recentre is True:
            settled[name] = config.replace(events={"recentre": offsets})
    return settled
