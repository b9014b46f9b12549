"""Comparing the input that was meant to be read with what the jobs have read."""

from collections.abc import Iterable

from ..errors import BadFileError, FlowError
from ..files.urls import location, shown
from ..readers import paths
from ..readers.opening import open_reader
from ..readers.text.identity import opening_of
from ..sums import Sums

_MOST_FILES_LISTED = 1000


def _shortfall(name: paths.FileName, sums: Sums, locations_read: set[str]) -> str | None:
    """Say what the sums lack of one file, or give None if they hold all of it.

    A file is known by its content, whatever the jobs called it. Only if it cannot be opened here
    is it looked up by its name, among the `locations_read`.
    """
    settings = sums.config.input
    if name.tree:
        settings = settings.model_copy(update={"tree": name.tree})
    try:
        ranges = open_reader(name.path).all_entries(settings)
    except BadFileError as error:
        if location(name.path) in locations_read:
            return None
        return f"not read, and here: {error}"

    ledger = sums.contents.ledger
    # Sums of the formats 1 and 2 know a text file by its opening alone.
    by_opening = [entries._replace(source=opening_of(entries.source)) for entries in ranges]
    ranges_read = {found for each in ranges + by_opening for found in ledger.overlapping(each)}
    wanted = sum(entries.stop - entries.start for entries in ranges)
    read = sum(entries.stop - entries.start for entries in ranges_read)
    if not read:
        return "not read"
    if read < wanted:
        return f"only {read / wanted:.1%} of it was read"
    return None


def require_all_read(sums: Sums, expected: Iterable[str]) -> None:
    """Refuse sums that lack events of the `expected` files, which may be given as patterns."""
    files = paths.expand(expected)
    each = [Sums.holding(contents) for contents in sums.contents.each]
    locations_read = {entries.location for one in each for entries in one.contents.ledger}
    missing = []
    for name in files:
        shortfalls = [_shortfall(name, one, locations_read) for one in each]
        if all(shortfalls):  # in no data set
            missing.append(f"{shown(name.path)}: {max(map(str, shortfalls))}")
    if not missing:
        return
    headline = (
        f"no job has read {len(missing)} of the {len(files)} expected files whole. "
        "Fill them and add their sums, or finish without --expect:"
    )
    lines = [headline, *missing[:_MOST_FILES_LISTED]]
    if len(missing) > _MOST_FILES_LISTED:
        lines.append(f"and {len(missing) - _MOST_FILES_LISTED} more")
    raise FlowError("\n  ".join(lines))
