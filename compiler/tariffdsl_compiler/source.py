"""Source files, and places in them."""

import re
from bisect import bisect_right

from attrs import Factory, field, frozen

# One character for one, so that offsets into `plain` are offsets into `text`.
_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\r\f\v\x1a", " ")
    | dict.fromkeys("\u00ad\u200c\u200d\u200e\u200f\u2060\ufeff", "\u200b")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | {"×": "*", "÷": "/"}
)


def plain(text: str) -> str:
    """`text` with a word processor's spaces, dashes and signs made ordinary."""
    return (
        text if text.isascii() and "\r" not in text and "\f" not in text else text.translate(_PLAIN)
    )


@frozen(eq=False, repr=False)
class SourceFile:
    name: str
    text: str
    line_starts: list[int] = field(
        init=False,
        default=Factory(
            lambda self: [0, *(end.end() for end in re.finditer("\n", self.text))], takes_self=True
        ),
    )

    def position(self, offset: int) -> tuple[int, int]:
        """The line and column of `offset`, both from 1."""
        line = bisect_right(self.line_starts, offset)
        return line, offset - self.line_starts[line - 1] + 1

    def line_text(self, line: int) -> str:
        start = self.line_starts[line - 1]
        end = self.text.find("\n", start)
        return self.text[start : None if end < 0 else end].rstrip("\r")

    def __repr__(self) -> str:
        return f"SourceFile({self.name!r})"


@frozen
class Span:
    file: SourceFile
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.file.position(self.start)[0]

    @property
    def column(self) -> int:
        return self.file.position(self.start)[1]

    @property
    def text(self) -> str:
        """What is written here, on one line."""
        text = plain(self.file.text[self.start : self.end])
        if "#" in text:
            text = " ".join(_COMMENT.sub(r"\1", line) for line in text.split("\n"))
        return " ".join(text.split())

    def through(self, last: "Span") -> "Span":
        return Span(self.file, self.start, last.end)


_COMMENT = re.compile(r'(["“”][^"“”]*["“”])|#.*')
