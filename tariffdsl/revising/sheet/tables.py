"""Sets the rows of compared provisions as tables that fit across a page."""

from collections.abc import Hashable, Iterator, Sequence
from math import ceil

from attrs import define, frozen

from tariffdsl.documents.model import Row, Run, Table
from tariffdsl.revising.diff.pairing import CellEdit, Edit, ProvisionEdit, RowEdit
from tariffdsl.revising.provisions.prices import PRICE
from tariffdsl.revising.provisions.prose import capital
from tariffdsl.revising.sheet import redline
from tariffdsl.revising.sheet.redline import Margin, Runs, joined, plain, words
from tariffdsl_compiler.syntax.kinds import describe

# The most columns of prices that fit across a page, and the characters that they share.
_COLUMNS, _CHARACTERS = 6, 66
# A table of more rows than this has lines between them.
_LONG = 12

Columns = dict[Hashable, Runs]


@frozen
class Line:
    """One with no `cells` is a label for those below it."""

    stub: Runs
    edits: Sequence[Edit]
    cells: dict[Hashable, Runs] | None = None
    unit: Runs = ()
    indent: int = 0


@define
class PriceTable:
    """`columns` are the headings by key."""

    columns: Columns
    is_text: bool
    lines: list[Line]

    def takes(self, other: "PriceTable") -> bool:
        """Adds its lines if they fit. Single prices go under the totals of components."""
        if list(self.columns) == [PRICE] and PRICE in other.columns and len(other.columns) > 1:
            self.columns = other.columns
        is_single = list(other.columns) == [PRICE] and PRICE in self.columns
        if not (self.columns == other.columns or is_single):
            return False
        self.lines += other.lines
        return True

    def set(self, margin: Margin) -> Table:
        has_units = any(line.unit for line in self.lines)

        def row(line: Line) -> Row:
            cells = [line.stub]
            if line.cells is not None:
                cells += (line.cells.get(key, ()) for key in self.columns)
                cells += [line.unit] if has_units else []
            return Row(cells, margin(*line.edits), line.indent)

        headings = [(), *self.columns.values(), *([()] if has_units else [])]
        return Table(
            "<" + ("<" if self.is_text else ">") * len(self.columns) + ("<" if has_units else ""),
            map(row, self.lines),
            headings if any(headings) else (),
            ruled=len(self.lines) > _LONG or len(self.columns) > 4,
        )


def own_edits(pair: ProvisionEdit) -> tuple[Edit, ...]:
    return pair.label, pair.wording, pair.message, pair.citation, pair.place


def all_edits(pair: ProvisionEdit) -> Iterator[Edit]:
    """Its own, and those of its rows."""
    yield from own_edits(pair)
    for row in pair.rows:
        yield row.stub
        yield from (cell.edit for cell in row.cells)


def tables_of(pair: ProvisionEdit) -> Iterator[PriceTable]:
    """A grid that is too wide is cut into several, one under another, each with its stubs."""
    is_text = describe(pair.latest.kind).declares == "calendar"
    for at, columns in enumerate(_columns(pair)):
        yield PriceTable(columns, is_text, list(_lines(pair, columns, is_first=at == 0)))


def _columns(pair: ProvisionEdit) -> Iterator[Columns]:
    cells = [cell for row in pair.rows for cell in row.cells]
    found = {cell.key: cell.column.upper() if cell.is_initials else cell.column for cell in cells}
    keys = sorted(found, key=lambda key: key == PRICE)
    texts = (text for e in cells for text in (e.column, e.edit.old.text, e.edit.new.text))
    longest = max((len(word) for text in texts for word in text.split()), default=0)
    most = min(_COLUMNS, max(_CHARACTERS // (longest + 2), 1))
    each = ceil(len(keys) / ceil(len(keys) / most))
    for at in range(0, len(keys), each):
        yield {key: _heading(key, found[key], cells) for key in keys[at : at + each]}


def _heading(key: Hashable, text: str, cells: Sequence[CellEdit]) -> Runs:
    """Underlined if the whole column is new, and struck if it is gone."""
    edits = [cell.edit for cell in cells if cell.key == key]
    old = capital(text) if any(each.old.text for each in edits) else ""
    new = capital(text) if any(each.new.text for each in edits) else ""
    return redline.changed_words(old, new)


def _lines(pair: ProvisionEdit, columns: Columns, is_first: bool) -> Iterator[Line]:
    note = joined(words(pair.citation), words(pair.wording), words(pair.message), joint=". ")
    label = joined(words(pair.label), redline.small(note), joint="\n")
    only = pair.rows[0]
    if len(pair.rows) == 1 and not (only.stub.old.text or only.stub.new.text):
        cells, unit, edits = _cells(only, columns)
        yield Line(label, [*own_edits(pair), *edits], cells, unit)
        return
    if is_first:
        yield Line(label, own_edits(pair) if pair.old and pair.new else [])
    above: list[Runs] = []
    for row in pair.rows:
        cells, unit, edits = _cells(row, columns)
        if not edits:
            continue
        *outer, stub = _levels(row)
        for depth, each in enumerate(outer, 1):
            if outer[:depth] != above[:depth]:
                is_marked = any(run.mark for run in each)
                yield Line(each, [row.stub] if is_marked else [], indent=depth)
        above = outer
        yield Line(stub or plain("All"), [row.stub, *edits], cells, unit, len(outer) + 1)


def _levels(row: RowEdit) -> list[Runs]:
    """The blocks that a row is inside, and then its own words."""
    old, new = row.stub.old.levels, row.stub.new.levels
    if row.old is None:
        old = ("",) * len(new)
    if row.new is None:
        new = ("",) * len(old)
    if not new or len(old) != len(new):
        return [words(row.stub)]
    return [redline.changed_words(was, now) for was, now in zip(old, new, strict=True)]


def _cells(row: RowEdit, columns: Columns) -> tuple[dict[Hashable, Runs], Runs, list[Edit]]:
    """The row's unit is printed once after its cells, if they all have the same."""
    found = {cell.key: cell.edit for cell in row.cells if cell.key in columns}
    edits = list(found.values())
    units = {phrase.unit for each in edits for phrase in (each.old, each.new) if phrase.text}
    if len(units) > 1:
        return {key: _with_units(each) for key, each in found.items()}, (), edits
    unit = tuple(
        Run(each, "ins" if row.old is None else "del" if row.new is None else "")
        for each in units
        if each
    )
    return {key: redline.whole(each) for key, each in found.items()}, unit, edits


def _with_units(edit: Edit) -> Runs:
    if redline.symbol_of(edit):
        return redline.replaced(str(edit.old), str(edit.new))
    return plain(str(edit.new))
