"""What a file holds, and a config for it."""

import json
import os
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..config import Config, Particles
from ..config.file import dumps
from ..core.columns import Chunk
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.branches import Branches, per_event
from ..expressions.evaluate import evaluate, real
from ..files.pipes import is_pipe
from ..files.reading import naming
from ..files.urls import is_url, shown
from ..readers import paths
from ..readers.base import Holding, Reader
from ..readers.candidates import Candidate
from ..readers.choosing import DEFAULT_PT_EDGES
from ..readers.event_branches import named_like
from ..readers.opening import open_reader
from .suggested_classes import class_lines
from .suggested_histograms import suggested_histograms

_REFERENCE = """
[reference]
# cut = "0.2 < pt < 3 && abs(y) < 1"
harmonics = [2]
orders = [2, 4, 6]
method = "qcumulant"
"""
_REAL_DETECTOR = """\
correction = "flatten"  # evens out φ in each run and vertex bin, in one more pass

[acceptance]
pool = true  # they can then share their sums, which keeps those small
"""
_TEMPLATE = """\
[input]
files = [{file}]
{tree}# event_index = "…"  # only if each row is one particle: the branch that tells its event

[particles]
phi = "…"  # an expression of the branches, in radians; or px and py
pt = "…"  # in GeV
y = "…"  # or eta, or pz
"""
_VERTEX_BINS = 8
_USUAL_VERTEX_BINS = "{ bins = 10, start = -10, stop = 10 }"
_FAR_VERTEX = 1e4  # the outer bins reach this far, so that no event is lost


class Inspection(NamedTuple):
    """What `inspect` has found in a file."""

    holdings: list[Holding]
    candidates: list[Candidate]
    config: str  # with no candidate, one whose branches are left to be filled in

    @property
    def contents(self) -> list[list[str]]:
        """The holdings as rows of text: name, entries and branches."""
        return [_as_row(holding) for holding in self.holdings]


def _as_row(holding: Holding) -> list[str]:
    if holding.entries is None:  # a model's few columns
        return [holding.name, "", ", ".join(holding.branches)]
    name = holding.name
    if holding.tree_count > 1:
        name += f" ({holding.tree_count} trees)"
    return [name, f"{holding.entries:,}", ", ".join(holding.branches)]


def inspect_file(name: str, folder: str) -> Inspection:
    """Look into a file, and write a config for its likeliest particles.

    Args:
        name: A file, perhaps with a tree. Of a pattern or a list, the first file is taken.
        folder: Where the config will lie. A file below it is named relative to it.
    """
    path, wanted_tree = paths.expand([name])[0]
    with naming(path):
        reader = open_reader(path)
        holdings = reader.contents()
        candidates = reader.candidates(wanted_tree)
        if candidates:
            sample = _sample(reader, candidates[0])
            events_table = _events_table(reader, candidates[0], sample)
    path = _as_seen_from(folder, path)
    if candidates:
        config = _config(path, candidates[0], events_table)
        config += suggested_histograms(config, sample)
    else:
        config = _blank_config(path, wanted_tree or _largest_tree(holdings))
    return Inspection(holdings, candidates, config)


def _as_seen_from(folder: str, path: str) -> str:
    if is_url(path) or is_pipe(path):
        return path
    path = os.path.abspath(path)
    lies_below = path.startswith(os.path.join(folder, ""))
    return os.path.relpath(path, folder) if lies_below else path


def _largest_tree(holdings: list[Holding]) -> str | None:
    """Name the tree with the most entries, if the format has trees."""
    trees = [holding for holding in holdings if holding.tree_count]
    if not trees:
        return None
    return max(trees, key=lambda tree: tree.entries or 0).name


def _blank_config(path: str, tree: str | None) -> str:
    tree_line = f"tree = {json.dumps(tree)}\n" if tree else ""
    return _TEMPLATE.format(file=json.dumps(shown(path)), tree=tree_line)


