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

# As cent, fCentrality, fCentFT0C or centrality_V0M. STAR's cent9 and CMS's hiBin count bins, not percent.
_CENTRALITY = re.compile(
    r"(f|m|ev|evt|event)?cent(r|rality)?(pct|perc|percent|percentile)?"
    r"(run2)?(v0[acm]?|ft0[acm]|fv0a|cl[01]|spd|zn[ac]|hf|fcal|mbd|bbc|tpc)?"
)
_USUAL_EDGES = [0, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100]
_EVENTS_IN_A_CLASS = 1000
_EVENTS_LOOKED_AT = 1_000_000
_BIN_NUMBERS = 20  # whole numbers that stay below this count classes
_SMALL_MULTIPLICITY = 100

_ADVICE = "# keeps the flow of a wide class from being biased by its width"


def _chunks(reader: Reader, settings: Input) -> Iterator[Chunk]:
    for piece in reader.pieces(settings, lambda chunk: None):
        yield from piece.chunks(settings)


def _values(reader: Reader, settings: Input, text: str) -> Array:
    """Of all events, or of very many: the first few may all be of one kind."""
    found = [np.zeros(0)]
    for chunk in _chunks(reader, settings):
        found.append(real(per_event(evaluate(text, Branches(chunk)), chunk)))
        if sum(map(len, found)) >= _EVENTS_LOOKED_AT:
            break
    return np.concatenate(found)


def _is_in_percent(values: Array) -> bool:
    """Neither a fraction, nor a class's number, nor a count. Some events may hold a placeholder such as -1."""
    inside = values[(values >= 0) & (values <= 100)]
    placeholders = np.unique(values[(values < 0) | (values > 105)])
    if len(inside) <= len(values) / 2 or len(placeholders) > 3 or len(np.unique(inside)) < 5:
        return False
    return bool(inside.max() > (1 if (inside % 1).any() else _BIN_NUMBERS))


def _edges(values: Array) -> list[int]:
    """From 0 to 100, with classes joined where the file has too few events for them."""
    edges = [0]
    for edge in _USUAL_EDGES[1:-1]:
        before = np.count_nonzero((values >= edges[-1]) & (values < edge))
        after = np.count_nonzero((values >= edge) & (values <= 100))
        if min(before, after) >= _EVENTS_IN_A_CLASS:
            edges.append(edge)
    return [
        *edges,
        101 if (values == 100).any() else 100,
    ]  # a class does not include its upper edge


def _centrality_lines(text: str, values: Array) -> list[str]:
    edges = _edges(values)
    value = json.dumps(text)
    lines = [
        f'centrality = {{ value = {value}, edges = {edges}, label = "centrality (%)" }}',
        f"narrow = {{ value = {value}, width = 1 }}  {_ADVICE}",
    ]
    if outside := np.count_nonzero(~((values >= 0) & (values < edges[-1]))):
        lines.append(
            f"# Look: {outside} of {len(values)} events have no centrality from 0 to 100, and are left out."
        )
    return lines


def _from_a_branch(reader: Reader, settings: Input) -> list[str] | None:
    for name in sorted(reader.sample(settings).names(), key=len):
        if _CENTRALITY.fullmatch(re.split(r"[./]", name)[-1].replace("_", "").lower()):
            with suppress(FlowError):
                values = _values(reader, settings, quoted(name))
                if _is_in_percent(values):
                    return _centrality_lines(quoted(name), values)
    return None


def _has_small_multiplicity(reader: Reader, settings: Input, keys: Particles) -> bool:
    chunk = next((chunk for chunk in _chunks(reader, settings) if chunk.size), None)
    if chunk is None:
        return False
    scope = Scope(chunk, keys, "particles")
    return bool(
        count_lists(scope.passing("particles.cut", keys.cut), scope.offsets).mean()
        < _SMALL_MULTIPLICITY
    )


def class_lines(reader: Reader, best: Candidate) -> list[str]:
    """For the table [events]. Where the file does not show what to write, they are comments."""
    settings = Config.load({"input": best.input}).input
    is_small = False
    try:
        with suppress(FlowError):  # running the config will say what is wrong
            if lines := _from_a_branch(reader, settings):
                return lines
            is_small = _has_small_multiplicity(reader, settings, Particles.checked(best.particles))
    finally:
        close_last()
    by_multiplicity = '# centrality = { value = "multiplicity", percentiles = [0, 10, 20, 40] }'
    if is_small:
        narrow = f"narrow = {{ width = 1 }}  {_ADVICE}"
        return [by_multiplicity, narrow if best.model else f"# {narrow}"]
    if best.model:
        return [by_multiplicity, f'# narrow = "auto"  {_ADVICE}']
    return [
        '# centrality = { value = "cent", edges = [0, 10, 20, 40] }',
        f'# narrow = {{ value = "cent", width = 1 }}  {_ADVICE}',
    ]
