"""A ROOT file as a `Reader`."""

from collections.abc import Callable, Iterator

from ...config import Config, Input
from ...core.columns import Chunk
from ...errors import listing
from ...notes import Note
from ..base import Entries
from ..candidates import Candidate
from . import detect
from .file import open_again
from .pieces import TreePiece, plan

_SAMPLE = 2000  # entries


class RootReader:
    def __init__(self, path: str) -> None:
        self._file = open_again(path)

    @property
    def identity(self) -> str:
        return self._file.identity

    def contents(self) -> list[list[str]]:
        file, found = self._file, []
        detect.require_entries(file)
        for pattern, members in detect.tree_patterns(file).items():
            entries = sum(file.tree(member).entries for member in members)
            label = pattern + (f" ({len(members)} trees)" if len(members) > 1 else "")
            found.append([label, f"{entries:,}", listing(file.tree(members[0]).names, 12)])
        return found

    def candidates(self, tree: str | None = None) -> list[Candidate]:
        return detect.candidates(self._file, tree)

    def sample(self, settings: Input) -> Chunk:
        file = self._file
        tree = file.find(str(settings.tree))[0]
        return TreePiece(
            file.path, file.identity, tree, 0, min(file.tree(tree).entries, _SAMPLE)
        ).read(settings, file)

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        return detect.complete(config, self._file)

    def pieces(self, settings: Input, rehearse: Callable[[Chunk], object]) -> Iterator[TreePiece]:
        return plan(self._file, str(settings.tree), settings, rehearse)

    def all_entries(self, settings: Input) -> list[Entries]:
        file = self._file
        trees = file.find(settings.tree) if settings.tree else []
        return [
            TreePiece(file.path, file.identity, tree, 0, file.tree(tree).entries).entries
            for tree in trees
        ]
