"""The back ends' event planes and flattening weights, against loops over single particles."""

import cmath
import math

import numpy as np
import pytest

from flowcumulants.backends import numpy_backend
from flowcumulants.backends.backend import Bins, InDetector, PlaneVectors, Projected, Slots
from flowcumulants.backends.compiled import numba_backend

pytestmark = pytest.mark.parametrize("backend", [numba_backend, numpy_backend])


def complex_numbers(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_waves(backend, is_weighted):
    rng = np.random.default_rng(1)
    phi = rng.uniform(-7, 7, 700).astype("f4")
    sizes = rng.normal(size=700) if is_weighted else np.ones(700)
    expected = [cmath.rect(size, 3 * float(angle)) for size, angle in zip(sizes, phi, strict=True)]
    found = backend.waves(phi, 3, sizes if is_weighted else None)
    assert found == pytest.approx(expected, abs=1e-9)


def plane_by_loop(vectors, plane):
    """The raw and the calibrated direction, with the shift in sines and cosines."""
    if not vectors.exists[plane]:
        return [0, 0]
    event = vectors.events[plane]
    raw = calibrated = 0
    for detector, sign in enumerate(vectors.signs):
        mean, own, conjugate = vectors.equalisers[detector, event]
        centred = vectors.q[detector, plane] - mean * vectors.total[detector, plane]
        raw += sign * vectors.q[detector, plane]
        calibrated += sign * (own * centred + conjugate * centred.conjugate())
    angle = cmath.phase(calibrated)
    shift = sum(
        2 / k * (moment.real * math.sin(k * angle) - moment.imag * math.cos(k * angle))
        for k, moment in enumerate(vectors.coefficients[event], start=1)
    )
    return [raw / abs(raw), cmath.rect(1, angle + shift) * vectors.turns[event]]


@pytest.mark.parametrize("signs", [[1.0], [1.0, -1.0]])
def test_plane_directions(backend, signs):
    rng = np.random.default_rng(2)
    planes, events = 600, 9
    vectors = PlaneVectors(
        events=np.sort(rng.integers(0, events, planes)),
        q=complex_numbers(rng, len(signs), planes),
        total=rng.uniform(1, 3, (len(signs), planes)),
        exists=rng.random(planes) < 0.9,
        signs=np.array(signs),
        equalisers=complex_numbers(rng, len(signs), events, 3),
        coefficients=0.1 * complex_numbers(rng, events, 4),
        turns=np.exp(1j * rng.normal(size=events)),
    )
    expected = np.array([plane_by_loop(vectors, plane) for plane in range(planes)])
    assert backend.plane_directions(vectors) == pytest.approx(expected, abs=1e-9)


def test_projections(backend):
    rng = np.random.default_rng(3)
    offsets = np.array([0, 0, 7, 300, 301, 500])
    planes = np.exp(1j * rng.uniform(0, 7, (40, 2))) * (rng.random((40, 2)) < 0.8)
    waves = complex_numbers(rng, 500)
    particles = Projected(waves, rng.random(500), offsets, planes, rng.integers(0, 40, 500))
    bins = Bins(np.array([rng.choice([0, 1, 5], 500), rng.choice([2, 3, 4, 5], 500)], "i4"), 5)
    slots = Slots(np.arange(3)[:, None], np.array([0, 2, 1, 2, 0]), rng.uniform(0.5, 2, 5))

    expected = np.zeros((3, 6, 2, 2))  # the last bin stands for none
    for event, (slot, weight) in enumerate(zip(slots.of_event, slots.weights, strict=True)):
        for j in range(offsets[event], offsets[event + 1]):
            for which, plane in enumerate(planes[particles.plane_of_particle[j]]):
                if plane != 0:
                    cosine = math.cos(cmath.phase(waves[j]) - cmath.phase(plane))
                    terms = weight * np.array([abs(waves[j]) * cosine, particles.c[j]])
                    expected[slot, bins.indices[:, j], which] += terms
    assert backend.project(particles, bins, slots) == pytest.approx(expected[:, :5], abs=1e-9)


@pytest.mark.parametrize("multiple", [1, 2])
def test_a_particle_is_taken_out_of_its_plane(backend, multiple):
    rng = np.random.default_rng(5)
    offsets = np.array([0, 3, 40, 40, 90])
    phi = rng.uniform(0, 7, 90)
    c, w = rng.uniform(0.5, 2, (2, 90))
    is_inside = rng.random(90) < 0.5
    is_inside[:3] = [False, True, False]  # without it, the first event has no plane
    event_of = np.repeat(np.arange(4), np.diff(offsets))
    indices = np.flatnonzero((rng.random(90) < 0.7) | (event_of == 0))
    equalisers = complex_numbers(rng, 1, 4, 3)
    calibration = (equalisers, 0.1 * complex_numbers(rng, 4, 3), np.exp(1j * rng.normal(size=4)))

    def vectors_of(masks, events):
        q = [(c * w * np.exp(3j * phi))[mask].sum() for mask in masks]
        total = [c[mask].sum() for mask in masks]
        exists = np.array([mask.any() for mask in masks])
        arrays = (np.array(events), np.array([q]), np.array([total]), exists, np.ones(1))
        return PlaneVectors(*arrays, *calibration)

    masks = [is_inside & (event_of == event) for event in range(4)]
    whole = vectors_of(masks, range(4))
    planes = np.exp(1j * rng.uniform(0, 7, (4, 2)))
    waves = complex_numbers(rng, len(indices))
    own_c = rng.random(len(indices))
    bins = Bins(rng.integers(0, 3, (1, len(indices)), "i4"), 2)
    slots = Slots(np.arange(2)[:, None], np.array([0, 1, 1, 0]), rng.uniform(0.5, 2, 4))

    expected = np.zeros((2, 3, 2, 2))
    for j, index in enumerate(indices):
        event = event_of[index]
        seen = planes[event]
        if is_inside[index]:
            seen = plane_by_loop(vectors_of([masks[event] & (np.arange(90) != index)], [event]), 0)
        for which, plane in enumerate(seen):
            terms = np.array(
                [(waves[j] * np.conj(plane) ** multiple).real, own_c[j] * (plane != 0)]
            )
            expected[slots.of_event[event], bins.indices[0, j], which] += (
                slots.weights[event] * terms
            )
    in_list = (indices, is_inside, phi, c, w)
    counts = np.array([mask.sum() for mask in masks])
    own_offsets = np.searchsorted(indices, offsets)
    particles = InDetector(waves, own_c, own_offsets, *in_list, 3, multiple, counts, whole, planes)
    found = backend.project_without_self(particles, bins, slots)
    assert found == pytest.approx(expected[:, :2], abs=1e-9)


@pytest.mark.parametrize("has_labels", [False, True])
def test_flattening_weights(backend, has_labels):
    rng = np.random.default_rng(4)
    y_and_pt = rng.integers(0, 6, 300)
    phi = rng.integers(0, 8, 300)
    labels = rng.integers(0, 3 if has_labels else 1, 300)
    regions = rng.integers(0, 5, (3, 6))
    weights = rng.random((5, 8))
    cells = (8 * y_and_pt + phi).astype("i4")
    tables = (cells, labels if has_labels else None, regions, weights)
    expected = [weights[regions[labels[j], y_and_pt[j]], phi[j]] for j in range(300)]
    assert list(backend.flattening_weights(*tables)) == expected
    times = rng.random(300)
    assert list(backend.flattening_weights(*tables, times)) == list(times * expected)


def test_occurring_labels(backend):
    labels = np.array([3, 1, 1, 4])
    assert list(backend.occurring(labels, None, 5)) == [False, True, False, True, True]
    assert list(backend.occurring(labels, np.array([1, 3]), 5)) == [False, True, False, False, True]
    assert list(backend.occurring(None, None, 2)) == [True, False]
