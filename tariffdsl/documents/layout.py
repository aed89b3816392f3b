"""The sizes, in points, and the colours that HTML, Word and PDF share."""

from collections.abc import Callable

from tariffdsl.documents.model import Page, Run, Table, Text, runs_of

TITLE_SIZE, TEXT_SIZE, TABLE_SIZE, SMALL_SIZE = 12, 10, 9.5, 8
COLOURS = {"del": "A4161A", "ins": "0B3D91"}
FAINT = "BBBBBB"
# The strip at the right that holds margin symbols, and the gap that begins it.
SYMBOLS_WIDTH, SYMBOLS_GAP = 50, 10
INDENT = 14
# On each side of a cell.
PADDING = 4
# A table of no more rows than this is kept on one page.
SHORT_TABLE = 8
# So that the figures of one table stand under those of the last.
_LEAST_COLUMN = 62


def gap_in(align: str) -> str:
    """In a column of figures, the new one goes under the old."""
    return "\n" if align == ">" else " "


def column_widths(table: Table, width: float, measure: Callable[[Run], float]) -> list[float]:
    """Keeps words whole, then wraps as few columns as it can. The first takes what is left."""
    least, most = [0.0] * len(table.align), [0.0] * len(table.align)
    rows = [(row.cells, row.indent, False) for row in table.rows if not table.is_label(row)]
    for cells, indent, bold in [*rows, (table.header, 0, True), (table.total, 0, True)]:
        for at, cell in enumerate(cells):
            word, line = _extents(cell, table.align[at], bold, measure)
            if line:
                around = 2 * PADDING + 1 + (indent * INDENT if at == 0 else 0)
                least[at] = max(least[at], word + around)
                most[at] = max(most[at], line + around, _LEAST_COLUMN)
    least = [max(each, 2 * PADDING + 1) for each in least]
    most = list(map(max, least, most))
    if sum(least) > width:
        return [each * width / sum(least) for each in least]
    widths = least
    neediest_last = sorted(range(len(least)), key=lambda at: most[at] - least[at])
    for done, at in enumerate(neediest_last):
        share = (width - sum(widths)) / (len(widths) - done)
        widths[at] = min(most[at], widths[at] + share)
    widths[0] += width - sum(widths)
    return widths


def arial_widths(table: Table, page: Page) -> list[float]:
    """For Word and HTML, where the reader's program sets the text."""
    return column_widths(table, page.width - SYMBOLS_WIDTH - INDENT + PADDING, _in_arial)


def _in_arial(run: Run) -> float:
    """A little more than its width in Arial, whose digits are 0.556 of its size."""
    ems = sum(
        0.34 if each in " .,:;()-fijlrtI" else 0.9 if each.isupper() or each in "mw%" else 0.57
        for each in run.text
    )
    return ems * (SMALL_SIZE if run.small else TABLE_SIZE) * (1.1 if run.bold else 1)


def _extents(
    text: Text, align: str, bold: bool, measure: Callable[[Run], float]
) -> tuple[float, float]:
    """The widths of its longest word and its longest line."""
    words, lines = [0.0], [0.0]
    for run in runs_of(text, gap_in(align)):
        for at, line in enumerate(run.text.split("\n")):
            if at:
                lines.append(0)
            style = {"bold": bold or run.bold, "small": run.small}
            lines[-1] += measure(Run(line, "", **style))
            words += (measure(Run(word, "", **style)) for word in line.split())
    return max(words), max(lines)
