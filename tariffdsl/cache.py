"""A private cache that only makes things quicker: it may be missing, corrupt or read-only."""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import lark
import platformdirs

import tariffdsl_compiler
from tariffdsl.errors import FileError
from tariffdsl.files.atomic import write_atomically
from tariffdsl_compiler.syntax.tables import grammar_text


@cache
def _fingerprint() -> bytes:
    """Changes with anything that an entry could depend on besides its own key."""
    found = hashlib.sha256(f"{sys.version} {lark.__version__} {grammar_text()}".encode())
    for package in (__file__, tariffdsl_compiler.__file__):
        for folder, _, names in sorted(os.walk(os.path.dirname(package))):
            for name in sorted(name for name in names if name.endswith(".py")):
                status = os.stat(os.path.join(folder, name))
                found.update(f"{name} {status.st_mtime_ns} {status.st_size}".encode())
    return found.digest()


def _path(slot: str) -> Path | None:
    """The entry's file, if its folder is the user's own. Entries may be unpickled."""
    folder = Path(os.environ.get("TARIFFDSL_CACHE") or platformdirs.user_cache_dir("tariffdsl"))
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if hasattr(os, "geteuid") and (status.st_uid != os.geteuid() or status.st_mode & 0o022):
        return None
    return folder / hashlib.sha256(f"{__file__} {slot}".encode(errors="replace")).hexdigest()[:32]


def _seal(data: bytes) -> bytes:
    return hashlib.sha256(_fingerprint() + data).digest()


def fetch(slot: str) -> bytes | None:
    with suppress(OSError):
        if path := _path(slot):
            stored = path.read_bytes()
            return stored[32:] if stored[:32] == _seal(stored[32:]) else None
    return None


def store(slot: str, data: bytes) -> None:
    with suppress(OSError, FileError):
        if path := _path(slot):
            write_atomically(path, _seal(data) + data)
