"""Figures that look mistyped, by themselves or beside their neighbours."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any

from tariffdsl_compiler.check import grids
from tariffdsl_compiler.check.lints.acknowledgements import extent
from tariffdsl_compiler.check.lints.prices import Price, Prices, subject_of
from tariffdsl_compiler.diagnostics import Fix, Reporter
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import BUILT_IN, DAYS, UnitTable

# A slipped decimal point on top of an ordinary difference of up to 30%.
JUMP = 7
CHECK_POINT = "check its decimal point against the filed sheet, or acknowledge this"
_CHECK_UNIT = "check its decimal point and unit against the filing, or acknowledge this"
CHECK_SIGN = "check its minus sign or brackets against the filed sheet, or acknowledge this"

_LEADING_ZERO = re.compile(r"(?<![\w.,:/])(?<!\w-)0(?=[0-9]+(?![0-9:]))")
_SIZE = re.compile(r"(?P<number>[0-9][0-9,]*(?:\.[0-9]+)?) *(?P<unit>[A-Za-z][A-Za-z ]*)")
# In dollars: several times the dearest retail price of electricity, gas, heat, water and demand.
_CEILINGS = {
    BUILT_IN[unit].dimension: Fraction(dollars) / BUILT_IN[unit].size
    for unit, dollars in (("kwh", 3), ("therm", 10), ("gj", 200), ("m3", 30))
} | {BUILT_IN[unit].dimension: 300 / Fraction(BUILT_IN[unit].size) for unit in ("kw", "kva")}
# In dollars: below what even delivery alone costs a small customer.
_FLOORS = {
    BUILT_IN[unit].dimension: Fraction(dollars) / BUILT_IN[unit].size
    for unit, dollars in (("kwh", "0.003"), ("therm", "0.02"), ("gj", "0.2"), ("m3", "0.007"))
}
# Only the order of magnitude matters. A currency that isn't listed has no ceilings.
_TO_THE_DOLLAR = {
    "USD": 1, "EUR": 1, "GBP": 1, "CAD": 1, "AUD": 2, "NZD": 2, "MXN": 20, "JPY": 100, "KRW": 1000,
    "CHF": 1, "NOK": 10, "SEK": 10, "DKK": 7, "INR": 80,
}  # fmt: skip
_HIGHEST_TAX = Fraction(3, 10)
_MOST_A_DAY = 5
_MOST_A_MONTH = 10_000
_DEMAND = {BUILT_IN[unit].dimension for unit in ("kw", "kva", "hp")}
# How far an outlier must stand from even the nearest of the rest.
_CLEAR_GAP = 5


def leading_zeros(reporter: Reporter, sheet: ast.Sheet) -> None:
    for statement in sheet.body:
        span = extent(statement)
        if not _LEADING_ZERO.search(span.file.text, span.start, span.end):
            continue
        subject = subject_of(statement) if isinstance(statement, ast.Definition) else ""
        for node in ast.walk(statement):
            if isinstance(node, ast.Literal) and isinstance(node.value, Fraction):
                _leading_zero(reporter, node.span, subject)


def _leading_zero(reporter: Reporter, span: Span, subject: str) -> None:
    written = span.file.text[span.start : span.end]
    if zero := _LEADING_ZERO.search(written):
        help, fix = "remove the zero, or move the decimal point", None
        if "." not in written:
            meant = f"{written[: zero.end()]}.{written[zero.end() :]}"
            help = f'write "{meant}" if it has lost its decimal point, or else remove the zero'
            fix = Fix(f"Write {meant}", span, meant)
        message = f"{span.text} begins with a zero"
        reporter.report("leading-zero", message, span, help=help, subject=subject, fix=fix)


def implausible_prices(reporter: Reporter, units: UnitTable, prices: Prices) -> None:
    for statement, found in prices:
        for price in found:
            if price.literal.kind == "money":
                ceiling = _limit(_CEILINGS, units, price.per)
            else:
                ceiling = _HIGHEST_TAX if _is_tax_rate(statement, price) else None
            if ceiling and abs(price.value) > ceiling:
                _implausible(reporter, price, "above")


def low_prices(reporter: Reporter, units: UnitTable, prices: Prices) -> None:
    """A schedule whose dearest price of energy is tiny. Beside a usual one, that is fine."""
    if _bills_demand(units, prices):
        return
    floored = [
        (abs(price.value) / floor, statement, price)
        for statement, found in prices
        for price in found
        if price.literal.kind == "money" and (floor := _limit(_FLOORS, units, price.per))
    ]
    if floored:
        share, statement, dearest = max(floored, key=lambda each: each[0])
        if share < 1 and dearest.value > 0 and statement.kind == "charge":
            _implausible(reporter, dearest, "below")


def _implausible(reporter: Reporter, price: Price, way: str) -> None:
    shown = " ".join([price.literal.span.text, *map(_per, price.per)])
    message = f"{shown} is far {way} what utilities charge"
    doubt(reporter, "price-implausible", message, price, _CHECK_UNIT)


def _bills_demand(units: UnitTable, prices: Prices) -> bool:
    divisors = (each for _, found in prices for price in found for each in price.per)
    found = (units.get(each.unit.text) for each in divisors)
    return any(unit and unit.dimension in _DEMAND for unit in found)


def _per(divisor: ast.Divisor) -> str:
    return (
        f"per {divisor.count.span.text} {divisor.unit.text}"
        if divisor.count
        else f"per {divisor.unit.text}"
    )


def _is_tax_rate(statement: ast.Definition, price: Price) -> bool:
    match statement.formula:
        case ast.Operation("of", (rate, _)) if statement.kind in ("tax", "fee"):
            return rate.span == price.literal.span and price.value != 1
    return False


def _limit(
    limits: Mapping[Any, Fraction], units: UnitTable, per: Sequence[ast.Divisor]
) -> Fraction | None:
    if len(per) == 2 and _is_monthly(units, per[1:]):
        first = units.get(per[0].unit.text)
        if first and first.dimension in _DEMAND:
            per = per[:1]
    unit = units.get(per[0].unit.text) if len(per) == 1 else None
    if not unit or unit.dimension not in limits:
        return None
    count = per[0].count.value if per[0].count else Fraction(1)
    assert isinstance(count, Fraction)
    return limits[unit.dimension] * unit.size * count * _TO_THE_DOLLAR.get(units.currency.code, 0)


def _is_monthly(units: UnitTable, per: Sequence[ast.Divisor]) -> bool:
    return [(units.get(each.unit.text), each.count) for each in per] == [(BUILT_IN["month"], None)]


def odd_cells(reporter: Reporter, prices: Prices) -> None:
    """In a table or a ladder, the one sign or size that differs from the rest."""
    for statement, found in prices:
        is_table = bool(grids.keys_of(statement)) and not grids.has_blocks(statement)
        columns: dict[object, dict[Span, Price]] = defaultdict(dict)
        rows: dict[object, list[Price]] = defaultdict(list)
        for price in found:
            if price.value and price.cell and price.row is not None:
                unit = price.literal.kind, *map(_per, price.per)
                columns[price.column, unit][price.literal.span] = price
                rows[price.row, unit].append(price)
        for column in columns.values():
            _odd_sign(reporter, list(column.values()))
            _odd_size(reporter, list(column.values()), "column" if is_table else "ladder")
        # A block's row holds the parts of one price, which may be of any size.
        for row in rows.values() if is_table else ():
            _odd_size(reporter, row, "row")


def fixed_charges(reporter: Reporter, units: UnitTable, prices: Prices) -> None:
    """Only large services, billed on demand, pay so much by the day or the month."""
    if _bills_demand(units, prices):
        return
    charged = [each for statement, found in prices if statement.kind == "charge" for each in found]
    per = [[units.get(divisor.unit.text) for divisor in each.per] for each in charged]
    dollar = _TO_THE_DOLLAR.get(units.currency.code, 0)
    for price, found in zip(charged, per, strict=True):
        if _is_monthly(units, price.per) and 0 < _MOST_A_MONTH * dollar < price.value:
            _implausible(reporter, price, "above")
        if found == [DAYS] and not price.per[0].count and 0 < _MOST_A_DAY * dollar < price.value:
            if reporter.has_reported(price.per[0].unit.span):
                continue
            message = f"{price.literal.span.text} per day is more like a month's charge"
            doubt(reporter, "price-implausible", message, price, _CHECK_UNIT)


def _odd_sign(reporter: Reporter, column: list[Price]) -> None:
    credits = [each for each in column if each.value < 0]
    charges = [each for each in column if each.value > 0]
    # A lone credit is often meant, so it takes more rows to make one look odd.
    for odd, rest, fewest, what in (
        (charges, credits, 2, "charge among credits"),
        (credits, charges, 3, "credit among charges"),
    ):
        if len(odd) == 1 and len(rest) >= fewest:
            other = rest[0].literal.span, "the others are like this"
            message = f"this is the only {what}"
            doubt(reporter, "sign-differs", message, odd[0], CHECK_SIGN, other, other_sign(odd[0]))


def other_sign(price: Price) -> Fix | None:
    if not price.cell:
        return None
    figure = price.literal.span
    if price.value > 0:
        return Fix("Make it a credit", figure, f"-{figure.text}")
    match price.cell:
        case ast.Credit(ast.Literal()) | ast.Operation("-", (ast.Literal(),)):
            return Fix("Make it a charge", price.cell.span, figure.text)
    return None


def _odd_size(reporter: Reporter, prices: list[Price], among: str) -> None:
    if len(prices) < 2:
        return
    ranked = sorted(prices, key=lambda each: abs(each.value))
    if len(prices) == 2:
        # Either of two may be the wrong one, and only blocks are expected to be alike.
        if among == "ladder" and (gap := ratio(*ranked)) >= JUMP:
            message = f"these two blocks' prices differ about {round(gap):,}-fold"
            other = prices[0].literal.span, "the block before"
            doubt(reporter, "price-outlier", message, prices[1], CHECK_POINT, other)
        return
    for way, (odd, *rest) in (("below", ranked), ("above", ranked[::-1])):
        gap, usual = ratio(odd, rest[0]), ratio(odd, rest[len(rest) // 2])
        # Where the rest differ as widely among themselves, a wide gap means nothing.
        if usual >= JUMP and gap >= _CLEAR_GAP and gap > ratio(rest[0], rest[-1]):
            message = f"this is about {round(usual):,}-fold {way} the rest of its {among}"
            other = rest[0].literal.span, "the nearest of them"
            doubt(reporter, "price-outlier", message, odd, CHECK_POINT, other)


def ratio(one: Price, other: Price) -> Fraction:
    small, large = sorted((abs(one.value), abs(other.value)))
    return large / small


def doubt(
    reporter: Reporter,
    code: str,
    message: str,
    price: Price,
    help: str,
    other: tuple[Span, str] | None = None,
    fix: Fix | None = None,
) -> None:
    """One slip earns one message, so a figure that already has one gets no more."""
    span = price.literal.span
    if not reporter.has_reported(span):
        reporter.report(code, message, span, help=help, other=other, subject=price.subject, fix=fix)


def odd_block_sizes(reporter: Reporter, prices: Prices) -> None:
    """Blocks often widen tenfold, so only one that is far from both its neighbours is odd."""
    ladders = (
        (statement, rows)
        for statement, _ in prices
        for column in grids.block_columns(statement)
        for rows in grids.ladders(column.rows)
    )
    for statement, rows in ladders:
        sizes = [row.size for row in rows if row.size and row.kind in ("first", "next")]
        for three in zip(sizes, sizes[1:], sizes[2:], strict=False):
            figures = [found for each in three if (found := _SIZE.fullmatch(each.span.text))]
            if len(figures) < 3 or len({each["unit"] for each in figures}) > 1:
                continue
            before, size, after = (Fraction(each["number"].replace(",", "")) for each in figures)
            is_odd = size >= JUMP * max(before, after) or size * JUMP <= min(before, after)
            if is_odd and not reporter.has_reported(three[1].span):
                reporter.report(
                    "price-outlier",
                    "this block's size is far from those beside it",
                    three[1].span,
                    help="check its zeros against the filed sheet, or acknowledge this",
                    other=(three[0].span, "the block before"),
                    subject=subject_of(statement),
                )


def odd_blocks(reporter: Reporter, revision: Revision) -> None:
    """A block priced far from both its neighbours, or a hundredfold from one."""
    ladders = (
        (charge, list(lines))
        for charge in revision.charges
        for _, lines in groupby(charge.lines, lambda line: line.column)
    )
    for charge, lines in ladders:
        constants = (line.price.constant if line.price else None for line in lines)
        prices = [abs(each) if isinstance(each, Fraction) else 0 for each in constants]
        for at, price in enumerate(prices[1:], 1):
            ratios = [price / other for other in prices[at - 1 : at + 2 : 2] if other and price]
            least = JUMP if len(ratios) == 2 else JUMP * 10
            if ratios and (min(ratios) >= least or max(ratios) <= Fraction(1, least)):
                reporter.report(
                    "price-jump",
                    "this block's price is far from those beside it",
                    lines[at].span,
                    help=CHECK_POINT,
                    other=(lines[at - 1].span, "the block before"),
                    subject=charge.name or "",
                )
                break
