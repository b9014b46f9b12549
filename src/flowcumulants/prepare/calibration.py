"""Calibrating event planes: from an earlier output, or by a survey of the analysis' own.

It takes two steps. The first finds each detector's offset and widths. The second finds how uneven
the planes still are once those are taken out. Both need only a few numbers for each event, so the
first step keeps them, and the input is read a second time only if they would take too much memory.
"""

from dataclasses import dataclass, field

import numpy as np

from ..analysis.definition import config_of_part, definition_of
from ..config import Calibration, Config
from ..core.columns import Chunk
from ..errors import FlowError
from ..files.urls import shown
from ..observables.planes import Calibrations, Planes, calibration_sheets
from ..observables.planes.calibration_sums import add_moments, add_shifts
from ..observables.planes.directions import Directions, FlowVectors, flow_vectors_of
from ..observables.planes.leaves import Plane
from ..selection.factors import Tables
from ..sums.contents import NOMINAL, Contents, Part
from .survey import Ask, Question, Select
from .tables import EarlierOutputs, digest_of, text_as_array

HOW_TO_CALIBRATE_JOBS = (
    "separate jobs cannot each calibrate their own event planes. Give all jobs "
    'acceptance.calibration = "FILE", where FILE is the output of `run` on events of every run. '
    'Or use three rounds of jobs: first with acceptance.calibration = "none", and then twice '
    "with the merged output of the round before."
)

KEPT_BYTES = 2**29
"""The most that the kept flow vectors may take, for all variations together."""

_OWN_PASS = "the pass before"


def _planes(config: Config) -> list[Plane]:
    observables = definition_of(config).observables
    (owner,) = (observable for observable in observables if isinstance(observable, Planes))
    return owner.planes


def _is_calibrated(config: Config) -> bool:
    """Rotated events have flat planes already."""
    settings = config.acceptance
    is_wanted = settings.correct and settings.calibration != "none"
    return is_wanted and not config.events.rotate and bool(_planes(config))


def _file_of(config: Config) -> str:
    calibration = config.acceptance.calibration
    return calibration.file if isinstance(calibration, Calibration) else ""


def needs_own_passes(config: Config) -> bool:
    return _is_calibrated(config) and not _file_of(config)


@dataclass
class _Found:
    """The sums that calibrate, and the events' flow vectors for as long as they fit."""

    room: int  # bytes
    part: Part = field(default_factory=Part)
    kept: list[FlowVectors] = field(default_factory=list)
    size: int = 0  # bytes, also of those that were dropped

    @property
    def has_kept_all(self) -> bool:
        return self.size <= self.room

    def keep(self, batches: list[FlowVectors], size: int) -> None:
        self.size += size
        if self.has_kept_all:
            self.kept += batches
        else:
            self.kept.clear()

    def __iadd__(self, other: "_Found") -> "_Found":
        self.part.add(other.part)
        self.keep(other.kept, other.size)
        return self


@dataclass
class _FirstStep(Question):
    planes: list[Plane]
    room: int

    def empty(self) -> _Found:
        return _Found(self.room)

    def collect(self, chunk: Chunk, select: Select, answer: _Found) -> None:
        selected = select(self.sets, {name for plane in self.planes for name in plane.sets})
        if selected.events:
            self.add(flow_vectors_of(selected, self.planes), answer)

    def add(self, vectors: FlowVectors, answer: _Found) -> None:
        add_moments(vectors, self.config.events, answer.part)
        answer.keep([vectors], vectors.bytes)


@dataclass
class _SecondStep(_FirstStep):
    calibrations: Calibrations  # from the first step

    def add(self, vectors: FlowVectors, answer: _Found) -> None:
        add_shifts(Directions(vectors, self.calibrations), self.planes, answer.part)


def _survey(configs: dict[str, Config], ask: Ask) -> dict[str, Part]:
    """Make the sums of both steps, for each config."""
    room = KEPT_BYTES // max(len(configs), 1)
    first_steps = {name: _FirstStep(each, _planes(each), room) for name, each in configs.items()}
    parts = {}
    to_read_again = {}
    for name, found in ask(first_steps, "calibrating the event planes").items():
        calibrations = Calibrations.of(_OWN_PASS, found.part, by_narrow_class=True)
        second_step = _SecondStep(configs[name], first_steps[name].planes, 0, calibrations)
        shifts = second_step.empty()
        if found.has_kept_all:
            for vectors in found.kept:
                second_step.add(vectors, shifts)
        else:
            to_read_again[name] = second_step
        parts[name] = Part(found.part.sheets | shifts.part.sheets)
    for name, shifts in ask(to_read_again, "flattening the event planes").items():
        parts[name].sheets |= shifts.part.sheets
    return parts


def _cells(config: Config) -> dict[str, object]:
    """Give the settings that divide the events into the cells of a calibration."""
    vertex = config.events.vertex
    return {
        "centrality": config.classes,
        "shape": config.shapes,
        "vertex": vertex.edges if vertex else None,
    }


def _from_file(name: str, config: Config, source: Contents, tables: Tables) -> Config:
    """A variation takes the sums of the file's variation of the same name, if there is one."""
    file = shown(_file_of(config))
    has_own = name in source.config.variations and calibration_sheets(source.parts[name])
    part_name = name if has_own else NOMINAL
    part = source.parts[part_name]
    earlier = config_of_part(source.config, part_name)
    if not calibration_sheets(part):
        raise FlowError(
            f"acceptance.calibration: {file} holds no event planes. It must come from the same "
            "formulas."
        )
    own_cells = _cells(config)
    for key, theirs in _cells(earlier).items():
        if theirs != own_cells[key]:
            raise FlowError(
                f"acceptance.calibration: {file} was made with events.{key} as {theirs}. "
                "Use the same."
            )
    has_same_narrow_classes = earlier.events.narrow == config.events.narrow
    return _loaded(config, file, part, has_same_narrow_classes, tables)


def _loaded(config: Config, file: str, part: Part, by_narrow_class: bool, tables: Tables) -> Config:
    """Add a calibration to the tables, and return the config with its digest."""
    sheets = calibration_sheets(part)
    arrays = []
    for name, sheet in sheets.items():
        for key, row in sorted(sheet.rows.items()):
            # Single precision hides the rounding that depends on the order in which jobs add.
            arrays += [text_as_array(name), np.array(key), row.astype(np.float32)]
    digest = digest_of(arrays)
    if not by_narrow_class and any(sheet.keys[-1] == "narrow" for sheet in sheets.values()):
        digest += "-whole"
    tables.calibrations[digest] = Calibrations.of(file or _OWN_PASS, part, by_narrow_class)
    return config.replace(acceptance={"calibration": Calibration(file=file, digest=digest)})


def load_calibrations(
    configs: dict[str, Config], tables: Tables, outputs: EarlierOutputs, ask: Ask
) -> dict[str, Config]:
    """Add the configs' calibrations to the tables, and return the configs with their digests."""
    surveyed = {name: config for name, config in configs.items() if needs_own_passes(config)}
    parts = _survey(surveyed, ask)
    loaded = {}
    for name, config in configs.items():
        if name in parts:
            config = _loaded(config, "", parts[name], True, tables)
        elif _is_calibrated(config):
            config = _from_file(name, config, outputs[_file_of(config)], tables)
        elif isinstance(config.acceptance.calibration, Calibration):
            config = config.replace(acceptance={"calibration": "none"})
        loaded[name] = config
    return loaded
