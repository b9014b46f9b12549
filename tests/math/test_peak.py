"""Fits of a mass peak, and of a mean that mixes signal and background."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf

from flowcumulants.math import peak

EDGES = np.linspace(-1, 1, 41) + 0.05 * np.sin(np.linspace(0, np.pi, 41))  # uneven
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
WINDOW = (-0.3, 0.5)
ONE = peak.Model(EDGES, 1, 1)


def gaussian(centre, width):
    return np.diff(erf((EDGES - centre) / width / 2**0.5)) / 2


SIGNAL = 3000 * gaussian(0.1, 0.08)
BACKGROUND = (5000 - 1500 * CENTRES) * np.diff(EDGES)


def test_the_model_and_its_slopes():
    parameters = np.array([3000, 0.1, 0.08, 0.2, 3, 5000, -1500])
    signal = 0.8 * SIGNAL + 600 * gaussian(0.1, 0.24)
    model = peak.Model(EDGES, 2, 1)
    assert_allclose(model.parts(parameters), [signal, BACKGROUND], atol=1e-9)
    assert_allclose(model.slopes(parameters)[0, :, 0], signal / 3000, atol=1e-9)
    fitted = peak.fit_peak(model, (signal + BACKGROUND)[None], WINDOW)
    assert_allclose(fitted.parameters[0], parameters, rtol=1e-5)


def test_the_fit_maximises_the_poisson_likelihood_and_replicas_follow():
    rng = np.random.default_rng(0)
    counts = rng.poisson(SIGNAL + BACKGROUND).astype(float)
    replica = counts - rng.binomial(counts.astype(int), 0.03)
    fitted = peak.fit_peak(ONE, np.array([counts, replica]), WINDOW)
    expected = fitted.parts[0].sum(0)
    slopes = ONE.slopes(fitted.parameters[0]).sum(0)
    errors_of_score = np.sqrt((1 / expected) @ slopes**2)
    assert_allclose((counts / expected - 1) @ slopes / errors_of_score, 0, atol=1e-3)
    assert fitted.chi2 == pytest.approx(((counts - expected) ** 2 / expected).sum())
    assert fitted.freedom == 35
    refitted = peak.fit_peak(ONE, replica[None] * counts.sum() / replica.sum(), WINDOW)
    shift = refitted.parts[0] - fitted.parts[0]
    assert_allclose(fitted.parts[1] - fitted.parts[0], shift, atol=0.1 * abs(shift).max())

    other = rng.poisson(0.4 * SIGNAL + 2 * BACKGROUND)
    design = np.column_stack([fitted.parts[0, 0], np.diff(EDGES), CENTRES * np.diff(EDGES)])
    errors = np.sqrt(expected)
    by_hand = np.linalg.lstsq(design / errors[:, None], other / errors, rcond=None)[0]
    assert_allclose(peak.refitting(ONE, fitted)[0] @ other, by_hand)


@pytest.mark.parametrize(
    "counts, window, reason",
    [
        (SIGNAL / 310, WINDOW, "too few"),
        (SIGNAL / 30 + BACKGROUND, WINDOW, "no peak of 4"),
        (SIGNAL + BACKGROUND, (0.13, 0.5), "not inside"),
        (1e5 * gaussian(0.1, 0.6) + BACKGROUND, WINDOW, "too wide"),
    ],
)
def test_a_failed_fit_says_why(counts, window, reason):
    assert reason in peak.fit_peak(ONE, counts[None], window)


def test_a_mixture_is_fitted_by_weighted_least_squares():
    share = peak.signal_share(np.array([SIGNAL, BACKGROUND]))
    assert_allclose(share, SIGNAL / (SIGNAL + BACKGROUND))
    rng = np.random.default_rng(1)
    distances = CENTRES - 0.1
    design = np.column_stack([share, 1 - share, (1 - share) * distances])
    x = np.tile(design @ [0.2, 0.07, 0.03] + rng.normal(0, 0.01, 40), (1, 3, 1))
    x[0, 0, 0] = np.nan
    x[0, 1, np.r_[:20, 23:40]] = np.nan  # as many bins as unknowns
    x[0, 2, np.r_[:20, 24:40]] = np.nan
    errors = rng.uniform(0.5, 2, 40)
    values, curve = peak.fit_mixture(share[None], distances, x, errors**-2, 1)
    by_hand = np.linalg.lstsq((design / errors[:, None])[1:], (x[0, 0] / errors)[1:], rcond=None)[0]
    assert_allclose(values[:, 0, 0], by_hand[:2])
    assert_allclose(curve[0, 0], design @ by_hand)
    assert np.isnan(values[:, 0, 1]).all()
    assert np.isfinite(values[:, 0, 2]).all()


def test_the_slopes_of_a_peak_are_those_of_a_gaussian():
    edges = np.linspace(1.09, 1.15, 25)
    model = peak.Model(edges, degree=1, gaussians=1)
    size, centre, width = 500, 1.117, 0.004
    slopes = model.slopes(np.array([size, centre, width, 20.0, 3.0]))[0]
    z = (edges - centre) / width
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    assert slopes[:, 1] == pytest.approx(-size * np.diff(density) / width, abs=0.01)
    assert slopes[:, 2] == pytest.approx(-size * np.diff(z * density) / width, abs=0.01)
