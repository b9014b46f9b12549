"""Processes on one machine.

The calling process works too, so a short job does not wait for the others to start. They are
kept for a while, and serve the next job at once. Threads would share the interpreter's lock,
which a quarter of the work needs.
"""

import os
import pickle
import signal
import tempfile
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import cache, lru_cache

from ..analysis.filling import Filler
from ..config import Config
from ..errors import FlowError
from ..readers.arrays import ArrayChunk, as_events
from ..readers.base import Piece
from ..readers.root.file import close_last
from .job import Adding, AnyWork, Outcome, accumulate

_IDLE_SECONDS = 60


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the caller, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@cache
def warm_up(backend: str) -> None:
    """Load the kernels before taking a piece, or the caller would have to wait for that piece."""
    config = Config.load(
        {
            "particles": {"phi": "x", "pt": "x"},
            "reference": {"orders": [2]},
            "differential": {"all": {"pt": [0, 1]}},
        }
    )
    filler = Filler(config, backend_name=backend)
    if backend == "numba":
        from ..core.compiling import announcer

        announcer.silent = True
    filler.fill(ArrayChunk(as_events({"x": [[0.1, 0.2]]})), filler.empty())


@lru_cache(maxsize=1)
def _job_in(path: str) -> AnyWork:
    """A job can hold large tables, so it reaches each worker once, through a private file."""
    with open(path, "rb") as stream:
        folder, job = pickle.load(stream)
    os.chdir(folder)
    return job


def _process(path: str, piece: Piece) -> Outcome:
    return _job_in(path).process(piece)


def _outcomes(
    job: AnyWork, pieces: Sequence[Piece], workers: int, total: Adding | None
) -> Iterator[tuple[Piece, Outcome]]:
    """In the order in which they are done. Only a few are under way at a time, so memory stays flat.

    What this process does itself goes straight into the `total`, if one is given.
    """
    helpers = min(workers, len(pieces)) - 1
    if helpers < 1:
        yield from ((piece, job.process(piece, total)) for piece in pieces)
        return
    from loky import get_reusable_executor

    pool = get_reusable_executor(
        helpers, timeout=_IDLE_SECONDS, initializer=_serve, initargs=(os.getpid(),)
    )
    waiting, running = deque(pieces), dict[Future[Outcome], Piece]()
    with tempfile.TemporaryDirectory(prefix="flowcumulants-") as folder:
        with open(path := os.path.join(folder, "job"), "wb") as stream:
            pickle.dump((os.getcwd(), job), stream)
        try:
            starting = [pool.submit(warm_up, job.filler.backend_name) for _ in range(helpers)]
            wait(starting, timeout=0.02)
            while waiting or running:
                ready = sum(future.done() for future in starting)
                while len(running) < min(3, len(waiting)) * ready:
                    piece = waiting.popleft()
                    running[pool.submit(_process, path, piece)] = piece
                done = wait(
                    running, timeout=0 if waiting else None, return_when=FIRST_COMPLETED
                ).done
                yield from ((running.pop(future), future.result()) for future in done)
                if waiting and not done:
                    piece = waiting.popleft()
                    yield piece, job.process(piece, total)
        except BrokenExecutor:
            raise FlowError(
                "a worker process died, perhaps for lack of memory. Use fewer workers, and --resume."
            ) from None
        finally:
            for future in running:
                future.cancel()


def add_pieces(
    job: AnyWork, pieces: Sequence[Piece], workers: int, total: Adding, added: Callable[[int], None]
) -> None:
    """Add to the total what is final: each piece, or each file if a later piece could still spoil it.

    `added` is told the size of each piece, at moments when the total is whole.
    """
    left = Counter(piece.path for piece in pieces)
    staged: dict[str, Outcome] = {}
    try:
        for piece, outcome in _outcomes(
            job, pieces, workers, None if job.skip_bad_files else total
        ):
            left[piece.path] -= 1
            if piece.path in staged:
                outcome = accumulate(staged.pop(piece.path), outcome)
            if job.skip_bad_files and left[piece.path]:
                staged[piece.path] = outcome
            elif outcome is not total:
                total += job.absorb(outcome)
            added(piece.size)
    finally:
        close_last()
