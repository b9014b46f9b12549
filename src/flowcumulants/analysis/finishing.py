"""From sums to results: everything that is not linear in the events happens here, once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..config import Config
from ..errors import listing
from ..math.jackknife import Jackknife
from ..notes import Note, Notes, remark, warning
from ..observables.formulas.outer import is_part
from ..observables.framework.base import SHEET_KEYS, Observable
from ..observables.framework.findings import Components, Exchange, Findings
from ..observables.framework.groups import Rows
from ..observables.framework.narrow import partition_of
from ..observables.framework.sample import Sample
from ..observables.framework.width import WIDE_CLASS, WidthTest, trial_for, warn_if_untested
from ..results import Results
from ..results.labels import class_label
from ..results.measurement import Key, Measurement
from ..results.sketch import Sketch
from ..sums import Sums
from ..sums.blocks import Sheet
from ..sums.contents import NOMINAL, Contents, Part
from . import systematics
from .definition import definition_of
from .positions import add_positions

SKIPPED = warning("skipped", "{count} bad file(s) were skipped whole: {files}.")
UNFINISHED = warning(
    "unfinished",
    "These sums include the checkpoint of an unfinished job, which holds only some of its events: "
    "{files}. Complete the job with --resume, and finish its output instead.",
)
OLDER = remark(
    "older format",
    "Sums of format {formats} are finished as they were then. Narrow classes do not reach named "
    "formulas, planes and mass fits, the 1/N bias of small groups stays, and the classes' width is "
    "tested only for V and v'. Fill them again for all that.",
)
JOINED = remark(
    "joined",
    "Sparse narrow classes were joined to their neighbours: {labels} became {count}.",
)


class Finished(NamedTuple):
    """The results of one part of the sums: the nominal one, or a variation's."""

    runs: list[int]
    measurements: dict[Key, Measurement]
    jackknives: list[Jackknife]  # one for each class of events
    notes: list[Note]
    sketches: list[Sketch]


def _has_classes(config: Config) -> bool:
    return bool(config.events.centrality or config.events.shape)


def _labels_by_class(sheet: Sheet, config: Config) -> dict[int, list[tuple[int, ...]]]:
    """Sort the labels of a sheet's rows into the config's `event_classes`."""
    by_class = defaultdict(list)
    for labels in sorted(sheet.rows):
        centrality, shape = labels[:2]
        by_class[centrality * len(config.shapes) + shape].append(labels)
    return by_class


def _rows(sheet: Sheet, chosen: list[tuple[int, ...]]) -> Rows:
    """Copy the rows with the `chosen` labels into one table."""
    labels = np.array(chosen, np.int64).reshape(len(chosen), len(sheet.keys))
    table = np.array([sheet.rows[key] for key in chosen]).reshape(len(chosen), sheet.doubles)
    return Rows(sheet, dict(zip(sheet.keys, labels.T, strict=True)), table)


def samples(config: Config, part: Part, notes: Notes, is_older: bool = False) -> Iterator[Sample]:
    """Give each class of events in turn. They all add their measurements to one dict."""
    declarations = definition_of(config).declarations
    sheets = {name: part.sheets.get(name) or declarations.empty_sheet(name) for name in SHEET_KEYS}
    by_class = {name: _labels_by_class(sheet, config) for name, sheet in sheets.items()}
    runs = []
    if config.events.run and not config.acceptance.pool:
        column = sheets["groups"].keys.index("run")
        runs = sorted({labels[column] for labels in sheets["groups"].rows})

    measurements: dict[Key, Measurement] = {}
    for index in range(len(config.event_classes)):
        rows = {name: _rows(sheet, by_class[name][index]) for name, sheet in sheets.items()}
        notes.current_class = class_label(config, index) if _has_classes(config) else None
        finest = rows["cells" if "cells" in declarations.blocks else "groups"]
        partition = partition_of(config, index, finest, is_older)
        sample = Sample(config, part, index, rows, runs, measurements, notes, partition, is_older)
        if sample.has_narrow_classes and partition.count < len(partition.labels):
            notes.add(JOINED(count=partition.count, labels=len(partition.labels)))
        yield sample


