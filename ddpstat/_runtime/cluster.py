"""Tasks on a dask cluster.

They go through the client itself. Its `get_executor` gives no sign of the cluster's size, logs a
traceback for each task that is cancelled late, and can garble a result whose worker has just died.
"""

import collections
from collections.abc import Callable, Iterable, Iterator
from typing import Any

Task = Callable[[], Any]


class Cluster:
    def __init__(self, client: Any) -> None:
        if getattr(client, "asynchronous", False):
            raise TypeError("executor must not be an asynchronous dask Client, which cannot block")
        self._client = client
        self._pending: dict[Any, Task] = {}

    def threads(self) -> int:
        return sum(self._client.nthreads().values())

    def ordered(self, tasks: Iterable[Task], window: Callable[[], int]) -> Iterator[Any]:
        """The results in order, with at most `window()` tasks out at a time."""
        waiting: collections.deque[Any] = collections.deque()
        for task in tasks:
            waiting.append(self._submit(task))
            if len(waiting) >= window():
                yield from self._oldest(waiting)
        while waiting:
            yield from self._oldest(waiting)

    def cancel(self) -> None:
        if self._pending and self._client.status == "running":
            self._client.cancel(list(self._pending))
        self._pending.clear()

    def _submit(self, task: Task) -> Any:
        future = self._client.submit(task, pure=False)
        self._pending[future] = task
        return future

    def _oldest(self, waiting: collections.deque[Any]) -> list[Any]:
        """The first result, and those after it that are ready, fetched in one message."""
        from distributed import KilledWorker

        batch = [waiting.popleft()]
        while waiting and waiting[0].done():
            batch.append(waiting.popleft())
        try:
            results = self._client.gather(batch)
        except KilledWorker:
            # dask moves a lost worker's tasks by itself, but blames one that has seen several
            # workers go, as happens where jobs are pre-empted.
            batch = [self._submit(self._pending.pop(future)) for future in batch]
            results = self._client.gather(batch)
        for future in batch:
            del self._pending[future]
        return results
