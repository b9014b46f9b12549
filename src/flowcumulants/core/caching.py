"""Remembering what a method gave, for as long as its object lives."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])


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
