"""Streams a delimited text file as frames of clean text.

Polars parses the blocks that are regular. Any other goes through the shared reader's parser, so a
file reads the same here as anywhere else.
"""

import codecs
import os
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.bulk.frames.columns import ERROR, ROW
from tariffdsl.files.tables.cells import clean
from tariffdsl.files.tables.rows import check_titles, check_width, is_total
from tariffdsl.files.tables.sniffing import TextLayout, check_lines, column_key, text_rows
from tariffdsl.files.text import decode

BLOCK_BYTES = 16 << 20

_CACHED, _LOOK_AHEAD = 1 << 18, 4096


def _census(block: bytes, separator: str) -> list[int]:
    """The counts of line ends, of separators, and of bytes that are not visible ASCII."""
    codes, counts = np.frombuffer(block, np.int8), np.zeros(3, np.int64)
    for first in range(0, len(codes), _CACHED):
        some = codes[first : first + _CACHED]
        counts += [
            np.count_nonzero(each) for each in (some == 10, some == ord(separator), some < 33)
        ]
    return list(map(int, counts))


def _to_line_end(file: BinaryIO) -> int:
    """The bytes to read next. A block that ends with its last line needs no copying."""
    here = file.tell()
    file.seek(here + BLOCK_BYTES)
    ahead = file.read(_LOOK_AHEAD)
    file.seek(here)
    return BLOCK_BYTES + ahead.find(b"\n") + 1


