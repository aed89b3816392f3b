"""Charges and tables as rows of prices, the same however they are laid out."""

from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from itertools import product

from attrs import evolve

from tariffdsl.revising.provisions.model import (
    NOTHING,
    Amount,
    Phrase,
    PriceCell,
    Provision,
    Reader,
    Row,
    plain_text,
    qualified,
)
from tariffdsl.revising.provisions.normal_form import (
    WrittenFigure,
    figure_meaning,
    figure_of,
    name_of,
    with_rounding_as_option,
)
from tariffdsl.revising.provisions.prose import all_of, capital, sentence, spoken
from tariffdsl_compiler.check.tables import entries_of, key_position, keys_of
from tariffdsl_compiler.figures import MONTHS, match_key, month_number
from tariffdsl_compiler.syntax import ast

# The key of the cell that is a row's whole price.
PRICE = "price"
# The keys of rows. A single price is one block.
BLOCK, TOP_BLOCK = "block", "top block"
_SUBTOTALS = {
    "fee": "all charges, before fees and taxes",
    "tax": "all charges and fees, before taxes",
}
_BLOCKS = {"first": "First", "next": "Next", "up to": "Up to", "over": "All over"}
_ALL = Phrase("", (Fraction(0), None))
Divisors = Sequence[ast.Divisor]


def charge(reader: Reader, written: ast.Definition) -> Provision:
    statement = _with_basis(reader, with_rounding_as_option(written))
    basis, formula = statement.basis, statement.formula
    quantity, divisors = (basis.quantity, basis.divisors) if basis else (None, ())
    other = _charge_named(reader, formula) if statement.kind == "minimum" else None
    if formula:
        price = price_phrase(reader, other or formula, divisors)
        rows = [Row(BLOCK, _ALL, (PriceCell(PRICE, "", price),), statement.span)]
    elif keys_of(statement):
        rows = table_rows(reader, statement, divisors)
    else:
        rows = list(_blocks(reader, statement, divisors))
    same_as = formula if other else None
    opening = reader.prose.formula(same_as) if same_as else _applies_to(reader, statement, quantity)
    options = statement.options
    if reader.schedule and key_position(statement, "schedule") == 0 == len(keys_of(statement)) - 1:
        options = tuple(each for each in options if each.kind != "by")
    on_bills = [each for each in reader.revision.charges if each.span == written.span]
    wording = Phrase(
        sentence(opening, _priced_by(reader, statement), *reader.prose.options(options)),
        (
            statement.kind,
            reader.names.meaning((quantity, same_as)),
            frozenset(map(reader.names.meaning, options)),
            # Brackets keep a price and its quantity from being split between revisions.
            isinstance(formula, ast.Brackets),
            [each.splits_quantity for each in on_bills] == [True],
            order_of_bands(reader, statement),
        ),
        written=written.span.text,
    )
    unlabelled = capital(spoken(name_of(written) or written.kind))
    label = (
        written.label.text if written.label else next((each.label for each in on_bills), unlabelled)
    )
    is_plain_minimum = statement.kind == "minimum" and not written.label
    return Provision(
        "minimum" if statement.kind == "minimum" else "charge",
        statement.span,
        statement.name.text if statement.name else None,
        evolve(plain_text(label), text="Minimum charge") if is_plain_minimum else plain_text(label),
        wording,
        rows=tuple(rows),
    )


def _with_basis(reader: Reader, statement: ast.Definition) -> ast.Definition:
    """Reads `charge: PRICE of QUANTITY` as `charge of QUANTITY: PRICE`."""
    names = reader.names
    if not (statement.formula and (factors := names.annotations.factors.get(statement.span))):
        return statement
    price, quantity = factors
    formula, figure = names.with_per(statement.formula), names.figure(price, named=True)
    is_product = isinstance(formula, ast.Operation) and formula.operator == "*"
    if is_product and not (figure and figure.is_price):  # it reads better as one formula
        return statement
    return evolve(statement, formula=price, basis=ast.Basis((), quantity, span=quantity.span))


