"""Converts Python's values to a ring's dtype. A value keeps its meaning, or is refused.

The native module deals with bytes, and with tuples that plainly fit. Everything else that is published into a ring
with a schema comes here, to be taken apart into a value or a column for each field. The rules for those are in
`_fields` and `_times`.
"""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import (
    ConversionError,
    as_array,
    column_names,
    is_flat_bytes,
    is_masked_array,
    is_sequence,
    list_items,
    nested_items,
    refuse_missing,
    row_labels,
    struct_columns,
)
from ._fields import ComplexField, Field
from ._times import TimeField

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ._native import FieldProperties

VALUES = (tuple, list, int, float, complex, str, datetime.date, datetime.timedelta)
"""What stands for the value itself, and not for its bytes, on a ring whose dtype has no fields."""


class Converter:
    """Turns events into buffers that hold whole slots of one ring, or values into the records of one field."""

    def __init__(
        self, dtype: np.dtype[Any], fields: Sequence[FieldProperties], prefix: str = "", *, is_partial: bool = False
    ) -> None:
        """`prefix` names the records around the fields. With `is_partial`, the dtype's padding hides other fields."""
        self._dtype = dtype
        self._base, self._shape = dtype.base, dtype.shape
        self._prefix, self._is_partial = prefix, is_partial
        self.names = [properties["name"] for properties in fields]
        self._fields = [
            _field_of(properties, dtype[properties["name"]] if dtype.names else dtype, prefix) for properties in fields
        ]
        self._named_fields = list(zip(self.names, self._fields, strict=True))
        # The last array type and dtype that needed no conversion. Comparing dtypes is slow, and identity is not.
        self._known_type: Any = None
        self._known_dtype: object = None

    def encode(self, event: Any) -> Any:
        """Returns a buffer with the bytes of one event."""
        if type(event) is self._known_type and event.dtype is self._known_dtype and event.shape == self._shape:
            return event
        if self._dtype.names and isinstance(event, (tuple, list)):
            return self.from_items(event)
        if not self._dtype.names and isinstance(event, VALUES):
            return self.from_items([event])
        if is_flat_bytes(event) and not (isinstance(event, np.bytes_) and self._base.kind in "SU"):
            return event
        if self._dtype.names and (labels := row_labels(event)) is not None:
            self.check_names(labels, "label")
            return self._from_columns([field.as_column([event[name]]) for name, field in self._named_fields])
        if (names := column_names(event)) is not None and not isinstance(event, Mapping):
            return self.from_table(event, names)
        array = as_array(event, "the event")
        if array is None:
            raise TypeError(f"an event must be a tuple, an array or a bytes-like object, not {type(event).__name__}")
        if self._is_own(event) and array.shape == self._shape:
            return event
        is_batch_of_one = array.shape[:1] == (1,) and self._fits(array.dtype, array.shape[1:])
        return self._from_rows(array if is_batch_of_one else array[np.newaxis])

    def encode_many(self, events: Any) -> Any:
        """Returns a buffer with the bytes of an array or a table of events, or `None` for any other iterable."""
        if type(events) is self._known_type and events.dtype is self._known_dtype and events.shape[1:] == self._shape:
            return events
        if (names := column_names(events)) is not None:
            return self.from_table(events, names)
        if is_flat_bytes(events):
            return events
        array = as_array(events, "the array")
        # A column of a table library that holds Python objects, such as tuples or bytes, is a list of events.
        if array is None or (array.dtype.hasobject and not isinstance(events, np.ndarray)):
            return None
        if self._is_own(events) and array.shape[1:] == self._shape:
            return events
        return self._from_rows(np.atleast_1d(array))

    def _is_own(self, array: Any) -> bool:
        """Whether this is NumPy's array or scalar, of the ring's own dtype and with no mask."""
        if self._is_partial:
            return False  # Its padding would be taken for the values of the hidden fields.
        if not isinstance(array, (np.ndarray, np.generic)) or array.dtype != self._base or is_masked_array(array):
            return False
        self._known_type, self._known_dtype = type(array), array.dtype
        return True

    def _fits(self, dtype: np.dtype[Any], shape: tuple[int, ...]) -> bool:
        """Whether an array of this dtype and shape stands for one event."""
        if dtype.kind == "V":
            return shape == (self._shape if dtype.names and self._base.names else ())
        return (len(self._fields) == 1 and shape == self._fields[0].shape) or shape == self._row_shape()

    def _row_shape(self) -> tuple[int] | None:
        """The shape of an event as one row of numbers, in the order of the fields. A matrix has no such form."""
        if any(len(field.shape) > 1 for field in self._fields):
            return None
        return (sum(math.prod(field.shape) for field in self._fields),)

    def from_items(self, items: Sequence[Any]) -> NDArray[Any]:
        """Converts one value for each field, in order."""
        if len(items) != len(self._fields):
            raise ValueError(f"the ring has {len(self._fields)} fields, but this event has {len(items)} values")
        values = [field.convert_item(item) for field, item in zip(self._fields, self.in_order(items), strict=True)]
        return self._assemble(1, values)

    def in_order(self, items: Sequence[Any]) -> Sequence[Any]:
        """Puts a named tuple that has just these fields into their order. Any other sequence is taken to be in it."""
        names = getattr(items, "_fields", None)
        if isinstance(names, tuple) and set(names) == set(self.names):
            return [getattr(items, name) for name in self.names]
        return items

    def _from_rows(self, rows: NDArray[Any]) -> Any:
        """Converts an array that has one event at each index of its first axis."""
        count, shape = len(rows), rows.shape[1:]
        if rows.shape == (0,):
            return b""
        if not self._fits(rows.dtype, shape):
            raise self._wrong_shape(rows)
        if rows.dtype.names is not None and not shape:
            self.check_names(rows.dtype.names, "field")
            columns = [rows[name] for name in self.names]
        elif rows.dtype.kind == "V" and rows.itemsize == self._dtype.itemsize:
            return rows  # Each element is a flat buffer of bytes.
        elif len(self._fields) == 1 and shape == self._fields[0].shape:
            columns = [rows]
        elif shape != self._row_shape():
            raise self._wrong_shape(rows)
        else:
            ends = np.cumsum([math.prod(field.shape) for field in self._fields])
            parts = np.split(rows, ends[:-1], axis=1)
            columns = [part.reshape(count, *field.shape) for field, part in zip(self._fields, parts, strict=True)]
        return self._from_columns(columns)

    def from_table(self, table: Any, names: Sequence[Any]) -> NDArray[Any]:
        """Converts a table whose columns have these names."""
        if not self._owners.keys().isdisjoint(names):
            table, names = self._group_columns(table, names)
        self.check_names(names, "column")
        columns = [field.as_column(table[name]) for name, field in self._named_fields]
        for field, column in zip(self._fields, columns, strict=True):
            if len(column) != len(columns[0]):
                first = f'column "{self._fields[0].name}" has {len(columns[0])}'
                raise ConversionError(f'column "{field.name}" has {len(column)} values, but {first}')
        return self._from_columns(columns) if len(columns[0]) else np.zeros(0, self._dtype)

    @cached_property
    def _owners(self) -> dict[str, str]:
        """For each name such as `bid.price`, the single record among these fields that it is in."""
        owners: dict[str, str] = {}
        for name, field in self._named_fields:
            if isinstance(field, RecordField) and not field.shape:
                owners |= {f"{name}.{inner}": name for inner in [*field.inner.names, *field.inner._owners]}
        return owners

    def _group_columns(self, table: Any, names: Sequence[Any]) -> tuple[dict[Any, Any], list[Any]]:
        """Gathers the columns `bid.price` and `bid.size` into a table of their own, as the column `bid`."""
        groups: dict[str, dict[str, Any]] = {}
        for name in names:
            if owner := self._owners.get(name):
                groups.setdefault(owner, {})[name.removeprefix(f"{owner}.")] = table[name]
        others = [name for name in names if name not in self._owners]
        return {name: table[name] for name in others} | groups, [*others, *groups]

    def _from_columns(self, columns: Sequence[NDArray[Any]]) -> NDArray[Any]:
        for field, column in zip(self._fields, columns, strict=True):
            field.check_shape(column.shape[1:])
        converted = (field.convert_array(column) for field, column in zip(self._fields, columns, strict=True))
        return self._assemble(len(columns[0]), converted)

    def _assemble(self, count: int, columns: Iterable[NDArray[Any]]) -> NDArray[Any]:
        # Zeros, so that the padding between fields is not whatever the heap held.
        slots = np.zeros(count, self._dtype)
        for name, column in zip(self.names, columns, strict=True):
            slots[name if self._dtype.names else ...] = column
        return slots

    def check_names(self, names: Sequence[Any], what: str) -> None:
        wanted, found = set(self.names), set()
        for name in names:
            if name in found:
                raise ConversionError(f'there are two {what}s named "{name}"')
            found.add(name)
        faults = [f"there is no {what} for {field}" for name, field in self._named_fields if name not in found][:1]
        unknown = [f"{self._prefix}{name}" for name in names if name not in wanted]
        faults += [f'the ring has no field for {what} "{name}"' for name in unknown[:1]]
        if faults:
            raise ConversionError(", and ".join(faults))

    def _wrong_shape(self, rows: NDArray[Any]) -> ConversionError:
        holds = ", ".join(map(str, self._fields[:8])) + (", ..." if len(self._fields) > 8 else "")
        hint = ": to publish bytes as they are, flatten the array" if rows.dtype == np.uint8 else ""
        return ConversionError(f"a slot holds {holds}, but here an event has shape {rows.shape[1:]}{hint}")


