"""The test that two detectors respond equally.

With only two detectors, the resolution of each is taken to be the root of their correlation. That
holds if they are equal, and then the particles correlate as strongly with one as with the other.
"""

from functools import partial

from ...core.columns import Tally
from ...errors import listing
from ...notes import Note, warning
from ..framework.syntax import Assuming, Formula, Member
from .overlap import share_in

UNEQUAL = warning(
    "unequal detectors",
    "{function} with two detectors takes them to respond equally, but the particles correlate "
    "{ratio:.3g} times as strongly with the second of {sets} as with the first. That shifts the "
    "flow by about {shift:+.1%}. Name a third detector, as in {remedy}(…, A(n), B(n), C(n)).",
)

_NEGLIGIBLE_SHIFT = 0.003  # as a share of the flow
_SIMILAR_OVERLAPS = 0.1  # their difference over their sum
_SIMILAR_MULTIPLICITIES = 0.05  # their difference over their sum


def assuming_equal(
    function: str,
    flow: Formula,
    measured: Member | None,
    detectors: list[Member],
    correlations: list[Formula],
) -> Formula:
    """Mark a flow as right only for two equal detectors, so that this is tested.

    Args:
        function: The name by which the formula calls the method, such as "SP".
        flow: The result, which keeps its value.
        measured: The particles of interest, or None if they have a gap from both detectors.
        detectors: The two detectors.
        correlations: Those of the particles with the first detector and with the second.
    """
    first, second = correlations
    return Assuming(flow, first, second, partial(_warning, function, measured, detectors))


def _relative_shift(function: str, ratio: float) -> float:
    """Compute the bias from taking two resolutions in this ratio to be their geometric mean."""
    if function in ("SP", "EP"):  # these hold the particles against the first detector alone
        return ratio**-0.5 - 1
    return (1 + ratio) / (2 * ratio**0.5) - 1


def _warning(
    function: str, measured: Member | None, detectors: list[Member], ratio: float, tally: Tally
) -> Note | None:
    """Warn of the bias, where the second correlation is `ratio` times the first."""
    if measured and _may_be_nonflow(function, measured, detectors, ratio, tally):
        return None
    shift = _relative_shift(function, ratio)
    if abs(shift) < _NEGLIGIBLE_SHIFT:
        return None
    return UNEQUAL(
        ratio=ratio,
        shift=shift,
        function=function,
        remedy=function[:2],  # of its family, only SP or EP takes a third detector
        sets=listing(detector.particles for detector in detectors),
    )


def _may_be_nonflow(
    function: str, measured: Member, detectors: list[Member], ratio: float, tally: Tally
) -> bool:
    """Tell whether the stronger correlation is with the detector that holds more of `measured`."""
    first, second = (share_in(measured, detector, tally) for detector in detectors)
    if first == second or abs(second - first) < _SIMILAR_OVERLAPS * (first + second):
        return False
    if (ratio > 1) != (second > first):
        return False
    # The scalar product of tracks does not depend on their number, but a plane's resolution does.
    if function == "SP":
        return True
    one, other = (tally["subevents", detector.particles, "used"] for detector in detectors)
    return abs(one - other) < _SIMILAR_MULTIPLICITIES * (one + other)
