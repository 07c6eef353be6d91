"""Running independent tasks on any `concurrent.futures.Executor`, or on this machine's cores."""

import atexit
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from itertools import islice
from typing import Any, TypeVar
from weakref import WeakSet

from dsw_core.base.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_WORTH_A_POOL_SECONDS = 3.0
_IDLE_WORKER_SECONDS = 60
_PARENT_CHECK_SECONDS = 0.5
_IN_FLIGHT_PER_CORE = 3
_IN_FLIGHT_ELSEWHERE = 256  # an executor does not say how many workers it has
_HELD_BACK = 8  # results that may wait for an earlier one, per task in flight
_THREAD_VARIABLES = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    executor: Executor | None = None,
    *,
    total: int | None = None,
    ordered: bool = True,
) -> Generator[Result, None, None]:
    """Yield `function(task)` for each task, in order or else as they finish.

    Tasks are drawn as they are needed; give `total` if they have no `len`. Closing the generator
    cancels what has not begun, and so does a task that raises. Each task runs on one BLAS thread,
    so its result does not depend on where it ran.

    Without an executor, work begins in this process and moves to a shared pool only if enough is
    left, once the pool is up. A task should then take 20 ms or more to repay its journey.
    """
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor; got {executor!r}.")
    if executor is not None and type(executor).__module__ == "distributed.client":
        raise InputError("Pass a Dask client as executor=client.get_executor().")
    work = partial(_on_one_thread, function)
    if executor is not None:
        return _submitted(work, iter(tasks), executor, _IN_FLIGHT_ELSEWHERE, ordered)
    total = len(tasks) if isinstance(tasks, Sized) else total
    return _on_this_machine(work, iter(tasks), total, ordered)


def process_pool(workers: int) -> Executor:
    """Fresh processes that neither fork this one's threads nor run its `__main__` again."""
    import loky

    pool = loky.ProcessPoolExecutor(
        workers,
        timeout=_IDLE_WORKER_SECONDS,
        initializer=_start_worker,
        initargs=(os.getpid(),),
        env={f"{name}_THREADS": "1" for name in _THREAD_VARIABLES},
    )
    _POOLS.add(pool)
    return pool


def end_workers() -> None:
    """End this process's pools without waiting for their tasks."""
    for pool in list(_POOLS):
        pool.shutdown(kill_workers=True)
    _SHARED.forget()


def _start_worker(parent: int) -> None:
    def end_with_parent() -> None:  # which may be killed with no time to end its pool
        while os.getppid() == parent:
            time.sleep(_PARENT_CHECK_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    if os.name == "posix":  # on Windows a launcher may stand between the two
        threading.Thread(target=end_with_parent, daemon=True).start()


def cores() -> int:
    """The cores that this process may use. The variable LOKY_MAX_CPU_COUNT lowers the number."""
    import loky

    return 1 if multiprocessing.parent_process() else loky.cpu_count()


def _on_this_machine(
    work: Callable[[Task], Result], tasks: Iterator[Task], total: int | None, ordered: bool
) -> Generator[Result, None, None]:
    spent, greeting = 0.0, None
    for done, task in enumerate(tasks, 1):
        started = time.perf_counter()
        result = work(task)
        spent += time.perf_counter() - started
        left = done if total is None else total - done
        if not greeting and left > 1 and spent / done * left > _WORTH_A_POOL_SECONDS:
            greeting = _SHARED.greet(work)
        yield result
        # Work that cannot be pickled, or a machine that starts no processes, stays here.
        if greeting and greeting.done() and not greeting.exception():
            yield from _submitted(work, tasks, _SHARED, _IN_FLIGHT_PER_CORE * cores(), ordered)
            return


def _submitted(
    work: Callable[[Task], Result],
    tasks: Iterator[Task],
    executor: Executor,
    in_flight: int,
    ordered: bool,
) -> Generator[Result, None, None]:
    futures: list[Future[Result]] = []
    try:
        while True:
            running = sum(not future.done() for future in futures)
            room = min(in_flight - running, _HELD_BACK * in_flight - len(futures))
            futures.extend(executor.submit(work, task) for task in islice(tasks, room))
            if not futures:
                return
            unfinished = [future for future in futures if not future.done()]
            if len(unfinished) == len(futures) or (ordered and futures[0] in unfinished):
                wait(unfinished, return_when=FIRST_COMPLETED)
            for future in list(futures):
                if future.done():
                    futures.remove(future)
                    yield future.result()
                elif ordered:
                    break
    finally:
        for future in reversed(futures):
            if future.cancel():
                # When its workers are ended, loky fails cancelled futures too, which would raise.
                future.set_exception = lambda exception: None  # type: ignore[method-assign]


class _SharedPool(Executor):
    """One pool for every thread of this process, started on first use and replaced if broken."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pool: Executor | None = None

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with self._lock:
            try:
                self._pool = self._pool or process_pool(cores())
                return self._pool.submit(function, *args, **kwargs)
            except BrokenExecutor:
                self._pool = process_pool(cores())
                return self._pool.submit(function, *args, **kwargs)

    def forget(self) -> None:
        with self._lock:
            self._pool = None

    def greet(self, work: Callable[..., Any]) -> Future[bool]:
        """A future that succeeds once a worker has imported all that `work` needs."""
        try:
            return self.submit(callable, work) if cores() > 1 else Future()
        except (OSError, NotImplementedError):
            return Future()


class _OneThread:
    """BLAS sums in another order on more threads. Its limit is per process, so holders count."""

    def __init__(self) -> None:
        self._lock, self._holders, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limit.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.close()


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> Any:
    """Finding the libraries is slow, and only an import can add one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _on_one_thread(function: Callable[[Task], Result], task: Task) -> Result:
    with _ONE_THREAD.held():
        return function(task)


_POOLS: WeakSet[Any] = WeakSet()
_SHARED, _ONE_THREAD = _SharedPool(), _OneThread()
# A pool that is collected while Python takes its modules apart prints a traceback.
atexit.register(_SHARED.forget)
