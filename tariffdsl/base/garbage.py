"""Making Python search for reference cycles less often."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_garbage_less() -> None:
    """For a process of our own. The usual searches can take a third of its time."""
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)


@contextmanager
def collection_paused() -> Iterator[None]:
    """While many objects are made and kept, searching them again and again can double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
