"""The reader for a file. Formats are told apart by their content, never by their suffix."""

import os
import re
from contextlib import suppress

from ..errors import BadFileError, FlowError
from ..files import signatures
from ..files.pipes import is_pipe
from ..files.reading import first_bytes
from ..files.urls import is_url
from .base import Format, Reader
from .formats import FORMATS
from .head import Head
from .root.file import RootFile
from .text.base import TextFormat

# A line that starts a table, a Markdown code fence or a key, perhaps behind a byte-order mark.
_LIKE_TOML = re.compile(rb"^\W{0,3}\s*(\[|```|[\w.\"]+\s*=)", re.MULTILINE)


def _format_of(head: Head) -> type[Format] | None:
    for file_format in FORMATS:
        if issubclass(file_format, TextFormat) and signatures.is_archive(head.text):
            continue  # it may hold a text as it is
        if file_format.recognises(head):
            return file_format
    return None


def _why_unknown(head: Head) -> str:
    """Say what is wrong with a file that no format recognises."""
    if not head.text.strip():
        return "this file has no events: it is empty."
    if head.text.startswith((signatures.ROOT, signatures.PARQUET)):
        return "this is a compressed ROOT or Parquet file. Unpack it first."
    if b"\nHepMC::" in head.text and not signatures.is_archive(head.text):
        return (
            "other text stands before the HepMC events, such as a generator's banner. Let the "
            "generator write its events apart, to a file or to a named pipe (mkfifo)."
        )
    binary = [known.name for known in FORMATS if not issubclass(known, TextFormat)]
    text = [known.name for known in FORMATS if issubclass(known, TextFormat)]
    known = f"not {', nor '.join(binary)}, nor text of {', '.join(text)}."
    stored = signatures.binary_kind(head.stored)
    contents = signatures.binary_kind(head.text)
    if stored and contents and stored != contents and "compressed" in stored:
        return f"this is {stored}, which holds {contents}. That format is not known: it is {known}"
    if stored or contents:
        kind = stored if stored and "compressed" in stored else contents or stored
        return f"this is {kind}, and its format is not known: it is {known}"
    return f"this is {known}"


def open_reader(path: str) -> Reader:
    """Open a local file or a URL with the first format that recognises it."""
    head = Head(path)
    file_format = _format_of(head)
    if file_format is None:
        raise BadFileError(_why_unknown(head))
    if is_pipe(path) and not issubclass(file_format, TextFormat):
        raise FlowError(f"{file_format.name} cannot be read from a pipe. Name the file itself.")
    return file_format.open(path)


def is_data(path: str) -> bool:
    """Tell whether a local file is in one of the formats that hold events."""
    with suppress(BadFileError):
        return os.path.isfile(path) and _format_of(Head(path)) is not None
    return False


def is_binary(path: str) -> bool:
    """Tell whether a local file is compressed, or otherwise no text."""
    with suppress(BadFileError):
        return os.path.isfile(path) and bool(signatures.binary_kind(first_bytes(path, 2**12)))
    return False


def holds_events(path: str) -> bool:
    """Tell whether a local file is someone's data, as opposed to our output."""
    with suppress(BadFileError), RootFile(path) as file:
        return bool(file.tree_paths)
    return is_data(path)


def is_config(name: str) -> bool:
    """Tell whether the first name on a command line is a config rather than input."""
    if is_url(name) or is_pipe(name) or is_data(name):
        return False
    if name.lower().endswith(".toml"):
        return True
    if ".root" in name.lower() or not os.path.isfile(name) or is_binary(name):
        return False
    start = first_bytes(name, 2**16).replace(b"\0", b"")  # the zeros of UTF-16
    return bool(_LIKE_TOML.search(start))
