"""Named arrays of sums, and sheets that hold them for each group of events."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from ..core import limits
from ..core.hints import Array
from ..errors import FlowError

GROUP_KEYS = ("centrality", "shape", "run", "vertex", "narrow", "subsample")
CLASS_KEYS = ("centrality", "shape", "narrow", "subsample")
MAP_KEYS = ("run", "vertex", "species", "charge")


class Axis(NamedTuple):
    name: str
    size: int
    labels: tuple[str, ...] = ()  # what each place holds, where its number does not say so


class Block(NamedTuple):
    name: str
    axes: tuple[Axis, ...]
    is_complex: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def doubles(self) -> int:
        return prod(self.shape) * (1 + self.is_complex)


def describe(name: str, values: Array, axes: Sequence[str | tuple[str, Sequence[str]]]) -> Block:
    """The block for values (row, ...). An axis is given by its name, or by its name and its labels."""
    named = [(axis, ()) if isinstance(axis, str) else axis for axis in axes]
    described = (
        Axis(axis, size, tuple(labels))
        for (axis, labels), size in zip(named, values.shape[1:], strict=True)
    )
    return Block(name, tuple(described), np.iscomplexobj(values))


@lru_cache(maxsize=256)
def _spans(blocks: tuple[Block, ...]) -> dict[str, tuple[Block, slice]]:
    bounds = pairwise(accumulate((block.doubles for block in blocks), initial=0))
    return {block.name: (block, slice(*ends)) for block, ends in zip(blocks, bounds, strict=True)}


class Sheet:
    """Blocks laid end to end, in a row of doubles for each combination of the keys that has events.

    Blocks that only some of the added sums had, such as those newer than a file, are `partial`.
    """

    def __init__(
        self, keys: Sequence[str], blocks: Iterable[Block], partial: Iterable[str] = ()
    ) -> None:
        self.keys, self.blocks, self.partial = tuple(keys), tuple(blocks), frozenset(partial)
        self.rows: dict[tuple[int, ...], Array] = {}

    @classmethod
    def of(cls, keys: Sequence[str], labels: Array, blocks: dict[Block, Array]) -> "Sheet":
        """From each block's values (row, ...), and the rows' labels (row, key)."""
        sheet = cls(keys, blocks)
        table = np.empty((len(labels), sheet.doubles))
        for block, values in blocks.items():
            sheet.view(table, block.name)[...] = values
        return sheet.holding(labels, table)

    def holding(self, labels: Array, table: Array) -> "Sheet":
        """This sheet with the rows (row, double), whose labels are (row, key)."""
        if not np.isfinite(table).all():
            raise FlowError(
                "the sums overflow: the weights, corrections or r0 are far too large. Scale them towards 1."
            )
        self.rows = dict(zip(map(tuple, labels.tolist()), table, strict=True))
        return self

    @cached_property
    def _spans(self) -> dict[str, tuple[Block, slice]]:
        return _spans(self.blocks)

    @cached_property
    def doubles(self) -> int:
        return self._spans[self.blocks[-1].name][1].stop if self.blocks else 0

    def has(self, name: str) -> bool:
        """Whether the block holds the sums of all events."""
        return name in self._spans and name not in self.partial

    def block(self, name: str) -> Block:
        return self._spans[name][0]

    def view(self, rows: Array, name: str) -> Array:
        """One block of rows that run along the last axis, as (..., *shape)."""
        block, span = self._spans[name]
        values = rows[..., span]
        return (values.view(complex) if block.is_complex else values).reshape(
            *rows.shape[:-1], *block.shape
        )

    def column(self, name: str) -> tuple[Array, Array]:
        """The labels (row, key) of all rows, and one block (row, ...)."""
        labels = np.array(list(self.rows), np.int64).reshape(-1, len(self.keys))
        block, span = self._spans[name]
        values = np.array([row[span] for row in self.rows.values()]).reshape(
            len(labels), block.doubles
        )
        return labels, Sheet(self.keys, [block]).view(values, name)

    def bytes_with(self, other: "Sheet") -> int:
        return (
            8
            * max(self.doubles, other.doubles)
            * (len(self.rows) + sum(key not in self.rows for key in other.rows))
        )

    def require_alike(self, other: "Sheet") -> None:
        for block in other.blocks if other.blocks != self.blocks else ():
            own = self._spans.get(block.name, (block,))[0]
            if (own.shape, own.is_complex, self.keys) != (
                block.shape,
                block.is_complex,
                other.keys,
            ):
                raise FlowError(
                    f"the sums cannot be added: their blocks {block.name!r} differ in shape."
                )

    def add(self, other: "Sheet") -> None:
        """Blocks are matched by name."""
        if other.blocks != self.blocks:
            blocks = (
                *self.blocks,
                *(block for block in other.blocks if block.name not in self._spans),
            )
            other = other._rearranged(blocks)
            self.__dict__ = self._rearranged(blocks).__dict__
        self.partial |= other.partial
        for key, row in other.rows.items():
            if key in self.rows:
                self.rows[key] += row
            else:
                self.rows[key] = row.copy()

    def _rearranged(self, blocks: tuple[Block, ...]) -> "Sheet":
        if blocks == self.blocks:
            return self
        missing = {block.name for block in blocks} - set(self._spans)
        sheet = Sheet(self.keys, blocks, self.partial | missing)
        places = np.concatenate([np.r_[sheet._spans[block.name][1]] for block in self.blocks])
        for key, row in self.rows.items():
            sheet.rows[key] = np.zeros(sheet.doubles)
            sheet.rows[key][places] = row
        return sheet


def check_size(size: int) -> None:
    if size > limits.SUMS_BYTES:
        raise FlowError(
            f"the sums would take {size / 2**30:.1f} GB; the limit is {limits.SUMS_BYTES // 2**30} GB. Use fewer "
            "bins or classes, or let events.run group runs of equal acceptance."
        )
