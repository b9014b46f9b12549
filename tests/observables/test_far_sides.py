"""The η-sub method, particles that overlap their detector, and detectors blind to a harmonic."""

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, flat, is_off, kinds, observed, value_of, warned

import flowcumulants as fc
from flowcumulants.toy import Sectors, Spectators, Toy

PAIRS = {"orders": [2], "method": "qcumulant"}
SIDES = {"A": {"cut": "y < -0.4"}, "B": {"cut": "y > 0.4"}}


def note_of(results, kind):
    return next(note for note in results.remarks if note.kind.name == kind)


@pytest.fixture(scope="module")
def clusters():
    return Toy(
        events=8000, multiplicity=200, flow={2: 0.12}, cluster_share=0.4, cluster_size=4, seed=1
    ).arrays()


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_far_sides_against_loops(backend):
    """The detectors are named the other way round, and the sides meet at 0.2."""
    events = Toy(events=300, multiplicity=14, spread=0.8, flow={2: 0.35}).arrays()
    sets = {
        "high": {"cut": "pt > 0.1 && 0.5 < trk_y < 2"},
        "low": {"cut": "abs(y + 0.6) < 0.5", "weight": "pt"},
    }
    formulas = {name: f"{name}_sub(all(2), high(2), low(2))" for name in ("SP", "EP")}
    sections = {
        "events": {"weight": "1 + cent"},
        "differential": {"all": {"pt": [0, 9]}},
        "reference": PAIRS,
    }
    results = analyze(events, backend, subevents=sets, observables=formulas, **sections)
    sums = np.zeros((4, 2))  # with their norms: SP's numerator and resolution, and then EP's
    for event in events.tolist():
        phi, pt, y = (np.array(event[f"trk_{name}"]) for name in ("phi", "pt", "y"))
        waves = np.exp(2j * phi)
        high, low = (pt > 0.1) & (y > 0.5), abs(y + 0.6) < 0.5
        vectors, counts = (waves[high].sum(), (pt * waves)[low].sum()), (high.sum(), low.sum())
        terms = np.zeros((4, 2))
        for wave, far in zip(waves, (y >= 0.2).astype(int), strict=True):
            terms[0] += (wave * np.conj(vectors[far])).real, counts[far]
            terms[2] += (np.cos(np.angle(wave / vectors[far])), 1) if counts[far] else (0, 0)
        if all(counts):
            terms[1] = (vectors[0] * np.conj(vectors[1])).real, counts[0] * counts[1]
            terms[3] = np.cos(np.angle(vectors[0] / vectors[1])), 1
        sums += (1 + event["cent"]) * terms
    means = sums[:, 0] / sums[:, 1]
    for name, (numerator, square) in zip(("SP", "EP"), means.reshape(2, 2), strict=True):
        assert value_of(results, name, corrected=False)["value"] == pytest.approx(
            numerator / np.sqrt(square), rel=1e-9
        )
    assert any("y < 0.2 are held against high" in note for note in results.notes)


def test_the_far_side_has_no_nonflow_and_the_near_one_is_warned_of(clusters):
    formulas = {name: f"{name}(p(2), A(2), B(2))" for name in ("SP", "EP", "SP_sub", "EP_sub")}
    formulas["left"] = "SP(left(2), B(2), A(2))"
    selections = {"p": {"y": [-1, 0, 1]}, "left": {"cut": "y < -0.2"}}
    results = analyze(
        clusters, reference=PAIRS, subevents=SIDES, differential=selections, observables=formulas
    )
    truth = flat(clusters.trk_v2).mean()
    for name in ("SP_sub", "EP_sub", "left"):
        assert all(agrees(row, truth) for row in observed(results, name)) and not warned(
            results, f"For {name}"
        )
    for name in ("SP", "EP"):
        assert is_off(observed(results, name)[0], truth, at_least=0.2) and warned(
            results, f"For {name}, 30%"
        )
    assert kinds(results) == {"overlaps its detector"}


def test_the_reference_overlaps_quietly_unless_nonflow_shows(clusters):
    sections = {"reference": PAIRS, "subevents": SIDES, "observables": {"x": "SP(2, A(2), B(2))"}}
    results = analyze(clusters, **sections)
    shift = value_of(results, "x")["value"] / flat(clusters.trk_v2).mean() - 1
    told = (
        float(note_of(results, "overlaps its detector").text.split("by about ")[1].split("%")[0])
        / 100
    )
    assert told == pytest.approx(shift, rel=0.2)
    assert not analyze(Toy(events=3000, multiplicity=200).arrays(), **sections).warnings


def test_directed_flow_against_the_far_spectators():
    detectors = {"east": Spectators(signal=-1.5), "west": Spectators(signal=1.5)}
    events = Toy(events=6000, multiplicity=60, flow={1: "0.2 * y"}, spectators=detectors).arrays()
    results = analyze(
        events,
        reference=PAIRS,
        subevents={name: {"vectors": {1: [f"{name}_x", f"{name}_y"]}} for name in detectors},
        differential={"p": {"y": [-1, 0, 1]}},
        observables={name: f"{name}_sub(p(1), east(1), west(1))" for name in ("SP", "EP")},
    )
    for name in ("SP", "EP"):  # the first detector gives the sign
        assert all(
            agrees(row, truth)
            for row, truth in zip(observed(results, name), (0.1, -0.1), strict=True)
        )
    assert any("the first is taken to be at the lower η" in note for note in results.notes)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("SP_sub(2, A(2), wide(2))", "do not lie on two sides"),
        ("SP_sub(4, A(2), B(2))", "Use EP_sub"),
        ("EP_sub(2, A(2), B(2), wide(2))", "cannot take these arguments"),
    ],
)
def test_mistakes_are_refused(clusters, formula, message):
    with pytest.raises(fc.FlowError, match=message):
        analyze(
            clusters,
            subevents=SIDES | {"wide": {"cut": "abs(y) < 0.8"}},
            observables={"x": formula},
        )


