"""Rules for the source that no linter here knows. import-linter checks the layers."""

import ast

from helpers import REPOSITORY

_OF_LIBRARIES = {
    "_replace",
    "_asdict",
    "_fields",
    "_serialize",
    "_exit",
}  # of named tuples, uproot and os


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in _OF_LIBRARIES


def trespasses(source):
    """The private names that a module takes from others."""
    nodes = list(ast.walk(ast.parse(source)))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    own |= {
        node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    own |= {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)} - own
    used |= {
        alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names
    }
    return set(filter(is_private, used))


def test_no_module_touches_the_private_names_of_another():
    assert trespasses("from a import _b\nc._d = 1\nself._e = self._e") == {"_b", "_d"}
    found = {
        str(path): trespasses(path.read_text("utf-8"))
        for path in (REPOSITORY / "src").rglob("*.py")
    }
    assert {name: names for name, names in found.items() if names} == {}
