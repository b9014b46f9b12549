"""Telling text files apart. They have no UUID, and runs from one initial state begin alike."""

import hashlib
from functools import partial

from ...files.pipes import KEPT_BYTES
from ...files.reading import open_bytes, read_range
from ...files.text_stream import TextStream
from ..base import content_identity

OPENING_BYTES = 2**20
_AND = ", then "
_BLOCK_BYTES = 2**20


def _hash(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:32]


def identity_of(path: str, opening: bytes, stored_bytes: int | None) -> str:
    """Identify a file by its first text, and if there is more, by samples of all that is stored."""
    identity = f"text {_hash(opening)}"
    with TextStream(path) as stream:
        stream.read(OPENING_BYTES)
        # Of a stream with no known end, as much is taken as can be read twice.
        more = stream.read(1 if stored_bytes else KEPT_BYTES // 2)
    if not more:
        return identity
    if not stored_bytes:
        return identity + _AND + _hash(more)
    with open_bytes(path) as file:
        return identity + _AND + content_identity(stored_bytes, partial(read_range, file))


def opening_of(identity: str) -> str:
    """Give the part of any file's identity that a compressed or a shortened copy shares."""
    return identity.partition(_AND)[0]


def has_the_same_text(path: str, other_path: str) -> bool:
    """Compare two files up to the end of the shorter, however each is compressed."""
    with TextStream(path) as first, TextStream(other_path) as second:
        text = other_text = b""
        while True:
            text = text or first.read(_BLOCK_BYTES)
            other_text = other_text or second.read(_BLOCK_BYTES)
            common = min(len(text), len(other_text))
            if not common:
                return True
            if text[:common] != other_text[:common]:
                return False
            text = text[common:]
            other_text = other_text[common:]
