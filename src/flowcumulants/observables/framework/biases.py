"""Judging the measured bias of a result: whether it matters, and whether chance could feign it."""

from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...math.jackknife import Jackknife

_FALSE_ALARMS = 0.002  # the chance of one, for all results and classes together
_SIGMAS_TO_BE_NAMED = 2.0  # once one result has shown that there is a bias
_SIGMAS_BEYOND_DOUBT = 6  # above this, bins are ranked by the size of their bias alone
_ROUNDING = 1e-11
_NOISY_BIAS = 0.2  # in the result's errors; a bias with a smaller error cannot reach 1 by chance


class Bias(NamedTuple):
    """The bias of one result, in its worst bin."""

    name: str
    value: float
    bias: float
    size: float  # in units of the result's error
    significance: float  # in units of the bias's own error
    freedom: float  # the degrees of freedom of that error
    comparisons: int  # the bins in which noise could feign a bias

    @property
    def amount(self) -> str:
        """The bias as text: in percent of the true value, unless it is of that value's size."""
        truth = self.value - self.bias
        if abs(self.bias) < 0.5 * abs(truth):
            return f"{self.bias / truth:+.1%}"
        return f"{self.bias:+.2g}"


def _degrees_of_freedom(replicas: Array, errors: Jackknife) -> float:
    """Estimate those of a jackknife error, from replicas (replica,), after Satterthwaite.

    An error that rests on a few subsamples, as in a sparse bin, has few.
    """
    filled = replicas[1:][errors.filled]
    squares = (filled - filled.mean()) ** 2
    return min(len(filled) - 1, 3 * squares.sum() ** 2 / (squares**2).sum())


def bias_of(
    name: str, x: Array, bias: Array, usable: Array, errors: Jackknife, tolerance: float = 0.0
) -> Bias:
    """Find the bin in which a result's bias is worst.

    Args:
        name: The result's name.
        x: The result, as (replica, bin).
        bias: Its bias, likewise.
        usable: The bins to look at, as (bin,).
        errors: The jackknife of the class.
        tolerance: The share of the value that a bias may have without counting.
    """
    error = errors.error(x)
    own_error = errors.error(bias)
    magnitude = np.abs(bias[0])
    is_exact = error <= _ROUNDING * np.abs(x[0])  # as a quantity over itself is
    usable = usable & ~is_exact & (own_error > 0)
    sizes = np.where(usable, magnitude / error, 0.0)
    matters = (sizes >= 1) & (magnitude > tolerance * np.abs(x[0]))
    significances = np.where(matters, magnitude / own_error, 0.0)
    ranks = np.minimum(significances, _SIGMAS_BEYOND_DOUBT) * sizes
    worst = int(ranks.argmax())
    is_noisy = usable & (own_error > _NOISY_BIAS * error)
    return Bias(
        name,
        value=x[0, worst],
        bias=bias[0, worst],
        size=sizes[worst],
        significance=significances[worst],
        freedom=_degrees_of_freedom(bias[:, worst], errors),
        comparisons=int(is_noisy.sum()),
    )


def significant(biases: list[Bias], classes: int) -> list[Bias]:
    """List the biases that reach their results' errors, with the worst first.

    The list is empty if chance can explain them all, by Student's t and Bonferroni's bound over the
    bins of all results in that many classes.
    """
    found = [bias for bias in biases if bias.significance >= _SIGMAS_TO_BE_NAMED]
    if not found:
        return []
    from scipy.special import stdtr  # slow to import, and seldom needed

    chance = min(2 * stdtr(bias.freedom, -bias.significance) for bias in found)
    comparisons = classes * max(sum(bias.comparisons for bias in biases), 1)
    if chance * comparisons < _FALSE_ALARMS:
        return sorted(found, key=lambda bias: -bias.size)
    return []
