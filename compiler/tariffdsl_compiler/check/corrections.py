"""`corrections`: how much of a wrong bill may be recovered, or must be given back."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from attrs import evolve

from tariffdsl_compiler import units
from tariffdsl_compiler.check import facts, formulas
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.options import options_of, when
from tariffdsl_compiler.check.outputs import (
    Outputs,
    fact,
    of_kind,
    payable_amount,
    reason_of,
    report_repeats,
    report_strays,
    varying_duration,
)
from tariffdsl_compiler.check.revisions import SheetRules, definitions
from tariffdsl_compiler.check.scope import Checking, Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.corrections import (
    TOTALS,
    Adjustment,
    Correction,
    Corrections,
    Direction,
    Interest,
)
from tariffdsl_compiler.ir.nodes import Expr, const, op
from tariffdsl_compiler.ir.rules import Rule
from tariffdsl_compiler.ir.types import DATE, NUMBER, YES_NO, quantity
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import Kind
from tariffdsl_compiler.units import Unit

_DIRECTIONS: tuple[Kind, ...] = ("underbilling", "overbilling")
# Known only once every bill's correct amount is.
_OUTCOMES = ("correct", "difference", "net_difference", "last_wrong_bill", "last_unwaived_bill")
_OF_ONE_BILL = (
    "bill_date", "start", "end", "billed", "correct", "difference", "last_wrong_bill",
    "last_unwaived_bill",
)  # fmt: skip
_YEARS = units.BUILT_IN["year"]
_WINDOW_ENDS = {"last bill": "last_bill", "last wrong bill": "last_unwaived_bill"}


def _facts(checking: Checking) -> dict[str, Expr]:
    dates = ("bill_date", "start", "end", "discovered", "last_bill", "last_wrong_bill")
    amounts = ("billed", "correct", "difference", "net_difference", *TOTALS)
    year = op("year_of", NUMBER, facts.CALCULATION_DATE)
    return {
        **{name: fact(name, DATE) for name in (*dates, "last_unwaived_bill")},
        **{name: fact(name, facts.money(checking)) for name in amounts},
        "date": facts.CALCULATION_DATE,
        # An input, so that a rate that reads only the year is seen not to change within one.
        "year": nodes.Input(NUMBER, "year", "fact", default=year, whole=True),
    }


def _finish(scope: Scope, revision: Revision) -> Revision:
    sheet, outputs = revision.syntax, Outputs(scope)
    report_repeats(scope, sheet.body, *_DIRECTIONS, "window", "limit", "interest")
    waivers = _exceptions(outputs, of_kind(sheet.body, "waived"))
    corrections, adjustments = [], []
    for clause in of_kind(sheet.body, "correct"):
        with scope.checking.guarded():
            corrections.append(_correction(outputs, clause))
    for statement in definitions(sheet, "adjustment"):
        with scope.checking.guarded():
            adjustments.append(_adjustment(outputs, statement))
    for each in revision.conditions:
        _forbid(scope, '"only if"', (*_OUTCOMES, *TOTALS), each.span, each.test)
    for clause in of_kind(sheet.body, "due") if revision.terms.due else ():
        assert revision.terms.due
        _for_account(scope, "a due date", clause.span, revision.terms.due)
    under, over = (_direction(outputs, sheet, name, waivers) for name in _DIRECTIONS)
    details = Corrections(
        under,
        over,
        waivers,
        tuple(corrections),
        _letter(outputs, sheet.body),
        tuple(adjustments),
        _schedules(scope, sheet),
    )
    return evolve(revision, outputs=outputs.formulas, details=details)


def _used(scope: Scope, names: Sequence[str], *formulas: Expr) -> str | None:
    uses = nodes.uses_of(*formulas)
    return next((name for name in names if scope.facts[name] in uses), None)


def _forbid(scope: Scope, what: str, later: Sequence[str], span: Span, *formulas: Expr) -> None:
    if name := _used(scope, later, *formulas):
        message = f'{what} can\'t use "{name}", which depends on it'
        scope.reporter.report("cycle", message, span, help="base it on inputs")


def _for_account(scope: Scope, what: str, span: Span, *formulas: Expr) -> None:
    if name := _used(scope, _OF_ONE_BILL, *formulas):
        message = f'{what} is for the whole account, but "{name}" differs from bill to bill'
        help = 'base it on inputs, "discovered" or a total such as "net_difference"'
        scope.reporter.report("misplaced", message, span, help=help)


def _schedules(scope: Scope, sheet: ast.Sheet) -> tuple[str, ...]:
    """A book with no schedules may name those of the book that has its rates."""
    keys = [key for each in of_kind(sheet.body, "applies to") for key in each.keys]
    known = scope.checking.schedules.choices
    for key in keys if known else ():
        if match_key(key.text) not in map(match_key, known):
            help = scope.reporter.suggest(key.text, known, "name a schedule of this book")
            message = f"there is no schedule {key.text}"
            scope.reporter.report("unknown-sheet", message, key.span, help=help)
    return tuple(key.text for key in keys)


def _letter(outputs: Outputs, statements: Sequence[ast.Statement]) -> tuple[Rule, ...]:
    scope, found = outputs.scope, []
    for clause in of_kind(statements, "letter"):
        assert clause.text
        test = _unless_left_out(when(scope, options_of(scope, clause, "when")))
        _for_account(scope, "a letter", clause.span, test)
        found.append(outputs.add(test, clause.span, clause.text.text))
    return tuple(found)


def _adjustment(outputs: Outputs, statement: ast.Definition) -> Adjustment:
    assert statement.formula
    scope, span = outputs.scope, statement.span
    options = options_of(scope, statement, "when", "because", "rounded")
    applies = _unless_left_out(when(scope, options))
    written = formulas.lower(scope, statement.formula)
    amount = payable_amount(scope, written, options, "an adjustment")
    _for_account(scope, "an adjustment", span, applies, amount)
    return Adjustment(
        outputs.add(applies, span, reason_of(options)),
        outputs.add(nodes.choose(applies, amount, scope.facts["adjustment"]), span),
    )


def _interest(outputs: Outputs, statement: ast.Definition) -> Interest:
    assert statement.formula
    scope, span = outputs.scope, statement.span
    options = options_of(scope, statement, "when", "rounded")
    written = formulas.operand(scope, statement.formula)
    daily, yearly = (units.multiply(NUMBER.unit, each, -1)[0] for each in (units.DAYS, _YEARS))
    is_daily = bool(written.unit.factor_to(daily))
    if not (is_daily or written.unit.factor_to(yearly)):
        raise Fault(
            "unit-mismatch", "interest is a rate for a length of time", written.span,
            f"this is {written.type}", 'write it like "3% per year"',
        )  # fmt: skip
    rate = rules.conform(written, quantity(daily if is_daily else yearly), "")
    if isinstance(rate.constant, Fraction) and not 0 <= rate.constant < 1:
        help = 'write a rate under 100% with its sign, like "3% per year"'
        raise Fault("bad-value", "this rate of interest can't be used", written.span, help=help)
    rate = nodes.choose(_unless_left_out(when(scope, options)), rate, const(0, rate.type))
    _forbid(scope, "interest", ("interest",), span, rate)
    accrued = Typed(fact("accrued", facts.money(scope.checking)), span)
    amount = payable_amount(scope, accrued, options, "interest")
    label = statement.label.text if statement.label else "Interest"
    return Interest(label, outputs.add(rate, span), is_daily, outputs.add(amount, span))


def _exceptions(outputs: Outputs, clauses: list[ast.Clause]) -> tuple[Rule, ...]:
    found = []
    for clause in clauses:
        options = options_of(outputs.scope, clause, "when", "because")
        if "when" not in options:
            help = f'it reads like "{clause.kind} when fraud"'
            message = f'"{clause.kind}" needs a condition'
            outputs.scope.reporter.report("incomplete", message, clause.span, help=help)
        test = _unless_left_out(when(outputs.scope, options))
        _forbid(
            outputs.scope, f'"{clause.kind}"', ("last_unwaived_bill", *TOTALS), clause.span, test
        )
        found.append(outputs.add(test, clause.span, reason_of(options)))
    return tuple(found)


def _unless_left_out(test: Expr) -> Expr:
    """An exception that turns on an optional input doesn't arise where that is left out."""
    optional = [each for each in test.uses if isinstance(each, nodes.Input) and each.optional]
    if not optional:
        return test
    optional.sort(key=lambda each: each.name)
    given = (op("known", YES_NO, each, detail="given") for each in optional)
    decided = op("or", YES_NO, op("known", YES_NO, test), _joined("and", list(given), nodes.TRUE))
    return op("and", YES_NO, decided, test)


