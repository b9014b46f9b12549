"""One measure of progress over all passes of an analysis."""

from collections.abc import Callable

from ..config import Config
from ..executors.options import Report
from ..prepare.open_keys import takes_from_the_data

# The time that each kind of pass takes, roughly.
CHECKING = 0.02
SURVEY = 0.25
FILLING = 1.0

_KEYS_WITHOUT_SURVEY = ("reference.",)  # a short look settles these


def surveys_of(config: Config) -> int:
    """Count the passes that are expected before the filling."""
    keys = takes_from_the_data(config)
    return sum(not key.startswith(_KEYS_WITHOUT_SURVEY) for key in keys)


class PassCounter:
    """Turns the progress within each pass into the share of the whole analysis that is done.

    A pass that was not expected slows the share down, and never sets it back.
    """

    def __init__(self, report: Report) -> None:
        self._report = report
        self._done = 0.0
        self._expected = 0.0  # the cost of the passes to come

    def expect(self, config: Config) -> None:
        """Announce all passes for one config."""
        self._expected += SURVEY * surveys_of(config) + FILLING

    def begin(self, label: str, size: int, cost: float) -> Callable[[int], None]:
        """Start a pass of `size` steps, and give the function that is told of those done."""
        if cost != CHECKING:
            self._expected -= cost
        self._expected = max(self._expected, 0.0 if cost == FILLING else FILLING)
        share_of_a_step = (1 - self._done) * cost / (cost + self._expected) / max(size, 1)

        def advance(steps: int) -> None:
            self._done += steps * share_of_a_step
            self._report(label, self._done)

        advance(0)
        return advance
