"""The observables, in the order in which they are finished."""

from .base import Observable
from .correlators import Correlators
from .cumulants import Cumulants
from .detector import Detector
from .events import EventCounts
from .formulas import Formulas
from .lee_yang import LeeYang
from .mass_fit import MassFit
from .meaning import Meaning
from .placeholders import Placeholders
from .planes import Planes
from .sorting import Sorting

OBSERVABLES: list[type[Observable]] = [
    EventCounts,
    Placeholders,
    Cumulants,
    Meaning,  # after the cumulants, whose values it reads
    Detector,
    Correlators,
    Planes,
    LeeYang,
    Formulas,  # after all whose functions it evaluates
    MassFit,  # it draws what the others have measured
    Sorting,
]
