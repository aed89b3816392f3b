"""A private cache that only makes things quicker: it may be missing, corrupt or read-only."""

import hashlib
import os
import sys
from contextlib import suppress
from contextvars import Context
from functools import cache
from importlib import resources
from pathlib import Path

import platformdirs

import tariffdsl_compiler
from tariffdsl.base.atomic import write_atomically
from tariffdsl.base.errors import FileError

_MOST_ENTRIES = 100


@cache
def _fingerprint() -> bytes:
    """Changes with anything that an entry could depend on besides its own key."""
    found = hashlib.sha256(sys.version.encode())
    grammar = resources.files("tariffdsl_compiler.grammar") / "tariff.lark"
    for package in (os.path.dirname(__file__), tariffdsl_compiler.__file__, str(grammar)):
        for folder, inner, names in os.walk(os.path.dirname(package)):
            inner[:] = sorted(set(inner) - {"__pycache__", "node_modules"})
            for name in sorted(name for name in names if name.endswith((".py", ".lark"))):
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
    name = hashlib.sha256(f"{__file__} {slot}".encode(errors="replace")).hexdigest()
    return folder / f"{name[:32]}.entry"


def _seal(key: str, data: bytes) -> bytes:
    return hashlib.sha256(_fingerprint() + key.encode() + data).digest()


def digest(value: object) -> bytes:
    """Of texts and numbers, alone or in lists and tuples. It is the same in every process."""
    return hashlib.sha256(ascii(value).encode()).digest()


def fetch(slot: str, key: str) -> bytes | None:
    """What was stored in `slot`, if it was made from the same `key`."""
    with suppress(OSError):
        if path := _path(slot):
            stored = path.read_bytes()
            return stored[32:] if stored[:32] == _seal(key, stored[32:]) else None
    return None


def store(slot: str, key: str, data: bytes) -> None:
    with suppress(OSError, FileError):
        if path := _path(slot):
            # In a context of its own, since it is not one of the outputs of a run.
            Context().run(write_atomically, path, _seal(key, data) + data)
            for old in sorted(path.parent.glob("*.entry"), key=os.path.getmtime)[:-_MOST_ENTRIES]:
                old.unlink()
