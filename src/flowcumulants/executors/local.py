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
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from functools import cache, lru_cache

from ..analysis.filling import Filler
from ..config import Config
from ..errors import FlowError
from ..readers.arrays import ArrayChunk, as_events
from ..readers.base import Piece
from ..readers.root.file import close_last
from .job import Adding, AnyWork, Outcome

_IDLE_SECONDS = 60  # after which a process that has no work ends
_SECONDS_TO_ANSWER = 0.02  # enough for a process that an earlier job has left
_PIECES_PER_HELPER = 3  # under way at a time, so that memory stays flat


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


@contextmanager
def _stored(job: AnyWork) -> Iterator[str]:
    """Give the path of a private file from which the workers load the job."""
    with tempfile.TemporaryDirectory(prefix="flowcumulants-") as folder:
        path = os.path.join(folder, "job")
        with open(path, "wb") as stream:
            pickle.dump((os.getcwd(), job), stream)
        yield path


def _share_out(
    job: AnyWork, pieces: Sequence[Piece], helpers: int, total: Adding | None
) -> Iterator[tuple[Piece, Outcome]]:
    """Keep the other processes busy, and work on a piece here while none of theirs is done."""
    from loky import get_reusable_executor

    pool = get_reusable_executor(
        helpers, timeout=_IDLE_SECONDS, initializer=_serve, initargs=(os.getpid(),)
    )
    waiting = deque(pieces)
    running: dict[Future[Outcome], Piece] = {}
    with _stored(job) as path:
        try:
            starting = [pool.submit(warm_up, job.filler.backend_name) for _ in range(helpers)]
            wait(starting, timeout=_SECONDS_TO_ANSWER)
            while waiting or running:
                ready = sum(future.done() for future in starting)
                while len(running) < min(_PIECES_PER_HELPER, len(waiting)) * ready:
                    piece = waiting.popleft()
                    running[pool.submit(_process, path, piece)] = piece

                patience = 0 if waiting else None
                done = wait(running, timeout=patience, return_when=FIRST_COMPLETED).done
                for future in done:
                    yield running.pop(future), future.result()
                if waiting and not done:
                    piece = waiting.popleft()
                    yield piece, job.process(piece, total)
        except BrokenExecutor:
            raise FlowError(
                "a worker process died, perhaps for lack of memory. "
                "Use fewer workers, and --resume."
            ) from None
        finally:
            for future in running:
                future.cancel()


def _outcomes(
    job: AnyWork, pieces: Sequence[Piece], workers: int, total: Adding | None
) -> Iterator[tuple[Piece, Outcome]]:
    """Give each piece with its outcome, in the order in which they are done.

    What this process does itself goes straight into the `total`, if one is given.
    """
    helpers = min(workers, len(pieces)) - 1
    if helpers >= 1:
        yield from _share_out(job, pieces, helpers, total)
        return
    for piece in pieces:
        yield piece, job.process(piece, total)


def add_pieces(
    job: AnyWork, pieces: Sequence[Piece], workers: int, total: Adding, added: Callable[[int], None]
) -> None:
    """Process all pieces, and add them to the total.

    Args:
        job: What is done with each piece.
        pieces: The input.
        workers: The number of processes, with this one.
        total: It is changed in place.
        added: It is told the size of each piece, at moments when the total is whole.
    """
    direct_total = None if job.skip_bad_files else total
    outcomes = _outcomes(job, pieces, workers, direct_total)
    try:
        job.gather(pieces, (([piece], outcome) for piece, outcome in outcomes), total, added)
    finally:
        close_last()
