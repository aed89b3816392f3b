"""Files of many accounts' rows, in any order, as batches of whole accounts.

Each file is copied to the disk in pieces, and then read back some accounts at a time. An account's
rows become the table that they would be in a file of their own, but keep their row numbers.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
import polars as pl
from attrs import evolve, field, frozen

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.columns import account_header, account_of, match_columns
from tariffdsl.bulk.accounts.tasks import Terms
from tariffdsl.bulk.accounts.work import AccountRows, Batch, Reject
from tariffdsl.bulk.frames.columns import ERROR, ROW, encode
from tariffdsl.bulk.frames.headers import widened
from tariffdsl.bulk.io import parquet
from tariffdsl.bulk.io.delimited import DelimitedFile
from tariffdsl.bulk.io.parsing import ColumnParser
from tariffdsl.bulk.run.jobs import as_names
from tariffdsl.files.frames import to_polars
from tariffdsl.files.tables.cells import AUTOMATIC, Cell, CellError, label, to_cell
from tariffdsl.files.tables.choices import chosen, named, read_records, refuse_meter_id
from tariffdsl.files.tables.dates import needs_order
from tariffdsl.files.tables.headers import as_typed, check_found, how_to_name
from tariffdsl.files.tables.sniffing import detect_layout, find_column
from tariffdsl.files.tables.table import Table, TableSource
from tariffdsl_compiler.ir import types
from tariffdsl_compiler.wording import listing

_Found = TypeVar("_Found")

# The rows that are in memory at once, and those that a worker is given at once.
GROUP_ROWS, BATCH_ROWS = 200_000, 4_000

_ACCOUNT, _FILE, _INDEX = "account", "file", "index"
_OWN_TYPES = {
    **dict.fromkeys(("date", "bill_date", "start", "end"), types.DATE),
    **dict.fromkeys(("amount", "billed", "correct", "total", "estimate"), types.NUMBER),
}


@frozen(eq=False)
class _File:
    # Its name, headers and format. A table that was read whole has its rows too.
    table: Table
    # Of ROW, `_ACCOUNT` and perhaps ERROR; then the cells, or their `_INDEX` in the table.
    pieces: list[parquet.Piece]
    notices: list[Notice] = field(factory=list)


class Accounts:
    """The accounts of some files, in the order in which they first appear."""

    def __init__(self, sources: Sequence[object], terms: Terms, scratch: Path) -> None:
        self._terms, self._scratch = terms, scratch
        self._format = terms.table_format or AUTOMATIC
        refuse_meter_id(self._format)
        self._is_ledger = len(sources) > 1
        self._files = [self._open(at, source) for at, source in enumerate(sources)]
        headers = (each for file in self._files for each in file.table.columns)
        names = listing([file.table.name for file in self._files])
        check_found(self._format.columns, headers, names)
        self._pieces = [piece for file in self._files for piece in file.pieces]
        self.rows = sum(each.count for each in self._pieces)
        self.notices = [notice for file in self._files for notice in file.notices]

    def batches(self) -> Iterator[Batch]:
        done = 0
        for part in parquet.by_account(self._pieces, _ACCOUNT, GROUP_ROWS):
            frame = part.read()
            first = pl.col("place").min().over(_ACCOUNT)
            frame = frame.with_row_index("place").with_columns(place=first)
            frame = frame.sort("place", maintain_order=True)
            # A batch takes the accounts that begin within its rows.
            begins = pl.col("place").rank("min") // BATCH_ROWS
            for _, rows in frame.with_columns(place=begins).group_by("place", maintain_order=True):
                done += len(rows)
                yield Batch(list(self._accounts(rows)), done / self.rows)

    def _accounts(self, frame: pl.DataFrame) -> Iterator[AccountRows | Reject]:
        tables: dict[str | None, list[Table]] = {name: [] for name in frame[_ACCOUNT]}
        faults: dict[str | None, Reject] = {}
        for at, file in enumerate(self._files):
            if not len(rows := frame.filter(pl.col(_FILE) == at)):
                continue
            whole, first = _table_of(file.table, at, rows), 0
            for name, same in groupby(rows[_ACCOUNT].to_list()):
                count = len(list(same))
                tables[name].append(whole.keeping(range(first, first + count)))
                first += count
            bad = rows.filter(pl.col(ERROR).is_not_null()).select(_ACCOUNT, ROW, ERROR)
            for name, row, error in bad.iter_rows():
                message = f"{whole.name}, row {row}: {error}"
                faults.setdefault(name, Reject(name, whole.name, row, message))
        for name, own in tables.items():
            if name is not None:
                yield faults.get(name) or AccountRows(name, own)
                continue
            for table in own:
                for index, row in enumerate(table.rows):
                    message = f"{table.where(index)}: this row names no account"
                    yield Reject(None, table.name, row, message)

    def _open(self, at: int, source: object) -> _File:
        if isinstance(source, Iterable) and not isinstance(source, str) and not _is_frame(source):
            return self._from_table(at, read_records(source, (), self._format))
        if not isinstance(source, str | os.PathLike):
            frame = to_polars(source)
            if pl.Object in frame.dtypes:  # mixed values, which can't be put on the disk
                return self._open(at, frame.iter_rows(named=True))
            frames = [frame.with_columns(pl.int_range(1, len(frame) + 1).alias(ROW))]
            return self._from_frames(at, "the frame", frame.columns, frames)
        name, path = os.fspath(source), Path(source)
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise FileError(f"can't read {name}: it is not an ordinary file; save the rows in one")
        if parquet.is_parquet(path):
            pieces, schema, notices = parquet.pieces_of(path)
            read = (parquet.Part([each], each.count).read() for each in pieces)
            return evolve(self._from_frames(at, name, schema.names(), read), notices=notices)
        if layout := _by_header(lambda required: detect_layout(path, required, self._format)):
            return self._from_text(at, DelimitedFile(name, name, layout, self._format.encoding))
        table = _by_header(lambda required: read_records(source, required, self._format))
        return self._from_table(at, table)

    def _from_frames(
        self, at: int, name: str, headers: Sequence[str], frames: Iterable[pl.DataFrame]
    ) -> _File:
        table = self._named(Table(name, tuple(headers), (), (), self._format, ","))
        return _File(table, self._spool(at, table, headers, frames))

    def _from_text(self, at: int, file: DelimitedFile) -> _File:
        name, separator = file.name, file.layout.separator
        table = self._named(Table(name, tuple(file.headers), (), (), self._format, separator))
        pieces = self._spool(at, table, file.headers, (frame for frame, _ in file.frames()))

        def again() -> Iterator[pl.DataFrame]:
            names = dict(zip(_cell_columns(table, at), table.columns, strict=True))
            for each in pieces:
                yield parquet.Part([each], each.count).read(list(names)).rename(names)

        notices = file.notices()
        if pieces and (kinds := self._types(table)):
            evidence = ColumnParser(name, self._format, separator, kinds, again).survey()
            table = evolve(table, format=self._settled(evidence).format)
            notices += evidence.order_notices()
        return _File(table, pieces, notices)

    def _from_table(self, at: int, table: Table) -> _File:
        table = self._named(table)
        names = [label(cell) or None for cell in table.cells(_account_header(table))]
        columns = {_ACCOUNT: pl.Series(names, dtype=pl.String), ROW: table.rows}
        frame = pl.DataFrame(columns).with_row_index(_INDEX)
        pieces = [self._piece(at, 0, frame)] if names else []
        return _File(evolve(self._settled(table), notices=()), pieces, [*table.notices])

    def _named(self, table: Table) -> Table:
        return named(table, self._format.columns, self._is_ledger)

    def _spool(
        self, at: int, table: Table, typed: Sequence[str], frames: Iterable[pl.DataFrame]
    ) -> list[parquet.Piece]:
        header, pieces = typed[table.columns.index(_account_header(table))], list[parquet.Piece]()
        for frame in frames:
            columns = [as_names(frame[header]).alias(_ACCOUNT)]
            columns += (frame[each] for each in (ROW, ERROR) if each in frame.columns)
            columns += (
                frame[own].alias(name)
                for own, name in zip(typed, _cell_columns(table, at), strict=True)
            )
            pieces.append(self._piece(at, len(pieces), pl.DataFrame(columns)))
        return pieces

    def _piece(self, at: int, number: int, frame: pl.DataFrame) -> parquet.Piece:
        # A CSV file that was written here has an apostrophe before text that looks like a formula.
        name = pl.col(_ACCOUNT).str.strip_chars().str.replace(r"^'([=+@-])", "$1")
        frame = frame.with_columns(
            name.replace("", None), pl.col(ROW).cast(pl.Int64), pl.lit(at).alias(_FILE)
        )
        if ERROR not in frame.columns:
            frame = frame.with_columns(pl.lit(None, pl.String).alias(ERROR))
        frame.write_parquet(path := self._scratch / f"rows-{at}-{number}", compression="lz4")
        return parquet.Piece(str(path), 0, len(frame), 0)

    def _types(self, table: Table) -> dict[str, types.Type]:
        """Of the columns of dates and numbers, by header."""
        books = self._terms.rates.book, self._terms.rules.book
        inputs = {name: each for book in books for name, each in book.inputs.items()}
        try:
            names = match_columns(table.columns, _OWN_TYPES, inputs, books).names
        except InputError:  # each account says what is wrong
            return {}
        known = {name: each.type for name, each in inputs.items()} | _OWN_TYPES
        found = {header: known[name] for name, header in names.items()}
        return {header: each for header, each in found.items() if each.kind in ("date", "number")}

    def _settled(self, table: Table) -> Table:
        """With the date order and decimal mark of the whole file, which one account may not show.

        Where the file shows none, or two, each account is left to show its own.
        """
        kinds = self._types(table)

        def agreed(
            kind: str, needs: Callable[[str], bool], decide: Callable[[str], str]
        ) -> str | None:
            headers = [
                header
                for header, each in kinds.items()
                if each.kind == kind
                and any(isinstance(it, str) and needs(it) for it in set(table.cells(header)))
            ]
            try:
                found = set(map(decide, headers))
            except CellError:
                return None
            return found.pop() if len(found) == 1 else None

        format = evolve(
            table.format,
            date_order=table.format.date_order or agreed("date", needs_order, table.date_order),
            decimal_mark=table.format.decimal_mark
            or agreed("number", _has_mark, table.decimal_mark),
        )
        return evolve(table, format=format)


def _has_mark(text: str) -> bool:
    return "." in text or "," in text


def _is_frame(source: object) -> bool:
    return isinstance(source, pl.LazyFrame) or hasattr(source, "columns")


def _by_header(read: Callable[[Sequence[str]], _Found]) -> _Found:
    """The header is the row with `account`, unless that column has a longer name."""
    try:
        return read([_ACCOUNT])
    except FileError:
        return read([])


def _account_header(table: Table) -> str:
    if (header := account_header(table)) is None:
        given = {role: it for role, it in table.format.columns.items() if role == _ACCOUNT}
        check_found(given, table.columns, table.name)
        found = ", ".join(f'"{as_typed(each)}"' for each in table.columns)
        raise FileError(
            f"{table.name} has no column named account, to say whose each row is; its columns are "
            + f"{found}. {how_to_name([_ACCOUNT])}"
        )
    return table.columns[find_column(table.columns, header) or 0]


def _cell_columns(table: Table, at: int) -> list[str]:
    return [f"{at}.{place}" for place in range(len(table.columns))]


def _table_of(table: Table, at: int, rows: pl.DataFrame) -> Table:
    """These rows of the file, with its accounts in a column of that name."""
    place = table.columns.index(_account_header(table))
    if len(table):
        own = table.keeping(rows[_INDEX].to_list())
        cells = [own.cells(header) for header in own.columns]
    else:
        cells = [_cells(rows[name]) for name in _cell_columns(table, at)]
    headers = list(table.columns)
    headers[place], cells[place] = _ACCOUNT, _cells(rows[_ACCOUNT])
    return evolve(table, columns=tuple(headers), rows=tuple(rows[ROW]), cells=tuple(cells))


def _cells(series: pl.Series) -> tuple[Cell, ...]:
    """Equal cells are one object, so each is read and sent to a worker once."""
    codes, values = encode(widened(series))
    cells = [to_cell(each) for each in values]
    return tuple(map(cells.__getitem__, np.broadcast_to(codes, len(series)).tolist()))


def only_account(sources: Sequence[object], terms: Terms, scratch: Path) -> str | None:
    """The name in the tables of one account, if they give it."""
    format = terms.table_format or AUTOMATIC
    if format.columns or format.meter_id is not None:
        tables = [
            _by_header(partial(read_records, each, format=format))
            for each in cast("Sequence[TableSource]", sources)
        ]
        return next(filter(None, map(account_of, chosen(tables, format))), None)
    for source in sources:
        with suppress(FileError):  # it has no such column
            for batch in Accounts([source], terms, scratch).batches():
                for each in batch.accounts:
                    if each.account:
                        return each.account
    return None
