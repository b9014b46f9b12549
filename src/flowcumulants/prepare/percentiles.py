"""The values at the percentiles of the centrality, from all of the input."""

from typing import NamedTuple

import numpy as np

from ..config import Config, Particles
from ..config.events import Centrality
from ..core import choices
from ..core.columns import Chunk
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.branches import Branches, blame, per_event
from ..expressions.evaluate import evaluate, real, truth
from ..expressions.parse import flow_vectors_in, names_in
from ..math.distribution import Distribution, ValueHistogram, pooled, values_at
from ..notes import Note
from ..sums.contents import NOMINAL
from .derived import events_only, without_files
from .survey import Ask, Question, Select

_ANCHOR_TOLERANCE = 1.0  # percentiles
_FEWEST_EVENTS_FOR_A_GAIN = 100
_STANDARD_DEVIATIONS_FOR_A_DRIFT = 5


def has_open_centrality(config: Config) -> bool:
    """Whether the classes are percentiles whose limits are yet to be found."""
    centrality = config.events.centrality
    if not centrality or not centrality.percentiles:
        return False
    return not (centrality.at or centrality.at_by_run)


def needs_q(config: Config) -> bool:
    """Whether the percentiles of the centrality are open, and depend on a q()."""
    texts = config.events.expressions()
    keys = ("events.cut", "events.weight", "events.centrality.value")
    uses_q = any(flow_vectors_in(texts.get(key, "1")) for key in keys)
    return uses_q and has_open_centrality(config)


def _needs_particles(config: Config, chunk: Chunk) -> bool:
    """Whether any expression of [events] is more than a function of branches."""
    assert config.particles is not None
    for text in config.events.expressions().values():
        if flow_vectors_in(text):
            return True
        for name in names_in(text):
            if name in Particles.model_fields or not chunk.has(name):
                return True
            if config.particles.counter and chunk.get(name).values.ndim > 1:
                return True
    return False


class _Events(NamedTuple):
    """The events among which the percentiles are taken. All are (event,)."""

    runs: Array
    values: Array  # of the centrality
    weights: Array


def _from_branches(config: Config, chunk: Chunk) -> _Events:
    """Select the events without reading their particles."""
    texts = config.events.expressions()

    def column(key: str, default: int) -> Array:
        if key not in texts:
            return np.full(chunk.size, default)
        with blame(key, texts[key]):
            return per_event(evaluate(texts[key], Branches(chunk)), chunk)

    runs = column("events.run", 0)
    values = real(column("events.centrality.value", 0))
    weights = real(column("events.weight", 1))
    kept = truth(column("events.cut", 1)) & np.isfinite(runs) & np.isfinite(values)
    kept &= np.isfinite(weights) & (weights != 0)
    vertex = config.events.vertex
    if vertex:
        z = real(column("events.vertex.value", 0))
        kept &= (z >= vertex.edges[0]) & (z < vertex.edges[-1])
    return _Events(runs[kept].astype(np.int64), values[kept], weights[kept])


class _CentralityValues(Question):
    """The distribution of the value times its sign, in each run or in all."""

    always_reads_particles = False

    def empty(self) -> Distribution:
        return Distribution()

    def collect(self, chunk: Chunk, select: Select, answer: Distribution) -> None:
        centrality = self.config.events.centrality
        assert centrality is not None
        if _needs_particles(self.config, chunk):
            selected = select(self.sets, [])
            values = selected.class_values["centrality"]
            events = _Events(selected.labels["run"], values, selected.weights)
        else:
            events = _from_branches(self.config, chunk)
        groups = events.runs if centrality.by_run else np.zeros_like(events.runs)
        answer.fill(groups[:, None], centrality.sign * events.values, events.weights)


def histograms_by_group(
    distribution: Distribution, name: str
) -> dict[tuple[int, ...], ValueHistogram]:
    """Split the distribution of the table events.`name`, or refuse it if it has no percentiles."""
    groups = dict(distribution.by_group())
    if not groups:
        raise FlowError(
            f"the percentiles of events.{name} are to be taken from the data, but no event passes "
            "the cuts with a finite value."
        )
    if not sum(histogram.weights.sum() for histogram in groups.values()) > 0:
        raise FlowError(
            f"events.{name} has no percentiles, because the events' weights do not add to more "
            "than 0."
        )
    return groups


def values_at_percentiles(histogram: ValueHistogram, percentiles: list[float]) -> list[float]:
    if not histogram.weights.sum() > 0:  # a few events whose weights have either sign
        histogram = histogram._replace(weights=histogram.events)
    return values_at(histogram, [percentile / 100 for percentile in percentiles])


def _anchored(centrality: Centrality, histogram: ValueHistogram) -> ValueHistogram:
    """Keep the events beyond the anchor, which the trigger has all seen."""
    if not centrality.anchor:
        return histogram
    return histogram.part(histogram.high < centrality.sign * centrality.anchor.value)


def _anchored_limits(centrality: Centrality, histogram: ValueHistogram) -> list[float]:
    """The events beyond the anchor are taken to be exactly its percentile of all collisions."""
    anchor = centrality.anchor
    assert anchor is not None
    end = centrality.sign * anchor.value
    inside = [percentile for percentile in centrality.bounds if percentile < anchor.percentile]
    seen = _anchored(centrality, histogram)
    limits = [end] * len(centrality.bounds)
    if seen.weights.sum():
        found = values_at(seen, [percentile / anchor.percentile for percentile in inside])
        limits[: len(inside)] = [min(value, end) for value in found]
    if centrality.bounds[-1] == 100 and len(inside) < len(limits):
        limits[-1] = max(end, *values_at_percentiles(histogram, [100]))
    return limits


