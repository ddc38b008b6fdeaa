"""Every comparison that the benchmark makes, by the section of docs/performance.md that shows it."""

from dataclasses import replace

from . import programs
from .definitions import Case, Contestant, Row, Target
from .queue_rows import QUEUE_ROWS

OURS = Contestant("libdisruptor", programs.OURS)
OURS_C = Contestant("libdisruptor, C", programs.OURS_C)
OURS_HEAP = Contestant("libdisruptor, C", programs.OURS_HEAP)
IN_SLOTS = Contestant("libdisruptor, 64-byte slots", programs.OURS_C, reference=True)
OURS_PYTHON = Contestant("libdisruptor, Python", programs.OURS_PYTHON)
OURS_THREADS = Contestant("libdisruptor, Rust threads", programs.OURS, threads_only=True, reference=True)
OURS_EAGER = Contestant("libdisruptor, no pause", programs.OURS, ("eager",), reference=True)
OURS_SLEEPING = Contestant("libdisruptor, sleeping wait", programs.OURS, ("sleep",), reference=True)
OURS_BRIDGE = Contestant("libdisruptor", programs.OURS_BRIDGE)
FEW_STAGES = Contestant("libdisruptor, 3 stages", programs.OURS, ("stages=3",), reference=True)

WAITS = ("spin", "hint", "yield", "sleep")
BATCHING = (*WAITS, "all,hint", "all,sleep")
DISRUPTOR = Contestant("disruptor crate", programs.PEERS, BATCHING, "disruptor")
RTRB = Contestant("rtrb", programs.PEERS, ("spin", "hint", "sleep", *(f"chunks,{way}" for way in BATCHING)), "rtrb")
CROSSBEAM = Contestant("crossbeam-channel", programs.PEERS, ("block", "yield", "sleep"), "crossbeam")
MOODYCAMEL = Contestant(
    "moodycamel", programs.MOODYCAMEL, (*WAITS, *(f"one-block,{wait}" for wait in WAITS)), threads_only=True
)
LMAX = Contestant("LMAX Disruptor", programs.LMAX, ("spin", "yield", "sleep"))
ICEORYX = Contestant("iceoryx2", programs.ICEORYX, ("default", "short"))
ICEORYX_PYTHON = Contestant("iceoryx2", programs.ICEORYX_PYTHON, ("default", "short"))
PYZMQ = Contestant("pyzmq", programs.PYZMQ, ("default", "unpinned"))
PYZMQ_WRAPPED = replace(PYZMQ, name="pyzmq, as its manual calls it", peer="wrapped")
AERON = Contestant("Aeron IPC", programs.AERON, ("backoff", "sleep", "sleep,spin", "invoker"))
ZEROMQ = Contestant("ZeroMQ", programs.ZEROMQ, ("default", "unpinned", "deep", "deep,unpinned"))
BARE_RING = Contestant("bare ring", programs.BARE_RING, ("hint", "hint,prefetch", "spin,prefetch"), reference=True)
BARE_SLEEPING = replace(BARE_RING, name="bare ring, sleeping", settings=("sleep,prefetch",))
DEQUE = Contestant("deque's append and popleft", programs.STDLIB, reference=True)
STRUCT = Contestant("struct's pack and unpack", programs.STDLIB, reference=True)
QUEUE = Contestant("multiprocessing.Queue", programs.QUEUE, ("default", "unpinned"))
LINE = Contestant("bare cache line", programs.PEERS, ("spin", "hint"), "line", threads_only=True, reference=True)
MEMCPY = Contestant("memcpy, one thread", programs.PEERS, peer="memcpy", threads_only=True, reference=True)
PLAIN_FILE = Contestant("write and fdatasync", programs.OURS, peer="plain")
PLAIN_READ = Contestant("read of the same files", programs.OURS, peer="plain")
RESTORABLE = Contestant("libdisruptor, restorable", programs.OURS, ("restorable",))
NOT_RESTORABLE = Contestant("libdisruptor, not restorable", programs.OURS, reference=True)
LONG_JOURNAL = Contestant("libdisruptor, 200 MiB journal", programs.OURS, ("laps=50",))
SHORT_JOURNAL = Contestant("libdisruptor, 20 MiB journal", programs.OURS, ("laps=5",), reference=True)
JETSTREAM = Contestant("a JetStream message per event", programs.JETSTREAM, ("window=1024", "window=4096"))

