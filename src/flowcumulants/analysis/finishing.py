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
from ..selection.narrow import has_narrow_classes
from ..sums import Sums
from ..sums.contents import NOMINAL, Contents, Part
from . import systematics
from .definition import definition_of

SKIPPED = warning("skipped", "{count} bad file(s) were skipped whole: {files}.")
UNFINISHED = warning(
    "unfinished",
    "These sums include the checkpoint of an unfinished job, which holds only some of its events: {files}. "
    "Complete the job with --resume, and finish its output instead.",
)
OLDER = remark(
    "older format",
    "Sums of format {formats} are finished as they were then. Narrow classes do not reach named formulas, planes and "
    "mass fits, the 1/N bias of small groups stays, and the classes' width is tested only for V and v'. Fill them "
    "again for all that.",
)
JOINED = remark(
    "joined",
    "Sparse narrow classes were joined to their neighbours: {labels} became {count}.",
)


class Finished(NamedTuple):
    runs: list[int]
    measurements: dict[Key, Measurement]
    jackknives: list[Jackknife]
    notes: list[Note]
    sketches: list[Sketch]


def samples(config: Config, part: Part, notes: Notes, is_older: bool = False) -> Iterator[Sample]:
    """Each class of events. They add their measurements to one dict."""
    declarations, measurements = definition_of(config).declarations, dict[Key, Measurement]()
    sheets = {name: part.sheets.get(name) or declarations.empty_sheet(name) for name in SHEET_KEYS}
    by_class: dict[tuple[str, int], list[tuple[int, ...]]] = defaultdict(list)
    for name, sheet in sheets.items():
        for key in sorted(sheet.rows):
            by_class[name, key[0] * len(config.shapes) + key[1]].append(key)
    runs = sorted({key[2] for key in sheets["groups"].rows}) if config.events.run else []
    for place in range(len(config.event_classes)):
        rows = {}
        for name, sheet in sheets.items():
            keys = by_class[name, place]
            labels = np.array(keys, np.int64).reshape(len(keys), len(sheet.keys))
            table = np.array([sheet.rows[key] for key in keys]).reshape(len(keys), sheet.doubles)
            rows[name] = Rows(sheet, dict(zip(sheet.keys, labels.T, strict=True)), table)
        notes.current_class = (
            class_label(config, place) if config.events.centrality or config.events.shape else None
        )
        partition = partition_of(config, place, rows["groups"], is_older)
        if has_narrow_classes(config.events, place // len(config.shapes)) and partition.count < len(
            partition.labels
        ):
            notes.add(JOINED(count=partition.count, labels=len(partition.labels)))
        yield Sample(config, part, place, rows, runs, measurements, notes, partition, is_older)


def _finish_class(sample: Sample, observables: list[Observable], reviews: list[Any]) -> None:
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


def finish_part(
    config: Config, part: Part, is_older: bool = False, tests_width: bool = False
) -> Finished:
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
            if tests_width and (trial := trial_for(sample)):
                tried = sample.trial(trial.partition, width_test.measurements)
                _finish_class(tried, observables, reviews)
                width_test.compare(sample, tried, trial)
            elif tests_width:
                warn_if_untested(sample)
        too_wide = width_test.note(
            has_classes=bool(config.events.centrality or config.events.shape)
        )
    collected = notes.collected()
    if too_wide:  # it says more than the straight line of cumulants/spread.py
        collected = [too_wide, *(note for note in collected if note.kind.name != WIDE_CLASS.name)]
    return Finished(sample.runs, sample.measurements, jackknives, collected, sketches)


def _on_input(contents: Contents) -> list[Note]:
    notes = []
    if contents.unfinished:
        notes.append(Note(UNFINISHED, {"files": listing(contents.unfinished)}, np.inf))
    if skipped := contents.skipped_files:
        notes.append(SKIPPED(count=len(skipped), files=listing(skipped)))
    if contents.formats:
        notes.append(OLDER(formats=" and ".join(map(str, sorted(contents.formats)))))
    return notes + contents.choices


def finish_sums(sums: Sums) -> Results:
    contents = sums.contents
    is_older = bool(contents.formats)
    nominal = finish_part(contents.config, contents.parts[NOMINAL], is_older, tests_width=True)
    notes = _on_input(contents) + nominal.notes
    for name in contents.config.variations:
        varied = finish_part(
            contents.config.variation(name), contents.parts.get(name, Part()), is_older
        )
        systematics.add_variation(
            name, varied.measurements, varied.jackknives, nominal.measurements, nominal.jackknives
        )
        known = {note.kind for note in notes}  # a variation repeats most of the nominal's
        notes += [
            replace(note, variation=name)
            for note in varied.notes
            if note.is_warning and note.kind not in known
        ]
    if contents.config.variations:
        notes += systematics.add_systematics(contents.config, nominal.measurements, contents.parts)
    notes.sort(key=lambda note: (-note.kind.severity, -note.size))
    return Results(
        sums, nominal.runs, nominal.measurements, nominal.jackknives, notes, nominal.sketches
    )
