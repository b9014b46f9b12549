"""Everything that is kept of the events, in a form that adds, and its files."""

# Pickles of format 1 look for these three names here.
from .format1 import Group, MapKey
from .sums import Sums

__all__ = ["Group", "MapKey", "Sums"]
