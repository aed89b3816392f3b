"""Reads, from a file of any kind or from a frame, in parts that are billed one at a time."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from importlib import resources
from pathlib import Path

import polars as pl
from attrs import evolve, field, frozen

from tariffdsl.accounts import letters
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.columns import ColumnMap
from tariffdsl.bulk.frames.columns import ERROR, ROW
from tariffdsl.bulk.frames.headers import match_headers, proper_frame, with_units
from tariffdsl.bulk.frames.reads import Request
from tariffdsl.bulk.io import parquet
from tariffdsl.bulk.io.delimited import DelimitedFile
from tariffdsl.bulk.io.parsing import ColumnParser, ParsedColumn, read_cells
from tariffdsl.files.frames import to_polars
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat, label, quoted
from tariffdsl.files.tables.choices import read_records, refuse_meter_id
from tariffdsl.files.tables.headers import as_typed, check_found, with_roles
from tariffdsl.files.tables.sniffing import column_key, detect_layout, find_column
from tariffdsl_compiler.ir import types
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.wording import listing

# The rows of whole accounts that are billed together, where an account can't be split.
ACCOUNT_ROWS, INTERVAL_ROWS = 500_000, 2_000_000

_TYPES = {**dict.fromkeys(("start", "end", "bill_date"), types.DATE), "billed": types.NUMBER}


@frozen(eq=False)
class Batch:
    # The columns as the file has them, with ROW and perhaps ERROR.
    raw: pl.DataFrame
    # The columns that are read, by their proper names; or None if `raw` is a meter's intervals.
    frame: pl.DataFrame | None
    # Why each row can't be read, if any can't.
    errors: pl.Series | None = None


# Each gives a batch. The number is how much of the source is done once it is billed.
Parts = Iterator[tuple[Callable[[], Batch], float]]


@frozen
class RequiredColumns:
    """What the books need of a source."""

    inputs: Mapping[str, Input]
    request: Request
    # Whether bills depend on the account's earlier ones.
    has_memory: bool
    books: Sequence[Book]
    # Whether a `bill_date` is read, and the other columns then passed on.
    keeps_columns: bool = False
    # The header that the user gave for each role.
    columns: Mapping[str, str] = field(factory=dict)


@frozen(eq=False)
class ReadsSource:
    name: str
    # The columns of a row that is rejected.
    schema: pl.Schema
    headers: ColumnMap
    parts: Parts
    # Whether the parts follow each other in the order of the rows.
    is_ordered: bool = True
    # Whether another process can read the parts.
    is_shareable: bool = False
    is_intervals: bool = False
    # Complete only once the parts have been read.
    notices: list[Notice] = field(factory=list)
    # Those that are known only once the parts have been billed.
    last_notices: Callable[[], list[Notice]] = list


def open_reads(
    reads: object, wanted: RequiredColumns, format: TableFormat | None, scratch: Path
) -> ReadsSource:
    format = format or AUTOMATIC
    refuse_meter_id(format)
    wanted = evolve(wanted, columns=format.columns)
    if isinstance(reads, str | os.PathLike):
        source = _from_file(os.fspath(reads), wanted, format, scratch)
    else:
        source = _from_frame(to_polars(reads), wanted)
    headers = evolve(source.headers, unread=_unexpected(source.headers, wanted))
    source.notices.extend([*headers.unread_notices(), *headers.notices])
    return source


def _keeps_columns(headers: ColumnMap, wanted: RequiredColumns) -> bool:
    return wanted.keeps_columns and "bill_date" in headers.names


def _unexpected(headers: ColumnMap, wanted: RequiredColumns) -> tuple[str, ...]:
    """The unread columns, less the bill's date and those that are passed on for letters."""
    passed_on = letters.COLUMNS if _keeps_columns(headers, wanted) else ()
    expected = set(map(column_key, ("bill_date", *passed_on)))
    return tuple(each for each in headers.unread if column_key(each) not in expected)


def _from_file(
    name: str, wanted: RequiredColumns, format: TableFormat, scratch: Path
) -> ReadsSource:
    sample = None if os.path.lexists(name) else _bundled(name)
    path = sample or Path(name)
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise FileError(f"can't read {name}: it is not an ordinary file; save the reads in one")
    if parquet.is_parquet(path):
        return _from_parquet(path, name, wanted)
    if not (layout := detect_layout(path, ("start", "end"), format)):
        return _from_workbook(path, wanted, format)
    file = DelimitedFile(str(path), name, layout, format.encoding)
    source = _from_text(file, wanted, format, scratch)
    if sample:
        message = "These reads are synthetic: they were made up, and describe no real customers."
        source.notices.append(Notice("synthetic-reads", message))
    return source


