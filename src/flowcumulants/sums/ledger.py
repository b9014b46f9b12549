"""The record of which input has gone into a set of sums, and which was skipped."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import FlowError
from ..readers.base import Entries


class Skipped(NamedTuple):
    """A bad file that a job passed over."""

    name: str
    location: str
    reason: str
    source: str = ""  # its identity, if it could be opened


class InputLedger:
    """The ranges of entries that were read, none of which overlap.

    They are kept sorted for each (source, tree), where the source identifies a file's contents.
    """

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
        """Return the recorded ranges that share entries with `new`."""
        ranges = list(self._ranges.get((new.source, new.tree), []))
        # In format 1, the source of a file with no UUID was its location. Either may be such.
        ranges += self._ranges.get((new.location, new.tree), [])
        ranges += self._by_location.get((new.source, new.tree), [])
        return [old for old in ranges if old.start < new.stop and new.start < old.stop]

    def refuse_repeat(self, new: Entries) -> None:
        """Raise a FlowError if any of these entries are recorded already."""
        repeated = self.overlapping(new)
        if not repeated:
            return
        old = repeated[0]
        what = new.name
        if old.name != new.name:
            what += f" (also as {old.name})"
        if new.tree:
            first = max(old.start, new.start)
            last = min(old.stop, new.stop) - 1
            what += f", entries {first} to {last} of {new.tree}"
        raise FlowError(
            f"the same input would be counted twice: {what}. "
            "Merge each job's sums once, and give each file to one job."
        )

    def add(self, new: Entries) -> None:
        """Record a range, and join it with those that it touches."""
        self.refuse_repeat(new)
        if new.start == new.stop:
            return
        ranges = self._ranges.setdefault((new.source, new.tree), [])
        self._by_location[new.location, new.tree] = ranges
        index = bisect_left(ranges, new)
        if index < len(ranges) and ranges[index].start == new.stop:
            new = new._replace(stop=ranges.pop(index).stop)
        if index and ranges[index - 1].stop == new.start:
            index -= 1
            new = new._replace(start=ranges.pop(index).start)
        ranges.insert(index, new)

    def still_missing(self, skipped: Iterable[Skipped]) -> list[Skipped]:
        """Return the skipped files that no other job has read.

        A file that could not be opened is known only by its location. If several files were read
        from there, as when each job stages its own input under one name, that proves nothing.
        """
        sources_at = defaultdict(set)
        for entries in self:
            sources_at[entries.location].add(entries.source)
        sources_read = {source for source, _ in self._ranges}

        def was_read(file: Skipped) -> bool:
            if file.source:
                return file.source in sources_read
            return len(sources_at[file.location]) == 1

        return [file for file in skipped if not was_read(file)]
