"""Both fits of each bin, to be drawn; and whether they describe the data."""

from collections.abc import Iterator

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ...results.labels import Label, axis_label, class_label
from ...results.measurement import Key, Measurement
from ...results.sketch import Curve, Layer, Panel, Sketch
from ..framework.sample import Sample
from .fits import Fits, Slice

POOR_FIT = warning(
    "poor fit",
    "For {name}, {where}, the fit of {what} does not describe the data: χ² is {chi2:.0f} for {freedom} degrees of "
    "freedom. The signal's flow can be off by several times its error. {remedy}",
)

_PANELS_ON_A_PAGE = 6
_UNLIKELY = 1e-4
_FEW_CANDIDATES = 32


def warn_if_poor(sample: Sample, chi2: float, freedom: int, **values: str) -> None:
    from scipy.special import chdtrc

    if freedom > 0 and chdtrc(freedom, chi2) < _UNLIKELY:
        note = POOR_FIT(chi2=chi2, freedom=freedom, **values)
        sample.notes.add(note, (values["name"], values["remedy"]), np.sqrt(chi2 - freedom))


def _yield_layer(fits: Fits, each: Slice, centres: Array) -> Layer:
    curves = [Curve("data", centres, fits.yields[0, each.bins], np.sqrt(fits.variances[each.bins]))]
    if not isinstance(each.peak, str):
        parts = each.peak.parts[0] * each.per_count
        curves.append(
            Curve(
                f"fit, χ²/n = {each.peak.chi2:.0f}/{each.peak.freedom}", centres, parts.sum(axis=0)
            )
        )
        curves.append(Curve("background", centres, parts[1]))
    return Layer(Label.plain("candidates"), curves, from_zero=True)


def _flow_layer(
    fits: Fits, each: Slice, centres: Array, measurement: Measurement, sample: Sample
) -> Layer:
    replicas, first = measurement.replicas[sample.event_class], each.bins.start - each.binning.start
    x = replicas.reshape(len(replicas), 1, -1)[..., first : first + len(centres)]
    fitted = fits.curve(each, x[:, 0])  # (replica, bin)
    errors, curve = sample.jackknife.error(x[:, 0]), fitted[0]
    usable = (fits.precision[each.bins] >= _FEW_CANDIDATES) & np.isfinite(curve + errors)
    curves = [Curve("data", centres, x[0, 0], errors)]
    if usable.any():
        # A bin's own error is too noisy for a χ². A factor common to all bins, such as 1/V, is no scatter either.
        residuals = x[:, 0, usable] - fitted[:, usable]
        precision, freedom = (
            fits.precision[each.bins][usable],
            int(usable.sum()) - fits.settings.flow_background - 2,
        )
        chi2 = freedom * float(
            (residuals[0] ** 2 @ precision) / (sample.jackknife.error(residuals) ** 2 @ precision)
        )
        curves.append(Curve(f"fit, χ²/n = {chi2:.0f}/{freedom}", centres, curve))
        if measurement.key.quantity == "v":  # a formula need not be linear in the candidates
            what, remedy = (
                measurement.description.symbol.text,
                "Raise fit.flow_background, or narrow the axis.",
            )
            warn_if_poor(
                sample, chi2, freedom, name=fits.name, where=each.title, what=what, remedy=remedy
            )
    return Layer(measurement.description.label, curves)


def sketches(fits: Fits, sample: Sample) -> Iterator[Sketch]:
    """For the lowest order of each differential flow, and for each observable."""
    config, centres = sample.config, (fits.edges[1:] + fits.edges[:-1]) / 2
    wanted, shown = (config.acceptance.correct, fits.name, fits.settings.axis), dict[Key, Key]()
    for key in sample.measurements:
        if (
            key.quantity in ("v", "observable")
            and (key.corrected, key.selection, key.axis) == wanted
        ):
            shown.setdefault(key._replace(order=None), key)
    for key in shown.values():
        panels = []
        for each in fits.slices:
            measurement = sample.measurements[key._replace(axis=each.binning.name)]
            layers = [
                _yield_layer(fits, each, centres),
                _flow_layer(fits, each, centres, measurement, sample),
            ]
            panels.append(Panel(each.title + ": no fit" * isinstance(each.peak, str), layers))
        stem, x_label = (
            measurement.description.stem,
            axis_label(config, fits.settings.axis, fits.name),
        )
        for page, first in enumerate(range(0, len(panels), _PANELS_ON_A_PAGE), 1):
            name = f"fit.{fits.name}_{stem}" + f"_class{sample.event_class + 1}" * (
                len(config.event_classes) > 1
            )
            title = f"Fits of {fits.name}, {class_label(config, sample.event_class)}"
            yield Sketch(
                name + f"_{page}" * (page > 1),
                title,
                x_label,
                panels[first : first + _PANELS_ON_A_PAGE],
            )
