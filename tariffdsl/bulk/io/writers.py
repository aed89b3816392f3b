"""Writes a table a frame at a time, as CSV, xlsx or Parquet. Text stays text."""

import io
import os
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, cast

import polars as pl

from tariffdsl.base.errors import FileError

Write = Callable[[pl.DataFrame], None]

KINDS = (".csv", ".tsv", ".xlsx", ".parquet")
SHEET_ROWS = 1_048_576

_FORMULA = r"^[=+@\t\r-]"
_NUMBER = r"^[-+]?[0-9][0-9,. ]*%?$"
_EXCEL_DIGITS = 15
# With fewer rows than this for each day, a list of the days saves nothing.
_ROWS_A_DAY = 10


def kind_of(path: str | os.PathLike[str]) -> str:
    if (kind := Path(path).suffix.lower()) not in KINDS:
        raise FileError(f"can't tell what to write to {path}; end its name with {', '.join(KINDS)}")
    return kind


@contextmanager
def table_writer(target: Path, name: str, schema: pl.Schema, scratch: Path) -> Iterator[Write]:
    """Writes to `target` the kind of file that `name` ends with. `scratch` is a folder to use."""
    kind = kind_of(name)
    try:
        if kind == ".parquet":
            yield from _parquet(target, schema, scratch)
        elif kind == ".xlsx":
            yield from _xlsx(target, name, schema, scratch)
        else:
            yield from _delimited(target, schema, "," if kind == ".csv" else "\t")
    except (OSError, pl.exceptions.ComputeError) as error:
        raise FileError(
            f"can't write {name}: {getattr(error, 'strerror', None) or error}"
        ) from error


def _as_text(series: pl.Series) -> pl.Series:
    if series.dtype.is_nested() or series.dtype in (pl.Object, pl.Binary, pl.Duration):
        texts = [None if cell is None else str(cell) for cell in series.to_list()]
        return pl.Series(series.name, texts, pl.String)
    if (
        isinstance(series.dtype, pl.Enum)
        and not series.dtype.categories.str.contains(_FORMULA).any()
    ):
        return series
    return series.cast(pl.String) if series.dtype in (pl.Categorical, pl.Enum) else series


def _guarded(series: pl.Series) -> pl.Series:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""
    if series.dtype != pl.String:
        return series
    least = str(series.min() or "A")
    if least >= "A" or (least >= "0" and str(series.max()) < "="):
        return series
    is_formula = series.str.contains(_FORMULA)
    if not is_formula.any():
        return series
    is_formula &= ~series.str.contains(_NUMBER)
    return ("'" + series).zip_with(is_formula.fill_null(False), series).alias(series.name)


def _spelled_once(series: pl.Series) -> pl.Series:
    """Polars spells each row's date anew, which takes half the time of writing a bill."""
    if series.dtype != pl.Date or series.null_count() == len(series):
        return series
    days = series.to_physical()
    first, last = cast(int, days.min()), cast(int, days.max())
    if (last - first + 1) * _ROWS_A_DAY > len(series):
        return series
    texts = pl.int_range(first, last + 1, dtype=pl.Int32, eager=True).cast(pl.Date).cast(pl.String)
    return texts.cast(pl.Enum(texts)).gather(days - first).alias(series.name)


def _delimited(target: Path, schema: pl.Schema, separator: str) -> Iterator[Write]:
    # While the next rows are read, one thread writes these, and another has the disk take them.
    with (
        target.open("wb", buffering=0) as file,
        ThreadPoolExecutor(1) as disk,
        ThreadPoolExecutor(1) as writer,
    ):
        syncing = disk.submit(os.fsync, file.fileno())

        def write_now(frame: pl.DataFrame) -> None:
            nonlocal syncing
            safe = pl.DataFrame([_spelled_once(_guarded(_as_text(each))) for each in frame])
            safe.write_csv(file, include_header=False, separator=separator)
            if syncing.done():
                syncing.result()
                syncing = disk.submit(os.fsync, file.fileno())

        writing = writer.submit(write_now, pl.DataFrame([schema.names()], orient="row"))

        def write(frame: pl.DataFrame) -> None:
            nonlocal writing
            writing.result()
            writing = writer.submit(write_now, frame)

        yield write
        writing.result()
        syncing.result()


