"""Times, half floats, complex numbers, text and nested records, and schemas that have grown."""

import datetime as dt
import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest
from disruptor import Handler, Mismatch, Ring
from support import waiting
from test_values import WAYS, assert_refused, new_ring, publish_many, stored

NAT = -(2**63)
LEVEL = np.dtype([("price", "i8"), ("size", "u4")], align=True)
BOOK = "bid:{price:i64,size:u32},asks:{price:i64,size:u32}[2]"
BOOK_VALUE = ((2**62 + 1, 1), [(2, 3), (4, 5)])
PARIS = dt.timezone(dt.timedelta(hours=2))
every_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


def counts(unit, publish, value):
    """What a ring whose only field, `t`, has that type stores for the value."""
    ring = new_ring(f"t:{unit}")
    publish(ring.producer(), value)
    return ring.consumer().next_batch(max_events=8).array["t"].view("i8").tolist()


@pytest.mark.parametrize(
    ("dtype", "schema"),
    [
        ([("h", "f2"), ("z", "c8"), ("w", "c16", (2,))], "h:f16@0,z:c64@2,w:c128[2]@10"),
        ([("t", "M8[ns]"), ("d", "m8[25M]", (3,))], "t:time[ns]@0,d:duration[25M][3]@8"),
        ([("s", "U8"), ("many", "U1", (2,))], "s:utf32[8]@0,many:utf32[1][2]@32"),
        ([("a", "u1"), ("bids", LEVEL, (2,))], "a:u8@0,bids:{price:i64@0,size:u32@8;16}[2]@1"),
        ([("a", [("b", [("c", "u1"), ("d", "i4")])])], "a:{b:{c:u8@0,d:i32@1;5}@0;5}@0"),
        ((LEVEL, (2,)), "_:{price:i64@0,size:u32@8;16}[2]@0"),
        ("M8[D]", "_:time[D]@0"),
        ("U3", "_:utf32[3]@0"),
    ],
)
def test_a_dtype_comes_back_from_its_schema(dtype, schema):
    ring = Ring.create(slots=2, dtype=dtype)
    assert ring.schema == schema
    assert Ring.from_fd(ring.fileno()).dtype == np.dtype(dtype)
    Ring.from_fd(ring.fileno(), dtype=dtype)


def test_a_schema_lays_its_fields_out_as_numpy_aligns_them():
    fields = [("a", "u1"), ("h", "f2"), ("z", "c8"), ("s", "U1"), ("w", "c16"), ("b", "u1"), ("bid", LEVEL)]
    ring = new_ring("a:u8,h:f16,z:c64,s:utf32[1],w:c128,b:u8,bid:{price:i64,size:u32}")
    assert ring.dtype == np.dtype(fields, align=True)


@every_way
def test_a_received_record_can_be_published_again(way):
    schema = f"t:time[s],d:duration[ms],h:f16,z:c64,s:utf32[4],{BOOK}"
    event = (dt.datetime(2021, 4, 17), dt.timedelta(seconds=2), 1.5, 1 - 2j, "é😀", *BOOK_VALUE)
    ring = new_ring(schema)
    way(ring.producer(), event)
    assert stored(schema, way, ring.consumer().recv()) == [event]


@every_way
@pytest.mark.parametrize(
    ("layout", "event", "expected"),
    [
        ("f2", 0.1, float(np.float16(0.1))),
        ("c8", 1 + 2j, 1 + 2j),
        ("c16", np.float32(3), 3 + 0j),
        ("U3", "añb", "añb"),
        ("_:{a:u8,b:u8}", ([1, 2],), ((1, 2),)),
        ("_:{a:u8}[2]", np.array([(1,), (2,)], [("a", "i4")]), [(1,), (2,)]),
        ("U3", np.str_("é"), "é"),
        ("s:utf32[3]", (b"abc",), ("abc",)),
        ("M8[D]", dt.date(2021, 4, 17), dt.date(2021, 4, 17)),
        ("M8[s]", np.datetime64("2021-04-17"), dt.datetime(2021, 4, 17)),
        ("M8[s]", np.datetime64(5, "s"), dt.datetime(1970, 1, 1, 0, 0, 5)),
        ("m8[s]", dt.timedelta(minutes=1), dt.timedelta(minutes=1)),
        (BOOK, ({"size": 1, "price": 2**62 + 1}, [[2, 3.0], np.array((4, 5), LEVEL)[()]]), BOOK_VALUE),
        (BOOK, ((2**62 + 1, 1), np.array([(3, 2), (5, 4)], [("size", "u1"), ("price", "f4")])), BOOK_VALUE),
    ],
)
def test_a_value_keeps_its_meaning(way, layout, event, expected):
    assert stored(layout, way, event) == [expected]


