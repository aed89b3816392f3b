"""Runs work on a Dask cluster. A task only reads, so Dask can run it again if its worker dies."""

import asyncio
import pickle
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from attrs import frozen

from tariffdsl.base.errors import TariffError
from tariffdsl.base.processes import run_packed
from tariffdsl.base.threads import ordered_results

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")

# Seconds to wait for the scheduler to answer, and for a cluster with no workers to get one.
CONNECT, PATIENCE = 10.0, 60.0


def on_cluster(
    address: str, work: Callable[[_Part], _Result], parts: Iterable[_Part]
) -> Generator[_Result, None, None]:
    import distributed
    from distributed.versions import VersionMismatchWarning

    try:
        _check_dask_release(f"the scheduler at {address}", _scheduler_versions(address))
        with warnings.catch_warnings():
            # It lists every package that differs, but only Dask's own release matters here.
            warnings.simplefilter("ignore", VersionMismatchWarning)
            client: Any = distributed.Client(address, timeout=CONNECT, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise TariffError(f"can't reach a Dask scheduler at {address}: {error}") from None
    packed, release = pickle.dumps(work), _release()
    with client:
        for worker, versions in client.get_versions()["workers"].items():
            _check_dask_release(f"the worker at {worker}", versions)
        tasks = (
            _Task(client, client.submit(bill_part, release, packed, pickle.dumps(part), pure=False))
            for part in parts
        )
        try:
            yield from ordered_results(tasks, 2 * max(2, sum(client.nthreads().values())))
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            ImportError,
            OSError,
        ) as error:
            raise TariffError(f"the Dask cluster at {address} could not finish: {error}") from None


def _scheduler_versions(address: str) -> Mapping[str, Any]:
    """Asked for without a client, which can't even start against some other releases."""
    from distributed import Security
    from distributed.core import rpc

    async def ask() -> Any:
        options = Security().get_connection_args("client")  # type: ignore[no-untyped-call]
        async with rpc(address, timeout=CONNECT, connection_args=options) as scheduler:  # type: ignore[no-untyped-call]
            return await scheduler.versions()

    with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a loop running
        return dict(thread.submit(asyncio.run, ask()).result())


def _check_dask_release(who: str, versions: Mapping[str, Any]) -> None:
    """Dask's messages change between releases, and a mixed cluster hangs or fails obscurely."""
    import distributed

    if (release := versions["packages"]["distributed"]) != (own := distributed.__version__):  # type: ignore[attr-defined]
        raise TariffError(
            f"{who} has Dask {release}, but this computer has {own}; install the same release "
            f'everywhere: pip install "dask[distributed]=={own}"'
        )


@frozen
class _Task:
    client: Any
    future: Any

    def result(self) -> Any:
        last_seen = time.monotonic()
        while time.monotonic() - last_seen < PATIENCE:
            try:
                return pickle.loads(self.future.result(timeout=1))
            except TimeoutError:
                last_seen = time.monotonic() if self.client.nthreads() else last_seen
        raise TariffError(f"the Dask cluster has had no workers for {PATIENCE:g} seconds")


def bill_part(release: str, work: bytes, part: bytes) -> bytes:
    if (own := _release()) != release:
        raise TariffError(f"a worker has tariffdsl {own}; install {release} on every worker")
    return run_packed(work, part)


def _release() -> str:
    from importlib.metadata import version

    return version("tariffdsl")
