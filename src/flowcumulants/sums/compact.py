"""Rows that take little memory while nothing is added to them.

There is a map of hits for each run, vertex bin and species, in each variation. Most of its cells
are empty, and the others usually hold small whole numbers. Packing loses nothing.
"""

from collections.abc import Iterator, MutableMapping, Sequence
from typing import Any

import numpy as np

from ..core.hints import Array

Key = tuple[int, ...]
Packed = tuple[Array, Array]
"""Which lines of a row are not all zero, as (line,), and those lines, as (kept line, double)."""

_ROWS_LEFT_OPEN = 64  # so few are not worth packing between batches


def _packed(row: Array, line_length: int) -> Packed:
    lines = row.reshape(-1, line_length)
    is_kept = np.asarray(lines.any(axis=1))
    kept = lines[is_kept]
    largest = kept.max(initial=0)
    if kept.min(initial=0) >= 0 and largest < 2**32:
        whole = kept.astype(np.min_scalar_type(int(largest)))
        if np.array_equal(whole, kept):
            return is_kept, whole
    return is_kept, kept


def _unpacked(packed: Packed) -> Array:
    is_kept, kept = packed
    lines = np.zeros((len(is_kept), kept.shape[1]))
    lines[is_kept] = kept
    return lines.ravel()


def _size_of(row: Array | Packed) -> int:
    return sum(array.nbytes for array in row) if isinstance(row, tuple) else row.nbytes


class CompactRows(MutableMapping[Key, Array]):
    """The rows (double,) of a sheet by their labels.

    A row that is looked up may be a copy. To change it, assign it or `open` it.

    Attributes:
        bytes: The memory that the rows take.
    """

    def __init__(self, doubles: int, line_length: int) -> None:
        self._doubles = doubles
        self._line_length = line_length
        self._rows: dict[Key, Array | Packed] = {}
        self._open: set[Key] = set()
        self.bytes = 0

    def __getitem__(self, key: Key) -> Array:
        row = self._rows[key]
        return _unpacked(row) if isinstance(row, tuple) else row

    def __setitem__(self, key: Key, row: Array | Packed) -> None:
        self._keep(key, row if isinstance(row, tuple) else _packed(row, self._line_length))
        self._open.discard(key)

    def __delitem__(self, key: Key) -> None:
        self.bytes -= _size_of(self._rows.pop(key))
        self._open.discard(key)

    def __contains__(self, key: object) -> bool:
        return key in self._rows

    def __iter__(self) -> Iterator[Key]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def _keep(self, key: Key, row: Array | Packed) -> None:
        if key in self._rows:
            self.bytes -= _size_of(self._rows[key])
        self._rows[key] = row
        self.bytes += _size_of(row)

    def _close(self, keys: set[Key]) -> None:
        for key in list(keys):
            self[key] = self[key]

    def open(self, keys: Sequence[Key]) -> list[Array]:
        """Give rows that may be changed in place until the next call. A new one starts as zeros."""
        if len(self._open) > _ROWS_LEFT_OPEN:
            self._close(self._open - set(keys))
        for key in keys:
            self._keep(key, self[key] if key in self else np.zeros(self._doubles))
        self._open.update(keys)
        return [self[key] for key in keys]

    def packed(self) -> dict[Key, Any]:
        """Give all rows as pairs of arrays, which may be assigned to other such rows."""
        self._close(self._open)
        return dict(self._rows)

    def __getstate__(self) -> dict[str, Any]:
        self._close(self._open)
        return vars(self)