@every_way
@pytest.mark.parametrize(
    ("unit", "value", "expected"),
    [
        ("time[us]", 5, 5),
        ("time[us]", np.int32(5), 5),
        ("time[us]", None, NAT),
        ("time[us]", np.datetime64("NaT", "ns"), NAT),
        ("time[us]", np.datetime64(5000, "ns"), 5),
        ("time[s]", dt.datetime(1970, 1, 1, 2, 0, 7, tzinfo=PARIS), 7),
        ("time[ns]", "1969-12-31T23:59:59.999999999Z", -1),
        ("time[as]", "1970-01-01 02:00:00,000000000000000003+02:00", 3),
        ("time[M]", dt.date(2021, 4, 1), 615),
        ("time[D]", np.datetime64("1600-03"), -135080),
        ("time[as]", np.datetime64("1970"), 0),
        ("duration[100ns]", dt.timedelta(microseconds=-3), -30),
        ("duration[M]", np.timedelta64(2, "Y"), 24),
        ("time[us][2]", [np.datetime64(5000, "ns"), 7], [5, 7]),
        ("time[us][1,2]", [np.array([5000, 7000], "M8[ns]")], [[5, 7]]),
        ("time[us][2]", np.array([5000, 7000], ">M8[ns]"), [5, 7]),
    ],
)
def test_a_time_is_converted_exactly(way, unit, value, expected):
    assert counts(unit, way, (value,)) == [expected]


@every_way
@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("time[us]", np.datetime64(5001, "ns"), "round it"),
        ("time[s]", dt.datetime(2021, 4, 17, microsecond=1), "round it"),
        ("time[us]", "2021-04-17T16:43:37.0897231Z", "round it"),
        ("time[M]", dt.date(2021, 4, 2), "round it"),
        ("time[ns]", dt.date(2263, 1, 1), "out of range"),
        ("time[ns]", NAT, "out of range"),
        ("time[s]", 1618677817.0, "cannot hold"),
        ("time[s]", True, "cannot hold"),
        ("time[s]", "20210417", "cannot hold"),
        ("time[s]", "now", "cannot hold"),
        ("time[ms]", "2021-04-17T16:43.5", "cannot hold"),
        ("time[s]", np.timedelta64(1, "s"), "cannot hold"),
        ("time[s][2]", [1], "list of 2"),
        ("time[s][2]", np.ma.array([1, 2], "M8[s]", mask=[0, 1]), "missing"),
        ("duration[s]", np.datetime64(1, "s"), "cannot hold"),
        ("duration[D]", np.timedelta64(1, "M"), "cannot hold"),
        ("f16", 65520.0, "65520"),
        ("f16[1]", np.array([2049]), "2049"),
        ("c64", 1e39j, "1e.39"),
        ("c64[1]", np.array([2**24 + 1]), "16777217"),
        ("utf32[2]", "é".encode(), "decode"),
        ("utf32[2]", None, "None"),
        ("utf32[2][1]", np.array(["abc"]), "abc"),
        ("{a:{b:u8}}", ((256,),), r't\.a\.b" \(u8\) cannot hold 256'),
        ("{a:u8,b:u8}", (1,), "it needs a, b"),
        ("{a:u8}", {"a": 1, "z": 2}, r"no field for key .t\.z"),
        ("{a:u8}[2]", [(1,)], "list of 2"),
        ("{a:u8}[2]", np.array([1, 2]), "int64"),
    ],
)
def test_a_value_that_would_change_is_refused(way, field, value, message):
    assert_refused(f"t:{field}", way, (value,), message)


