"""Run independent pieces of work on all local cores."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_WORKERS = 8  # each may hold a recording in memory


_cores = cache(cpu_count)  # heeds a container's or a scheduler's limits
_worker = threading.local()


def is_abandoned() -> bool:
    """Tell a long task of `parallel_map` whether nobody waits for its result any more."""
    return hasattr(_worker, "abandoned") and _worker.abandoned.is_set()


def _start_worker(abandoned: threading.Event) -> None:
    _worker.abandoned = abandoned


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], processes: bool = False
) -> list[Result]:
    """Return the results in order. Threads suffice for work in NumPy, SciPy and torch."""
    workers = max(1, min(_cores(), MOST_WORKERS, len(items)))
    if workers == 1:
        return [function(item) for item in items]
    if processes:
        return list(Parallel(workers)(delayed(function)(item) for item in items))
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(workers, initializer=_start_worker, initargs=(abandoned,))
    try:
        return list(pool.map(function, items))
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)  # an error or Ctrl-C need not wait for the rest
