"""Named arrays of sums, and sheets that hold them for each group of events."""

from collections.abc import Iterable, MutableMapping, Sequence
from functools import cached_property, lru_cache
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..core import limits
from ..core.hints import Array
from ..errors import FlowError
from .compact import CompactRows

# The labels that tell the rows of a sheet apart. A group is one class in one run and vertex bin.
GROUP_KEYS = ("centrality", "shape", "run", "vertex", "narrow", "subsample")
CLASS_KEYS = ("centrality", "shape", "narrow", "subsample")
RUN_KEYS = ("centrality", "shape", "run", "vertex")
MAP_KEYS = ("run", "vertex", "species", "charge")

PAIRS = "pairs/"
"""The sheets of a table of [pairs] begin with this, and its name."""
BINS_OF = "bin of "
"""With a set's name after it, this names an axis that has the bins of that set."""

OVERFLOW = (
    "the sums overflow: the weights, corrections or r0 are far too large. Scale them towards 1."
)


class BlockAxis(NamedTuple):
    """One axis of a block."""

    name: str
    size: int
    labels: tuple[str, ...] = ()  # what each index holds, where its number does not say so


class Block(NamedTuple):
    """The name, axes and type of one array of sums. The numbers are in a `Sheet`."""

    name: str
    axes: tuple[BlockAxis, ...]
    is_complex: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def doubles(self) -> int:
        """The number of doubles that the block takes in a row."""
        size = prod(self.shape)
        return 2 * size if self.is_complex else size


def describe(name: str, values: Array, axes: Sequence[str | tuple[str, Sequence[str]]]) -> Block:
    """Make the block for `values` (row, ...). An axis is a name, or a name and its labels."""
    described = []
    for axis, size in zip(axes, values.shape[1:], strict=True):
        if isinstance(axis, str):
            described.append(BlockAxis(axis, size))
        else:
            axis_name, labels = axis
            described.append(BlockAxis(axis_name, size, tuple(labels)))
    return Block(name, tuple(described), np.iscomplexobj(values))


@lru_cache(maxsize=256)
def _spans(blocks: tuple[Block, ...]) -> dict[str, tuple[Block, slice]]:
    """Return each block by its name, with the range of doubles that it takes in a row."""
    spans = {}
    start = 0
    for block in blocks:
        stop = start + block.doubles
        spans[block.name] = (block, slice(start, stop))
        start = stop
    return spans


