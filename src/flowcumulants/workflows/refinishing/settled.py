"""The open keys of a new config, settled as they were when the sums were filled."""

import os
from dataclasses import dataclass
from typing import Any

from ...analysis.definition import part_configs
from ...config import Calibration, Config, Flatten, Lookup, map_factors
from ...config.define import FromFile
from ...config.events import Classes, Shape
from ...config.lookups import NamedLookup
from ...core import choices
from ...notes import Note
from ...prepare.named import files_of, read_entry, with_digests
from ...prepare.tables import load_lookup, never_skipped
from ...readers.choosing import both_cuts, with_cut_in_variations
from ...selection.factors import Tables
from .merging import Merging, refusal

_SHAPE_PERCENTILES = "events.shape.percentiles"
_HOW_TO_READ = {"files", "chunk_size"}
"""Keys under [input] that do not change what is measured."""


def _name_of(path: str) -> str:
    """Drop the folder, since sums are often finished in another than they were filled in."""
    return os.path.basename(path)


@dataclass
class Filling:
    """The config that some sums were filled with, and the notes on what was chosen for it."""

    config: Config
    notes: list[Note]

    def with_its_input(self, wanted: Config) -> Config:
        """Add to the wanted config what the filling found in the input or on its command line."""
        filled = self.config
        wanted = with_digests(wanted, self._digest_for)
        given = wanted.to_dict()
        reading = dict(filled.to_dict().get("input", {}))
        for key, value in given.get("input", {}).items():
            if key not in _HOW_TO_READ:
                reading[key] = value
        found: dict[str, Any] = {"rotate": filled.events.rotate}
        if any(note.kind in (choices.AS_MODEL, choices.KNOWN_FORMAT) for note in self.notes):
            found["weight"] = filled.events.weight
        tables = {
            "input": reading,
            "particles": wanted.found_particles or filled.particles,
            "events": found | given.get("events", {}),
        }
        config = Config.load(given | tables)
        format_cut = None
        for note in self.notes:
            if note.kind == choices.FORMAT_CUT:
                format_cut = note.values["cut"]
        if wanted.particles and not wanted.found_particles:
            config = config.replace(particles={"cut": both_cuts(format_cut, wanted.particles.cut)})
        return with_cut_in_variations(config, format_cut) if format_cut else config

    def _digest_for(self, part_name: str, name: str, entry: FromFile) -> str | None:
        """Read a file of [define] if it is here. Otherwise take the filled one of the same name."""
        if os.path.exists(entry.file):
            digest, _ = read_entry(entry, Tables(), "numpy")
            return digest
        parts = part_configs(self.config)
        filled = files_of(parts.get(part_name, self.config)).get(name)
        return filled.digest if filled and _name_of(filled.file) == _name_of(entry.file) else None

    def settle(self, wanted: Config, merging: Merging) -> Config:
        """Give a config without variations numbers for its open keys, and digests for its files."""
        events = self._events(wanted, merging)
        reference = self._reference(wanted, merging)
        acceptance = {"calibration": self._calibration(wanted.acceptance.calibration)}
        wanted = wanted.replace(events=events, reference=reference, acceptance=acceptance)
        return map_factors(wanted, self._factors, self._factor)

    def _events(self, wanted: Config, merging: Merging) -> dict[str, Any]:
        """Give the changes under [events]: the offsets of q(), and the limits at percentiles."""
        filled = self.config.events
        changes: dict[str, Any] = {}
        recentre = wanted.events.recentre
        if recentre is None or recentre is True:
            without_offsets: list[Any] | None = [] if recentre else None
            changes["recentre"] = filled.recentre if filled.offsets else without_offsets
        centrality = wanted.events.centrality
        if centrality and filled.centrality and centrality.percentiles:
            limits = self.centrality_limits(centrality)
            is_open = not (centrality.at or centrality.at_by_run)
            if is_open and centrality.by_run == filled.centrality.by_run:
                changes["centrality"] = centrality.model_copy(update=limits)
        shape = wanted.events.shape
        if shape and shape.percentiles and not (shape.at or shape.at_narrow):
            changes["shape"] = shape.model_copy(update=self.shape_limits(wanted, merging))
        return changes

    def centrality_limits(self, wanted: Classes) -> dict[str, Any]:
        """Give the filled `at` and `at_by_run`, for the percentiles that are left."""
        filled = self.config.events.centrality
        assert filled is not None
        limits: dict[str, Any] = {"at": filled.at, "at_by_run": None}
        if filled.at:
            limits["at"] = _kept(filled.at, filled, wanted)
        if filled.at_by_run:
            by_run = filled.at_by_run.items()
            limits["at_by_run"] = {run: _kept(at, filled, wanted) for run, at in by_run}
        return limits

    def shape_limits(self, wanted: Config, merging: Merging) -> dict[str, Any]:
        """Give the filled `at` and `at_narrow`, for the classes and percentiles that are left."""
        filled = self.config.events.shape
        shape = wanted.events.shape
        assert filled is not None and shape is not None
        if filled.at:
            at = [_kept(of_class, filled, shape) for of_class in filled.at]
            return {"at": _one_for_each_class(_SHAPE_PERCENTILES, at, wanted, merging)}
        if filled.at_narrow is None:
            return {}
        if wanted.events.narrow != self.config.events.narrow:
            raise refusal("events.narrow", "the shape percentiles were taken in the filled ones.")
        labels = []
        limits = []
        for wanted_class in range(len(wanted.classes)):
            by_label = _limits_by_narrow_class(filled, merging.sources(wanted_class))
            in_order = sorted(by_label)
            labels.append(in_order)
            limits.append([_kept(by_label[label], filled, shape) for label in in_order])
        return {"at_narrow": {"narrow": filled.at_narrow.narrow, "labels": labels, "at": limits}}

    def _asked(self, key: str) -> Any:
        """Give what an open key was before it was settled, or None if that is not known."""
        for note in self.notes:
            if note.kind == choices.FROM_THE_DATA:
                return note.values.get("asked", {}).get(key)
        return None

    def _reference(self, wanted: Config, merging: Merging) -> dict[str, Any]:
        """Give the changes under [reference]: the numbers that were taken from the data."""
        filled = self.config.reference
        reference = wanted.reference
        changes: dict[str, Any] = {}
        # A multiplicity is open if it is a fraction, and an r0 if it is a word such as "auto".
        for key, open_type in (("multiplicity", float), ("r0", str)):
            value = getattr(reference, key)
            is_open = isinstance(value, open_type)
            was_settled = not isinstance(getattr(filled, key), str)
            is_as_asked = self._asked(f"reference.{key}") in (None, value)
            if is_open and was_settled and is_as_asked:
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
        """Take the filled calibration, if the wanted one names the same source."""
        filled = self.config.acceptance.calibration
        if wanted == "none" or not isinstance(filled, Calibration):
            return wanted
        file = "" if wanted == "auto" else wanted.file
        return filled if _name_of(file) == _name_of(filled.file) else wanted

    def _factors(self, wanted: list[Any]) -> list[Any]:
        return [self._factor(factor) for factor in wanted]

    def _factor(self, wanted: Any) -> Any:
        """Give a weight or a correction the digest by which it is compared with the filled one.

        That comes from a histogram's file if the file is here. Otherwise it is taken from a filled
        factor that has the same settings, and a file of the same name.
        """
        if isinstance(wanted, NamedLookup):
            return wanted
        if isinstance(wanted, Lookup) and os.path.exists(wanted.file):
            with never_skipped():
                return load_lookup(wanted, Tables())
        if not isinstance(wanted, Lookup | Flatten):
            return wanted
        for filled in self.config.factors():
            if type(filled) is type(wanted) and _is_same_but_for_the_folder(filled, wanted):
                return filled
        return wanted


