"""Run tasks on local threads or on the caller's executor, with a progress bar and Ctrl-C."""

import logging
import os
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
QUIET_SECONDS = 1.5  # work shorter than this shows no bar by default
REMOTE_TASKS = 128  # in flight on an executor, whose size is unknown
TASKS_PER_THREAD = 4  # in flight here, so that no thread waits for the slowest
PATIENCE = 3.0  # seconds for an executor to show that it still has a worker
_thread = threading.local()


def stop_flag() -> NDArray[np.bool_]:
    """A flag that kernels poll, since compiled code does not see KeyboardInterrupt."""
    return getattr(_thread, "stop", np.zeros(1, bool))


def _call(ticket: str, function: Callable[..., T], *arguments: Any) -> T:
    """Dask takes equal calls for one, even a failed one. The `ticket` makes each of them new."""
    return function(*arguments)


@dataclass(frozen=True)
class Runner:
    """Where work runs and whether it shows a bar."""

    progress: bool | None = None
    executor: Executor | None = None
    _unanswered: list[Future[int]] = field(default_factory=list, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, got {self.progress!r}.")
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, got {self.executor!r}. "
                "For Dask, pass client.get_executor()."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, (self.progress,)  # an executor does not outlive its process

    def local(self) -> "Runner":
        return Runner(self.progress)

    def still_open(self) -> "Runner":
        """This runner, or a local one if the executor has since been shut down or left empty."""
        if self.executor is None or any(not probe.done() for probe in self._unanswered):
            return self.local()
        try:
            self._unanswered[:] = [self.executor.submit(_call, uuid.uuid4().hex, int)]
            self._unanswered[0].result(PATIENCE)
        except Exception:  # each kind of executor has its own error for this
            logging.getLogger("sunivr").info("The executor does not answer, so work stays here.")
            return self.local()
        return self

    def map(
        self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], total: int, label: str
    ) -> Iterator[T]:
        """`function(*task)` for each task, in order, so that sums do not depend on scheduling."""
        return self.track(self._results(function, tasks), total, label)

    def track(self, items: Iterable[T], total: int, label: str) -> Generator[T, None, None]:
        """Pass `items` through, counting them on the progress bar."""
        began = time.monotonic()
        bar = None
        # In a notebook, tqdm shows its widget in spite of this variable.
        automatic = self.progress is None and not os.environ.get("TQDM_DISABLE")
        try:
            for done, item in enumerate(items):
                slow = automatic and time.monotonic() - began > QUIET_SECONDS
                if bar is None and (self.progress or slow):
                    from tqdm.auto import tqdm

                    bar = tqdm(desc=label, total=total, initial=done, leave=bool(self.progress))
                if bar is not None:
                    bar.total = max(total, done + 1)  # a Grid's size is known only roughly
                    bar.update()
                yield item
        finally:
            if bar is not None:
                bar.close()

    def _results(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        # A pool per call leaves no threads behind to be broken by a fork.
        threads = numba.config.NUMBA_NUM_THREADS
        stop = np.zeros(1, bool)
        pool = self.executor or ThreadPoolExecutor(
            threads, initializer=setattr, initargs=(_thread, "stop", stop)
        )
        pending: deque[Future[T]] = deque()
        try:
            for task in tasks:
                pending.append(pool.submit(_call, uuid.uuid4().hex, function, *task))
                if len(pending) >= (REMOTE_TASKS if self.executor else TASKS_PER_THREAD * threads):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            stop[0] = True
            for future in pending:
                future.cancel()
            if self.executor is None:
                pool.shutdown(wait=False)
