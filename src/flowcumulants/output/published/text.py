"""The text of a published table, which may be compressed, or saved by a spreadsheet."""

import gzip
import zlib

from ...errors import FlowError
from ...files import signatures

_MOST_BYTES = 2**26


def _bytes_of(path: str) -> bytes:
    try:
        with open(path, "rb") as stream:
            if stream.peek(2).startswith(signatures.GZIP):
                return gzip.GzipFile(fileobj=stream).read(_MOST_BYTES + 1)
            return stream.read(_MOST_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise FlowError(f"{path} is compressed with gzip, but damaged or cut short.") from None
    except OSError as error:
        raise FlowError(f"cannot read {path}: {error.strerror}.") from None


def text_of(path: str) -> str:
    """Read a file, whatever its encoding and its line ends."""
    raw = _bytes_of(path)
    if signatures.is_archive(raw):
        raise FlowError(
            f"{path} is {signatures.binary_kind(raw)}. Unpack it and give one table; or if it is "
            "a spreadsheet, save it as CSV."
        )
    if kind := signatures.binary_kind(raw):
        raise FlowError(f"{path} is {kind}, but a table is expected as text, plain or gzipped.")
    if len(raw) > _MOST_BYTES:
        raise FlowError(f"{path} is larger than the limit of {_MOST_BYTES} bytes.")
    try:
        text = raw.decode(signatures.wide_encoding(raw[:4]) or "utf-8")
    except UnicodeDecodeError:
        # Spreadsheets on Windows write this. A wrong guess can spoil a header, but no digit.
        text = raw.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").replace("\u00a0", " ").rstrip("\x1a")
    if not text.strip():
        raise FlowError(f"{path} is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
