"""The `flowcumulants` command.

It only loads, validates and calls. Each command imports what it needs when it runs, so that
`--help` answers at once.
"""

import gc
import sys

from ..errors import FlowError
from . import analysis, results, tools  # noqa: F401  (they register their commands)
from .app import app

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    """Run the command. Bad input ends it with one line, and the status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a grid node's locale may know no φ
            stream.reconfigure(errors="replace")
    # The sums are very many small objects without cycles, which Python would search for too often.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="flowcumulants")
    except FlowError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print(
            "Error: out of memory. Use a smaller --chunk-size, fewer workers, or fewer bins.",
            file=sys.stderr,
        )
        sys.exit(2)