def _parquet(target: Path, schema: pl.Schema, scratch: Path) -> Iterator[Write]:
    parts: list[Path] = []

    def write(frame: pl.DataFrame) -> None:
        parts.append(scratch / f"{target.name}-{len(parts)}")
        frame.cast(schema).write_ipc(parts[-1], compression="lz4")

    write(pl.DataFrame(schema=schema))
    yield write
    pl.scan_ipc(parts, glob=False).sink_parquet(target)


class Workbook:
    """Sheets that are written a row at a time."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._formats: dict[tuple[str, bool, bool], Any] = {}
        self._heading = book.add_format({"bold": True, "bottom": 1})

    def sheet(self, title: str, headers: Sequence[str], widths: Sequence[int] = ()) -> Any:
        sheet = self._book.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        for at, header in enumerate(headers):
            sheet.set_column(at, at, max(len(header) + 2, widths[at] + 2 if widths else 13))
            sheet.write_string(0, at, header, self._heading)
        return sheet

    def write(self, sheet: Any, row: int, at: int, cell: object) -> None:
        if type(cell) is date and cell.year > 1900:
            sheet.write_datetime(row, at, cell, self.style("yyyy-mm-dd"))
        elif isinstance(cell, Decimal) and fits_a_cell(cell):
            sheet.write_number(row, at, cell, self.style(number_pattern(cell)))
        elif type(cell) in (int, float) and abs(cell) < 10**_EXCEL_DIGITS:  # type: ignore[arg-type]
            sheet.write_number(row, at, cell)
        elif cell is not None:  # and any number that a spreadsheet would round
            sheet.write_string(row, at, str(cell), self.style("@"))

    def style(self, pattern: str, is_bold: bool = False, is_blue: bool = False) -> Any:
        if (key := (pattern, is_bold, is_blue)) not in self._formats:
            colour = {"font_color": "blue"} if is_blue else {}
            properties = {"num_format": pattern, "bold": is_bold, **colour}
            self._formats[key] = self._book.add_format(properties)
        return self._formats[key]


def fits_a_cell(number: Decimal) -> bool:
    return len(number.as_tuple().digits) <= _EXCEL_DIGITS


def number_pattern(number: Decimal, most_places: int = 30) -> str:
    places = min(most_places, -int(number.as_tuple().exponent))
    return "#,##0" + (f".{'0' * places}" if places > 0 else "")


@contextmanager
def workbook(target: Path, scratch: Path | None = None) -> Iterator[Workbook]:
    import xlsxwriter  # type: ignore[import-untyped]

    options = {"constant_memory": True, "tmpdir": str(scratch)} if scratch else {"in_memory": True}
    # Zipped in memory: a zip file that fails on a full disk fails again when it is collected.
    zipped = io.BytesIO()
    book = xlsxwriter.Workbook(zipped, options)
    try:
        yield Workbook(book)
        book.close()
    except xlsxwriter.exceptions.XlsxFileError as error:
        cause = error.__context__ or error
        traceback.clear_frames(cause.__traceback__)  # lets go of the zip file before its buffer
        raise OSError(getattr(cause, "strerror", None) or str(error)) from error
    finally:
        for sheet in book.worksheets() if scratch else ():
            for file in (sheet.row_data_fh, sheet.fh):
                with suppress(OSError):
                    file.close()
    target.write_bytes(zipped.getbuffer())


def _xlsx(target: Path, name: str, schema: pl.Schema, scratch: Path) -> Iterator[Write]:
    with workbook(target, scratch) as book:
        sheet, written = book.sheet("Sheet1", schema.names()), 1

        def write(frame: pl.DataFrame) -> None:
            nonlocal written
            if written + len(frame) > SHEET_ROWS:
                raise FileError(
                    f"can't write {name}: a sheet holds only {SHEET_ROWS - 1:,} rows; "
                    "write .csv or .parquet"
                )
            for row, cells in enumerate(frame.iter_rows(), written):
                for at, cell in enumerate(cells):
                    book.write(sheet, row, at, cell)
            written += len(frame)

        yield write
