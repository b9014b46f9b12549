"""How even each plane's distribution is, before and after it is calibrated."""

from collections.abc import Iterator

import numpy as np

from ...core.hints import Array
from ...errors import listing
from ...math.grouping import add_rows, distinct_rows
from ...notes import warning
from ...results.labels import Label
from ...results.sketch import Curve, Layer, Panel, Sketch
from ..framework.sample import Sample
from .calibration import events_per_collision
from .leaves import Plane

ANGLE_BINS = 36

UNEVEN_PLANE = warning(
    "uneven plane",
    "The plane of {plane} is not flat: its Fourier coefficients are about {unevenness:.2g}. That can shift "
    "⟨cos(Ψ - Ψ')⟩, and with it the event-plane flow {names}, by {size:.1f} times its error. {remedy}",
)

_CERTAIN = 5.0  # standard deviations


def flatness_sheet(plane: Plane) -> str:
    """It holds the sums of 1, W, e^{imΨ} and e^{2imΨ}, of the plane as it is used, by narrow class or half."""
    return f"planes/narrow flatness of {plane}"


def _older_flatness_sheet(plane: Plane) -> str:
    return f"planes/flatness of {plane}"


def distribution_sheet(plane: Plane) -> str:
    return f"planes/distribution of {plane}"


def _cells(labels: Array, sums: Array, sample: Sample) -> Iterator[tuple[Array, bool]]:
    """The sums in ever finer cells, and whether those tell apart the class's narrow classes or halves."""
    for keys in (labels[:, 2:3], labels[:, 2:4]):
        cells, places = distinct_rows(keys)
        yield add_rows(sums, places, len(cells)), False
    # On an uneven detector, the multiplicity of its own tracks depends on the plane.
    is_own = not sample.config.events.centrality and not sample.config.events.narrow
    if labels.shape[1] > 4 and not is_own:
        for keys in (labels[:, [2, 4]], labels[:, 2:5]):
            cells, places = distinct_rows(keys)
            yield add_rows(sums, places, len(cells)), True


def warn(plane: Plane, names: list[str], sample: Sample) -> None:
    sheets = sample.part.sheets
    if not (sheet := sheets.get(_older_flatness_sheet(plane)) or sheets.get(flatness_sheet(plane))):
        return
    labels, sums = sheet.column("sums")
    here = labels[:, 0] * len(sample.config.shapes) + labels[:, 1] == sample.event_class
    for cells, is_narrow in _cells(labels[here], sums[here], sample):
        cells = cells[cells[:, 0].real > 0]
        events, squares = cells[:, :2].real.T
        squares = squares * events_per_collision(sample.part)
        noise = squares / events
        excess = (np.abs(cells[:, 2:]) ** 2 / events[:, None] - noise[:, None]).sum()
        # Events that are calibrated with the sums of other events have twice the noise.
        if excess > 2 * noise.sum() + _CERTAIN * np.sqrt(8 * (noise**2).sum()):
            power = excess / events.sum()
            if (size := power / np.sqrt(squares.sum() / 2) * events.sum()) >= 1:
                remedy = _remedy(sample, is_narrow)
                values = {
                    "plane": str(plane),
                    "names": listing(names, 60),
                    "unevenness": np.sqrt(power),
                }
                sample.notes.add(UNEVEN_PLANE(size=size, remedy=remedy, **values), plane.sets, size)
                return


def _remedy(sample: Sample, is_narrow: bool) -> str:
    settings = sample.config.acceptance
    if not settings.correct:
        return "Set acceptance.correct = true."
    if is_narrow and not sample.config.events.narrow:
        return "The detector's response changes across the class. Set events.narrow, to 1% of the centrality."
    if getattr(settings.calibration, "file", ""):
        return "Fill the jobs once more, with this output as acceptance.calibration."
    if settings.calibration == "none":
        return 'Set acceptance.calibration to "auto", or for separate jobs to this output.'
    return "Cells with few events share a calibration: use fewer classes, or group runs of equal response."


def sketch(planes: list[Plane], sample: Sample) -> Sketch:
    """All classes together."""
    edges, panels = np.linspace(-np.pi, np.pi, ANGLE_BINS + 1), []
    for plane in planes:
        sheet = sample.part.sheets.get(distribution_sheet(plane))
        counts: Array = (
            sheet.column("events")[1].sum(axis=0) if sheet else np.zeros((2, ANGLE_BINS))
        )
        curves = [
            Curve(label, edges.repeat(2)[1:-1], (each / (each.mean() or 1)).repeat(2))
            for label, each in zip(("before", "after"), counts, strict=True)
        ]
        panels.append(
            Panel(str(plane), [Layer(Label.plain("events / mean"), curves, from_zero=True)])
        )
    x_label = Label("mΨ", r"$m\Psi_m$ (rad)", "m#Psi_{m} (rad)")
    return Sketch("planes", "Event planes, before and after calibration", x_label, panels)
