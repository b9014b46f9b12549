"""Dask workers.

A task fills a share of the pieces into one total, so it needs the memory of one process. A few such
totals are added on the workers, and then fetched. All tasks are handed to the scheduler at once:
workers that come late find work, and an adaptive cluster sees how much there is.

Every task is a pure function of its arguments. When a worker dies the scheduler recomputes what it
held, so no piece is lost or taken twice.
"""

import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

from ..errors import FlowError
from ..files.urls import is_url
from ..readers.base import Piece
from .job import Adding, AnyWork, Outcome

_SHARES_IN_A_TOTAL = 8
_FEWEST_SHARES = 512  # if there are as many pieces; the cluster may grow later
_SHARES_PER_THREAD = 4
_MOST_PIECES_IN_A_SHARE = 500  # a minute or a few, so that checkpoints keep up


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """The caller's Client as it is, or one for an address."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise FlowError(
            "a scheduler needs Dask: install flowcumulants with the extra [dask]."
        ) from None
    try:
        client = Client(scheduler, set_as_default=False, timeout=20)
    except (OSError, ValueError) as error:
        raise FlowError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client


def _process(job: AnyWork, pieces: Sequence[Piece]) -> Outcome:
    return job.process_all(pieces)


def _add(job: AnyWork, *outcomes: Outcome) -> Outcome:
    return job.add(outcomes)


def _in_lists_of(size: int, pieces: Sequence[Piece]) -> list[Sequence[Piece]]:
    return [pieces[start : start + size] for start in range(0, len(pieces), size)]


def _for_workers(piece: Any) -> Piece:
    """Make a local path absolute, since workers have their own working directory."""
    if piece.entries is None or is_url(piece.path):
        return piece
    return replace(piece, path=os.path.abspath(piece.path))


def _submit(client: Any, job: Any, pieces: Sequence[Piece], share_size: int, rank: int) -> Any:
    """Give the future of some pieces' total.

    Totals are begun in the order of their `rank`, or a worker would hold the shares of all of them.
    Each share is added as soon as it can be, since that frees memory.
    """
    total = None
    for place, share in enumerate(_in_lists_of(share_size, list(map(_for_workers, pieces)))):
        task = partial(_process, pieces=share)
        priority = -(rank * _SHARES_IN_A_TOTAL + place)
        outcome = client.submit(task, job, pure=False, key=_key(), priority=priority)
        if total is None:
            total = outcome
        else:
            total = client.submit(_add, job, total, outcome, pure=False, priority=1)
    return total


def _key() -> str:
    return f"flowcumulants-{uuid.uuid4().hex}"


def _outcomes(
    job: AnyWork, pieces: Sequence[Piece], client: Any
) -> Iterator[tuple[Sequence[Piece], Outcome]]:
    """Give pieces with their total, in the order in which they are done."""
    from distributed import as_completed

    with _explaining_losses():
        # A task rather than scattered data: the scheduler can make it again if its worker dies.
        shared = client.submit(type(job), job.filler, job.skip_bad_files, job.visit, pure=False)
        threads = sum(client.nthreads().values())
        shares = max(_FEWEST_SHARES, _SHARES_PER_THREAD * threads)
        share_size = min(max(len(pieces) // shares, 1), _MOST_PIECES_IN_A_SHARE)
        # A file that may be skipped is never added to another.
        runs = groupby(pieces, lambda piece: piece.path if job.skip_bad_files else "")
        pieces_of: dict[Any, Sequence[Piece]] = {}
        for _, run in runs:
            for some in _in_lists_of(_SHARES_IN_A_TOTAL * share_size, list(run)):
                pieces_of[_submit(client, shared, some, share_size, len(pieces_of))] = some
        for future in as_completed(list(pieces_of), loop=client.loop):
            outcome = future.result()
            future.release()
            yield pieces_of.pop(future), outcome


@contextmanager
def _explaining_losses() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker as error:
        raise FlowError(
            f"Dask workers keep dying on one task; they may need more memory. {error}"
        ) from None
    except FlowError:
        raise
    except Exception as error:
        # Dask has many exceptions for this, from several modules, according to what it was doing.
        is_lost = (
            isinstance(error, CancelledError | OSError | TimeoutError)
            or "closed" in str(error).lower()
            or "not running" in str(error)
        )
        if not is_lost:
            raise
        raise FlowError(
            f"the connection to the Dask scheduler was lost ({type(error).__name__}). "
            "Once it is back, repeat the command with --resume."
        ) from None


def add_pieces(
    job: AnyWork, pieces: Sequence[Piece], client: Any, total: Adding, added: Callable[[int], None]
) -> None:
    """Process all pieces on the client's workers. The arguments are as in `local.add_pieces`."""
    job.gather(pieces, _outcomes(job, pieces, client), total, added)
