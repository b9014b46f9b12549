"""A remote file as uproot reads it."""

from collections.abc import Sequence
from queue import Queue
from typing import Any

from uproot.source.chunk import Chunk, Source
from uproot.source.futures import TrivialFuture

from ...files.remote import open_remote

_GAP = 2**16  # ranges that are nearer than this are fetched with one request
_LARGEST_REQUEST = 2**25


class RemoteSource(Source):
    def __init__(self, file_path: str, **options: Any) -> None:
        super().__init__()
        self._file_path, self._remote = file_path, open_remote(file_path)

    def chunk(self, start: int, stop: int) -> Chunk:
        return Chunk(self, start, stop, TrivialFuture(self._remote.read_range(start, stop)))

    def chunks(self, ranges: Sequence[tuple[int, int]], notifications: Queue[Chunk]) -> list[Chunk]:
        requests: list[list[tuple[int, int]]] = []
        for start, stop in sorted(ranges):
            if (
                requests
                and start - requests[-1][-1][1] < _GAP
                and stop - requests[-1][0][0] < _LARGEST_REQUEST
            ):
                requests[-1].append((start, stop))
            else:
                requests.append([(start, stop)])
        found = {}
        for together in requests:
            first = together[0][0]
            data = self._remote.read_range(first, max(stop for _, stop in together))
            for start, stop in together:
                found[start, stop] = Chunk(
                    self, start, stop, TrivialFuture(data[start - first : stop - first])
                )
        for start, stop in ranges:
            notifications.put(found[start, stop])
        return [found[start, stop] for start, stop in ranges]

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
