"""Writes a download of the database as a book."""

import hashlib
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from attrs import asdict, frozen

from tariffdsl.base.atomic import together, write_atomically
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.base.plaintext import notice_lines
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat
from tariffdsl.files.text import read_text
from tariffdsl.urdb.fields import Unusable, as_text, field_name
from tariffdsl.urdb.files import FoundRecords, find_records
from tariffdsl.urdb.schedules import BOOK_TITLE, HEADER, schedule_text
from tariffdsl_compiler.figures import MONTHS, match_key, month_number
from tariffdsl_compiler.wording import counted, listing

_HEADER_FILE = "book.tariff"
_LONGEST_STEM = 60
# The header's own name, and those that Windows keeps for devices.
_RESERVED = re.compile(r"book|con|prn|aux|nul|(?:com|lpt)[0-9]")


@frozen
class ImportedRecord:
    label: str
    name: str
    utility: str
    file: str


@frozen
class RefusedRecord:
    """`place` is its row or its position in the download."""

    label: str
    name: str
    utility: str
    place: str
    reason: str

    def __str__(self) -> str:
        return f"{self.label} ({self.place}) is refused: {self.reason}"


@frozen
class UrdbImport:
    """What `import_urdb` wrote, and what it could not."""

    folder: str
    imported: tuple[ImportedRecord, ...]
    refused: tuple[RefusedRecord, ...]
    notices: tuple[Notice, ...]

    def to_dict(self) -> dict[str, object]:
        return {
            "folder": self.folder,
            "imported": [asdict(each) for each in self.imported],
            "refused": [asdict(each) for each in self.refused],
            "notices": [each.to_dict() for each in self.notices],
        }

    def __str__(self) -> str:
        count = len(self.imported)
        written = f"Imported {counted(count, 'record')} into {self.folder}"
        refused = f"; refused {len(self.refused):,}" if self.refused else ""
        summary = f"{written if count else 'Imported nothing'}{refused}."
        return "\n".join([summary, *notice_lines(self.notices)])


def import_urdb(
    path: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    labels: Collection[str] = (),
    utility: str | None = None,
    overwrite: bool = False,
    table_format: TableFormat = AUTOMATIC,
    true_up_month: int | str = "December",
    grids: bool = False,
) -> UrdbImport:
    """Write each record of a URDB download as a schedule of the book in `folder`.

    `labels` keeps only those records, and `utility` those whose utility's name contains it. A
    record with a fault is listed in the result. If a file would change, nothing is written unless
    `overwrite` is true. Net metering is settled in `true_up_month`, a name or a number. With
    `grids`, the charges of several seasons or periods become one where that is shorter.
    """
    true_up = _month_name(true_up_month)
    _check_folder(Path(folder))
    found, table_notices = find_records(path, table_format)
    notices = list(table_notices)
    wanted = [labels] if isinstance(labels, str) else labels
    texts: dict[str, str] = {}
    imported, refused = [], []
    first_seen: dict[str, FoundRecords] = {}
    for place, record in _chosen(found, os.fspath(path), wanted, utility):
        label, name, owner = (_text(record, each) for each in ("label", "name", "utility"))
        if not match_key(label):
            label = place.replace(" ", "-")
            notices.append(Notice("label-missing", f"{place} has no label, so it is {label}."))
        try:
            earlier, twin = first_seen.setdefault(match_key(label), (place, record))
            if earlier == place:
                file = _file_name(label)
                texts[file] = schedule_text(record, label, true_up, grids)
                imported.append(ImportedRecord(label, name, owner, str(Path(folder, file))))
            elif twin == record:
                notices.append(Notice("record-repeated", f"{place} repeats {earlier}, {label}."))
            else:
                raise Unusable(f"{earlier} has the same label, but differs from it")
        except Unusable as error:
            refused.append(RefusedRecord(label, name, owner, place, str(error)))
        except RecursionError:
            refused.append(RefusedRecord(label, name, owner, place, "its lists are too deep"))
    if texts:
        _write(Path(folder), texts, overwrite)
    return UrdbImport(os.fspath(folder), tuple(imported), tuple(refused), tuple(notices))


def _month_name(month: int | str) -> str:
    text = str(month).strip()
    number = int(text) if re.fullmatch("[0-9]{1,2}", text) else month_number(text)
    if not number or number > len(MONTHS):
        raise InputError(f'the true-up month is "{month}"; give its name, or a number from 1 to 12')
    return MONTHS[number - 1]


def _text(record: object, name: str) -> str:
    fields = record.items() if isinstance(record, Mapping) else ()
    return next((as_text(value) for key, value in fields if field_name(key) == name), "")


def _chosen(
    found: Iterable[FoundRecords], name: str, labels: Collection[str], utility: str | None
) -> list[FoundRecords]:
    chosen = list(found)
    if not chosen:
        raise FileError(f"{name} holds no records")
    if utility is not None:
        part = as_text(utility).casefold()
        chosen = [each for each in chosen if part in _text(each[1], "utility").casefold()]
        if not chosen:
            raise InputError(f'no utility in {name} has "{utility}" in its name')
    if labels:
        keyed = [(match_key(_text(each[1], "label")), each) for each in chosen]
        present, wanted = {key for key, _ in keyed}, set(map(match_key, labels))
        if absent := [each for each in labels if match_key(each) not in present]:
            whose = " of that utility" if utility is not None else ""
            raise InputError(f"no record{whose} in {name} is labelled {listing(absent, 'or')}")
        chosen = [each for key, each in keyed if key in wanted]
    return chosen


def _file_name(label: str) -> str:
    """Different for each label, and safe on any system."""
    stem = "-".join(re.findall(r"[a-z0-9]+", label.lower()))[:_LONGEST_STEM].rstrip("-")
    if stem != label.lower() or _RESERVED.fullmatch(stem):
        stem = f"{stem or 'rate'}_{hashlib.sha256(match_key(label).encode()).hexdigest()[:10]}"
    return f"{stem}.tariff"


def _check_folder(folder: Path) -> None:
    nearest = next(filter(os.path.exists, [folder, *folder.parents]), None)
    if nearest and not nearest.is_dir():
        raise FileError(f"can't write to {folder}: {nearest} is a file")
    if nearest and nearest != folder and not os.access(nearest, os.W_OK):
        raise FileError(f"can't write to {folder}: {nearest} is read-only")


def _write(folder: Path, texts: Mapping[str, str], overwrite: bool) -> None:
    try:
        changes = dict(_changes(folder, {_HEADER_FILE: HEADER, **texts}))
        clashes = [path.name for path in changes if os.path.lexists(path)]
        if clashes and not overwrite:
            raise FileError(
                f"nothing was written, because it would replace {listing(clashes, most=4)} in "
                f"{folder}; choose another folder, or add --overwrite (overwrite=True in Python)"
            )
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"can't write to {folder}: {error.strerror or error}") from None
    with together():
        for path, text in changes.items():
            write_atomically(path, text.encode())


def _changes(folder: Path, texts: Mapping[str, str]) -> Iterator[tuple[Path, str]]:
    for name, text in texts.items():
        path = folder / name
        old = read_text(path).text if path.exists() else None
        # The header of an earlier import stays, with whatever its user has added to it.
        if old != text and not (name == _HEADER_FILE and old and BOOK_TITLE in old):
            yield path, text
