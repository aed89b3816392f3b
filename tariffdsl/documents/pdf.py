"""Writes a document as a PDF, with ReportLab. Import it only when one is wanted."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from html import escape
from importlib.resources import files
from io import BytesIO
from threading import Lock
from typing import Any

from attrs import evolve
from reportlab import platypus
from reportlab.lib.enums import TA_CENTER, TA_LEFT, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus.doctemplate import LayoutError

from tariffdsl.base.errors import InputError
from tariffdsl.documents import layout
from tariffdsl.documents.model import (
    INCH,
    Block,
    Document,
    Heading,
    Page,
    Paragraph,
    Row,
    Run,
    Table,
    Text,
    runs_of,
)

_REGULAR, _BOLD = "Roboto-Regular", "Roboto-Bold"
_TAGS = {"del": "strike", "ins": "u"}
# Between the body and the lines that set off the header and the footer.
_CLEARANCE = 10
# The least room in which a table may begin, and what a heading takes with the space around it.
_ROOM, _HEADING = 52, 28
# In characters. A longer row may be taller than a page, so it must be free to break.
_LONG_ROW = 400
# ReportLab's fonts are shared by all its documents.
_LOCK = Lock()


def to_pdf(document: Document) -> bytes:
    with _LOCK:
        _characters()
        data, pages = _build(document, 1)
        # Each page says how many there are.
        return _build(document, pages)[0] if pages > 1 else data


@cache
def _characters() -> frozenset[str]:
    """Loads the fonts, and gives what both can print. PDF's own fonts lack such signs as ₹."""
    folder = files("font_roboto") / "files"
    fonts = [TTFont(name, str(folder / f"{name}.ttf")) for name in (_REGULAR, _BOLD)]
    for font in fonts:
        pdfmetrics.registerFont(font)
    regular, bold = (font.face.charToGlyph.keys() for font in fonts)
    return frozenset(map(chr, regular & bold))


def _printable(text: str) -> str:
    text = unicodedata.normalize("NFC", text)
    for each in text:
        if each not in _characters() and not each.isspace():
            start = max(text.index(each) - 30, 0)
            raise InputError(
                f'the PDF\'s font has no "{each}" (U+{ord(each):04X}), which is in '
                f'"{" ".join(text[start : start + 60].split())}"; write Word or HTML instead'
            )
    return text


def _markup(run: Run, bold: bool) -> str:
    text = escape(_printable(run.text), quote=False).replace("\n", "<br/>")
    size = f' size="{layout.SMALL_SIZE}"' if run.small else ""
    colour = ""
    if run.mark:
        text = f"<{_TAGS[run.mark]}>{text}</{_TAGS[run.mark]}>"
        colour = f' color="#{layout.COLOURS[run.mark]}"'
    return f'<font name="{_BOLD if bold or run.bold else _REGULAR}"{size}{colour}>{text}</font>'


class _Marked(platypus.Paragraph):  # type: ignore[misc]
    """Its style holds its margin symbols, so both parts keep them when a page's end splits it."""

    def draw(self) -> None:
        super().draw()
        if self.style.symbols:
            symbols = _symbols(self.style.symbols)
            _, height = symbols.wrap(layout.SYMBOLS_WIDTH - layout.SYMBOLS_GAP, 0)
            symbols.drawOn(self.canv, self.width + layout.SYMBOLS_GAP, self.height - height)


def _paragraph(
    text: Text,
    size: float = layout.TEXT_SIZE,
    *,
    bold: bool = False,
    gap: str = " ",
    symbols: str = "",
    **style: float,
) -> Any:
    runs = list(runs_of(text, gap))
    if all(run.small for run in runs):
        size = layout.SMALL_SIZE
    if len(runs) == 1 and runs[0].mark:
        # ReportLab misplaces the lines of an indented paragraph that is all one run.
        runs = [evolve(runs[0], text=each) for each in (runs[0].text[:1], runs[0].text[1:])]
    return _Marked(
        "".join(_markup(run, bold) for run in runs),
        ParagraphStyle(
            "",
            fontName=_REGULAR,
            fontSize=size,
            leading=1.22 * size,
            symbols=symbols,
            allowWidows=False,
            strikeWidth="0.6",
            strikeOffset="0.3*F",
            underlineWidth="0.6",
            **style,
        ),
    )


