"""Checks one revision of a sheet: what every kind of sheet may hold."""

from collections.abc import Callable
from datetime import date
from fractions import Fraction
from functools import partial

from attrs import evolve, frozen

from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY, to_date
from tariffdsl_compiler.check import (
    charges,
    declarations,
    event_days,
    facts,
    formulas,
    groups,
    rate_changes,
)
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.due_dates import days_until_due
from tariffdsl_compiler.check.options import options_of, when
from tariffdsl_compiler.check.scope import Checking, Scope
from tariffdsl_compiler.diagnostics import Fault, Reporter
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Condition, Figure, Proration, Revision, Terms
from tariffdsl_compiler.ir.nodes import Expr, NoticeRule
from tariffdsl_compiler.ir.types import NUMBER
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS, Kind, describe
from tariffdsl_compiler.wording import listing


@frozen
class SheetRules:
    """What the formulas of one kind of sheet know, and how its own statements are checked."""

    facts: Callable[[Checking], dict[str, Expr]]
    has_history: bool = False
    # Lowers the statements that only this kind has.
    finish: Callable[[Scope, Revision], Revision] = lambda scope, revision: revision


def a_sheet(kind: str) -> str:
    """`a schedule`, `an account sheet`: for messages."""
    special = {
        "book": "the book",
        "account": "an account sheet",
        "corrections": "a corrections sheet",
    }
    return special.get(kind, f"a {kind}")


def clauses(sheet: ast.Statement, kind: Kind) -> list[ast.Clause]:
    return [each for each in sheet.body if each.kind == kind and isinstance(each, ast.Clause)]


def definitions(sheet: ast.Statement, *kinds: Kind) -> list[ast.Definition]:
    return [each for each in sheet.body if each.kind in kinds and isinstance(each, ast.Definition)]


def keep_well_placed(reporter: Reporter, sheet: ast.Sheet) -> ast.Sheet:
    """`sheet` without the statements that don't belong on it, which are reported."""
    kept: list[ast.Statement] = []
    seen: dict[str, ast.Statement] = {}
    for each in sheet.body:
        if isinstance(each, ast.Broken):
            kept.append(each)
        elif sheet.kind not in describe(each.kind).sheets:
            places = listing(map(a_sheet, describe(each.kind).sheets), "or")
            if "on" in describe(each.kind).under:
                places = places or 'a line like "on transfer:" in an account'
            help = f"indent it under {places}" if places else "start it at the left margin"
            here = "the book itself" if sheet.kind == "book" else a_sheet(sheet.kind)
            message = f'"{each.kind}" can\'t be part of {here}'
            reporter.report("misplaced", message, each.span, help=help)
        elif describe(each.kind).once and seen.setdefault(each.kind, each) is not each:
            help = "keep one of them"
            if each.kind == "revision":
                help = f'begin each revision with its own "{sheet.kind}" line'
            other = seen[each.kind].span, "first here"
            message = f'"{each.kind}" is stated twice'
            reporter.report("duplicate-name", message, each.span, "again here", help, other=other)
        else:
            kept.append(each)
    return evolve(sheet, body=tuple(kept))


def dates_of(sheet: ast.Sheet) -> ast.Dates | None:
    return next((each for each in sheet.body if isinstance(each, ast.Dates)), None)


def ordinal(written: ast.Literal | None) -> int | None:
    return written.value.toordinal() if written and isinstance(written.value, date) else None


def outline(reporter: Reporter, sheet: ast.Sheet) -> Revision:
    """The revision's names and dates alone."""
    dates = dates_of(sheet)
    first = ordinal(dates.first if dates else None) or FIRST_DAY
    last = ordinal(dates.last if dates else None) or LAST_DAY
    if dates and dates.first and dates.last and last < first:
        reporter.report(
            "end-before-start",
            f"this ends on {to_date(last)}, before it begins on {to_date(first)}",
            dates.last.span,
            "it ends here",
            "check the years of both dates",
            other=(dates.first.span, "it begins here"),
        )
        last = first
    key = sheet.key.text if sheet.key else ""
    title = sheet.title.text if sheet.title else f"{sheet.kind.capitalize()} {key}"
    label = dates.label.text if dates and dates.label else ""
    return Revision(sheet.kind, key, title, label, first, last, sheet)


def declare_names(scope: Scope, sheet: ast.Sheet) -> None:
    for reading in clauses(sheet, "reading"):
        name = reading.name.text if reading.name else ""
        scope.readings[name] = (*scope.readings.get(name, ()), _text(reading))
    declarations.declare(scope, sheet.body)
    if "subtotal" in scope.facts:
        charges.declare_charges(scope, definitions(sheet, *CHARGE_KINDS))
    for each in definitions(sheet, "carry", "show"):
        assert each.name
        lower = _opening_balance if each.kind == "carry" else _shown_value
        scope.declare(each.name, each.kind, partial(lower, scope, each, each.name), each)


