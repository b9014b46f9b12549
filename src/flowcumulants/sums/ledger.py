"""The record of which input has gone into a set of sums, and which was skipped."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import FlowError
from ..readers.base import Entries


class Skipped(NamedTuple):
    """A bad file."""

    name: str
    location: str
    reason: str
    source: str = ""  # its identity, if it could be opened


class Ledger:
    """Ranges of entries, none of which overlap."""

    def __init__(self, entries: Iterable[Entries] = ()) -> None:
        self._ranges: dict[tuple[str, str], list[Entries]] = {}
        self._by_location: dict[tuple[str, str], list[Entries]] = {}
        for item in entries:
            self.add(item)

    def __iter__(self) -> Iterator[Entries]:
        return (item for ranges in self._ranges.values() for item in ranges)

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def overlapping(self, new: Entries) -> list[Entries]:
        """Format 1 knew a file with no UUID only by its location."""
        ranges = self._ranges.get((new.source, new.tree), []) + self._ranges.get(
            (new.location, new.tree), []
        )
        ranges += self._by_location.get((new.source, new.tree), [])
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
        ranges = self._ranges.setdefault((new.source, new.tree), [])
        self._by_location[new.location, new.tree] = ranges
        place = bisect_left(ranges, new)
        if place < len(ranges) and ranges[place].start == new.stop:
            new = new._replace(stop=ranges.pop(place).stop)
        if place and ranges[place - 1].stop == new.start:
            place -= 1
            new = new._replace(start=ranges.pop(place).start)
        ranges.insert(place, new)

    def still_missing(self, skipped: Iterable[Skipped]) -> list[Skipped]:
        """Those that no other job has read.

        A file that could not be opened is known only by its location. If several files were read
        from there, as when each job stages its own input under one name, that proves nothing.
        """
        sources_at = defaultdict(set)
        for entries in self:
            sources_at[entries.location].add(entries.source)
        read = {source for source, _ in self._ranges}
        return [
            each
            for each in skipped
            if not (each.source in read if each.source else len(sources_at[each.location]) == 1)
        ]
