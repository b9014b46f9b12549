"""Threads on one machine. Decompression and the kernels release the GIL."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import groupby, islice
from typing import TypeVar

from ..io.trees import close_last
from ..sums import Sums
from .job import AnyPiece, Job, Outcome, accumulate

_In, _Out = TypeVar("_In"), TypeVar("_Out")


def in_order(function: Callable[[_In], _Out], items: Iterable[_In], workers: int) -> Iterator[_Out]:
    """Like `map`, with only a few items under way at a time, so that memory stays flat."""
    if workers == 1:
        yield from map(function, items)
        return
    waiting = iter(items)
    pool = ThreadPoolExecutor(workers)
    try:
        running: deque[Future[_Out]] = deque(
            pool.submit(function, item) for item in islice(waiting, 2 * workers)
        )
        while running:
            result = running.popleft().result()
            running.extend(pool.submit(function, item) for item in islice(waiting, 1))
            yield result
    finally:
        pool.shutdown(cancel_futures=True)


def partial_sums(
    job: Job, pieces: Sequence[AnyPiece], workers: int, advance: Callable[[int], None]
) -> Iterator[list[Sums]]:
    """Sums that are final: each piece's, or each file's if a later piece could still spoil them."""
    outcomes = zip(pieces, in_order(job.process, pieces, workers), strict=True)
    try:
        for _, of_one_file in groupby(outcomes, lambda pair: pair[0].path):
            staged: Outcome = job.empty()
            for piece, outcome in of_one_file:
                if job.skip_bad_files:
                    staged = accumulate(staged, outcome)
                else:
                    yield job.absorb(outcome)
                advance(piece.size)
            if job.skip_bad_files:
                yield job.absorb(staged)
    finally:
        close_last()
