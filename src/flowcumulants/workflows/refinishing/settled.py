"""The open keys of a new config, settled as they were when the sums were filled."""

import os
from dataclasses import dataclass
from typing import Any

from ...config import Calibration, Config, Flatten, Lookup, map_factors
from ...config.events import Classes
from ...core import choices
from ...notes import Note
from ...prepare.tables import load_lookups
from ...selection.factors import Tables
from .merging import Merging, refusal

_HOW_TO_READ = {"files", "chunk_size"}


def _name_of(path: str) -> str:
    """Sums are often finished in another folder than they were filled in."""
    return os.path.basename(path)


@dataclass
class Filling:
    """The config that some sums were filled with, and the notes on what was chosen for it."""

    config: Config
    notes: list[Note]

    def with_its_input(self, wanted: Config) -> Config:
        """The wanted config, with all that was found in the input or given on the command line."""
        filled = self.config
        given = wanted.to_dict()
        read = {
            key: value for key, value in given.get("input", {}).items() if key not in _HOW_TO_READ
        }
        found: dict[str, Any] = {"rotate": filled.events.rotate}
        if any(note.kind in (choices.AS_MODEL, choices.KNOWN_FORMAT) for note in self.notes):
            found["weight"] = filled.events.weight
        tables = {
            "input": filled.to_dict().get("input", {}) | read,
            "particles": wanted.particles or filled.particles,
            "events": found | given.get("events", {}),
        }
        return Config.load(given | tables)

    def settle(self, wanted: Config, merging: Merging) -> Config:
        """A config without variations, with numbers for its open keys and digests for its files."""
        events = self._events(wanted, merging)
        reference = self._reference(wanted, merging)
        acceptance = {"calibration": self._calibration(wanted.acceptance.calibration)}
        wanted = wanted.replace(events=events, reference=reference, acceptance=acceptance)
        return map_factors(wanted, lambda factors: [*map(self._factor, factors)], self._factor)

    def _events(self, wanted: Config, merging: Merging) -> dict[str, Any]:
        filled = self.config.events
        changes: dict[str, Any] = {}
        if wanted.events.recentre is None or wanted.events.recentre is True:
            changes["recentre"] = (
                filled.recentre if filled.offsets else wanted.events.recentre and []
            )
        centrality = wanted.events.centrality
        if centrality and filled.centrality and centrality.percentiles:
            limits = self.centrality_limits(centrality)
            if (
                not (centrality.at or centrality.at_by_run)
                and centrality.by_run == filled.centrality.by_run
            ):
                changes["centrality"] = centrality.model_copy(update=limits)
        shape = wanted.events.shape
        if shape and shape.percentiles and not (shape.at or shape.at_narrow):
            changes["shape"] = shape.model_copy(update=self.shape_limits(wanted, merging))
        return changes

    def centrality_limits(self, wanted: Classes) -> dict[str, Any]:
        """The filled `at` and `at_by_run`, for the percentiles that are left."""
        filled = self.config.events.centrality
        assert filled is not None
        by_run = filled.at_by_run or {}
        return {
            "at": filled.at and _kept(filled.at, filled, wanted),
            "at_by_run": {run: _kept(at, filled, wanted) for run, at in by_run.items()} or None,
        }

    def shape_limits(self, wanted: Config, merging: Merging) -> dict[str, Any]:
        """The filled `at` and `at_narrow`, for the classes and percentiles that are left."""
        filled = self.config.events.shape
        shape = wanted.events.shape
        assert filled is not None and shape is not None
        key = "events.shape.percentiles"
        if filled.at:
            at = [_kept(each, filled, shape) for each in filled.at]
            return {"at": _one_for_each_class(key, at, wanted, merging)}
        if filled.at_narrow is None:
            return {}
        if wanted.events.narrow != self.config.events.narrow:
            raise refusal("events.narrow", "the shape percentiles were taken in the filled ones.")
        labels = []
        limits = []
        for wanted_class in range(len(wanted.classes)):
            by_label: dict[int, list[float]] = {}
            for source in merging.sources(wanted_class):
                own = zip(filled.at_narrow.labels[source], filled.at_narrow.at[source], strict=True)
                for label, at_label in own:
                    if label in by_label:
                        raise refusal(key, "they were taken in each of the classes to be merged.")
                    by_label[label] = _kept(at_label, filled, shape)
            labels.append(sorted(by_label))
            limits.append([by_label[label] for label in labels[-1]])
        return {"at_narrow": {"narrow": filled.at_narrow.narrow, "labels": labels, "at": limits}}

    def _asked(self, key: str) -> Any:
        """What an open key was before it was settled; None if that is not known."""
        for note in self.notes:
            if note.kind == choices.FROM_THE_DATA:
                return note.values.get("asked", {}).get(key)
        return None

    def _reference(self, wanted: Config, merging: Merging) -> dict[str, Any]:
        filled = self.config.reference
        reference = wanted.reference
        changes: dict[str, Any] = {}
        for key in ("multiplicity", "r0"):
            value = getattr(reference, key)
            is_open = isinstance(value, float) if key == "multiplicity" else isinstance(value, str)
            was_settled = not isinstance(getattr(filled, key), str)
            if is_open and was_settled and self._asked(f"reference.{key}") in (None, value):
                changes[key] = getattr(filled, key)
        if reference.momentum_conservation is True and filled.momentum_conservation:
            changes["momentum_conservation"] = filled.momentum_conservation
        for key, value in changes.items():
            if isinstance(value, list):
                changes[key] = _one_for_each_class(f"reference.{key}", value, wanted, merging)
            elif isinstance(value, dict):
                needed = {"unit", *map(str, reference.harmonics)}
                changes[key] = {name: r0 for name, r0 in value.items() if name in needed}
        return changes

    def _calibration(self, wanted: Any) -> Any:
        filled = self.config.acceptance.calibration
        if wanted == "none" or not isinstance(filled, Calibration):
            return wanted
        file = "" if wanted == "auto" else wanted.file
        return filled if _name_of(file) == _name_of(filled.file) else wanted

    def _factor(self, wanted: Any) -> Any:
        """A histogram is compared by its contents if its file is here, and else by its name."""
        if isinstance(wanted, Lookup) and os.path.exists(wanted.file):
            alone = load_lookups(Config.load({"reference": {"weight": wanted}}), Tables())
            return alone.reference.weight
        if not isinstance(wanted, Lookup | Flatten):
            return wanted
        field = "file" if isinstance(wanted, Lookup) else "flatten"
        for filled in self.config.factors():
            if type(filled) is not type(wanted):
                continue
            as_filled = wanted.model_copy(
                update={field: getattr(filled, field), "digest": filled.digest}
            )  # type: ignore[union-attr]
            has_same_name = _name_of(getattr(filled, field)) == _name_of(getattr(wanted, field))
            if has_same_name and dict(as_filled) == dict(filled):  # type: ignore[arg-type]
                return filled
        return wanted


def _kept(at: list[float], filled: Classes, wanted: Classes) -> list[float]:
    """Of the values at the filled percentiles, those at the wanted ones."""
    return [at[filled.bounds.index(percentile)] for percentile in wanted.bounds]


def _one_for_each_class(key: str, values: list[Any], wanted: Config, merging: Merging) -> list[Any]:
    """From a value for each filled centrality class, one for each wanted class."""
    merged = []
    for wanted_class in range(len(wanted.classes)):
        first, *others = (values[source] for source in merging.sources(wanted_class))
        if any(value != first for value in others):
            raise refusal(key, "the classes to be merged were filled with different values.")
        merged.append(first)
    return merged


def per_class(key: str, filled: Any, wanted: Config, merging: Merging) -> Any:
    """A filled setting as it reads for the wanted classes."""
    return _one_for_each_class(key, filled, wanted, merging) if isinstance(filled, list) else filled
