"""Whether the event-shape classes select the reaction plane.

The acceptance is the same in all shape classes of a run and a vertex bin. So where a class has
a mean flow vector of its own, its planes are not random. The correction takes that mean for
acceptance, and V{2}² loses its square.
"""

import numpy as np

from ....config import Config
from ....core.hints import Array
from ....expressions.parse import flow_vectors_in
from ....math.grouping import add_rows, distinct_rows
from ....notes import Notes, warning
from ....results.labels import shape_label
from ....sums.contents import Part
from .counts import labelled, of_centrality_class

SELECTS_THE_PLANE = warning(
    "shapes select the plane",
    "The event-shape classes select the reaction plane: in the class {name}{where}, the mean flow vector of harmonic "
    "{harmonic} differs by {mean:.2g} from that of all classes. The acceptance correction removes it, which lowers "
    "V_{harmonic}{{2}}² by {bias:.2g}, or about {sigmas:.2g} errors. {remedy}",
)

_NOTICEABLE = 0.5  # errors


def _remedy(config: Config) -> str:
    events = config.events
    assert events.shape is not None
    if not flow_vectors_in(events.shape.value):
        return (
            "Sort by a recentred q(): give the detector's flow vector in [subevents], as `vectors`."
        )
    if events.offsets:
        return (
            "The offsets in events.recentre do not fit these events. Take new ones with recentre = true, and give "
            "events.run and events.vertex if the detector changes with them."
        )
    limits = ", and drop the shape's limits if you gave them" if events.shape.percentiles else ""
    return f"Sort by a recentred q: set events.recentre = true{limits}."


def _own_mean(residuals: Array, norms: Array, cells: Array, events: float) -> tuple[Array, Array]:
    """The mean square of the cells' own vectors, or 0 where it is not significant; and the error of V{2}².

    `residuals` (row, vector) are Q less what the acceptance explains, and `norms` the Σ|w| alike.
    Only products of different rows enter. Those share no subsample, so noise adds nothing on average.
    """
    count = cells.max() + 1
    squares = np.abs(residuals) ** 2
    sums, noise, fourth, norm = (
        add_rows(each, cells, count) for each in (residuals, squares, squares**2, norms)
    )
    weights = np.where(norm > 0, 1 / (norm * norms.sum(axis=0)), 0.0)
    square = (weights * (np.abs(sums) ** 2 - noise)).sum(axis=0)
    variances = weights**2 * (noise**2 - fourth)
    error = np.sqrt(variances.sum(axis=0))
    effective_cells = np.sqrt(variances).sum(axis=0) ** 2 / variances.sum(axis=0)
    is_significant = square > (4.3 + 5 / np.sqrt(effective_cells)) * error  # a χ² has a long tail
    # The variance of one event's Q/M is V² + 1/M, and that of its square is about the square of that.
    within_cells = noise - np.abs(sums) ** 2 / np.bincount(cells, minlength=count).clip(1)[:, None]
    return np.where(is_significant, square, 0.0), within_cells.sum(axis=0) / norms.sum(
        axis=0
    ) ** 2 * np.sqrt(events)


def review(config: Config, part: Part, notes: Notes) -> None:
    labels, fourier = labelled(part, "cumulants/acceptance")  # (row, side, weight, signed, k)
    events = labelled(part, "events/count")[1]
    keys = np.column_stack(
        [labels[key] for key in ("centrality", "shape", "run", "vertex", "subsample")]
    )
    keys, merged = distinct_rows(keys)  # without the narrow classes
    fourier = add_rows(fourier.sum(axis=1), merged, len(keys))
    events = add_rows(events, merged, len(keys))
    highest = (fourier.shape[-1] - 1) // 2
    vectors = fourier[:, :, 1, 1 : highest + 1].reshape(len(keys), -1)  # (row, weight and harmonic)
    norms = fourier[:, :, 0, 0].real.repeat(highest, axis=1)

    groups, group_of_row = distinct_rows(keys[:, [0, 2, 3]])
    acceptance = add_rows(vectors, group_of_row, len(groups)) / add_rows(
        norms, group_of_row, len(groups)
    )
    residuals = np.nan_to_num(vectors - norms * acceptance[group_of_row])
    classes, class_of_row = distinct_rows(keys[:, :2])
    for number, (centrality, shape) in enumerate(classes.tolist()):
        rows = class_of_row == number
        cells = np.unique(group_of_row[rows], return_inverse=True)[1]
        bias, error = _own_mean(residuals[rows], norms[rows], cells, events[rows].sum())
        sigmas = np.nan_to_num(bias / error)
        worst = int(sigmas.argmax())
        if sigmas[worst] > _NOTICEABLE and bias[worst] > 1e-12:  # less is rounding
            note = SELECTS_THE_PLANE(
                name=shape_label(config, config.shapes[shape]),
                where=of_centrality_class(config, centrality),
                harmonic=1 + worst % highest,
                mean=np.sqrt(bias[worst]),
                bias=bias[worst],
                sigmas=sigmas[worst],
                remedy=_remedy(config),
            )
            notes.add(note, size=sigmas[worst])