def _charge_named(reader: Reader, formula: ast.Formula | None) -> ast.Formula | None:
    """The price of the fixed charge that a minimum names, which filed sheets print again."""
    found = (
        reader.names.definitions.get(formula.name.text) if isinstance(formula, ast.Name) else None
    )
    if not found or found.kind != "charge" or found.basis or not found.formula:
        return None
    if any(each.kind != "part of" for each in found.options):
        return None
    return found.formula if reader.names.figure(found.formula, named=True) else None


def _priced_by(reader: Reader, statement: ast.Definition) -> str:
    """Bands look like blocks, so the sheet says that one price holds for the whole quantity."""
    keys = [reader.prose.formula(key) for key in keys_of(statement)]
    if any(each.edge for selectors, _ in entries_of(statement)[0] for each in selectors):
        return f"all at the one price that {all_of(keys)} selects"
    if not keys or (len(keys) == 1 and key_position(statement, "schedule") == 0):
        return ""
    return f"by {all_of(keys)}"


def _applies_to(reader: Reader, statement: ast.Definition, quantity: ast.Formula | None) -> str:
    while isinstance(quantity, ast.Brackets):
        quantity = quantity.inner
    name = quantity.name.text if isinstance(quantity, ast.Name) and not quantity.period else None
    if quantity is None or name == "usage":
        return ""
    is_subtotal = name == "subtotal" and name not in reader.names.definitions
    words = _SUBTOTALS.get(statement.kind) if is_subtotal else None
    return f"applied to {words or reader.prose.formula(quantity)}"


def price_phrase(reader: Reader, node: ast.Formula, divisors: Divisors) -> Phrase:
    """Under `per therm`, a bare $0.65 is $0.65 per therm. A credit is printed in brackets."""
    names, prose = reader.names, reader.prose
    figure = _priced(reader, node)
    if figure is None:
        phrase = qualified(reader.formula(node), names.meaning(tuple(divisors)))
        named = names.definitions.get(node.name.text) if isinstance(node, ast.Name) else None
        if named and named.kind in ("missing", "table"):
            text = "Not stated" if named.kind == "missing" else f"See {phrase.text}"
            phrase = evolve(phrase, text=text)
        match node:
            case ast.Operation("-", (ast.Name(name, None),)):
                phrase = evolve(phrase, text=f"A credit equal to “{prose.name(name.text)}”")
        return evolve(
            phrase, text=capital(phrase.text), unit=" ".join(map(prose.divisor, divisors))
        )
    priced = names.annotations.prices.get(node.span)
    units = list(map(prose.divisor, priced.divisors if priced else ()))
    core = names.with_per(node)
    while isinstance(core, ast.Per | ast.Brackets | ast.Credit | ast.Operation):
        if isinstance(core, ast.Per):
            units.insert(0, prose.divisor(core.divisor))
        core = names.with_per(next(e for e in ast.children(core) if isinstance(e, ast.Formula)))
    if isinstance(core, ast.Name) and (constant := names.figure(core, named=True)):
        literals = ast.walk(names.definitions[core.name.text])
        places = max((each.places for each in literals if isinstance(each, ast.Literal)), default=0)
        digits, *rest = prose.figure(constant, places).split(" per ", 1)
        units[:0] = [f"per {each}" for each in rest]
    else:
        digits = prose.formula(core)
    return _figure_phrase(figure, reader.amount(figure), digits, " ".join(units), node.span.text)


def _priced(reader: Reader, node: ast.Formula) -> WrittenFigure | None:
    """A figure, with what its charge's heading says that it is per."""
    figure = reader.names.figure(node, named=True)
    priced = reader.names.annotations.prices.get(node.span)
    return figure_of(priced.value, figure.is_percent) if figure and priced else figure


def _figure_phrase(
    figure: WrittenFigure, amount: Amount, digits: str, unit: str, written: str
) -> Phrase:
    digits = digits.removeprefix("-")
    negative = f"({digits})" if figure.is_price else f"-{digits}"
    text = negative if figure.value < 0 else digits
    meaning, shape = figure_meaning(figure), figure_meaning(figure, blank=True)
    return Phrase(text, meaning, unit, shape, (amount,), written=written)


