"""The rules by which numbers and strings go into one field.

Every range is checked here, because NumPy's own checks differ between its versions.
"""

from __future__ import annotations

import math
import numbers
import sys
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ._arrays import ConversionError, as_array, object_array

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Field:
    """One field of a slot, and the rules by which values go into it."""

    name: str
    """Its name after those of the records around it, such as `bid.price`."""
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
        if source.kind in "OT" or (source.kind in "SU" and target.kind in "SU"):
            return self._convert_objects(values)
        if source.kind not in "biufc" or target.kind in "SU":
            return self._refuse(values)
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
        array = None if is_single else as_array(value, f"the array for {self}")
        if array is not None and array.ndim:
            self.check_shape(array.shape)
            return self.convert_array(array)
        items = object_array(bytes(value) if isinstance(value, bytearray) else value)
        converted = self._convert_each(items, lenient=True)
        try:
            return np.broadcast_to(converted, self.shape)
        except ValueError:
            raise ConversionError(f"{self} cannot hold a value of shape {items.shape}") from None

    def as_column(self, values: Any) -> NDArray[Any]:
        """A table's column for this field, as an array that `convert_array` takes."""
        column = as_array(values, f'column "{self.name}"')
        if column is None:
            column = object_array(values)
        elif column.dtype.kind == "O" and column.ndim == 1 and self.shape:
            # Arrow and pandas give a column of arrays as an array of objects.
            column = object_array(list(column))
        if not column.ndim:
            raise self._not_a_column(values)
        return column

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if shape != self.shape:
            raise ConversionError(f"{self} cannot hold a value of shape {shape}")

    def _require(self, values: NDArray[Any], fits: Any) -> None:
        if not np.all(fits):
            raise self._cannot_hold(values[~fits].flat[0].item())

    def _refuse(self, values: NDArray[Any]) -> NoReturn:
        raise ConversionError(f"{self} cannot hold values of type {values.dtype}")

    def _not_a_column(self, values: Any) -> ConversionError:
        return ConversionError(f'column "{self.name}" must be an array or a list, not {type(values).__name__}')

    def _cannot_hold(self, value: object, hint: str = "") -> ConversionError:
        # An integer can have more digits than Python agrees to print.
        try:
            text = "so large an integer" if isinstance(value, int) and value.bit_length() > 256 else repr(value)
        except OverflowError:  # Newer versions of NumPy cannot print a time that is very far from 1970.
            text = "so distant a time"
        return ConversionError(f"{self} cannot hold {text if len(text) <= 80 else text[:77] + '...'}{hint}")

    def _convert_objects(self, values: NDArray[Any]) -> NDArray[Any]:
        """Converts strings or Python objects, with NumPy's own loops where all are of one type."""
        if values.dtype.kind == self.dtype.kind:
            self._require(values, np.char.str_len(values) <= self._max_length)
            return values
        types = set(map(type, values.flat)) if self.dtype.kind not in "SU" else None
        if types == {float}:
            return self.convert_array(values.astype(np.float64))
        if types == {int} and values.min() >= -(2**63) and values.max() < 2**63:
            return self.convert_array(values.astype(np.int64))
        return self._convert_each(values, lenient=False)

    def _convert_each(self, items: NDArray[Any], *, lenient: bool) -> NDArray[Any]:
        convert = self._to_string if self.dtype.kind in "SU" else self._to_number
        converted = [convert(item.item() if isinstance(item, np.generic) else item, lenient) for item in items.flat]
        return np.array(converted, self.dtype).reshape(items.shape)

    @property
    def _max_length(self) -> int:
        """The most bytes or characters in a string."""
        return self.dtype.itemsize // 4 if self.dtype.kind == "U" else self.dtype.itemsize

    def _to_string(self, value: Any, lenient: bool) -> bytes | str:
        data = str(value) if lenient and isinstance(value, numbers.Number) else value
        if not isinstance(data, (str, bytes, bytearray)):
            raise self._cannot_hold(value)
        string: bytes | str
        if self.dtype.kind == "U":
            if not isinstance(data, str) and not data.isascii():
                raise self._cannot_hold(value, ": decode bytes that are not ASCII")
            string = (data if isinstance(data, str) else data.decode()).rstrip("\0")
        else:
            if isinstance(data, str) and not data.isascii():
                raise self._cannot_hold(value, ": encode text that is not ASCII")
            string = (data.encode() if isinstance(data, str) else bytes(data)).rstrip(b"\0")
        if len(string) > self._max_length:
            if not lenient:
                raise self._cannot_hold(value)
            _warn(f"a string was cut short to fit {self}")
        return string[: self._max_length]

    def _to_number(self, value: Any, lenient: bool) -> complex:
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


class ComplexField(Field):
    """Each part of a complex number follows the rules of a float."""

    def convert_array(self, values: NDArray[Any]) -> NDArray[Any]:
        if values.dtype == self.dtype:
            return values
        if values.dtype.kind not in "biufc":
            return self._convert_each(values, lenient=False) if values.dtype.kind == "O" else self._refuse(values)
        converted = np.zeros(values.shape, self.dtype)
        converted.real, converted.imag = map(self._part.convert_array, (values.real, values.imag))
        return converted

    def _to_number(self, value: Any, lenient: bool) -> complex:
        parts = (value.real, value.imag) if isinstance(value, numbers.Complex) else (value, 0)
        return complex(*(self._part._to_number(part, lenient).real for part in parts))

    @property
    def _part(self) -> Field:
        return Field(self.name, self.type_name, np.dtype(f"f{self.dtype.itemsize // 2}"), self.shape)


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


def _warn(message: str) -> None:
    """Warns at the caller's line. The message has no value in it, so that Python shows it once for each line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
