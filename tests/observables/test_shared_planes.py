"""How many events share a plane, as the calibration estimates it."""

import numpy as np
import pytest
from helpers import config

import flowcumulants as fc
from flowcumulants.observables.planes.calibration import events_per_collision
from flowcumulants.toy import Toy


def test_the_samples_of_one_collision_are_counted():
    events = Toy(events=8000, multiplicity=12, flow={2: 0.2}, seed=2).arrays()
    events["collision"] = np.arange(8000) // 10
    settings = config(
        events={"sample_of": "collision", "subsamples": 200},
        reference={"orders": [2]},
        subevents={"A": {"cut": "y < -0.2"}, "B": {"cut": "y > 0.2"}, "C": {"cut": "abs(y) < 0.2"}},
        observables={"v": "EP(C(2), A(2), B(2))"},
        acceptance={"calibration": "none"},
    )
    part = fc.fill(events, settings).contents.nominal
    # A variance from 200 subsamples is uncertain by √(2/199).
    assert events_per_collision(part) == pytest.approx(10, rel=3 * (2 / 199) ** 0.5)
