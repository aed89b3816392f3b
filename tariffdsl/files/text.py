"""Text as editors and spreadsheets really save it."""

import codecs
import os
import re
from contextlib import suppress

from attrs import frozen

from tariffdsl.base.errors import FileError

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LINE_END = re.compile(r"\r\r\n|\r\n|\r|\n")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_DECODED = re.compile(r"[^\x00-\x7f\udc80-\udcff]")


@frozen
class TextFile:
    """Decoded text with `\\n` line ends, and how to save it the way it came."""

    text: str
    encoding: str = "utf-8"
    mark: bytes = b""
    newline: str = "\n"

    def encode(self, text: str) -> bytes:
        try:
            return self.mark + _LINE_END.sub(self.newline, text).encode(self.encoding)
        except UnicodeEncodeError as error:
            character = error.object[error.start]
            raise FileError(
                f"{character!r} can't be saved in this file's encoding, {self.encoding}"
            ) from error


def marked_encoding(head: bytes) -> tuple[str | None, bytes]:
    """The encoding that a file's first bytes prove, if any, and its byte-order mark."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, mark
    even, odd = head[:400:2], head[1:400:2]
    if odd.count(0) * 2 > len(odd) and not even.count(0):
        return "utf-16-le", b""
    if even.count(0) * 2 > len(even) and not odd.count(0):
        return "utf-16-be", b""
    return None, b""


def decode(data: bytes, name: str, encoding: str | None = None, *, head: bool = False) -> TextFile:
    """Decode by the byte-order mark, or `encoding`; failing those as UTF-8, then Windows-1252.

    With `head`, the data is only the start of a file and may stop inside a character.
    """
    marked, mark = marked_encoding(data)
    known = marked or encoding
    for candidate in (known,) if known else ("utf-8", "cp1252"):
        try:
            text = _decode(data[len(mark) :], candidate, head)
        except UnicodeError:
            continue
        except LookupError:
            raise FileError(
                f"{candidate!r} is not a text encoding; try utf-8, cp1252 or mac-roman"
            ) from None
        if "\0" not in text:
            end = _LINE_END.search(text)
            clean = _LINE_END.sub("\n", text) if "\r" in text else text
            return TextFile(clean, candidate, mark, end[0] if end else "\n")
    expected = f"text in {known}" if known else "plain text"
    raise FileError(f"{name} is not {expected}; save it as text in UTF-8")


def _decode(data: bytes, encoding: str, head: bool) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        text = codecs.getincrementaldecoder(encoding)(errors).decode(data, final=not head)
        # UTF-8 with a few Windows-1252 letters pasted in would be garbled if read as either alone.
        strays = _STRAY_BYTE.findall(text)
        if len(strays) > len(_DECODED.findall(text)):
            raise
        return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252"), text)


def binary_text(value: bytes) -> str:
    """Some databases export text as bytes. Bytes that aren't text, like a UUID's, become hex."""
    with suppress(UnicodeError):
        if (text := value.decode()).isprintable():
            return text
    return value.hex()


def read_head(path: str | os.PathLike[str], size: int) -> bytes:
    """The first `size` bytes of a file, or all of them if `size` is negative."""
    try:
        with open(path, "rb") as file:
            return file.read(size)
    except OSError as error:
        raise FileError(f"can't read {path}: {error.strerror or error}") from error


def read_bytes(path: str | os.PathLike[str], limit: int | None = None) -> bytes:
    data = read_head(path, -1 if limit is None else limit + 1)
    if limit is not None and len(data) > limit:
        raise FileError(f"{path} is larger than the limit of {limit:,} bytes")
    return data


def read_text(path: str | os.PathLike[str], limit: int | None = None) -> TextFile:
    return decode(read_bytes(path, limit), str(path))
