"""The value of an outer formula in one binning."""

from dataclasses import dataclass

from ...core.hints import Array
from ...results.measurement import BinAxis


@dataclass(frozen=True)
class OuterPiece:
    """A kind of class along which it does not vary has the length 1.

    Attributes:
        replicas: (replica, centrality, shape, *bins).
        established: Whether its error can be trusted. It broadcasts against one replica.
        reasons: Why some of it is undefined.
        selection, component, axes: Those of its bins.
        moments: With one axis x, the means of 1, x, x² and x³, as (centrality, shape, bin, 4).
            There is one such array for each set of particles that it combines.
    """

    replicas: Array
    established: Array | bool = True
    reasons: tuple[str, ...] = ()
    selection: str | None = None
    component: str | None = None
    axes: tuple[BinAxis, ...] = ()
    moments: tuple[Array, ...] = ()
