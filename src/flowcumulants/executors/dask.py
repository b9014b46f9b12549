"""Dask workers, with a tree reduction.

Every task is a pure function of its arguments, and the total is a fixed graph over the pieces.
When a worker dies the scheduler recomputes what it held, so no piece is lost or taken twice.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from typing import Any

from ..errors import FlowError
from ..files.urls import is_url
from ..readers.base import Piece
from .job import Adding, AnyWork, Outcome

_BRANCHING = 8
_PIECES_PER_THREAD = 64  # in one wave; a checkpoint can be written between waves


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


def _process(job: AnyWork, piece: Piece) -> Outcome:
    return job.process(piece)


def _add(job: AnyWork, whole_file: bool, *outcomes: Outcome) -> Outcome:
    total = job.add(outcomes)
    return job.absorb(total) if whole_file else total


def _added_up(client: Any, job: Any, futures: list[Any]) -> Any:
    """Add the outcomes of whole files, a few at a time, and give the future of their total."""
    while len(futures) > _BRANCHING:
        starts = range(0, len(futures), _BRANCHING)
        groups = [futures[start : start + _BRANCHING] for start in starts]
        futures = [client.submit(_add, job, False, *group, pure=False) for group in groups]
    return client.submit(_add, job, True, *futures, pure=False)


def _waves(pieces: Sequence[Piece], size: int, whole_files: bool) -> Iterator[list[Piece]]:
    """Give the pieces in lists of `size`, or longer where a file must not be parted."""
    wave: list[Piece] = []
    for piece in pieces:
        is_full = len(wave) >= size
        if is_full and not (whole_files and piece.path == wave[-1].path):
            yield wave
            wave = []
        wave.append(piece)
    if wave:
        yield wave


def _for_workers(piece: Any) -> Piece:
    """Make a local path absolute, since workers have their own working directory."""
    if piece.entries is None or is_url(piece.path):
        return piece
    return replace(piece, path=os.path.abspath(piece.path))


def _submit(client: Any, job: Any, wave: Sequence[Piece]) -> Any:
    """Give the future of a wave's total. Each file is added by itself, as it may be skipped."""
    files = []
    for _, of_one_file in groupby(wave, lambda piece: piece.path):
        portable = [_for_workers(piece) for piece in of_one_file]
        outcomes = [client.submit(_process, job, piece, pure=False) for piece in portable]
        files.append(_added_up(client, job, outcomes))
    return _added_up(client, job, files)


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
    with _explaining_losses():
        # A task rather than scattered data: the scheduler can make it again if its worker dies.
        shared = client.submit(type(job), job.filler, job.skip_bad_files, job.visit, pure=False)
        threads = sum(client.nthreads().values())
    size = _PIECES_PER_THREAD * max(threads, 1)
    for wave in _waves(pieces, size, job.skip_bad_files):
        with _explaining_losses():
            total += _submit(client, shared, wave).result()
        added(sum(piece.size for piece in wave))
