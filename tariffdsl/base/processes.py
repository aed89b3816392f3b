"""Work on every core, where the work is Python and threads would only take turns."""

import os
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, TypeVar

from tariffdsl.base.errors import TariffError
from tariffdsl.base.garbage import collect_garbage_less
from tariffdsl.base.threads import ordered_results

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")


@contextmanager
def _safe_path() -> Iterator[None]:
    """Or a new Python would import a `random.py` that happened to be in the current folder."""
    was_set = bool(os.environ.get("PYTHONSAFEPATH"))
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        if not was_set:
            os.environ.pop("PYTHONSAFEPATH", None)


def in_processes(
    work: Callable[[_Part], _Result], parts: Iterable[_Part], processes: int
) -> Generator[_Result, None, None]:
    with _safe_path():
        yield from _in_pool(work, parts, processes)


def _in_pool(
    work: Callable[[_Part], _Result], parts: Iterable[_Part], processes: int
) -> Iterator[_Result]:
    # The standard pool either forks, which is unsafe beside Polars' threads, or runs the caller's
    # script again in each worker. loky does neither.
    import loky

    packed = pickle.dumps(work)
    pool = loky.ProcessPoolExecutor(processes, initializer=collect_garbage_less)
    try:
        started = (pool.submit(run_packed, packed, pickle.dumps(part)) for part in parts)
        yield from map(pickle.loads, ordered_results(started, 2 * processes))
    except loky.BrokenProcessPool as error:
        raise TariffError(f"a worker process stopped, so nothing was written: {error}") from None
    except BaseException:
        pool.shutdown(kill_workers=True)  # the parts in hand could take a minute to finish
        raise
    finally:
        pool.shutdown()


def run_packed(work: bytes, part: bytes) -> bytes:
    return pickle.dumps(_unpacked(work)(pickle.loads(part)))


@lru_cache(maxsize=4)
def _unpacked(work: bytes) -> Any:
    """A book is checked and compiled where it arrives, so each worker does that once."""
    return pickle.loads(work)
