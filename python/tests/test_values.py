"""A value goes into a slot with its meaning, or is refused, by every way in and on every NumPy."""

import array
import asyncio
import ctypes
import itertools
import math
import warnings
from collections import namedtuple
from decimal import Decimal

import numpy as np
import pytest
from disruptor import Ring
from support import TICK, run_python, waiting

QUOTE = "price:f64,size:i64"


def by_claim(producer, event):
    with producer.claim() as claim:
        claim[0] = event


WAYS = {
    "publish": lambda producer, event: producer.publish(event),
    "publish_async": lambda producer, event: asyncio.run(producer.publish_async(event)),
    "list": lambda producer, event: producer.publish_many([event]),
    "generator": lambda producer, event: producer.publish_many(each for each in [event]),
    "claim": by_claim,
}


def publish_many(producer, events):
    producer.publish_many(events)


@pytest.fixture(params=WAYS)
def way(request):
    """One of the calls that copy a single event into a slot."""
    return WAYS[request.param]


def new_ring(layout):
    if isinstance(layout, dict):
        return Ring.create(slots=8, **layout)
    return Ring.create(slots=8, **{"schema" if isinstance(layout, str) and ":" in layout else "dtype": layout})


def plain(value):
    value = value.tolist() if hasattr(value, "tolist") else value
    return type(value)(map(plain, value)) if isinstance(value, tuple | list) else value


def stored(layout, publish, value):
    ring = new_ring(layout)
    publish(ring.producer(), value)
    return plain(waiting(ring.consumer()))


def assert_refused(layout, publish, value, message):
    ring = new_ring(layout)
    with pytest.raises((TypeError, ValueError), match=message):
        publish(ring.producer(), value)
    assert ring.cursor == 0


class Quote(ctypes.Structure):
    _fields_ = (("size", ctypes.c_int8), ("price", ctypes.c_double))


@pytest.mark.parametrize(
    ("layout", "event", "expected"),
    [
        (QUOTE, np.array([101.5, 30.0]), (101.5, 30)),
        (QUOTE, np.array([[101.5, 30.0]]), (101.5, 30)),
        (QUOTE, np.array([101, 30], ">i2"), (101.0, 30)),
        (QUOTE, np.array([Decimal("101.5"), 2**62 + 1], object), (101.5, 2**62 + 1)),
        (QUOTE, array.array("d", [101.5, 30]), (101.5, 30)),
        (QUOTE, memoryview(np.array([101.5, 30])), (101.5, 30)),
        (QUOTE, np.array((30, 101.5), [("size", "u1"), ("price", "f4")])[()], (101.5, 30)),
        (QUOTE, Quote(30, 101.5), (101.5, 30)),
        (QUOTE, [101.5, 30], (101.5, 30)),
        (QUOTE, (np.float32(101.5), np.uint8(30)), (101.5, 30)),
        (QUOTE, ("101.5", "30"), (101.5, 30)),
        ("a:u64,b:bool,c:bytes[2]", (2.0**63, np.True_, bytearray(b"ab")), (2**63, True, b"ab")),
        ("t:i64,xy:f32[2]", np.array([1, 2, 3]), (1, [2.0, 3.0])),
        ("t:i64,xy:f32[2]", (1, np.array([2, 3], "i4")), (1, [2.0, 3.0])),
        ("t:i64,xy:f32[2]", (1, np.array([2, 3], "f4")), (1, [2.0, 3.0])),
        ("t:i64,xy:f32[2]", (1, np.array([2, 3], "f8")), (1, [2.0, 3.0])),
        ("t:i64,xy:f32[2]", (1, 0), (1, [0.0, 0.0])),
        ("t:i64", (np.datetime64(5, "ns"),), (5,)),
        ("i8", np.uint8(7), 7),
        ("i8", np.float32(7), 7),
        ("f4", np.array(0.1), float(np.float32(0.1))),
        ("f4", math.inf, math.inf),
        ("S5", np.bytes_(b"ab"), b"ab"),
        (("i2", (2, 2)), np.array([[1.0, 2], [3, 4]]).T, [[1, 3], [2, 4]]),
        (("i2", (2, 2)), [[1, 2], (3, 4)], [[1, 2], [3, 4]]),
        (("i2", (2,)), array.array("b", [-1, 2]), [-1, 2]),
    ],
)
def test_an_event_goes_in_by_value(way, layout, event, expected):
    assert stored(layout, way, event) == [expected]


