"""Making the C library reuse the memory of one batch's arrays for the next."""

import ctypes
import platform
from functools import cache

_TRIM_THRESHOLD = -1  # the numbers of two of `mallopt`'s settings
_MMAP_THRESHOLD = -3
_KEPT_BYTES = 2**29
_LARGEST_FROM_THE_HEAP = 2**25  # the most that glibc allows


@cache
def keep_freed_memory() -> None:
    """Let glibc keep up to 512 MB of what is freed.

    By default it hands that back to the system, and each batch's temporary arrays are then faulted
    in afresh, page by page. That takes about a tenth of the time of a large analysis.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, _LARGEST_FROM_THE_HEAP)
        mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
