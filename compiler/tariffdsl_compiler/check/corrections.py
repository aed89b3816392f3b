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
    duration,
    fact,
    of_kind,
    reason_of,
    report_repeats,
    report_strays,
)
from tariffdsl_compiler.check.revisions import SheetRules
from tariffdsl_compiler.check.scope import Checking, Scope
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.corrections import Correction, Corrections, Direction
from tariffdsl_compiler.ir.nodes import Expr, const, op
from tariffdsl_compiler.ir.rules import Rule
from tariffdsl_compiler.ir.types import DATE, NUMBER, YES_NO
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import Kind
from tariffdsl_compiler.units import Unit

_DIRECTIONS: tuple[Kind, ...] = ("underbilling", "overbilling")
# Known only once every bill's correct amount is.
_OUTCOMES = ("correct", "difference", "net_difference", "last_wrong_bill")


def _facts(checking: Checking) -> dict[str, Expr]:
    dates = ("bill_date", "start", "end", "discovered", "last_bill", "last_wrong_bill")
    amounts = ("billed", "correct", "difference", "net_difference")
    return {
        **{name: fact(name, DATE) for name in dates},
        **{name: fact(name, facts.money(checking)) for name in amounts},
    }


def _finish(scope: Scope, revision: Revision) -> Revision:
    sheet, outputs = revision.syntax, Outputs(scope)
    report_repeats(scope, sheet.body, *_DIRECTIONS, "window", "limit")
    waivers = _exceptions(outputs, of_kind(sheet.body, "waived"))
    corrections = []
    for clause in of_kind(sheet.body, "correct"):
        with scope.checking.guarded():
            corrections.append(_correction(outputs, clause))
    under, over = (_direction(outputs, sheet, name, waivers) for name in _DIRECTIONS)
    details = Corrections(under, over, waivers, tuple(corrections), _letter(sheet.body))
    return evolve(revision, outputs=outputs.formulas, details=details)


def _letter(statements: Sequence[ast.Statement]) -> tuple[str, ...]:
    return tuple(each.text.text for each in of_kind(statements, "letter") if each.text)


def _exceptions(outputs: Outputs, clauses: list[ast.Clause]) -> tuple[Rule, ...]:
    found = []
    for clause in clauses:
        options = options_of(outputs.scope, clause, "when", "because")
        if "when" not in options:
            help = f'it reads like "{clause.kind} when fraud"'
            message = f'"{clause.kind}" needs a condition'
            outputs.scope.reporter.report("incomplete", message, clause.span, help=help)
        test = _unless_left_out(when(outputs.scope, options))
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
    for name in _OUTCOMES:
        if scope.facts[name] in nodes.uses_of(factor, applies):
            message = f'a correction can\'t use "{name}", which depends on it'
            raise Fault("cycle", message, clause.span, help="base it on inputs")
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
        report_repeats(scope, own, "window", "limit")
    statements = (*own, *sheet.body)
    window = next(iter(of_kind(statements, "window")), None)
    limit = next(iter(of_kind(statements, "limit")), None)
    lifted = _exceptions(outputs, of_kind(statements, "no limit"))

    amount = difference = known["difference"]
    opens = reaches = window_length = limit_length = None
    with scope.checking.guarded():
        if limit:
            limit_length = duration(scope, limit, units.MONTHS, units.DAYS)
            day = nodes.named("limit", _earlier(known["discovered"], *limit_length), limit.span)
            amount, reaches = _limited(scope, limit, day), outputs.add(day, limit.span)
    with scope.checking.guarded():
        if window and window.name:
            window_length = duration(scope, window, units.MONTHS, units.DAYS)
            end = known[window.name.text.replace(" ", "_")]
            day = nodes.named("window opens after", _earlier(end, *window_length), window.span)
            amount = nodes.choose(op("lt", YES_NO, day, known["bill_date"]), amount, nodes.ZERO)
            opens = outputs.add(day, window.span)
    if window and limit and window_length and limit_length:
        _check_fits(scope, window, window_length, limit, limit_length)

    def any_of(found: tuple[Rule, ...]) -> Expr:
        return _joined("or", [outputs.formulas[each.output] for each in found], nodes.FALSE)

    amount = nodes.choose(any_of(lifted), difference, amount)
    amount = nodes.choose(any_of(waivers), const(0, difference.type), amount)
    recoverable = outputs.add(amount, (block or sheet).span)
    return Direction(recoverable, opens, reaches, bool(limit and limit.name), lifted, _letter(own))


def _earlier(day: Expr, count: int, unit: Unit) -> Expr:
    return op("add_months" if unit is units.MONTHS else "add", DATE, day, const(-count))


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
    window_length: tuple[int, Unit],
    limit: ast.Clause,
    limit_length: tuple[int, Unit],
) -> None:
    (held, held_unit), (reach, reach_unit) = window_length, limit_length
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