@dataclass(frozen=True)
class RecordField(Field):
    """A nested record, or an array of them. A plain tuple goes into it by position, and anything else by name."""

    inner: Converter

    def convert_array(self, values: NDArray[Any]) -> NDArray[Any]:
        if values.dtype.kind == "O":
            return self._from_objects(list(values.flat)).reshape(values.shape)
        if not values.size:
            return np.zeros(values.shape, self.dtype)
        if values.dtype.names is None:
            return self._refuse(values)
        rows = values.reshape(-1)
        return self.inner.from_table(rows, values.dtype.names).reshape(values.shape)

    def convert_item(self, value: Any) -> NDArray[Any]:
        if isinstance(value, (np.ndarray, np.void)):
            self.check_shape(value.shape)
            refuse_missing(value, f"the array for {self}")
            return self.convert_array(np.asarray(value))
        records = np.zeros(math.prod(self.shape), self.dtype)
        for index, item in enumerate(nested_items(value, self.shape, self)):
            records[index] = self.inner.from_items(self._items_of(item))[0]
        return records.reshape(self.shape)

    def as_column(self, values: Any) -> NDArray[Any]:
        refuse_missing(values, f'column "{self.name}"')
        # NumPy would lose the names of the fields in such lists, or the units of their times.
        if self.shape and (items := list_items(values, self.shape[0], self)) is not None:
            item_field = replace(self, shape=self.shape[1:])
            column = item_field.as_column(items)
            item_field.check_shape(column.shape[1:])
            return column.reshape(len(values), *self.shape)
        table = struct_columns(values) or values
        if (names := column_names(table)) is not None:
            return self.inner.from_table(table, names)
        if not is_sequence(values):
            raise self._not_a_column(values)
        if hasattr(type(values), "__array__"):
            values = np.asarray(values)
            if values.dtype.kind != "O":
                return np.asarray(values)
        shape = (len(values), *self.shape)
        return self._from_objects(list(nested_items(values, shape, self))).reshape(shape)

    def _from_objects(self, records: Sequence[Any]) -> NDArray[Any]:
        rows = [self._items_of(record) for record in records]
        columns = {name: [row[index] for row in rows] for index, name in enumerate(self.inner.names)}
        return self.inner.from_table(columns, self.inner.names)

    def _items_of(self, record: Any) -> Sequence[Any]:
        """The values in one record, in the order of the fields."""
        names = record.dtype.names if isinstance(record, np.void) else None
        if names or isinstance(record, Mapping):
            self.inner.check_names(list(names or record), "key")
            return [record[name] for name in self.inner.names]
        if not isinstance(record, (tuple, list)) or len(record) != len(self.inner.names):
            raise self._cannot_hold(record, f": it needs {', '.join(self.inner.names)}")
        return self.inner.in_order(record)


def _field_of(properties: FieldProperties, dtype: np.dtype[Any], prefix: str) -> Field:
    """`dtype` is that of the whole field, and `prefix` names the records around it."""
    name, element = prefix + properties["name"], dtype.base
    if properties["fields"]:
        return RecordField(
            name, properties["type"], element, dtype.shape, Converter(element, properties["fields"], f"{name}.")
        )
    kind = {"M": TimeField, "m": TimeField, "c": ComplexField}.get(element.kind, Field)
    return kind(name, properties["type"], element, dtype.shape)
