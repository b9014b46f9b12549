"""Everything that is kept of the events, in a form that adds."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import boost_histogram as bh
import numpy as np

from .config import Config
from .errors import FlowError
from .hints import Array
from .layout import Layout, check_size
from .ledger import Ledger


class Group(NamedTuple):
    """Events whose generating functions are averaged together."""

    centrality: int
    run: int
    narrow: int


class MapKey(NamedTuple):
    """`particles` is "reference" or a selection's name. Species 0 is "not told apart"."""

    particles: str
    run: int
    species: int


def empty_map(config: Config) -> bh.Histogram:
    settings = config.acceptance
    return bh.Histogram(
        bh.axis.Regular(settings.phi_bins, -np.pi, np.pi, underflow=False, overflow=False),
        bh.axis.Regular(settings.pt.bins, settings.pt.start, settings.pt.stop),
        bh.axis.Regular(settings.y.bins, settings.y.start, settings.y.stop),
    )


class Sums:
    """The outcome of `fill`. Add sums with `+`, and turn them into results with `finish`."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._rows: dict[tuple[Group, int], Array] = {}  # by group and subsample
        self._maps: dict[MapKey, bh.Histogram] = {}
        self._tally: Counter[str] = Counter()
        self._ledger = Ledger()
        self._skipped: dict[str, str] = {}  # bad files, and why
        self._choices: list[str] = []  # what was chosen where the config was silent; may start with "Warning: "

    @property
    def events(self) -> int:
        """The number of events used."""
        return self._tally["events/used"]

    @property
    def account(self) -> dict[str, Any]:
        """How many events and particles were read and used, and why the others were left out."""

        def under(prefix: str) -> dict[str, int]:
            items = sorted(self._tally.items())
            return {key.removeprefix(prefix): n for key, n in items if key.startswith(prefix) and n}

        def section(name: str, *stages: str) -> dict[str, Any]:
            counts = {stage: self._tally[f"{name}/{stage}"] for stage in stages}
            return {**counts, "left_out": under(f"{name}/left out/")}

        stages = ("read", "selected", "used")
        return {
            "events": section("events", "read", "used"),
            "particles": section("particles", *stages),
            "selections": {
                name: section(f"selections/{name}", *stages) | {"outside_bins": under(f"selections/{name}/outside/")}
                for name in self.config.differential
            },
        }

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.config)

    def write(self, path: str | PathLike[str]) -> None:
        """Write a ROOT file that `finish` and `hadd` take."""
        from .io.sums_file import write_sums

        write_sums(self, path)

    def __iadd__(self, other: "Sums") -> "Sums":
        if not isinstance(other, Sums):
            return NotImplemented
        if other.config is not self.config:
            require_same(self.config, other.config)
        arriving = list(other._ledger)
        for entries in arriving:
            self._ledger.refuse_repeat(entries)
        check_size(_bytes(self._rows, other._rows) + _bytes(self._maps, other._maps))
        for entries in arriving:
            self._ledger.add(entries)
        _merge(self._rows, other._rows)
        _merge(self._maps, other._maps)
        self._tally.update(other._tally)
        self._skipped.update(other._skipped)
        self._choices += [choice for choice in other._choices if choice not in self._choices]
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
        return {key: value for key, value in vars(self).items() if key != "_layout"}

    def __repr__(self) -> str:
        return f"<Sums of {self.events} events, method {self.config.reference.method}>"


def _merge(total: dict[Any, Any], more: dict[Any, Any]) -> None:
    for key, value in more.items():
        if key in total:
            total[key] += value
        else:
            total[key] = value.copy()


def _bytes(total: dict[Any, Any], more: dict[Any, Any]) -> int:
    count = len(total) + sum(key not in total for key in more)
    return count * np.asarray(next(iter((total or more).values()))).nbytes if count else 0


def _settings(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting that shapes the sums. A histogram counts by its contents, not by its path."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        yield key, value
        return
    for name, each in value.items():
        ignored = (
            name in ("files", "chunk_size") if key == "input" else name in ("file", "flatten") and "digest" in value
        )
        if not ignored:
            yield from _settings(each, f"{key}.{name}" if key else str(name))


def settings(config: Config) -> dict[str, Any]:
    return dict(_settings(config.to_dict(defaults=True)))


def require_same(first: Config, second: Config) -> None:
    one, other = settings(first), settings(second)
    keys = [key for key in {**one, **other} if one.get(key) != other.get(key)]
    if not keys:
        return
    shown = "; ".join(
        f"{key} is {one.get(key, 'unset')!r} in one and {other.get(key, 'unset')!r} in the other" for key in keys[:5]
    )
    from_data = any(key.startswith(("reference.r0", "reference.multiplicity")) for key in keys)
    advice = " Sums that are made separately need these as the same numbers in the config." if from_data else ""
    raise FlowError(f"sums from different configs cannot be added: {shown}.{advice}")
