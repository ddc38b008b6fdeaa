"""Plays one role on a ring of integers, with whichever version of the package is on the path.

Usage: actor.py RING ROLE ARGUMENT... A role that holds something says "holding" and waits to be killed.
"""

import signal
import sys

from disruptor import Ring


def hold():
    print("holding", flush=True)
    signal.pause()


ring = Ring.open(sys.argv[1])
match sys.argv[2:]:
    case ["publish", start, end]:
        with ring.producer() as producer:
            producer.publish_many(range(int(start), int(end)))
    case ["hold-claim", count]:
        with ring.producer() as producer, producer.claim(int(count)) as claim:
            claim.array[:] = -1
            hold()
    case ["hold-batch", stage, count]:
        with ring.consumer(stage) as consumer, consumer.next_batch(int(count)):
            hold()
    case ["read", stage]:
        with ring.consumer(stage) as consumer:
            for batch in consumer:
                print(*batch.array.tolist(), flush=True)
    case _:
        sys.exit(__doc__)
