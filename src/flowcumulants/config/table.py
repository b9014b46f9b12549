"""What all tables of a config share: strict types, known keys, and one clear error."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ..errors import FlowError, suggest

_T = TypeVar("_T", bound="Table")


FINISHES = "only finishes the sums"
"""Marks a key that plays no part in filling, as in `Annotated[int, FINISHES]`.

`finish` may change such a key, and sums that differ in it add. All other keys shape the sums.
"""


def _problem(error: Any) -> str:
    """Put one of pydantic's errors into the words of a config's author."""
    kind = error["type"]
    given = error["input"]
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "missing":
        return "this key is required."
    if kind == "too_long":
        return f"expected at most {error['ctx']['max_length']}, got {len(given)}."
    if kind == "too_short":
        return f"expected at least {error['ctx']['min_length']}, got {len(given)}."
    if kind in ("model_type", "dict_type"):
        return f"expected a table, got {given!r:.80}."
    wanted = error["msg"].removeprefix("Input should be ")
    return f"expected {wanted}, got {given!r:.80}."


class Table(BaseModel):
    """A table of a config. It cannot be changed, and converts no value to another type."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            # The fields are tried first, since `known_keys` may have to load all observables.
            if key not in cls.model_fields and key not in cls.known_keys():
                known = cls.known_keys()
                hint = suggest(key, known) or f" The keys here are {', '.join(known)}."
                raise ValueError(f"unknown key {key!r}.{hint}")
        return data

    @classmethod
    def known_keys(cls) -> list[str]:
        return list(cls.model_fields)

    @classmethod
    def checked(cls: type[_T], data: Any) -> _T:
        """Make the table from plain data, or raise a FlowError about its first mistake."""
        try:
            return cls.model_validate(data)
        except ValidationError as failure:
            error = failure.errors()[0]
        key = ".".join(part for part in error["loc"] if isinstance(part, str))
        problem = _problem(error)
        raise FlowError(f"{key}: {problem}" if key else problem)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A table from an older pickle gets the defaults of the keys that it did not know."""
        defaults = {name: field.get_default() for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})
