"""Comparing the input that was meant to be read with what the jobs have read."""

from collections.abc import Iterable

from ..errors import BadFileError, FlowError
from ..files.urls import location, shown
from ..readers import paths
from ..readers.opening import open_reader
from ..sums import Sums

_MOST_LISTED = 1000


def _shortfall(name: paths.FileName, sums: Sums, locations: set[str]) -> str | None:
    """A file is known by its content, whatever the jobs called it; by its name only if it cannot be opened here."""
    settings, ledger = sums.config.input, sums.contents.ledger
    try:
        ranges = open_reader(name.path).all_entries(
            settings.model_copy(update={"tree": name.tree or settings.tree})
        )
    except BadFileError as error:
        return None if location(name.path) in locations else f"not read, and here: {error}"
    wanted = sum(each.stop - each.start for each in ranges)
    overlaps = {old for each in ranges for old in ledger.overlapping(each)}
    read = sum(old.stop - old.start for old in overlaps)
    if wanted and read >= wanted:
        return None
    return f"only {read / wanted:.1%} of it was read" if read else "not read"


def require_all_read(sums: Sums, expected: Iterable[str]) -> None:
    files, locations = (
        paths.expand(expected),
        {entries.location for entries in sums.contents.ledger},
    )
    missing = [
        f"{shown(name.path)}: {why}" for name in files if (why := _shortfall(name, sums, locations))
    ]
    if missing:
        more = f"\n  and {len(missing) - _MOST_LISTED} more" * (len(missing) > _MOST_LISTED)
        raise FlowError(
            f"no job has read {len(missing)} of the {len(files)} expected files whole. Fill them and add their sums, "
            "or finish without --expect:"
            + "".join(f"\n  {line}" for line in missing[:_MOST_LISTED])
            + more
        )
