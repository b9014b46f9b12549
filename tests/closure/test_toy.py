"""The toy's hardships are what they claim to be, measured with NumPy alone."""

import awkward as ak
import numpy as np
import pytest

from flowcumulants import FlowError
from flowcumulants.toy import Decays, Dijets, Sectors, Spectators, Toy


def assert_mean(values, expected):
    values = np.asarray(ak.flatten(values, axis=None), float)
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))


def test_a_seed_gives_the_events_that_it_gave_in_the_release():
    events = Toy(
        events=20,
        multiplicity="60 - 0.3 * cent",
        spread=0.2,
        flow={2: 0.1, 3: 0.05},
        nonlinear={(2, 2): 1.0},
        mean_pt_fluctuation=0.02,
        cluster_share=0.3,
        vertex_range=10,
        spectators={"east": Spectators()},
        decays=Decays(),
    ).arrays()
    sums = [
        ak.sum(ak.values_astype(events[name], float))
        for name in ("trk_phi", "trk_pt", "v0_m", "east_y")
    ]
    assert sums == pytest.approx([71.5156548, 619.5734533, 63.68055, -3.2746282], rel=1e-6)


def test_the_multiplicity_and_the_mean_pt_follow_the_centrality():
    toy = Toy(
        events=4000, centrality=(40, 60), multiplicity="cent / 4", poisson=True, mean_pt="cent / 80"
    )
    events = toy.arrays()
    assert 40 <= ak.min(events.cent) < 40.1 and 59.9 < ak.max(events.cent) < 60
    pulls = (ak.num(events.trk_pt) - events.cent / 4) / np.sqrt(events.cent / 4)
    assert_mean(pulls, 0)
    assert_mean(pulls**2, 1)
    assert np.allclose(events.mean_pt, events.cent / 80)
    assert_mean(events.trk_pt / events.mean_pt, 1)
    assert_mean((events.trk_pt - events.mean_pt) * (events.cent - 50), 0)


def test_event_values_are_the_true_flow():
    values = {
        "a": "uniform",
        "b": "uniform",
        "c": "normal",
        "v2": "0.3 * a",
        "emitted": "multiplicity",
    }
    events = Toy(events=3000, multiplicity=40, event_values=values, flow={2: "v2"}).arrays()
    assert_mean((events.a - 0.5) * (events.b - 0.5), 0)
    assert_mean(events.c**2, 1)
    assert_mean((np.cos(2 * (events.trk_phi - events.psi_rp)) - events.v2) * events.a, 0)
    assert ak.all(events.emitted == 40)


def test_the_samples_of_a_hydro_event_share_all_but_their_particles():
    """With so many particles, the events are made in several batches."""
    recipe = {"flow": {2: 0.1, 3: 0.05}, "fluctuation": 0.2, "mean_pt_fluctuation": 0.05}
    events = Toy(
        events=60, multiplicity=10_000, samples=3, event_values={"a": "normal"}, **recipe
    ).arrays()
    assert events.hydro.tolist() == np.repeat(range(20), 3).tolist()
    for values in (
        events.cent,
        events.psi_rp,
        events.psi_3,
        events.a,
        events.mean_pt,
        events.trk_v2[:, 0],
    ):
        by_hydro = np.asarray(values).reshape(20, 3)
        assert (by_hydro == by_hydro[:, :1]).all()
        assert len(set(by_hydro[:, 0])) == 20
    assert len(set(events.trk_phi[:, 0].tolist())) == 60


@pytest.mark.parametrize("n", [2, 3])
def test_dijets_are_back_to_back_at_any_distance(n):
    events = Toy(
        events=20_000, multiplicity=2, flow={}, dijets=Dijets(rate=0.5, size=2, width=0.1)
    ).arrays()
    assert_mean(ak.num(events.trk_phi), 2 + 0.5 * 4)
    left = ak.sum(np.exp(1j * n * events.trk_phi[events.trk_y < -0.5]), axis=1)
    right = ak.sum(np.exp(-1j * n * events.trk_phi[events.trk_y > 0.5]), axis=1)
    # Either jet may be the left one, and a quarter of the particles lie on each side.
    assert_mean(
        np.real(left * right), 0.5 * 2 * (2 / 4) ** 2 * (-1) ** n * np.exp(-((0.1 * n) ** 2))
    )


def test_eight_sectors_count_the_hits_of_a_flowing_distribution():
    detector = Sectors(count=8, hits="2 * cent", flow={2: 0.2, 3: 0.1})
    events = Toy(
        events=3000, multiplicity=1, flow={2: 0, 3: 0}, sectors={"front": detector}
    ).arrays()
    assert_mean(ak.sum(events.front_amplitude, axis=1) - 2 * events.cent, 0)
    for n, plane, flow in ((2, events.psi_rp, 0.2), (3, events.psi_3, 0.1)):
        along = ak.sum(events.front_amplitude * np.cos(n * (events.front_phi - plane)), axis=1)
        assert_mean(along - 2 * events.cent * flow * np.sin(n * np.pi / 8) / (n * np.pi / 8), 0)


def test_a_stored_vector_follows_the_event_or_is_missing():
    detector = Spectators(signal="cent", noise="sqrt(cent)", offsets=("run * cent", 0), missing=0.2)
    events = Toy(events=4000, multiplicity=1, spectators={"east": detector}, run=3).arrays()
    assert_mean(events.east_x == -999, 0.2)
    assert ak.all((events.east_x == -999) == (events.east_y == -999))
    events = events[events.east_x != -999]
    assert_mean((events.east_x - events.cent * (3 + np.cos(events.psi_rp))) ** 2 / events.cent, 1)


def test_candidates_without_daughters_follow_the_multiplicity_and_meet_the_holes():
    decays = Decays(signal="multiplicity / 5", background="multiplicity^2 / 20", daughters=False)
    toy = Toy(events=3000, multiplicity="5 + cent / 10", decays=decays, holes=[(0, np.pi)])
    events = toy.arrays()
    multiplicity = 5 + events.cent / 10
    assert_mean(ak.sum(events.v0_signal, axis=1) / multiplicity, 0.5 / 5)
    assert_mean(ak.sum(~events.v0_signal, axis=1) / multiplicity**2, 0.5 / 20)
    assert_mean(ak.num(events.trk_phi) / multiplicity, 0.5)
    assert ak.all(events.v0_phi <= 0)


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ({"centrality": (50, 40)}, "centrality runs"),
        ({"poisson": True, "spread": 0.1}, "either spread or poisson"),
        ({"samples": 0}, "samples"),
        ({"event_values": {"cent": 1}}, "own names, as cent"),
        ({"event_values": {"a": "b"}}, "no 'b' here"),
        ({"event_values": {"east_x": 1}, "spectators": {"east": Spectators()}}, "one name"),
        ({"mean_pt": "cent - 200"}, "mean_pt must be positive"),
        ({"sectors": {"trk": Sectors()}}, "own names"),
        ({"sectors": {"front": Sectors(flow={5: 0.1})}}, "sectors see"),
        ({"sectors": {"front": Sectors(flow={2: 0.9})}}, "density is negative"),
        ({"spectators": {"east": Spectators(missing=2)}}, "missing share"),
        ({"dijets": Dijets(rate=-1)}, "dijets must be 0 or more"),
        ({"decays": Decays(background="1e30")}, "must be at most"),
    ],
)
def test_a_bad_recipe_is_refused(recipe, cause):
    with pytest.raises(FlowError, match=cause):
        Toy(events=10, multiplicity=5, **recipe).arrays()
