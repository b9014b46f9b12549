"""Calibrating event planes: from an earlier output, or by two passes of the analysis' own."""

from collections.abc import Callable

import numpy as np

from ..analysis.definition import definition_of
from ..config import Calibration, Config
from ..errors import FlowError
from ..files.urls import shown
from ..observables.planes import Calibrations, Planes, calibration_sheets
from ..selection.factors import Tables
from ..sums.contents import Contents
from ..sums.sums import read_sums
from .tables import digest_of, never_skipped

HOW_TO_CALIBRATE_JOBS = (
    "separate jobs cannot each calibrate their own event planes. Give all jobs acceptance.calibration = "
    '"FILE", where FILE is the output of `run` on events of every run. Or use three rounds of jobs: first with '
    'acceptance.calibration = "none", and then twice with the merged output of the round before.'
)

FillApart = Callable[[dict[str, Config], str], dict[str, Contents]]


def _is_calibrated(config: Config) -> bool:
    """Rotated events have flat planes already."""
    has_planes = any(
        isinstance(each, Planes) and each.planes for each in definition_of(config).observables
    )
    settings = config.acceptance
    return (
        has_planes
        and settings.correct
        and settings.calibration != "none"
        and not config.events.rotate
    )


def needs_own_passes(config: Config) -> bool:
    return _is_calibrated(config) and not getattr(config.acceptance.calibration, "file", "")


def _cells(config: Config) -> dict[str, object]:
    events = config.events
    return {
        "centrality": config.classes,
        "shape": config.shapes,
        "vertex": events.vertex and events.vertex.edges,
    }


def _calibrated(config: Config, file: str, source: Contents, tables: Tables) -> Config:
    sheets = calibration_sheets(source.nominal)
    if file and not sheets:
        raise FlowError(
            f"acceptance.calibration: {file} holds no event planes. It must come from the same formulas."
        )
    for key, own in _cells(config).items():
        if own != (theirs := _cells(source.config)[key]):
            raise FlowError(
                f"acceptance.calibration: {file} was made with events.{key} as {theirs}. Use the same."
            )
    # Single precision hides the rounding that depends on the order in which jobs were added.
    digest = digest_of(
        array
        for name, sheet in sheets.items()
        for key, row in sorted(sheet.rows.items())
        for array in (np.frombuffer(name.encode(), np.uint8), np.array(key), row.astype(np.float32))
    )
    same_narrow_classes = source.config.events.narrow == config.events.narrow
    if not same_narrow_classes and any(sheet.keys[-1] == "narrow" for sheet in sheets.values()):
        digest += "-whole"
    tables.calibrations[digest] = Calibrations.of(
        file or "the pass before", source.nominal, same_narrow_classes
    )
    return config.replace(acceptance={"calibration": Calibration(file=file, digest=digest)})


def load_calibrations(
    configs: dict[str, Config], tables: Tables, fill_apart: FillApart
) -> dict[str, Config]:
    """Add the configs' calibrations to the tables. Returns the configs with their digests."""
    configs = dict(configs)
    passes = {
        name: each.replace(
            acceptance={"calibration": Calibration(digest="none"), "correct": False, "maps": False}
        )
        for name, each in configs.items()
        if needs_own_passes(each)
    }
    for label in ("recentring the event planes", "flattening the event planes"):
        sources = fill_apart(passes, label)
        passes = {
            name: _calibrated(each, "", sources[name], tables) for name, each in passes.items()
        }
    for name, each in configs.items():
        if name in passes:
            configs[name] = each.replace(
                acceptance={"calibration": passes[name].acceptance.calibration}
            )
        elif _is_calibrated(each):
            with never_skipped():
                file = each.acceptance.calibration.file
                configs[name] = _calibrated(each, shown(file), read_sums(file).contents, tables)
        elif isinstance(each.acceptance.calibration, Calibration):
            configs[name] = each.replace(acceptance={"calibration": "none"})
    return configs