def test_text_in_a_tuple_is_cut_with_a_warning():
    with pytest.warns(RuntimeWarning, match="cut short"):
        assert stored("s:utf32[2]", WAYS["publish"], ("ééé",)) == [("éé",)]


def test_an_array_of_times_goes_between_any_two_units_exactly_or_not_at_all():
    seconds = {"W": 604800, "D": 86400, "7h": 25200, "s": 1, "ms": Fraction(1, 10**3), "as": Fraction(1, 10**18)}
    for source, target in itertools.product(seconds, repeat=2):
        for count in [0, 1, -1, 7000, -604_800_000, 2**53 + 1, 2**63 - 1, NAT + 1]:
            column = {"t": np.array([count, NAT]).view(f"M8[{source}]")}
            exact = Fraction(count) * seconds[source] / seconds[target]
            if exact.denominator == 1 and abs(exact) < 2**63:
                assert counts(f"time[{target}]", publish_many, column) == [exact, NAT]
            else:
                assert_refused(f"t:time[{target}]", publish_many, column, '"t"')


def test_months_and_days_are_converted_by_the_calendar():
    months = np.array([-5000, -1, 0, 615, 10**9], "M8[M]")
    days = months.astype("M8[D]")
    assert counts("time[D]", publish_many, months) == days.view("i8").tolist()
    assert counts("time[M]", publish_many, days) == months.view("i8").tolist()


@pytest.mark.parametrize(
    "bid",
    [
        {"bid": [(2**62 + 1, 1)]},
        {"bid": [{"size": 1, "price": 2**62 + 1}]},
        {"bid": {"size": [1], "price": [2**62 + 1]}},
        {"bid": np.array([(1, 2**62 + 1)], [("size", "f8"), ("price", "u8")])},
        {"bid.size": [1], "bid.price": [2**62 + 1]},
    ],
)
def test_a_column_of_records_goes_in_by_name(bid):
    assert stored(BOOK, publish_many, {"asks": [BOOK_VALUE[1]], **bid}) == [BOOK_VALUE]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a.b.c": [1]}, r'no column for field "a\.d"'),
        ({"a.b.c": [1], "a.d": [1.5]}, r'"a\.d".*1\.5'),
        ({"a.b.c": [1], "a.d": [1], "a": [((1,), 1)]}, 'two columns named "a"'),
        ({"a": [((1.5,), 1)]}, r'"a\.b\.c".*1\.5'),
        ({"a": [None]}, "None"),
    ],
)
def test_a_column_of_records_that_does_not_fit_is_refused(columns, message):
    assert_refused("a:{b:{c:u8},d:u8}", publish_many, columns, message)


@pytest.fixture(params=["pandas", "polars", "arrow"])
def table(request):
    """Makes a table of one of the libraries from a dict of Arrow's columns."""
    arrow, polars, _ = map(pytest.importorskip, ["pyarrow", "polars", "pandas"])
    convert = {"pandas": arrow.Table.to_pandas, "polars": polars.from_arrow, "arrow": lambda table: table}
    return lambda columns: convert[request.param](arrow.table(columns))


@pytest.mark.table_libraries
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_a_tables_times_keep_every_digit_and_their_nulls(table, zone):
    arrow = pytest.importorskip("pyarrow")
    times = table({"t": arrow.array([1_618_677_817_089_723_001, None], arrow.timestamp("ns", zone))})
    assert counts("time[ns]", publish_many, times) == [1_618_677_817_089_723_001, NAT]
    assert_refused("t:time[us]", publish_many, times, "round it")
    durations = table({"t": arrow.array([5000, None], arrow.duration("us"))})
    assert counts("duration[ms]", publish_many, durations) == [5, NAT]
    assert counts("time[D]", publish_many, table({"t": [dt.date(1970, 1, 3), None]})) == [2, NAT]