def _symbols(text: str) -> Any:
    return _paragraph(text, layout.TABLE_SIZE, bold=True)


def _build(document: Document, pages: int) -> tuple[bytes, int]:
    page = document.page or Page(margin=INCH)
    header, footer = _header(page), _footer(page, 1, pages)
    above, below = (each.wrap(page.width, page.size[1])[1] for each in (header, footer))
    height = page.size[1] - 2 * (page.margin + _CLEARANCE) - above - below
    if height < 2 * INCH:
        raise InputError("the header, the footer and the margins leave no room on the page")

    def decorate(canvas: Any, template: Any) -> None:
        header.drawOn(canvas, page.margin, page.size[1] - page.margin - above)
        numbered = _footer(page, template.page, pages)
        numbered.wrap(page.width, below)
        numbered.drawOn(canvas, page.margin, page.margin)

    width = page.width - (layout.SYMBOLS_WIDTH if document.page else 0)
    frame = platypus.Frame(page.margin, page.margin + below + _CLEARANCE, width, height, 0, 0, 0, 0)
    file = BytesIO()
    template = platypus.BaseDocTemplate(
        file,
        pagesize=page.size,
        pageTemplates=[platypus.PageTemplate(frames=[frame], onPage=decorate)],
        title=document.title,
        author="",
        subject="",
        creator="tariffdsl",
        lang="en",
        initialFontName=_REGULAR,
        invariant=True,  # not dated today
    )
    indent = layout.INDENT if document.page else 0
    story = list(_story(document.blocks, width, height, indent))
    try:
        template.build(story or [platypus.Spacer(0, 0)])
    except LayoutError:
        raise InputError("a table's headings don't fit a page; write Word or HTML") from None
    return file.getvalue(), template.page


def _story(blocks: Sequence[Block], width: float, height: float, indent: float) -> Iterator[Any]:
    """Keeps a short table whole, and a heading with the start of what follows it."""
    flowables = [_block(block, width, indent) for block in blocks]

    def room(at: int) -> float:
        block = blocks[at] if at < len(blocks) else None
        if isinstance(block, Heading):
            return min(_HEADING + room(at + 1), height - 1)
        if isinstance(block, Table) and len(block.rows) <= layout.SHORT_TABLE:
            whole: float = flowables[at].wrap(width, height)[1]
            return whole if whole < height / 2 else _ROOM
        return _ROOM if isinstance(block, Table) else _ROOM / 2

    for at, flowable in enumerate(flowables):
        if not isinstance(blocks[at], Paragraph):
            yield platypus.CondPageBreak(room(at))
        yield flowable


def _grid(rows: list[list[Any]], widths: Iterable[float], *commands: Any, **options: Any) -> Any:
    sides = [(f"{side}PADDING", (0, 0), (-1, -1), 0.0) for side in ("LEFT", "RIGHT")]
    sides += [(f"{side}PADDING", (0, 0), (-1, -1), 1.5) for side in ("TOP", "BOTTOM")]
    common = [("FONT", (0, 0), (-1, -1), _REGULAR), ("VALIGN", (0, 0), (-1, -1), "TOP"), *sides]
    return platypus.Table(rows, list(widths), style=[*common, *commands], hAlign="LEFT", **options)


def _header(page: Page) -> Any:
    if not (page.header or page.corner[1]):
        return platypus.Spacer(0, 0)
    return _grid(
        [[[_paragraph(line, spaceAfter=3) for line in page.header]]],
        [page.width],
        ("VALIGN", (0, 0), (0, 0), "BOTTOM"),
        ("RIGHTPADDING", (0, 0), (0, 0), page.corner[0]),
        ("BOTTOMPADDING", (0, 0), (0, 0), 4),
        ("LINEBELOW", (0, 0), (0, 0), 0.75, "black"),
        minRowHeights=[page.corner[1] + 1],
    )


