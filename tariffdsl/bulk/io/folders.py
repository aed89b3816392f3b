"""Which files of a folder make up its Parquet table. None is passed over in silence."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.tables.parquet import is_parquet
from tariffdsl.files.text import read_text
from tariffdsl_compiler.wording import listing

_TABLES = {".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".orc", ".avro", ".arrow", ".feather"}
_ARCHIVES = {".gz", ".zip", ".zst", ".bz2"}
_DELTA_LOG = "_delta_log"
# These keep old versions of rows on the disk, and say elsewhere which are current.
_VERSIONED = {
    ".hoodie": "Hudi",
    "metadata/*.metadata.json": "Iceberg",
}
_EXPORT = "export its current rows to Parquet, and give that"


def files_in(path: Path) -> tuple[list[Path], list[Notice]]:
    """In the order that people count in, with part.2 before part.10."""
    if not path.is_dir():
        return [path], []
    for parent in path.resolve().parents:
        if (parent / _DELTA_LOG).is_dir():
            raise FileError(f"{path} is a part of the Delta table {parent}; give the whole table")
    found, others = [], []
    for file in _walk(path, {}):
        suffix = file.suffix.lower()
        if suffix in (".parquet", ".pq") or is_parquet(file):
            found.append(file)
        elif suffix in _TABLES | _ARCHIVES:
            raise FileError(
                f"{file} is not Parquet, and only Parquet is read from a folder; "
                "save it as Parquet, or move it out"
            )
        else:
            others.append(file.relative_to(path).as_posix())
    if not found:
        raise FileError(f"there are no Parquet files in the folder {path}")
    message = f"{path}: only Parquet files were read, and not {listing(others or [''], most=5)}."
    return sorted(found, key=_order), [Notice("file-unread", message)] if others else []


def linked_from(path: Path) -> list[Path]:
    """Where the links in a folder lead."""
    seen: dict[str, Path] = {}
    if path.is_dir():
        with suppress(FileError):  # it is reported when the folder is read
            list(_walk(path, seen))
    return [Path(real) for real, each in seen.items() if each.is_symlink()]


def _order(file: Path) -> list[str | int]:
    return [int(s) if s.isdecimal() else s for s in re.split(r"(\d+)", file.as_posix())]


def _walk(path: Path, seen: dict[str, Path]) -> Iterator[Path]:
    """Follows links. A name that begins with . or _ is a writer's own, unless it is a partition."""
    if (first := seen.setdefault(os.path.realpath(path), path)) != path:
        raise FileError(f"{path} is {first} again, so its rows would count twice; remove the link")
    if not os.path.exists(path):
        raise FileError(f"{path} is a link to something that isn't there; mend it, or remove it")
    if not path.is_dir():
        yield path
    elif (path / _DELTA_LOG).is_dir():
        yield from _delta_files(path)
    else:
        try:
            names = sorted(os.listdir(path))
        except OSError as error:
            raise FileError(f"can't read {path}: {error.strerror or error}") from error
        for marker, kind in _VERSIONED.items():
            if any(path.glob(marker)):
                raise FileError(f"{path} is a table in {kind}, which keeps old rows; {_EXPORT}")
        for name in names:
            if not name.startswith((".", "_")) or (name[0] == "_" and "=" in name):
                yield from _walk(path / name, seen)


def _delta_files(table: Path) -> list[Path]:
    """The files that the log has added and not removed."""
    logs = sorted((table / _DELTA_LOG).glob("[0-9]" * 20 + ".json"))
    if not logs or [int(log.stem) for log in logs] != list(range(len(logs))):
        raise FileError(f"{table} is a Delta table whose log is not all in JSON; {_EXPORT}")
    current: dict[str, None] = {}
    for log in logs:
        try:
            for action in map(json.loads, filter(str.strip, read_text(log).text.split("\n"))):
                settings = action.get("metaData", {}).get("configuration") or {}
                is_mapped = settings.get("delta.columnMapping.mode", "none") != "none"
                if is_mapped or action.get("add", {}).get("deletionVector"):
                    raise FileError(
                        f"{table} is a Delta table with deletion vectors or mapped columns; "
                        + _EXPORT
                    )
                if "add" in action:
                    current[unquote(action["add"]["path"])] = None
                if "remove" in action:
                    current.pop(unquote(action["remove"]["path"]), None)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise FileError(f"{log} is damaged, so the table's rows aren't known") from None
    for name in current:
        if not (table / name).is_relative_to(table) or not (table / name).is_file():
            raise FileError(f"the log of {table} lists {name}, which is not in that folder")
    return [table / name for name in current]