ONE_TO_ONE = (DISRUPTOR.at(*BATCHING, "handler,spin", "handler,hint", "handler,sleep"), RTRB, MOODYCAMEL, LMAX)
# With more threads than cores, spinning only delays the thread that is waited for.
CROWDED = (
    DISRUPTOR.at("hint", "yield", "sleep", "all,yield"),
    LMAX.at("yield", "backoff", "sleep", "block"),
    CROSSBEAM,
)
SPINNING = (DISRUPTOR.at("spin", "hint"), RTRB.at("spin", "hint"), CROSSBEAM.at("block", "spin"))
PYTHON = (PYZMQ, PYZMQ_WRAPPED, ICEORYX_PYTHON, QUEUE)

APART = Case(bytes=64, processes=True)
ROUND_TRIP = Case("pingpong", processes=True)


def both_sizes(row: Row) -> list[Row]:
    return [
        replace(row, name=f"{row.name}-{size}", title=f"{row.title}, {size} B", case=replace(row.case, bytes=size))
        for size in (8, 64)
    ]


def graph(work: str, title: str) -> Row:
    return Row(work, title, Case(work), OURS, CROWDED, (Target(1), Target(10, CROSSBEAM)), seconds=0.06)


def beside_threads(name: str, title: str, ours: Contestant, batch: int) -> Row:
    return Row(name, title, replace(APART, batch=batch), ours, (OURS_THREADS,), (Target(0.9, OURS_THREADS),))


def paced(name: str, rate: int) -> Row:
    return Row(name, f"{rate:,} events a second", Case("paced", rate=rate), OURS, (OURS_EAGER, *SPINNING), seconds=0.05)


def offered(name: str, rate: int) -> Row:
    """A point of the curve. Even the slowest rate has a thousand events in a run."""
    targets = (Target(1.05, AERON),) if 100_000 <= rate <= 20_000_000 else ()
    case, peers = replace(APART, work="paced", rate=rate), (AERON, BARE_RING, BARE_SLEEPING)
    title = f"{rate / 1e6:g} million events a second"
    return Row(name, title, case, OURS_C, peers, targets, seconds=max(0.03, 1000 / rate), pairs=5)


def bursts(name: str, speedup: int) -> Row:
    case = replace(APART, work="paced", file=programs.DATA / "amzn-messages.csv", speedup=speedup)
    return Row(
        name, f"A day's orders, {speedup:,} times as fast", case, OURS_C, (AERON, BARE_RING), events=57_515, pairs=5
    )


def failed_try(work: str, title: str) -> Row:
    # As a process of its own, Aeron's driver would take time from the caller that is measured.
    peers = (AERON.at("invoker"), replace(OURS, name="libdisruptor, Rust", reference=True))
    return Row(f"try-{work}", title, replace(APART, work=work), OURS_C, peers, seconds=0.01, pairs=5, most_ns=10)


def journal(name: str, title: str, batch: int, syncs: int) -> Row:
    case = Case("journal", bytes=64, batch=batch)
    return Row(name, title, case, OURS, (PLAIN_FILE,), (Target(0.8),), events=batch * syncs, pairs=25)


def restorable(name: str, title: str, batch: int, syncs: int) -> Row:
    row = journal(name, title, batch, syncs)
    return replace(row, ours=RESTORABLE, peers=(NOT_RESTORABLE,), targets=(Target(0.9, NOT_RESTORABLE),), is_new=True)