def test_a_negative_correlation_of_the_detectors_is_undefined():
    detectors = {
        name: Spectators(signal=signal, harmonic=2)
        for name, signal in (("A", 1), ("B", -1), ("C", -1))
    }
    events = Toy(events=1000, multiplicity=50, spectators=detectors).arrays()
    formulas = {
        "two": "SP(2, A(2), B(2))",
        "three": "SP(2, A(2), B(2), C(2))",
        "twice": "SP(4, A(2), B(2))",
        "plane": "EP(2, A(2), B(2), C(2))",
    }
    sets = {name: {"vectors": {2: [f"{name}_x", f"{name}_y"]}} for name in detectors}
    results = analyze(events, reference=PAIRS, subevents=sets, observables=formulas)
    for name in formulas:
        assert value_of(results, name)["value"] is None
        assert any(
            note.startswith(f"{name} is undefined") and "not positive" in note
            for note in results.notes
        )


def test_eight_sectors_cannot_give_harmonic_four():
    events = Toy(events=3000, multiplicity=300, flow={3: 0.12, 4: 0.12}, y_max=3).arrays()
    sector = "(floor(trk_phi * 4 / pi) + 0.5) * pi / 4"
    sets = {
        name: {"particles": {"phi": sector, "cut": cut}}
        for name, cut in (("A", "trk_y < -1"), ("C", "trk_y > 1"))
    } | {"T": {"cut": "y > 0"}}
    formulas = {
        f"{kind}{n}": f"{kind}(p({n}), A({n}), C({n}), T({n}))"
        for kind in ("SP", "EP")
        for n in (3, 4)
    }
    reference = PAIRS | {"cut": "abs(y) < 1", "harmonics": [3, 4]}
    selection = {"p": {"cut": "-1 < y < 0"}}
    results = analyze(
        events, reference=reference, subevents=sets, differential=selection, observables=formulas
    )
    assert agrees(value_of(results, "SP3"), 0.12) and not warned(results, "SP3")
    assert is_off(value_of(results, "SP4"), 0.12, at_least=0.2)
    assert (
        "SP4" in note_of(results, "too few sectors").text
        and "EP4" in note_of(results, "vectors on a line").text
    )


def test_a_hole_makes_the_mean_pt_follow_the_plane():
    recipe = {
        "events": 5000,
        "multiplicity": 500,
        "flow": {2: "min(0.22 * pt, 0.45)"},
        "mean_pt_fluctuation": 0.01,
    }
    events = Toy(**recipe, holes=[(0, 0.7), (np.pi, np.pi + 0.5)]).arrays()
    formulas = {
        "centred": "corr(delta(pt), delta(pt))",
        "typed": "corr(pt, pt) - corr(pt)^2",
        "mean": "corr(pt)",
    }
    results = analyze(events, reference=PAIRS, observables=formulas)
    note, truth = note_of(results, "values follow the plane"), ak.var(events.mean_pt)
    assert note.values["names"] == "centred, typed" and is_off(
        value_of(results, "centred"), truth, at_least=1
    )
    assert agrees(value_of(results, "centred"), truth + note.values["shift"])
    mended = analyze(events, reference=PAIRS | {"correction": "flatten"}, observables=formulas)
    assert agrees(value_of(mended, "centred"), truth) and not mended.warnings


def test_planes_of_oversampled_events_are_not_calibrated_away():
    """A narrow class holds 400 events, but only ten planes."""
    rng = np.random.default_rng(3)
    collision = np.repeat(np.arange(400), 40)
    plane = rng.uniform(0, np.pi, 400)[collision]
    phi = even = rng.uniform(-np.pi, np.pi, (len(plane), 40))
    for _ in range(12):
        phi = even - 0.15 * np.sin(2 * phi)
    events = {"phi": phi + plane[:, None], "collision": collision, "cent": collision / 10}
    for name in "AB":
        vector = 1.5 * np.exp(2j * plane) + rng.normal(size=(len(plane), 2)) @ [1, 1j]
        events |= {f"{name}x": vector.real, f"{name}y": vector.imag}
    config = {
        "events": {"narrow": {"value": "cent", "width": 1}, "sample_of": "collision"},
        "reference": PAIRS,
        "subevents": {name: {"vectors": {2: [f"{name}x", f"{name}y"]}} for name in "AB"},
        "observables": {"x": "EP(2, A(2), B(2))"},
    }
    results = fc.analyze(events, config)
    assert agrees(value_of(results, "x"), 0.15) and value_of(results, "x")["error"] < 0.002
    assert "uneven plane" not in kinds(results)


def test_an_empty_sector_is_sound_data_and_an_unknown_amplitude_is_not():
    detector = Sectors(count=8, hits=10, flow={2: 0.15})
    events = Toy(
        events=2000, multiplicity=100, sectors={"front": detector, "back": detector}
    ).arrays()
    empty = int(ak.sum(events.front_amplitude == 0))

    def measured(amplitude):
        sets = {
            name: {"particles": {"phi": f"{name}_phi"}, "correction": amplitude.format(name)}
            for name in ("front", "back")
        }
        return analyze(
            events, reference=PAIRS, subevents=sets, observables={"sp": "SP(2, front(2), back(2))"}
        )

    sound = measured("{0}_amplitude")
    assert sound.account["subevents"]["front"]["left_out"] == {"amplitude zero": empty}
    assert "left out" not in kinds(sound)
    assert "left out" in kinds(measured("{0}_amplitude^2 / {0}_amplitude"))
