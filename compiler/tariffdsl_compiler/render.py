"""A diagnostic as text, with the source lines it is about."""

from collections.abc import Callable

from tariffdsl_compiler.diagnostics import Diagnostic, Label
from tariffdsl_compiler.source import Span

# Colours a piece of text by its role: "error", "warning", "frame" or "strong".
Paint = Callable[[str, str], str]

_WIDTH = 160


def printable(text: str) -> str:
    """`text` without the control characters that would steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def render(diagnostic: Diagnostic, paint: Paint = lambda text, role: text) -> str:
    severity, span = diagnostic.severity, diagnostic.span
    marks = [(Label(span, diagnostic.label), "^", str(severity))]
    marks += [(other, "-", "frame") for other in diagnostic.related]
    marks.sort(key=lambda mark: (mark[0].span.file is not span.file, mark[0].span.start))
    width = max(len(str(label.span.line)) for label, _, _ in marks) + 1
    margin = " " * width
    bar = paint(f"{margin} |", "frame")

    def place(arrow: str, at: Span) -> list[str]:
        where = printable(f"{at.file.name}:{at.line}:{at.column}")
        return [f"{margin}{paint(arrow, 'frame')} {where}", bar]

    title = paint(f"{severity}[{diagnostic.code}]", severity)
    out = [title + paint(f": {printable(diagnostic.message)}", "strong"), *place("-->", span)]
    file, shown = span.file, 0
    for label, character, role in marks:
        at = label.span
        if at.file is not file:
            out += [bar, *place(":::", at)]
            file, shown = at.file, 0
        text, indent, length = _excerpt(at)
        if shown and at.line > shown + 1:
            out.append(paint(f"{margin} :", "frame"))
        if at.line != shown:
            out.append(f"{paint(f'{at.line:>{width}} |', 'frame')} {text}".rstrip())
        shown = at.line
        underline = f"{character * length} {printable(label.text)}".rstrip()
        out.append(f"{bar} {' ' * indent}{paint(underline, role)}")
    if diagnostic.help:
        out.append(f"{margin} {paint('=', 'frame')} help: {printable(diagnostic.help)}")
    return "\n".join(out)


def _excerpt(span: Span) -> tuple[str, int, int]:
    """The span's first line as printed, and where and how long the span is in it."""
    line = span.file.line_text(span.line)
    column = span.column - 1
    start = len(line[:column].expandtabs())
    end = len(line[: column + span.end - span.start].rstrip().expandtabs())
    text = printable(line.expandtabs())
    cut = start - _WIDTH // 4 if start > _WIDTH - 20 else 0
    return text[cut : cut + _WIDTH], start - cut, max(1, min(end, cut + _WIDTH) - start)
