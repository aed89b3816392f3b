"""What the checks of corrections, plans and accounts share."""

from collections.abc import Sequence
from fractions import Fraction

from attrs import define, field

from tariffdsl_compiler import limits, units
from tariffdsl_compiler.check import facts, formulas
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.rules import Rule, record_output
from tariffdsl_compiler.ir.types import YES_NO, Type, quantity
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import Kind, kinds_where
from tariffdsl_compiler.units import Unit
from tariffdsl_compiler.wording import listing

_LONGEST = {units.MONTHS: limits.LOOKBACK_BILLS, units.DAYS: 31 * limits.LOOKBACK_BILLS}


def fact(name: str, type: Type, whole: bool = False, label: str = "") -> nodes.Input:
    return nodes.Input(type, name, "fact", label, whole=whole or type.kind == "date")


@define
class Outputs:
    """Collects the formulas of a sheet, each under a name of its own."""

    scope: Scope
    formulas: dict[str, Expr] = field(factory=dict)

    def add(self, value: Expr, span: Span, reason: str = "") -> Rule:
        name = f"rule {len(self.formulas)}"
        self.formulas[name] = value
        return Rule(name, span, reason)

    def with_records(self, *others: Expr) -> dict[str, Expr]:
        """The formulas, and one for each series that they or `others` look back on."""
        pending = [*self.formulas.values(), *others]
        while pending:
            uses = pending.pop().uses
            found = (each.lookback for each in uses if isinstance(each, nodes.Input))
            for name in sorted({each.series.name for each in found if each}):
                if record_output(name) not in self.formulas:
                    pending.append(self._series(name))
                    self.formulas[record_output(name)] = pending[-1]
        return self.formulas

    def _series(self, name: str) -> Expr:
        if symbol := self.scope.find(name):
            return self.scope.checking.value_of(symbol, symbol.span)
        return next(each.recorded[name] for each in self.scope.chain() if name in each.recorded)


def of_kind(statements: Sequence[ast.Statement], kind: Kind) -> list[ast.Clause]:
    return [each for each in statements if each.kind == kind and isinstance(each, ast.Clause)]


def report_repeats(scope: Scope, statements: Sequence[ast.Statement], *kinds: Kind) -> None:
    first: dict[str, ast.Statement] = {}
    for each in statements:
        if each.kind in kinds and first.setdefault(each.kind, each) is not each:
            message, other = f'"{each.kind}" is stated twice', (first[each.kind].span, "first here")
            scope.reporter.report(
                "duplicate-name", message, each.span, "again here", "keep one of them", other=other
            )


def report_strays(scope: Scope, block: ast.Statement) -> None:
    allowed = kinds_where(lambda each: block.kind in each.under)
    for each in block.body:
        if each.kind not in allowed and not isinstance(each, ast.Broken):
            kinds = listing((f'"{kind}"' for kind in allowed), "or")
            scope.reporter.report(
                "misplaced",
                f'"{each.kind}" can\'t be under "{block.span.text}"',
                each.span,
                help=f"only {kinds} can; line this up with the line it is under",
            )


def reason_of(options: dict[str, ast.Option]) -> str:
    option = options.get("because")
    return option.word.text if option and option.word else ""


def duration(scope: Scope, clause: ast.Clause, *allowed: Unit) -> tuple[int, Unit]:
    """The clause's length of time, as a whole number of one of the `allowed` units."""
    written, unit = _time(scope, clause, allowed)
    return _fixed_count(written, unit), unit


def varying_duration(scope: Scope, clause: ast.Clause, *allowed: Unit) -> tuple[Expr, Unit]:
    """The same, where a formula may give it. Such a length may also come to nothing."""
    written, unit = _time(scope, clause, allowed)
    if written.expr.constant is not None:
        return nodes.const(_fixed_count(written, unit)), unit
    count = rules.whole(Typed(rules.conform(written, quantity(unit), ""), written.span))
    low = nodes.op("le", YES_NO, nodes.ZERO, count)
    high = nodes.op("le", YES_NO, count, nodes.const(_LONGEST[unit]))
    message = f"the {clause.kind} must be from 0 to {_LONGEST[unit]:,} {unit}"
    return nodes.required(nodes.op("and", YES_NO, low, high), count, message, written.span), unit


def _time(scope: Scope, clause: ast.Clause, allowed: Sequence[Unit]) -> tuple[Typed, Unit]:
    assert clause.formula
    written = formulas.operand(scope, clause.formula)
    unit = next((each for each in allowed if written.unit.factor_to(each)), None)
    if unit is None:
        names = listing(map(str, allowed), "or")
        raise Fault(
            "unit-mismatch", f'"{clause.kind}" takes a number of {names}', written.span,
            f"this is {written.type}", f"write it in {names}",
        )  # fmt: skip
    return written, unit


def _fixed_count(written: Typed, unit: Unit) -> int:
    count = rules.fixed(written, quantity(unit), "a length of time")
    if count.denominator != 1 or not 1 <= count <= _LONGEST[unit]:
        help = f"use a whole number of {unit}, from 1 to {_LONGEST[unit]:,}"
        raise Fault("bad-value", "this length of time can't be used", written.span, help=help)
    return int(count)


def payable_amount(scope: Scope, value: Typed, options: dict[str, ast.Option], what: str) -> Expr:
    """`value` as money that can be paid: rounded as its statement says, or to a minor unit."""
    money, currency = facts.money(scope.checking), scope.checking.units.currency
    amount = rules.conform(value, money, f"{what} must be an amount of money")
    increment: Fraction | None = currency.smallest
    mode = "nearest"
    if (option := options.get("rounded")) and option.rounding:
        increment, mode = formulas.increment_of(scope, option.rounding, money), option.rounding.mode
    if increment is None or increment % currency.smallest:
        assert option
        help = f"round it to a multiple of {currency.unit.show(currency.smallest)}"
        raise Fault("bad-value", f"{what} like this can't be paid", option.span, help=help)
    return nodes.rounded(amount, increment, mode)
