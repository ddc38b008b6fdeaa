"""A server sends each request to all of its workers, and gathers their replies, as one that shards a model does.

Kill the server however you like: the workers end by themselves, and the next run finds the rings' names free.
"""

import contextlib
import multiprocessing
import pickle
import sys

from disruptor import PeerDied, Ring

WORKERS = ["shard0", "shard1", "shard2"]


def work(shard: int) -> None:
    with (
        contextlib.suppress(PeerDied, FileNotFoundError),  # The server was killed.
        Ring.open("replies").producer() as replies,
        Ring.open("requests").consumer(WORKERS[shard], until="no_producers") as requests,
    ):
        for batch in requests:  # The loop ends when the server closes its producer.
            for message in batch:
                numbers = pickle.loads(message)["numbers"]
                replies.publish(pickle.dumps(sum(numbers[shard :: len(WORKERS)])))


def serve(count: int) -> None:
    with (
        # Each worker has a stage of its own, so each gets every request.
        Ring.create("requests", slots=64, heap=1 << 20, stages=", ".join(WORKERS), temporary=True) as outgoing,
        Ring.create("replies", slots=64, heap=1 << 20, max_producers=len(WORKERS), temporary=True) as incoming,
        outgoing.producer() as requests,
        incoming.consumer() as replies,
    ):
        for shard in range(len(WORKERS)):
            multiprocessing.get_context("spawn").Process(target=work, args=(shard,)).start()
        for stage in WORKERS:
            outgoing.wait_for_consumers(stage, timeout=30)

        for size in range(1, count + 1):
            requests.publish(pickle.dumps({"numbers": range(10 * size)}))
            parts = [pickle.loads(replies.recv(timeout=30)) for _ in WORKERS]
            print(f"sum of {10 * size} numbers: {sum(parts)}", flush=True)


if __name__ == "__main__":
    serve(int(sys.argv[1]) if sys.argv[1:] else 3)
