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
    """The outcome of `fill`. Add sums with `+`, and turn them into results with `finish`."""

    def __init__(self, config: Config) -> None:
        self.contents = Contents(config)

    @classmethod
    def holding(cls, contents: Contents) -> "Sums":
        sums = cls(contents.config)
        sums.contents = contents
        return sums

    @property
    def config(self) -> Config:
        return self.contents.config

    @property
    def events(self) -> int:
        """The number of events used."""
        return self.contents.nominal.tally["events", "used"]

    @property
    def effective_events(self) -> float:
        """(ΣW)²/ΣW², the number of unweighted events that would be as precise."""
        part = self.contents.nominal
        squares = part.total("events/weight2")
        return part.total("events/weight") ** 2 / squares if squares else 0.0

    @property
    def account(self) -> dict[str, Any]:
        """How many events and particles were read and used, and why the others were left out."""
        account = self.contents.nominal.account(self.config)
        if self.config.events.weight:
            account["events"]["effective"] = self.effective_events
        return account

    def write(self, path: str | PathLike[str]) -> None:
        """Write a ROOT file that `finish` and `hadd` take."""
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
        """Lets the built-in `sum` start from 0."""
        return Sums(self.config) + self if other == 0 else NotImplemented

    def __getstate__(self) -> dict[str, Any]:
        """Only plain data and NumPy arrays, so that a pickle does not depend on where classes are kept."""
        parts = self.contents.parts
        rows = {
            name: {key: sheet.rows for key, sheet in part.sheets.items()}
            for name, part in parts.items()
        }
        return record.to_record(self.contents, with_files=True) | {
            "rows": rows,
            "fingerprint": self.contents.fingerprint,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format_version" not in state:
            self.contents = format1.from_pickle(state)
            return
        self.contents = record.from_record(state)
        self.contents.fingerprint = state["fingerprint"]
        for name, part in self.contents.parts.items():
            for key, described in state["parts"][name]["sheets"].items():
                part.sheets[key] = record.empty_sheet(described)
                part.sheets[key].rows = state["rows"][name][key]

    def __repr__(self) -> str:
        return f"<Sums of {self.events} events, method {self.config.reference.method}>"


def read_sums(path: str) -> Sums:
    """A file of any format; hadd may have put jobs of both into one."""
    with naming(path), RootFile(path) as file, reading("the sums"):
        found = [contents for read in (format1.read, format2.read) if (contents := read(file))]
        if not found:
            raise BadFileError(
                "the file has no sums/. `finish` takes the output of `fill` or of `run`."
            )
        for more in found[1:]:
            found[0].add(more)
        return Sums.holding(found[0])
