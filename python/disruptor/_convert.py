"""Converts Python's values to a ring's dtype. A value keeps its meaning, or is refused.

The native module deals with bytes, and with tuples that plainly fit. Everything else that is published into a ring
with a schema comes here. Every range is checked in this module, because NumPy's own checks differ between its versions.
"""

from __future__ import annotations

import ctypes
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray


class ConversionError(TypeError, ValueError):
    """A value, a shape or a set of names does not fit the ring. Callers may catch it as either of its bases."""


@dataclass(frozen=True)
class Field:
    """One field of a slot, and the rules by which values go into it."""

    name: str
    type_name: str
    """What the schema calls the type of the field's elements, such as `u32`."""
    dtype: np.dtype[Any]
    """The dtype of one element."""
    shape: tuple[int, ...]

    def __str__(self) -> str:
        return f'field "{self.name}" ({self.type_name}{list(self.shape) or ""})'

    def convert_array(self, values: NDArray[Any]) -> NDArray[Any]:
        """Returns the values in a form that NumPy can assign to this field without changing any."""
        source, target = values.dtype, self.dtype
        if source == target:
            return values
        if not values.size:
            return np.zeros(values.shape, target)
        if source.kind in "OT" or (source.kind in "SU" and target.kind == "S"):
            return self._convert_objects(values)
        if source.kind not in "biufc" or target.kind == "S":
            raise ConversionError(f"{self} cannot hold values of type {source}")
        if source.kind == "c":
            self._require(values, values.imag == 0)
            values = values.real
        with np.errstate(all="ignore"):
            converted = values.astype(target)
            self._require(values, _is_unchanged(values, converted))
        return converted

    def convert_item(self, value: Any) -> NDArray[Any]:
        """Converts what a tuple or a list has for this field. It may lose a fraction or a string's end, and warns."""
        is_single = isinstance(value, (str, bytes, bytearray, np.generic))
        array = None if is_single else _as_array(value, f"the array for {self}")
        if array is not None and array.ndim:
            self.check_shape(array.shape)
            return self.convert_array(array)
        items = _object_array(bytes(value) if isinstance(value, bytearray) else value)
        converted = self._convert_each(items, lenient=True)
        try:
            return np.broadcast_to(converted, self.shape)
        except ValueError:
            raise ConversionError(f"{self} cannot hold a value of shape {items.shape}") from None

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if shape != self.shape:
            raise ConversionError(f"{self} cannot hold a value of shape {shape}")

    def _require(self, values: NDArray[Any], fits: Any) -> None:
        if not np.all(fits):
            raise self._cannot_hold(values[~fits].flat[0].item())

    def _cannot_hold(self, value: object, hint: str = "") -> ConversionError:
        # An integer can have more digits than Python agrees to print.
        text = "so large an integer" if isinstance(value, int) and value.bit_length() > 256 else repr(value)
        return ConversionError(f"{self} cannot hold {text if len(text) <= 80 else text[:77] + '...'}{hint}")

    def _convert_objects(self, values: NDArray[Any]) -> NDArray[Any]:
        """Converts strings or Python objects, with NumPy's own loops where all are of one type."""
        if values.dtype.kind == "S":
            self._require(values, np.char.str_len(values) <= self.dtype.itemsize)
            return values
        types = set(map(type, values.flat)) if self.dtype.kind != "S" else None
        if types == {float}:
            return self.convert_array(values.astype(np.float64))
        if types == {int} and values.min() >= -(2**63) and values.max() < 2**63:
            return self.convert_array(values.astype(np.int64))
        return self._convert_each(values, lenient=False)

    def _convert_each(self, items: NDArray[Any], *, lenient: bool) -> NDArray[Any]:
        convert = self._to_bytes if self.dtype.kind == "S" else self._to_number
        converted = [convert(item.item() if isinstance(item, np.generic) else item, lenient) for item in items.flat]
        return np.array(converted, self.dtype).reshape(items.shape)

    def _to_bytes(self, value: Any, lenient: bool) -> bytes:
        data = str(value) if lenient and isinstance(value, numbers.Number) else value
        if isinstance(data, str):
            if not data.isascii():
                raise self._cannot_hold(value, ": encode text that is not ASCII")
            data = data.encode()
        if not isinstance(data, (bytes, bytearray)):
            raise self._cannot_hold(value)
        if len(data.rstrip(b"\0")) > self.dtype.itemsize:
            if not lenient:
                raise self._cannot_hold(value)
            _warn(f"a string was cut short to fit {self}")
        return bytes(data[: self.dtype.itemsize])

    def _to_number(self, value: Any, lenient: bool) -> int | float:
        is_text, kind = isinstance(value, (str, bytes)), self.dtype.kind
        if value is None and lenient and kind == "f":
            _warn(f"None was stored as NaN in {self}")
            return math.nan
        if is_text and not lenient:
            raise self._cannot_hold(value)
        try:
            number = float(value) if kind == "f" else int(value)
        except (TypeError, ValueError, OverflowError):
            raise self._cannot_hold(value) from None
        if kind == "f":
            with np.errstate(all="ignore"):
                stored = float(self.dtype.type(number))
            overflowed = math.isinf(stored) and stored != (number if is_text else value)
            if overflowed or (not lenient and isinstance(value, int) and stored != value):
                raise self._cannot_hold(value)
            return stored
        least, most = _range_of(self.dtype)
        lost_fraction = not is_text and number != value
        if not least <= number <= most or (lost_fraction and (kind == "b" or not lenient)):
            raise self._cannot_hold(value)
        if lost_fraction:
            _warn(f"a number lost its fraction to fit {self}")
        return number


