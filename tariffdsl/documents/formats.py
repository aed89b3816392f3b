"""Chooses a document's format, and writes it in that format."""

import os
from pathlib import PurePath

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.documents.html import to_html
from tariffdsl.documents.model import Document
from tariffdsl.documents.text import to_text
from tariffdsl.documents.word import to_word

# The formats in which letters are saved.
SUFFIXES = {"text": ".txt", "html": ".html", "docx": ".docx"}
_FORMATS = {".html": "html", ".htm": "html", ".docx": "docx"}
# Text under one of these names would not open, or would take the place of a book or a table.
_OTHER_KINDS = (
    ".pdf", ".doc", ".docm", ".dot", ".dotx", ".rtf", ".odt", ".pages", ".xps", ".zip",
    ".xls", ".xlsx", ".xlsm", ".ods", ".parquet", ".csv", ".tsv", ".json", ".tariff",
)  # fmt: skip


def format_of(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for. A name that says nothing gets text."""
    suffix = PurePath(path).suffix.lower()
    if suffix in _OTHER_KINDS:
        raise FileError(f"can't write {path} as {suffix}; end its name in .txt, .html or .docx")
    return _FORMATS.get(suffix, "text")


def to_bytes(document: Document, format: str) -> bytes:
    if format == "docx":
        return to_word(document)
    if format == "pdf":
        return _to_pdf(document)
    if format == "html":
        return f"{to_html(document)}\n".encode()
    if format == "text":
        return f"{to_text(document)}\n".encode()
    raise InputError(f'there is no format "{format}"; choose text, html, docx or pdf')


@naming_missing_packages()
def _to_pdf(document: Document) -> bytes:
    from tariffdsl.documents.pdf import to_pdf

    return to_pdf(document)
