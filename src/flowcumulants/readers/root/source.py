"""A remote file as uproot reads it."""

from collections import deque
from collections.abc import Sequence
from queue import Queue
from typing import Any

from uproot.source.chunk import Chunk, Source
from uproot.source.futures import TrivialFuture

from ...files.remote import open_remote

_GAP = 2**16  # ranges that are nearer than this are fetched with one request
_LARGEST_REQUEST = 2**25
_KEPT_BYTES = 2**27


ByteRange = tuple[int, int]


def _group_into_requests(ranges: Sequence[ByteRange]) -> list[list[ByteRange]]:
    """Gather ranges that lie near each other, since each request has to wait for the server."""
    requests: list[list[ByteRange]] = []
    for start, stop in sorted(ranges):
        if requests:
            request = requests[-1]
            gap = start - request[-1][1]
            size = stop - request[0][0]
            if gap < _GAP and size < _LARGEST_REQUEST:
                request.append((start, stop))
                continue
        requests.append([(start, stop)])
    return requests


class RemoteSource(Source):
    """uproot's source of bytes, with our time-outs and retries. Its chunks are ranges of bytes."""

    def __init__(self, file_path: str, **options: Any) -> None:
        super().__init__()
        self._file_path = file_path
        self._remote = open_remote(file_path)
        # The gaps between one branch's baskets hold those of the others, which are wanted next.
        self._kept: deque[tuple[int, bytes]] = deque()  # each with its first byte's position
        self._kept_bytes = 0

    def _keep(self, first: int, data: bytes) -> None:
        self._kept.appendleft((first, data))
        self._kept_bytes += len(data)
        while self._kept_bytes > _KEPT_BYTES:
            _, oldest = self._kept.pop()
            self._kept_bytes -= len(oldest)

    def _from_kept(self, start: int, stop: int) -> bytes | None:
        for first, data in self._kept:
            if first <= start and stop <= first + len(data):
                return data[start - first : stop - first]
        return None

    def chunk(self, start: int, stop: int) -> Chunk:
        return Chunk(self, start, stop, TrivialFuture(self._remote.read_range(start, stop)))

    def chunks(self, ranges: Sequence[ByteRange], notifications: Queue[Chunk]) -> list[Chunk]:
        """Fetch many ranges with few requests, and return them in the order given."""
        fetched = {(start, stop): self._from_kept(start, stop) for start, stop in ranges}
        missing = [wanted for wanted, data in fetched.items() if data is None]
        for request in _group_into_requests(missing):
            first = request[0][0]
            end = max(stop for _, stop in request)
            data = self._remote.read_range(first, end)
            for start, stop in request:
                fetched[start, stop] = data[start - first : stop - first]
            has_gaps = sum(stop - start for start, stop in request) < len(data)
            if has_gaps:
                self._keep(first, data)
        chunks = [Chunk(self, *wanted, TrivialFuture(fetched[wanted])) for wanted in ranges]
        for chunk in chunks:
            notifications.put(chunk)
        return chunks

    @property
    def num_bytes(self) -> int | None:
        return self._remote.size

    @property
    def closed(self) -> bool:
        return self._remote.closed

    def close(self) -> None:
        self._remote.close()

    def __enter__(self) -> "RemoteSource":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
