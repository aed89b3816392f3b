"""What a document says, apart from its format. Lengths are in points."""

import re
from collections.abc import Iterable, Iterator
from typing import Literal

from attrs import field, frozen

INCH = 72.0
PAPERS = {"letter": (612.0, 792.0), "legal": (612.0, 1008.0), "a4": (595.3, 841.9)}
# Control characters, which a terminal obeys and XML forbids; those that print figures backwards;
# and codes that aren't characters.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202d\u202e\ud800-\udfff\ufffe\uffff]")

Mark = Literal["", "del", "ins"]


def _printable(text: str) -> str:
    if text.isprintable():
        return text
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", re.sub(r"\s+", " ", text))


def _one_line(text: str) -> str:
    return text if text.isprintable() else _printable(text).strip()


def _keeping_breaks(text: str) -> str:
    return "\n".join(map(_printable, text.split("\n")))


@frozen
class Run:
    """Words in one style. `mark` is del for struck text and ins for underlined."""

    text: str = field(converter=_keeping_breaks)
    mark: Mark = ""
    bold: bool = False
    small: bool = False


Text = str | tuple[Run, ...]


def runs_of(text: Text, gap: str = " ") -> Iterator[Run]:
    """With `gap` between struck text and what replaces it, so that figures don't run together."""
    previous = ""
    for run in (Run(text),) if isinstance(text, str) else text:
        if gap and (previous, run.mark) == ("del", "ins"):
            yield Run(gap, small=run.small)
        yield run
        previous = run.mark


def _phrase(text: Text) -> Text:
    return _one_line(text) if isinstance(text, str) else text


def _lines(text: Text) -> Text:
    if not isinstance(text, str):
        return text
    return "\n".join(_one_line(line).strip() for line in text.splitlines() if line.strip())


def _cells(cells: Iterable[Text]) -> tuple[Text, ...]:
    return tuple(map(_phrase, cells))


@frozen
class Heading:
    """Here and below, `margin` is printed beside it, on a `Page`."""

    text: Text = field(converter=_phrase)
    margin: str = field(default="", converter=_one_line)
    is_title: bool = False


@frozen
class Paragraph:
    """A newline in `text` begins a new line, as in an address."""

    text: Text = field(converter=_lines)
    bold: bool = False
    margin: str = field(default="", converter=_one_line)


@frozen
class Row:
    """One cell in a table of more columns is a label: it spans them, and stays with the next row.

    `indent` is the number of steps by which the first cell is set in.
    """

    cells: tuple[Text, ...] = field(converter=_cells)
    margin: str = field(default="", converter=_one_line)
    indent: int = 0


def _rows(rows: Iterable[Row | tuple[Text, ...]]) -> tuple[Row, ...]:
    return tuple(each if isinstance(each, Row) else Row(each) for each in rows)


@frozen
class Table:
    """`align` has a `<` or a `>` for each column. `header` and `total` are rows, or empty."""

    align: str
    rows: tuple[Row, ...] = field(converter=_rows)
    header: tuple[Text, ...] = field(default=(), converter=_cells)
    total: tuple[Text, ...] = field(default=(), converter=_cells)
    # Whether faint lines lead the eye along the rows.
    ruled: bool = False

    def is_label(self, row: Row) -> bool:
        return len(row.cells) < len(self.align)


Block = Heading | Paragraph | Table


@frozen
class Page:
    """What every page of a filed document has. Such pages are numbered.

    `header` is lines. `footer` is set side by side, over the lines of `notes`. `corner` is the
    width and height of a space left blank at the top right, inside the margins.
    """

    header: tuple[Text, ...] = field(default=(), converter=_cells)
    footer: tuple[Text, ...] = field(default=(), converter=_cells)
    notes: tuple[Text, ...] = field(default=(), converter=_cells)
    size: tuple[float, float] = PAPERS["letter"]
    margin: float = 0.75 * INCH
    corner: tuple[float, float] = (0, 0)

    @property
    def width(self) -> float:
        """Between the margins."""
        return self.size[0] - 2 * self.margin


@frozen
class Document:
    """`title` names it in a browser's tab, and is not printed. A letter has no `page`."""

    title: str = field(converter=_one_line)
    blocks: tuple[Block, ...]
    page: Page | None = None
