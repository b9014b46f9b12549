"""How to run, as opposed to what to compute."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import FlowError

Report = Callable[[str, float], None]
"""Is told what is being done, and the share of the whole analysis that is done."""


def _silent(label: str, share: float) -> None:
    pass


@dataclass
class Options:
    """How to run. None of this changes a result."""

    backend: str = "numba"
    workers: int = 1
    client: Any = None  # a Dask client, or a scheduler's address
    skip_bad_files: bool = False
    progress: Report = _silent

    def __post_init__(self) -> None:
        if not isinstance(self.workers, int) or self.workers < 1:
            raise FlowError(f"the number of workers must be 1 or more, not {self.workers!r}.")
        if self.backend not in ("numba", "numpy"):
            raise FlowError(f"the back end is numba or numpy, not {self.backend!r}.")
        if self.workers > 1 and self.client is not None:
            raise FlowError("give either a number of local workers or a Dask scheduler, not both.")
