"""Run many small tasks: here, on local processes or on any executor."""

import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, TypeVar

from ide_fd.errors import ModelError, whole_number

T = TypeVar("T")

LARGEST_BATCH = 50  # a batch of default solves then takes a fraction of a second, which is all that Ctrl-C loses


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on an executor, on so many local processes, or here."""

    executor: Executor | None
    jobs: int

    @classmethod
    def checked(cls, executor: Any, jobs: object, progress: object) -> "Workers":
        """From a user's arguments."""
        if not (progress is None or callable(progress)):
            raise ModelError(f"progress is {progress!r:.60}: give a function of (done, total)")
        count = whole_number("jobs", jobs, at_least=1, at_most=max(61, os.cpu_count() or 1))  # Windows allows 61
        if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are of another kind
            executor = executor.get_executor(pure=False)
        if executor is not None and not hasattr(executor, "submit"):
            raise ModelError(
                f"executor is {executor!r:.60}: give a concurrent.futures executor, or jobs=N for N processes"
            )
        if executor is not None and count > 1:
            raise ModelError("executor and jobs are both given: keep one, since an executor has its own workers")
        return cls(executor, count)

    def results(self, task: Callable[[int], T], count: int) -> Generator[tuple[int, T | Exception], None, None]:
        """Yield (i, task(i)) for each i below `count` as it finishes, or (i, the reason why its batch was lost).

        Closing the generator withdraws the work that is left.
        """
        # Batches grow as the root of the count: few enough to be cheap to send, and enough to keep all workers busy.
        size = min(math.ceil(math.sqrt(count) / 2), LARGEST_BATCH)
        batches = [range(start, min(start + size, count)) for start in range(0, count, size)]
        futures: dict[Future[list[T]], range] = {}
        if self.executor is not None:
            try:
                yield from _gathered(task, batches, self.executor, futures)
            finally:
                for future in futures:
                    future.cancel()
        elif min(self.jobs, len(batches)) > 1:
            with _processes(min(self.jobs, len(batches))) as pool:
                yield from _gathered(task, batches, pool, futures)
        else:
            yield from enumerate(map(task, range(count)))


def _gathered(
    task: Callable[[int], T], batches: list[range], executor: Executor, futures: dict[Future[list[T]], range]
) -> Iterator[tuple[int, T | Exception]]:
    # Unlike `as_completed`, a callback also hears of a future that is cancelled because its executor shuts down.
    finished: SimpleQueue[Future[list[T]]] = SimpleQueue()
    for batch in batches:
        try:
            future = executor.submit(_run, task, batch)
        except Exception as error:  # it is broken or shut down, but may have finished earlier batches
            future = Future()
            future.set_exception(error)
        futures[future] = batch
        future.add_done_callback(finished.put)
    for _ in batches:
        future = finished.get()
        try:
            yield from zip(futures[future], future.result(), strict=True)
        except Exception as error:
            yield from ((index, error) for index in futures[future])


def _run(task: Callable[[int], T], batch: range) -> list[T]:
    return [task(index) for index in batch]


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """A pool that does not wait for its workers if the caller leaves early."""
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, initializer=_follow_parent) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
