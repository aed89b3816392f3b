"""Writes a document as a Word file.

It writes the XML itself, since building that through python-docx is many times slower.
"""

from collections.abc import Iterable, Sequence
from html import escape

from tariffdsl.documents import layout
from tariffdsl.documents.model import (
    INCH,
    Block,
    Document,
    Heading,
    Page,
    Row,
    Run,
    Table,
    Text,
    runs_of,
)
from tariffdsl.documents.word_package import packaged

_LETTER = Page(margin=INCH)
_LINE = 'w:val="single" w:sz="4" w:color="auto"'
_FAINT_LINE = f'w:val="single" w:sz="2" w:color="{layout.FAINT}"'
# A cell's margins take about the room of this many characters.
_CELL_MARGINS = 2
# An empty paragraph, six points high.
_SPACER = '<w:p><w:pPr><w:spacing w:after="0" w:line="120" w:lineRule="exact"/></w:pPr></w:p>'
_RIGHT = '<w:jc w:val="right"/>'


def to_word(document: Document) -> bytes:
    page = document.page
    body, previous = [], None
    for block in document.blocks:
        # Word joins tables that touch, and sets no space under one.
        if isinstance(previous, Table):
            body.append(_SPACER if page else _paragraph("", "TableText"))
        body.append(_block(block, page))
        previous = block
    if page and isinstance(previous, Table):
        body.append(_SPACER)  # or Word adds a taller one, which may begin a page
    contents = {"document": f"<w:body>{''.join(body)}{_section(page)}</w:body>"}
    if page:
        contents |= {"hdr": _header(page), "ftr": _footer(page)}
    return packaged(contents)


def _twips(points: float) -> int:
    return round(20 * points)


def _section(page: Page | None) -> str:
    paper = page or _LETTER
    (width, height), margin = map(_twips, paper.size), _twips(paper.margin)
    links = '<w:headerReference w:type="default" r:id="hdr"/>'
    links += '<w:footerReference w:type="default" r:id="ftr"/>'
    sides = ("top", "right", "bottom", "left", "header", "footer")
    margins = " ".join(f'w:{side}="{margin}"' for side in sides)
    return (
        f'<w:sectPr>{links if page else ""}<w:pgSz w:w="{width}" w:h="{height}"/>'
        f'<w:pgMar {margins} w:gutter="0"/></w:sectPr>'
    )


def _header(page: Page) -> str:
    inset = _inset(0, page.corner[0])
    lines = "".join(_paragraph(line, "TableText", inset) for line in page.header or ("",))
    ruled = f'<w:tcBorders><w:bottom {_LINE}/></w:tcBorders><w:vAlign w:val="bottom"/>'
    height = f'<w:trHeight w:val="{_twips(page.corner[1] + 1)}" w:hRule="atLeast"/>'
    row = _row([_cell(lines, page.width, ruled)], height)
    return _grid([row], [page.width], padding=0) + _SPACER


def _footer(page: Page) -> str:
    fields = page.footer or ("",)
    widths = [page.width / len(fields)] * len(fields)
    ruled = f"<w:tcBorders><w:top {_LINE}/></w:tcBorders>"
    cells = [
        _cell(_paragraph(text, "TableText", _inset(0, 8), gap="\n"), widths[0], ruled)
        for text in fields
    ]
    numbering = "".join(
        _run(Run(words, small=True))
        + f'<w:fldSimple w:instr="{field}">{_run(Run("1", small=True))}</w:fldSimple>'
        for words, field in (("Page ", "PAGE"), (" of ", "NUMPAGES"))
    )
    return "".join(
        [
            _SPACER,
            _grid([_row(cells)], widths, padding=0),
            *(_paragraph(line, "TableText") for line in page.notes),
            f'<w:p><w:pPr><w:pStyle w:val="TableText"/>{_RIGHT}</w:pPr>{numbering}</w:p>',
        ]
    )


def _block(block: Block, page: Page | None) -> str:
    if isinstance(block, Table):
        return _table(block, page)
    if isinstance(block, Heading):
        style, indent, bold = "Title" if block.is_title else "Heading1", 0, False
    else:
        style, indent, bold = "Normal", layout.INDENT, block.bold
    if not page:
        return _paragraph(block.text, style, bold=bold)
    paragraph = _paragraph(block.text, style, _inset(indent, layout.SYMBOLS_WIDTH), bold)
    return _in_margin(block.margin, page, style == "Heading1") + paragraph


def _in_margin(symbols: str, page: Page, is_heading: bool) -> str:
    """A frame, which moves with the paragraph after it as the text is edited."""
    if not symbols:
        return ""
    width = layout.SYMBOLS_WIDTH - layout.SYMBOLS_GAP
    frame = (
        f'<w:keepNext/><w:framePr w:w="{_twips(width)}" w:wrap="around" w:vAnchor="text"'
        f' w:hAnchor="margin" w:x="{_twips(page.width - width)}" w:y="1"/>'
        f'<w:spacing w:before="{40 if is_heading else 0}" w:after="0"/>'
    )
    return _paragraph(symbols, "TableText", frame, bold=True)


