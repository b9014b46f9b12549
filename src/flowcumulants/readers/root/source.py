"""A remote file as uproot reads it."""

from collections.abc import Sequence
from queue import Queue
from typing import Any

from uproot.source.chunk import Chunk, Source
from uproot.source.futures import TrivialFuture

from ...files.remote import open_remote

_GAP = 2**16  # ranges that are nearer than this are fetched with one request
_LARGEST_REQUEST = 2**25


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

    def chunk(self, start: int, stop: int) -> Chunk:
        return Chunk(self, start, stop, TrivialFuture(self._remote.read_range(start, stop)))

    def chunks(self, ranges: Sequence[ByteRange], notifications: Queue[Chunk]) -> list[Chunk]:
        """Fetch many ranges with few requests, and return them in the order given."""
        fetched = {}
        for request in _group_into_requests(ranges):
            first = request[0][0]
            end = max(stop for _, stop in request)
            data = self._remote.read_range(first, end)
            for start, stop in request:
                part = data[start - first : stop - first]
                fetched[start, stop] = Chunk(self, start, stop, TrivialFuture(part))
        chunks = [fetched[start, stop] for start, stop in ranges]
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
