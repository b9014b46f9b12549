"""The formats, in the order in which they are tried."""

from .ampt import Ampt
from .base import Format
from .hepmc import HepMC2, HepMC3
from .jam import Jam
from .jetscape import Jetscape
from .oscar1997 import Oscar1997
from .oscar1999 import Oscar1999
from .oscar2013 import Oscar2013
from .urqmd import Urqmd

FORMATS: list[type[Format]] = [
    Oscar2013,
    Oscar1997,
    Oscar1999,
    Urqmd,
    HepMC2,
    HepMC3,
    Jetscape,
    Jam,
    Ampt,  # last, since it has no mark of its own
]
