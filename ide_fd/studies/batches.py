"""Run many small tasks in batches of neighbours: here, on local processes or on any executor."""

import math
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass
from functools import cached_property
from queue import SimpleQueue
from typing import Any, Generic, TypeAlias, TypeVar

from ide_fd.errors import ModelError, collected_warnings, whole_number

T = TypeVar("T")
Task: TypeAlias = Callable[[range], Iterable[T]]  # it gives a result for each index of a batch
Row: TypeAlias = tuple[int, T | Exception]

BATCHES = 10  # enough to keep a few workers busy, and few enough for the models of each to share much work
LARGEST_BATCH = 50  # a batch of default solves then takes a fraction of a second, which is all that Ctrl-C loses
MOST_DEATHS = 12  # of local workers in one run: each costs a second, and more point to a fault that will not pass
WATCH = 0.5  # seconds between a worker's looks at its parent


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
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise ModelError(
                f"executor is {executor!r:.60}: give a concurrent.futures executor, or jobs=N for N processes"
            )
        if executor is not None and count > 1:
            raise ModelError("executor and jobs are both given: keep one, since an executor has its own workers")
        return cls(executor, count)

    def results(self, task: Task[T], count: int) -> Generator[Row[T], None, None]:
        """Yield (i, its result) for each i below `count` as it finishes, or (i, the reason why it was lost).

        The batches depend on the count alone, and so do the results. Closing the generator withdraws what is left.
        """
        size = min(math.ceil(count / BATCHES), LARGEST_BATCH)
        batches = [range(start, min(start + size, count)) for start in range(0, count, size)]
        if self.executor is not None:
            futures: dict[Future[list[T]], range] = {}
            try:
                broken = yield from _gathered(_Parcel(task), batches, self.executor, futures)
            finally:
                for future in futures:
                    future.cancel()
            yield from ((index, error) for batch, error in broken for index in batch)
        elif min(self.jobs, len(batches)) > 1:
            yield from _locally(_Parcel(task), batches, self.jobs)
        else:
            for batch in batches:
                yield from zip(batch, task(batch), strict=True)


@dataclass
class _Parcel(Generic[T]):
    """A task that any executor can send. It is pickled once, with its lambdas, and only if it has to travel."""

    task: Task[T] | bytes

    def __call__(self, batch: range) -> list[T]:
        # Opened here, a task that cannot be loaded costs its rows and not the worker.
        with collected_warnings():  # its laws have warned where they were made
            task = pickle.loads(self.task) if isinstance(self.task, bytes) else self.task
        return list(task(batch))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        import cloudpickle

        return self.task if isinstance(self.task, bytes) else bytes(cloudpickle.dumps(self.task))


def _gathered(
    parcel: _Parcel[T], batches: list[range], executor: Executor, futures: dict[Future[list[T]], range]
) -> Generator[Row[T], None, list[tuple[range, Exception]]]:
    """Yield the rows, and return in order the batches that were lost because the executor broke."""
    # Unlike `as_completed`, a callback also hears of a future that is cancelled because its executor shuts down.
    finished: SimpleQueue[Future[list[T]]] = SimpleQueue()
    broken: list[tuple[range, Exception]] = []
    for batch in batches:
        try:
            future = executor.submit(parcel, batch)
        except Exception as error:  # it is broken or shut down, but may have finished earlier batches
            future = Future()
            future.set_exception(error)
        futures[future] = batch
        future.add_done_callback(finished.put)
    for _ in batches:
        batch = futures[future := finished.get()]
        try:
            yield from zip(batch, future.result(), strict=True)
        except BrokenExecutor as error:
            broken.append((batch, error))
        except Exception as error:
            yield from ((index, error) for index in batch)
    return sorted(broken, key=lambda lost: lost[0].start)


def _locally(parcel: _Parcel[T], batches: list[range], jobs: int) -> Generator[Row[T], None, None]:
    """Run on new processes. When one dies, the rows that were under way run one by one, to find a fatal one."""
    suspects: list[range] = []
    deaths = 0
    while suspects or batches:
        lost = yield from _on_new_pool(parcel, suspects or batches, 1 if suspects else jobs)
        left, deaths = [batch for batch, _ in lost], deaths + bool(lost)
        if deaths == MOST_DEATHS:
            yield from ((index, lost[0][1]) for batch in left + (batches if suspects else []) for index in batch)
            return
        if suspects:
            yield from ((batch.start, error) for batch, error in lost[:1])
            suspects = left[1:]
        else:
            suspects, batches = [range(i, i + 1) for batch in left[:jobs] for i in batch], left[jobs:]


def _on_new_pool(
    parcel: _Parcel[T], batches: list[range], jobs: int
) -> Generator[Row[T], None, list[tuple[range, Exception]]]:
    """loky starts its workers afresh, so they inherit no lock that another thread holds, and it ends only its own."""
    import loky

    pool = loky.ProcessPoolExecutor(min(jobs, len(batches)), initializer=_follow, initargs=(os.getpid(),))
    try:
        return (yield from _gathered(parcel, batches, pool, {}))
    finally:
        pool.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(WATCH)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan keeps the number of its parent
        threading.Thread(target=watch, daemon=True).start()
