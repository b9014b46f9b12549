"""The lines on centrality and narrow classes in the config that `inspect` writes."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..config import Config, Input, Particles
from ..core.columns import Chunk
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.branches import Branches, per_event
from ..expressions.evaluate import evaluate, real
from ..readers.base import Reader
from ..readers.candidates import Candidate, quoted
from ..readers.root.file import close_last
from ..selection.scope import Scope
from ..selection.sieve import count_lists

# As cent, fCentrality, fCentFT0C or centrality_V0M.
# STAR's cent9 and CMS's hiBin count bins, not percent.
_CENTRALITY = re.compile(
    r"(f|m|ev|evt|event)?cent(r|rality)?(pct|perc|percent|percentile)?"
    r"(run2)?(v0[acm]?|ft0[acm]|fv0a|cl[01]|spd|zn[ac]|hf|fcal|mbd|bbc|tpc)?"
)
_ESTIMATOR = re.compile(r"[fm]?(g?refmult(corr|\d)?|hihf|multft0[acm]|multv0m|fcalet)")
_USUAL_EDGES = [0, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100]
_EVENTS_IN_A_CLASS = 1000
_EVENTS_LOOKED_AT = 1_000_000
_BIN_NUMBERS = 20  # whole numbers that stay below this count classes
_MOST_PLACEHOLDERS = 3
_LEAST_DISTINCT_VALUES = 5
_SMALL_MULTIPLICITY = 100

_ADVICE = "# keeps the flow of a wide class from being biased by its width"


def _chunks(reader: Reader, settings: Input) -> Iterator[Chunk]:
    for piece in reader.pieces(settings, lambda chunk: None):
        yield from piece.chunks(settings)


def _event_values(reader: Reader, settings: Input, expression: str) -> Array:
    """Evaluate for all events, or for very many: the first few may all be of one kind."""
    parts = [np.zeros(0)]
    event_count = 0
    for chunk in _chunks(reader, settings):
        column = evaluate(expression, Branches(chunk))
        parts.append(real(per_event(column, chunk)))
        event_count += chunk.size
        if event_count >= _EVENTS_LOOKED_AT:
            break
    return np.concatenate(parts)


def _is_in_percent(values: Array) -> bool:
    """Tell percent from a fraction, a class's number or a count.

    Some events may hold a placeholder such as -1.
    """
    inside = values[(values >= 0) & (values <= 100)]
    placeholders = np.unique(values[(values < 0) | (values > 105)])
    if len(inside) <= len(values) / 2 or len(placeholders) > _MOST_PLACEHOLDERS:
        return False
    if len(np.unique(inside)) < _LEAST_DISTINCT_VALUES:
        return False
    are_whole = not (inside % 1).any()
    return bool(inside.max() > (_BIN_NUMBERS if are_whole else 1))


def _edges(centrality: Array) -> list[int]:
    """Choose edges from 0 to 100, with classes joined where the file has too few events."""
    edges = [0]
    for edge in _USUAL_EDGES[1:-1]:
        below = np.count_nonzero((centrality >= edges[-1]) & (centrality < edge))
        above = np.count_nonzero((centrality >= edge) & (centrality <= 100))
        if min(below, above) >= _EVENTS_IN_A_CLASS:
            edges.append(edge)
    # A class does not include its upper edge.
    edges.append(101 if (centrality == 100).any() else 100)
    return edges


def _centrality_lines(expression: str, centrality: Array) -> list[str]:
    """Write the classes and the narrow classes for a centrality in percent."""
    edges = _edges(centrality)
    value = json.dumps(expression)
    lines = [
        f'centrality = {{ value = {value}, edges = {edges}, label = "centrality (%)" }}',
        f"narrow = {{ value = {value}, width = 1 }}  {_ADVICE}",
    ]
    is_inside = (centrality >= 0) & (centrality < edges[-1])
    outside = np.count_nonzero(~is_inside)
    if outside:
        lines.append(
            f"# Look: {outside} of {len(centrality)} events have no centrality from 0 to 100, "
            "and are left out."
        )
    return lines


def _from_a_branch(reader: Reader, settings: Input) -> list[str] | None:
    """Write the lines for the plainest branch that is a centrality in percent, if any is."""
    for name in sorted(reader.sample(settings).names(), key=len):
        last_part = re.split(r"[./]", name)[-1]
        if not _CENTRALITY.fullmatch(last_part.replace("_", "").lower()):
            continue
        with suppress(FlowError):
            values = _event_values(reader, settings, quoted(name))
            if _is_in_percent(values):
                return _centrality_lines(quoted(name), values)
    return None


def _estimator(sample: Chunk) -> str | None:
    """Name the plainest branch that grows with the activity of an event, as experiments have."""
    for name in sorted(sample.names(), key=len):
        if _ESTIMATOR.fullmatch(re.split(r"[./]", name)[-1].replace("_", "").lower()):
            with suppress(FlowError):
                per_event(evaluate(quoted(name), Branches(sample)), sample)
                return quoted(name)
    return None


def _has_small_multiplicity(reader: Reader, settings: Input, keys: Particles) -> bool:
    """Judge by the first chunk that has events."""
    for chunk in _chunks(reader, settings):
        if chunk.size:
            scope = Scope(chunk, keys, "particles")
            passing = scope.passing("particles.cut", keys.cut)
            multiplicities = count_lists(passing, scope.offsets)
            return bool(multiplicities.mean() < _SMALL_MULTIPLICITY)
    return False


def class_lines(reader: Reader, best: Candidate) -> list[str]:
    """Write the lines for [events]. Where the file does not show them, they are comments."""
    settings = Config.load({"input": best.input}).input
    is_small = False
    estimator = "multiplicity"
    try:
        with suppress(FlowError):  # running the config will say what is wrong
            if lines := _from_a_branch(reader, settings):
                return lines
            estimator = _estimator(reader.sample(settings)) or estimator
            is_small = _has_small_multiplicity(reader, settings, Particles.checked(best.particles))
    finally:
        close_last()
    value = json.dumps(estimator)
    by_multiplicity = f"# centrality = {{ value = {value}, percentiles = [0, 10, 20, 40] }}"
    if is_small:
        narrow = f"narrow = {{ width = 1 }}  {_ADVICE}"
        return [by_multiplicity, narrow if best.model else f"# {narrow}"]
    return [by_multiplicity, f'# narrow = "auto"  {_ADVICE}']
