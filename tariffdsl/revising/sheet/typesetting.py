"""Arranges compared provisions into the sections, paragraphs and tables of a printed sheet."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from typing import get_args

from attrs import define, frozen

from tariffdsl.revising.diff.pairing import SYMBOLS, Edit, ProvisionEdit, RowEdit
from tariffdsl.revising.provisions.model import Provision
from tariffdsl.revising.provisions.prices import PRICE
from tariffdsl_compiler.syntax.kinds import Heading, describe

_OWN_PROVISIONS, _ADJUSTMENTS = "Provisions", "Rate adjustments"
# The most columns that fit across a page.
_COLUMNS = 6
_PIECES = re.compile(r"\s+|[^\s,.:;]+(?:[,.:][0-9][^\s,.:;]*)*|.")


@frozen
class Run:
    """`mark` is del for struck text, ins for underlined, and otherwise empty."""

    mark: str
    text: str


Runs = Sequence[Run]


@frozen
class Paragraph:
    lead: Runs
    text: Runs
    symbols: Sequence[str]


@frozen
class TableLine:
    stub: Runs
    note: Runs
    cells: Sequence[Runs]
    unit: Runs
    symbols: Sequence[str]
    # Whether it is one of several under a label.
    is_inner: bool = False


@define
class SheetTable:
    """`columns` are the headings by key."""

    columns: dict[Hashable, str]
    lines: list[TableLine]
    is_text: bool = False

    @property
    def headings(self) -> list[str]:
        return list(self.columns.values())


@frozen
class SheetSection:
    title: str
    blocks: Sequence[Paragraph | SheetTable]


def sections(pairs: Iterable[ProvisionEdit]) -> Iterator[SheetSection]:
    grouped: dict[tuple[str, str], list[ProvisionEdit]] = {}
    for pair in pairs:
        grouped.setdefault(_section_of(pair.latest), []).append(pair)
    for place, title in sorted(grouped, key=lambda each: get_args(Heading).index(each[0])):
        yield SheetSection(title, _blocks(grouped[place, title]))


def _section_of(provision: Provision) -> tuple[str, str]:
    if provision.within.text:
        return _OWN_PROVISIONS, provision.within.text
    if provision.kind == "charge" and provision.origin:
        return _ADJUSTMENTS, _ADJUSTMENTS
    home = describe(provision.kind).heading
    return home, home


def words(edit: Edit) -> list[Run]:
    """Strikes and underlines only the words that differ, unless most do."""
    if not edit.symbol:
        return _whole(edit)
    old, new = (_PIECES.findall(each.text) for each in (edit.old, edit.new))
    matcher = SequenceMatcher(str.isspace, old, new, autojunk=False)
    runs: list[Run] = []
    struck = added = ""
    for action, *ends in matcher.get_opcodes():
        was, now = "".join(old[ends[0] : ends[1]]), "".join(new[ends[2] : ends[3]])
        if action != "equal" or (now.isspace() and (struck or added)):
            struck, added = struck + was, added + now
        else:
            runs += [*_replaced(struck, added), Run("", now)]
            struck = added = ""
    kept = sum(len(run.text) for run in runs if not run.mark)
    if kept * 3 < min(len(edit.old.text), len(edit.new.text)):
        return _whole(edit)
    return [*runs, *_replaced(struck, added)]


def _whole(edit: Edit) -> list[Run]:
    if edit.symbol:
        return _replaced(edit.old.text, edit.new.text)
    return [Run("", edit.new.text)] if edit.new.text else []


def _replaced(old: str, new: str) -> list[Run]:
    return [Run(mark, text) for mark, text in (("del", old), ("ins", new)) if text]


def _joined(*parts: Runs, joint: str = " ") -> list[Run]:
    found = [part for part in parts if part]
    return [run for at, part in enumerate(found) for run in [Run("", joint)][:at] + list(part)]


def symbols(*edits: Edit) -> list[str]:
    return [symbol for symbol in SYMBOLS if any(each.symbol == symbol for each in edits)]


def _blocks(pairs: Sequence[ProvisionEdit]) -> list[Paragraph | SheetTable]:
    blocks: list[Paragraph | SheetTable] = []
    for pair in pairs:
        if not pair.rows:
            text = _joined(words(pair.wording), words(pair.message))
            cited = words(pair.citation)
            lead = _joined(words(pair.label), cited and [Run("", "("), *cited, Run("", ")")])
            blocks.append(Paragraph(lead, text, symbols(*_own_edits(pair))))
            continue
        for at, columns in enumerate(_columns(pair)):
            last = blocks[-1] if blocks else None
            is_text = describe(pair.latest.kind).declares == "calendar"
            if not (isinstance(last, SheetTable) and _shares(last, columns)):
                blocks.append(last := SheetTable(columns, [], is_text))
            last.lines += _lines(pair, last.columns, is_first=at == 0)
    return blocks


def _own_edits(pair: ProvisionEdit) -> tuple[Edit, ...]:
    return pair.label, pair.wording, pair.message, pair.citation, pair.place


def _columns(pair: ProvisionEdit) -> Iterator[dict[Hashable, str]]:
    found = {cell.key: cell.column for row in pair.rows for cell in row.cells}
    keys = sorted(found, key=lambda key: key == PRICE)
    for at in range(0, len(keys), _COLUMNS):
        yield {key: found[key] for key in keys[at : at + _COLUMNS]}


def _shares(table: SheetTable, columns: dict[Hashable, str]) -> bool:
    """Single prices go under the totals of a table of components; the table is widened to suit."""
    if list(table.columns) == [PRICE] and PRICE in columns and len(columns) > 1:
        blank: list[Runs] = [[]] * (len(columns) - 1)
        table.lines[:] = [
            TableLine(
                e.stub, e.note, [*blank, *e.cells] if e.cells else [], e.unit, e.symbols, e.is_inner
            )
            for e in table.lines
        ]
        table.columns = columns
    return table.columns == columns or (list(columns) == [PRICE] and PRICE in table.columns)


def _lines(pair: ProvisionEdit, columns: Iterable[Hashable], is_first: bool) -> Iterator[TableLine]:
    label = words(pair.label)
    note = _joined(words(pair.citation), words(pair.wording), words(pair.message), joint=". ")
    own, only = _own_edits(pair), pair.rows[0]
    if len(pair.rows) == 1 and not (only.stub.old.text or only.stub.new.text):
        cells, unit, edits = _cells(only, columns)
        yield TableLine(label, note, cells, unit, symbols(*own, *edits))
        return
    if is_first:
        yield TableLine(label, note, [], [], symbols(*own) if pair.old and pair.new else [])
    for row in pair.rows:
        cells, unit, edits = _cells(row, columns)
        if edits:
            stub = words(row.stub) or [Run("", "All")]
            yield TableLine(stub, [], cells, unit, symbols(row.stub, *edits), is_inner=True)


def _cells(row: RowEdit, columns: Iterable[Hashable]) -> tuple[list[Runs], Runs, list[Edit]]:
    """The row's unit is printed once after its cells, if they all have the same."""
    by_key = {cell.key: cell.edit for cell in row.cells}
    edits = [by_key.get(key) for key in columns]
    found = [each for each in edits if each]
    shown = (p for e in found for p in ((e.old, e.new) if e.symbol else (e.new,)) if p.text)
    units = {phrase.unit for phrase in shown}
    if len(units) > 1:
        return [_with_units(each) if each else [] for each in edits], [], found
    mark = "ins" if row.old is None else "del" if row.new is None else ""
    unit = [Run(mark, each) for each in units if each]
    return [_whole(each) if each else [] for each in edits], unit, found


def _with_units(edit: Edit) -> list[Run]:
    return _replaced(str(edit.old), str(edit.new)) if edit.symbol else [Run("", str(edit.new))]
