"""The lists and look-ups that expressions can name, once they are read from their files.

An expression holds such a table as NAME@KEY, where the key follows from the table's contents. So a
text means the same in every config and every process, and may be cached and compared as a text.
"""

from typing import Protocol
from weakref import WeakValueDictionary

from ..core.hints import Array
from ..errors import FlowError


class NamedTable(Protocol):
    def __call__(self, *arguments: Array) -> Array:
        """Give the table's values at some coordinates; for a list, whether it holds each number."""


_LOADED: WeakValueDictionary[str, NamedTable] = WeakValueDictionary()


def share(token: str, table: NamedTable) -> NamedTable:
    """Let expressions use a table for as long as the one that is returned is kept."""
    return _LOADED.setdefault(token, table)


def table_named(token: str) -> NamedTable:
    if token not in _LOADED:
        raise FlowError(f"{token} is no list or look-up that [define] has read.")
    return _LOADED[token]