def _blocks(reader: Reader, statement: ast.Definition, divisors: Divisors) -> Iterator[Row]:
    columns = next((row for row in statement.body if isinstance(row, ast.Columns)), None)
    headings: list[tuple[Hashable, str]] = [(PRICE, "")]
    if columns:
        keys = [match_key(part.text) for part in columns.parts]
        headings = [
            ((key, keys[:at].count(key)), spoken(part.text))
            for at, (key, part) in enumerate(zip(keys, columns.parts, strict=True))
        ]
        headings += [(PRICE, spoken(columns.total.text))] if columns.total else []
    rows = [row for row in statement.body if isinstance(row, ast.BlockRow)]
    for row, stub in zip(rows, _block_stubs(reader, rows), strict=True):
        cells = [
            PriceCell(key, column, price_phrase(reader, cell, divisors))
            for (key, column), cell in zip(headings, row.cells, strict=True)
        ]
        if columns and not columns.total:
            cells += _total(reader, row.cells, cells[0].phrase.unit)
        is_top = len(rows) > 1 and row.kind in ("over", "all")
        yield Row(TOP_BLOCK if is_top else BLOCK, stub, tuple(cells), row.span)


def _total(reader: Reader, parts: Sequence[ast.Formula], unit: str) -> list[PriceCell]:
    """The sum of components that have no column for it, where they are all plain amounts."""
    bare = [reader.names.figure(part, named=True) for part in parts]
    amounts = [each for each in bare if each and each.unit.is_money]
    if len(amounts) < len(parts):
        return []
    literals = (each for part in parts for each in ast.walk(part) if isinstance(each, ast.Literal))
    digits = reader.prose.figure(
        _added(amounts), max((each.places for each in literals), default=0)
    )
    prices = [each for part in parts if (each := _priced(reader, part))]
    total = _added(prices)
    return [
        PriceCell(
            PRICE, "total", _figure_phrase(total, reader.amount(total, *prices), digits, unit, "")
        )
    ]


def _added(figures: Sequence[WrittenFigure]) -> WrittenFigure:
    return WrittenFigure(sum((each.value for each in figures), Fraction(0)), figures[0].unit)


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
    """A row for each key. The last of several keys runs across, as in a grid."""
    keys = list(keys_of(statement))
    entries = entries_of(statement)[0]
    own = key_position(statement, "schedule") if reader.schedule else None
    if own is not None:
        listed = [
            e for e in entries if reader.schedule in {match_key(k.text) for k in e[0][own].keys}
        ]
        entries = listed or [each for each in entries if each[0][own].kind == "otherwise"]
        entries = [(selectors[:own] + selectors[own + 1 :], cell) for selectors, cell in entries]
        del keys[own]
    rows: dict[Hashable, Row] = {}
    for selectors, cell in entries:
        price = price_phrase(reader, cell, divisors)
        each_key = (_choices(reader, *pair) for pair in zip(keys, selectors, strict=True))
        for chosen in product(*each_key):
            down = chosen[:-1] or chosen
            across = chosen[-1] if len(chosen) > 1 else NOTHING
            stub = Phrase(", ".join(each.text for each in down), tuple(e.meaning for e in down))
            key = tuple(each.shape for each in down) if down else BLOCK
            row = rows.setdefault(stub.meaning, Row(key, stub if down else _ALL, (), cell.span))
            added = PriceCell(across.meaning or PRICE, across.text, price)
            rows[stub.meaning] = evolve(row, cells=(*row.cells, added))
    return list(rows.values())


def order_of_bands(reader: Reader, statement: ast.Definition) -> Hashable:
    """Bands of figures can stand in only one order, but the order of others tells."""
    edges = (each.edge for selectors, _ in entries_of(statement)[0] for each in selectors)
    varying = (edge for edge in edges if edge and not reader.names.figure(edge))
    return tuple(dict.fromkeys(map(reader.names.meaning, varying)))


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
