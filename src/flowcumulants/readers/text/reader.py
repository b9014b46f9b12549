"""A text file as a `Reader`. It is read in blocks that end where an event does, so memory stays flat."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...config import Config, Input
from ...core import limits
from ...core.columns import Chunk
from ...errors import BadFileError, FlowError
from ...files.urls import location, shown
from ...notes import Note
from ..base import Entries
from ..candidates import Candidate
from ..model import ModelEvents, complete_model, file_number, model_candidate
from .base import Format
from .formats import FORMATS
from .lines import Lines, Truncated, count_lines
from .stream import TextStream

BLOCK_BYTES = 2**22
PIECE_BYTES = 2**24

_HEAD_BYTES = 2**20
_FIRST_LOOK = 2**16  # for the start of the next event
_TEXT = "its text"  # in the place of a tree's name


def _format_of(head: bytes) -> type[Format] | None:
    lines = (line.decode("latin-1") for line in re.findall(rb"[^\r\n]+", head[:_FIRST_LOOK]))
    words = [
        each
        for line in lines
        if (each := re.sub(r"^\s*#", "# ", line, count=1).encode("latin-1").split())
    ][:12]
    decoded = [[word.decode("latin-1") for word in each] for each in words]
    return next((each for each in FORMATS if decoded and each.recognises(decoded)), None)


def holds_text_events(path: str) -> bool:
    with TextStream(path) as stream:
        return _format_of(stream.read(_FIRST_LOOK)) is not None


def _whole_lines(text: bytes) -> int:
    """How many bytes are whole lines. A carriage return at the very end may yet get its newline."""
    return max(text.rfind(b"\n"), text.rfind(b"\r", 0, len(text) - 1)) + 1


def _lines_before(path: str, place: int) -> int:
    count, last = 0, b""
    with TextStream(path) as stream:
        while place > 0 and (text := stream.read(BLOCK_BYTES)[:place]):
            count += count_lines(last + text) - count_lines(last)
            place, last = place - len(text), text[-1:]
    return count


@dataclass(frozen=True)
class TextPiece:
    """A range of a plain file's bytes, or with no `stop` the whole of any file."""

    path: str
    identity: str
    format: Format
    start: int
    stop: int | None
    file_size: int

    first_event = 0

    @property
    def size(self) -> int:
        return (self.stop or self.file_size) - self.start

    @property
    def entries(self) -> Entries:
        return Entries(
            self.identity,
            _TEXT,
            self.start,
            self.start + self.size,
            shown(self.path),
            location(self.path),
        )

    def events(self, lines: Lines) -> ModelEvents:
        events = self.format.events(lines)
        events.events["file"] = np.full(events.size, file_number(self.identity))
        return events

    def chunks(self, settings: Input) -> Iterator[Chunk]:
        with TextStream(self.path) as stream:
            if self.stop is not None and stream.size != self.file_size:
                raise BadFileError("the file was replaced during the analysis.")
            stream.seek(self.start)
            place, waiting = (
                self.start,
                b"",
            )  # the start of the text that is not used yet, and that text
            while True:
                wanted = max(
                    BLOCK_BYTES, len(waiting)
                )  # doubling, for an event that is larger than a block
                more = stream.read(
                    wanted if self.stop is None else min(wanted, self.stop - place - len(waiting))
                )
                text, before = waiting + more, partial(_lines_before, self.path, place)
                if not more or place + len(text) == self.stop:
                    yield self.events(
                        Lines(text, before, ends_file=self.stop in (None, self.file_size))
                    )
                    return
                whole = _whole_lines(text)
                lines = Lines(
                    text[: whole if len(text) - whole <= limits.LINE_BYTES else None], before
                )
                used = self._whole_events(lines)
                if used:
                    yield self.events(lines)
                place, waiting = place + used, text[used:]

    def _whole_events(self, lines: Lines) -> int:
        """Shorten the lines to those of whole events, and return their bytes."""
        if last := int(self.format.starts(lines).max(initial=0)):
            lines.shorten(last)
            return int(lines.first_bytes[last])
        with suppress(
            Truncated
        ):  # what else is wrong with it shows now, and not after all of it is read
            self.format.events(lines)
        if len(lines.data) > limits.EVENT_BYTES:
            problem = f"the event here is longer than the limit of {limits.EVENT_BYTES // 2**20} MB of text"
            if not len(lines):
                raise BadFileError(f"{problem}, all blank.")
            lines.fail(0, problem)
        return 0


class TextReader:
    def __init__(self, path: str) -> None:
        with TextStream(path) as stream:
            head, self._is_plain, size = stream.read(_HEAD_BYTES), stream.is_plain, stream.size
        if not head.strip():
            raise BadFileError("this file has no events: it is empty.")
        if head.startswith((b"root", b"PAR1")):
            raise BadFileError("this is a compressed ROOT or Parquet file. Unpack it first.")
        if (kind := _format_of(head)) is None:
            known = ", ".join(each.name for each in FORMATS)
            raise BadFileError(f"this is not a ROOT file, nor Parquet, nor text of {known}.")
        # By its first text alone, so that a compressed or a shortened copy is known too.
        self.identity = f"text {hashlib.sha256(head).hexdigest()[:32]}"
        format_ = kind(Lines(head[: _whole_lines(head) or None]))
        self._whole = TextPiece(path, self.identity, format_, 0, None, size or 1)

    def sample(self, settings: Input) -> Chunk:
        return self._whole.events(Lines(b""))

    def candidates(self, tree: str | None = None) -> list[Candidate]:
        kind = self._whole.format
        return [model_candidate(kind.name, self._whole.events(Lines(b"")), kind.has_weights)]

    def contents(self) -> list[list[str]]:
        return [[self._whole.format.name, "", ", ".join(self.sample(Input()).names())]]

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        if config.input.rows != "events" or config.input.event_id:
            raise FlowError(
                "a text format says itself what an event is. Drop input.layout, event_index and event_id."
            )
        return complete_model(config, self.candidates()[0])

    def pieces(self, settings: Input, rehearse: Callable[[Chunk], object]) -> Iterator[TextPiece]:
        rehearse(self.sample(settings))
        whole, start = self._whole, 0
        if not self._is_plain:
            yield whole
            return
        with TextStream(whole.path) as stream:
            while start < whole.file_size:
                stop = self._next_start(stream, start + PIECE_BYTES)
                yield TextPiece(
                    whole.path, whole.identity, whole.format, start, stop, whole.file_size
                )
                start = stop

    def _next_start(self, stream: TextStream, place: int) -> int:
        """Of an event at or after a byte. With none in reach, the piece runs to the end, and reading says why."""
        size = _FIRST_LOOK
        while place + size // 2 < self._whole.file_size and size <= limits.EVENT_BYTES:
            stream.seek(place)
            text = stream.read(size)
            first = next((end.end() for end in re.finditer(rb"[\r\n]", text)), len(text))
            try:
                lines = Lines(text[first : _whole_lines(text)])
            except BadFileError:
                break
            if len(starts := self._whole.format.starts(lines)):
                return place + first + int(lines.first_bytes[starts[0]])
            size *= 4
        return self._whole.file_size

    def all_entries(self, settings: Input) -> list[Entries]:
        return [self._whole.entries]
