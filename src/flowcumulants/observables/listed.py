"""All observables.

Their blocks and rows come in this order, but one that `needs` findings is finished after those
that give them.
"""

from .correlators import Correlators
from .cumulants import Cumulants
from .detector import Detector
from .diagnostics.events import EventCounts
from .diagnostics.meaning import Meaning
from .diagnostics.placeholders import PlaceholdersInFormulas
from .diagnostics.sorting import Sorting
from .formulas import Formulas
from .framework.base import Observable
from .lee_yang import LeeYang
from .mass_fit import MassFit
from .means import EventMeans, RadialFlow
from .pairs import PairCorrelations
from .planes import Planes

OBSERVABLES: list[type[Observable]] = [
    EventCounts,
    PlaceholdersInFormulas,
    Cumulants,
    Meaning,
    Correlators,
    Detector,
    Planes,
    LeeYang,
    EventMeans,
    RadialFlow,
    PairCorrelations,
    Formulas,
    MassFit,
    Sorting,
]
