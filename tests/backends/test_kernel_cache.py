"""Numba's cache must notice a change in any module that a kernel draws on."""

import subprocess
import sys

from flowcumulants.backends.compiled import kernels, particle_kernels
from flowcumulants.core import sources

KERNEL = """
from flowcumulants.core.compiling import kernel
from .middle import DOUBLED

@kernel
def size():
    return DOUBLED
"""
PROGRAM = """
from flowcumulants.core.compiling import announcer
from sample.kernels import size

announcer.on_start = lambda happening: print("compiled")
print(size())
"""


def test_a_constant_two_imports_away_reaches_a_cached_kernel(tmp_path, monkeypatch):
    package = tmp_path / "sample"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "kernels.py").write_text(KERNEL)
    (package / "middle.py").write_text("from . import sizes\nDOUBLED = 2 * sizes.TILE\n")
    (tmp_path / "program.py").write_text(PROGRAM)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def run():
        command = [sys.executable, "-B", tmp_path / "program.py"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()

    (package / "sizes.py").write_text("TILE = 256\n")
    assert run() == ["compiled", "512"]
    assert run() == ["512"]
    (package / "sizes.py").write_text("TILE = 128\n")
    assert run() == ["compiled", "256"]


def test_the_kernels_are_known_to_draw_on_their_constants_and_helpers():
    def drawn_on(module):
        return {name.removeprefix("flowcumulants.") for name in sources.drawn_on(module.__name__)}

    assert drawn_on(kernels) >= {
        "backends.compiled.tiles",
        "backends.compiled.simd",
        "backends.backend",
        "plan.arithmetic",
        "core.compiling",
    }
    assert "math.random" in drawn_on(particle_kernels)
    assert "numpy" not in drawn_on(kernels)
