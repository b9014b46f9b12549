"""What all tables of a config share: strict types, known keys, and one clear error."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ..errors import FlowError, suggest

_T = TypeVar("_T", bound="Table")


FINISHES = "only finishes the sums"
"""Marks a key that plays no part in filling, as in `Annotated[int, FINISHES]`.

`finish` may change such a key, and sums that differ in it add. All other keys shape the sums.
"""


class Table(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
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
        """The table, or a FlowError about its first mistake."""
        try:
            return cls.model_validate(data)
        except ValidationError as failure:
            error = failure.errors()[0]
        key = ".".join(str(part) for part in error["loc"] if not isinstance(part, int))
        if error["type"] == "value_error":
            problem = str(error["ctx"]["error"])
        elif error["type"] == "missing":
            problem = "this key is required."
        elif error["type"] in ("too_long", "too_short"):
            bound = error["ctx"].get("max_length", error["ctx"].get("min_length"))
            most = "at most" if error["type"] == "too_long" else "at least"
            problem = f"expected {most} {bound}, got {len(error['input'])}."
        else:
            wanted = "a table" if error["type"] in ("model_type", "dict_type") else error["msg"]
            problem = (
                f"expected {wanted.removeprefix('Input should be ')}, got {error['input']!r:.80}."
            )
        raise FlowError(f"{key}: {problem}" if key else problem)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A table from an older pickle gets the defaults of the keys that it did not know."""
        defaults = {name: field.get_default() for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})
