"""Finding the one measurement, and the class, that a user's description means."""

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..config import Config
from ..config.model import Limits
from ..errors import FlowError, listing
from .measurement import Key, Measurement

if TYPE_CHECKING:
    from .results import Results


def find_measurement(
    results: "Results", wanted: Key, corrected: bool | None
) -> tuple["Results", Measurement]:
    """Find the measurement that has those fields of `wanted` which are not None, and its section.

    With `corrected` None, it is the corrected one if that exists.
    """
    where = {name: value for name, value in wanted._asdict().items() if value is not None}
    del where["corrected"]
    found = []
    for section in results.sections:
        if corrected is None:
            found += section.best(**where)
        else:
            found += section.matching(**where, corrected=corrected)

    # Where there is a choice, prefer the flow relative to its own harmonic, and the whole of it.
    own_harmonic = [one for one in found if one.key.reference_harmonic == wanted.harmonic]
    found = own_harmonic or found
    own_component = [one for one in found if one.key.component == wanted.component]
    found = own_component or found
    datasets = dict.fromkeys(one.key.dataset for one in found)
    if len(datasets) > 1:
        raise FlowError(f"give dataset as one of {listing(datasets)}.")
    if len(found) != 1:
        raise _not_one_match(results, wanted.quantity, found)
    (section,) = [section for section in results.sections if found[0].key in section.measurements]
    return section, found[0]


def _not_one_match(results: "Results", quantity: str, found: list[Measurement]) -> FlowError:
    every = [measurement for section in results.sections for measurement in section.best()]
    options = []
    for measurement in found or [one for one in every if one.key.quantity == quantity]:
        key = measurement.key
        options.append(
            (key.harmonic, key.reference_harmonic, key.order, key.selection, key.axis, key.name)
        )
    if options:
        offer = listing(dict.fromkeys(options), 12)
    else:
        quantities = dict.fromkeys(measurement.key.quantity for measurement in every)
        offer = f"nothing; the quantities are {listing(quantities)}"
    how_many = "several" if found else "no"
    return FlowError(
        f"{how_many} results match. As (harmonic, reference_harmonic, order, selection, axis, "
        f"name), {quantity!r} has: {offer}."
    )


def index_of_bin(key: str, wanted: Any, bins: list[Limits]) -> int:
    """Find a class or a bin by its two edges, or by a value inside it. None is the only class."""
    if isinstance(wanted, Real):
        for index, bounds in enumerate(bins):
            if bounds and bounds[0] <= float(wanted) < bounds[1]:
                return index
    else:
        limits = None if wanted is None else tuple(np.ravel(wanted).tolist())
        if limits in bins:
            return bins.index(limits)
    if bins == [None]:
        raise FlowError(f"there are no classes of {key}, so leave it out.")
    raise FlowError(f"give {key} as one of {listing(bins, 20)}, or as a value inside one.")


def find_class(config: Config, measurement: Measurement, centrality: Any, shape: Any) -> int:
    """Return the index in `config.event_classes` of the class with these bounds, or values."""
    # An integrated quantity is shown against centrality, so any class will do.
    if centrality is None and (len(config.classes) == 1 or not measurement.axes):
        centrality = config.classes[0]
    index = index_of_bin("centrality", centrality, config.classes)
    return index * len(config.shapes) + index_of_bin("shape", shape, config.shapes)