def _is_same_but_for_the_folder(filled: Any, wanted: Lookup | Flatten) -> bool:
    """Compare two factors of one type, leaving aside their digests and their files' folders."""
    field = "file" if isinstance(wanted, Lookup) else "flatten"
    filled_path = getattr(filled, field)
    if _name_of(filled_path) != _name_of(getattr(wanted, field)):
        return False
    as_filled = wanted.model_copy(update={field: filled_path, "digest": filled.digest})
    return dict(as_filled) == dict(filled)


def _limits_by_narrow_class(filled: Shape, sources: list[int]) -> dict[int, list[float]]:
    """Gather the shape limits of some filled classes, by the label of the narrow class."""
    narrow = filled.at_narrow
    assert narrow is not None
    by_label = {}
    for source in sources:
        for label, at in zip(narrow.labels[source], narrow.at[source], strict=True):
            if label in by_label:
                problem = "they were taken in each of the classes to be merged."
                raise refusal(_SHAPE_PERCENTILES, problem)
            by_label[label] = at
    return by_label


def _kept(at: list[float], filled: Classes, wanted: Classes) -> list[float]:
    """From the values at the filled percentiles, pick those at the wanted ones."""
    return [at[filled.bounds.index(percentile)] for percentile in wanted.bounds]


def _one_for_each_class(key: str, values: list[Any], wanted: Config, merging: Merging) -> list[Any]:
    """From a value for each filled centrality class, give one for each wanted class."""
    merged = []
    for wanted_class in range(len(wanted.classes)):
        first, *others = (values[source] for source in merging.sources(wanted_class))
        if any(value != first for value in others):
            raise refusal(key, "the classes to be merged were filled with different values.")
        merged.append(first)
    return merged


def per_class(key: str, filled: Any, wanted: Config, merging: Merging) -> Any:
    """Give a filled setting as it reads for the wanted classes. A list has a value by class."""
    if isinstance(filled, list):
        return _one_for_each_class(key, filled, wanted, merging)
    return filled
