"""The object that `fill` returns."""

from os import PathLike
from typing import Any

from ..config import Config
from ..errors import BadFileError
from ..files import root_writer
from ..files.reading import naming, reading
from ..readers.root.file import RootFile
from . import format1, format2, record
from .contents import Contents


class Sums:
    """All that is kept of some events: the outcome of `fill`, and the input of `finish`.

    `a + b`, `a += b` and `sum(parts)` add sums. That raises `FlowError` if their configs differ in
    a key that shapes the sums, or if they hold the same events. Sums can be pickled.

    Args:
        config: The config of empty sums, to which others can be added.

    Examples:
        >>> total = fc.fill(events[:200], config) + fc.fill(events[200:], config)
        >>> total.events
        500
    """

    def __init__(self, config: Config) -> None:
        self.contents = Contents(config)

    @classmethod
    def holding(cls, contents: Contents) -> "Sums":
        """Wrap contents, without copying them."""
        sums = cls(contents.config)
        sums.contents = contents
        return sums

    @property
    def config(self) -> Config:
        """The config that the sums were filled with, with the numbers settled from the data."""
        return self.contents.config

    @property
    def events(self) -> int:
        """The number of events used."""
        return sum(one.nominal.tally["events", "used"] for one in self.contents.each)

    @property
    def effective_events(self) -> float:
        """(ΣW)²/ΣW², the number of unweighted events that would be as precise."""
        if self.config.datasets:
            return sum(Sums.holding(one).effective_events for one in self.contents.each)
        part = self.contents.nominal
        squares = part.total("events/weight2")
        return part.total("events/weight") ** 2 / squares if squares else 0.0

    @property
    def account(self) -> dict[str, Any]:
        """How many events and particles were read and used, and why the others were left out.

        With data sets, it has such an account under the name of each.
        """
        if self.config.datasets:
            return {name: Sums.holding(one).account for name, one in self.contents.datasets.items()}
        account = self.contents.nominal.account(self.config)
        if self.config.events.weight:
            account["events"]["effective"] = self.effective_events
        return account

    def write(self, path: str | PathLike[str]) -> None:
        """Write a ROOT file that `finish` and `hadd` take.

        Args:
            path: The file to write.

        Raises:
            FlowError: If the file cannot be written.

        Examples:
            >>> fc.fill(events, config).write("sums.root")
            >>> fc.finish("sums.root").events
            500
        """
        self.contents.require_whole()
        with root_writer.create(path) as file:
            format2.put(file, self.contents)

    def __iadd__(self, other: "Sums") -> "Sums":
        if not isinstance(other, Sums):
            return NotImplemented
        self.contents.add(other.contents)
        return self

    def __add__(self, other: "Sums") -> "Sums":
        if not isinstance(other, Sums):
            return NotImplemented
        total = Sums(self.config)
        total += self
        total += other
        return total

    def __radd__(self, other: int) -> "Sums":
        """Let the built-in `sum` start from 0."""
        if other == 0:
            return Sums(self.config) + self
        return NotImplemented

    def __getstate__(self) -> dict[str, Any]:
        """Give only plain data and arrays, so that no pickle depends on where classes are kept."""
        state = record.to_record(self.contents, with_files=True)
        for contents, own in record.with_records(self.contents, state):
            own["fingerprint"] = contents.fingerprint
            own["rows"] = {
                name: {key: sheet.rows_to_pickle() for key, sheet in part.sheets.items()}
                for name, part in contents.parts.items()
            }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format_version" not in state:
            self.contents = format1.from_pickle(state)
            return
        self.contents = record.from_record(state)
        for contents, own in record.with_records(self.contents, state):
            contents.fingerprint = own["fingerprint"]
            for name, part in contents.parts.items():
                for key, described in own["parts"][name]["sheets"].items():
                    part.sheets[key] = record.empty_sheet(described)
                    part.sheets[key].rows.update(own["rows"][name][key])

    def __sizeof__(self) -> int:
        """Dask asks for this, to move sums to disk before a worker runs out of memory."""
        return self.contents.bytes

    def __repr__(self) -> str:
        return f"<Sums of {self.events} events, method {self.config.reference.method}>"


def read_sums(path: str) -> Sums:
    """Read the sums in a ROOT file. hadd may have put jobs of several formats into it."""
    with naming(path), RootFile(path) as file, reading("the sums"):
        older = format1.read(file)
        newer = format2.read(file)
        if older and newer:
            older.add(newer)
        total = older or newer
        if total is None:
            raise BadFileError(
                "the file has no sums/. `finish` takes the output of `fill` or of `run`."
            )
        return Sums.holding(total)
