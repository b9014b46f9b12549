"""The events that coffea hands out, with the help of our own reader where they fall short."""

import awkward as ak
import numpy as np

from ..config import Input
from ..core.columns import Chunk, Column, table_column
from ..core.hints import Array
from ..errors import FlowError
from ..readers.arrays import ArrayChunk
from ..readers.regrouping import blocks_of_ids, labels_of
from ..readers.root.file import RootFile
from ..readers.root.pieces import TreePiece
from ..readers.root.rows import TreeRows


class _WithFile(ArrayChunk):
    """coffea's events, with the file's branches that it lacks or, like packed ones, misreads."""

    def __init__(self, events: ak.Array, stored: Chunk, file: RootFile, tree: str) -> None:
        super().__init__(events)
        self._stored = stored
        self._tree = file.tree(tree)

    def has(self, name: str) -> bool:
        return super().has(name) or self._stored.has(name)

    def get(self, name: str) -> Column:
        """Take a field of the events, which a user's own processor may have changed."""
        is_misread = self._tree.has(name) and self._tree.is_packed(name)
        if not self._stored.has(name) or (super().has(name) and not is_misread):
            return super().get(name)
        if self._stored.size != self.size:
            raise FlowError(
                f"{name} has to be read from the file, but some of coffea's events were dropped. "
                "Pass them all, and put the cut into events.cut."
            )
        return self._stored.get(name)

    def table_column(self, name: str) -> Array | None:
        return None if super().has(name) else table_column(self._stored, name)


def _whole_events(file: RootFile, piece: TreePiece, settings: Input) -> TreePiece:
    """Move both ends of a range on to where an event starts, if events have several entries."""
    tree = file.tree(piece.tree)
    rows = TreeRows(file, tree, settings.friends, 0, tree.entries)
    labels = labels_of(rows, "input.event_id", settings.event_id)
    starts = np.append(blocks_of_ids(labels), tree.entries)
    start, stop = starts[np.searchsorted(starts, [piece.start, piece.stop])].tolist()
    return TreePiece(piece.path, piece.identity, piece.tree, start, stop)


def chunk_for(
    events: ak.Array, file: RootFile, piece: TreePiece, settings: Input
) -> tuple[Chunk, TreePiece]:
    """Give the events that start in coffea's range of entries, and the range that they cover."""
    stored = piece.read(settings, file)
    if settings.event_id:
        moved = _whole_events(file, piece, settings)
        if moved != piece or stored.size != piece.size:
            if len(events) != piece.size:
                raise FlowError("this format has several entries for an event. Pass all of them.")
            return moved.read(settings, file), moved
    return _WithFile(events, stored, file, piece.tree), piece
