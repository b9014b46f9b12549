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
from ..files.reading import naming
from ..files.urls import is_url, shown
from ..readers import paths
from ..readers.base import Reader
from ..readers.candidates import Candidate
from ..readers.choosing import DEFAULT_PT_EDGES
from ..readers.event_branches import named_like
from ..readers.opening import open_reader
from .suggested_classes import class_lines

_REFERENCE = """
[reference]
# cut = "0.2 < pt < 3 && abs(y) < 1"
harmonics = [2]
orders = [2, 4, 6]
method = "qcumulant"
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
_FAR_VERTEX = 1e4  # the outer bins reach this far, so that no event is lost


class Inspection(NamedTuple):
    contents: list[list[str]]  # name, entries, branches
    candidates: list[Candidate]
    config: str  # with no candidate, one whose branches are left to be filled in


def _event_value(role: str, sample: Chunk | None) -> tuple[str, Array] | None:
    """The first branch that is named like the run or the vertex, and has one number for each event."""
    for text in named_like(role, sample.names()) if sample else ():
        with suppress(FlowError):
            assert sample is not None
            values = real(per_event(evaluate(text, Branches(sample)), sample))
            if (
                len(values)
                and np.isfinite(values).all()
                and (role != "run" or not (values % 1).any())
            ):
                return text, values
    return None


def _events_table(reader: Reader, best: Candidate) -> str:
    lines = [
        "",
        "[events]",
        f"rotate = {str(best.model).lower()}  # true for model output with one reaction plane",
    ]
    if best.weight:
        lines.append(f"weight = {json.dumps(best.weight)}")
    if best.model:
        return "\n".join([*lines, *class_lines(reader, best), ""])
    sample = None
    with suppress(FlowError):
        sample = reader.sample(Config.load({"input": best.input}).input)
    run, vertex = _event_value("run", sample), _event_value("vertex", sample)
    lines.append(
        f"run = {json.dumps(run[0])}  # the acceptance is corrected in each"
        if run
        else '# run = "run"'
    )
    if vertex and np.ptp(vertex[1]):
        reach = float(f"{np.quantile(np.abs(vertex[1]), 0.9):.1g}")
        inner = (
            np.linspace(-reach, reach, _VERTEX_BINS + 1).tolist()
            if 0 < reach < _FAR_VERTEX
            else [0]
        )
        edges = ", ".join(f"{edge:g}" for edge in (-_FAR_VERTEX, *inner, _FAR_VERTEX))
        lines.append(f"vertex = {{ value = {json.dumps(vertex[0])}, edges = [{edges}] }}")
    else:
        lines.append('# vertex = { value = "vz", edges = { bins = 10, start = -10, stop = 10 } }')
    return "\n".join([*lines, '# cut = "abs(vz) < 10"', *class_lines(reader, best), ""])


def inspect_file(name: str, folder: str) -> Inspection:
    """The config's path to the file is relative to `folder`, if the file lies below it."""
    path, wanted = paths.expand([name])[0]
    with naming(path):
        reader = open_reader(path)
        contents, found = reader.contents(), reader.candidates(wanted)
        events = _events_table(reader, found[0]) if found else ""
    comments = ["Add the URL's query or password again, if the server needs it."] * (
        shown(path) != path
    )
    if not is_url(path):
        path = os.path.abspath(path)
        path = os.path.relpath(path, folder) if path.startswith(os.path.join(folder, "")) else path
    if not found:
        largest = (
            wanted
            or max(contents, key=lambda row: int(row[1].replace(",", "")))[0].partition(" (")[0]
        )
        tree = f"tree = {json.dumps(largest)}\n" * (largest != "Parquet")
        return Inspection(contents, [], _TEMPLATE.format(file=json.dumps(shown(path)), tree=tree))
    best = found[0]
    particles = Particles.checked(best.particles)
    comments += [
        f"Format: {best.format}." * bool(best.format),
        best.remark,
        best.warning,
        best.doubt and f"Look: {best.doubt}",
    ]
    if particles.y_is_eta:
        comments.append(f"y is the pseudorapidity η here. {particles.rapidity_advice}")
    text = "".join(f"# {' '.join(comment.split())}\n" for comment in comments if comment)
    settings = {key: value for key, value in best.input.items() if value != []}
    text += (
        dumps({"input": {"files": [shown(path)], **settings}, "particles": best.particles})
        + events
        + _REFERENCE
    )
    if particles.has("pt"):
        text += f"\n[differential.all]\npt = {DEFAULT_PT_EDGES}\n"
    return Inspection(contents, found, text)
