"""Events held against the limits at percentiles."""

import numpy as np
import pytest

from flowcumulants.selection.percentiles import Limits, rank


@pytest.mark.parametrize(
    ("percentiles", "classes"),
    [([0, 50, 100], [0, 0, 1, 1]), ([0, 50, 90], [0, 0, 1, -1]), ([10, 50, 100], [-1, 0, 1, 1])],
)
def test_the_percentiles_0_and_100_set_no_limit(percentiles, classes):
    limits = Limits(np.array([[1.0, 5, 9]]), np.zeros(4, int))
    assert rank(np.array([0.0, 1, 5, 12]), percentiles, limits).classes.tolist() == classes
