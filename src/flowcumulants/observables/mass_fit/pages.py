"""The figures of the fits of yield and of flow, and the warning where one of them is poor."""

from collections.abc import Iterator

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ...results.labels import Label, axis_label, class_label
from ...results.measurement import Key, Measurement
from ...results.sketch import Curve, Layer, Panel, Sketch
from ..framework.sample import Sample
from .fits import Fits, Spectrum

POOR_FIT = warning(
    "poor fit",
    "For {name}, {where}, the fit of {what} does not describe the data: χ² is {chi2:.0f} for "
    "{freedom} degrees of freedom. The signal's flow can be off by several times its error. "
    "{remedy}",
)
_REMEDY_FOR_FLOW = "Raise fit.flow_background, or narrow the axis."

_PANELS_ON_A_PAGE = 6
_P_VALUE_OF_A_POOR_FIT = 1e-4
_FEWEST_CANDIDATES = 32  # in a bin that enters the χ² of the flow


def warn_if_poor(
    sample: Sample, chi2: float, freedom: int, *, name: str, where: str, what: str, remedy: str
) -> None:
    """Warn if chance would hardly give such a χ². The texts are those of `POOR_FIT`."""
    from scipy.special import chdtrc  # the probability of a larger χ²

    if freedom > 0 and chdtrc(freedom, chi2) < _P_VALUE_OF_A_POOR_FIT:
        note = POOR_FIT(
            chi2=chi2, freedom=freedom, name=name, where=where, what=what, remedy=remedy
        )
        sample.notes.add(note, (name, remedy), np.sqrt(chi2 - freedom))


def _centres(fits: Fits) -> Array:
    return (fits.edges[1:] + fits.edges[:-1]) / 2


def _yield_layer(fits: Fits, spectrum: Spectrum) -> Layer:
    """Draw the candidates against mass, with the fit and its background."""
    centres = _centres(fits)
    errors = np.sqrt(fits.variances[spectrum.bins])
    curves = [Curve("data", centres, fits.yields[0, spectrum.bins], errors)]
    peak = spectrum.peak
    if not isinstance(peak, str):
        signal, background = peak.parts[0] * spectrum.per_count
        label = f"fit, χ²/n = {peak.chi2:.0f}/{peak.freedom}"
        curves.append(Curve(label, centres, signal + background))
        curves.append(Curve("background", centres, background))
    return Layer(Label.plain("candidates"), curves, from_zero=True)


def _reduced_chi2(residuals: Array, precision: Array, sample: Sample) -> float:
    """Compute χ²/n from residuals (replica, bin), with the bins weighted by `precision` (bin,).

    A bin's own error is too noisy to divide by, so the squares are summed before they are divided.
    The errors are those of the residuals: a factor common to all bins, such as 1/V, is no scatter.
    """
    observed = residuals[0] ** 2 @ precision
    expected = sample.jackknife.error(residuals) ** 2 @ precision
    return float(observed / expected)


def _flow_layer(fits: Fits, spectrum: Spectrum, measurement: Measurement, sample: Sample) -> Layer:
    """Draw a result against mass with its fit, and warn if that is poor."""
    centres = _centres(fits)
    replicas = measurement.replicas[sample.event_class]
    first = spectrum.bins.start - spectrum.binning.start
    x = replicas.reshape(len(replicas), -1)[:, first : first + len(centres)]
    errors = sample.jackknife.error(x)
    curves = [Curve("data", centres, x[0], errors)]

    fitted = fits.curve(spectrum, x)
    counts = fits.effective_counts[spectrum.bins]
    usable = (counts >= _FEWEST_CANDIDATES) & np.isfinite(fitted[0] + errors)
    if not usable.any():
        return Layer(measurement.description.label, curves)
    unknowns = fits.settings.flow_background + 2  # the signal's flow, and the polynomial
    freedom = int(usable.sum()) - unknowns
    residuals = x[:, usable] - fitted[:, usable]
    chi2 = freedom * _reduced_chi2(residuals, counts[usable], sample)
    curves.append(Curve(f"fit, χ²/n = {chi2:.0f}/{freedom}", centres, fitted[0]))

    if measurement.key.quantity == "v":  # a formula need not be linear in the candidates
        warn_if_poor(
            sample,
            chi2,
            freedom,
            name=fits.name,
            where=spectrum.title,
            what=measurement.description.symbol.text,
            remedy=_REMEDY_FOR_FLOW,
        )
    return Layer(measurement.description.label, curves)


def _shown_keys(fits: Fits, sample: Sample) -> list[Key]:
    """Choose the results to draw: each formula, and the lowest order of each differential flow."""
    wanted = (sample.config.acceptance.correct, fits.name, fits.settings.axis)
    first_of_its_kind: dict[Key, Key] = {}
    for key in sample.measurements:
        is_flow = key.quantity in ("v", "observable")
        if is_flow and (key.corrected, key.selection, key.axis) == wanted:
            first_of_its_kind.setdefault(key._replace(order=None), key)
    return list(first_of_its_kind.values())


def _panel(fits: Fits, spectrum: Spectrum, key: Key, sample: Sample) -> Panel:
    """Draw one spectrum's yield above the result that `key` names."""
    measurement = sample.measurements[key._replace(axis=spectrum.binning.name)]
    title = spectrum.title
    if isinstance(spectrum.peak, str):
        title += ": no fit"
    layers = [_yield_layer(fits, spectrum), _flow_layer(fits, spectrum, measurement, sample)]
    return Panel(title, layers)


def sketches(fits: Fits, sample: Sample) -> Iterator[Sketch]:
    """Describe the figures of one selection in one class: a panel for each spectrum and result."""
    config = sample.config
    title = f"Fits of {fits.name}, {class_label(config, sample.event_class)}"
    x_label = axis_label(config, fits.settings.axis, fits.name)
    for key in _shown_keys(fits, sample):
        panels = [_panel(fits, spectrum, key, sample) for spectrum in fits.spectra]
        name = f"fit.{fits.name}_{sample.measurements[key].description.stem}"
        if len(config.event_classes) > 1:
            name += f"_class{sample.event_class + 1}"
        starts = range(0, len(panels), _PANELS_ON_A_PAGE)
        for page, start in enumerate(starts, 1):
            page_name = name if page == 1 else f"{name}_{page}"
            yield Sketch(page_name, title, x_label, panels[start : start + _PANELS_ON_A_PAGE])
