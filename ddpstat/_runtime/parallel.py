"""Running tasks on threads or an executor, in order, with a progress bar and a way to stop."""

import collections
import concurrent.futures as futures
import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ddpstat._runtime.types import Flag

T = TypeVar("T")
R = TypeVar("R")

# Shorter work than this is done on the calling thread. Longer work is cut into tasks this long.
TASK_SECONDS = 0.05

_NEVER = np.zeros(1, np.uint8)
_thread = threading.local()


def stop_flag() -> Flag:
    """The flag that kernels on this thread watch. It is set when their result is not wanted."""
    return getattr(_thread, "flag", _NEVER)


def check_stop() -> None:
    if stop_flag()[0]:
        raise futures.CancelledError


def _watching(flag: Flag, function: Callable[[T], R], item: T) -> R:
    _thread.flag = flag
    try:
        return function(item)
    finally:
        _thread.flag = _NEVER


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # A container's quota can be far below the cores that it sees.
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores or 1, -(-quota // period))
    return cores or 1


class Runner:
    """Where one call's work runs. Leaving the `with` block, by Ctrl-C too, ends that work."""

    def __init__(
        self, workers: int | None = None, executor: Any = None, progress: bool | None = None
    ) -> None:
        whole = isinstance(workers, int | np.integer) and not isinstance(workers, bool)
        if workers is not None and not (whole and (workers >= 1 or workers == -1)):
            raise ValueError(f"workers must be a positive number of threads, not {workers!r}")
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if executor is not None and not isinstance(executor, futures.Executor):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        self._workers = None if workers in (None, -1) else workers
        self._executor, self._progress = executor, progress
        self._pool: futures.ThreadPoolExecutor | None = None
        self._flag = np.zeros(1, np.uint8)
        self._pending: set[futures.Future[Any]] = set()

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self._flag[0] = 1
        for future in self._pending:
            future.cancel()
        if self._pool:
            self._pool.shutdown()

    @property
    def workers(self) -> int:
        self._workers = self._workers or usable_cores()
        return self._workers

    @property
    def capacity(self) -> int:
        """How many tasks run at once."""
        if client := getattr(self._executor, "_client", None):
            return max(sum(client.nthreads().values()), self.workers)
        return getattr(self._executor, "_max_workers", self.workers)

    def map(self, function: Callable[[T], R], items: Iterable[T], ahead: int = 4) -> Iterator[R]:
        """Results in order, from the executor if there is one. Each worker is `ahead` tasks on."""
        pool = self._executor or self._threads()
        return self._ordered(pool, function, items, ahead * self.capacity + 1)

    def map_here(
        self, function: Callable[[T], R], items: Iterable[T], at_once: int = 1 << 20
    ) -> Iterator[R]:
        """Results in order, from this process's threads."""
        return self._ordered(self._threads(), function, items, min(at_once, 2 * self.workers))

    def call(self, function: Callable[[], R]) -> R:
        """Run on another thread, so that this one is free to notice Ctrl-C."""
        return next(self.map_here(lambda _: function(), [None]))

    @contextlib.contextmanager
    def bar(
        self, title: str, total: int, done: int = 0, quiet: bool = False, hidden: bool = False
    ) -> Iterator[Callable[[int], Any]]:
        """A function to call with the count of each step. A `quiet` bar shows only if slow."""
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if hidden or not (watched if self._progress is None else self._progress):
            yield lambda _: None
            return
        from tqdm import tqdm

        delay = 0 if self._progress and not quiet else 2
        with tqdm(
            desc=title, total=total, initial=done, delay=delay, unit_scale=total > 999
        ) as bar:
            yield bar.update

    def _threads(self) -> futures.Executor:
        # Threads last only as long as the call, so a fork between calls loses none.
        self._pool = self._pool or futures.ThreadPoolExecutor(self.workers, "ddpstat")
        return self._pool

    def _ordered(
        self, pool: futures.Executor, function: Callable[[T], R], items: Iterable[T], window: int
    ) -> Iterator[R]:
        waiting: collections.deque[futures.Future[R]] = collections.deque()

        def oldest() -> R:
            # On Windows, Ctrl-C does not interrupt a wait that has no timeout.
            while not futures.wait([waiting[0]], 0.5).done:
                pass
            self._pending.discard(waiting[0])
            return waiting.popleft().result()

        for item in items:
            if isinstance(pool, futures.ThreadPoolExecutor):
                waiting.append(pool.submit(_watching, self._flag, function, item))
            else:
                waiting.append(pool.submit(function, item))
            self._pending.add(waiting[-1])
            if len(waiting) >= window:
                yield oldest()
        while waiting:
            yield oldest()
