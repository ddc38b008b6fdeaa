"""Translates between a ring's layout and NumPy's dtypes. NumPy is imported only when a program first needs it."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import DTypeLike, NDArray

    from ._convert import Converter
    from ._native import LayoutProperties, _LayoutParts

UNNAMED_FIELD = "_"
"""The field name by which a schema stands for a dtype that has no fields, such as `f8`."""

NUMPY_CODES = {f"{kind}{8 * size}": f"{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8)}
NUMPY_CODES |= {"f32": "f4", "f64": "f8", "bool": "b1"}
SCHEMA_TYPES = {code: scalar for scalar, code in NUMPY_CODES.items()}


def layout_of(
    dtype: DTypeLike | None, schema: str | None, slot_size: int | None, max_message: int | None
) -> _LayoutParts:
    """The layout that a ring's options describe, with a dtype written out as a schema."""
    if dtype is None:
        return slot_size, schema, max_message
    import numpy as np

    if schema is not None:
        raise ValueError("give a dtype or a schema, not both")
    whole = np.dtype(dtype)
    if slot_size not in (None, whole.itemsize):
        raise ValueError(f"the dtype has {whole.itemsize} bytes, but slot_size is {slot_size}")
    fields = whole.fields or {UNNAMED_FIELD: (whole, 0)}
    text = ",".join(_field_text(name, *fields[name][:2]) for name in whole.names or [UNNAMED_FIELD])
    return whole.itemsize, text, max_message


def _field_text(name: str, dtype: np.dtype[Any], offset: int) -> str:
    what = "the dtype" if name == UNNAMED_FIELD else f"field {name!r}"
    if not re.fullmatch(r"[\w.-]+", name):
        raise ValueError(f"{what} has a bad name: use letters, digits, '_', '.' and '-'")
    shape: tuple[int, ...] = ()
    while dtype.subdtype:
        dtype, shape = dtype.base, shape + dtype.shape
    scalar = f"bytes[{dtype.itemsize}]" if dtype.kind == "S" else SCHEMA_TYPES.get(dtype.str[1:])
    if scalar is None or not dtype.isnative:
        raise ValueError(
            f"{what} is {dtype}, which a ring cannot hold: "
            "use little-endian integers, float32, float64, bool, bytes ('S8') and arrays of them"
        )
    return f"{name}:{scalar}{list(shape) if shape else ''}@{offset}"


class Codec:
    """Does the parts of encoding and viewing one ring's events that need NumPy. The native handles call it."""

    def __init__(self, properties: LayoutProperties) -> None:
        self.size = properties["size"]
        self.stride = properties["stride"]
        self.fields = properties["fields"]

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The dtype of one slot. For a ring with no schema, it is a row of bytes."""
        import numpy as np

        if not self.fields:
            return np.dtype((np.uint8, (self.stride,)))
        names, scalars, shapes, offsets = zip(*self.fields, strict=True)
        codes = [NUMPY_CODES.get(scalar) or "S" + scalar.removeprefix("bytes").strip("[]") for scalar in scalars]
        formats = [np.dtype((code, tuple(shape))) for code, shape in zip(codes, shapes, strict=True)]
        if names == (UNNAMED_FIELD,) and formats[0].itemsize == self.size:
            return formats[0]
        exact = np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": self.size})
        # `np.concatenate` and its like drop the padding of a dtype unless it is marked as aligned.
        packed, aligned = (np.dtype(list(zip(names, formats, strict=True)), align=align) for align in (False, True))
        return aligned if exact == aligned and exact != packed else exact

    @cached_property
    def array(self) -> Callable[[Any], NDArray[Any]]:
        """Views a buffer of whole slots as an array."""
        import numpy as np

        view, dtype, size = np.frombuffer, self.dtype, self.size
        if size == self.stride:
            return lambda slots: view(slots, dtype)
        return lambda slots: view(slots, dtype)[:, :size]

    @cached_property
    def _converter(self) -> Converter:
        from ._convert import Converter

        return Converter(self.dtype, {name: type_name for name, type_name, _, _ in self.fields})

    @cached_property
    def encode(self) -> Callable[[Any], Any]:
        """On a ring with a schema, turns an event into a buffer that holds its slot's bytes."""
        return self._converter.encode

    @cached_property
    def encode_many(self) -> Callable[[Any], Any]:
        """On a ring with a schema, turns an array or a table into such a buffer, and other iterables into `None`."""
        return self._converter.encode_many

    @cached_property
    def record(self) -> Callable[[bytearray], Any]:
        """On a ring with a schema, views a copy of one slot as a NumPy record, number or array."""
        import numpy as np

        view, dtype = np.frombuffer, self.dtype
        return lambda copy: view(copy, dtype)[0]

    def slot(self, buffer: bytearray) -> Any:
        """Views a buffer as one slot to fill, in the form that `Producer.publish_with` gives to its function."""
        if not self.fields:
            return memoryview(buffer)
        return self.record(buffer) if self.dtype.names else self.array(buffer)[0, ...]

    def check_rows(self, events: Any) -> None:
        """On a ring with no schema, refuses an array whose rows would not each fill one slot."""
        numpy = sys.modules.get("numpy")
        if numpy is None or not isinstance(events, numpy.ndarray):
            return
        row = events.itemsize * math.prod(events.shape[1:])
        if row != self.size and (events.ndim > 1 or events.dtype.names):
            raise ValueError(f"the ring has slots of {self.size} bytes, but this array has rows of {row}")