def _bundled(name: str) -> Path | None:
    """Reads that come with a bundled book, named like `cascade-wa-gas/synthetic-reads.csv`."""
    root = Path(str(resources.files("tariffdsl.tariffs")))
    found = {file.relative_to(root).as_posix(): file for file in root.glob("*/synthetic-*.csv")}
    return found.get(name)


def _matched(headers: Sequence[str], wanted: RequiredColumns) -> ColumnMap:
    more = ["bill_date"] if wanted.keeps_columns else []
    marked = with_roles(headers, wanted.columns)
    return match_headers(wanted.inputs, marked, wanted.request, wanted.books, more).as_typed()


def _headers(name: str, headers: Sequence[str], wanted: RequiredColumns) -> ColumnMap:
    check_found(wanted.columns, headers, name)
    try:
        return _matched(headers, wanted)
    except InputError as error:
        raise FileError(f"{name}: {error}") from None


def _types(headers: ColumnMap, wanted: RequiredColumns) -> dict[str, types.Type]:
    known = {name: each.type for name, each in wanted.inputs.items()} | _TYPES
    return {header: known.get(name, types.CHOICE) for name, header in headers.names.items()}


def _typed(raw: pl.DataFrame, headers: ColumnMap) -> Batch:
    return Batch(raw, proper_frame(raw, headers))


def _parsed(raw: pl.DataFrame, headers: ColumnMap, read: Callable[[str], ParsedColumn]) -> Batch:
    found = {name: read(header) for name, header in headers.names.items()}
    frame = pl.DataFrame([values.alias(name) for name, (values, _) in found.items()])
    frame = with_units(frame, raw, headers)
    faults = [raw[ERROR]] if ERROR in raw.columns and raw[ERROR].count() else []
    faults += [
        errors for name, (_, errors) in found.items() if errors is not None and name != "billed"
    ]
    if faults:  # a row with no start is never billed, nor is any that depends on it
        frame = frame.with_columns(start=pl.when(pl.coalesce(faults).is_null()).then("start"))
    if "billed" in found and (errors := found["billed"][1]) is not None:
        faults.append(errors)
    errors = pl.select(pl.coalesce(faults)).to_series() if faults else None
    return Batch(raw, frame, errors)


def _from_frame(frame: pl.DataFrame, wanted: RequiredColumns) -> ReadsSource:
    raw = frame.hstack([pl.int_range(1, len(frame) + 1, eager=True).alias(ROW)])
    check_found(wanted.columns, frame.columns, "the frame")
    if marked := _as_intervals(frame.columns, wanted):
        whole = iter([(partial(_intervals, raw, marked), 1.0)] if len(raw) else [])
        return ReadsSource(
            "the frame",
            *_interval_columns("the frame", [*marked.values()], wanted),
            whole,
            is_intervals=True,
        )
    headers = _matched(frame.columns, wanted)
    size = len(frame) + 1 if wanted.has_memory else parquet.PIECE_ROWS
    parts = (
        (partial(_typed, raw.slice(first, size), headers), min(1, (first + size) / len(frame)))
        for first in range(0, len(frame), size)
    )
    return ReadsSource("the frame", frame.schema, headers, parts)


def _from_workbook(path: Path, wanted: RequiredColumns, format: TableFormat) -> ReadsSource:
    table = read_records(path, ("start", "end"), format)
    headers = _headers(table.name, table.columns, wanted)
    kinds = _types(headers, wanted)
    texts = {each: [label(cell) or None for cell in table.cells(each)] for each in table.columns}
    schema = pl.Schema(dict.fromkeys(table.columns, pl.String))
    raw = pl.DataFrame(texts, schema).hstack([pl.Series(ROW, table.rows, pl.Int64)])
    load = partial(_parsed, raw, headers, lambda each: read_cells(table, each, kinds[each]))
    parts = iter([(load, 1.0)] if len(table) else [])
    return ReadsSource(table.name, schema, headers, parts, notices=[*table.notices])


