"""average(…) and rho_pt in narrow classes of unequal size, against loops over the tuples."""

from itertools import permutations

import awkward as ak
import numpy as np
import pytest
from helpers import analyze, value_of

CLASSES = [(5.0, 400, 0.5), (15.0, 1100, 0.8), (25.0, 650, 1.3)]  # centrality, events, mean pT
MULTIPLICITIES = (7, 8, 9)


def draw_event(random, centrality, mean_pt, multiplicity):
    """The flow and the mean pT fluctuate so much that no class has to be pooled with another."""
    strength = random.choice([0.0, 1.0]) * 0.8 + random.uniform(0, 0.2)
    spread = (1.4 - 0.02 * centrality) * (1 - strength)
    hardness = strength if random.uniform(0, 30) > centrality else 1 - strength
    phi = random.uniform(-np.pi, np.pi) + random.normal(0, spread, multiplicity)
    return {
        "cent": centrality,
        "w": random.uniform(0.5, 2),
        "trk_phi": phi % (2 * np.pi),
        "trk_pt": mean_pt * (0.5 + hardness) * random.uniform(0.8, 1.2, multiplicity),
    }


@pytest.fixture(scope="module")
def classes():
    random = np.random.default_rng(11)
    drawn = []
    for (centrality, count, mean_pt), most in zip(CLASSES, MULTIPLICITIES, strict=True):
        sizes = random.integers(most - 2, most + 1, count)
        drawn.append([draw_event(random, centrality, mean_pt, size) for size in sizes])
    return drawn


TUPLES = {
    (size, order): np.array(list(permutations(range(size), order))).T
    for size in range(5, 10)
    for order in (1, 2, 3, 4)
}


def mean_over_tuples(events, *members):
    """Each member gives an event's values by particle. Returns the mean, and the tuples' weight."""
    total = 0.0
    weight = 0.0
    for event in events:
        tuples = TUPLES[len(event["trk_phi"]), len(members)]
        factors = [member(event)[chosen] for member, chosen in zip(members, tuples, strict=True)]
        total += event["w"] * np.prod(factors, axis=0).real.sum()
        weight += event["w"] * tuples.shape[1]
    return total / weight, weight


def plus(event):
    return np.exp(2j * event["trk_phi"])


def minus(event):
    return np.exp(-2j * event["trk_phi"])


def pt(event):
    return event["trk_pt"]


def by_loops(events):
    """One narrow class's values, and its weight under each choice of events.combine."""
    mean_pt, particles = mean_over_tuples(events, pt)

    def deviation(event):
        return event["trk_pt"] - mean_pt

    pair, pairs = mean_over_tuples(events, plus, minus)
    quadruplet, quadruplets = mean_over_tuples(events, plus, plus, minus, minus)
    covariance, _ = mean_over_tuples(events, plus, minus, deviation)
    variance_of_pt, _ = mean_over_tuples(events, deviation, deviation)
    return {
        "product": pair * mean_pt,
        "ratio": pair / mean_pt,
        "rho": covariance / np.sqrt((quadruplet - pair**2) * variance_of_pt),
        "events": sum(event["w"] for event in events),
        "particles": particles,
        "pairs": pairs,
        "quadruplets": quadruplets,
    }


@pytest.fixture(scope="module")
def expected(classes):
    values = [by_loops(events) for events in classes]
    return {name: np.array([value[name] for value in values]) for name in values[0]}


@pytest.fixture(scope="module")
def arrays(classes):
    return ak.Array([event for events in classes for event in events])


@pytest.mark.parametrize("combine", ["events", "particles", "tuples"])
def test_unequal_narrow_classes_are_averaged_by_their_weights(arrays, expected, combine):
    results = analyze(
        arrays,
        particles={"phi": "trk_phi", "pt": "trk_pt"},
        events={
            "weight": "w",
            "centrality": {"value": "cent", "edges": [0, 30]},
            "narrow": {"value": "cent", "width": 10},
            "combine": combine,
        },
        reference={"method": "qcumulant", "orders": [2]},
        observables={
            "product": "average(corr(2, -2) * corr(pt))",
            "ratio": "average(corr(2, -2) / corr(pt))",
            "rho": "rho_pt(2)",
        },
    )
    for name, longest in (("product", "pairs"), ("ratio", "pairs"), ("rho", "quadruplets")):
        weights = expected[longest if combine == "tuples" else combine]
        truth = np.average(expected[name], weights=weights)
        assert abs(truth / expected[name].mean() - 1) > 1e-3  # equal weights would be noticed
        assert value_of(results, name, corrected=False)["value"] == pytest.approx(truth, rel=1e-9)
