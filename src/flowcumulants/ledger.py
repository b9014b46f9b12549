"""Pickles of format 1 look for these names here. Today's ledger is `sums.ledger`."""

from .sums.format1 import Entries, Ledger

__all__ = ["Entries", "Ledger"]
