"""The words of a filed document: text, PDF or Word."""

import html
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any

from attrs import frozen

from tariffdsl.base.errors import FileError
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.files.text import decode, marked_encoding, read_bytes

_OLD_WORD = (b"\xd0\xcf\x11\xe0", b"{\\rtf")
_WORD = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
# Comments are left out: they are no part of what was filed.
_WORD_PARTS = ("main+xml", "header+xml", "footer+xml", "footnotes+xml", "endnotes+xml")
_WORD_SPACES = {f"{_WORD}tab": "\t", f"{_WORD}br": "\n", f"{_WORD}noBreakHyphen": "-"}
# What converters leave in a redline that they save as text.
_EMPHASIS = re.compile(r"</?(?:u|s|b|i|em|ins|del|mark|span|strike|strong)\b[^<>\n]*>|~~|\*\*")
_TAG = re.compile(r"</?[a-zA-Z][a-zA-Z0-9]*(?: [^<>\n]*=[^<>\n]*)? ?/?>")


@frozen
class Document:
    """A line of a redline may be in `text` twice, once for each way to read it."""

    name: str
    text: str
    # The pages of a PDF that have no text, from 1.
    blank_pages: tuple[int, ...] = ()


@naming_missing_packages()
def read_document(path: str | os.PathLike[str]) -> Document:
    """Its contents say what kind of file it is, whatever its name."""
    data, name = read_bytes(path), os.fspath(path)
    if data.startswith(_OLD_WORD):
        raise FileError(
            f"{name} is in an old format (.doc or .rtf), or has a password; save it as .docx or PDF"
        )
    if data.startswith(b"PK\x03\x04"):
        document = Document(name, _word_text(data, name))
    elif b"%PDF-" in data[:1024]:
        document = _pdf(data, name)
    else:
        document = Document(name, _plain_text(data, name))
    if not document.text.strip():
        raise FileError(f"{name} has no text to compare with")
    return document


def _plain_text(data: bytes, name: str) -> str:
    try:
        text = decode(data, name).text
    except FileError:
        if b"\0" in data or marked_encoding(data)[0]:
            raise FileError(f"{name} is not text, PDF or Word (.docx)") from None
        text = decode(data, name, "latin-1").text  # digits are the same in every code page
    lines = []
    for line in text.split("\n"):
        # A mark may stand inside one figure, or between two.
        for reading in dict.fromkeys(_EMPHASIS.sub(gap, line) for gap in ("", " ")):
            lines.append(html.unescape(_TAG.sub("\t", reading)).replace("\\", ""))
    return "\n".join(lines)


def _pdf(data: bytes, name: str) -> Document:
    import pypdfium2

    try:
        pdf = pypdfium2.PdfDocument(data)
        try:
            pages = [page.get_textpage().get_text_bounded() for page in pdf]
        finally:
            pdf.close()
    except pypdfium2.PdfiumError as error:
        if "password" in str(error).lower():
            raise FileError(f"{name} needs a password; save a copy without one") from None
        raise FileError(f"{name} is a damaged PDF; save it again") from None
    blank = tuple(number for number, text in enumerate(pages, 1) if not text.strip())
    if len(blank) == len(pages):
        raise FileError(
            f"{name} has no text, so it is probably a scan; run text recognition (OCR) on it,"
            " or use the Word file that it was made from"
        )
    return Document(name, "\n".join(pages), blank)


def _word_text(data: bytes, name: str) -> str:
    import docx
    from docx.oxml.parser import parse_xml

    try:
        parts = docx.Document(BytesIO(data)).part.package.iter_parts()
        roots = [parse_xml(each.blob) for each in parts if each.content_type.endswith(_WORD_PARTS)]
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, SyntaxError):
        raise FileError(f"{name} is damaged, or is not a Word document (.docx)") from None
    paragraphs = (each for root in roots for each in root.iter(f"{_WORD}p"))
    return "\n".join(line for each in paragraphs for line in _readings(each))


def _readings(paragraph: Any) -> Iterator[str]:
    """A redlined paragraph as it was, and as it will be."""
    old, new, is_redlined = [], [], False
    for run in paragraph.iter(f"{_WORD}r"):
        text = _run_text(run)
        tracked = {each.tag.removeprefix(_WORD) for each in run.iterancestors()}
        is_struck = _has(run, "strike") or _has(run, "dstrike") or tracked & {"del", "moveFrom"}
        if is_struck or tracked & {"ins", "moveTo"}:
            is_redlined = True
        if not is_struck:
            new.append(text)
        if is_struck or not (_has(run, "u") or tracked & {"ins", "moveTo"}):
            old.append(text)
    yield "".join(new)
    if is_redlined:
        yield "".join(old)


def _run_text(run: Any) -> str:
    text = "".join(
        each.text or ""
        if each.tag in (f"{_WORD}t", f"{_WORD}delText")
        else _WORD_SPACES.get(each.tag, "")
        for each in run
    )
    # A footnote's raised number is no digit of the price before it.
    return f"\t{text}\t" if _has(run, "vertAlign") and text.isdigit() else text


def _has(run: Any, style: str) -> bool:
    found = run.find(f"{_WORD}rPr/{_WORD}{style}")
    off = ("0", "false", "off", "none", "baseline")
    return found is not None and found.get(f"{_WORD}val") not in off
