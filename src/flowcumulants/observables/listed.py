"""The observables, in the order in which they are finished."""

from .base import Observable
from .cumulants import Cumulants
from .detector import Detector
from .events import EventCounts

OBSERVABLES: list[type[Observable]] = [
    EventCounts,
    Cumulants,
    Detector,
]
