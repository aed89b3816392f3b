"""Writes a document as plain text."""

from tariffdsl.base import plaintext
from tariffdsl.documents.model import Block, Document, Table


def to_text(document: Document) -> str:
    return "\n\n".join("\n".join(_lines(block)) for block in document.blocks)


def _lines(block: Block) -> list[str]:
    if isinstance(block, Table):
        header = [block.header] if block.header else []
        total = [plaintext.RULE, block.total] if block.total else []
        return plaintext.columns([*header, *block.rows, *total], block.align, "  ")
    return [part for line in block.text.split("\n") for part in plaintext.wrapped(line)]
