"""A few control histograms for the config that `inspect` writes."""

import json
import re
from contextlib import suppress

import numpy as np

from ..config import Config
from ..config.file import loads
from ..core.columns import Chunk
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.evaluate import real
from ..readers.candidates import quoted
from ..selection.scope import Scope

_BINS = 50
_MOST_QUALITIES = 3
_QUALITY = re.compile(r"n_?hits|n_?cls|n_?clus|dca|chi2|n_?sig", re.IGNORECASE)


def _edges(values: Array) -> str | None:
    """Write round bins over nearly all of some values. None if they do not vary."""
    values = real(values)
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    low, high = np.quantile(values, [0.001, 0.999])
    if low == high:
        return None
    sizes = np.outer(10.0 ** np.arange(-6, 10), [1, 2, 5]).ravel()
    if not (values % 1).any():  # or some bins would hold more whole numbers than others
        sizes = sizes[sizes >= 1]
    width = sizes[min(np.searchsorted(sizes, (high - low) / (1.5 * _BINS)), len(sizes) - 1)]
    first = int(np.floor(low / width))
    last = int(np.floor(high / width)) + 1
    if last - first > 2 * _BINS:
        return None
    return f"{{ bins = {last - first}, start = {first * width:.10g}, stop = {last * width:.10g} }}"


def _table(name: str, of: str | None, value: str, values: Array) -> str:
    edges = _edges(values)
    if edges is None:
        return ""
    lines = [f"[histograms.{name}]", *([f'of = "{of}"'] if of else [])]
    lines.append(f"axes.{name} = {{ value = {json.dumps(value)}, edges = {edges} }}")
    return "\n".join(["", *lines, ""])


def _qualities(scope: Scope) -> dict[str, str]:
    """Name the first few branches that say how good a track is, with their expressions."""
    found: dict[str, str] = {}
    for branch in filter(_QUALITY.search, scope.chunk.names()):
        name = re.sub(r"\W", "_", branch.rpartition(".")[2], flags=re.ASCII).lstrip("_0123456789")
        with suppress(FlowError):
            offsets = scope.chunk.get(branch).offsets
            if name and offsets is not None and np.array_equal(offsets, scope.offsets):
                found[name[:50]] = quoted(branch)
        if len(found) == _MOST_QUALITIES:
            break
    return found


def suggested_histograms(config_text: str, sample: Chunk | None) -> str:
    """Write tables for the vertex, the multiplicity, the kinematics and the tracks' quality."""
    config = Config.load(loads(config_text))
    keys = config.particles
    if sample is None or keys is None:
        return ""
    text = ""
    with suppress(FlowError):
        scope = Scope(sample, keys, "particles")
        if vertex := config.events.vertex:
            text += _table("vertex", None, vertex.value, scope.events("vertex", vertex.value))
        passing = scope.passing("particles.cut", keys.cut)
        count = f"sum({keys.cut})" if keys.cut else "length(phi)"
        text += _table("particles", None, count, scope.events("particles", count))
        kinematics = {name: name for name in ("pt", "y") if keys.has(name)}
        for name, value in (kinematics | _qualities(scope)).items():
            with suppress(FlowError):
                values = scope.particles(name, value)
                text += _table(
                    name, "reference", value, values[slice(None) if passing is None else passing]
                )
    return text
