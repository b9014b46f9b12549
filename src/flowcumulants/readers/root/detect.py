"""Fill in the tree and the branches where the config leaves them out."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

from ...config import Config, Particles
from ...config.file import loads
from ...config.values import as_list
from ...errors import BadFileError, FlowError, listing
from ...expressions.parse import names_in
from ...files.urls import shown
from ...notes import Note
from ..candidates import Candidate
from ..choosing import LAYOUT_KEYS, adopt, choose, ranked
from ..guessing import by_names, counters
from ..hepmc_record import remark_on_weights
from ..regrouping import warning_on_index
from . import smash
from .file import RootFile
from .hepmc3 import is_hepmc3, weight_names
from .pieces import first_entries
from .rows import TreeRows
from .tables import indexed_by
from .tree import Tree

_SAMPLE_ENTRIES = 200
_AZIMUTH = ("phi", "px")
_LONGEST_VECTOR = 4  # an array of up to this size is a vector, and not padded
_ONE_EVENT = re.compile(r"(ev|evt|event)_?\*", re.IGNORECASE)  # a directory such as event_17


@cache
def _known_layouts() -> list[dict[str, Any]]:
    """Load the descriptions of the trees that experiments and models write."""
    text = files(__package__).joinpath("formats.toml").read_text("utf-8")
    return loads(text)["format"]


def tree_patterns(file: RootFile) -> dict[str, list[str]]:
    """Return the file's trees, with those in numbered directories gathered under one pattern."""
    patterns: dict[str, list[str]] = {}
    for path in file.tree_paths:
        folder, slash, name = path.rpartition("/")
        pattern = re.sub(r"\d+$", "*", folder) + slash + name
        patterns.setdefault(pattern, []).append(path)
    return patterns


def require_entries(file: RootFile) -> None:
    """Refuse a file that has no tree with entries."""
    if not file.tree_paths:
        objects = listing(file.classes) or "nothing"
        raise BadFileError(f"the file holds no trees, only {objects}. Give one with events.")
    if not _has_entries(file, file.tree_paths):
        raise BadFileError(
            f"all {len(file.tree_paths)} of its trees are empty. "
            "The job that wrote it has stored no event; use another file."
        )


def _has_entries(file: RootFile, paths: list[str]) -> bool:
    return any(file.tree(path).entries for path in paths)


def _has_branches_of(tree: Tree, layout: dict[str, Any]) -> bool:
    """Tell whether a tree has every branch that a known layout names."""
    settings = layout.get("input", {})
    expressions = list(layout["particles"].values())
    expressions += [settings[key] for key in ("event_index", "event_id", "time") if key in settings]
    names = {name for text in expressions for name in names_in(text)}
    if is_hepmc3(tree):
        names.discard("is_final")  # its reader supplies that
    return all(map(tree.has, names))


def _input_keys(file: RootFile, tree: Tree, layout: dict[str, Any]) -> dict[str, Any]:
    """Return a known layout's keys of [input], with only the trees and ids that the file has."""
    settings = dict(layout.get("input", {}))
    optional_id = settings.pop("optional_id", "")
    if tree.has(optional_id):
        settings["event_id"] = [*as_list(settings["event_id"]), optional_id]
    if layout["name"] == "SMASH":
        settings["join"] = smash.join_key(tree)
        if settings["join"] is True:
            del settings["join"]
    directory = tree.path.rpartition("/")[0] + "/"
    for key in {"friends", "event_tree"} & set(settings):
        paths = []
        for name in settings[key]:
            paths += file.beside(tree.path, name)
        settings[key] = [path.removeprefix(directory) for path in paths]
    return settings


def _known(file: RootFile, wanted: str | None) -> Iterator[Candidate]:
    """Yield a candidate for each known layout that the file has, or that its wanted tree has."""
    found = set()
    for layout in _known_layouts():
        for pattern in layout["trees"]:
            paths = file.matching(pattern)
            if wanted:
                named = file.matching(wanted)
                is_among = {path.partition(";")[0] for path in named} <= set(paths)
                paths = named if is_among else []
            if not paths or (layout["name"], pattern) in found:
                continue
            tree = file.tree(paths[0])
            if not _has_branches_of(tree, layout):
                continue
            found.add((layout["name"], pattern))
            tree_name = paths[0] if pattern == "*" else pattern
            remark = remark_on_weights(weight_names(tree)) if is_hepmc3(tree) else ""
            yield Candidate(
                particles=dict(layout["particles"]),
                input={"tree": wanted or tree_name} | _input_keys(file, tree, layout),
                format=layout["name"],
                remark=layout.get("remark", remark),
                model=layout.get("model", False),
                doubt="" if _has_entries(file, paths) else "this tree is empty",
                weight=layout.get("weight"),
                is_record=layout.get("record", False),
                primary=layout.get("primary"),
            )


def _sample(file: RootFile, path: str) -> TreeRows:
    tree = file.tree(path)
    return TreeRows(file, tree, [], 0, min(tree.entries, _SAMPLE_ENTRIES))


