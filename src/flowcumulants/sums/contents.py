"""What sums consist of, and how they add."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ..config import Config
from ..config.compare import Difference, common, refusal_to_add
from ..core.choices import UNLIKE_FINISHING
from ..core.columns import Tally
from ..errors import FlowError, listing
from ..notes import Note
from .blocks import Block, Sheet, check_size
from .ledger import InputLedger, Skipped

NOMINAL = ""
"""The name of the part that is no variation."""

COMMON_FORMULAS = "Give `finish` a config with the formulas that all had."


class UnlikeFormulasError(FlowError):
    """Two sums differ only in formulas that asked for different blocks."""


@dataclass
class Part:
    """The sums of the nominal analysis, or of one variation.

    Attributes:
        sheets: The arrays of sums, by name.
        tally: Counts of events and particles, by paths such as ("events", "used").
    """

    sheets: dict[str, Sheet] = field(default_factory=dict)
    tally: Tally = field(default_factory=Counter)

    def add(self, other: "Part") -> None:
        self.tally.update(other.tally)
        for name, sheet in other.sheets.items():
            self.sheets.setdefault(name, Sheet(sheet.keys, sheet.blocks)).add(sheet)

    @property
    def declared(self) -> set[Block]:
        """The blocks that results are made from, as opposed to warnings and maps."""
        sheets = (sheet for sheet in self.sheets.values() if "subsample" in sheet.keys)
        return {block for sheet in sheets for block in sheet.blocks}

    @property
    def sheet_by_run(self) -> Sheet:
        """The sheet that counts each run's events, also where acceptance.pool has merged them."""
        return self.sheets.get("runs") or self.sheets["groups"]

    def total(self, name: str) -> float:
        """Sum a block of one number over all events."""
        if "groups" not in self.sheets:
            return 0.0
        _, values = self.sheets["groups"].column(name)
        return float(values.sum())

    def counts_under(self, *path: str) -> dict[tuple[str, ...], int]:
        """Return the counts whose paths start with `path`, by the rest of their paths."""
        counts = {}
        for key, count in sorted(self.tally.items()):
            if key[: len(path)] == path:
                counts[key[len(path) :]] = count
        return counts

    def account(self, config: Config) -> dict[str, Any]:
        """Report how many events and particles were read and used, and why others were not."""
        selections = {}
        for name in config.differential:
            selections[name] = self._section("selections", name)
            selections[name]["outside_bins"] = self._reasons("selections", name, "outside")
        account = {
            "events": self._section("events", stages=("read", "used")),
            "particles": self._section("particles"),
            "selections": selections,
        }
        if config.subevents:
            account["subevents"] = {
                name: self._section("subevents", name) for name in config.subevents
            }
        return account

    def _section(
        self, *path: str, stages: tuple[str, ...] = ("read", "selected", "used")
    ) -> dict[str, Any]:
        section: dict[str, Any] = {stage: self.tally[(*path, stage)] for stage in stages}
        section["left_out"] = self._reasons(*path, "left out")
        return section

    def _reasons(self, *path: str) -> dict[str, int]:
        counts = self.counts_under(*path)
        return {reason: count for (reason,), count in counts.items() if count}