class Converter:
    """Turns events into buffers that hold whole slots of one ring."""

    def __init__(self, dtype: np.dtype[Any], type_names: Mapping[str, str]) -> None:
        self._dtype = dtype
        self._base, self._shape = dtype.base, dtype.shape
        self._fields = []
        for name, type_name in type_names.items():
            part = dtype[name] if dtype.names else dtype
            self._fields.append(Field(name, type_name, part.base, part.shape))
        # The last array type and dtype that needed no conversion. Comparing dtypes is slow, and identity is not.
        self._known_type: Any = None
        self._known_dtype: object = None

    def encode(self, event: Any) -> Any:
        """Returns a buffer with the bytes of one event."""
        if type(event) is self._known_type and event.dtype is self._known_dtype and event.shape == self._shape:
            return event
        if self._dtype.names and isinstance(event, (tuple, list)):
            return self._from_items(event)
        if not self._dtype.names and isinstance(event, (tuple, list, int, float)):
            return self._from_items([event])
        if _is_flat_bytes(event) and not (isinstance(event, np.bytes_) and self._base.kind == "S"):
            return event
        if self._dtype.names and (labels := _labels(event)) is not None:
            self._check_names(labels, "label")
            return self._from_columns([_as_column([event[field.name]], field) for field in self._fields])
        if (names := _column_names(event)) is not None and not isinstance(event, Mapping):
            return self._from_table(event, names)
        array = _as_array(event, "the event")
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
        if (names := _column_names(events)) is not None:
            return self._from_table(events, names)
        if _is_flat_bytes(events):
            return events
        array = _as_array(events, "the array")
        # A column of a table library that holds Python objects, such as tuples or bytes, is a list of events.
        if array is None or (array.dtype.hasobject and not isinstance(events, np.ndarray)):
            return None
        if self._is_own(events) and array.shape[1:] == self._shape:
            return events
        return self._from_rows(np.atleast_1d(array))

    def _is_own(self, array: Any) -> bool:
        """Whether this is NumPy's array or scalar, of the ring's own dtype and with no mask."""
        if not isinstance(array, (np.ndarray, np.generic)) or array.dtype != self._base or _is_masked_array(array):
            return False
        self._known_type, self._known_dtype = type(array), array.dtype
        return True

    def _fits(self, dtype: np.dtype[Any], shape: tuple[int, ...]) -> bool:
        """Whether an array of this dtype and shape stands for one event."""
        if dtype.kind == "V":
            return shape == ()
        return (len(self._fields) == 1 and shape == self._fields[0].shape) or shape == self._row_shape()

    def _row_shape(self) -> tuple[int] | None:
        """The shape of an event as one row of numbers, in the order of the fields. A matrix has no such form."""
        if any(len(field.shape) > 1 for field in self._fields):
            return None
        return (sum(math.prod(field.shape) for field in self._fields),)

    def _from_items(self, items: Sequence[Any]) -> NDArray[Any]:
        if len(items) != len(self._fields):
            raise ValueError(f"the ring has {len(self._fields)} fields, but this event has {len(items)} values")
        values = [field.convert_item(item) for field, item in zip(self._fields, items, strict=True)]
        return self._assemble(1, values)

    def _from_rows(self, rows: NDArray[Any]) -> Any:
        """Converts an array that has one event at each index of its first axis."""
        count, shape = len(rows), rows.shape[1:]
        if rows.shape == (0,):
            return b""
        if not self._fits(rows.dtype, shape):
            raise self._wrong_shape(rows)
        if rows.dtype.names is not None:
            self._check_names(rows.dtype.names, "field")
            columns = [rows[field.name] for field in self._fields]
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

    def _from_table(self, table: Any, names: Sequence[Any]) -> Any:
        self._check_names(names, "column")
        columns = [_as_column(table[field.name], field) for field in self._fields]
        for field, column in zip(self._fields, columns, strict=True):
            if len(column) != len(columns[0]):
                first = f'column "{self._fields[0].name}" has {len(columns[0])}'
                raise ConversionError(f'column "{field.name}" has {len(column)} values, but {first}')
        return self._from_columns(columns) if len(columns[0]) else b""

    def _from_columns(self, columns: Sequence[NDArray[Any]]) -> NDArray[Any]:
        for field, column in zip(self._fields, columns, strict=True):
            field.check_shape(column.shape[1:])
        return self._assemble(len(columns[0]), map(Field.convert_array, self._fields, columns))

    def _assemble(self, count: int, columns: Iterable[NDArray[Any]]) -> NDArray[Any]:
        # Zeros, so that the padding between fields is not whatever the heap held.
        slots = np.zeros(count, self._dtype)
        for field, column in zip(self._fields, columns, strict=True):
            slots[field.name if self._dtype.names else ...] = column
        return slots

    def _check_names(self, names: Sequence[Any], what: str) -> None:
        wanted, found = {field.name for field in self._fields}, set()
        for name in names:
            if name in found:
                raise ConversionError(f'there are two {what}s named "{name}"')
            found.add(name)
        faults = [f"there is no {what} for {field}" for field in self._fields if field.name not in found][:1]
        faults += [f'the ring has no field for {what} "{name}"' for name in names if name not in wanted][:1]
        if faults:
            raise ConversionError(", and ".join(faults))

    def _wrong_shape(self, rows: NDArray[Any]) -> ConversionError:
        holds = ", ".join(map(str, self._fields[:8])) + (", ..." if len(self._fields) > 8 else "")
        hint = ": to publish bytes as they are, flatten the array" if rows.dtype == np.uint8 else ""
        return ConversionError(f"a slot holds {holds}, but here an event has shape {rows.shape[1:]}{hint}")


