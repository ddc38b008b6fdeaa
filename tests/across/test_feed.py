"""What the example's feed reads, and what it refuses."""

from decimal import Decimal

import pytest
from disruptor import Ring
from market import COLUMNS, FEED

HEADER = "Time,Type,OrderId,Size,Price,Direction"
LINES = ["34200.000000000001,1,11,21,2238100,1", "34201,7,0,0,-1,-1", "34202.25,5,0,4294967295,2238200,-1"]
ROWS = [
    (34200_000_000_000_001, 1, 11, 21, 2238100, 1),
    (34201_000_000_000_000, 7, 0, 0, -1, -1),
    (34202_250_000_000_000, 5, 0, 4294967295, 2238200, -1),
]


@pytest.fixture
def feed(spawn, tmp_path):
    def start(content):
        (tmp_path / "day.csv").write_bytes(content)
        return spawn(FEED, "-s", "reader", "orders", tmp_path / "day.csv")

    return start


def published():
    with Ring.open("orders") as ring, ring.consumer("reader") as consumer:
        assert ring.slots == 1024
        return [row for batch in consumer for row in batch.array[COLUMNS].tolist()]


@pytest.mark.parametrize("header", [[], [HEADER]], ids=["bare", "header"])
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["plain", "bom"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"], ids=["lf", "crlf"])
@pytest.mark.parametrize("blanks", [False, True], ids=["dense", "blank-lines"])
@pytest.mark.parametrize("ending", [[], [""]], ids=["cut", "ended"])
def test_every_way_of_saving_a_file_gives_the_same_events(feed, header, mark, newline, blanks, ending):
    lines = [spaced for line in header + LINES for spaced in (["", " \t", line] if blanks else [line])]
    feed((mark + newline.join(lines + ending)).encode()).succeeds()
    assert published() == ROWS


@pytest.mark.parametrize(
    "save",
    [
        lambda fields: ", ".join(f'"{field}"' for field in fields),
        ";".join,
        "\t".join,
        lambda fields: ",".join(fields) + ",,\n,,,,,,,",
        lambda fields: ",".join(f"{field}.0" if field.isdigit() else field for field in fields),
        lambda fields: ",".join(field if field.isalpha() else f"{Decimal(field):.18e}" for field in fields),
    ],
    ids=["quotes", "semicolons", "tabs", "empty-cells", "floats", "exponents"],
)
def test_the_habits_of_spreadsheets_do_not_matter(feed, save):
    feed("\n".join(save(line.split(",")) for line in [HEADER, *LINES]).encode()).succeeds()
    assert published() == ROWS


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("34200,1,11,21,2238100", "expected 6 fields, found 5"),
        ("34200,1,11,21,2238100,1,9", "found 7"),
        ("garbage", "found 1"),
        ("noon,1,11,21,2238100,1", 'time is "noon"'),
        ("9:30:00,1,11,21,2238100,1", 'time is "9:30:00"'),
        ("-0.5,1,11,21,2238100,1", 'time is "-0.5"'),
        ("1340285400,1,11,21,2238100,1", "seconds after midnight"),
        ("34200,8,11,21,2238100,1", 'type is "8"'),
        ("34200,1,99999999999999999999,21,2238100,1", "order id is"),
        ("34200,1,9223372036854775808,21,2238100,1", "order id is"),
        ("34200,1,11,2e-1,2238100,1", 'size is "2e-1"'),
        ("34200,1,11,.,2238100,1", 'size is "."'),
        ("34200,1,11,,2238100,1", 'size is ""'),
        ("34200,1,11,-21,2238100,1", 'size is "-21"'),
        ("34200,1,11,4294967296,2238100,1", 'size is "4294967296"'),
        ("34200,1,11,21,223.81,1", 'price is "223.81"'),
        ("34200,1,11,21,\x1b[2J,1", 'price is "?[2J"'),
        ("34200,1,11,21,2238100,0", 'direction is "0"'),
        ("34200,1,11,21,2238100,1\0", "zero byte"),
    ],
)
@pytest.mark.parametrize("before", [[], [HEADER, "", LINES[0]]], ids=["first", "later"])
def test_a_bad_row_is_named_and_the_stream_is_not_finished(feed, before, row, words):
    errors = feed("\r\n".join([*before, row, *LINES]).encode()).fails()
    assert f"line {len(before) + 1}: " in errors
    assert words in errors
    with Ring.open("orders") as ring:
        assert (ring.cursor, ring.finished) == (1 if before else 0, False)


@pytest.mark.parametrize(
    "header",
    [HEADER, "time,type,id,size,price,direction", "Time (sec),Event Type,ORDER_ID,Qty,Price,Side"],
    ids=["lobster", "fields", "synonyms"],
)
@pytest.mark.parametrize("order", [(0, 1, 3, 2, 4, 5), (5, 4, 3, 2, 1, 0), (1, 2, 3, 4, 5, 0)], ids=str)
def test_columns_are_read_by_name(feed, header, order):
    rows = [line.split(",") for line in [header, *LINES]]
    feed("\n".join(",".join(row[column] for column in order) for row in rows).encode()).succeeds()
    assert published() == ROWS


def test_other_columns_are_left_out(feed):
    lines = [f',{HEADER},"Note; free text"', *(f'{n},{line},"a, ""b""; c"' for n, line in enumerate(LINES))]
    feed("\n".join(lines).encode()).succeeds()
    assert published() == ROWS


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([LINES[0], HEADER], "line 2: time is"),
        (["time,type,id,a,b,direction"], 'line 1: the header has no column called "size"'),
        (["a,b,c,d,e,f", *LINES], 'line 1: time is "a"'),
        ([f"{HEADER},Quantity"], "line 1: columns 4 and 7 both hold the size"),
        ([f"{HEADER},,", "34200,1,11,1,000,2238100,1"], "line 2: expected 6 fields, found 7"),
        ([f"{HEADER},note", f'{LINES[0]},"open', f"{LINES[1]},x"], "line 2: a quote is not closed"),
        (["34200,5;1;11;21;2238100;1"], 'line 1: time is "34200,5"'),
        (["34200;1;11;1.000;2238100;1"], 'line 1: size is "1.000", which may or may not mean thousands'),
        (["34200,1,1.23457E+11,21,2238100,1"], "looks rounded by a spreadsheet"),
        (["Orders,,,,,", HEADER], "a file starts with an event, or a header"),
        (["\r".join([HEADER, *LINES])], "line 1: a line ends in CR alone"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(feed, lines, words):
    assert words in feed("\n".join(lines).encode()).fails()


@pytest.mark.parametrize("rate", ["0", "-1", "fast", "nan", "10x"])
def test_a_rate_must_be_a_positive_number(spawn, rate):
    assert "usage:" in spawn(FEED, "-r", rate, "orders", "/dev/null").fails()
