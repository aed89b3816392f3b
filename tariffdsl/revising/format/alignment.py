"""Lines up the rows of a table."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise

from attrs import evolve, frozen

from tariffdsl.base.plaintext import WIDTH
from tariffdsl.revising.format.spacing import Words
from tariffdsl_compiler.figures import CURRENCY_SIGNS, CURRENCY_WORD_PATTERN, DATE_PATTERN
from tariffdsl_compiler.syntax import ast

INDENT = 2
_GAP, _NARROW_GAP = 4, 3
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d \d\d?:\d\d\S*")
_WHOLE_PART = re.compile(
    rf"(?!{DATE_PATTERN})[-({CURRENCY_SIGNS}]*(?:{CURRENCY_WORD_PATTERN} )?"
    r"(?:[0-9][0-9,]*|(?=\.[0-9]))"
)


@frozen
class _Stub:
    """What a row is for: its keys, or a keyword and a quantity, like `next 3,500 therms`."""

    words: str
    edge: str = ""


@frozen
class _Row:
    stubs: Sequence[_Stub]
    cells: Sequence[str]
    is_heading: bool = False
    # The + and = between the names of components, which stand in the gaps between columns.
    signs: Sequence[str] = ()


def aligned(body: Sequence[ast.Statement], words: Words, indent: int) -> dict[int, str]:
    """The text of each row in `body`, by where the row starts in the file.

    A block inside another is there too, with its further indent.
    """
    rows = {each.span.start: row for each in body if (row := _row(each, words))}
    openers: dict[int, str] = {}
    if any(isinstance(each, ast.BlockRow) and each.body for each in body):
        for block, row in _nested(body, words, 0):
            rows[block.span.start] = row
            if block.body:  # it has no prices, so it needn't keep clear of their columns
                openers[block.span.start] = rows.pop(block.span.start).stubs[0].words
    if not rows:
        return openers
    rows = _under_headings(body, rows)
    every = list(rows.values())
    is_grid = any(each.kind == "heading" for each in body)
    is_data = any(each.kind == "fields" for each in body)
    stubs = max(len(row.stubs) for row in every)
    columns = [
        _stub_column([row.stubs[at] if at < len(row.stubs) else _Stub("") for row in every])
        for at in range(stubs)
    ]
    for at in range(max(len(row.cells) for row in every)):
        cells = [row.cells[at] if at < len(row.cells) else "" for row in every]
        to_right = is_grid or (is_data and any(map(_WHOLE_PART.match, cells)))
        columns.append(_cell_column(cells, [row.is_heading for row in every], to_right))
    widths = [width(column[0]) for column in columns]
    fits = indent + sum(widths) + _GAP * (len(widths) - 1) <= WIDTH
    gap = _GAP if fits else _NARROW_GAP
    lines = zip(rows.items(), zip(*columns, strict=True), strict=True)
    return openers | {
        start: _joined(cells, [*[""] * stubs, *row.signs], gap) for (start, row), cells in lines
    }


def _nested(
    body: Sequence[ast.Statement], words: Words, depth: int
) -> Iterator[tuple[ast.Statement, _Row]]:
    """Each block, with its size in line with those of the blocks beside it."""
    blocks = [(e, row) for e in body if isinstance(e, ast.BlockRow) and (row := _row(e, words))]
    sizes = _stub_column([row.stubs[0] for _, row in blocks]) if blocks else []
    for (block, row), size in zip(blocks, sizes, strict=True):
        yield block, evolve(row, stubs=[_Stub(" " * INDENT * depth + size.rstrip())])
        yield from _nested(block.body, words, depth + 1)


def _under_headings(body: Sequence[ast.Statement], rows: dict[int, _Row]) -> dict[int, _Row]:
    """Leaves gaps in a grid of blocks, where a column has components or sizes of its own."""
    headings = {each.span.start for each in body if each.kind == "heading"}
    if not (headings and any(isinstance(each, ast.BlockRow) for each in body)):
        return rows
    count = len(rows[min(headings)].cells)
    named = next((rows[each.span.start] for each in body if isinstance(each, ast.Columns)), None)
    parts = len(named.cells) if named else 1
    if named and list(named.cells) == list(named.cells[: parts // max(count, 1)]) * count:
        parts //= count  # the names are repeated under each heading
    has_sizes = any(len(row.cells) == count * (parts + 1) - 1 for row in rows.values())

    def spread(start: int, row: _Row) -> _Row:
        if start in headings:
            columns = [[*[""] * (parts - 1), cell] for cell in row.cells]
        elif len(row.cells) == count * parts:
            columns = [list(row.cells[at : at + parts]) for at in range(0, count * parts, parts)]
        else:
            return row
        cells = [cell for column in columns for cell in [*[""] * has_sizes, *column]]
        return evolve(row, cells=cells[has_sizes:])

    return {start: spread(start, row) for start, row in rows.items()}


def _joined(cells: Sequence[str], signs: Sequence[str], gap: int) -> str:
    gaps = ["", *(f"{sign} ".rjust(gap) for sign in signs), *[" " * gap] * len(cells)]
    return "".join(before + cell for before, cell in zip(gaps, cells, strict=False)).rstrip(" ")


def width(text: str) -> int:
    """How many columns `text` fills in an editor."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _row(row: ast.Statement, words: Words) -> _Row | None:
    def cut(starts: Sequence[int]) -> list[str]:
        return [words.between(*ends) for ends in pairwise([*starts, row.span.end])]

    def stub(start: int, edge: ast.Node | None, end: int) -> _Stub:
        middle = edge.span.start if edge else end
        return _Stub(words.between(start, middle), words.between(middle, end))

    tokens = words.tokens(row.span.start, row.span.end)
    match row:
        case ast.BlockRow(size=size, cells=cells):
            end = cells[0].span.start if cells else row.span.end
            return _Row([stub(row.span.start, size, end)], cut([c.span.start for c in cells]))
        case ast.Columns(parts=parts, total=total, keys=keys):
            texts = cut([each.span.start for each in (*keys, *parts, total) if each])
            down, across = texts[: len(keys)], texts[len(keys) :]
            signs = [text[-1] if text[-1] in "+=" else "" for text in across[:-1]]
            names = [text.rstrip("+= ") for text in across]
            return _Row([_Stub(text) for text in down or [""]], names, True, signs)
        case ast.TableRow(kind="heading", selectors=selectors, cells=cells):
            corner, *across = cut([each.span.start for each in (*selectors, *cells)])
            return _Row([_Stub(corner)], across, is_heading=True)
        case ast.TableRow(selectors=selectors, cells=cells):
            stubs = [stub(each.span.start, each.edge, each.span.end) for each in selectors]
            return _Row(stubs, cut([cell.span.start for cell in cells]))
        case ast.CalendarRow() if row.kind != "updated":
            rest = next(token for token in tokens[1:] if token.type != "COLON")
            return _Row([_Stub(text) for text in cut([row.span.start, rest.span.start])], [])
        case ast.ExampleLine(fields=fields) if fields:
            # A time of day stays beside its date.
            apart = (b for a, b in pairwise(fields) if not _MOMENT.fullmatch(f"{a.text} {b.text}"))
            first, *others = cut([field.span.start for field in (fields[0], *apart)])
            return _Row([_Stub(first)], others)
    return None


