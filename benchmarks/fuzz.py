"""Fuzz the readers' own parsers: python benchmarks/fuzz.py -max_total_time=120.

Any text must give finite particles, or a BadFileError. This needs `pip install atheris`.
"""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np
import pyarrow
import zstandard
from pyarrow import parquet

os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = FOLDER = tempfile.mkdtemp()
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

# Numba cannot compile instrumented code, so `fields` is left out.
with atheris.instrument_imports(
    include=["flowcumulants.readers", "flowcumulants.files", "flowcumulants.core.codes"],
    exclude=["flowcumulants.readers.text.fields"],
):
    from model_formats import WRITERS, make_events, text_of

    from flowcumulants.config import Input
    from flowcumulants.errors import BadFileError, FlowError
    from flowcumulants.readers.opening import open_reader
    from flowcumulants.readers.root.packed import packing_of

WITH_VERTICES = """HepMC::Asciiv3-START_EVENT_LISTING
W a\\|Weight
E 0 2 4
W 1 2
P 1 0 0 0 0 0 0 0 0
P 2 1 310 1 1 1 2 0.5 2
V -2 0 [1,2] @ 0 0 0 1
P 3 -2 211 1 1 1 2 0.1 27
P 4 -2 -211 1 1 1 2 0.1 11
"""


def read(data: bytes) -> None:
    packing = packing_of("Float16_t", data[:40].decode("latin-1"))
    with np.errstate(all="ignore"):
        assert len(packing.decode(np.frombuffer(data[:12].ljust(12), packing.dtype))) in (3, 4)
    Path(FOLDER, "input").write_bytes(data)
    settings = Input(record=("final", "primary", "all")[len(data) % 3])
    with suppress(FlowError if data[:4] == b"PAR1" else BadFileError):
        for piece in open_reader(f"{FOLDER}/input").pieces(settings, lambda chunk: None):
            for chunk in piece.chunks(settings):
                for name in chunk.names():
                    column = chunk.get(name)
                    assert len(column.values) == (
                        chunk.size if column.offsets is None else column.offsets[-1]
                    )
                assert data[:4] == b"PAR1" or np.isfinite(chunk.get("px").values).all()


if __name__ == "__main__":
    (corpus := Path(FOLDER, "corpus")).mkdir()
    for name in WRITERS:
        (corpus / name).write_text(text_of(name, make_events(0, count=4, most=3)))
    (corpus / "zstd").write_bytes(zstandard.compress((corpus / "iss").read_bytes()))
    tracks = [[{"px": 1.0, "py": 2.0, "ids": [1]}], None, []]
    parquet.write_table(pyarrow.table({"tracks": tracks}), corpus / "parquet")
    (corpus / "title").write_text("x[n]/f[-pi,2pi,12]")
    (corpus / "vertices").write_text(WITH_VERTICES)
    atheris.Setup([*sys.argv, str(corpus)], read)
    atheris.Fuzz()
