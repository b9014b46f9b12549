"""Tables of the config that belong to one observable, and are defined in its folder."""

from importlib import import_module

from .table import Table

OWNED_TABLES: dict[str, type[Table]] = {}
"""By their names in the config. An observable that sets `tables` is entered when it is defined."""


def owned_tables() -> dict[str, type[Table]]:
    """Return the tables that the listed observables own, by name.

    The observables lie in a higher layer, so they are loaded by name, and only when a config has
    a table that is none of the usual ones.
    """
    import_module("flowcumulants.observables.listed")
    return OWNED_TABLES
