"""What the command needs from its operating system: arguments, output streams and signals."""

import glob
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

_OUTPUT_OPTIONS = ("-o", "--output", "--rejects", "--notice")


def expand_patterns(typed: Sequence[str]) -> Iterator[str]:
    """As a Unix shell would, but the name of a file, or of one to write, is never a pattern."""
    for before, argument in zip(["", *typed], typed, strict=False):
        if os.path.lexists(argument):
            yield argument
            continue
        name = os.path.expandvars(os.path.expanduser(argument))
        if before in _OUTPUT_OPTIONS or os.path.lexists(name):
            yield name
        else:
            yield from _matches(name) or [name]


def _matches(pattern: str) -> list[str]:
    folder, name = os.path.split(pattern)
    if os.path.isdir(folder):
        pattern = os.path.join(glob.escape(folder), name)
    return glob.glob(pattern, recursive=True)


def set_up_streams() -> None:
    """Windows gives redirected output a code page, and an old console lacks some characters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """A request to stop unwinds the stack, which removes temporary files and ends workers."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # One that is ignored, as under nohup, or that a calling program handles, is left so.
    taken = [each for each in known if signal.getsignal(each) == signal.SIG_DFL]

    def stop(number: int, frame: object) -> None:
        for each in taken:  # a second request must not cut the cleaning short
            signal.signal(each, signal.SIG_IGN)
        raise SystemExit(128 + number)

    for each in taken:
        signal.signal(each, stop)
    try:
        yield
    finally:
        for each in taken:
            signal.signal(each, signal.SIG_DFL)
