"""Writes a document as one HTML page, which needs no other file."""

from html import escape

from tariffdsl.documents import layout
from tariffdsl.documents.model import (
    Block,
    Document,
    Heading,
    Page,
    Paragraph,
    Row,
    Run,
    Table,
    Text,
)

_STYLE = """\
body { font: 11pt/1.4 Calibri, Arial, sans-serif; color: #000; background: #fff;
  max-width: 6.5in; margin: 3em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 14pt; margin: 1.4em 0 0.6em }
table { border-collapse: collapse; width: 100%; margin: 1em 0; font-size: 9pt;
  font-variant-numeric: tabular-nums }
th, td { padding: 0.25em 0.4em; text-align: left; vertical-align: top }
th { border-bottom: 1px solid }
tr { break-inside: avoid }
.total td { border-top: 1px solid; font-weight: bold }
.right { text-align: right; white-space: nowrap }
@page { margin: 1in }
@media print { body { margin: 0; padding: 0; max-width: none } }"""


def to_html(document: Document) -> str:
    page = document.page
    blocks = [_block(block, page) for block in document.blocks]
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        "<head>",
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(document.title)}</title>",
        f"<style>\n{_page_style(page) if page else _STYLE}\n</style>",
        "</head>",
        "<body>",
        *(_framed(blocks, page) if page else blocks),
        "</body>",
        "</html>",
    ]
    return "\n".join(lines)


def _page_style(page: Page) -> str:
    width, height = page.size
    return f"""\
@page {{ size: {width}pt {height}pt; margin: {page.margin}pt;
  @bottom-right {{ content: "Page " counter(page) " of " counter(pages); vertical-align: top;
    font: {layout.SMALL_SIZE}pt Arial, sans-serif }} }}
body {{ font: {layout.TEXT_SIZE}pt/1.25 Arial, Helvetica, sans-serif; color: #000; background: #fff;
  margin: 0; overflow-wrap: break-word }}
@media screen {{
  html {{ background: #e6e6e6 }}
  body {{ max-width: {page.width}pt; margin: 20pt auto; padding: {page.margin}pt;
    box-shadow: 0 1px 6px #0004 }} }}
table {{ border-collapse: collapse; width: 100% }}
td, p {{ margin: 0; padding: 0 }}
.page {{ table-layout: fixed }}
header {{ min-height: {page.corner[1]}pt; padding-right: {page.corner[0]}pt; margin-bottom: 10pt;
  border-bottom: 1px solid; display: flex; flex-direction: column; justify-content: end }}
header p {{ margin-bottom: 3pt }}
footer {{ margin-top: 10pt; border-top: 1px solid }}
footer div {{ display: flex; gap: 8pt }}
footer p {{ flex: 1; margin-top: 3pt }}
main {{ position: relative; margin-right: {layout.SYMBOLS_WIDTH}pt }}
h1 {{ font-size: {layout.TITLE_SIZE}pt; margin: 0 0 6pt; text-align: center }}
h2 {{ font-size: inherit; margin: 10pt 0 3pt; break-after: avoid }}
main p {{ margin: 0 0 5pt {layout.INDENT}pt }}
small {{ font-size: {layout.SMALL_SIZE}pt }}
main table {{ margin: 0 0 5pt {layout.INDENT - layout.PADDING}pt; font-size: {layout.TABLE_SIZE}pt;
  width: calc(100% - {layout.INDENT - layout.PADDING}pt) }}
main td, main th {{ padding: 1.5pt {layout.PADDING}pt; text-align: left; vertical-align: top }}
main thead td, main th {{ border-bottom: 0.5pt solid; vertical-align: bottom }}
main tr {{ break-inside: avoid }}
main .right {{ text-align: right }}
.label {{ break-after: avoid }}
.ruled td {{ border-bottom: 0.5pt solid #{layout.FAINT} }}
.total td {{ border-top: 0.5pt solid; font-weight: bold }}
del {{ color: #{layout.COLOURS["del"]} }}
ins {{ color: #{layout.COLOURS["ins"]} }}
del + ins {{ margin-left: 0.25em }}
.right del + ins {{ display: block; margin: 0 }}
.margin {{ position: absolute; left: calc(100% + {layout.SYMBOLS_GAP}pt); text-align: left;
  width: {layout.SYMBOLS_WIDTH - layout.SYMBOLS_GAP}pt; font-weight: bold;
  font-size: {layout.TABLE_SIZE}pt }}"""


def _framed(blocks: list[str], page: Page) -> list[str]:
    """In a table, since a browser prints a table's head and foot on every page."""

    def lines(texts: tuple[Text, ...]) -> str:
        return "\n".join(f"<p>{_text(each)}</p>" for each in texts)

    return [
        '<table class="page" role="presentation">',
        f"<thead><tr><td><header>\n{lines(page.header)}\n</header></td></tr></thead>",
        "<tbody><tr><td><main>",
        *blocks,
        "</main></td></tr></tbody>",
        f"<tfoot><tr><td><footer>\n<div>{lines(page.footer)}</div>",
        f"{lines(page.notes)}\n</footer></td></tr></tfoot>",
        "</table>",
    ]


def _text(text: Text) -> str:
    if isinstance(text, str):
        return escape(text).replace("\n", "<br>\n")
    return "".join(map(_run, text))


def _run(run: Run) -> str:
    html = _text(run.text)
    for tag in filter(None, (run.bold and "b", run.small and "small", run.mark)):
        html = f"<{tag}>{html}</{tag}>"
    return html


def _margin(text: str) -> str:
    """It goes before what it marks, so that it stands beside the first line."""
    return text and f'<span class="margin">{escape(text)}</span>'


def _block(block: Block, page: Page | None) -> str:
    if isinstance(block, Heading):
        tag = "h2" if page and not block.is_title else "h1"
        return f"<{tag}>{_margin(block.margin)}{_text(block.text)}</{tag}>"
    if isinstance(block, Paragraph):
        text = f"<strong>{_text(block.text)}</strong>" if block.bold else _text(block.text)
        return f"<p>{_margin(block.margin)}{text}</p>"
    return _table(block, page)


def _table(table: Table, page: Page | None) -> str:
    classes = [' class="right"' if each == ">" else "" for each in table.align]

    def cells(row: Row, tag: str = "td") -> str:
        attributes = [f' colspan="{len(classes)}"'] if table.is_label(row) else list(classes)
        if row.indent:
            attributes[0] += (
                f' style="padding-left: {layout.PADDING + row.indent * layout.INDENT}pt"'
            )
        texts = list(map(_text, row.cells))
        texts[0] = _margin(row.margin) + texts[0]
        pairs = zip(texts, attributes, strict=True)
        # A screen reader would announce an empty heading.
        return "".join(
            f"<{tag}{more}>{text}</{tag}>" if text else f"<td{more}></td>" for text, more in pairs
        )

    lines = ['<table class="ruled">' if table.ruled else "<table>"]
    if page:
        widths = layout.arial_widths(table, page)
        columns = (f'<col style="width: {each / sum(widths):.1%}">' for each in widths)
        lines.append(f"<colgroup>{''.join(columns)}</colgroup>")
    if table.header:
        lines.append(f"<thead><tr>{cells(Row(table.header), 'th')}</tr></thead>")
    for row in table.rows:
        opening = '<tr class="label">' if table.is_label(row) else "<tr>"
        lines.append(f"{opening}{cells(row)}</tr>")
    if table.total:  # not a <tfoot>, which is printed again on every page
        lines.append(f'<tr class="total">{cells(Row(table.total))}</tr>')
    return "\n".join([*lines, "</table>"])