def _finish_class(sample: Sample, observables: list[Observable], reviews: list[Any]) -> None:
    """Let all observables prepare, then finish, and then conclude one class of events."""
    components: dict[str, Components] = {}
    for observable in observables:
        components.update(observable.prepare(sample))
    sample.set_components(components)
    sample.exchange = Exchange(kind for observable in observables for kind in observable.gives)
    for observable, review in zip(observables, reviews, strict=True):
        findings = observable.finish(sample, review) or Findings()
        sample.exchange.receive(type(observable).__name__, observable.gives, findings)
    if sample.events and not sample.is_trial:
        for observable in observables:
            observable.conclude(sample)
    # These refer back to the sample, and would keep its arrays alive.
    sample.exchange.forget_evaluators()
    sample.set_components({})


def _test_width(
    sample: Sample, test: WidthTest, observables: list[Observable], reviews: list[Any]
) -> None:
    """Finish a class a second time in other narrow classes, and compare the two."""
    trial = trial_for(sample)
    if trial is None:
        warn_if_untested(sample)
        return
    tried = sample.trial(trial.partition, test.measurements)
    _finish_class(tried, observables, reviews)
    test.compare(sample, tried, trial)


def finish_part(
    config: Config, part: Part, is_older: bool = False, tests_width: bool = False
) -> Finished:
    """Finish all classes of one part of the sums.

    Args:
        config: The nominal config, or the variation's.
        part: Its sums.
        is_older: Whether some of the sums have format 1 or 2.
        tests_width: Whether to test the width of the classes, which doubles the work.
    """
    observables = definition_of(config).finishing_order
    notes = Notes()
    jackknives = []
    sketches = []
    width_test = WidthTest()
    with np.errstate(all="ignore"):  # NaN stands for undefined throughout
        reviews = [observable.review(part, notes) for observable in observables]
        for sample in samples(config, part, notes, is_older):
            jackknives.append(sample.jackknife)
            _finish_class(sample, observables, reviews)
            sketches += sample.sketches
            if tests_width:
                _test_width(sample, width_test, observables, reviews)
        add_positions(config, part, sample.measurements)
        too_wide = width_test.note(_has_classes(config))
    collected = notes.collected()
    if too_wide:  # it says more than the straight line of cumulants/spread.py
        others = [note for note in collected if note.kind.name != WIDE_CLASS.name]
        collected = [too_wide, *others]
    return Finished(sample.runs, sample.measurements, jackknives, collected, sketches)


def _notes_on_input(contents: Contents) -> list[Note]:
    notes = []
    if contents.unfinished:
        notes.append(Note(UNFINISHED, {"files": listing(contents.unfinished)}, np.inf))
    skipped = contents.skipped_files
    if skipped:
        notes.append(SKIPPED(count=len(skipped), files=listing(skipped)))
    if contents.formats:
        formats = " and ".join(str(number) for number in sorted(contents.formats))
        notes.append(OLDER(formats=formats))
    return notes + contents.choices


def finish_sums(sums: Sums) -> Results:
    """Finish the nominal sums and each variation's, and list the gravest notes first.

    Outer formulas and fits are left to `workflows.outer`.
    """
    contents = sums.contents
    config = contents.config
    is_older = bool(contents.formats)
    nominal = finish_part(config, contents.parts[NOMINAL], is_older, tests_width=True)
    notes = _notes_on_input(contents) + nominal.notes
    for name in config.variations:
        varied = finish_part(config.variation(name), contents.parts.get(name, Part()), is_older)
        systematics.add_variation(
            name, varied.measurements, varied.jackknives, nominal.measurements, nominal.jackknives
        )
        known = {note.kind for note in notes}  # a variation repeats most of the nominal's
        for note in varied.notes:
            if note.is_warning and note.kind not in known:
                notes.append(replace(note, variation=name))
    measurements = {key: one for key, one in nominal.measurements.items() if not is_part(key.name)}
    if config.variations:
        jackknives = nominal.jackknives
        notes += systematics.add_systematics(config, config.variations, measurements, jackknives)
        notes += systematics.notes_on_variations(config, measurements, contents.parts)
    notes.sort(key=lambda note: (-note.kind.severity, -note.size))
    results = Results(sums, nominal.runs, measurements, nominal.jackknives, notes, nominal.sketches)
    results.formula_parts = {
        key: one for key, one in nominal.measurements.items() if is_part(key.name)
    }
    return results
