"""What a file holds, and a config for it."""

import os
from typing import NamedTuple

from ..config import Config
from ..config.file import dumps
from ..errors import FlowError, listing
from ..readers import paths
from ..readers.candidates import Candidate
from ..readers.choosing import DEFAULT_PT_EDGES
from ..readers.root import detect
from ..readers.root.file import RootFile, naming

_REST = """
[events]
rotate = {rotate}  # true for model output with one reaction plane
# cut = "abs(vz) < 10"
# run = "run"
# centrality = {{ value = "cent", edges = [0, 10, 20, 40] }}

[reference]
# cut = "0.2 < pt < 3 && abs(y) < 1"
harmonics = [2]
orders = [2, 4, 6]
"""
_SPECTRUM = """
[differential.all]
pt = {edges}
"""


class Inspection(NamedTuple):
    trees: list[list[str]]  # name, entries, branches
    candidates: list[Candidate]
    config: str | None


def inspect_file(name: str, folder: str) -> Inspection:
    """The config's path to the file is relative to `folder`, if the file lies below it."""
    path, wanted = paths.expand([name])[0]
    with naming(path), RootFile(path) as file:
        trees = []
        for pattern, members in detect.tree_patterns(file).items():
            entries = sum(file.tree(member).entries for member in members)
            label = pattern + (f" ({len(members)} trees)" if len(members) > 1 else "")
            trees.append([label, f"{entries:,}", listing(file.tree(members[0]).names, 6)])
        if not trees:
            raise FlowError("the file holds no trees.")
        found = detect.candidates(file, wanted)
    if not found:
        return Inspection(trees, [], None)
    best = found[0]
    if not paths.is_url(path):
        path = os.path.abspath(path)
        path = os.path.relpath(path, folder) if path.startswith(os.path.join(folder, "")) else path
    settings = {key: value for key, value in best.input.items() if value != []}
    comments = [
        text
        for text in (
            best.format and f"Format: {best.format}.",
            best.remark,
            best.doubt and "Look: " + best.doubt,
        )
        if text
    ]
    text = "".join(f"# {' '.join(comment.split())}\n" for comment in comments)
    text += dumps({"input": {"files": [path], **settings}, "particles": best.particles})
    text += _REST.format(rotate=str(best.model).lower())
    particles = Config.load({"particles": best.particles}).particles
    if particles and particles.has("pt"):
        text += _SPECTRUM.format(edges=DEFAULT_PT_EDGES)
    return Inspection(trees, found, text)
