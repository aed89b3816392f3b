"""Blocks and tables as rows of cells, the same however they are laid out."""

from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from itertools import product
from typing import TypeVar

from attrs import evolve

from tariffdsl.revising.provisions.model import (
    NOTHING,
    Phrase,
    PriceCell,
    Reader,
    Row,
)
from tariffdsl.revising.provisions.normal_form import (
    WrittenFigure,
)
from tariffdsl.revising.provisions.prices import PRICE, Divisors, price_phrase, total_of
from tariffdsl.revising.provisions.prose import capital, spoken
from tariffdsl_compiler.check import grids
from tariffdsl_compiler.check.grids import keys_of
from tariffdsl_compiler.check.tables import entries_of, key_position
from tariffdsl_compiler.figures import MONTHS, match_key, month_number
from tariffdsl_compiler.syntax import ast

# The keys of rows. A single price is one block.
BLOCK, TOP_BLOCK = "block", "top block"
ALL = Phrase("", (Fraction(0), None))
_BLOCKS = {"first": "First", "next": "Next", "up to": "Up to", "over": "All over"}
_T = TypeVar("_T")
_Selectors = tuple[ast.Selector, ...]


def _cells(
    reader: Reader, columns: ast.Columns | None, values: Sequence[ast.Formula], divisors: Divisors
) -> list[PriceCell]:
    """One price, with its components; or the named values of one row of a table."""
    headings: list[tuple[Hashable, str]] = [(PRICE, "")]
    if columns:
        keys = [match_key(part.text) for part in columns.parts]
        headings = [
            ((key, keys[:at].count(key)), spoken(part.text))
            for at, (key, part) in enumerate(zip(keys, columns.parts, strict=True))
        ]
        headings += [(PRICE, spoken(columns.total.text))] if columns.total else []
    typed = (each.span.text for each in columns.parts) if columns else ()
    initials = {each.lower() for each in typed if each.isupper()}
    cells = [
        PriceCell(key, column, price_phrase(reader, value, divisors), column in initials)
        for (key, column), value in zip(headings, values, strict=True)
    ]
    if columns and columns.are_components and not columns.total:
        cells += total_of(reader, values, cells[0].phrase.unit)
    return cells


def _under(across: Phrase, cells: Sequence[PriceCell]) -> Iterator[PriceCell]:
    """`cells` in one column of a grid."""
    for cell in cells:
        if across.meaning:
            key = across.meaning if len(cells) == 1 else (across.meaning, cell.key)
            cell = PriceCell(key, ", ".join(filter(None, (across.text, cell.column))), cell.phrase)
        yield cell


def _together(choices: Sequence[Phrase]) -> Phrase:
    return Phrase(", ".join(each.text for each in choices), tuple(e.meaning for e in choices))


def block_rows(reader: Reader, statement: ast.Definition, divisors: Divisors) -> Iterator[Row]:
    """A row for each block that has a price. Any keys run across."""
    names = grids.columns_of(statement)
    written = [(each.selectors, each.rows) for each in grids.block_columns(statement)]
    columns = [(_together(chosen), rows) for chosen, rows in _chosen(reader, statement, written)]
    for blocks in zip(*(_priced_blocks(reader, rows) for _, rows in columns), strict=True):
        cells = [
            cell
            for (across, _), (row, _) in zip(columns, blocks, strict=True)
            for cell in _under(across, _cells(reader, names, row.cells, divisors))
        ]
        row, stub = blocks[0]
        if any(other.meaning != stub.meaning for _, other in blocks):
            stub = _by_column([across for across, _ in columns], [each for _, each in blocks])
        is_top = stub.alias is not None and row.kind in ("over", "all")
        yield Row(TOP_BLOCK if is_top else BLOCK, stub, tuple(cells), row.span)


def _by_column(columns: Sequence[Phrase], stubs: Sequence[Phrase]) -> Phrase:
    """The stub of a block whose bounds differ from column to column."""
    pairs = list(zip(columns, stubs, strict=True))
    text = stubs[0].text
    if any(each.text != text for each in stubs):
        text = "; ".join(f"{stub.text} ({column.text})" for column, stub in pairs)
    meaning = frozenset((column.meaning, stub.meaning) for column, stub in pairs)
    aliases = {stub.alias for stub in stubs}
    own = frozenset((column.meaning, stub.alias or stub.meaning) for column, stub in pairs)
    return Phrase(text, meaning, alias=aliases.pop() if len(aliases) == 1 else own)


def _priced_blocks(
    reader: Reader, rows: Sequence[ast.BlockRow]
) -> Iterator[tuple[ast.BlockRow, Phrase]]:
    """A block inside another is known by both."""
    for row, stub in zip(rows, _block_stubs(reader, rows), strict=True):
        if not row.body:
            yield row, stub
        for inner, own in _priced_blocks(reader, grids.block_rows(row)):
            text = ", of which ".join(
                filter(None, (stub.text, own.text[:1].lower() + own.text[1:]))
            )
            alias = stub.alias or stub.meaning, own.alias or own.meaning
            levels = stub.text, *(own.levels or (own.text,))
            meaning = stub.meaning, own.meaning
            yield inner, Phrase(capital(text), meaning, alias=alias, levels=levels)