def _joined(joint: str, tests: Sequence[Expr], empty: Expr) -> Expr:
    return reduce(lambda left, right: op(joint, YES_NO, left, right), tests, empty)


def _correction(outputs: Outputs, clause: ast.Clause) -> Correction:
    assert clause.name and clause.formula
    scope = outputs.scope
    options = options_of(scope, clause, "when", "because")
    written = formulas.operand(scope, clause.formula)
    factor = rules.conform(written, NUMBER, "an input is corrected by a plain number")
    applies = _unless_left_out(when(scope, options))
    _forbid(scope, "a correction", (*_OUTCOMES, *TOTALS), clause.span, factor, applies)
    return Correction(
        clause.name.text,
        outputs.add(applies, clause.span, reason_of(options)),
        outputs.add(factor, clause.span),
    )


def _direction(
    outputs: Outputs, sheet: ast.Sheet, name: Kind, waivers: tuple[Rule, ...]
) -> Direction:
    scope, known = outputs.scope, outputs.scope.facts
    block = next(iter(of_kind(sheet.body, name)), None)
    own = block.body if block else ()
    if block:
        report_strays(scope, block)
        report_repeats(scope, own, "window", "limit", "interest")
    statements = (*own, *sheet.body)
    window = next(iter(of_kind(statements, "window")), None)
    limit = next(iter(of_kind(statements, "limit")), None)
    lifted = _exceptions(outputs, of_kind(statements, "no limit"))

    amount = difference = known["difference"]
    opens = reaches = window_length = limit_length = None
    with scope.checking.guarded():
        if limit:
            limit_length = varying_duration(scope, limit, units.MONTHS, units.DAYS)
            day = nodes.named("limit", _earlier(known["discovered"], *limit_length), limit.span)
            _forbid(scope, "a limit", TOTALS, limit.span, day)
            amount, reaches = _limited(scope, limit, day), outputs.add(day, limit.span)
    with scope.checking.guarded():
        if window and window.name:
            window_length = varying_duration(scope, window, units.MONTHS, units.DAYS)
            end = known[_WINDOW_ENDS[window.name.text]]
            day = nodes.named("window opens after", _earlier(end, *window_length), window.span)
            amount = nodes.choose(op("lt", YES_NO, day, known["bill_date"]), amount, nodes.ZERO)
            _forbid(scope, "a window", TOTALS, window.span, day)
            opens = outputs.add(day, window.span)
    if window and limit and window_length and limit_length:
        _check_fits(scope, window, window_length, limit, limit_length)

    def any_of(found: tuple[Rule, ...]) -> Expr:
        return _joined("or", [outputs.formulas[each.output] for each in found], nodes.FALSE)

    amount = nodes.choose(any_of(lifted), difference, amount)
    amount = nodes.choose(any_of(waivers), const(0, difference.type), amount)
    recoverable = outputs.add(amount, (block or sheet).span)
    interest = None
    for each in [each for each in statements if each.kind == "interest"][:1]:
        assert isinstance(each, ast.Definition)
        with scope.checking.guarded():
            interest = _interest(outputs, each)
    on_service = bool(limit and limit.name)
    return Direction(
        recoverable, opens, reaches, on_service, lifted, _letter(outputs, own), interest
    )


