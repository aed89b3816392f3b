"""One price, or the sum of several, as it is printed and compared."""

from collections.abc import Sequence
from fractions import Fraction

from attrs import evolve

from tariffdsl.revising.provisions.model import (
    Amount,
    Phrase,
    PriceCell,
    Reader,
    qualified,
)
from tariffdsl.revising.provisions.normal_form import (
    WrittenFigure,
    figure_meaning,
    figure_of,
)
from tariffdsl.revising.provisions.prose import capital
from tariffdsl_compiler.syntax import ast

# The key of the cell that is a row's whole price.
PRICE = "price"
Divisors = Sequence[ast.Divisor]


def price_phrase(reader: Reader, node: ast.Formula, divisors: Divisors) -> Phrase:
    """Under `per therm`, a bare $0.65 is $0.65 per therm. A credit is printed in brackets."""
    names, prose = reader.names, reader.prose
    figure = _priced(reader, node)
    if figure is None:
        while isinstance(node, ast.Brackets):  # they would make it look like a credit
            node = node.inner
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
    elif priced and isinstance(core, ast.Literal) and core.kind == "number" and not core.unit:
        digits = prose.figure(figure, core.places).split(" per ")[0]  # its heading has the unit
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


def total_of(reader: Reader, parts: Sequence[ast.Formula], unit: str) -> list[PriceCell]:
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
    """In the first one's unit: the others may be in pence where it is in pounds."""
    unit = figures[0].unit
    return WrittenFigure(sum((each.amount for each in figures), Fraction(0)) / unit.size, unit)
