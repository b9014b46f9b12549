"""Arrow's types and arrays as columns. Each innermost field is taken by itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from ..core.columns import Column, lists_of_lists, offsets_of
from ..errors import FlowError
from .arrays import FieldPath


def _is_list(kind: Any) -> bool:
    return types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)


def leaves(kind: Any, path: FieldPath) -> Iterator[tuple[FieldPath, Any]]:
    """Yield the innermost fields in Parquet's order, each with the type that it has by itself."""
    if isinstance(kind, pa.BaseExtensionType):
        yield from leaves(kind.storage_type, path)
    elif types.is_dictionary(kind):
        yield from leaves(kind.value_type, path)
    elif types.is_struct(kind):
        for field in kind:
            yield from leaves(field.type, (*path, field.name))
    elif types.is_map(kind):
        entry = pa.struct([("key", kind.key_type), ("value", kind.item_type)])
        yield from leaves(pa.list_(entry), path)
    elif hasattr(kind, "value_type"):  # a list of any sort
        for inner_path, inner in leaves(kind.value_type, path):
            yield inner_path, pa.list_(inner, getattr(kind, "list_size", -1))
    else:
        yield path, kind


def require_numbers(kind: Any, name: str) -> None:
    """Refuse a leaf that holds anything else."""
    while _is_list(kind):
        kind = kind.value_type
    if "string" in str(kind) or "binary" in str(kind):
        raise FlowError(f"{name} holds text, not numbers.")
    is_number = types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)
    if not (is_number or types.is_boolean(kind) or types.is_null(kind)):
        raise FlowError(f"{name} holds {kind}, not real numbers.")


def from_arrow(array: Any, name: str) -> Column:
    """Convert an array with one leaf. A missing number becomes NaN, and a missing list is empty."""
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType):
        return from_arrow(array.storage, name)
    if types.is_dictionary(kind):
        return from_arrow(array.dictionary_decode(), name)
    if types.is_struct(kind):
        return from_arrow(array.flatten()[0], name)
    if hasattr(kind, "value_type"):
        return _from_lists(array, name)
    if types.is_float16(kind):
        return Column(array.to_numpy(zero_copy_only=False).astype(np.float32))
    lacks_nan = array.null_count and not types.is_floating(kind)
    if lacks_nan or types.is_decimal(kind) or types.is_null(kind):
        array = array.cast(pa.float64(), safe=False)
    return Column(array.to_numpy(zero_copy_only=False))


def _from_lists(array: Any, name: str) -> Column:
    items = from_arrow(array.flatten(), name)
    if types.is_fixed_size_list(array.type) and items.offsets is None:
        values = items.values.reshape(-1, array.type.list_size, *items.values.shape[1:])
        if array.null_count:
            present = values
            values = np.full((len(array), *present.shape[1:]), np.nan)
            values[array.is_valid().to_numpy(zero_copy_only=False)] = present
        return Column(values)
    offsets = offsets_of(array.value_lengths().fill_null(0).to_numpy())
    if items.offsets is None:
        return Column(items.values, offsets)
    if items.inner is not None or items.values.ndim > 1:
        raise FlowError(f"{name} has lists that are nested three deep; two are the most.")
    return lists_of_lists(items, offsets)
