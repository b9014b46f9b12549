"""A ROOT file as a `Reader`."""

from collections.abc import Iterator

from ...config import Config, Input
from ...core.columns import Chunk
from ...notes import Note
from ..base import Entries, Holding, Rehearsal, entries_in
from ..candidates import Candidate
from . import detect
from .file import open_again
from .pieces import TreePiece, first_entries, plan

_SAMPLE_ENTRIES = 2000


class RootReader:
    """The `Reader` of a ROOT file. `detect` finds the particles, and `pieces` cuts the trees."""

    def __init__(self, path: str) -> None:
        self._file = open_again(path)

    @property
    def identity(self) -> str:
        return self._file.identity

    def contents(self) -> list[Holding]:
        """List the trees, with those in numbered directories taken together."""
        file = self._file
        detect.require_entries(file)
        holdings = []
        for pattern, paths in detect.tree_patterns(file).items():
            entries = sum(file.tree(path).entries for path in paths)
            branches = file.tree(paths[0]).names
            holdings.append(Holding(pattern, entries, branches, tree_count=len(paths)))
        return holdings

    def candidates(self, tree: str | None = None) -> list[Candidate]:
        return detect.candidates(self._file, tree)

    def sample(self, settings: Input) -> Chunk:
        tree = self._file.find(str(settings.tree))[0]
        entries = settings.chunk_size or _SAMPLE_ENTRIES
        return first_entries(self._file, tree, entries).read(settings, self._file)

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        return detect.complete(config, self._file)

    def pieces(self, settings: Input, rehearse: Rehearsal) -> Iterator[TreePiece]:
        return plan(self._file, str(settings.tree), settings, rehearse)

    def all_entries(self, settings: Input) -> list[Entries]:
        """List the whole range of each tree that the settings name."""
        file = self._file
        trees = file.find(settings.tree) if settings.tree else []
        return [
            entries_in(file.path, file.identity, tree, 0, file.tree(tree).entries) for tree in trees
        ]