@pytest.mark.parametrize(
    ("layout", "event", "message"),
    [
        (QUOTE, np.array([101.5, 30.5]), r'"size" \(i64\) cannot hold 30.5'),
        (QUOTE, array.array("d", [1, math.nan]), '"size".*nan'),
        (QUOTE, np.array([2**53 + 1, 1]), '"price".*9007199254740993'),
        (QUOTE, np.zeros(4, "f4"), r'"price".*shape \(4,\)'),
        (QUOTE, np.zeros((2, 8), "u1"), "flatten"),
        (QUOTE, np.array(["1", "2"]), '"price"'),
        (QUOTE, np.ma.array([1.0, 2.0], mask=[0, 1]), "missing"),
        (QUOTE, np.zeros((), [("price", "f8"), ("qty", "i8")]), '"size".*"qty"'),
        (("u1", (4, 6, 3)), np.zeros((3, 4, 6), "u1"), r"\[4, 6, 3\].*\(3, 4, 6\)"),
        ("rgb:u8[4,6,3]", np.zeros((3, 4, 6), "u1"), r'"rgb".*\(3, 4, 6\)'),
        ("t:i64,rgb:u8[4,6,3]", (1, np.zeros((3, 4, 6), "u1")), r'"rgb".*\(3, 4, 6\)'),
        ("t:i64,xy:u8[2]", (1, np.array([1, 256])), '"xy".*256'),
        ("t:i64,xy:u8[2]", (1, np.array([1, -1], "i1")), '"xy".*-1'),
        ("t:i64,xy:u8[2]", (1, np.ma.array([1, 2], "u1", mask=[0, 1])), '"xy".*missing'),
        ("t:i64,xy:u8[2]", (1, [1, -1]), '"xy".*-1'),
        ("t:i64,xy:u8[2]", (1, [1, 2, 3]), '"xy".*shape'),
        ("size:u32", (-5,), '"size".*-5'),
        ("size:u32", (np.int64(-5),), '"size".*-5'),
        ("size:u32", (-5.0,), '"size".*-5'),
        ("size:u32", (2**32,), '"size".*4294967296'),
        ("size:i64", (2.0**63,), '"size"'),
        ("size:i64", (math.nan,), '"size".*nan'),
        ("size:i64", (None,), '"size".*None'),
        ("price:f32", (1e300,), '"price".*1e'),
        ("price:f64", (Decimal("1e400"),), '"price"'),
        pytest.param("price:f64", (10**5000,), '"price"', id="huge"),
        ("ok:bool", (2,), '"ok".*2'),
        ("ok:bool", ("False",), '"ok"'),
        ("name:bytes[8]", (None,), '"name".*None'),
        ("name:bytes[8]", ("é",), '"name".*encode'),
        ("u4", -5, "-5"),
        ("i8", np.datetime64(1, "s"), "datetime64"),
        (("u1", (2,)), [1, 256], "256"),
    ],
)
def test_an_event_that_would_change_is_refused_by_its_fields_name(way, layout, event, message):
    assert_refused(layout, way, event, message)


@pytest.mark.parametrize(
    ("layout", "event", "expected", "message"),
    [
        ("size:i64", (223.82,), (223,), 'fraction to fit field "size"'),
        ("size:i64", (np.float32(-1.5),), (-1,), "fraction"),
        ("i8", 223.82, 223, "fraction"),
        (("u1", (2,)), [1, 2.5], [1, 2], "fraction"),
        ("name:bytes[3]", (b"abcd",), (b"abc",), 'cut short to fit field "name"'),
        ("name:bytes[3]", ("abcd",), (b"abc",), "cut short"),
    ],
)
def test_a_tuple_loses_a_fraction_or_a_strings_end_with_a_warning(way, layout, event, expected, message):
    with pytest.warns(RuntimeWarning, match=message):
        assert stored(layout, way, event) == [expected]


