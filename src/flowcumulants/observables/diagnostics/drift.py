"""Whether the acceptance changes from event to event, which looks like flow and is not corrected.

Two tests find it. The mean flow vector differs between the values of a branch that looks like
the run or the vertex; or the flow vectors of neighbouring events are correlated. Either way, the
excess is the bias of V{2}². Both look only within the runs and vertex bins that are declared.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...backends.backend import Slots
from ...backends.power_sums import PowerSums
from ...core.columns import Chunk
from ...core.hints import Array
from ...errors import FlowError
from ...expressions.evaluate import real
from ...math.grouping import add_rows, distinct_rows
from ...notes import warning
from ...plan.plan import Plan
from ...readers.event_branches import named_like
from ...selection.selected import Selected
from ...selection.sets import MEASURED, ParticleSets
from ...sums.blocks import Sheet, describe
from ..framework.base import Blocks
from ..framework.sample import Sample

DRIFT = warning(
    "changing acceptance",
    "The acceptance changes {how}. That looks like flow, and raises V_{harmonic}{{2}} by about {shift:.1%}, which is "
    "{size:.1f} times its error. {remedy}",
)

_PREFIX = "drift/"
_RUN_LABELS = 4093  # run numbers are taken modulo this prime, so that the sums stay small whatever the branch holds
_VERTEX_STEPS = (
    3.0  # labels for each unit of asinh(z), which serves centimetres and millimetres alike
)
_SUMS = [
    "W C",
    "W Q",
    "W² C²",
    "W² C Q",
    "W² |Q|²",
]  # W is the event's weight, Q = Σ c w e^{inφ} and C = Σc
PAIR_SUMS = ["1", "q", "next q", "q conj(next q)", "|q|²"]
AS_NEIGHBOURS_SHOW = "in the course of the input, as neighbouring events show"

Watched = tuple[str, str, Array]
"""An event value that the acceptance may follow: its role, its expression, and each event's label."""


def _side_by_side(*columns: Array | float) -> Array:
    """As (event, harmonic, column)."""
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


class Watcher:
    def __init__(self, sets: ParticleSets, plan: Plan) -> None:
        self.config, reference = sets.config, sets.reference
        c, harmonics = reference.correction_factors, sets.config.reference.harmonics
        self._total = plan.request(plan.power_sum([MEASURED], c))
        self._vectors = plan.request(
            [
                plan.power_sum([MEASURED], c + reference.weight_factors(sets.flow_weight(n)), n)
                for n in harmonics
            ]
        )
        self._branches: dict[tuple[str, ...], dict[str, list[str]]] = {}

    def _candidates(self, chunk: Chunk) -> dict[str, list[str]]:
        names = tuple(chunk.names())
        if names not in self._branches:
            self._branches[names] = {role: named_like(role, names) for role in ("run", "vertex")}
        return self._branches[names]

    def watched(self, selected: Selected) -> Iterator[Watched]:
        events = self.config.events
        if events.vertex:
            centres = np.convolve(events.vertex.edges, [0.5, 0.5], "valid")
            yield (
                "vertex half",
                events.vertex.value,
                selected.class_values["vertex"] > centres[selected.labels["vertex"]],
            )
        for role, texts in self._candidates(selected.scope.chunk).items():
            while texts and texts[0] != events.run and not (role == "vertex" and events.vertex):
                try:
                    values = np.nan_to_num(
                        real(selected.event_expression(role, texts[0])), posinf=0, neginf=0
                    )
                except (
                    FlowError
                ):  # it is no event value after all; nobody asked for it, so that is no fault
                    texts.pop(0)
                    continue
                yield (
                    role,
                    texts[0],
                    values % _RUN_LABELS
                    if role == "run"
                    else np.floor(_VERTEX_STEPS * np.arcsinh(values)),
                )
                break

    def fill(self, watched: list[Watched], power_sums: PowerSums, blocks: Blocks) -> None:
        total = power_sums.each(self._total).real[:, None]
        vectors = power_sums.each(self._vectors)
        axis = "harmonic", [str(n) for n in self.config.reference.harmonics]
        for name, sheet in sheets_by_label(
            watched, total, vectors, axis, power_sums, blocks.selected
        ):
            blocks.add_sheet(_PREFIX + name, sheet)
        self._fill_neighbours(total[:, 0], vectors, power_sums, blocks)

    def _fill_neighbours(
        self, total: Array, vectors: Array, power_sums: PowerSums, blocks: Blocks
    ) -> None:
        names = ("centrality", "shape", "run", "vertex")
        slots = blocks.selected.slots(names)
        first, second = neighbours(np.flatnonzero(total > 0), slots, blocks.selected)
        if len(first):
            means = vectors * (1 / total[:, None])
            values = pair_values(means.take(first, axis=0), means.take(second, axis=0))
            sums = power_sums.add_up(
                values, Slots(slots.keys, slots.of_event[first], np.ones(len(first)))
            )
            block = describe("pairs", sums, ["harmonic", ("sum of", PAIR_SUMS)])
            blocks.add_sheet("neighbours", Sheet.of(names, slots.keys, {block: sums}))