@pytest.mark.table_libraries
def test_a_time_of_pandas_keeps_its_nanoseconds():
    pandas = pytest.importorskip("pandas")
    events = [(pandas.Timestamp(1001, tz="Asia/Tokyo"),), (pandas.NaT,)]
    assert counts("time[ns]", publish_many, events) == [1001, NAT]
    assert counts("duration[ns]", publish_many, [(pandas.Timedelta(1001),), (pandas.NaT,)]) == [1001, NAT]


@pytest.mark.table_libraries
def test_a_tables_text_and_structs_go_in(table):
    columns = {"s": ["é😀", ""], "bid": [{"size": 0.5, "price": 2**62 + 1}, {"size": 2.0, "price": 3}]}
    expected = [("é😀", (2**62 + 1, 0.5)), ("", (3, 2.0))]
    assert stored("s:utf32[2],bid:{price:i64,size:f16}", publish_many, table(columns)) == expected
    assert_refused("s:utf32[1]", publish_many, table({"s": ["ab"]}), "ab")
    assert_refused("s:utf32[8]", publish_many, table({"s": ["a", None]}), '"s"')


@pytest.mark.table_libraries
@pytest.mark.parametrize("table", ["polars", "arrow"], indirect=True)
def test_a_time_in_a_list_of_structs_keeps_its_unit(table):
    arrow = pytest.importorskip("pyarrow")
    lists = arrow.list_(arrow.struct([("t", arrow.timestamp("ns"))]))
    rows = table({"a": arrow.array([[{"t": 10**9}, {"t": 0}], [{"t": 0}, {"t": 0}]], lists)})
    zero, one = ((dt.datetime(1970, 1, 1, second=second),) for second in (0, 1))
    assert stored("a:{t:time[s]}[2]", publish_many, rows) == [([one, zero],), ([zero, zero],)]
    assert_refused("a:{t:time[s]}[4]", publish_many, rows, "list of 4")


OLD = np.dtype([("price", "i8"), ("bid", [("size", "u4")])])
NEW = "price:i64,bid:{size:u32,orders:u32},venue:u64"


def test_a_partial_handle_shows_only_its_own_fields():
    ring = Ring.create("grown", slots=8, schema=NEW, stages="old")
    with pytest.raises(Mismatch, match="missing here"):
        Ring.open("grown", dtype=OLD)
    ring.producer().publish((1, (2, 3), 4))
    ring.finish()
    old, seen = pickle.loads(pickle.dumps(Ring.open("grown", dtype=OLD, partial=True))), []
    assert (old.dtype.names, old.dtype.itemsize, old.schema) == (OLD.names, 24, ring.schema)
    with old.wire().handle_with(old=Handler.batch(lambda batch: seen.extend(batch.array.tolist()))).start():
        pass
    assert seen == [(1, (2,))]


def test_a_partial_handle_publishes_zeros_in_the_fields_that_it_hides():
    ring = new_ring(NEW)
    old = Ring.from_fd(ring.fileno(), dtype=OLD, partial=True)
    producer = old.producer()
    producer.publish((1, (2,)))
    producer.publish_many(np.array([(3, (4,))], OLD))
    producer.publish_many(np.frombuffer(b"\x01" * 24, old.dtype))
    expected = [(1, (2, 0), 0), (3, (4, 0), 0), (0x0101010101010101, (0x01010101, 0), 0)]
    assert [event.tolist() for event in waiting(ring.consumer())] == expected


@pytest.mark.parametrize(
    ("expected", "message"),
    [
        ({"schema": "price:f64"}, '"price" is i64'),
        ({"schema": "venue:u64"}, "at offset 16"),
        ({"schema": "price:i64", "slot_size": 8}, "24 bytes"),
    ],
)
def test_a_partial_opener_is_held_to_what_it_states(expected, message):
    ring = new_ring(NEW)
    with pytest.raises(Mismatch, match=message):
        Ring.from_fd(ring.fileno(), partial=True, **expected)
