"""Testing a formula's assumption that two quantities are of equal size."""

import numpy as np

from ..framework.sample import Sample
from ..framework.syntax import Assuming
from .evaluate import Evaluation

_SIGMAS_OF_DIFFERENCE = 4.0  # by which the two must differ for a warning
_TOLERATED_DIFFERENCE = 0.02  # relative; the result then moves by about 1%


def check_assumption(assumption: Assuming, evaluation: Evaluation, sample: Sample) -> None:
    """Warn if the two quantities differ. Their ratio is taken over all bins, each by its precision.

    Bins that disagree on the ratio show another cause, such as nonflow. The error then grows by
    √(χ²/ndf).
    """
    errors = sample.jackknife
    first = evaluation.of(assumption.first).replicas[:, 0]  # (replica, bin)
    second = evaluation.of(assumption.second).replicas[:, 0]
    usable = np.isfinite(first + second).all(axis=0) & (errors.error(first) > 0)
    if not usable.any():
        return
    first = first[:, usable]
    second = second[:, usable]

    precision = 1 / (errors.error(first) ** 2 + errors.error(second) ** 2)
    relative_sign = np.sign((first[0] * second[0] * precision).sum())
    second = relative_sign * second  # only the sizes are compared
    common_shape = (first[0] + second[0]) * precision
    first_size = first @ common_shape  # (replica,)
    second_size = second @ common_shape
    ratio = second_size[0] / first_size[0]

    residuals = second - ratio * first
    chi_square = np.nansum((residuals[0] / errors.error(residuals)) ** 2)
    freedom = max(usable.sum() - 1, 1)
    inflation = max(chi_square / freedom, 1) ** 0.5
    difference = first_size - second_size
    is_significant = errors.sign(difference, _SIGMAS_OF_DIFFERENCE * inflation)
    if not (is_significant and abs(ratio - 1) > _TOLERATED_DIFFERENCE):
        return
    note = assumption.warn(abs(ratio), sample.part.tally)
    if note is not None:
        size = abs(difference[0]) / 2 / errors.error(first_size)
        sample.notes.add(note, note.values.get("sets"), size)
