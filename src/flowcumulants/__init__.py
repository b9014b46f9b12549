"""Anisotropic flow from multi-particle cumulants.

The method is that of N. Borghini, P. M. Dinh and J.-Y. Ollitrault, arXiv:nucl-ex/0110016.
The names below, and `flowcumulants.toy`, are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import FlowError, FlowWarning
from .version import __version__

if TYPE_CHECKING:
    from .api import analyze, check, fill, finish
    from .config import Config
    from .results import Results
    from .sums import Sums
    from .workflows.coffea import FlowProcessor as FlowProcessor

__all__ = [
    "Config",
    "FlowError",
    "FlowWarning",
    "Results",
    "Sums",
    "__version__",
    "analyze",
    "check",
    "fill",
    "finish",
]

# Imported on first use, so that `flowcumulants --help` need not wait for uproot.
_MODULE_OF = {
    "analyze": "api",
    "check": "api",
    "fill": "api",
    "finish": "api",
    "Config": "config",
    "Results": "results",
    "Sums": "sums",
    "FlowProcessor": "workflows.coffea",
}


def __getattr__(name: str) -> Any:
    if name == "toy":
        return import_module(".toy", __name__)
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