def lower_revision(scope: Scope, revision: Revision, kind: SheetRules) -> Revision:
    sheet = revision.syntax
    lowered, figures, notices = [], [], []
    conditions: dict[str, list[Condition]] = {"require": [], "only if": []}
    terms = Terms(rate_changes=rate_changes.rule_of(scope.reporter, sheet))
    labels: dict[str, str] = {}
    for each in sheet.body:
        with scope.checking.guarded():
            if isinstance(each, ast.Definition):
                if each.kind in CHARGE_KINDS and "subtotal" in scope.facts:
                    lowered.append(charges.lower_charge(scope, each, revision.title))
                elif each.kind == "group":
                    groups.add_label(scope, labels, each)
                elif describe(each.kind).declares == "figure":
                    figures.append(_figure(scope, each))
            elif isinstance(each, ast.Clause):
                if each.kind in conditions and each.formula:
                    test = formulas.condition(scope, each.formula)
                    conditions[each.kind].append(Condition(test, _text(each), each.span))
                elif each.kind == "notice":
                    code = each.name.text.lower().replace("_", "-") if each.name else "tariff-note"
                    test = when(scope, options_of(scope, each, "when"))
                    notices.append(NoticeRule(code, _text(each), test))
                elif each.kind == "reading":
                    _check_reading(scope, each)
                else:
                    terms = _with_term(scope, terms, each)
    revision = evolve(
        revision,
        terms=terms,
        charges=tuple(lowered),
        figures=tuple(figures),
        requirements=tuple(conditions["require"]),
        conditions=tuple(conditions["only if"]),
        readings=scope.readings.get("", ()),
        update_due=_update_due(revision),
        group_labels=labels,
        period_sets=tuple(dict.fromkeys(e.in_set for e, _ in scope.periods.values() if e.in_set)),
    )
    revision = evolve(revision, notices=(*notices, *event_days.notices(scope, revision)))
    with scope.checking.guarded():
        revision = kind.finish(scope, revision)
    return evolve(revision, values=declarations.work_out_all(scope))


def _text(clause: ast.Clause) -> str:
    return clause.text.text if clause.text else ""


def _check_reading(scope: Scope, reading: ast.Clause) -> None:
    if (name := reading.name) and name.text not in scope.symbols and name.text != "minimum":
        help = scope.reporter.suggest(name.text, scope.symbols, "name something on this sheet")
        raise Fault("unknown-name", f'nothing here is called "{name.text}"', name.span, help=help)


def _update_due(revision: Revision) -> int | None:
    """The first day after it takes effect on which it should have been replaced."""
    rows = (each for each in revision.syntax.body if isinstance(each, ast.CalendarRow))
    row = next((each for each in rows if each.kind == "updated"), None)
    if row is None:
        return None
    years = range(to_date(revision.first).year, date.max.year + 1)
    each_year = [each.first for each in row.dates]
    days = (
        date(year, month, 1).toordinal() + day - 1 for year in years for month, day in each_year
    )
    return next((due for due in days if due > revision.first), None)


def _with_term(scope: Scope, terms: Terms, clause: ast.Clause) -> Terms:
    if clause.kind == "proration" and clause.formula:
        applies = when(scope, options_of(scope, clause, "when"))
        written = formulas.operand(scope, clause.formula)
        factor = rules.conform(
            written, NUMBER, "a proration is a share of a month, like days / 30 days"
        )
        for used in nodes.uses_of(factor, applies):
            if isinstance(used, nodes.Lines | nodes.Context) and used.name not in (
                "schedule",
                "date",
            ):
                message = f'a proration can\'t use "{used.name}", which depends on it'
                raise Fault("cycle", message, clause.span, help="base it on days or on inputs")
        months = nodes.scaled(factor, Fraction(1), facts.MONTHS.type)
        return evolve(terms, proration=Proration(months, applies))
    if clause.kind == "due" and clause.formula:
        return evolve(terms, due=days_until_due(scope, clause))
    if clause.kind == "lines" and clause.rounding:
        return evolve(terms, line_rounding=charges.line_rounding(scope, clause.rounding))
    if clause.kind == "total" and clause.rounding:
        rounding = charges.line_rounding(scope, clause.rounding)
        currency = scope.checking.units.currency
        if rounding.increment and rounding.increment % currency.smallest:
            help = f"round it to a multiple of {currency.unit.show(currency.smallest)}"
            raise Fault(
                "bad-value", "a total like this can't be paid", clause.rounding.span, help=help
            )
        return evolve(terms, total_rounding=rounding)
    return terms


def _shown_value(scope: Scope, statement: ast.Definition, name: ast.Word) -> Expr:
    value = declarations.formula_value(scope, statement, options_of(scope, statement, "rounded"))
    return nodes.named(name.text, value.expr, statement.span, scope.readings.get(name.text, ()))


def _opening_balance(scope: Scope, statement: ast.Definition, name: ast.Word) -> Expr:
    """In formulas, a carried name is the balance that the bill before left."""
    option = next((each for each in statement.options if each.kind == "starting at"), None)
    if option is None:
        help = 'add what a new account starts with, as in ", starting at 0 kWh"'
        raise Fault("incomplete", "this balance has no starting value", name.span, help=help)
    start = rules.number(formulas.lower(scope, option.formulas[0]), "a balance")
    default = nodes.const(rules.fixed(start, start.type, "a starting balance"), start.type)
    label = statement.label.text if statement.label else ""
    return nodes.Input(start.type, name.text, "carried", label, default, span=statement.span)


def _figure(scope: Scope, statement: ast.Definition) -> Figure:
    assert statement.name
    name = statement.name.text
    label = statement.label.text if statement.label else name.replace("_", " ").capitalize()
    symbol = scope.symbols.get(name)
    if symbol is None or symbol.statement is not statement:
        raise rules.AlreadyReported
    value = scope.use(symbol, statement.name.span)
    if not isinstance(value, nodes.Input):
        return Figure(name, label, value, statement.span)
    options = options_of(scope, statement, "starting at", "rounded")
    written = declarations.formula_value(scope, statement, options)
    closing = rules.conform(written, value.type, f"{name} starts {value.type}, and must stay so")
    return Figure(name, label, closing, statement.span, balance=value)