def candidates(file: RootFile, wanted: str | None = None) -> list[Candidate]:
    """List everything in the file, or in a tree, that could be the particles, likeliest first."""
    known = list(_known(file, wanted))
    patterns = {wanted: file.find(wanted)} if wanted else tree_patterns(file)
    guessed = []
    for pattern, paths in patterns.items():
        one_of_many = bool(_ONE_EVENT.match(pattern))
        try:
            for candidate in by_names(_sample(file, paths[0]), one_of_many):
                candidate.input = {"tree": pattern, **candidate.input}
                _check_event_index(candidate, file, paths[0])
                guessed.append(candidate)
        except BadFileError:
            # A known format may have branches that were never filled; they must not hide it.
            if not known:
                raise
    certain = [candidate for candidate in known if not candidate.doubt]
    doubtful = [candidate for candidate in known if candidate.doubt]
    return certain + ranked(guessed) + doubtful


def _check_event_index(candidate: Candidate, file: RootFile, path: str) -> None:
    """In ALICE's derived data, its name tells the table of the events. Any other may be reused."""
    index = candidate.input.get("event_index")
    if not index:
        return
    if table := indexed_by(file, path, str(index)):
        candidate.input["event_tree"] = [table.rpartition("/")[2]]
        return
    tree = file.tree(path)
    rows = TreeRows(file, tree, [], 0, tree.entries)
    candidate.warning = warning_on_index(rows, index) or candidate.warning


def complete(config: Config, file: RootFile) -> tuple[Config, list[Note]]:
    """Fill in tree, layout and particles. Return the config, and notes on what was chosen."""
    particles = config.found_particles
    if particles is None:
        advice = (
            "Name them under [particles] in a config; "
            f"`flowcumulants inspect {shown(file.path)}` shows how."
        )
        candidate = choose(_candidates_for(config, file), advice)
    else:
        tree = config.input.tree or _tree_with(file, _azimuth_branches(particles))
        file.find(tree)
        candidate = next(_known(file, tree), Candidate({}, {"tree": tree}))
        varies_cut = any("particles" in changes for changes in config.variations.values())
        if (config.input.record != "final" or varies_cut) and not candidate.format:
            candidate = _as_record(candidate, file, particles)
    completed, notes = adopt(config, candidate)
    _require_counter(completed, file)
    return completed, notes


def _as_record(candidate: Candidate, file: RootFile, particles: Particles) -> Candidate:
    """Add the mark of the final state that `inspect` would find for the config's own particles."""
    for guessed in candidates(file, candidate.input["tree"]):
        is_the_same = all(guessed.particles.get(key) == getattr(particles, key) for key in _AZIMUTH)
        if guessed.is_record and is_the_same:
            return replace(candidate, particles=guessed.particles, is_record=True)
    return candidate


def _candidates_for(config: Config, file: RootFile) -> list[Candidate]:
    """List the candidates that fit what the config says of the tree and its layout."""
    wanted = config.input.tree
    known = [candidate for candidate in _known(file, wanted) if wanted or not candidate.doubt]
    if known:
        return known
    if wanted and (LAYOUT_KEYS - {"event_tree"}) & config.input.model_fields_set:
        path = file.find(wanted)[0]
        events = first_entries(file, path, _SAMPLE_ENTRIES).read(config.input, file)
        return ranked(list(by_names(events)))
    guessed = candidates(file, wanted)
    if not wanted:
        require_entries(file)
    return guessed


def _azimuth_branches(particles: Particles) -> frozenset[str]:
    return names_in(particles.phi or str(particles.px))


def _tree_with(file: RootFile, branches: frozenset[str]) -> str:
    """Return the file's only tree, or else the only one that has any of the branches."""
    patterns = tree_patterns(file)
    if len(patterns) == 1:
        return next(iter(patterns))
    fitting = []
    for pattern, paths in patterns.items():
        if any(map(file.tree(paths[0]).has, branches)):
            fitting.append(pattern)
    if not fitting:
        trees = listing(patterns) or "none"
        raise BadFileError(f"no tree has the branch {listing(branches)}. The trees are: {trees}.")
    if len(fitting) > 1:
        raise FlowError(
            f"several trees have the branch {listing(branches)}. "
            f"Set input.tree to one of {listing(fitting)}."
        )
    return fitting[0]


def _require_counter(config: Config, file: RootFile) -> None:
    """Refuse a padded array with no counter: its unused end often holds an earlier event."""
    assert config.particles is not None and config.input.tree is not None
    if config.particles.counter or config.input.rows != "events":
        return
    path = file.find(config.input.tree)[0]
    tree = file.tree(path)
    for name in filter(tree.has, _azimuth_branches(config.particles)):
        column = tree.read(name, 0, 0)
        if column.offsets is not None or column.values.ndim == 1:
            continue
        size = column.values.shape[1]
        if size <= _LONGEST_VECTOR:
            continue
        sample = _sample(file, path)
        below_size = [
            counter for counter in counters(sample, size) if sample.get(counter).values.min() < size
        ]
        if below_size:
            raise FlowError(
                f"{name} is an array of fixed size {size}. "
                "Set particles.counter to the branch that says how many are filled "
                f"({listing(below_size)}?), or to {size} if all are."
            )
