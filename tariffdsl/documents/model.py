"""What a document says, apart from its format."""

import re

from attrs import field, frozen

# Control characters, which a terminal obeys and XML forbids, and codes that aren't characters.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def _one_line(text: str) -> str:
    if text.isprintable():
        return text
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", " ".join(text.split()))


def _lines(text: str) -> str:
    return "\n".join(_one_line(line).strip() for line in text.splitlines() if line.strip())


def _row(cells: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(_one_line, cells))


def _rows(rows: tuple[tuple[str, ...], ...]) -> tuple[tuple[str, ...], ...]:
    return tuple(map(_row, rows))


@frozen
class Heading:
    text: str = field(converter=_one_line)


@frozen
class Paragraph:
    """A newline in `text` begins a new line, as in an address."""

    text: str = field(converter=_lines)
    bold: bool = False


@frozen
class Table:
    """`align` has a `<` or a `>` for each column. `header` and `total` are rows, or empty."""

    align: str
    rows: tuple[tuple[str, ...], ...] = field(converter=_rows)
    header: tuple[str, ...] = field(default=(), converter=_row)
    total: tuple[str, ...] = field(default=(), converter=_row)


Block = Heading | Paragraph | Table


@frozen
class Document:
    """`title` names it in a browser's tab; only `blocks` are on the page."""

    title: str = field(converter=_one_line)
    blocks: tuple[Block, ...]