@dataclass
class Contents:
    """All that a `Sums` holds: its parts by variation, and the record of what went into them."""

    config: Config
    parts: dict[str, Part] = field(default_factory=lambda: {NOMINAL: Part()})
    ledger: InputLedger = field(default_factory=InputLedger)
    skipped: list[Skipped] = field(default_factory=list)
    choices: list[Note] = field(default_factory=list)  # what was chosen where the config was silent
    unfinished: list[str] = field(default_factory=list)  # the checkpoints that went in
    formats: set[int] = field(default_factory=set)  # the older formats whose sums went in
    fingerprint: int = 0  # of the events used, for those from memory
    is_summary: bool = False  # whether it is only what stored results keep of their sums
    # With [datasets], the sums of each that has been read. The parts here are then empty.
    datasets: dict[str, "Contents"] = field(default_factory=dict)

    @property
    def nominal(self) -> Part:
        return self.parts[NOMINAL]

    @property
    def bytes(self) -> int:
        """The size of all rows."""
        sheets = [sheet for part in self.parts.values() for sheet in part.sheets.values()]
        return sum(sheet.bytes for sheet in sheets) + sum(
            one.bytes for one in self.datasets.values()
        )

    @property
    def each(self) -> list["Contents"]:
        """The contents that hold events: those of the data sets, or else these."""
        return list(self.datasets.values()) if self.config.datasets else [self]

    def require_whole(self) -> None:
        if self.is_summary:
            raise FlowError(
                "this needs the sums, and results that were written with --no-sums have none. "
                "Use the files that they were finished from."
            )

    def add(self, other: "Contents") -> None:
        """Add other sums to these. If that is refused, these stay as they were."""
        self.require_whole()
        other.require_whole()
        if not (self.config.datasets or other.config.datasets):
            self._add(other, *self._require_addable(other))
            return
        for table in ("datasets", "variations"):
            names = [list(getattr(one.config, table)) for one in (self, other)]
            if set(names[0]) != set(names[1]):
                raise refusal_to_add([Difference((table,), names[0], names[1], False)])
        totals = {
            name: self.datasets.get(name) or Contents(more.config)
            for name, more in other.datasets.items()
        }
        agreed = {
            name: totals[name]._require_addable(more) for name, more in other.datasets.items()
        }
        for name, more in other.datasets.items():
            totals[name]._add(more, *agreed[name])
        self.datasets |= totals

    def _require_addable(self, other: "Contents") -> tuple[Config, list[Difference]]:
        """Give the total's config, and the keys that only finish the sums and differ."""
        config, finishing_keys = common(self.config, other.config)
        self._require_the_same_blocks(other, finishing_keys)
        for entries in other.ledger:
            self.ledger.refuse_repeat(entries)
        self._require_sheets_that_add(other)
        return config, finishing_keys

    def _add(self, other: "Contents", config: Config, finishing_keys: list[Difference]) -> None:
        self.config = config
        for entries in list(other.ledger):
            self.ledger.add(entries)
        for name, part in other.parts.items():
            self.parts.setdefault(name, Part()).add(part)
        self.skipped += other.skipped
        self._add_choices(other.choices, finishing_keys)
        self.unfinished += other.unfinished
        self.formats |= other.formats
        self.fingerprint = (self.fingerprint + other.fingerprint) % 2**64

    def _add_choices(self, choices: list[Note], finishing_keys: list[Difference]) -> None:
        self.choices += [choice for choice in choices if choice not in self.choices]
        is_noted = any(note.kind == UNLIKE_FINISHING for note in self.choices)
        if finishing_keys and not is_noted:
            keys = listing(difference.key for difference in finishing_keys)
            self.choices.append(UNLIKE_FINISHING(keys=keys))

    def _require_sheets_that_add(self, other: "Contents") -> None:
        """Refuse blocks of unlike shapes, and a total that would be too large."""
        size = 0
        for name, part in other.parts.items():
            own_sheets = self.parts.get(name, Part()).sheets
            for key, sheet in part.sheets.items():
                own = own_sheets.get(key, sheet)
                own.require_alike(sheet)
                size += own.bytes_with(sheet)
        check_size(size)

    def _require_the_same_blocks(self, other: "Contents", differing: list[Difference]) -> None:
        """Refuse sums whose formulas differ so much that they asked for different blocks."""
        culprits = [key for key in differing if {"observables", "fits", "combine"} & set(key.path)]
        if not culprits:
            return
        for name, part in other.parts.items():
            own = self.parts.get(name, Part())
            have_events = "groups" in own.sheets and "groups" in part.sheets
            if have_events and own.declared != part.declared:
                raise UnlikeFormulasError(f"{refusal_to_add(culprits)} {COMMON_FORMULAS}")

    @property
    def skipped_files(self) -> dict[str, str]:
        """The bad files that no job has read, each with the reason."""
        missing = [file for one in self.each for file in one.ledger.still_missing(one.skipped)]
        return {file.name: file.reason for file in missing}
