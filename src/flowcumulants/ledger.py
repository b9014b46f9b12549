"""The record of which input has gone into a set of sums."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .errors import FlowError


class Entries(NamedTuple):
    """A range of a tree's entries. `source` identifies the file by its UUID, not by its name."""

    source: str
    tree: str
    start: int
    stop: int
    name: str


class Ledger:
    """Ranges of entries, none of which overlap."""

    def __init__(self, entries: Iterable[Entries] = ()) -> None:
        self._ranges: dict[tuple[str, str], list[Entries]] = {}
        for item in entries:
            self.add(item)

    def __iter__(self) -> Iterator[Entries]:
        return (item for ranges in self._ranges.values() for item in ranges)

    def overlapping(self, new: Entries) -> list[Entries]:
        ranges = self._ranges.get(new[:2], [])
        return [old for old in ranges if old.start < new.stop and new.start < old.stop]

    def refuse_repeat(self, new: Entries) -> None:
        for old in self.overlapping(new):
            where = f", entries {max(old.start, new.start)} to {min(old.stop, new.stop) - 1} of {new.tree}"
            alias = f" (also as {old.name})" if old.name != new.name else ""
            raise FlowError(
                f"the same input would be counted twice: {new.name}{alias}{where if new.tree else ''}. "
                "Merge each job's sums once, and give each file to one job."
            )

    def add(self, new: Entries) -> None:
        self.refuse_repeat(new)
        if new.start == new.stop:
            return
        ranges = self._ranges.setdefault(new[:2], [])
        place = bisect_left(ranges, new)
        if place < len(ranges) and ranges[place].start == new.stop:
            new = new._replace(stop=ranges.pop(place).stop)
        if place and ranges[place - 1].stop == new.start:
            place -= 1
            new = new._replace(start=ranges.pop(place).start)
        ranges.insert(place, new)
