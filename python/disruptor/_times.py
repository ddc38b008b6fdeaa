"""The rules by which times and durations go into a field: exactly, or not at all.

NumPy's own conversions between units drop digits and overflow without a word, so the arithmetic is done here.
"""

from __future__ import annotations

import datetime
import math
import re
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._arrays import is_masked_array, is_sequence, nested_items, refuse_missing
from ._fields import Field

if TYPE_CHECKING:
    from numpy.typing import NDArray

NOT_A_TIME = -(2**63)
MAX_COUNT = 2**63 - 1

SECOND = 10**18
"""In attoseconds, which are NumPy's finest unit."""
ATTOSECONDS = {"W": 604800 * SECOND, "D": 86400 * SECOND, "h": 3600 * SECOND, "m": 60 * SECOND}
ATTOSECONDS |= {name: SECOND // 1000**step for step, name in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])}
MONTHS = {"Y": 12, "M": 1}

# The calendar repeats itself every 400 years.
MONTHS_PER_CYCLE, DAYS_PER_CYCLE = 4800, 146097
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
DECIMALS = re.compile(r"(?<=\d\d:\d\d:\d\d)[.,]([0-9]{1,18})0*(?![0-9])")
TOO_PRECISE = ": round it to the field's unit"


class Span(NamedTuple):
    """A duration, or the time since 1970."""

    length: int
    in_months: bool = False
    """Whether the length counts months and not attoseconds."""


class TimeField(Field):
    """A time or a duration. An integer is a count of the field's own unit."""

    def convert_array(self, values: NDArray[Any]) -> NDArray[Any]:
        source = values.dtype
        if source == self.dtype:
            return values
        if not values.size:
            return np.zeros(values.shape, self.dtype)
        if source.kind in "iu":
            self._require(values, values <= np.uint64(MAX_COUNT) if source.kind == "u" else values != NOT_A_TIME)
            return values.astype(np.int64).view(self.dtype)
        if source.kind not in self.dtype.kind + "OUT":
            return self._refuse(values)
        if source.kind == self.dtype.kind and (unit := _unit_of(source)) and unit.in_months == self._unit.in_months:
            converted = self._rescale(values, unit)
            if converted is not None:
                return converted
        # One by one is slow, but it knows the calendar, and it names the value that does not fit.
        return self._convert_all(values.flat, values.shape)

    def convert_item(self, value: Any) -> NDArray[Any]:
        if isinstance(value, np.ndarray):
            self.check_shape(value.shape if value.ndim else self.shape)
            return self.convert_array(self._as_array(value, f"the array for {self}"))
        shape = self.shape if is_sequence(value) else ()
        return self._convert_all(nested_items(value, shape, self), shape)

    def as_column(self, values: Any) -> NDArray[Any]:
        if not is_sequence(values):
            raise self._not_a_column(values)
        if hasattr(type(values), "__array__"):
            values = self._as_array(values, f'column "{self.name}"')
            if values.dtype.kind != "O":
                return np.asarray(values)
        shape = (len(values), *self.shape)
        return self._convert_all(nested_items(values, shape, self), shape)

    def _as_array(self, values: Any, what: str) -> NDArray[Any]:
        """NumPy's view of an array. A table's missing times become NaT."""
        if getattr(getattr(values, "dtype", None), "tz", None) is not None:
            # From pandas, which would otherwise make an object of each time that has a zone.
            return np.asarray(values.to_numpy(f"M8[{values.dtype.unit}]"))
        array = np.asarray(values)
        if array.dtype.kind not in "MmO" or is_masked_array(values):
            refuse_missing(values, what)
        return array

    @cached_property
    def _unit(self) -> Span:
        unit = _unit_of(self.dtype)
        assert unit is not None, "a schema gives every time a unit"
        return unit

    def _rescale(self, values: NDArray[Any], unit: Span) -> NDArray[Any] | None:
        """Converts between two units of which one is a fixed fraction of the other. `None` if any value would change."""
        common = math.gcd(unit.length, self._unit.length)
        multiplier, divisor = unit.length // common, self._unit.length // common
        if max(multiplier, divisor) > MAX_COUNT:
            return None
        is_missing = np.isnat(values)
        whole, rest = np.divmod(np.where(is_missing, 0, values.astype(np.int64)), divisor)
        if rest.any() or int(np.abs(whole).max()) > MAX_COUNT // multiplier:
            return None
        return np.where(is_missing, NOT_A_TIME, whole * multiplier).view(self.dtype)

    def _convert_all(self, items: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        return np.array([self._to_count(item) for item in items], np.int64).view(self.dtype).reshape(shape)

    def _to_count(self, value: Any) -> int:
        # The times of pandas are `datetime` objects with digits that `datetime` does not show. NaT is one too.
        exact = value.asm8 if hasattr(type(value), "asm8") else value
        is_numpy = isinstance(exact, (np.datetime64, np.timedelta64))
        if exact is None or (is_numpy and np.isnat(exact)) or (isinstance(exact, str) and exact == "NaT"):
            return NOT_A_TIME
        if isinstance(exact, (int, np.integer)) and not is_numpy and not isinstance(exact, bool):
            count, rest = int(exact), 0
        else:
            span = _span_of_time(exact) if self.dtype.kind == "M" else _span_of_duration(exact)
            if span is None or (self.dtype.kind == "m" and span.in_months != self._unit.in_months):
                raise self._cannot_hold(value)
            if span.in_months != self._unit.in_months:
                span = _in_attoseconds(span) if span.in_months else _in_months(span)
            if span is None:
                raise self._cannot_hold(value, TOO_PRECISE)
            count, rest = divmod(span.length, self._unit.length)
        if abs(count) > MAX_COUNT:
            raise self._cannot_hold(value, ": it is out of range")
        if rest:
            raise self._cannot_hold(value, TOO_PRECISE)
        return count


def _unit_of(dtype: np.dtype[Any]) -> Span | None:
    """The length of the unit of a `datetime64` or `timedelta64`, if it has one."""
    name, multiple = np.datetime_data(dtype)
    if name in MONTHS:
        return Span(MONTHS[name] * multiple, in_months=True)
    return Span(ATTOSECONDS[name] * multiple) if name in ATTOSECONDS else None


def _span_of_numpy(value: np.datetime64 | np.timedelta64) -> Span | None:
    unit = _unit_of(value.dtype)
    return Span(int(value.astype(np.int64)) * unit.length, unit.in_months) if unit else None


def _span_of_duration(value: Any) -> Span | None:
    if isinstance(value, datetime.timedelta):
        return Span(value // datetime.timedelta(microseconds=1) * ATTOSECONDS["us"])
    return _span_of_numpy(value) if isinstance(value, np.timedelta64) else None


def _span_of_time(value: Any) -> Span | None:
    """The time since 1970. A time with no zone is in UTC, as it is to NumPy."""
    if isinstance(value, datetime.datetime):
        return _span_of_duration(value - (EPOCH.replace(tzinfo=None) if value.utcoffset() is None else EPOCH))
    if isinstance(value, datetime.date):
        return _span_of_duration(value - EPOCH.date())
    if isinstance(value, str):
        return _span_of_text(value)
    return _span_of_numpy(value) if isinstance(value, np.datetime64) else None


def _span_of_text(text: str) -> Span | None:
    """Reads ISO 8601. The decimals of the second are taken out first, because `datetime` keeps only six."""
    decimals, rest = DECIMALS.search(text), DECIMALS.sub("", text, count=1)
    # Digits alone could as well be a count as a date.
    if "." in rest or "," in rest or rest.isdigit():
        return None
    try:
        whole = _span_of_time(datetime.datetime.fromisoformat(rest))
    except ValueError:
        return None
    return Span(whole.length + int(decimals[1].ljust(18, "0"))) if whole and decimals else whole


def _in_attoseconds(time: Span) -> Span:
    cycles, month = divmod(time.length, MONTHS_PER_CYCLE)
    day = (datetime.date(1970 + month // 12, 1 + month % 12, 1) - EPOCH.date()).days
    return Span((cycles * DAYS_PER_CYCLE + day) * ATTOSECONDS["D"])


def _in_months(time: Span) -> Span | None:
    """The months since 1970, if the time is the very start of one."""
    days, rest = divmod(time.length, ATTOSECONDS["D"])
    cycles, day = divmod(days, DAYS_PER_CYCLE)
    date = EPOCH + datetime.timedelta(days=day)
    months = cycles * MONTHS_PER_CYCLE + 12 * (date.year - 1970) + date.month - 1
    return Span(months, in_months=True) if date.day == 1 and not rest else None