def _inset(left: float, right: float = 0) -> str:
    return f'<w:ind w:left="{_twips(left)}" w:right="{_twips(right)}"/>'


def _paragraph(
    text: Text, style: str, properties: str = "", bold: bool = False, gap: str = " "
) -> str:
    runs = "".join(_run(run, bold) for run in runs_of(text, gap))
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{properties}</w:pPr>{runs}</w:p>'


def _run(run: Run, bold: bool = False) -> str:
    opening = '<w:t xml:space="preserve">'
    lines = escape(run.text, quote=False).replace("\n", f"</w:t><w:br/>{opening}")
    # In the order that Word's schema demands.
    style = "<w:b/>" if bold or run.bold else ""
    if run.mark == "del":
        style += "<w:strike/>"
    if run.mark:
        style += f'<w:color w:val="{layout.COLOURS[run.mark]}"/>'
    if run.small:
        style += f'<w:sz w:val="{2 * layout.SMALL_SIZE}"/>'
    if run.mark == "ins":
        style += '<w:u w:val="single"/>'
    return f"<w:r>{style and f'<w:rPr>{style}</w:rPr>'}{opening}{lines}</w:t></w:r>"


def _cell(paragraphs: str, width: float, properties: str = "") -> str:
    size = f'<w:tcW w:w="{_twips(width)}" w:type="dxa"/>'
    return f"<w:tc><w:tcPr>{size}{properties}</w:tcPr>{paragraphs}</w:tc>"


def _row(cells: Iterable[str], properties: str = "") -> str:
    return f"<w:tr><w:trPr>{properties}</w:trPr>{''.join(cells)}</w:tr>"


def _grid(
    rows: Iterable[str], widths: Sequence[float], padding: float | None = None, indent: float = 0
) -> str:
    """With a `padding`, the columns are fixed. Without one, Word may fit them to their text."""
    properties = f'<w:tblW w:w="{_twips(sum(widths))}" w:type="dxa"/>'
    if padding is not None:
        sides = (f'<w:{e} w:w="{_twips(padding)}" w:type="dxa"/>' for e in ("left", "right"))
        properties += (
            f'<w:tblInd w:w="{_twips(indent)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
            f"<w:tblCellMar>{''.join(sides)}</w:tblCellMar>"
        )
    columns = "".join(f'<w:gridCol w:w="{_twips(width)}"/>' for width in widths)
    return (
        f'<w:tbl><w:tblPr><w:tblStyle w:val="TableNormal"/>{properties}</w:tblPr>'
        f"<w:tblGrid>{columns}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _letter_widths(table: Table) -> list[float]:
    lengths = [0] * len(table.align)
    for cells in (table.header, *(row.cells for row in table.rows), table.total):
        for at, cell in enumerate(cells):
            length = len(cell) if isinstance(cell, str) else sum(len(run.text) for run in cell)
            lengths[at] = max(lengths[at], length + _CELL_MARGINS)
    return [_LETTER.width * length / (sum(lengths) or 1) for length in lengths]


def _table(table: Table, page: Page | None) -> str:
    widths = layout.arial_widths(table, page) if page else _letter_widths(table)

    def line(row: Row, ruled: str = "", keeps: bool = False) -> str:
        """`ruled` is the side, if any, on which a line sets off a row in bold."""
        side = f"<w:{ruled} {_LINE}/>" if ruled else table.ruled and f"<w:bottom {_FAINT_LINE}/>"
        look = f"<w:tcBorders>{side}</w:tcBorders>" if side else ""
        own = widths
        if ruled == "bottom":
            look += '<w:vAlign w:val="bottom"/>'
        if table.is_label(row):
            look, own, keeps = f'<w:gridSpan w:val="{len(widths)}"/>{look}', [sum(widths)], True
        keep = "<w:keepNext/>" if keeps else ""
        cells = []
        for at, (text, width) in enumerate(zip(row.cells, own, strict=True)):
            align = table.align[at]
            inset = _inset(row.indent * layout.INDENT) if row.indent and at == 0 else ""
            properties = keep + inset + (_RIGHT if align == ">" else "")
            paragraph = _paragraph(text, "TableText", properties, bool(ruled), layout.gap_in(align))
            cells.append(_cell(paragraph, width, look))
        if page:
            inset = _inset(layout.SYMBOLS_GAP - layout.PADDING, -layout.PADDING)
            symbols = _paragraph(row.margin, "TableText", keep + inset, bold=True)
            cells.append(_cell(symbols, layout.SYMBOLS_WIDTH))
        return _row(cells, "<w:cantSplit/>" + ("<w:tblHeader/>" if ruled == "bottom" else ""))

    is_kept = page is not None and len(table.rows) <= layout.SHORT_TABLE
    rows = [
        line(Row(table.header), "bottom", keeps=True) if table.header else "",
        *(line(row, keeps=is_kept and row is not table.rows[-1]) for row in table.rows),
        line(Row(table.total), "top") if table.total else "",
    ]
    if page:
        return _grid(rows, [*widths, layout.SYMBOLS_WIDTH], layout.PADDING, layout.INDENT)
    return _grid(rows, widths)
