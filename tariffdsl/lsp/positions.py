"""Converts between the compiler's offsets and the protocol's positions."""

from attrs import frozen
from lsprotocol import types

from tariffdsl_compiler.source import SourceFile, Span

_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


@frozen
class Positions:
    """Columns count the code units of the `encoding` agreed with the client."""

    encoding: str = "utf-16"

    def width(self, text: str) -> int:
        codec, size = _CODECS[self.encoding]
        return len(text.encode(codec, "surrogatepass")) // size

    def position(self, file: SourceFile, offset: int) -> types.Position:
        line, column = file.position(offset)
        return types.Position(line - 1, self.width(file.text[offset - column + 1 : offset]))

    def range(self, span: Span) -> types.Range:
        return types.Range(self.position(span.file, span.start), self.position(span.file, span.end))

    def offset(self, file: SourceFile, position: types.Position) -> int:
        if position.line >= len(file.line_starts):
            return len(file.text)
        offset, remaining = file.line_starts[position.line], position.character
        for character in file.line_text(position.line + 1):
            remaining -= self.width(character)
            if remaining < 0:
                break
            offset += 1
        return offset
