"""The first bytes by which files tell their format, their compression or their encoding."""

import codecs
import re

ROOT = b"root"
PARQUET = b"PAR1"

GZIP = b"\x1f\x8b"
BZIP2 = b"BZh"
XZ = b"\xfd7zXZ"
ZSTD = b"\x28\xb5\x2f\xfd"
PARALLEL_ZSTD = b"\x50\x2a\x4d\x18"

_BINARY_KINDS = {
    ROOT + b"\0": "a ROOT file",
    PARQUET: "a Parquet file",
    GZIP: "a file compressed with gzip",
    **{BZIP2 + b"%d" % level: "a file compressed with bzip2" for level in range(1, 10)},
    XZ: "a file compressed with xz",
    ZSTD: "a file compressed with zstd",
    PARALLEL_ZSTD: "a file compressed with zstd",
    b"\x04\x22\x4d\x18": "a file compressed with lz4",
    b"PK\x03\x04": "a zip archive",
    b"\x89HDF": "an HDF5 file",
    b"SMSH": "a file in SMASH's binary format",
}
_TAR = slice(257, 262)  # where an archive says "ustar"
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BYTES_LOOKED_AT = 4096
_FEW_CONTROL_CHARACTERS = 3  # may have slipped into a text

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(start: bytes) -> str | None:
    """Return "utf-16" or "utf-32" if a text starts with the byte-order mark of one."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    return None


def wide_encoding(start: bytes) -> str | None:
    """Tell UTF-16 and UTF-32 from a text's first four bytes."""
    if encoding := marked_encoding(start):
        return encoding
    # With no mark, two ASCII characters in UTF-16 show by their two zero bytes.
    if re.match(rb"([\t-~]\0){2}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[\t-~]){2}", start) else None


def binary_kind(start: bytes) -> str | None:
    """Say what a file is that is no text, in words that can follow "this is"."""
    for signature, kind in _BINARY_KINDS.items():
        if start.startswith(signature):
            return kind
    if start[_TAR] == b"ustar":
        return "a tar archive"
    if wide_encoding(start):
        return None
    control_characters = _CONTROL_CHARACTER.findall(start[:_BYTES_LOOKED_AT])
    return "a binary file" if len(control_characters) > _FEW_CONTROL_CHARACTERS else None


def is_archive(start: bytes) -> bool:
    return (binary_kind(start) or "").endswith("archive")
