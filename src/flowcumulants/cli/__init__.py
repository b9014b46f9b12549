"""The `flowcumulants` command. It only loads, validates and calls; heavy imports wait for a command."""

import sys

from ..errors import FlowError
from . import analysis, results, tools  # noqa: F401  (they register their commands)
from .app import app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a grid node's locale may know no φ
            stream.reconfigure(errors="replace")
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
