"""Writes a document as one HTML page, which needs no other file."""

from html import escape

from tariffdsl.documents.model import Block, Document, Heading, Paragraph, Table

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
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        "<head>",
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(document.title)}</title>",
        f"<style>\n{_STYLE}\n</style>",
        "</head>",
        "<body>",
        *map(_block, document.blocks),
        "</body>",
        "</html>",
    ]
    return "\n".join(lines)


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<h1>{escape(block.text)}</h1>"
    if isinstance(block, Paragraph):
        text = escape(block.text).replace("\n", "<br>\n")
        return f"<p><strong>{text}</strong></p>" if block.bold else f"<p>{text}</p>"
    return _table(block)


def _table(table: Table) -> str:
    classes = [' class="right"' if each == ">" else "" for each in table.align]

    def cells(row: tuple[str, ...], tag: str = "td") -> str:
        pairs = zip(row, classes, strict=True)
        return "".join(f"<{tag}{aligned}>{escape(text)}</{tag}>" for text, aligned in pairs)

    lines = ["<table>"]
    if table.header:
        lines.append(f"<thead><tr>{cells(table.header, 'th')}</tr></thead>")
    lines += (f"<tr>{cells(row)}</tr>" for row in table.rows)
    if table.total:  # not a <tfoot>, which is printed again on every page
        lines.append(f'<tr class="total">{cells(table.total)}</tr>')
    return "\n".join([*lines, "</table>"])
