"""Writes a document's blocks as plain text."""

from collections.abc import Iterable

from tariffdsl.base import plaintext
from tariffdsl.documents.model import Block, Document, Table, Text

_MARKS = {"": "{}", "del": "[-{}-]", "ins": "{{+{}+}}"}


def to_text(document: Document) -> str:
    return "\n\n".join("\n".join(_lines(block)) for block in document.blocks)


def _plain(text: Text) -> str:
    if isinstance(text, str):
        return text
    return "".join(_MARKS[run.mark].format(run.text) for run in text)


def _lines(block: Block) -> list[str]:
    if isinstance(block, Table):
        return _table(block)
    text = f"{_plain(block.text)} {block.margin}".rstrip()
    return [part for line in text.split("\n") for part in plaintext.wrapped(line)]


def _table(table: Table) -> list[str]:
    def line(cells: Iterable[Text], margin: str = "") -> list[str]:
        texts = [_plain(cell).replace("\n", " ") for cell in cells]
        return [*texts, *[""] * (len(table.align) - len(texts)), margin]

    header = [line(table.header)] if table.header else []
    rows = [line(row.cells, row.margin) for row in table.rows]
    total = [plaintext.RULE, line(table.total)] if table.total else []
    return plaintext.columns([*header, *rows, *total], f"{table.align}<", "  ")
