"""Finding the one measurement, and the class, that a user's description means."""

from typing import TYPE_CHECKING

from ..config import Config
from ..config.model import Limits, as_limits
from ..errors import FlowError, listing
from .measurement import Key, Measurement

if TYPE_CHECKING:
    from .results import Results


def find_measurement(results: "Results", wanted: Key, corrected: bool | None) -> Measurement:
    """Find the measurement that has those fields of `wanted` which are not None.

    With `corrected` None, it is the corrected one if that exists.
    """
    where = {name: value for name, value in wanted._asdict().items() if value is not None}
    del where["corrected"]
    if corrected is None:
        found = results.best(**where)
    else:
        where["corrected"] = corrected
        found = results.matching(**where)

    # Where there is a choice, prefer the flow relative to its own harmonic, and the whole of it.
    own_harmonic = [one for one in found if one.key.reference_harmonic == wanted.harmonic]
    found = own_harmonic or found
    own_component = [one for one in found if one.key.component == wanted.component]
    found = own_component or found
    if len(found) != 1:
        raise _not_one_match(results, wanted.quantity, found)
    return found[0]


def _not_one_match(results: "Results", quantity: str, found: list[Measurement]) -> FlowError:
    options = []
    for measurement in found or results.best(quantity=quantity):
        key = measurement.key
        options.append(
            (key.harmonic, key.reference_harmonic, key.order, key.selection, key.axis, key.name)
        )
    if options:
        offer = listing(options, 12)
    else:
        quantities = dict.fromkeys(measurement.key.quantity for measurement in results.matching())
        offer = f"nothing; the quantities are {listing(quantities)}"
    how_many = "several" if found else "no"
    return FlowError(
        f"{how_many} results match. As (harmonic, reference_harmonic, order, selection, axis, "
        f"name), {quantity!r} has: {offer}."
    )


def find_class(config: Config, measurement: Measurement, centrality: Limits, shape: Limits) -> int:
    """Return the index in `config.event_classes` of the class with these bounds."""
    # An integrated quantity is shown against centrality, so any class will do.
    if centrality is None and (len(config.classes) == 1 or not measurement.axes):
        centrality = config.classes[0]
    centrality = as_limits(centrality)
    shape = as_limits(shape)
    if centrality not in config.classes:
        raise FlowError(f"give centrality as one of {listing(config.classes, 20)}.")
    if shape not in config.shapes:
        raise FlowError(f"give shape as one of {listing(config.shapes, 20)}.")
    return config.event_classes.index((centrality, shape))
