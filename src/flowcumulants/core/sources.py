"""Which of a package's modules one module draws on, and a digest of their source code."""

import ast
import hashlib
import sys
from functools import cache
from importlib.util import resolve_name


@cache
def _source(module: str) -> str:
    """Read the source of an imported module. It is empty if the module has none."""
    get_source = getattr(sys.modules[module].__loader__, "get_source", None)
    if get_source is None:
        return ""
    return get_source(module) or ""


@cache
def _imported_by(module: str) -> set[str]:
    """List the dotted names that a module imports at its top level. Not all are modules."""
    names = set()
    for statement in ast.parse(_source(module)).body:
        if isinstance(statement, ast.Import):
            names.update([alias.name for alias in statement.names])
        elif isinstance(statement, ast.ImportFrom):
            written = "." * statement.level + (statement.module or "")
            origin = resolve_name(written, sys.modules[module].__package__)
            names.add(origin)
            names.update([f"{origin}.{alias.name}" for alias in statement.names])
    return names


def drawn_on(module: str) -> set[str]:
    """Find an imported module and all that it imports from its own package, directly or not.

    The import statements are read, because a constant does not remember where it came from.
    """
    package = module.partition(".")[0]
    modules = {module}
    waiting = [module]
    while waiting:
        for name in _imported_by(waiting.pop()) - modules:
            if name in sys.modules and name.partition(".")[0] == package:
                modules.add(name)
                waiting.append(name)
    return modules


@cache
def digest(module: str) -> str:
    """Make a short text that changes with the source of any module that this one draws on."""
    sources = [_source(name) for name in sorted(drawn_on(module))]
    return hashlib.sha256("\0".join(sources).encode()).hexdigest()[:10]