def _config(path: str, best: Candidate, events_table: str) -> str:
    """Write a config that runs as it is."""
    particles = Particles.checked(best.particles)
    text = ""
    for comment in _opening_comments(path, best, particles):
        text += f"# {' '.join(comment.split())}\n"
    input_table = {"files": [shown(path)], **best.input_keys}
    text += dumps({"input": input_table, "particles": best.particles})
    text += events_table + _REFERENCE
    if any(line.startswith(("run =", "vertex =")) for line in events_table.splitlines()):
        text += _REAL_DETECTOR
    if particles.has("pt"):
        text += f"\n[differential.all]\npt = {DEFAULT_PT_EDGES}\n"
    return text


def _opening_comments(path: str, best: Candidate, particles: Particles) -> list[str]:
    """List what the user should know before trusting the config."""
    comments = []
    if shown(path) != path:
        comments.append("Add the URL's query or password again, if the server needs it.")
    if best.format:
        comments.append(f"Format: {best.format}.")
    if best.remark:
        comments.append(best.remark)
    if best.warning:
        comments.append(best.warning)
    if best.doubt:
        comments.append(f"Look: {best.doubt}")
    if particles.y_is_eta:
        comments.append(f"y is the pseudorapidity η here. {particles.rapidity_advice}")
    return comments


def _sample(reader: Reader, best: Candidate) -> Chunk | None:
    """Read the first events."""
    with suppress(FlowError):
        return reader.sample(Config.load({"input": best.input}).input)
    return None


def _events_table(reader: Reader, best: Candidate, sample: Chunk | None) -> str:
    """Write the table [events]. What the file does not show is left as a comment."""
    rotate = json.dumps(best.model)
    lines = ["[events]", f"rotate = {rotate}  # true for model output with one reaction plane"]
    if best.weight:
        lines.append(f"weight = {json.dumps(best.weight)}")
    if not best.model:
        lines += [_run_line(sample), *_vertex_lines(sample)]
    lines += class_lines(reader, best)
    return "\n".join(["", *lines, ""])


def _event_value(role: str, sample: Chunk | None) -> tuple[str, Array] | None:
    """Find the first branch that is named like the "run" or the "vertex", and can be one.

    Returns:
        Its expression, and its values (event,).
    """
    if sample is None:
        return None
    for expression in named_like(role, sample.names()):
        try:
            values = real(per_event(evaluate(expression, Branches(sample)), sample))
        except FlowError:
            continue
        if not len(values) or not np.isfinite(values).all():
            continue
        if role != "run" or not (values % 1).any():
            return expression, values
    return None


def _run_line(sample: Chunk | None) -> str:
    run = _event_value("run", sample)
    if run is None:
        return '# run = "…"  # the branch with the run number, if there is one'
    expression, _ = run
    return f"run = {json.dumps(expression)}  # the acceptance is corrected in each"


def _vertex_lines(sample: Chunk | None) -> list[str]:
    """Write equal bins over about nine in ten of the vertices, two for the rest, and a cut."""
    vertex = _event_value("vertex", sample)
    if vertex is None:
        return [f'# vertex = {{ value = "…", edges = {_USUAL_VERTEX_BINS} }}  # along the beam']
    expression, positions = vertex
    value = json.dumps(expression)
    cut = f"# cut = {json.dumps(f'abs({expression}) < 10')}"
    if not np.ptp(positions):
        return [f"# vertex = {{ value = {value}, edges = {_USUAL_VERTEX_BINS} }}", cut]
    reach = np.quantile(np.abs(positions), 0.9)
    reach = float(f"{reach:.1g}")
    inner_edges = [0]
    if 0 < reach < _FAR_VERTEX:
        inner_edges = np.linspace(-reach, reach, _VERTEX_BINS + 1).tolist()
    edges = ", ".join(f"{edge:g}" for edge in (-_FAR_VERTEX, *inner_edges, _FAR_VERTEX))
    return [f"vertex = {{ value = {value}, edges = [{edges}] }}", cut]
