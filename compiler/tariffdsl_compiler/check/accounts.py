"""`account`: the charges and agreements that bills, payments and other events set off."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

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
    payable_amount,
    report_repeats,
    report_strays,
)
from tariffdsl_compiler.check.revisions import SheetRules
from tariffdsl_compiler.check.scope import Checking, Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.accounts import (
    DEBTS,
    DUE,
    POSTINGS,
    Account,
    EventCharge,
    Handler,
    Spread,
)
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.nodes import Expr, op
from tariffdsl_compiler.ir.types import YES_NO, quantity
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing

# Alike enough for "bills" to be a slip, but not "prepayment".
_SLIP = 0.85
_MONTHS = quantity(units.MONTHS)


def _facts(checking: Checking) -> dict[str, Expr]:
    money = facts.money(checking)
    amounts = (
        "amount", "balance", "unpaid", "billed_unpaid", "overdue", "transferred",
        "adjustments_unpaid", "agreement_balance", "plan_balance",
    )  # fmt: skip
    by_due_date = {
        **dict.fromkeys(("past_due", "newly_past_due", "instalments_past_due"), money),
        "paid_on_time": YES_NO,
    }
    months = ("agreement_months", "agreement_months_left")
    return {
        "date": facts.CALCULATION_DATE,
        **{name: fact(name, money) for name in amounts},
        **{name: fact(name, it, label="each bill's due date") for name, it in by_due_date.items()},
        **{name: fact(name, _MONTHS, whole=True) for name in months},
        **{name: fact(name, YES_NO) for name in ("agreement_in_force", "plan_is_current")},
        "days_since_bill": fact("days_since_bill", quantity(units.DAYS), whole=True),
        "months_since_bill": fact("months_since_bill", _MONTHS),
    }


def _finish(scope: Scope, revision: Revision) -> Revision:
    body, outputs = revision.syntax.body, Outputs(scope)
    report_repeats(scope, body, "overdue")
    handlers: dict[str, Handler] = {}
    for block in of_kind(body, "on"):
        with scope.checking.guarded():
            found = _handler(outputs, block)
            for word in {match_key(each.text): each for each in block.keys}.values():
                _check_spelling(scope, word)
                earlier = handlers.get(match_key(word.text), Handler(word.text))
                handlers[match_key(word.text)] = Handler(
                    earlier.name,
                    earlier.charges + found.charges,
                    earlier.spreads + found.spreads,
                    earlier.notices + found.notices,
                    earlier.requirements + found.requirements,
                )
    stated = of_kind(body, "overdue")
    days = duration(scope, stated[0], units.DAYS)[0] if stated else None
    revision = evolve(
        revision,
        outputs=outputs.with_records(*revision.formulas()),
        details=Account(handlers, days, _clearing_order(scope, body, handlers)),
    )
    if not stated and scope.facts["overdue"] in revision.uses:
        help = 'add a line like "overdue from 45 days after billing"'
        message = 'this sheet uses "overdue" without saying when a bill is'
        scope.reporter.report("incomplete", message, revision.syntax.span, help=help)
    return revision


def _clearing_order(
    scope: Scope, body: Sequence[ast.Statement], handlers: Mapping[str, Handler]
) -> tuple[str, ...]:
    names = (each.name for handler in handlers.values() for each in handler.charges if each.name)
    known = {match_key(name): name for name in (*DEBTS, *names)}
    order: list[str] = []
    for word in (word for each in of_kind(body, "payments clear") for word in each.keys):
        key = match_key(word.text)
        if key in order:
            message = f'"{word.text}" is listed twice'
            scope.reporter.report("duplicate-name", message, word.span, help="keep one of them")
        elif key not in known and not scope.checking.incomplete:
            choices = f"use {listing(known.values(), 'or', most=30)}"
            help = scope.reporter.suggest(word.text, known.values(), choices)
            message = f'no debt is called "{word.text}"'
            scope.reporter.report("unknown-name", message, word.span, help=help)
        order.append(key)
    return tuple(order)


def _check_spelling(scope: Scope, event: ast.Word) -> None:
    """A book may name events of its own, so `on bills:` would otherwise never happen."""
    key, known = match_key(event.text), {match_key(kind): kind for kind in (*POSTINGS, DUE)}
    if key not in known and (close := get_close_matches(key[:80], known, 1, _SLIP)):
        scope.reporter.report(
            "event-misspelt",
            f'"{event.text}" is a new kind of event, not "{known[close[0]]}"',
            event.span,
            help=f'did you mean "{known[close[0]]}"?',
            subject=event.text,
        )


def _handler(outputs: Outputs, block: ast.Clause) -> Handler:
    scope = outputs.scope
    if block.name or not block.body:
        help = 'end the line at the colon, and indent a "charge" or "spread" line below it'
        raise Fault("incomplete", "this event has no effect on the account", block.span, help=help)
    report_strays(scope, block)
    readings = tuple(each.text.text for each in of_kind(block.body, "reading") if each.text)
    charges, spreads, notices, requirements = [], [], [], []
    for each in block.body:
        with scope.checking.guarded():
            if isinstance(each, ast.Definition) and each.kind in ("charge", "fee"):
                charges.append(_charge(outputs, each, readings))
            elif isinstance(each, ast.Clause) and each.kind == "spread":
                spreads.append(_spread(outputs, each, readings))
            elif isinstance(each, ast.Clause) and each.kind == "notice" and each.text:
                code = each.name.text.lower().replace("_", "-") if each.name else "tariff-note"
                test = when(scope, options_of(scope, each, "when"))
                notices.append((code, outputs.add(test, each.span, each.text.text)))
            elif isinstance(each, ast.Clause) and each.kind == "require":
                assert each.formula and each.text
                test = formulas.condition(scope, each.formula)
                met = nodes.required(test, nodes.ZERO, each.text.text, each.span)
                requirements.append(outputs.add(met, each.span))
    return Handler("", tuple(charges), tuple(spreads), tuple(notices), tuple(requirements))


def _charge(outputs: Outputs, charge: ast.Definition, readings: tuple[str, ...]) -> EventCharge:
    scope = outputs.scope
    if charge.basis or charge.formula is None:
        help = 'write its amount after the colon; for bands or blocks, use a "table" by name'
        raise Fault("misplaced", "a charge on an event is a single formula", charge.span, help=help)
    options = options_of(scope, charge, "when", "rounded")
    applies = when(scope, options)
    amount = payable_amount(scope, formulas.lower(scope, charge.formula), options, "a charge")
    name = charge.name.text if charge.name else ""
    label = charge.label.text if charge.label else name.replace("_", " ").capitalize() or "Charge"
    rule = outputs.add(nodes.choose(applies, amount, nodes.ZERO), charge.span)
    return EventCharge(name, label, rule, readings)


def _spread(outputs: Outputs, clause: ast.Clause, readings: tuple[str, ...]) -> Spread:
    assert clause.formula
    scope, term = outputs.scope, clause.options[0].formulas[0]
    options = options_of(scope, evolve(clause, options=clause.options[1:]), "when", "rounded")
    applies = when(scope, options)
    owed, length = formulas.operands(scope, (clause.formula, term))
    debt = payable_amount(scope, owed, {}, "what is spread")
    written = rules.conform(length, _MONTHS, "a debt is spread over a number of months")
    months = rules.whole(Typed(written, length.span))
    message = f"{length.span.text} must be at least 1 month"
    months = nodes.required(op("le", YES_NO, nodes.ONE, months), months, message, length.span)
    share = op("div", debt.type, debt, months)
    instalment = payable_amount(scope, Typed(share, clause.span), options, "an instalment")
    values = (nodes.choose(applies, each, nodes.ZERO) for each in (debt, months, instalment))
    test, total, count, each_month = (outputs.add(each, clause.span) for each in (applies, *values))
    return Spread(test, total, count, each_month, readings)


ACCOUNT = SheetRules(_facts, has_history=True, finish=_finish)
