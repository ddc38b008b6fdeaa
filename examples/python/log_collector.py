"""Many processes log through one queue, and the parent writes their records.

A record is in shared memory as soon as the call that logs it returns, so even a process's last words are not lost.
"""

import logging
import multiprocessing
import os
import signal
import sys
from logging.handlers import QueueHandler
from threading import Thread

from disruptor import Queue


class WaitingQueueHandler(QueueHandler):
    """The standard handler, except that it waits for room in a full queue and so never drops a record."""

    def __init__(self, records: Queue[logging.LogRecord]) -> None:
        super().__init__(records)
        self.records = records

    def enqueue(self, record: logging.LogRecord) -> None:
        self.records.put(record)


def work(number: int, records: Queue[logging.LogRecord]) -> None:
    logging.basicConfig(handlers=[WaitingQueueHandler(records)], format="%(message)s", level=logging.INFO)
    log = logging.getLogger(f"worker-{number}")
    log.info("started")
    if number == 2:
        log.critical("about to be killed")
        os.kill(os.getpid(), signal.SIGKILL)
    log.info("finished")


def write(records: Queue[logging.LogRecord]) -> None:
    output = logging.StreamHandler(sys.stdout)
    output.setFormatter(logging.Formatter("%(name)s %(levelname)s %(message)s"))
    for record in records:
        output.handle(record)


def main() -> None:
    records = Queue[logging.LogRecord]()
    workers = [multiprocessing.Process(target=work, args=(number, records)) for number in range(3)]
    for worker in workers:
        worker.start()
    Thread(target=write, args=(records,)).start()
    for worker in workers:
        worker.join()
    records.shutdown()


if __name__ == "__main__":
    main()
