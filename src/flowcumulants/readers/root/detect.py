"""Fill in the tree and the branches where the config leaves them out."""

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

from ...config import Config
from ...config.file import loads
from ...config.values import as_list
from ...errors import BadFileError, FlowError, listing
from ...expressions.parse import names_in
from ...files.urls import shown
from ...notes import Note
from ..candidates import Candidate, by_names, counters
from ..choosing import LAYOUT_KEYS, apply, choose, describe, ranked
from .file import RootFile
from .pieces import Rows, TreePiece

_SAMPLE = 200


@cache
def formats() -> list[dict[str, Any]]:
    return loads(files(__package__).joinpath("formats.toml").read_text("utf-8"))["format"]


def tree_patterns(file: RootFile) -> dict[str, list[str]]:
    """The file's trees, with those in numbered directories gathered under one pattern."""
    patterns: dict[str, list[str]] = {}
    for path in file.tree_paths:
        folder, slash, name = path.rpartition("/")
        patterns.setdefault(re.sub(r"\d+$", "*", folder) + slash + name, []).append(path)
    return patterns


def require_entries(file: RootFile) -> None:
    if not file.tree_paths:
        raise BadFileError(
            f"the file holds no trees, only {listing(file.classes) or 'nothing'}. Give one with events."
        )
    if not any(file.tree(path).entries for path in file.tree_paths):
        raise BadFileError(
            f"all {len(file.tree_paths)} of its trees are empty. The job that wrote it has stored no event; use "
            f"another file."
        )


def _known(file: RootFile, wanted: str | None) -> Iterator[Candidate]:
    for known in formats():
        for pattern in known["trees"]:
            paths = file.matching(pattern)
            if not paths or (wanted and not set(file.matching(wanted)) <= set(paths)):
                continue
            tree, settings = file.tree(paths[0]), dict(known.get("input", {}))
            needed = [
                *known["particles"].values(),
                *(settings.get(key, "0") for key in ("event_index", "event_id", "time")),
            ]
            if not all(tree.has(name) for text in needed for name in names_in(text)):
                continue
            if tree.has(optional := settings.pop("optional_id", "")):
                settings["event_id"] = [*as_list(settings["event_id"]), optional]
            for key in {"friends", "event_tree"} & set(settings):
                found = [path for name in settings[key] for path in file.beside(tree.path, name)]
                settings[key] = [
                    path.removeprefix(tree.path.rpartition("/")[0] + "/") for path in found
                ]
            candidate = Candidate(
                dict(known["particles"]),
                {"tree": wanted or (paths[0] if pattern == "*" else pattern), **settings},
                known["name"],
            )
            candidate.remark, candidate.model = known.get("remark", ""), known.get("model", False)
            candidate.weight = known.get("weight")
            if not any(file.tree(path).entries for path in paths):
                candidate.doubt = "this tree is empty"
            yield candidate


def _sample(file: RootFile, path: str, entries: int = _SAMPLE) -> Rows:
    tree = file.tree(path)
    return Rows(file, tree, [], 0, min(tree.entries, entries))


def candidates(file: RootFile, wanted: str | None = None) -> list[Candidate]:
    """Everything in the file that could be the particles, the likeliest first."""
    found: list[Candidate] = []
    known = list(_known(file, wanted))
    for pattern, paths in ({wanted: file.find(wanted)} if wanted else tree_patterns(file)).items():
        one_of_many = bool(re.match(r"(ev|evt|event)_?\*", pattern, re.IGNORECASE))
        try:
            for candidate in by_names(_sample(file, paths[0]), one_of_many):
                candidate.input = {"tree": pattern, **candidate.input}
                found.append(candidate)
        except BadFileError:
            if (
                not known
            ):  # a known format may have branches that were never filled; they must not hide it
                raise
    return [c for c in known if not c.doubt] + ranked(found) + [c for c in known if c.doubt]


def complete(config: Config, file: RootFile) -> tuple[Config, list[Note]]:
    """The config with tree, layout and particles filled in, and notes on what was chosen."""
    wanted = config.input.tree
    if config.particles is not None:
        tree = wanted or _tree_with(
            file, names_in(config.particles.phi or str(config.particles.px))
        )
        file.find(tree)
        candidate = next(_known(file, tree), Candidate({}, {"tree": tree}))
    else:
        known = [candidate for candidate in _known(file, wanted) if wanted or not candidate.doubt]
        if known or not (wanted and LAYOUT_KEYS & config.input.model_fields_set):
            found = known or candidates(file, wanted)
        else:
            path = file.find(wanted)[0]
            piece = TreePiece(
                file.path, file.identity, path, 0, min(file.tree(path).entries, _SAMPLE)
            )
            found = ranked(list(by_names(piece.read(config.input, file))))
        if not known and not wanted:
            require_entries(file)
        advice = f"Name them under [particles] in a config; `flowcumulants inspect {shown(file.path)}` shows how."
        candidate = choose(found, advice)
    completed = apply(config, candidate)
    _require_counter(completed, file)
    return completed, describe(config, completed, candidate)


def _tree_with(file: RootFile, branches: frozenset[str]) -> str:
    patterns = tree_patterns(file)
    found = [
        p
        for p, paths in patterns.items()
        if len(patterns) == 1 or any(map(file.tree(paths[0]).has, branches))
    ]
    if not found:
        raise BadFileError(
            f"no tree has the branch {listing(branches)}. The trees are: {listing(patterns) or 'none'}."
        )
    if len(found) > 1:
        raise FlowError(
            f"several trees have the branch {listing(branches)}. Set input.tree to one of {listing(found)}."
        )
    return found[0]


def _require_counter(config: Config, file: RootFile) -> None:
    """The unused end of a padded array often still holds an earlier event's particles."""
    assert config.particles is not None and config.input.tree is not None
    if config.particles.counter or config.input.rows != "events":
        return
    text = config.particles.phi or str(config.particles.px)
    path = file.find(config.input.tree)[0]
    for name in filter(file.tree(path).has, names_in(text)):
        column = file.tree(path).read(name, 0, 0)
        if (
            column.offsets is None
            and column.values.ndim > 1
            and (size := column.values.shape[1]) > 4
        ):
            sample = _sample(file, path)
            if partial := [
                each for each in counters(sample, size) if sample.get(each).values.min() < size
            ]:
                raise FlowError(
                    f"{name} is an array of fixed size {size}. Set particles.counter to the branch that says how many "
                    f"are filled ({listing(partial)}?), or to {size} if all are."
                )
