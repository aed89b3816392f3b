"""`plan`: what a customer pays each month in place of the amount billed."""

from attrs import evolve

from tariffdsl_compiler import limits, units
from tariffdsl_compiler.check import facts, formulas
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.options import options_of, when
from tariffdsl_compiler.check.outputs import (
    Outputs,
    duration,
    fact,
    of_kind,
    payable_amount,
    reason_of,
    report_repeats,
)
from tariffdsl_compiler.check.revisions import SheetRules, definitions
from tariffdsl_compiler.check.scope import Checking, Scope
from tariffdsl_compiler.check.typing_rules import AlreadyReported, Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.nodes import Expr, const
from tariffdsl_compiler.ir.plans import Periodic, Plan, PlanEvent
from tariffdsl_compiler.ir.rules import Rule
from tariffdsl_compiler.ir.types import DATE, NUMBER, quantity
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import Kind


def _facts(checking: Checking) -> dict[str, Expr]:
    amounts = ("billed", "repriced", "balance", "previous_payable")
    return {
        **{name: fact(name, facts.money(checking)) for name in amounts},
        **{name: fact(name, DATE) for name in ("bill_date", "joined")},
        "plan_month": fact("plan_month", NUMBER, whole=True),
    }


def _finish(scope: Scope, revision: Revision) -> Revision:
    body, outputs, guarded = revision.syntax.body, Outputs(scope), scope.checking.guarded
    report_repeats(scope, body, "payable", "true-up", "becomes", "rejoin")
    periodic: dict[Kind, list[Periodic]] = {"reviewed": [], "true-up": []}
    for kind, found in periodic.items():
        for clause in of_kind(body, kind):
            with guarded():
                found.append(_periodic(outputs, clause))
    events: dict[str, PlanEvent] = {}
    for clause in of_kind(body, "on"):
        with guarded():
            _declare_events(scope, clause, events)
    becomes, rejoin_month = None, 1
    for clause in of_kind(body, "becomes"):
        with guarded():
            becomes = _becomes(outputs, revision, clause)
    for clause in of_kind(body, "rejoin"):
        with guarded():
            rejoin_month = _rejoin_month(scope, clause)

    payable, is_per_month = _payable(outputs, revision.syntax)
    true_up = next(iter(periodic["true-up"]), None)
    settles = scope.facts["balance"] in outputs.with_records()[payable.output].uses
    if not (settles or becomes or of_kind(body, "true-up") or _looks_back_on_balance(outputs)):
        scope.reporter.report(
            "balance-unsettled",
            "this plan never collects or returns its balance",
            payable.span,
            'this doesn\'t use "balance"',
            'add the balance to the formula, or add "true-up every 12 months"',
        )
    tests = {f"only if {at}": each.test for at, each in enumerate(revision.conditions)}
    details = Plan(
        payable, tuple(periodic["reviewed"]), true_up, becomes, events, rejoin_month, is_per_month
    )
    return evolve(
        revision, outputs=outputs.with_records(*revision.formulas()) | tests, details=details
    )


def _looks_back_on_balance(outputs: Outputs) -> bool:
    records = (value for name, value in outputs.formulas.items() if name.startswith("record "))
    return any(outputs.scope.facts["balance"] in each.uses for each in records)


def _payable(outputs: Outputs, sheet: ast.Sheet) -> tuple[Rule, bool]:
    """The rule, and whether it is written per month."""
    scope, written = outputs.scope, definitions(sheet, "payable")
    if not written:
        if any(isinstance(each, ast.Broken) for each in sheet.body):
            raise AlreadyReported
        help = 'add a line like "payable: average(billed over last 12 bills) + balance / 12"'
        raise Fault("incomplete", "this plan doesn't say what is payable", sheet.span, help=help)
    assert written[0].formula
    options = options_of(scope, written[0], "rounded")
    value = formulas.operand(scope, written[0].formula)
    per_month = units.multiply(facts.money(scope.checking).unit, units.MONTHS, -1)[0]
    is_per_month = value.unit.factor_to(per_month) is not None
    if is_per_month:
        one_month = Typed(const(1, quantity(units.MONTHS)), value.span)
        value = Typed(rules.product(value, one_month), value.span)
    amount = payable_amount(scope, value, options, "a payment")
    return outputs.add(amount, written[0].span), is_per_month


def _periodic(outputs: Outputs, clause: ast.Clause) -> Periodic:
    scope = outputs.scope
    options = options_of(scope, clause, "when", "because")
    if not (clause.formula or "when" in options):
        help = 'add "every 12 months", or "when" and a condition, or both'
        raise Fault("incomplete", "this doesn't say when it is reviewed", clause.span, help=help)
    rule = outputs.add(when(scope, options), clause.span, reason_of(options))
    return Periodic(duration(scope, clause, units.MONTHS)[0] if clause.formula else 1, rule)


def _declare_events(scope: Scope, clause: ast.Clause, events: dict[str, PlanEvent]) -> None:
    if clause.name is None:
        help = (
            'after the colon, write "review", "refund the credit", "settle and leave", "rejoin"'
            ' or "change premises"'
        )
        raise Fault("incomplete", "this event has no effect on the plan", clause.span, help=help)
    reason = reason_of(options_of(scope, clause, "because"))
    for word in clause.keys:
        if earlier := events.get(match_key(word.text)):
            raise Fault(
                "duplicate-name", f'the event "{word.text}" has two effects', word.span,
                "again here", "keep one of them", (earlier.span, "first here"),
            )  # fmt: skip
        events[match_key(word.text)] = PlanEvent(word.text, clause.name.text, clause.span, reason)


def _becomes(outputs: Outputs, revision: Revision, clause: ast.Clause) -> tuple[str, Periodic]:
    assert clause.name
    scope = outputs.scope
    name, known = clause.name.text, scope.checking.sheet_keys["plan"]
    others = [each for each in known if match_key(each) != match_key(revision.key)]
    if match_key(name) not in map(match_key, others):
        help = scope.reporter.suggest(name, others, "name another plan of this book")
        raise Fault("unknown-sheet", f"there is no other plan {name}", clause.name.span, help=help)
    return name, _periodic(outputs, clause)


def _rejoin_month(scope: Scope, clause: ast.Clause) -> int:
    assert clause.formula
    month = rules.fixed(formulas.operand(scope, clause.formula), NUMBER, "a month's number")
    if month.denominator != 1 or not 1 <= month <= limits.LOOKBACK_BILLS:
        help = "the first bill after leaving is month 1"
        raise Fault("bad-value", "there is no such month", clause.formula.span, help=help)
    return int(month)


PLAN = SheetRules(
    _facts,
    has_history=True,
    finish=_finish,
)