def _footer(page: Page, number: int, pages: int) -> Any:
    numbering = _paragraph(f"Page {number} of {pages}", layout.SMALL_SIZE, alignment=TA_RIGHT)
    lines = [*map(_paragraph, page.notes), numbering]
    if page.footer:
        widths = [page.width / len(page.footer)] * len(page.footer)
        fields = [_paragraph(each, gap="\n", rightIndent=8) for each in page.footer]
        lines.insert(0, _grid([fields], widths))
    rule = ("LINEABOVE", (0, 0), (0, 0), 0.75, "black")
    return _grid([[each] for each in lines], [page.width], rule)


def _block(block: Block, width: float, indent: float) -> Any:
    if isinstance(block, Table):
        return _table(block, width, max(indent - layout.PADDING, 0))
    text, symbols = block.text, block.margin
    if isinstance(block, Paragraph):
        return _paragraph(text, bold=block.bold, symbols=symbols, leftIndent=indent, spaceAfter=5)
    if block.is_title:
        size = layout.TITLE_SIZE
        return _paragraph(text, size, bold=True, symbols=symbols, alignment=TA_CENTER, spaceAfter=6)
    return _paragraph(text, bold=True, symbols=symbols, spaceBefore=10, spaceAfter=3)


def _measure(run: Run) -> float:
    size = layout.SMALL_SIZE if run.small else layout.TABLE_SIZE
    return float(pdfmetrics.stringWidth(run.text, _BOLD if run.bold else _REGULAR, size))


def _table(table: Table, width: float, indent: float) -> Any:
    """Its first column is only the indent, and its last is the margin, which juts out."""

    def line(row: Row, bold: bool = False) -> list[Any]:
        cells = [
            _paragraph(
                text,
                layout.TABLE_SIZE,
                bold=bold,
                gap=layout.gap_in(align),
                alignment=TA_RIGHT if align == ">" else TA_LEFT,
                leftIndent=layout.PADDING + (row.indent * layout.INDENT if at == 0 else 0),
                rightIndent=layout.PADDING,
            )
            for at, (text, align) in enumerate(zip(row.cells, table.align, strict=False))
        ]
        return [[], *cells, *[[]] * (len(table.align) - len(cells)), _symbols(row.margin)]

    header = [line(Row(table.header), bold=True)] if table.header else []
    total = [line(Row(table.total), bold=True)] if table.total else []
    rows = [*header, *map(line, table.rows), *total]
    if not rows:
        return platypus.Spacer(0, 0)
    widths = [indent, *layout.column_widths(table, width - indent, _measure), layout.SYMBOLS_WIDTH]
    return _grid(
        rows,
        widths,
        *_table_style(table),
        repeatRows=len(header),
        splitInRow=_ROOM,  # where not even one whole row fits
        spaceAfter=5,
    )


def _table_style(table: Table) -> Iterator[tuple[object, ...]]:
    first = 1 if table.header else 0
    yield "LEFTPADDING", (-1, 0), (-1, -1), layout.SYMBOLS_GAP
    if table.ruled:
        yield "LINEBELOW", (1, 0), (-2, -1), 0.25, f"#{layout.FAINT}"
    if table.header:
        yield "VALIGN", (0, 0), (-1, 0), "BOTTOM"
        yield "LINEBELOW", (1, 0), (-2, 0), 0.5, "black"
    if table.total:
        yield "LINEABOVE", (1, -1), (-2, -1), 0.5, "black"
    for at, row in enumerate(table.rows, first):
        if table.is_label(row):
            yield "SPAN", (1, at), (-2, at)
            following = table.rows[at - first + 1 : at - first + 2]
            if following and _length(row) + _length(following[0]) < _LONG_ROW:
                yield "NOSPLIT", (0, at), (-1, at + 1)


def _length(row: Row) -> int:
    return sum(len(run.text) for cell in row.cells for run in runs_of(cell))
