"""A JSON schema of the config, with which an editor completes keys and marks mistakes.

It follows from the tables' own fields. Where a key takes several forms, they are given here.
"""

import inspect
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from . import define, events, factors, figures, values
from .lookups import Lookup
from .model import Calibration, Config
from .owned import owned_tables
from .table import Table

Schema = dict[str, Any]

_NUMBER = {"type": "number"}
_WHOLE = {"type": "integer"}
_TEXT = {"type": "string"}
_TRUTH = {"type": "boolean"}
_EXPRESSION = {"type": ["string", "number"]}
_SIMPLE: dict[Any, Schema] = {float: _NUMBER, int: _WHOLE, str: _TEXT, bool: _TRUTH}
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def _either(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def _list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _one_or_list(item: Schema) -> Schema:
    return _either(item, _list_of(item))


def _by_name(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": item}


def _with_keys(keys: dict[str, Schema]) -> Schema:
    return {"type": "object", "properties": keys, "additionalProperties": False}


class _Writer:
    """Describes tables. In a variation, which changes single keys, none `is_required`."""

    def __init__(self, is_required: bool) -> None:
        self._is_required = is_required

    def table(self, kind: type[Table]) -> Schema:
        keys = {}
        for name, field in kind.model_fields.items():
            keys[name] = dict(self._value(field.annotation, field.metadata))
            if isinstance(field.default, bool | int | float | str) or (
                isinstance(field.default, list) and field.default
            ):
                keys[name]["default"] = field.default
        schema = _with_keys(keys)
        schema["description"] = inspect.cleandoc(kind.__doc__ or "").partition("\n")[0]
        required = [name for name, field in kind.model_fields.items() if field.is_required()]
        if required and self._is_required:
            schema["required"] = required
        return schema

    def _value(self, kind: Any, marks: list[Any]) -> Schema:
        if get_origin(kind) is Annotated:
            inner, *more = get_args(kind)
            return self._value(inner, [*more, *marks])
        checks = [mark.func for mark in marks if hasattr(mark, "func")]
        for check in checks:
            if forms := self._forms(check):
                return forms
        schema = self._of_type(kind)
        if values.as_list in checks:
            return _either(schema["items"], schema)
        for mark in marks:
            bounds = {
                word: getattr(mark, key) for key, word in _BOUNDS.items() if hasattr(mark, key)
            }
            schema = schema | bounds
        return schema

    def _of_type(self, kind: Any) -> Schema:
        origin = get_origin(kind)
        arguments = [argument for argument in get_args(kind) if argument is not NoneType]
        if origin is Literal:
            return {"enum": arguments}
        if origin in (Union, UnionType):
            options = [self._value(argument, []) for argument in arguments]
            return options[0] if len(options) == 1 else _either(*options)
        if origin is list:
            return _list_of(self._value(arguments[0], []))
        if origin is dict:
            return _by_name(self._value(arguments[1], []))
        if isinstance(kind, type) and issubclass(kind, Table):
            return self.table(kind)
        return _SIMPLE.get(kind, {})

    def _forms(self, check: Any) -> Schema | None:
        """Describe what one of the functions that check values takes; None for the plain type."""
        table = self.table
        match check.__name__.lstrip("_"):
            case "expression" | "mass" | "expression_or_text":
                return _EXPRESSION
            case "edges":
                even = _with_keys({"bins": _WHOLE, "start": _NUMBER, "stop": _NUMBER})
                return _either(_list_of(_NUMBER), even)
            case "whole_numbers":
                return _one_or_list(_WHOLE)
            case "one_factor":
                return _either(_EXPRESSION, table(Lookup))
            case "weight_by_harmonic":
                factor = _either(_EXPRESSION, table(Lookup))
                return _either(
                    factor, _by_name(factor) | {"propertyNames": {"pattern": "^[0-9]+$"}}
                )
            case "corrections":
                return _one_or_list(_either(_EXPRESSION, table(Lookup), table(factors.Flatten)))
            case "checked_calibration":
                return _either(_TEXT, table(Calibration))
            case "checked_narrow":
                return _either({"enum": ["auto"]}, table(events.Narrow))
            case "checked_recentre":
                return _either(_TRUTH, _list_of(table(events.Offsets)))
            case "checked_ratio":
                return _either(_TRUTH, _WHOLE, table(figures.Ratio))
            case "checked_panels":
                words = {"enum": list(get_args(figures.PanelsBy))}
                return _either(words, {"type": "object"}, _list_of(table(figures.FigurePanel)))
            case "checked_class":
                return _one_or_list(_NUMBER)
        return None

    def config(self) -> Schema:
        schema = self.table(Config)
        from_files = map(self.table, get_args(define.FromFile))
        entry = _either(_EXPRESSION, _TRUTH, _list_of(_EXPRESSION), *from_files)
        schema["properties"]["define"] = _by_name(entry)
        schema["properties"] |= {name: self.table(kind) for name, kind in owned_tables().items()}
        return schema


def json_schema() -> Schema:
    """Describe all keys of a config, in draft 7, which the editors of TOML know."""
    variation = _Writer(is_required=False).config()
    dataset = _Writer(is_required=False).config()
    for table in ("variations", "systematics", "figures", "datasets", "of_dataset"):
        del dataset["properties"][table], variation["properties"][table]
    del variation["properties"]["input"], variation["properties"]["histograms"]
    dataset["description"] = "The keys that one data set changes."
    variation["properties"]["source"] = _TEXT
    variation["description"] = "The keys that one systematic variation changes."
    schema = _Writer(is_required=True).config()
    schema["properties"]["variations"] = _by_name(variation)
    schema["properties"]["datasets"] = _by_name(dataset)
    schema["description"] = "An analysis of flowcumulants."
    return {"$schema": "http://json-schema.org/draft-07/schema#", **schema}
