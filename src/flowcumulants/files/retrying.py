"""Time-outs for remote files, and further attempts where a server may recover."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from ..errors import BadFileError

_Reply = TypeVar("_Reply")

TIMEOUT = 30.0
WAITS = (0.5, 1.0, 2.0, 4.0)
"""Seconds before each further attempt."""

_MOST_TIMEOUTS = 3


class TemporaryFailure(Exception):
    """A failure that the next attempt may not have. `wait` is the pause that the server asks."""

    def __init__(self, why: str, wait: float = 0.0, is_timeout: bool = False) -> None:
        super().__init__(why)
        self.wait = wait
        self.is_timeout = is_timeout


def timed_out() -> TemporaryFailure:
    return TemporaryFailure(f"the server did not answer within {TIMEOUT:g} s", is_timeout=True)


def with_retries(attempt: Callable[[], _Reply]) -> _Reply:
    """Repeat an attempt, with growing pauses, until it succeeds or has failed too often."""
    attempts = 0
    timeouts = 0
    while True:
        try:
            return attempt()
        except TemporaryFailure as failure:
            attempts += 1
            if failure.is_timeout:
                timeouts += 1
            if attempts > len(WAITS) or timeouts == _MOST_TIMEOUTS:
                raise BadFileError(f"gave up after {attempts} attempts: {failure}.") from None
            if failure.is_timeout:
                logging.getLogger("flowcumulants").warning("Trying again: %s.", failure)
            asked_wait = min(failure.wait, TIMEOUT)
            time.sleep(max(WAITS[attempts - 1], asked_wait))
