"""Some classes of the sums, finished as if they were one."""

from typing import Any

from ...analysis.definition import config_of_part
from ...analysis.finishing import Finished, finish_part
from ...config import Config
from ...config.model import Limits
from ...sums.contents import NOMINAL, Contents, Part
from ..refinishing.merging import Merging
from ..refinishing.reshaping import reshaped


def _in_range(table: Any, limits: Limits) -> dict[str, Any]:
    """Give the keys of one class over a range. Finishing needs no limits of its percentiles."""
    changes = dict.fromkeys({"at", "at_by_run", "at_narrow"} & set(type(table).model_fields))
    if limits:
        changes["edges" if table.edges else "percentiles"] = list(limits)
    return changes


def with_one_class(config: Config, centrality: Limits, shape: Limits) -> Config:
    """Make a config with one class for each range that is given. It only serves to finish."""
    events = config.events
    changes: dict[str, Any] = {}
    reference: dict[str, Any] = {}
    if events.shape:
        changes["shape"] = events.shape.model_copy(update=_in_range(events.shape, shape))
    if events.centrality and centrality:
        table = events.centrality
        kept = [table.bounds.index(edge) for edge in centrality]
        limits: dict[str, Any] = {
            "at": table.at and [table.at[index] for index in kept],
            "anchor": None,
        }
        if table.at_by_run:
            by_run = table.at_by_run.items()
            limits["at_by_run"] = {run: [at[index] for index in kept] for run, at in by_run}
        changes["centrality"] = table.model_copy(update=_in_range(table, centrality) | limits)
        for key in ("multiplicity", "momentum_conservation"):
            if isinstance(by_class := getattr(config.reference, key), list):
                reference[key] = [by_class[kept[0]]]
    return config.replace(
        events=changes,
        reference=reference,
        acceptance={"maps": False},
        variations=None,
        histograms=None,
        figures=None,
    )


def finish_merged(
    contents: Contents, part_name: str, centrality: Limits, shape: Limits
) -> Finished:
    """Finish the nominal sums or a variation's, with each given range of classes as one."""
    is_older = bool(contents.formats)
    filled = config_of_part(contents.config, part_name)
    wanted = with_one_class(filled, centrality, shape)
    part = contents.parts.get(part_name, Part())
    part = reshaped(part, filled, wanted, Merging(filled, wanted), is_older)
    return finish_part(wanted, part, is_older, tests_width=part_name == NOMINAL)
