"""A figure as it is typed, and the same figure with another value."""

import re
from decimal import Decimal
from fractions import Fraction

from attrs import frozen

from tariffdsl.base.amounts import to_decimal
from tariffdsl.base.errors import InputError
from tariffdsl.revising.revise.edits import Edit, edited
from tariffdsl_compiler.figures import NUMBER_PATTERN, FigureError, read_number, show_number
from tariffdsl_compiler.ir.annotations import Annotations
from tariffdsl_compiler.ir.operations import round_whole
from tariffdsl_compiler.source import Span, plain
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import Unit, UnitTable

_CENT = Fraction(1, 100)
_TYPED = re.compile(rf"([^\d.]*|[A-Za-z]+\. ?)({NUMBER_PATTERN})(\D*)")


@frozen
class Figure:
    """`value` is in the currency's own unit. The digits count `coin`s, such as cents or percent."""

    span: Span
    digits: Span
    value: Fraction
    coin: Fraction
    places: int
    is_percent: bool

    def rounded(self, value: Fraction) -> Fraction:
        step: Fraction = self.coin / 10**self.places
        return step * round_whole(value / step, "nearest")

    def decimal(self, value: Fraction) -> Decimal:
        return to_decimal(value / self.coin, self.places)

    def edit(self, value: Fraction) -> Edit:
        digits = show_number(abs(value) / self.coin, self.places)
        if "," not in self.digits.text and abs(self.value) / self.coin >= 1000:
            digits = digits.replace(",", "")
        text = edited(self.span, [(self.digits, digits)])
        if (value < 0) != (self.value < 0) or not value:
            unsigned = re.sub(r"[-+()]", "", plain(text)).strip()
            text = f"-{unsigned}" if value < 0 else unsigned
        return self.span, text


def figure_of(
    formula: ast.Formula, annotations: Annotations, heading: Unit | None = None
) -> Figure | None:
    """The sum of money or the percentage that `formula` is, if it is a lone figure.

    `heading` is what a bare number counts, such as the cents of a column `in cents per kWh`.
    """
    literal = ast.core_of(formula)
    if not (isinstance(literal, ast.Literal) and isinstance(literal.value, Fraction)):
        return None
    units = [each.type.unit for each in annotations.values.get(literal.span, ())]
    units += [heading] if heading else []
    money = next((each.money for each in units if each.has_money), None)
    if literal.kind == "percent" or (literal.unit and literal.unit.text == "¢"):
        coin = _CENT
    elif literal.kind == "money" and money is None:
        coin = Fraction(1)
    elif money is not None:
        coin = money.size
    else:
        return None
    while isinstance(formula, ast.Per):
        formula = formula.value
    span = literal.span
    found = list(re.compile(NUMBER_PATTERN).finditer(span.file.text, span.start, span.end))
    if len(found) != 1:  # a fraction, like 2/3%
        return None
    size, places = read_number(found[0][0])
    negations = sum(isinstance(each, ast.Credit | ast.Operation) for each in ast.walk(formula))
    sign = (-1) ** (negations + (literal.value < 0))
    digits = Span(span.file, *found[0].span())
    return Figure(formula.span, digits, sign * size * coin, coin, places, literal.kind == "percent")


@frozen
class Amount:
    """A figure that the user gave. `coin` is None for a bare number."""

    number: Fraction
    places: int
    coin: Fraction | None
    is_percent: bool = False

    def value(self, usual_coin: Fraction = Fraction(1)) -> Fraction:
        return self.number * (self.coin or usual_coin)


def read_amount(given: object, what: str, units: UnitTable) -> Amount:
    """Reads 4%, -$0.01, ($0.01), 1.5¢ or 12."""
    text = f"{Decimal(str(given)):f}" if isinstance(given, float | Decimal) else str(given)
    example = units.currency.unit.show(Fraction(5, 4))
    refusal = InputError(f'{what} must be one figure, like {example} or 4%, not "{text}"')
    if not (found := _TYPED.fullmatch(plain(text).strip())):
        raise refusal
    try:
        number, places = read_number(found[2])
    except FigureError as error:
        raise InputError(f"{what}: {error}") from None
    signs = re.sub(r"[^-+()]", "", found[1]), re.sub(r"[^-+()]", "", found[3])
    if signs in (("-", ""), ("(", ")")):
        number = -number
    elif signs not in (("", ""), ("+", "")):
        raise refusal
    mark = re.sub(r"[-+()]", "", f"{found[1]} {found[3]}").strip()
    if mark in ("%", "¢"):
        return Amount(number, places, _CENT, mark == "%")
    if not mark:
        return Amount(number, places, None)
    if (unit := units.get(mark)) and unit.is_money:
        return Amount(number, places, unit.size)
    raise refusal