def _block_stubs(reader: Reader, rows: Sequence[ast.BlockRow]) -> Iterator[Phrase]:
    """A block is the same if its bounds are, or if its own words are and only those above moved."""
    start: Hashable = Fraction(0)
    for number, row in enumerate(rows, 1):
        end: Hashable = None
        if row.size and row.kind != "over":
            figure = reader.names.figure(row.size, named=True)
            end = row.kind == "next" and start, reader.names.meaning(row.size)
            match figure, start if row.kind == "next" else Fraction(0):
                case WrittenFigure(), Fraction():
                    end = figure.unit.dimension, figure.amount
                case WrittenFigure(), (dimension, Fraction() as below) if (
                    dimension == figure.unit.dimension
                ):
                    end = dimension, below + figure.amount
        if row.size is None:
            text = "All additional" if len(rows) > 1 else ""
        else:
            figure = reader.names.figure(row.size, named=True)
            size = reader.prose.formula(row.size)
            if figure and isinstance(row.size, ast.Name):
                size = reader.prose.figure(figure)
            text = f"{_BLOCKS[row.kind]} {size}"
        place = number if row.size else "last"
        alias = (place, text, reader.names.meaning(row.size)) if len(rows) > 1 else None
        yield Phrase(text, (start, end), alias=alias, written=f"{text} (block {number})")
        start = end


def table_rows(reader: Reader, statement: ast.Definition, divisors: Divisors) -> list[Row]:
    """A row for each key. The last of several keys runs across, unless named columns do."""
    columns = grids.columns_of(statement)
    by_column = [entries_of(statement, at)[0] for at in range(len(grids.names_of(columns)))]
    entries = [
        (cells[0][0], [cell for _, cell in cells])
        for cells in zip(*by_column or [entries_of(statement)[0]], strict=True)
    ]
    rows: dict[Hashable, Row] = {}
    for chosen, values in _chosen(reader, statement, entries):
        is_grid = len(chosen) > 1 and not columns
        down, across = (chosen[:-1], chosen[-1]) if is_grid else (chosen, NOTHING)
        stub = _together(down) if down else ALL
        key = tuple(each.shape for each in down) if down else BLOCK
        row = rows.setdefault(stub.meaning, Row(key, stub, (), values[0].span))
        added = _under(across, _cells(reader, columns, values, divisors))
        rows[stub.meaning] = evolve(row, cells=(*row.cells, *added))
    return list(rows.values())


def _chosen(
    reader: Reader, statement: ast.Definition, entries: list[tuple[_Selectors, _T]]
) -> Iterator[tuple[tuple[Phrase, ...], _T]]:
    """Each entry, once for each value of the keys that it stands for, on the reader's schedule."""
    keys = list(keys_of(statement))
    own = key_position(statement, "schedule") if reader.schedule else None
    if own is not None:
        listed = [
            e for e in entries if reader.schedule in {match_key(k.text) for k in e[0][own].keys}
        ]
        entries = listed or [each for each in entries if each[0][own].kind == "otherwise"]
        entries = [(selectors[:own] + selectors[own + 1 :], cell) for selectors, cell in entries]
        del keys[own]
    for selectors, entry in entries:
        each_key = (_choices(reader, *pair) for pair in zip(keys, selectors, strict=True))
        yield from ((chosen, entry) for chosen in product(*each_key))


def bands_of(statement: ast.Definition) -> list[ast.Formula]:
    """The edges of the bands that rows or columns are for."""
    rows = (row for row in statement.body if isinstance(row, ast.TableRow))
    return [each.edge for row in rows for each in row.selectors if each.edge]


def order_of_bands(reader: Reader, statement: ast.Definition) -> Hashable:
    """Bands of figures can stand in only one order, but the order of others tells."""
    varying = (edge for edge in bands_of(statement) if not reader.names.figure(edge))
    return tuple(dict.fromkeys(map(reader.names.meaning, varying)))


def stated_units(reader: Reader, statement: ast.Definition) -> Hashable:
    """The unit that a heading gives each of its columns."""
    columns = grids.columns_of(statement)
    pairs = zip(columns.parts, columns.units, strict=False) if columns else ()
    return frozenset((name.text, reader.names.meaning(unit)) for name, unit in pairs if unit)


def _choices(reader: Reader, key: ast.Formula, selector: ast.Selector) -> list[Phrase]:
    """What one selector stands for. `shape` is what a revision of its row would keep."""
    if selector.edge:
        text = f"{capital(selector.kind)} {reader.prose.formula(selector.edge)}"
        return [Phrase(text, reader.names.meaning(selector), shape=("band", selector.kind))]
    if not selector.keys:
        return [Phrase("All others", ("otherwise",), shape=("otherwise",))]
    name = key.name.text if isinstance(key, ast.Name) else ""
    value = reader.names.values.get(name)
    is_number = value.type.kind == "number" if value else name == "billing_month"
    found = []
    for word in selector.keys:
        month = month_number(word.text) if is_number else None
        meaning = "key", str(month) if month else match_key(word.text)
        text = MONTHS[month - 1] if month else capital(spoken(word.text))
        found.append(
            Phrase(f"Schedule {word.text}" if name == "schedule" else text, meaning, shape=meaning)
        )
    return found
