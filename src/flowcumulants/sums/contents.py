"""What sums consist of, and how they add."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ..config import Config
from ..config.compare import Difference, common, refusal_to_add
from ..core.choices import UNLIKE_FINISHING
from ..core.columns import Tally
from ..errors import listing
from ..notes import Note
from .blocks import Block, Sheet, check_size
from .ledger import Ledger, Skipped

NOMINAL = ""


@dataclass
class Part:
    """The sums of the nominal analysis, or of one variation."""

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

    def total(self, name: str) -> float:
        """A block of one number, over all events."""
        return (
            float(self.sheets["groups"].column(name)[1].sum()) if "groups" in self.sheets else 0.0
        )

    def counts_under(self, *path: str) -> dict[tuple[str, ...], int]:
        """The counts whose paths start so, by the rest of their paths."""
        return {
            key[len(path) :]: count
            for key, count in sorted(self.tally.items())
            if key[: len(path)] == path
        }

    def account(self, config: Config) -> dict[str, Any]:
        def under(*path: str) -> dict[str, int]:
            return {name: count for (name,), count in self.counts_under(*path).items() if count}

        def section(
            *path: str, stages: tuple[str, ...] = ("read", "selected", "used")
        ) -> dict[str, Any]:
            return {stage: self.tally[(*path, stage)] for stage in stages} | {
                "left_out": under(*path, "left out")
            }

        account = {
            "events": section("events", stages=("read", "used")),
            "particles": section("particles"),
            "selections": {
                name: section("selections", name)
                | {"outside_bins": under("selections", name, "outside")}
                for name in config.differential
            },
        }
        if config.subevents:
            account["subevents"] = {name: section("subevents", name) for name in config.subevents}
        return account


@dataclass
class Contents:
    config: Config
    parts: dict[str, Part] = field(default_factory=lambda: {NOMINAL: Part()})
    ledger: Ledger = field(default_factory=Ledger)
    skipped: list[Skipped] = field(default_factory=list)
    choices: list[Note] = field(default_factory=list)  # what was chosen where the config was silent
    unfinished: list[str] = field(default_factory=list)  # the checkpoints that went in
    formats: set[int] = field(default_factory=set)  # the older formats whose sums went in
    fingerprint: int = 0  # of the events used, for those from memory

    @property
    def nominal(self) -> Part:
        return self.parts[NOMINAL]

    def add(self, other: "Contents") -> None:
        """All that can be refused comes first, so that a refusal leaves these sums as they were."""
        config, finishing_keys = common(self.config, other.config)
        self._require_the_same_blocks(other, finishing_keys)
        arriving = list(other.ledger)
        for entries in arriving:
            self.ledger.refuse_repeat(entries)
        size = 0
        for name, part in other.parts.items():
            own = self.parts.get(name, Part()).sheets
            for key, sheet in part.sheets.items():
                own.get(key, sheet).require_alike(sheet)
                size += own.get(key, sheet).bytes_with(sheet)
        check_size(size)

        self.config = config
        for entries in arriving:
            self.ledger.add(entries)
        for name, part in other.parts.items():
            self.parts.setdefault(name, Part()).add(part)
        self.skipped += other.skipped
        self.choices += [choice for choice in other.choices if choice not in self.choices]
        keys = [each.key for each in finishing_keys]
        if keys and not any(note.kind == UNLIKE_FINISHING for note in self.choices):
            self.choices.append(UNLIKE_FINISHING(keys=listing(keys)))
        self.unfinished += other.unfinished
        self.formats |= other.formats
        self.fingerprint = (self.fingerprint + other.fingerprint) % 2**64

    def _require_the_same_blocks(self, other: "Contents", differing: list[Difference]) -> None:
        """Formulas only finish the sums as long as they need the same ones."""
        asking = [each for each in differing if {"observables", "combine"} & set(each.path)]
        for name, part in other.parts.items() if asking else ():
            own = self.parts.get(name, Part())
            if "groups" in own.sheets and "groups" in part.sheets and own.declared != part.declared:
                raise refusal_to_add(asking)

    @property
    def skipped_files(self) -> dict[str, str]:
        """Bad files that no job has read, and why."""
        return {each.name: each.reason for each in self.ledger.still_missing(self.skipped)}
