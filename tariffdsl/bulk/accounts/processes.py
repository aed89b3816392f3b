"""Work on every core, where the work is Python and threads would only take turns."""

import pickle
from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

from tariffdsl.base.errors import TariffError
from tariffdsl.bulk.frames.threads import ordered_results
from tariffdsl.bulk.run.cluster import unpacked

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")


def in_processes(
    work: Callable[[_Part], _Result], parts: Iterable[_Part], processes: int
) -> Generator[_Result, None, None]:
    # The standard pool either forks, which is unsafe beside Polars' threads, or runs the caller's
    # script again in each worker. loky does neither.
    import loky

    packed, pool = pickle.dumps(work), loky.ProcessPoolExecutor(processes)
    try:
        started = (pool.submit(_run, packed, pickle.dumps(part)) for part in parts)
        yield from map(pickle.loads, ordered_results(started, 2 * processes))
    except loky.BrokenProcessPool as error:
        raise TariffError(f"a worker process stopped, so nothing was written: {error}") from None
    except BaseException:
        pool.shutdown(kill_workers=True)  # the parts in hand could take a minute to finish
        raise
    finally:
        pool.shutdown()


def _run(work: bytes, part: bytes) -> bytes:
    return pickle.dumps(unpacked(work)(pickle.loads(part)))
