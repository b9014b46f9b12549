"""The formats that hold events. docs/contributing/formats.md shows how to add one."""

from ..errors import FlowError
from ..files import signatures
from .base import Format, Reader
from .head import Head
from .root.reader import RootReader
from .text.afterburner import IssList, UrqmdList
from .text.ampt import Ampt
from .text.hepmc import HepMC2, HepMC3
from .text.jam import Jam
from .text.jetscape import Jetscape
from .text.oscar1997 import Oscar1997
from .text.oscar1999 import Oscar1999
from .text.oscar2013 import Oscar2013
from .text.urqmd import Urqmd


class RootFormat(Format):
    """ROOT files, with a TTree or an RNTuple in any layout."""

    name = "a ROOT file"

    @staticmethod
    def recognises(head: Head) -> bool:
        return head.stored.startswith(signatures.ROOT)

    @classmethod
    def open(cls, path: str) -> Reader:
        return RootReader(path)


class ParquetFormat(Format):
    """Parquet files."""

    name = "Parquet"

    @staticmethod
    def recognises(head: Head) -> bool:
        return head.stored.startswith(signatures.PARQUET)

    @classmethod
    def open(cls, path: str) -> Reader:
        """Import the reader only now, since it needs an optional package."""
        try:
            from .parquet import ParquetReader
        except ImportError:
            raise FlowError(
                "Parquet needs pyarrow: install flowcumulants with the extra [parquet]."
            ) from None
        return ParquetReader(path)


# They are tried in this order. Binary formats come first, so that none is read as text.
FORMATS: list[type[Format]] = [
    RootFormat,
    ParquetFormat,
    Oscar2013,
    Oscar1997,
    Oscar1999,
    Urqmd,
    HepMC2,
    HepMC3,
    Jetscape,
    Jam,
    # These come last, since they have no mark of their own.
    Ampt,
    IssList,
    UrqmdList,
]