def test_a_warning_comes_once_for_the_callers_line():
    producer = new_ring("size:i64").producer()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for size in (1.5, 2.5):
            producer.publish((size,))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("layout", [{"max_message": 64}, {"slot_size": 16}])
@pytest.mark.parametrize(
    "event",
    [
        np.array([1, "a"], object),
        np.array([1, 2, 3, 4], object)[::2],
        np.zeros(1, "i8,O"),
        np.zeros(1, "i8,O")[0],
        memoryview(np.array([1, 2], object)),
        (ctypes.py_object * 2)(1, 2),
    ],
)
def test_addresses_of_objects_are_never_published(way, layout, event):
    assert_refused(layout, way, event, "Python objects")


@pytest.mark.parametrize("layout", [{"max_message": 64}, {"slot_size": 16}])
def test_rows_of_objects_are_never_published(layout):
    assert_refused(layout, publish_many, np.array([[1, 2]], object), "Python objects")


@pytest.mark.parametrize(
    "event",
    [np.arange(4.0)[::2], np.arange(2).astype("M8[s]"), memoryview(np.ones(2, [("Open", "f8")])), Quote(1, 2)],
)
def test_a_ring_with_no_schema_takes_the_bytes_of_any_other_array(way, event):
    expected = event.tobytes() if hasattr(event, "tobytes") else bytes(event)
    assert stored({"max_message": 64}, way, event) == [expected]


@pytest.mark.parametrize(
    "form",
    [
        bytes,
        bytearray,
        memoryview,
        lambda data: np.frombuffer(data, "u1"),
        lambda data: np.frombuffer(data, "V16"),
        lambda data: array.array("B", data),
        lambda data: ctypes.create_string_buffer(data, 16),
    ],
)
def test_a_flat_buffer_of_bytes_goes_in_as_it_is(way, form):
    data = form(np.array((101.5, 30), "f8,i8").tobytes())
    assert stored(QUOTE, way, data) == stored(QUOTE, publish_many, data) == [(101.5, 30)]


def test_a_wrong_shape_is_refused_after_a_right_one():
    producer, frames = new_ring(("u1", (4, 6, 3))).producer(), np.zeros((1, 4, 6, 3), "u1")
    producer.publish_many(frames)
    with pytest.raises(ValueError, match=r"\(3, 4, 6\)"):
        producer.publish_many(frames.reshape(1, 3, 4, 6))
    with pytest.raises(ValueError, match=r"\(3, 4, 6\)"):
        producer.publish(frames.reshape(3, 4, 6))
    assert producer.published == 1


@pytest.mark.parametrize(
    ("layout", "events", "expected"),
    [
        (QUOTE, np.array([[101.5, 30.0], [2, 3]]), [(101.5, 30), (2.0, 3)]),
        (QUOTE, np.rec.fromrecords([(30, 101.5)], names="size,price"), [(101.5, 30)]),
        (QUOTE, (Quote * 2)((30, 101.5), (3, 2)), [(101.5, 30), (2.0, 3)]),
        (QUOTE, np.array([]), []),
        (QUOTE, np.zeros((0, 2)), []),
        (QUOTE, {"size": [30, 2**62 + 1], "price": np.array([1, 2], "u1")}, [(1.0, 30), (2.0, 2**62 + 1)]),
        (QUOTE, {"size": [], "price": []}, []),
        ("a:u64,b:bytes[2]", {"a": [2**64 - 1, 1.0], "b": ["ab", b"c"]}, [(2**64 - 1, b"ab"), (1, b"c")]),
        ("xy:i8[2]", {"xy": [[1, 2], [3, 4]]}, [([1, 2],), ([3, 4],)]),
        ("value:i64", np.arange(2.0), [(0,), (1,)]),
        ("i8", np.arange(2.0), [0, 1]),
        ("i8", array.array("d", [1, 2]), [1, 2]),
        ("S3", np.array(["a", "abc"], "U9"), [b"a", b"abc"]),
        ("S3", np.array(["a", "abc"], "S9"), [b"a", b"abc"]),
        ({"max_message": 4}, np.array([b"a", b"bc"], object), [b"a", b"bc"]),
    ],
)
def test_many_events_go_in_by_value(layout, events, expected):
    assert stored(layout, publish_many, events) == expected