class Sheet:
    """Blocks laid end to end in a row of doubles, with a row for each group that has events.

    Attributes:
        keys: The names of the labels that tell rows apart, such as GROUP_KEYS.
        blocks: The blocks, in their order within a row.
        partial: The names of the blocks that only some of the added sums had, as happens when
            a block is newer than a file.
        rows: The rows (double,) by their labels.
    """

    def __init__(
        self, keys: Sequence[str], blocks: Iterable[Block], partial: Iterable[str] = ()
    ) -> None:
        self.keys = tuple(keys)
        self.blocks = tuple(blocks)
        self.partial = frozenset(partial)
        self.rows: MutableMapping[tuple[int, ...], Array] = {}
        if self.keys == MAP_KEYS:
            self.rows = CompactRows(self.doubles, line_length=self.blocks[0].shape[-1])

    @classmethod
    def of(cls, keys: Sequence[str], labels: Array, blocks: dict[Block, Array]) -> "Sheet":
        """Make a sheet from each block's values (row, ...), and the rows' labels (row, key)."""
        sheet = cls(keys, blocks)
        table = np.empty((len(labels), sheet.doubles))
        for block, values in blocks.items():
            sheet.view(table, block.name)[...] = values
        return sheet.holding(labels, table)

    def holding(self, labels: Array, table: Array) -> "Sheet":
        """Set the rows to `table` (row, double), with `labels` (row, key). Returns this sheet."""
        if not np.isfinite(table).all():
            raise FlowError(OVERFLOW)
        self.rows = dict(zip(map(tuple, labels.tolist()), table, strict=True))
        return self

    @cached_property
    def _spans(self) -> dict[str, tuple[Block, slice]]:
        return _spans(self.blocks)

    @cached_property
    def doubles(self) -> int:
        """The length of a row."""
        if not self.blocks:
            return 0
        _, last_span = self._spans[self.blocks[-1].name]
        return last_span.stop

    def has(self, name: str) -> bool:
        """Whether the block holds the sums of all events."""
        return name in self._spans and name not in self.partial

    def block(self, name: str) -> Block:
        return self._spans[name][0]

    def span(self, name: str) -> slice:
        """Give the doubles that a block takes in a row."""
        return self._spans[name][1]

    def rows_at(self, labels: Array) -> list[Array]:
        """Give the rows with some labels (row, key), to add to. A new one starts as zeros."""
        keys = list(map(tuple, labels.tolist()))
        if isinstance(self.rows, CompactRows):
            return self.rows.open(keys)
        new_keys = [key for key in keys if key not in self.rows]
        self.rows.update(zip(new_keys, np.zeros((len(new_keys), self.doubles)), strict=True))
        return [self.rows[key] for key in keys]

    def view(self, rows: Array, name: str) -> Array:
        """Return one block of `rows` (..., double) as (..., *shape), without copying."""
        block, span = self._spans[name]
        values = rows[..., span]
        if block.is_complex:
            values = values.view(complex)
        return values.reshape(*rows.shape[:-1], *block.shape)

    def column(self, name: str) -> tuple[Array, Array]:
        """Return the labels (row, key) of all rows, and one block (row, *shape)."""
        labels = np.array(list(self.rows), np.int64).reshape(-1, len(self.keys))
        block, span = self._spans[name]
        values = np.array([row[span] for row in self.rows.values()])
        values = values.reshape(len(labels), block.doubles)
        return labels, Sheet(self.keys, [block]).view(values, name)

    @property
    def bytes(self) -> int:
        """The memory that the rows take."""
        if isinstance(self.rows, CompactRows):
            return self.rows.bytes
        return 8 * self.doubles * len(self.rows)

    def bytes_with(self, other: "Sheet") -> int:
        """Estimate the size of this sheet once the other has been added."""
        new_rows = sum(key not in self.rows for key in other.rows)
        return self.bytes + other.bytes * new_rows // max(len(other.rows), 1)

    def rows_to_pickle(self) -> dict[tuple[int, ...], Any]:
        """Give the rows as plain data, which `rows.update` takes."""
        return self.rows.packed() if isinstance(self.rows, CompactRows) else dict(self.rows)

    def require_alike(self, other: "Sheet") -> None:
        """Refuse a sheet in which a block of the same name has another shape or type."""
        if other.blocks == self.blocks:
            return
        for block in other.blocks:
            own = self.block(block.name) if block.name in self._spans else block
            is_alike = own.shape == block.shape and own.is_complex == block.is_complex
            if not is_alike or self.keys != other.keys:
                raise FlowError(
                    f"the sums cannot be added: their blocks {block.name!r} differ in shape."
                )

    def add(self, other: "Sheet") -> None:
        """Add the other sheet's rows to these. Blocks are matched by name."""
        if other.blocks != self.blocks:
            new_blocks = [block for block in other.blocks if block.name not in self._spans]
            blocks = (*self.blocks, *new_blocks)
            other = other._rearranged(blocks)
            # Replacing all attributes also forgets the cached ones.
            self.__dict__ = self._rearranged(blocks).__dict__
        self.partial |= other.partial
        for key, row in other.rows.items():
            if key in self.rows:
                self.rows[key] += row
            else:
                self.rows[key] = row.copy()

    def _rearranged(self, blocks: tuple[Block, ...]) -> "Sheet":
        """Return these sums laid out as `blocks`. Those that this sheet lacks are zero."""
        if blocks == self.blocks:
            return self
        missing = {block.name for block in blocks} - set(self._spans)
        sheet = Sheet(self.keys, blocks, self.partial | missing)
        spans = [sheet._spans[block.name][1] for block in self.blocks]
        new_indices = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        for key, row in self.rows.items():
            sheet.rows[key] = np.zeros(sheet.doubles)
            sheet.rows[key][new_indices] = row
        return sheet


def check_size(size: int) -> None:
    """Refuse sums of `size` bytes if that is above the limit."""
    if size > limits.SUMS_BYTES:
        raise FlowError(
            f"the sums would take {size / 2**30:.1f} GB or more, with all variations; the limit is "
            f"{limits.SUMS_BYTES // 2**30} GB. Use fewer bins, classes or variations. With many "
            "runs or vertex bins, flatten and set acceptance.pool = true. A map of pairs cannot "
            "be pooled, so group the runs for it."
        )
