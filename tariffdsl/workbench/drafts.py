"""Unsaved edits and deleted files, kept in the user's own folder, outside the book."""

import hashlib
import json
import os
import re
import tempfile
from datetime import datetime
from pathlib import Path

import platformdirs
from attrs import asdict, field, frozen
from attrs.validators import instance_of, optional

from tariffdsl.base.atomic import write_atomically
from tariffdsl.base.errors import InputError
from tariffdsl.workbench.folder import BookFolder


@frozen
class Draft:
    """`saved` and `version` are the file that was edited, or None for a new one.

    Each tab makes up its own `id`, so that two tabs never overwrite each other's drafts.
    """

    id: str = field(validator=instance_of(str))
    name: str = field(validator=instance_of(str))
    text: str = field(validator=instance_of(str))
    saved: str | None = field(validator=optional(instance_of(str)))
    version: str | None = field(validator=optional(instance_of(str)))


class Keeping:
    """What is kept for one book."""

    def __init__(self, book: BookFolder) -> None:
        self._root = Path(
            os.environ.get("TARIFFDSL_STATE")
            or platformdirs.user_state_dir("tariffdsl", appauthor=False)
        )
        self._key = hashlib.sha256(os.fsencode(book.path / (book.only or ""))).hexdigest()[:24]

    def drafts(self) -> tuple[list[Draft], list[Path]]:
        """The newest first; then those that can't be read, which are left where they are."""
        found, unreadable = [], []
        for path in (self._root / "drafts" / self._key).glob("*.json"):
            try:
                found.append((path.stat().st_mtime_ns, Draft(**json.loads(path.read_bytes()))))
            except FileNotFoundError:
                continue  # another workbench has just dropped it
            except (OSError, ValueError, TypeError):
                unreadable.append(path)
        return [draft for _, draft in sorted(found, key=lambda each: -each[0])], unreadable

    def keep(self, draft: Draft) -> None:
        path = self._made("drafts") / f"{_checked(draft.id)}.json"
        write_atomically(path, json.dumps(asdict(draft)).encode())

    def drop(self, id: str) -> None:
        (self._root / "drafts" / self._key / f"{_checked(id)}.json").unlink(missing_ok=True)

    def new_bin(self) -> Path:
        """An empty folder for a file that is about to be deleted."""
        prefix = datetime.now().strftime("%Y-%m-%d-%H%M%S-")
        return Path(tempfile.mkdtemp(prefix=prefix, dir=self._made("deleted")))

    def bin(self, name: str) -> Path:
        return self._root / "deleted" / self._key / _checked(name)

    def _made(self, kind: str) -> Path:
        folder = self._root / kind / self._key
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder


def _checked(id: str) -> str:
    if not re.fullmatch(r"[\w-]{1,64}", id, re.ASCII):
        raise InputError('the request has no valid "id"')
    return id
