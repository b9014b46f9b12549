"""Fuzz the text readers: python benchmarks/fuzz.py -max_total_time=120.

Any text must give finite particles, or a BadFileError. This needs `pip install atheris`.
"""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = FOLDER = tempfile.mkdtemp()
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

# Numba cannot compile instrumented code, so `fields` is left out.
with atheris.instrument_imports(
    include=["flowcumulants.readers.text", "flowcumulants.readers.head"],
    exclude=["flowcumulants.readers.text.fields"],
):
    from model_formats import WRITERS, make_events, text_of

    from flowcumulants.config import Input
    from flowcumulants.errors import BadFileError
    from flowcumulants.readers.opening import open_reader


def read(data: bytes) -> None:
    Path(FOLDER, "input").write_bytes(data)
    with suppress(BadFileError):
        for piece in open_reader(f"{FOLDER}/input").pieces(Input(), lambda chunk: None):
            for chunk in piece.chunks(Input()):
                for name in chunk.names():
                    column = chunk.get(name)
                    assert len(column.values) == (
                        chunk.size if column.offsets is None else column.offsets[-1]
                    )
                assert np.isfinite(chunk.get("px").values).all()


if __name__ == "__main__":
    (corpus := Path(FOLDER, "corpus")).mkdir()
    for name in WRITERS:
        (corpus / name).write_text(text_of(name, make_events(0, count=4, most=3)))
    atheris.Setup([*sys.argv, str(corpus)], read)
    atheris.Fuzz()