def _stub_column(stubs: Sequence[_Stub]) -> list[str]:
    keyword = max((width(stub.words) for stub in stubs if stub.edge), default=0)
    edges = _on_the_point([stub.edge for stub in stubs])
    texts = [
        f"{_padded(stub.words, keyword)} {edge}".rstrip(" ") if stub.edge else stub.words
        for stub, edge in zip(stubs, edges, strict=True)
    ]
    return _same_width(texts)


def _cell_column(cells: Sequence[str], headings: Sequence[bool], to_right: bool) -> list[str]:
    body = _on_the_point(["" if skip else cell for cell, skip in zip(cells, headings, strict=True)])
    texts = [c if skip else b for c, b, skip in zip(cells, body, headings, strict=True)]
    return _same_width(texts, to_right)


def _on_the_point(texts: Sequence[str]) -> list[str]:
    """Pads the figures among `texts` to one width, with their decimal points in line."""
    points = [found.end() if (found := _WHOLE_PART.match(text)) else None for text in texts]
    figures = [(text, at) for text, at in zip(texts, points, strict=True) if at is not None]
    left = max((at for _, at in figures), default=0)
    right = max((width(text[at:]) for text, at in figures), default=0)
    return [
        text if at is None else _padded(" " * (left - at) + text, left + right)
        for text, at in zip(texts, points, strict=True)
    ]


def _same_width(texts: Sequence[str], to_right: bool = False) -> list[str]:
    widest = max(map(width, texts))
    return [_padded(text, widest, to_right) for text in texts]


def _padded(text: str, size: int, to_right: bool = False) -> str:
    padding = " " * (size - width(text))
    return padding + text if to_right else text + padding
