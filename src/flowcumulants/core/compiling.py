"""Compiling kernels with Numba, and keeping them in a cache that unlike machines can share."""

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba.core import event

from . import sources

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
"""No kernel allocates. Without Numba's runtime, passing an array counts no references."""

helper: Any = numba.njit(forceinline=True, **_OPTIONS)
"""For functions that only kernels call."""


def processor_features() -> str:
    """Ask LLVM for this processor's instruction sets. Some systems do not tell."""
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""


def _processor() -> str:
    """Make a short text that differs between kinds of processor."""
    described = [binding.get_process_triple(), binding.get_host_cpu_name(), processor_features()]
    described += [os.environ.get(name, "") for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")]
    return hashlib.sha256(" ".join(described).encode()).hexdigest()[:10]


_PROCESSOR = _processor()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use, or load it from the cache.

    The cache's files are named after the function, so its name is extended by two things.

    The processor: Numba's index tells processors apart, but it numbers their files without a lock.
    Two unlike nodes that start together can each pick number 1, and one then runs the other's
    instructions.

    The sources: constants and helpers from other modules are compiled in, but Numba watches only
    the kernel's own file. A kernel that remembers an old size of a buffer writes beyond its end.
    """
    function.__qualname__ += f"_{_PROCESSOR}_{sources.digest(function.__module__)}"
    uncached = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        compiled = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder for the cache can be written
        compiled = uncached

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        """Run the kernel, without the cache if that fails."""
        nonlocal compiled
        try:
            return compiled(*arguments)
        except OSError as error:  # the cache is full or unreadable; a kernel itself touches no file
            announcer.say(
                f"Numba's cache cannot be used ({error.strerror}), so each run will compile again."
            )
            if not compiled.signatures:
                compiled = uncached
            return compiled(*arguments)

    return call


class _Announcer(event.Listener):
    """Explains the pause, the first time that a kernel is not in the cache."""

    def __init__(self) -> None:
        self.silent = False
        self._said: set[str] = set()

    def say(self, text: str) -> None:
        """Print a text, unless it was printed before."""
        if not self.silent and text not in self._said:
            self._said.add(text)
            print(f"flowcumulants: {text}", file=sys.stderr)

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].py_func.__module__.startswith("flowcumulants."):
            self.say("compiling the Numba kernels; later runs take them from a cache.")

    def on_end(self, happening: Any) -> None:
        """Nothing to add."""


announcer = _Announcer()
event.register("numba:compile", announcer)
