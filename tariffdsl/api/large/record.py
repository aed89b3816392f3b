"""What the cache remembers of a large book. Texts are known by their digests."""

import pickle
from collections.abc import Mapping

from attrs import field, frozen

from tariffdsl.api.large.excerpts import Contributions
from tariffdsl.api.large.layout import Heads
from tariffdsl.base import cache


@frozen
class Record:
    heads: Mapping[bytes, Heads] = field(factory=dict)
    # The shared files and the schedules' keys. What follows holds only while they stay the same.
    shared: bytes = b""
    # The schedules' files that had no error and no failed example, with what they contribute.
    passed: Mapping[bytes, Contributions] = field(factory=dict)
    warned: frozenset[bytes] = frozenset()
    # What all the book's schedules contributed then.
    whole: Contributions = frozenset()

    @classmethod
    def fetch(cls, folder: str) -> "Record":
        saved = cache.fetch(f"large {folder}", "")
        return pickle.loads(saved) if saved else cls()

    def store(self, folder: str) -> None:
        cache.store(f"large {folder}", "", pickle.dumps(self))