CURVE = [
    offered("c-rate-10k", 10_000),
    offered("c-rate-100k", 100_000),
    *(offered(f"c-rate-{millions}m", millions * 1_000_000) for millions in (1, 3, 10, 20, 40)),
]

SECTIONS: dict[str, list[Row]] = {
    "curve": CURVE,
    "bursts": [bursts("bursts-slow", 200_000), bursts("bursts-fast", 1_000_000)],
    "rust": [
        *both_sizes(Row("one", "One at a time", Case(), OURS, (*ONE_TO_ONE, CROSSBEAM, OURS_SLEEPING), (Target(1.5),))),
        *both_sizes(
            Row("spinning", "One at a time, peers spinning", Case(), OURS,
                (DISRUPTOR.at("spin", "hint", "handler,spin", "handler,hint"), RTRB.at("spin", "hint", "chunks,spin", "chunks,hint"),
                 MOODYCAMEL.at("spin", "hint", "one-block,spin", "one-block,hint"), LMAX.at("spin")),
                (Target(1.5), Target(1, DISRUPTOR)))
        ),
        *both_sizes(Row("batch", "Batches of 64", Case(batch=64), OURS, (RTRB, DISRUPTOR, LMAX, MEMCPY), (Target(1),))),
        *both_sizes(
            Row("multi", "Multi-producer mode, one producer", Case(multi=True), OURS, (DISRUPTOR, LMAX),
                (Target(3, DISRUPTOR),))
        ),
    ],
    "graphs": [
        Row("fan-in", "Three producers to one", Case(producers=3, multi=True), OURS, CROWDED, (Target(1.2),), 0.06),
        Row("crowd", "Four producers to one, 256 slots", Case(slots=256, producers=4, multi=True), OURS, (CROSSBEAM,),
            (Target(1),), 0.06),
        graph("pipeline", "Pipeline of three"),
        graph("multicast", "Multicast to three"),
        graph("diamond", "Diamond"),
    ],
    "processes": [
        Row("c-one", "C, one call per event", APART, OURS_C, (MOODYCAMEL, ICEORYX, AERON, BARE_RING),
            (Target(1, MOODYCAMEL), Target(30, ICEORYX))),
        beside_threads("c-batch", "C, batches of 64", OURS_C, batch=64),
        beside_threads("apart-one", "Rust, one at a time", OURS, batch=1),
        beside_threads("apart-batch", "Rust, batches of 64", OURS, batch=64),
    ],
    "payloads": [
        Row("heap-64", "C, 64-byte payloads", APART, OURS_HEAP, (IN_SLOTS,), (Target(0.7, IN_SLOTS),)),
        # The heap has `bytes` for each slot: 2 MiB.
        Row("heap-lines", "C, the lines of a market feed",
            replace(APART, work="lines", slots=16384, bytes=128, file=programs.DATA / "coinbase.log"), OURS_HEAP,
            (AERON, ICEORYX.at("short"), ZEROMQ), (Target(2),)),
        Row("heap-1m", "C, payloads of 1 MiB", replace(APART, bytes=1 << 20, slots=8), OURS_HEAP, (MEMCPY,),
            (Target(0.8, MEMCPY),), 0.05),
    ],
    "python": [
        Row("py-one", "One call per 64 B message", APART, OURS_PYTHON, PYTHON, (Target(10, PYZMQ_WRAPPED),), 0.05,
            pairs=5),
        Row("py-batch", "NumPy batches of 1,024 events of 64 B", replace(APART, work="arrays", batch=1024), OURS_PYTHON,
            (replace(OURS_C, reference=True),), (Target(0.5, OURS_C),)),
        Row("py-frames", "Frames of 1 MiB", Case("arrays", bytes=1 << 20, slots=8, processes=True), OURS_PYTHON,
            (ICEORYX_PYTHON.at("default"), MEMCPY), (Target(1),), 0.05),
    ],
    "queue": QUEUE_ROWS,
    "calls": [
        failed_try("empty", "C, a try to read an empty ring"),
        failed_try("full", "C, a try to publish to a full ring"),
        Row("py-calls", "Python, 64 bytes in and out", Case("messages", bytes=64, slots=1024), OURS_PYTHON, (DEQUE,),
            (Target(2.2, DEQUE),), events=100_000),
        Row("py-records", "Python, a tuple in and a record out", Case("records", bytes=24, slots=1024), OURS_PYTHON,
            (STRUCT,), (Target(1.5, STRUCT),), events=30_000),
    ],
    "round-trips": [
        Row("round-trip", "Rust threads, 8 B", Case("pingpong"), OURS, (*SPINNING, LINE)),
        Row("c-round-trip", "C processes, 8 B", ROUND_TRIP, OURS_C, (ICEORYX.at("short"), LINE),
            (Target(1.5, LINE),)),
        Row("py-round-trip", "Python processes, 64 B", replace(ROUND_TRIP, bytes=64), OURS_PYTHON,
            (PYZMQ, ICEORYX_PYTHON.at("short"), QUEUE), (Target(0.2),), 0.05, pairs=5),
    ],
    "paced": [
        replace(paced("rate-1k", 1_000), peers=(DISRUPTOR.at("spin"), CROSSBEAM.at("block")), seconds=0.2, pairs=3),
        paced("rate-1m", 1_000_000),
        paced("rate-10m", 10_000_000),
    ],
    "sizes": [
        *both_sizes(Row("small", "1,024 slots", Case(slots=1024), OURS, ONE_TO_ONE)),
        Row("huge", "A ring of 1 GiB, 64 B", Case(bytes=64, slots=1 << 24), OURS,
            (RTRB.at("hint", "chunks,sleep"),), laps=1, pairs=3),
        Row("one-core", "One core, 8 B", Case(), OURS,
            (RTRB.at("chunks,yield", "chunks,sleep"), MOODYCAMEL.at("yield", "sleep", "one-block,yield"), *CROWDED),
            cores=1),
        Row("stages", "A publish that has room, 30 stages", Case("room", slots=1 << 20), OURS.at("stages=30"),
            (FEW_STAGES,), (Target(0.95, FEW_STAGES),), events=1 << 20, pairs=15),
    ],
    "durable": [
        journal("journal-4k", "Journal, a sync every 4 KiB", batch=64, syncs=64),
        journal("journal-1m", "Journal, a sync every MiB", batch=16384, syncs=32),
        Row("bridge", "Bridge", Case("bridge", bytes=64), OURS_BRIDGE, (JETSTREAM,), (Target(10),), 0.3, pairs=3),
    ],
    "recovery": [
        restorable("restorable-4k", "Recording, a sync every 4 KiB", batch=64, syncs=64),
        restorable("restorable-1m", "Recording, a sync every MiB", batch=16384, syncs=32),
        Row("catch-up", "Catching up through 128 MiB", Case("catch-up", bytes=64), OURS, (PLAIN_READ,), (Target(0.5),),
            events=1 << 21, is_new=True),
    ],
    "restoring": [
        Row("restore", "Restoring a full ring of 4 MiB", Case("restore", bytes=64), LONG_JOURNAL, (SHORT_JOURNAL,),
            (Target(1.25, SHORT_JOURNAL),), events=4, is_new=True),
    ],
}  # fmt: skip

ROWS = [row for rows in SECTIONS.values() for row in rows]

#: The README's rows, under titles that stand alone.
HEADLINE = [
    replace(next(row for row in ROWS if row.name == name), title=title)
    for name, title in {
        "c-rate-100k": "C, between processes, median latency at 100,000 events a second",
        "c-rate-10m": "C, between processes, median latency at 10 million events a second",
        "one-8": "Rust, between threads, one 8-byte event at a time",
        "c-one": "C, between processes, one call per 64-byte event",
        "py-one": "Python, between processes, one call per 64-byte message",
        "c-round-trip": "C, a round trip between processes",
        "py-round-trip": "Python, a round trip between processes",
    }.items()
]
