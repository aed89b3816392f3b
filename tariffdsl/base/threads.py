"""Work on every core. NumPy and Polars release the GIL, so threads are enough."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

_Part = TypeVar("_Part")
_Result = TypeVar("_Result", covariant=True)


class Pending(Protocol[_Result]):
    def result(self) -> _Result: ...


def ordered_results(started: Iterable[Pending[_Result]], ahead: int) -> Iterator[_Result]:
    """The results of work that starts as it is iterated. No more than `ahead` wait in memory."""
    waiting: deque[Pending[_Result]] = deque()
    for each in started:
        waiting.append(each)
        if len(waiting) > ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def in_threads(
    work: Callable[[_Part], _Result], parts: Iterable[_Part], threads: int = CORES
) -> Generator[_Result, None, None]:
    pool = ThreadPoolExecutor(threads)
    try:
        yield from ordered_results((pool.submit(work, part) for part in parts), threads)
    finally:
        pool.shutdown(cancel_futures=True)
