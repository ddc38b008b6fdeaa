"""A pool of processes that survives a segfault, and sets aside the task that causes it."""

import ctypes
import multiprocessing
import resource
from multiprocessing.connection import wait

from disruptor import Finished, Poisoned, Queue


def square(number: int) -> int:
    if number == 13:
        ctypes.string_at(0)  # A bug in a native library.
    return number * number


def work(tasks: Queue[int], results: Queue[tuple[int, int | None]]) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # This crash is not worth a core dump.
    while True:
        try:
            with tasks.take() as number:  # If this process dies in the block, another gets the task.
                results.put((number, square(number)))
        except Poisoned as poisoned:
            results.put((poisoned.event, None))
        except Finished:
            return


def main() -> None:
    tasks, results = Queue[int](max_deliveries=2), Queue[tuple[int, int | None]]()
    for number in range(100):
        tasks.put(number)
    tasks.shutdown()

    def start_worker() -> None:
        worker = multiprocessing.Process(target=work, args=(tasks, results))
        worker.start()
        workers[worker.sentinel] = worker

    workers: dict[object, multiprocessing.Process] = {}
    crashes = 0
    for _ in range(3):
        start_worker()
    while workers:
        for ended in wait([worker.sentinel for worker in workers.values()]):
            worker = workers.pop(ended)
            worker.join()
            if worker.exitcode:
                crashes += 1
                start_worker()

    results.shutdown()
    squares = dict(results)
    set_aside = [number for number, result in squares.items() if result is None]
    print(f"done: {len(squares) - len(set_aside)}, set aside: {set_aside}, crashes: {crashes}")


if __name__ == "__main__":
    main()
