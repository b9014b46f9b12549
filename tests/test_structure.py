"""Rules for the source that no linter here knows. import-linter checks the layers."""

import ast
from collections import Counter

from helpers import REPOSITORY

# Of named tuples, uproot and os:
_OF_LIBRARIES = {"_replace", "_asdict", "_fields", "_serialize", "_exit"}
SOURCES = {path: path.read_text("utf-8") for path in (REPOSITORY / "src").rglob("*.py")}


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
    assert complaints(trespasses) == {}


def complaints(rule):
    found = {str(path): rule(source) for path, source in SOURCES.items()}
    return {path: faults for path, faults in found.items() if faults}


def compressed_statements(source):
    """The lines like `a, b = x, y` or `"text" * bool(x)`."""
    lines = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Assign(targets=[ast.Tuple()], value=ast.Tuple()):
                lines.add(node.lineno)
            case ast.BinOp(
                ast.Constant(str()) | ast.JoinedStr(),
                ast.Mult(),
                ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) | ast.Call(ast.Name("bool")),
            ):
                lines.add(node.lineno)
    return lines


def test_one_statement_does_one_thing():
    assert compressed_statements("a, b = 1, 2\na, b = c\n's' * (n > 1)\n'-' * n") == {1, 3}
    assert complaints(compressed_statements) == {}


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path, source in SOURCES.items()
        if path.name != "format1.py"  # its names are fixed by released pickles
        for node in ast.parse(source).body
        if isinstance(node, ast.ClassDef) and not is_private(node.name)
    )
    assert names["Results"] == 1
    assert [name for name, count in names.items() if count > 1] == []
