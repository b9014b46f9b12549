"""How to run, as opposed to what to compute."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from ..errors import FlowError

Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]


def _silent(label: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda done: None)


@dataclass
class Options:
    """How to run. None of this changes a result."""

    backend: str = "numba"
    workers: int = 1
    client: Any = None  # a Dask client, or a scheduler's address
    skip_bad_files: bool = False
    progress: Progress = _silent

    def __post_init__(self) -> None:
        if not isinstance(self.workers, int) or self.workers < 1:
            raise FlowError(f"the number of workers must be 1 or more, not {self.workers!r}.")
        if self.backend not in ("numba", "numpy"):
            raise FlowError(f"the back end is numba or numpy, not {self.backend!r}.")
        if self.workers > 1 and self.client is not None:
            raise FlowError("give either a number of local workers or a Dask scheduler, not both.")
