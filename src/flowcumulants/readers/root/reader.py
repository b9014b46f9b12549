"""A ROOT file as a `Reader`."""

from collections.abc import Callable, Iterator

from ...columns import Chunk
from ...config import Config, Input
from ...notes import Note
from ..base import Entries
from . import detect
from .file import open_again
from .pieces import TreePiece, plan


class RootReader:
    def __init__(self, path: str) -> None:
        self._file = open_again(path)

    @property
    def identity(self) -> str:
        return self._file.identity

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        return detect.complete(config, self._file)

    def pieces(self, settings: Input, rehearse: Callable[[Chunk], object]) -> Iterator[TreePiece]:
        return plan(self._file, str(settings.tree), settings, rehearse)

    def all_entries(self, settings: Input) -> list[Entries]:
        file = self._file
        trees = file.find(settings.tree) if settings.tree else []
        return [TreePiece(file.path, file.identity, tree, 0, file.tree(tree).entries).entries for tree in trees]
