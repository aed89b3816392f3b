"""The lines of a file, without comments, and which are indented under which."""

import re
from collections.abc import Iterator, Sequence

from attrs import frozen

# Word makes quotes curly, and not always both of a pair.
STRING_PATTERN = r'"(?:[^"\n]|"")*"(?![^\W_])|["“”„][^"“”\n]*["“”]'
_STRING_OR_COMMENT = re.compile(rf"({STRING_PATTERN})|#.*")
SPACE = " \t\n\u200b"


@frozen
class SourceLine:
    """A line that is neither blank nor a comment. `code` is in lower case, its texts emptied."""

    start: int
    end: int
    indent: int
    code: str

    @property
    def first_word(self) -> str:
        word = re.match(r"\w*", self.code)
        return word[0] if word else ""


def split_comment(line: str) -> tuple[str, str]:
    """The part of `line` before its comment, and the comment."""
    if "#" in line:
        for found in _STRING_OR_COMMENT.finditer(line):
            if not found[1]:
                return line[: found.start()], found[0]
    return line, ""


def lines_of(plain_text: str) -> list[SourceLine]:
    lines, offset = [], 0
    for whole in plain_text.split("\n"):
        written = split_comment(whole)[0].rstrip(SPACE)
        if code := written.lstrip(SPACE):
            margin = written[: -len(code)]
            indent = len(margin.replace("\u200b", "").expandtabs())
            masked = _STRING_OR_COMMENT.sub('""', code).lower()
            lines.append(SourceLine(offset + len(margin), offset + len(written), indent, masked))
        offset += len(whole) + 1
    return lines


def paragraphs(lines: Sequence[SourceLine]) -> Iterator[Sequence[SourceLine]]:
    """Each line together with the more deeply indented ones that follow it."""
    first = 0
    for index, line in enumerate(lines):
        if index > first and line.indent <= lines[first].indent:
            yield lines[first:index]
            first = index
    if lines:
        yield lines[first:]