def _from_text(
    file: DelimitedFile, wanted: RequiredColumns, format: TableFormat, scratch: Path
) -> ReadsSource:
    headers = _headers(file.name, file.headers, wanted)
    spelling = ColumnParser(
        file.name,
        format,
        file.layout.separator,
        _types(headers, wanted),
        lambda: (frame for frame, _ in file.frames()),
    )
    notices: list[Notice] = []
    by_account = wanted.has_memory and "account" in headers.names

    def spelled(raw: pl.DataFrame) -> Batch:
        return _parsed(raw, headers, lambda header: spelling.read(raw[header]))

    def parts() -> Parts:
        if by_account:
            pieces = []
            for at, (frame, _) in enumerate(file.frames()):
                frame.write_parquet(path := scratch / f"reads-{at}", compression="lz4")
                pieces.append(parquet.Piece(str(path), 0, len(frame), 0))
            groups = parquet.by_account(pieces, headers.names["account"], ACCOUNT_ROWS)
            yield from _loads(groups, spelled)
        else:
            yield from ((partial(spelled, frame), done) for frame, done in file.frames())
        notices.extend(file.notices())

    def last_notices() -> list[Notice]:
        others = _unexpected(headers, wanted) if _keeps_columns(headers, wanted) else ()
        if not (others and spelling.has_decimal_commas):
            return spelling.notices()
        message = (
            f"The output has decimal points, but keeps {listing(list(map(quoted, others)))} as"
            " typed. Check any number there like 1.234, which the next command takes for a decimal."
        )
        return [*spelling.notices(), Notice("columns-as-typed", message)]

    schema = pl.Schema(dict.fromkeys(file.headers, pl.String))
    return ReadsSource(
        file.name,
        schema,
        headers,
        parts(),
        not by_account,
        notices=notices,
        last_notices=last_notices,
    )


def _from_parquet(path: Path, name: str, wanted: RequiredColumns) -> ReadsSource:
    def unread(headers: list[str]) -> Sequence[str]:
        # Beside intervals, any column may change what the readings mean.
        return () if _as_intervals(headers, wanted) else _headers(name, headers, wanted).unread

    pieces, schema, notices = parquet.pieces_of(path, unread)
    batch: Callable[[pl.DataFrame], Batch]
    check_found(wanted.columns, schema.names(), name)
    marked = _as_intervals(schema.names(), wanted)
    if is_intervals := bool(marked):
        schema, headers = _interval_columns(name, [*marked.values()], wanted)
        batch = partial(_intervals, marked=marked)
    else:
        headers = _headers(name, schema.names(), wanted)
        batch = partial(_typed, headers=headers)
    is_grouped = is_intervals or wanted.has_memory
    if is_grouped and "account" in headers.names:
        rows = INTERVAL_ROWS if is_intervals else ACCOUNT_ROWS
        groups = parquet.by_account(pieces, as_typed(headers.names["account"]), rows)
    else:
        groups = [parquet.Part([each], each.count) for each in pieces]
    is_ordered = is_intervals or not is_grouped or len(groups) < 2
    return ReadsSource(
        name, schema, headers, _loads(groups, batch), is_ordered, True, is_intervals, notices
    )


def _loads(groups: Sequence[parquet.Part], batch: Callable[[pl.DataFrame], Batch]) -> Parts:
    for at, each in enumerate(groups, 1):
        yield partial(_load, each, batch), at / len(groups)


def _load(part: parquet.Part, batch: Callable[[pl.DataFrame], Batch]) -> Batch:
    return batch(part.read())


def _intervals(raw: pl.DataFrame, marked: Mapping[str, str]) -> Batch:
    return Batch(raw.rename(marked), None)


def _as_intervals(headers: Sequence[str], wanted: RequiredColumns) -> dict[str, str]:
    """Each header with its role, if the table has intervals; otherwise nothing."""
    columns = dict(wanted.columns)
    # A bill has an end, so usage with none is that of an interval.
    if "usage" in columns and find_column(with_roles(headers, columns), "end") is None:
        columns.setdefault("kwh", columns.pop("usage"))
    marked = with_roles(headers, columns)
    return dict(zip(headers, marked, strict=True)) if _is_intervals(marked) else {}


def _is_intervals(columns: Sequence[str]) -> bool:
    if find_column(columns, "kwh") is None:  # which saves loading the readers of meter data
        return False
    from tariffdsl.bulk.intervals.long_frame import is_intervals

    return is_intervals(columns)


def _interval_columns(
    name: str, headers: Sequence[str], wanted: RequiredColumns
) -> tuple[pl.Schema, ColumnMap]:
    from tariffdsl.bulk.intervals.batches import BILL
    from tariffdsl.bulk.intervals.long_frame import interval_columns

    try:
        columns = interval_columns(wanted.inputs, headers, wanted.request, wanted.books)
    except InputError as error:
        raise FileError(f"{name}: {error}") from None
    return BILL, ColumnMap({"account": columns.names["account"]})