class DelimitedFile:
    def __init__(self, path: str, name: str, layout: TextLayout, encoding: str | None) -> None:
        self.path, self.name, self.layout = path, name, layout
        self._named = [at for at, header in enumerate(layout.headers) if column_key(header)]
        self.headers = [layout.headers[at] for at in self._named]
        # Columns that have cells but no name, counted from 1.
        self._unnamed: set[int] = set()
        self._encoding = layout.encoding if encoding or "-" in layout.encoding[4:] else None
        gap = re.escape(layout.separator)
        cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{gap}]*)'
        self._regular = rf"\A(?:(?:{cell}{gap}){{{len(layout.headers) - 1}}}{cell}\n)*\z"

    def frames(self) -> Iterator[tuple[pl.DataFrame, float]]:
        """The filled rows, a block at a time, and how much of the file has then been read."""
        last, held = self.layout.header_row, b""
        for block, done in self._blocks():
            block, held = held + block, b""
            try:
                frame = self._parse_polars(block, last)
                frame = self._parse_csv(block, last) if frame is None else frame
            except FileError as error:
                if done < 1 and "unexpected end of data" in str(error.__cause__):
                    held = block  # it ends inside a quoted cell
                    continue
                raise
            is_first, last = last == self.layout.header_row, last + len(frame)
            if len(frame := self._tidied(frame)):
                if is_first:
                    where = f"{self.name}, row {self.layout.header_row}"
                    check_titles(self.layout.titles, frame.row(0)[:-2], where)
                yield frame, done

    def notices(self) -> list[Notice]:
        """Complete once the frames have been read."""
        return [
            Notice("column-unnamed", f"{self.name}: column {at} has no name, so it was not read.")
            for at in sorted(self._unnamed)
        ]

    def _blocks(self) -> Iterator[tuple[bytes, float]]:
        """Whole lines under the header, in UTF-8 with Unix line ends."""
        skip, rest = self.layout.header_lines, b""
        for data, done in self._bytes():
            cut = (
                len(data)
                if done == 1
                else data.rfind(b"\n") + 1 or data.rstrip(b"\r").rfind(b"\r") + 1
            )
            if not cut and done < 1:
                check_lines(rest := rest + data, self.name)
                continue
            block, rest = rest + data[:cut], data[cut:]
            check_lines(block, self.name)
            if not block.isascii() or b"\0" in block:
                block = decode(b" " + block, self.name).text[1:].encode()  # the space is no mark
            elif b"\r" in block:
                block = (
                    block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                )
            while skip and block:
                skip, block = skip - 1, block.partition(b"\n")[2]
            if done == 1:
                block = block.rstrip(b"\x1a\n") + b"\n"
            if block:
                yield block, done

    def _bytes(self) -> Iterator[tuple[bytes, float]]:
        decoder = codecs.getincrementaldecoder(self._encoding)() if self._encoding else None
        try:
            with open(self.path, "rb") as file:
                size = os.fstat(file.fileno()).st_size
                file.read(len(self.layout.mark))
                done = 0.0
                while done < 1:
                    data = file.read(_to_line_end(file))
                    done = min(file.tell() / size, 1) if data else 1
                    yield decoder.decode(data, done == 1).encode() if decoder else data, done
        except OSError as error:
            raise FileError(f"can't read {self.name}: {error.strerror or error}") from error
        except UnicodeError:
            message = f"{self.name} is not text in {self._encoding}; save it as text in UTF-8"
            raise FileError(message) from None

    def _parse_polars(self, block: bytes, last: int) -> pl.DataFrame | None:
        """The rows of a block in which every line has a cell for each column, and no more."""
        separator, width = self.layout.separator, len(self.layout.headers)
        if not separator.isascii() or separator == " ":
            return None
        lines, gaps, blanks = _census(block, separator)
        try:
            if is_quoted := b'"' in block:
                is_regular = pl.Series([block]).cast(pl.String).str.contains(self._regular)[0]
                if not is_regular or b'=""' in block:
                    return None
            elif gaps != lines * (width - 1):
                return None
            frame = pl.read_csv(
                block,
                has_header=False,
                separator=separator,
                quote_char='"' if is_quoted else None,
                schema=dict.fromkeys(map(str, range(width)), pl.String),
                truncate_ragged_lines=False,
            )
        except pl.exceptions.PolarsError:
            return None
        if blanks > (lines + gaps if separator < " " else lines) or (is_quoted and b'""' in block):
            visible = pl.all().str.replace_all("[\ufeff\u200b\u200e\u200f\u2060]", "")
            text = (pl.all() if block.isascii() else visible).str.strip_chars()
            frame = frame.select(pl.when(text != "").then(text))
        beyond = frame.get_columns()[self._named[-1] + 1 :]
        if len(frame) != lines or any(each.null_count() < lines for each in beyond):
            return None
        rows = pl.Series(ROW, np.arange(last + 1, last + 1 + lines))
        return frame.hstack([rows, pl.Series(ERROR, [None], pl.String).new_from_index(0, lines)])

    def _parse_csv(self, block: bytes, last: int) -> pl.DataFrame:
        layout, width, count = self.layout, self._named[-1] + 1, len(self.layout.headers)
        lines = text_rows(
            block.decode(), evolve(layout, header_row=last, header_lines=0), self.name
        )
        rows = [list(map(clean, row)) for _, row in lines]
        usual = max(count, min((len(row) for row in rows if any(row)), default=0))
        errors: list[str | None] = [None] * len(rows)
        for at, row in enumerate(rows):
            if len(row) > width:
                try:
                    check_width(row, width, usual, layout.separator, "")
                except FileError as error:
                    errors[at] = str(error).removeprefix(": ")
                    row[width - 1] = layout.separator.join(cell or "" for cell in row[width - 1 :])
            row[width:] = []
            row += [None] * (count - len(row))
        schema = dict.fromkeys(map(str, range(count)), pl.String)
        return pl.DataFrame(rows, schema, orient="row").hstack(
            [pl.Series(ROW, np.arange(len(rows)) + last + 1), pl.Series(ERROR, errors, pl.String)]
        )

    def _tidied(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Without the empty rows and the columns that have no name."""
        cells = pl.exclude(ROW, ERROR)
        columns = frame.get_columns()[:-2]
        if all(each.null_count() for each in columns):
            frame = frame.filter(pl.any_horizontal(cells.is_not_null()))
        if any(columns[at].null_count() for at in self._named):
            firsts = frame.select(pl.coalesce(cells)).to_series()
            likely = firsts.filter(firsts.str.contains("(?i)total|sum")).unique()
            if totals := [text for text in likely if is_total([text])]:
                is_one = pl.coalesce(cells).is_in(totals) & pl.any_horizontal(cells.is_null())
                message = pl.lit("this is a total, not a row of data; delete it")
                frame = frame.with_columns(
                    pl.when(is_one).then(message).otherwise(ERROR).alias(ERROR)
                )
        filled = (at for at, each in enumerate(columns) if each.null_count() < len(each))
        self._unnamed.update(at + 1 for at in filled if at not in self._named)
        named = [frame[str(at)].alias(self.layout.headers[at]) for at in self._named]
        return pl.DataFrame([*named, frame[ROW], frame[ERROR]])