def sheets_by_label(
    watched: list[Watched],
    totals: Array,
    vectors: Array,
    axis: tuple[str, list[str]],
    power_sums: PowerSums,
    selected: Selected,
) -> Iterator[tuple[str, Sheet]]:
    """A sheet and its name for each watched value. `vectors` are (event, axis), and `totals` broadcast to them."""
    if not watched:
        return
    weights = selected.weights[:, None]
    weighted = weights * totals
    squares = weights * (vectors.real**2 + vectors.imag**2)
    values = _side_by_side(totals, vectors, weighted * totals, weighted * vectors, squares)
    for role, text, label in watched:
        labels = np.array(
            [selected.labels["run"], selected.labels["vertex"], label.astype(np.int64)]
        )
        keys, of_event = distinct_rows(labels.T)
        sums = power_sums.add_up(values, Slots(keys, of_event, selected.weights))
        block = describe(text, sums, [axis, ("sum of", _SUMS)])
        yield f"{role}/{text}", Sheet.of(("run", "vertex", "label"), keys, {block: sums})


def neighbours(events: Array, slots: Slots, selected: Selected) -> tuple[Array, Array]:
    """Each of some events, and the next of them in its slot; both (pair,)."""
    order = events[np.argsort(slots.of_event[events], kind="stable")]
    first = order[:-1]
    second = order[1:]
    paired = slots.of_event[first] == slots.of_event[second]
    if selected.config.events.sample_of:  # samples of one event share their flow
        paired &= selected.labels["subsample"][first] != selected.labels["subsample"][second]
    return first[paired], second[paired]


def pair_values(one: Array, other: Array) -> Array:
    """The terms of PAIR_SUMS, from the two events' Q/C."""
    return _side_by_side(1, one, other, one * other.conj(), one.real**2 + one.imag**2)


class _Excess(NamedTuple):
    bias: Array  # on V², for each harmonic; 0 where it is not significant
    how: str
    remedy: Callable[[float], str]  # from the bias in units of the error


def between_labels(labels: Array, sums: Array) -> Array:
    """The variance of the mean flow vector between the labels, beyond its noise."""
    norm, vector, norm_squares, products, squares = np.moveaxis(sums[sums[:, 0, 0] != 0], -1, 0)
    groups, places = distinct_rows(labels[sums[:, 0, 0] != 0, :2])
    group_norm, group_vector = (
        add_rows(each, places, len(groups))[places] for each in (norm, vector)
    )
    mean, size = group_vector / group_norm, np.abs(norm)
    noise = (
        (squares - 2 * products * mean.conj() + np.abs(mean) ** 2 * norm_squares).real
        / size
        * (1 - norm / group_norm).real
    )
    excess = (np.abs(vector - mean * norm) ** 2 / size - noise).sum(axis=0)
    is_significant = excess > 5 * np.sqrt(2 * (noise**2).sum(axis=0)) + 5 * noise.max(
        axis=0, initial=0
    )
    return np.where(is_significant, excess / size.sum(axis=0), 0.0)


def between_neighbours(sums: Array) -> Array:
    """Their covariance. Independent events give 0, less the bias of taking out the mean."""
    count, first, second, products, squares = np.moveaxis(sums[sums[:, 0, 0].real > 3], -1, 0)
    count = count.real
    variance = (squares.real - np.abs(first) ** 2 / count) / (count - 1)
    excess = ((products - first * second.conj() / count).real + variance).sum(axis=0)
    return np.where(
        excess > 4 * np.sqrt((count * variance**2 / 2).sum(axis=0)), excess / count.sum(axis=0), 0.0
    )


def remedy_for_label(role: str, text: str, labels: Array, size: float) -> str:
    if role == "run":
        return f'Set events.run = "{text}".'
    if role == "vertex half":
        return "Use about twice as many bins in events.vertex."
    low, high = np.sinh(np.array([labels.min(), labels.max() + 1]) / _VERTEX_STEPS)
    bins = round(
        np.clip(0.6 * size, 8, 40)
    )  # the larger the bias, the more it takes to bring it below the error
    edges = f"{{ bins = {bins}, start = {np.floor(low):g}, stop = {np.ceil(high):g} }}"
    return f'Set events.vertex = {{ value = "{text}", edges = {edges} }}.'


def remedy_for_neighbours(size: float) -> str:
    return (
        "Set events.run to a number that changes when the detector does. If instead several events are samples "
        "of one collision, name that with events.sample_of."
    )


def _excesses(sample: Sample) -> Iterator[_Excess]:
    for name, sheet in sample.part.sheets.items():
        if match := re.match(f"{_PREFIX}([^/]+)/", name):
            text = sheet.blocks[0].name
            labels, sums = sheet.column(text)
            yield _Excess(
                between_labels(labels, sums),
                f"with {text}",
                partial(remedy_for_label, match[1], text, labels[:, 2]),
            )


def warn(sample: Sample) -> None:
    found = list(_excesses(sample))
    if sheet := sample.part.sheets.get("neighbours"):
        bias = between_neighbours(sheet.column("pairs")[1])
        explained = sum((each.bias for each in found), np.zeros(len(bias))) > bias / 2
        found.append(
            _Excess(np.where(explained, 0.0, bias), AS_NEIGHBOURS_SHOW, remedy_for_neighbours)
        )
    for excess in found:
        for bias, (n, flow) in zip(excess.bias, sample.pair_flow.items(), strict=False):
            size = bias / sample.jackknife.error(flow.corrected)
            if size >= 1:
                shift = np.sqrt(1 + bias / max(flow.corrected[0] - bias, bias / 100)) - 1
                remedy = excess.remedy(size)
                sample.notes.add(
                    DRIFT(how=excess.how, harmonic=n, shift=shift, size=size, remedy=remedy),
                    excess.how,
                    size,
                )
