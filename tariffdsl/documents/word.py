"""Writes a document as a Word file.

python-docx makes the styles and the other parts that every file shares, once. Each document then
adds only its body, written as XML, since building that through python-docx is many times slower.
"""

from functools import cache
from html import escape
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.documents.model import Block, Document, Heading, Paragraph, Table

_BODY_PART = "word/document.xml"
_NAMESPACE = "http://schemas.openxmlformats.org/wordprocessingml/2006/main"
# Lengths are in twentieths of a point. The page is US Letter, with margins of an inch.
_TEXT_WIDTH = 9360
_PAGE = (
    '<w:sectPr><w:pgSz w:w="12240" w:h="15840"/><w:pgMar w:top="1440" w:right="1440"'
    ' w:bottom="1440" w:left="1440" w:header="720" w:footer="720" w:gutter="0"/></w:sectPr>'
)
_LINE = 'w:val="single" w:sz="4" w:color="auto"'
# A cell's margins take about the room of this many characters.
_CELL_MARGINS = 2


def to_word(document: Document) -> bytes:
    body, previous = [], None
    for block in document.blocks:
        # Word joins tables that touch, and sets no space under one.
        if isinstance(previous, Table):
            body.append(_paragraph("", "TableText"))
        body.append(_block(block))
        previous = block
    xml = (
        '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
        f'<w:document xmlns:w="{_NAMESPACE}"><w:body>{"".join(body)}{_PAGE}</w:body></w:document>'
    )
    file = BytesIO(_shared_parts())
    with ZipFile(file, "a") as archive:
        _add(archive, _BODY_PART, xml.encode())
    return file.getvalue()


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return _paragraph(block.text, "Heading1")
    if isinstance(block, Paragraph):
        return _paragraph(block.text, "Normal", block.bold)
    return _table(block)


def _paragraph(text: str, style: str, bold: bool = False, right: bool = False) -> str:
    opening = '<w:t xml:space="preserve">'
    lines = escape(text, quote=False).replace("\n", f"</w:t><w:br/>{opening}")
    alignment = '<w:jc w:val="right"/>' if right else ""
    weight = "<w:rPr><w:b/></w:rPr>" if bold else ""
    return (
        f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{alignment}</w:pPr>'
        f"<w:r>{weight}{opening}{lines}</w:t></w:r></w:p>"
    )


def _table(table: Table) -> str:
    columns = zip(*filter(None, (table.header, *table.rows, table.total)), strict=True)
    lengths = [max(map(len, column)) + _CELL_MARGINS for column in columns]
    widths = [_TEXT_WIDTH * length // sum(lengths) for length in lengths]

    def row(cells: tuple[str, ...], ruled: str = "", repeats: bool = False) -> str:
        """`ruled` is the side, if any, on which a line sets off a row in bold."""
        border = ruled and f"<w:tcBorders><w:{ruled} {_LINE}/></w:tcBorders>"
        content = "".join(
            f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{border}</w:tcPr>'
            f"{_paragraph(text, 'TableText', bool(ruled), align == '>')}</w:tc>"
            for text, width, align in zip(cells, widths, table.align, strict=True)
        )
        header = "<w:tblHeader/>" if repeats else ""
        return f"<w:tr><w:trPr><w:cantSplit/>{header}</w:trPr>{content}</w:tr>"

    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return "".join(
        [
            '<w:tbl><w:tblPr><w:tblStyle w:val="TableNormal"/>',
            f'<w:tblW w:w="{_TEXT_WIDTH}" w:type="dxa"/></w:tblPr><w:tblGrid>{grid}</w:tblGrid>',
            row(table.header, "bottom", repeats=True) if table.header else "",
            *map(row, table.rows),
            row(table.total, "top") if table.total else "",
            "</w:tbl>",
        ]
    )


def _add(archive: ZipFile, name: str, data: bytes) -> None:
    entry = ZipInfo(name)  # dated 1980, not today
    entry.create_system = 0  # the same on every system
    archive.writestr(entry, data, ZIP_DEFLATED)


@cache
def _shared_parts() -> bytes:
    """A Word file that lacks only its body."""
    file = BytesIO()
    with ZipFile(BytesIO(_blank_file())) as blank, ZipFile(file, "w") as archive:
        for name in blank.namelist():
            if name != _BODY_PART:
                _add(archive, name, blank.read(name))
    return file.getvalue()


@naming_missing_packages()
def _blank_file() -> bytes:
    import docx
    from docx.enum.style import WD_STYLE_TYPE
    from docx.opc.constants import RELATIONSHIP_TYPE
    from docx.shared import Pt

    blank = docx.Document()
    # The template's author, dates, thumbnail and unused styles would go out in every file.
    needed = (RELATIONSHIP_TYPE.OFFICE_DOCUMENT, RELATIONSHIP_TYPE.STYLES)
    for links in (blank.part.package.rels, blank.part.rels):
        for key in [key for key, link in links.items() if link.reltype not in needed]:
            del links[key]
    styles = blank.styles
    for style in list(styles):
        if style.name not in ("Normal", "Default Paragraph Font", "Normal Table"):
            style.delete()
    normal = styles["Normal"]
    normal.font.name, normal.font.size = "Calibri", Pt(11)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(9), 1.1

    heading = styles.add_style("Heading 1", WD_STYLE_TYPE.PARAGRAPH, builtin=True)
    heading.base_style = normal
    heading.font.size, heading.font.bold = Pt(14), True
    heading.paragraph_format.space_before, heading.paragraph_format.keep_with_next = Pt(14), True

    cell = styles.add_style("Table Text", WD_STYLE_TYPE.PARAGRAPH)
    cell.base_style, cell.font.size = normal, Pt(9)
    cell.paragraph_format.space_before = cell.paragraph_format.space_after = Pt(1)

    file = BytesIO()
    blank.save(file)
    return file.getvalue()