def _limits(centrality: Centrality, histogram: ValueHistogram) -> list[float]:
    """Give the values at the percentiles, with their own sign again."""
    if centrality.anchor:
        limits = _anchored_limits(centrality, histogram)
    else:
        limits = values_at_percentiles(histogram, centrality.bounds)
    return [centrality.sign * value + 0.0 for value in limits]  # the sum turns -0 into 0


def _on_sparse_runs(centrality: Centrality, runs: dict[int, ValueHistogram]) -> list[Note]:
    """Hold each limit's binomial scatter, in an average run, against the classes beside it."""
    reach = centrality.anchor.percentile if centrality.anchor else 100
    percentiles = np.array(centrality.bounds)
    events = np.mean([_anchored(centrality, values).events.sum() for values in runs.values()])
    scatters = np.sqrt(percentiles * np.maximum(reach - percentiles, 0) / events)
    widths_below = np.diff(percentiles, prepend=-np.inf)
    widths_above = np.diff(percentiles, append=np.inf)
    widths = np.minimum(widths_below, widths_above)
    worst = (scatters / widths).argmax()
    if len(runs) == 1 or scatters[worst] < widths[worst] / 2:
        return []
    note = choices.SPARSE_RUNS(
        percentile=float(percentiles[worst]),
        scatter=float(scatters[worst]),
        width=float(widths[worst]),
    )
    return [note]


def _gain(histogram: ValueHistogram) -> tuple[float, float]:
    """Measure the scale of the values as √(⟨x⁴⟩/⟨x²⟩), and give its error.

    That hardly depends on the peripheral events, which the trigger misses.
    """
    squares = histogram.low**2
    weights = histogram.weights * squares
    mean = (weights * squares).sum() / weights.sum()
    variance = (weights**2 / histogram.events * (squares - mean) ** 2).sum() / weights.sum() ** 2
    return np.sqrt(mean), np.sqrt(variance / mean) / 2


def _on_a_drifting_anchor(centrality: Centrality, runs: dict[int, ValueHistogram]) -> list[Note]:
    """Name the run whose gain moves the anchor furthest, if that matters."""
    anchor = centrality.anchor
    if not (anchor and centrality.highest_first and anchor.value > 0):
        return []
    all_runs = pooled(list(runs.values()))
    overall_gain, _ = _gain(all_runs)
    seen = _anchored(centrality, all_runs)
    notes = []
    largest = _ANCHOR_TOLERANCE
    for run, histogram in runs.items():
        if _anchored(centrality, histogram).events.sum() < _FEWEST_EVENTS_FOR_A_GAIN:
            continue
        gain, error = _gain(histogram)
        # Count the events between the anchor and where the gain would put it, on its seen side.
        factor = max(gain / overall_gain, overall_gain / gain)
        between = seen.weights[-seen.low < anchor.value * factor].sum()
        shift = float(anchor.percentile * between / seen.weights.sum())
        is_significant = abs(gain - overall_gain) > _STANDARD_DEVIATIONS_FOR_A_DRIFT * error
        if is_significant and shift > largest:
            largest = shift
            ratio = float(gain / overall_gain)
            notes = [
                choices.ANCHOR_DRIFTS(value=centrality.value, ratio=ratio, run=run, shift=shift)
            ]
    return notes


def _for_centrality(config: Config, without_tables: bool) -> Config:
    """Drop all that the centrality does not depend on."""
    config = config.replace(events={"shape": None, "narrow": None, "sample_of": None})
    reference = {"method": "qcumulant", "multiplicity": "all", "orders": [2], "harmonics": [2]}
    unused = ("weight", "gap", "momentum_conservation", "p_max", "q_max")
    config = events_only(config).replace(reference=reference | dict.fromkeys(unused))
    if not needs_q(config):
        return config.replace(reference={"correction": None}, events={"recentre": None})
    if without_tables:
        return without_files(config).replace(events={"recentre": None})
    return config


def _require_anchored_events(centrality: Centrality, runs: dict[int, ValueHistogram]) -> None:
    anchor = centrality.anchor
    if anchor and not any(_anchored(centrality, values).events.sum() for values in runs.values()):
        side = "above" if centrality.highest_first else "below"
        raise FlowError(
            f"events.centrality.anchor: no event has {centrality.value} {side} {anchor.value:g}."
        )


def settle_centrality(
    configs: dict[str, Config], ask: Ask, notes: list[Note], without_tables: bool
) -> dict[str, Config]:
    """Return those of the configs whose percentiles were open, with their limits.

    Args:
        configs: By the name of their part of the sums.
        ask: Makes the survey.
        notes: Gains those on the nominal config, in place of earlier ones of their kind.
        without_tables: Whether a q() has to do without corrections, as they are not loaded yet.
    """
    questions = {}
    for name, config in configs.items():
        if has_open_centrality(config):
            questions[name] = _CentralityValues(_for_centrality(config, without_tables))
    settled = {}
    for name, distribution in ask(questions, "finding the centrality percentiles").items():
        centrality = configs[name].events.centrality
        assert centrality is not None
        groups = histograms_by_group(distribution, "centrality")
        runs = {run: histogram for (run,), histogram in groups.items()}
        _require_anchored_events(centrality, runs)
        limits = {str(run): _limits(centrality, histogram) for run, histogram in runs.items()}
        found = {"at_by_run": limits} if centrality.by_run else {"at": limits["0"]}
        with_limits = centrality.model_copy(update=found)
        settled[name] = configs[name].replace(events={"centrality": with_limits})
        if name == NOMINAL and centrality.by_run:
            new_notes = _on_sparse_runs(centrality, runs) + _on_a_drifting_anchor(centrality, runs)
            kinds = {note.kind for note in new_notes}
            notes[:] = [note for note in notes if note.kind not in kinds] + new_notes
    return settled
