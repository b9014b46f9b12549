"""What cannot be done with a pipe, which is read only once, and what to do instead."""

from collections.abc import Iterable

from ..analysis.definition import part_configs
from ..config import Config
from ..errors import FlowError
from ..prepare.open_keys import takes_from_the_data
from ..prepare.recentring import vectors_to_recentre

_OR_A_FILE = (
    "`flowcumulants fill` on a file of sample events suggests such numbers. "
    "Or write all events to a file, which may be compressed."
)
_INSTEAD = {
    "events.centrality.at": "events.centrality.percentiles: give their limits as `at`, or `edges`",
    "events.centrality.at_by_run": "events.centrality.by_run: give the limits as `at_by_run`",
    "events.shape.at": "events.shape.percentiles: give their limits as `at`, or `edges`",
    "events.shape.at_narrow": "events.shape.percentiles: give their limits as `at_narrow`",
    "events.recentre": "events.recentre: set it to false, or give the offsets",
    "reference.momentum_conservation": "reference.momentum_conservation: give its numbers",
    "reference.multiplicity": "reference.multiplicity: give a whole number",
    "reference.r0": 'reference.r0: give a number, or take method = "series"',
    "correction": 'correction = "flatten": write { flatten = "an earlier output" }',
    "acceptance.calibration": 'acceptance.calibration: name an earlier output, or set "none"',
}


def refusal(pipes: Iterable[str], what: str) -> FlowError:
    """Make the error for something that reads its input twice."""
    return FlowError(
        f"{next(iter(pipes))} is a pipe, and can be read only once, so it does not go with {what}. "
        "Write the events to a file, which may be compressed."
    )


def require_one_pass(config: Config, pipes: list[str], is_whole: bool) -> None:
    """Refuse the settings that need an earlier pass, if any of the input is a pipe."""
    if not pipes:
        return
    keys = takes_from_the_data(config)
    if any(vectors_to_recentre(part, is_whole) for part in part_configs(config).values()):
        keys.append("events.recentre")
    if keys:
        lines = "".join(f"\n  {_INSTEAD[key]}." for key in dict.fromkeys(keys))
        raise FlowError(
            f"{pipes[0]} is a pipe, and can be read only once, but these need an earlier pass:"
            f"{lines}\n{_OR_A_FILE}"
        )