def _earlier(day: Expr, count: Expr, unit: Unit) -> Expr:
    back = nodes.scaled(count, Fraction(-1), NUMBER)
    return op("add_months" if unit is units.MONTHS else "add", DATE, day, back)


def _limited(scope: Scope, limit: ast.Clause, day: Expr) -> Expr:
    """The part of a bill's difference that the limit, which reaches back to `day`, leaves."""
    known = scope.facts
    difference, start, end = known["difference"], known["start"], known["end"]
    if limit.name is None:
        return nodes.choose(op("le", YES_NO, day, known["bill_date"]), difference, nodes.ZERO)

    def days_from(first: Expr) -> Expr:
        return op("add", NUMBER, end, nodes.scaled(first, Fraction(-1), NUMBER))

    within = op("max", NUMBER, days_from(op("max", DATE, start, day)), nodes.ZERO)
    part = op("mul", difference.type, difference, op("div", NUMBER, within, days_from(start)))
    return nodes.rounded(part, scope.checking.units.currency.smallest, "nearest")


def _check_fits(
    scope: Scope,
    window: ast.Clause,
    window_length: tuple[Expr, Unit],
    limit: ast.Clause,
    limit_length: tuple[Expr, Unit],
) -> None:
    held, held_unit = window_length[0].constant, window_length[1]
    reach, reach_unit = limit_length[0].constant, limit_length[1]
    if not (isinstance(held, Fraction) and isinstance(reach, Fraction)):
        return
    if held_unit is not reach_unit:  # a month may be short or long, so give each the benefit
        held *= 28 if held_unit is units.MONTHS else 1
        reach *= 31 if reach_unit is units.MONTHS else 1
    if held > reach:
        assert window.formula and limit.formula
        scope.reporter.report(
            "window-exceeds-limit",
            f"a window of {window.formula.span.text} can never be used in full",
            window.formula.span,
            "the window is this long",
            "check both figures and their units against the filing; they may be swapped",
            other=(limit.formula.span, "but the limit reaches back only this far"),
        )


CORRECTIONS = SheetRules(
    _facts,
    finish=_finish,
)
