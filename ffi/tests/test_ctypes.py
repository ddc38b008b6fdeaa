"""The C API bound as other languages bind it: from the shared library alone, with no header and so no macro."""

import ctypes
import os
import struct
from ctypes import POINTER, Structure, byref, c_char_p, c_int64, c_size_t, c_uint32, c_uint64, c_void_p, sizeof

TYPE_SIGNED, TYPE_UNSIGNED, TYPE_FLOAT = 1, 2, 3
FORMATS = {(TYPE_SIGNED, 8): "q", (TYPE_UNSIGNED, 2): "H", (TYPE_FLOAT, 4): "f"}


# A binding declares each struct only as far as the last field that it needs.
class RingOptions(Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("slots", c_size_t),
        ("slot_size", c_size_t),
        ("schema", c_char_p),
        ("max_message", c_size_t),
        ("stages", c_char_p),
        ("max_producers", c_size_t),
    )


class Field(Structure):
    _fields_ = (
        ("name", c_char_p),
        ("kind", c_uint32),
        ("reserved", c_uint32),
        ("offset", c_size_t),
        ("size", c_size_t),
        ("element_size", c_size_t),
    )


class Schema(Structure):
    _fields_ = (("text", c_char_p), ("slot_size", c_size_t), ("fields", POINTER(POINTER(Field))), ("count", c_size_t))


def test_a_ring_is_created_written_and_decoded_field_by_field():
    library = ctypes.CDLL(os.environ["LIBRARY"])
    library.disruptor_last_error.restype = c_char_p

    def call(name, *arguments):
        assert getattr(library, f"disruptor_{name}")(*arguments) == 0, library.disruptor_last_error()

    options = RingOptions()
    call("ring_options_init", byref(options), c_size_t(sizeof(options)))
    assert (options.struct_size, options.max_producers) == (sizeof(options), 1)
    options.slots, options.schema, options.stages = 8, b"venue:u16,price:i64,greeks:f32[2]", b"risk"
    ring, producer, consumer, schema = c_void_p(), c_void_p(), c_void_p(), POINTER(Schema)()
    call("ring_create", None, byref(options), byref(ring))
    call("producer_open", ring, None, byref(producer))
    call("consumer_open", ring, b"risk", None, byref(consumer))
    call("schema_parse", options.schema, c_size_t(0), byref(schema))

    sent, sequence = struct.pack("Hq2f", 7, -2231400, 0.5, 0.25), c_uint64(99)
    event = ctypes.create_string_buffer(schema.contents.slot_size)
    call("publish", producer, sent, c_size_t(len(sent)), c_int64(0), None)
    call("recv", consumer, event, c_size_t(len(event)), c_int64(0), None, byref(sequence))

    decoded = {}
    for index in range(schema.contents.count):
        field = schema.contents.fields[index].contents
        elements = FORMATS[field.kind, field.element_size] * (field.size // field.element_size)
        decoded[field.name] = struct.unpack_from(elements, event, field.offset)
    assert (sequence.value, decoded) == (0, {b"venue": (7,), b"price": (-2231400,), b"greeks": (0.5, 0.25)})

    library.disruptor_schema_free(schema)
    library.disruptor_consumer_close(consumer)
    library.disruptor_producer_close(producer)
    library.disruptor_ring_close(ring)