def _range_of(dtype: np.dtype[Any]) -> tuple[int, int]:
    """The least and the greatest value of an integer or boolean dtype."""
    if dtype.kind == "b":
        return 0, 1
    bits = 8 * dtype.itemsize
    return (0, 2**bits - 1) if dtype.kind == "u" else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


def _is_unchanged(values: NDArray[Any], converted: NDArray[Any]) -> Any:
    """For each real number, whether its conversion kept its value. Rounding to a narrower float is no change."""
    source, target = values.dtype.kind, converted.dtype.kind
    if source == "f" and target == "f":
        return np.isinf(converted) == np.isinf(values)
    # The way back shows a lost fraction or lost digits. It does not show an integer that wrapped around, or a float
    # that was out of range, because those can come back as they were.
    returned = converted.astype(values.dtype) == values
    if source == "f":
        return returned & _is_within(values, converted.dtype)
    if target == "f":
        return returned & _is_within(converted, values.dtype)
    return returned & ((converted < 0) == (values < 0))


def _is_within(floats: NDArray[Any], integers: np.dtype[Any]) -> Any:
    least, most = _range_of(integers)
    wide = floats.astype(np.promote_types(floats.dtype, np.float64), copy=False)
    # Both bounds are zero or powers of two, which a float holds exactly.
    return (wide >= float(least)) & (wide < float(most + 1))