@pytest.mark.parametrize(
    ("layout", "events", "message"),
    [
        (QUOTE, np.array([[1, 2], [3, 4.5]]), '"size".*4.5'),
        (QUOTE, np.zeros(4), "shape"),
        (QUOTE, {"price": [1]}, 'no column for field "size"'),
        (QUOTE, {"price": [1], "size": [1], "venue": [1]}, 'no field for column "venue"'),
        (QUOTE, {"price": [1, 2], "size": [1]}, '"size" has 1 values'),
        (QUOTE, {"price": 1, "size": 1}, '"price" must be an array'),
        (QUOTE, {"price": [1], "size": [1.5]}, '"size".*1.5'),
        (QUOTE, {"price": [None], "size": [1]}, '"price".*None'),
        (QUOTE, {"price": [1], "size": [[1, 2]]}, '"size".*shape'),
        ("xy:i8[2]", {"xy": [[1, 2], [3]]}, '"xy"'),
        ("S3", np.array([b"abcd"]), "abcd"),
        ("S3", np.array(["abcd"]), "abcd"),
        ("S3", np.arange(2), "int64"),
        ("f8", np.array([1 + 1j]), "1j"),
        ("f8", np.ma.array([1.0], mask=[1]), "missing"),
    ],
)
def test_many_events_are_refused_whole(layout, events, message):
    assert_refused(layout, publish_many, events, message)


TARGETS = ["?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8"]
EDGES = {
    sign * (2**bits + step)
    for bits in (0, 7, 8, 15, 16, 24, 31, 32, 53, 63, 64)
    for step in (-1, 0, 1)
    for sign in (1, -1)
}


def samples(dtype):
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.array([*map(float, EDGES), 0.5, -0.5, 1e300, math.inf, -math.inf]).astype(dtype)
    return np.array([edge for edge in EDGES if exactly(edge, dtype) is not None], dtype)


