"""A text file as a `Reader`.

It is read in blocks that end where an event does, so memory stays flat.
"""

import copy
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...config import Config, Input
from ...core import limits
from ...core.columns import Chunk
from ...errors import BadFileError, FlowError
from ...files.pipes import close_pipe, is_pipe
from ...files.text_stream import TextStream
from ...notes import Note
from ..base import Entries, Rehearsal, entries_in
from ..model import ModelEvents, ModelReader, file_number
from .identity import OPENING_BYTES, identity_of, opening_of
from .lines import Lines, Truncated, count_lines

if TYPE_CHECKING:
    from .base import TextFormat

BLOCK_BYTES = 2**22
PIECE_BYTES = 2**24

_FIRST_LOOK = 2**16  # bytes, for the start of the next event
_TREE_NAME = "its text"  # what the ledger has where a ROOT file has a tree's name


def _end_of_whole_lines(text: bytes) -> int:
    """Count the bytes of whole lines. A carriage return at the very end may yet get its newline."""
    last_newline = text.rfind(b"\n")
    last_return = text.rfind(b"\r", 0, len(text) - 1)
    return max(last_newline, last_return) + 1


def _lines_before(path: str, position: int, counted: int | None) -> int:
    """Count a file's lines before a byte, by reading it again, unless they were `counted`."""
    if counted is not None:
        return counted
    count = 0
    last_byte = b""  # "\r\n" may lie across two blocks
    with TextStream(path) as stream:
        while position > 0:
            text = stream.read(BLOCK_BYTES)[:position]
            if not text:
                break
            count += count_lines(last_byte + text) - count_lines(last_byte)
            position -= len(text)
            last_byte = text[-1:]
    return count


@dataclass(frozen=True)
class TextPiece:
    """A `Piece` that is a range of a plain file's bytes, or with no `stop` all of any file."""

    path: str
    identity: str
    format: "TextFormat"
    start: int
    stop: int | None
    file_size: int

    first_event = 0

    @property
    def size(self) -> int:
        return (self.stop or self.file_size) - self.start

    @property
    def entries(self) -> Entries:
        return entries_in(self.path, self.identity, _TREE_NAME, self.start, self.start + self.size)

    def events(self, lines: Lines, settings: Input) -> ModelEvents:
        """Read whole events, and give them the value `file`."""
        text_format = copy.copy(self.format)
        text_format.record = settings.record
        chunk = text_format.events(lines)
        chunk.events["file"] = np.full(chunk.size, file_number(opening_of(self.identity)))
        return chunk

    def chunks(self, settings: Input) -> Iterator[Chunk]:
        try:
            with TextStream(self.path) as stream:
                yield from self._chunks_of(stream, settings)
        finally:
            close_pipe(self.path)

    def _chunks_of(self, stream: TextStream, settings: Input) -> Iterator[Chunk]:
        """Read block by block. The event that a block cuts in two waits for the next block."""
        if self.stop is not None and stream.size != self.file_size:
            raise BadFileError("the file was replaced during the analysis.")
        stream.seek(self.start)
        text = b""  # what is waiting
        position = self.start  # of that text
        lines_passed = 0 if is_pipe(self.path) else None  # a file can be read again to count them
        while True:
            # For an event beyond a block the text doubles, up to a little over the limit.
            wanted = max(BLOCK_BYTES, min(len(text), limits.EVENT_BYTES - len(text)))
            if self.stop is not None:
                wanted = min(wanted, self.stop - position - len(text))
            waiting = len(text)
            text += stream.read(wanted)
            lines_before = partial(_lines_before, self.path, position, lines_passed)
            if len(text) == waiting or position + len(text) == self.stop:
                ends_file = self.stop in (None, self.file_size)
                yield self.events(Lines(text, lines_before, ends_file), settings)
                return
            end = _end_of_whole_lines(text)
            if len(text) - end > limits.LINE_BYTES:
                end = len(text)  # so that the endless line is refused
            lines = Lines(text[:end], lines_before)
            used = self._keep_whole_events(lines)
            if used:
                yield self.events(lines, settings)
            del lines  # before the next ones take their memory
            if lines_passed is not None:
                lines_passed += count_lines(text[:used])
            position += used
            text = text[used:]

    def _keep_whole_events(self, lines: Lines) -> int:
        """Shorten the lines to those of whole events, and return their bytes."""
        last_start = int(self.format.starts(lines).max(initial=0))
        if last_start:
            lines.shorten(last_start)
            return int(lines.first_bytes[last_start])
        # What else is wrong with this long event shows now, and not after all of it is read.
        with suppress(Truncated):
            self.format.events(lines)
        if len(lines.data) > limits.EVENT_BYTES:
            megabytes = limits.EVENT_BYTES // 2**20
            problem = f"the event here is longer than the limit of {megabytes} MB of text"
            if not len(lines):
                raise BadFileError(f"{problem}, all blank.")
            lines.fail(0, problem)
        return 0


class TextReader(ModelReader):
    """The `Reader` of a file in any of the text formats."""

    def __init__(self, path: str, format_class: type["TextFormat"]) -> None:
        with TextStream(path) as stream:
            start = stream.read(OPENING_BYTES)
        self._is_plain = stream.is_plain
        self.identity = identity_of(path, start, stream.size)
        end = _end_of_whole_lines(start) or len(start)
        text_format = format_class(Lines(start[:end]))
        self.format_name = text_format.name
        self.has_weights = text_format.has_weights
        self.has_ancestry = text_format.has_ancestry
        self.remark = text_format.remark
        self._whole = TextPiece(path, self.identity, text_format, 0, None, stream.size or 1)

    def sample(self, settings: Input) -> Chunk:
        return self._whole.events(Lines(b""), settings)

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        """Fill in the particles, and refuse the keys that describe a tree's layout."""
        if config.input.rows != "events" or config.input.event_id:
            raise FlowError(
                "a text format says itself what an event is. "
                "Drop input.layout, event_index and event_id."
            )
        return super().complete(config)

    def pieces(self, settings: Input, rehearse: Rehearsal) -> Iterator[TextPiece]:
        """Cut a plain file between events. Any other is one piece."""
        rehearse(self.sample(settings))
        if not self._is_plain:
            yield self._whole
            return
        start = 0
        with TextStream(self._whole.path) as stream:
            while start < self._whole.file_size:
                stop = self._next_start(stream, start + PIECE_BYTES)
                yield replace(self._whole, start=start, stop=stop)
                start = stop

    def _next_start(self, stream: TextStream, position: int) -> int:
        """Find the byte at which an event starts, at or after a position.

        With none in reach, the piece runs to the end of the file, and reading it says why.
        """
        size = _FIRST_LOOK
        while position + size // 2 < self._whole.file_size and size <= limits.EVENT_BYTES:
            stream.seek(position)
            text = stream.read(size)
            line_end = re.search(rb"[\r\n]", text)  # the first line is likely only a part of one
            skipped = line_end.end() if line_end else len(text)
            try:
                lines = Lines(text[skipped : _end_of_whole_lines(text)])
            except BadFileError:
                break
            starts = self._whole.format.starts(lines)
            if len(starts):
                return position + skipped + int(lines.first_bytes[starts[0]])
            size *= 4
        return self._whole.file_size

    def all_entries(self, settings: Input) -> list[Entries]:
        return [self._whole.entries]
