"""A checked book as bytes, so that a host can skip parsing and checking it next time."""

import io
import pickle
from typing import Any

from tariffdsl_compiler.ir import nodes

# The linker knows these by identity, which a copy would lose.
_SHARED = (nodes.START, nodes.END)


class _Pickler(pickle.Pickler):
    def persistent_id(self, value: object) -> int | None:
        return _SHARED.index(value) if isinstance(value, nodes.Input) and value in _SHARED else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, index: int) -> object:
        return _SHARED[index]


def save(value: object) -> bytes | None:
    """None if it is nested too deeply. Keep the bytes where only their user can write."""
    saved = io.BytesIO()
    try:
        _Pickler(saved).dump(value)
    except RecursionError:
        return None
    return saved.getvalue()


def restore(saved: bytes) -> Any:
    return _Unpickler(io.BytesIO(saved)).load()
