"""Runs a large book's examples on every core.

A forked process has the checked book already. A spawned one would have to check it again, which
takes as long as its share of the examples; so where forking isn't safe, they run in turn.
"""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

# Fewer than this are not worth a process.
_LEAST_FOR_A_CORE = 200


def cleared_on_all_cores(faults_of: Callable[[int], object], count: int) -> set[int]:
    """Of the numbers below `count`, some that have no faults. The caller runs the others itself."""
    if sys.platform != "linux" or threading.active_count() > 1 or "polars" in sys.modules:
        return set()
    cores = min(len(os.sched_getaffinity(0)), count // _LEAST_FOR_A_CORE)
    if cores < 2:
        return set()
    shares = [range(count * at // cores, count * (at + 1) // cores) for at in range(cores)]
    workers = []
    with suppress(OSError):  # what no process takes is left to the caller
        for share in shares:
            workers.append((share, *_start(faults_of, share)))
    cleared: set[int] = set()
    for share, process, pipe in workers:
        with open(pipe, "rb") as answers:
            cleared.update(at for at, passed in zip(share, answers.read(), strict=False) if passed)
        with suppress(ChildProcessError):
            os.waitpid(process, 0)
    return cleared


def _start(faults_of: Callable[[int], object], share: range) -> tuple[int, int]:
    """The process, and the pipe to which it writes a byte for each number."""
    reading, writing = os.pipe()
    if process := os.fork():
        os.close(writing)
        return process, reading
    try:
        os.close(reading)
        for at in share:
            os.write(writing, bytes([not faults_of(at)]))
    finally:
        os._exit(0)