def exactly(value, dtype):
    """What a field of this dtype must hold for a Python number, or `None` if it must refuse it."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            rounded = float(dtype.type(float(value)))
        return rounded if rounded == value or (isinstance(value, float) and math.isfinite(rounded)) else None
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return int(value) if least <= value <= most and value == int(value) else None


@pytest.mark.parametrize("target", list(map(np.dtype, TARGETS)), ids=str)
def test_every_pair_of_number_types_agrees_with_exact_arithmetic(target):
    ring = Ring.create(slots=2, dtype=target)
    producer, consumer = ring.producer(), ring.consumer()

    def outcome(events):
        try:
            producer.publish_many(events)
        except ValueError:
            return None
        return consumer.recv(0).item()

    for value in itertools.chain.from_iterable(samples(np.dtype(source)) for source in [*TARGETS, "f2", ">i4"]):
        number = value.item()
        expected = exactly(number, target)
        assert outcome(np.array([[value]])) == outcome({"_": [number]}) == expected, repr(value)
        # In a list, an integer may be rounded to a float, and a fraction is dropped with a warning.
        if expected is not None or (target.kind != "f" and abs(number) != 0.5):
            assert outcome([number]) == expected, repr(value)


def test_copies_of_batches_can_be_joined_and_published_again():
    ring = Ring.create("r", slots=8, dtype=TICK)
    producer, consumer = ring.producer(), Ring.open("r").consumer()
    events = [(1, 2, 3, 4), (5, 6, 7, 8)]
    producer.publish_many(events)
    batches = consumer.batches(max_events=1)
    joined = np.concatenate([next(batches).array.copy() for _ in events])
    assert (joined.dtype, ring.dtype.isalignedstruct) == (TICK, True)
    producer.publish_many(joined)
    producer.publish_many(np.array(events, TICK.descr[:4]))
    assert plain(waiting(consumer))[-4:] == events * 2


@pytest.fixture(params=["pandas", "polars", "arrow", "arrow batch"])
def table(request):
    """Makes a table of one of the libraries from a dict of columns."""
    library = pytest.importorskip("pyarrow" if "arrow" in request.param else request.param)
    return getattr(library, {"arrow": "table", "arrow batch": "record_batch"}.get(request.param, "DataFrame"))


@pytest.mark.table_libraries
def test_a_table_goes_in_by_column_name(table):
    columns = {"xy": [[1, 2], [3, 4]], "ok": [True, False], "name": ["a", "bc"], "size": [30.0, 4], "t": [1, 2**62 + 1]}
    layout = "t:u64,size:i32,name:bytes[2],ok:bool,xy:f32[2]"
    expected = [(1, 30, b"a", True, [1.0, 2.0]), (2**62 + 1, 4, b"bc", False, [3.0, 4.0])]
    assert stored(layout, publish_many, table(columns)) == expected
    assert stored("i2", publish_many, table(columns)["size"]) == [30, 4]


@pytest.mark.table_libraries
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"price": [1.0], "size": [1.5]}, '"size".*1.5'),
        ({"price": [1.0, 2.0], "size": [1, None]}, '"size"'),
        ({"price": [1.0]}, '"size"'),
        ({"price": [1.0], "size": np.array([1], "M8[ns]")}, '"size".*datetime64'),
    ],
)
def test_a_table_that_would_change_is_refused(table, columns, message):
    assert_refused(QUOTE, publish_many, table(columns), message)


@pytest.mark.table_libraries
def test_a_null_does_not_become_a_nan():
    pandas, polars, arrow = map(pytest.importorskip, ["pandas", "polars", "pyarrow"])
    columns = {"price": [1.0, None]}
    for table in (pandas.DataFrame(columns, dtype="Float64"), polars.DataFrame(columns), arrow.table(columns)):
        assert_refused("price:f64", publish_many, table, '"price" has missing values')
    assert math.isnan(stored("price:f64", publish_many, pandas.DataFrame(columns))[1][0])
    assert_refused("price:f64", publish_many, pandas.DataFrame([[1, 2]], columns=["price"] * 2), "two columns")
    assert stored("i2", publish_many, arrow.py_buffer(b"\xff\0")) == [255]


@pytest.mark.table_libraries
def test_a_row_of_pandas_goes_in_by_name(way):
    row = pytest.importorskip("pandas").DataFrame({"size": [30], "price": [101.0]}).iloc[0]
    assert stored(QUOTE, way, row) == [(101.0, 30)]


def test_no_table_library_is_imported():
    program = """
        import sys, disruptor
        disruptor.Ring.create(slots=2, schema="a:i64").producer().publish_many({"a": [1]})
        print({"pandas", "polars", "pyarrow"} & set(sys.modules))
    """
    assert run_python(program) == "set()\n"


def test_a_named_tuple_with_the_fields_in_another_order_goes_in_by_name(way):
    swapped = namedtuple("Swapped", "size price")(30, 101)
    assert stored(QUOTE, way, swapped) == [(101.0, 30)]
    assert stored(f"id:u8,bid:{{{QUOTE}}}", way, (1, swapped)) == [(1, (101.0, 30))]


def test_a_named_tuple_with_other_names_goes_in_by_position(way):
    assert stored(QUOTE, way, namedtuple("Other", "cost size")(101, 30)) == [(101.0, 30)]
