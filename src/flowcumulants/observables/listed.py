"""The observables, in the order in which they are finished."""

from .correlators import Correlators
from .cumulants import Cumulants
from .detector import Detector
from .diagnostics.events import EventCounts
from .diagnostics.meaning import Meaning
from .diagnostics.placeholders import Placeholders
from .diagnostics.sorting import Sorting
from .formulas import Formulas
from .framework.base import Observable
from .lee_yang import LeeYang
from .mass_fit import MassFit
from .planes import Planes

OBSERVABLES: list[type[Observable]] = [
    EventCounts,
    Placeholders,
    Cumulants,
    Meaning,  # after the cumulants, whose values it reads
    Correlators,
    Detector,  # after the correlators, whose values it reads
    Planes,
    LeeYang,
    Formulas,  # after all whose functions it evaluates
    MassFit,  # it draws what the others have measured
    Sorting,
]
