"""Remembering results: of a method while its object lives, and of the work on one batch."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from .hints import Array

_Method = TypeVar("_Method", bound=Callable[..., Any])
_Result = TypeVar("_Result")
Key = tuple[object, ...]


def cached_method(method: _Method) -> _Method:
    """Remember a method's results in its object, by its positional arguments.

    `functools.cache` on a bound method would make a cycle, whose arrays then wait for the garbage
    collector.
    """

    @functools.wraps(method)
    def cached(self: Any, *arguments: Any) -> Any:
        """Call the method, unless it was called with these arguments before."""
        known = vars(self).setdefault(f"_results_of_{method.__name__}", {})
        if arguments not in known:
            known[arguments] = method(self, *arguments)
        return known[arguments]

    return cast(_Method, cached)


class _Identity:
    """Stands for an array in a key. It keeps the array alive, so no other can get its address."""

    __slots__ = ("array",)

    def __init__(self, array: Array) -> None:
        self.array = array

    def __hash__(self) -> int:
        return id(self.array)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.array is self.array


def _hashable(key: Key) -> Key:
    return tuple(_Identity(part) if isinstance(part, np.ndarray) else part for part in key)


class BatchCache:
    """What has been computed from one batch of events, for all the configs that share its reading.

    A key is a tuple: a word for what is computed, and then all that it depends on. An array in a
    key stands for that very object, since comparing its numbers would cost as much as the work.
    So an array must not be changed once it is in a key or a result. Equal inputs then lead to the
    very same outputs, step after step, and a variation computes only what it changes.

    What the first config computes is kept for the whole batch. What a later one computes is
    dropped when the next begins, so that memory does not grow with the number of variations.
    """

    def __init__(self, has_several_configs: bool = False) -> None:
        self.has_several_configs = has_several_configs
        self._configs_begun = 0
        self._of_batch: dict[Key, Any] = {}
        self._of_config: dict[Key, Any] = {}

    @property
    def is_first_config(self) -> bool:
        return self._configs_begun <= 1

    def begin_config(self) -> None:
        self._configs_begun += 1
        self._of_config.clear()

    def get(self, key: Key, make: Callable[[], _Result]) -> _Result:
        """Call `make`, unless its result is known under this key."""
        key = _hashable(key)
        if key in self._of_batch:
            return self._of_batch[key]
        known = self._of_batch if self.is_first_config else self._of_config
        if key not in known:
            known[key] = make()
        return known[key]

    def find(self, key: Key) -> Any:
        """Give what is known under a key, or None."""
        key = _hashable(key)
        return self._of_config.get(key, self._of_batch.get(key))

    def keep_for_this_config(self, key: Key, value: object) -> None:
        self._of_config[_hashable(key)] = value

    def canonical(self, array: Array) -> Array:
        """Give the first array that had the same numbers. This is for small arrays, over events."""
        key = ("canonical", array.dtype, array.shape, array.tobytes())
        return self.get(key, lambda: array)

    def clear(self) -> None:
        """Free the arrays at once. Much that is here refers back to the cache."""
        self._of_batch.clear()
        self._of_config.clear()
