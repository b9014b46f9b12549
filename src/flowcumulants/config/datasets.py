"""The rules for the tables [datasets.NAME]. Each check raises ValueError."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..errors import FlowError
from . import variations
from .rules import changes_something, check_new_names

if TYPE_CHECKING:
    from .model import Config

_SHARED = {
    ("datasets",): "data sets do not nest",
    ("of_dataset",): "the package sets that",
    ("variations",): "a variation applies to all data sets",
    ("systematics",): "all data sets share it",
    ("figures",): "a figure can show all data sets",
    ("events", "subsamples"): "all data sets share their jackknife",
}


def _keys_set_by(changes: dict[str, Any], table: str = "") -> Iterator[tuple[str, ...]]:
    """Yield the path of each value that a data set or a variation sets."""
    for key, value in changes.items():
        if variations.changes_key_by_key(table, key, {}, value):
            yield from ((key, *inner) for inner in _keys_set_by(value, key))
        else:
            yield (key,)


def _overlap(first: tuple[str, ...], second: tuple[str, ...]) -> bool:
    return first[: len(second)] == second[: len(first)]


def _check_keys(config: "Config", name: str) -> None:
    for path in _keys_set_by(config.datasets[name]):
        for shared, reason in _SHARED.items():
            if _overlap(path, shared):
                raise ValueError(f"datasets.{name} cannot set {'.'.join(shared)}: {reason}.")
        for variation, changes in config.variations.items():
            if any(_overlap(path, varied) for varied in _keys_set_by(changes)):
                raise ValueError(
                    f"datasets.{name} and variations.{variation} both set {'.'.join(path)}, so one "
                    "would undo the other. Let the data set's key use a name of [define], and "
                    "vary that name."
                )


def check_datasets(config: "Config") -> None:
    """Refuse data sets that are not valid alone, or that contradict the variations."""
    alone = []
    for name, changes in config.datasets.items():
        _check_keys(config, name)
        check_new_names(config, f"datasets.{name}", changes, str(config.to_dict()))
        try:
            alone.append(config.dataset(name))
        except FlowError as error:
            raise ValueError(f"datasets.{name}: {error}") from None
    for name, changes in config.variations.items():
        check_new_names(config, f"variations.{name}", changes, str(changes))
        if not any(changes_something(dataset, name) for dataset in alone):
            raise ValueError(f"variations.{name} changes nothing in any data set.")