def _is_flat_bytes(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.dtype == np.uint8 and not _is_masked_array(value)
    if isinstance(value, np.generic):
        return isinstance(value, bytes)
    try:
        view = memoryview(value)
    except TypeError:
        return False
    # Arrow and C call their bytes signed. In an array that states its type, signed bytes are numbers.
    is_typed = hasattr(view.obj, "dtype") or hasattr(view.obj, "typecode")
    return view.ndim == 1 and view.format.lstrip("@=<>!") in (("B", "c") if is_typed else ("B", "c", "b"))


def _is_masked_array(value: Any) -> bool:
    masked = sys.modules.get("numpy.ma")
    return masked is not None and isinstance(value, masked.MaskedArray)


def _has_missing_values(value: Any) -> bool:
    """Whether an array has entries that are marked as missing, which NumPy would turn into ordinary numbers."""
    if _is_masked_array(value):
        # The mask of a record array is a record array too, which `any` does not take.
        return 1 in np.ma.getmaskarray(value).tobytes()
    if hasattr(type(value), "null_count"):  # A property in Arrow, and a method in polars.
        return bool(value.null_count() if callable(value.null_count) else value.null_count)
    # In pandas, NaN in a column of one of NumPy's dtypes is an ordinary value.
    return hasattr(type(value), "hasnans") and not isinstance(value.dtype, np.dtype) and bool(value.hasnans)


def _as_array(value: Any, what: str) -> NDArray[Any] | None:
    """NumPy's view of anything that is an array or has a buffer, or else `None`."""
    if isinstance(value, (ctypes.Structure, ctypes.Union, ctypes.Array)):
        # The buffer of a ctypes struct leaves the padding out of its format, but its type has the offsets.
        return np.asarray(np.frombuffer(value, np.dtype(type(value)))[0])  # type: ignore[call-overload]
    if not hasattr(type(value), "__array__"):
        try:
            value = memoryview(value)
        except TypeError:
            return None
    if _has_missing_values(value):
        raise ConversionError(f"{what} has missing values: fill them in or drop them")
    return np.asarray(value)


def _as_column(values: Any, field: Field) -> NDArray[Any]:
    column = _as_array(values, f'column "{field.name}"')
    if column is None:
        column = _object_array(values)
    elif column.dtype.kind == "O" and column.ndim == 1 and field.shape:
        # Arrow and pandas give a column of arrays as an array of objects.
        column = _object_array(list(column))
    if not column.ndim:
        raise ConversionError(f'column "{field.name}" must be an array or a list, not {type(values).__name__}')
    return column


def _object_array(values: Any) -> NDArray[Any]:
    """Nested lists as an array of their items, which are not converted. Uneven lists become items themselves."""
    return np.array(values, dtype=object)


def _column_names(table: Any) -> list[Any] | None:
    """The names in a dict of columns or in a table of Arrow, pandas or polars. `None` if it is no table."""
    if isinstance(table, Mapping):
        return list(table)
    for attribute in ("column_names", "columns"):
        if hasattr(type(table), attribute):
            return list(getattr(table, attribute))
    return None


def _labels(row: Any) -> list[Any] | None:
    """The names in a row of a pandas table, whose values must not be taken by position. `None` if it has no names."""
    labels = list(row.keys()) if hasattr(type(row), "hasnans") and hasattr(type(row), "keys") else []
    return labels if any(isinstance(label, str) for label in labels) else None


def _warn(message: str) -> None:
    """Warns at the caller's line. The message has no value in it, so that Python shows it once for each line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
