"""Stand-alone calculations, which other formulas may use by name."""

from collections.abc import Callable, Iterator, Mapping

from attrs import evolve

from tariffdsl_compiler import units
from tariffdsl_compiler.calendar import FIRST_DAY, to_date
from tariffdsl_compiler.check import declarations, facts
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.options import options_of
from tariffdsl_compiler.check.revisions import SheetRules, definitions
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import AlreadyReported, Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Attachment, Revision, Sheet, Step, edges_of
from tariffdsl_compiler.ir.nodes import Expr, NoticeRule, op
from tariffdsl_compiler.ir.types import NUMBER, YES_NO, Type, quantity
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast


def _finish(scope: Scope, revision: Revision) -> Revision:
    sheet = revision.syntax
    written = definitions(sheet, "result")
    tests = [each for each in sheet.body if each.kind == "only if"]
    if written and tests:
        help = 'use "require" to refuse a result, or drop "result" to answer yes or no'
        raise Fault(
            "misplaced",
            '"only if" answers yes or no, so there can be no "result"',
            tests[0].span,
            help=help,
        )
    if written:
        options = options_of(scope, written[0], "rounded")
        result = declarations.formula_value(scope, written[0], options).expr
    elif tests:
        failures = [nodes.choose(each.test, nodes.ZERO, nodes.ONE) for each in revision.conditions]
        result = op("eq", YES_NO, op("add", NUMBER, nodes.ZERO, *failures), nodes.ZERO)
    elif any(isinstance(each, ast.Broken) for each in sheet.body):
        raise AlreadyReported
    else:
        help = 'add "result: ...", or "only if" lines for a yes or no'
        raise Fault("incomplete", "this calculation has no result", sheet.span, help=help)
    conditions = {f"only if {at}": each.test for at, each in enumerate(revision.conditions)}
    return evolve(revision, outputs={"result": result, **conditions})


CALCULATION = SheetRules(
    lambda checking: {"date": facts.CALCULATION_DATE},
    finish=_finish,
)


def _by_date(type: Type, edges: set[int], on: Callable[[int], Expr]) -> Expr:
    ordered = tuple(sorted(edges))
    return nodes.dated(type, ordered, tuple(on(day) for day in (FIRST_DAY, *ordered)))


def _not_in_force(sheet: Sheet, type: Type, span: Span) -> Expr:
    begins = sheet.revisions[0].first
    since = f"; it begins on {to_date(begins)}" if begins > FIRST_DAY else ""
    message = f"{sheet.kind} {sheet.key} is not in force on this date{since}"
    return nodes.Refuse(type, nodes.Refusal(message, span))


def _overdue(revision: Revision) -> list[NoticeRule]:
    if revision.update_due is None:
        return []
    is_due = op("le", YES_NO, nodes.const(revision.update_due), facts.CALCULATION_DATE)
    return [NoticeRule("update-due", revision.update_message, is_due)]


def as_value(sheet: Sheet) -> Expr:
    """The result of whichever revision is in force."""
    if not all(revision.outputs for revision in sheet.revisions):
        raise AlreadyReported
    results = [Typed(each.outputs["result"], each.syntax.span) for each in sheet.revisions]
    type, values = rules.unify(results, "have revisions that give")
    converted = dict(zip(sheet.revisions, values, strict=True))

    def on(day: int) -> Expr:
        if (revision := sheet.on(day)) is None:
            return _not_in_force(sheet, type, results[0].span)
        value = converted[revision]
        unmet = (
            nodes.required(each.test, nodes.ZERO, each.message, each.span)
            for each in revision.requirements
        )
        if revision.requirements:
            value = op("after", type, op("add", NUMBER, *unmet), value)
        value = nodes.noted(value, (*revision.notices, *_overdue(revision)))
        return nodes.named(sheet.key, value, revision.syntax.span, revision.readings)

    return _by_date(type, sheet.edges(), on)


def price(
    scope: Scope,
    book: Revision,
    schedules: Mapping[str, Sheet],
    riders: Mapping[str, tuple[Attachment, ...]],
    omissions: Mapping[Revision, tuple[NoticeRule, ...]],
    call: ast.Call,
) -> Expr:
    """`price(511, gas)` is a charge's first price; `price(511, riders)`, its riders' on `usage`."""
    if len(call.arguments) != 2 or not isinstance(wanted := call.arguments[1], ast.Name):
        help = "it reads like price(511, gas) or price(511, riders)"
        raise Fault("type-mismatch", "price takes a schedule and a charge", call.span, help=help)
    typed = call.arguments[0].span.text.strip('"“”')
    key, name = match_key(typed), wanted.name.text
    if (schedule := schedules.get(key)) is None:
        known = [each.key for each in schedules.values()]
        help = scope.reporter.suggest(typed, known, "name a schedule of this book")
        raise Fault(
            "unknown-sheet", f"there is no schedule {typed}", call.arguments[0].span, help=help
        )
    attached = riders.get(key, ())
    own = {each: _charge_price(each, name) for each in schedule.revisions}
    first = next((found for found in own.values() if found), None)
    usage = scope.find("usage")
    if first:
        type = first.type
    elif name == "riders" and usage:
        per = scope.use(usage, wanted.span).type.unit
        type = quantity(units.multiply(scope.checking.units.currency.unit, per, -1)[0])
    else:
        names = [c.name for each in schedule.revisions for c in each.charges if c.name]
        help = scope.reporter.suggest(name, names, 'name one of its charges, or "riders"')
        raise Fault(
            "unknown-name", f'schedule {typed} has no price called "{name}"', wanted.span, help=help
        )

    def on(day: int) -> Expr:
        revision = schedule.on(day)
        if not (revision and book.first <= day <= book.last) or (first and own[revision] is None):
            message = f"the book has no price for schedule {typed} on this date"
            return nodes.Refuse(type, nodes.Refusal(message, call.span))
        if found := own[revision]:
            return rules.conform(Typed(found, call.span), type, "this price changes its unit")
        in_force = [each.revision for each in attached if each.first <= day <= each.last]
        prices = (price for each in in_force for price in _rider_prices(each, type))
        notices = [*omissions.get(revision, ()), *(n for each in in_force for n in _overdue(each))]
        return nodes.noted(op("add", type, nodes.ZERO, *prices), tuple(notices))

    edges = edges_of([book, *schedule.revisions, *(() if first else attached)])
    value = _by_date(type, edges, on)
    below = frozenset(each for each in value.uses if getattr(each, "name", "") != "schedule")
    fixed = nodes.Op(type, "for_schedule", (value,), key, below=below, depth=value.depth + 1)
    return nodes.named(call.span.text, fixed, call.span)


def _charge_price(revision: Revision, name: str) -> Expr | None:
    return next((each.first_price for each in revision.charges if each.name == name), None)


def _rider_prices(rider: Revision, type: Type) -> Iterator[Expr]:
    for charge in rider.charges:
        price, names = charge.first_price, {getattr(each, "name", "") for each in charge.uses}
        factor = price.type.unit.factor_to(type.unit) if price else None
        on_usage = isinstance(charge.quantity, nodes.Input) and charge.quantity.name == "usage"
        on_lines = any(isinstance(each, nodes.Lines) for each in charge.uses)
        if charge.step is not Step.RIDER or not (on_lines or names & {"usage", "subtotal"}):
            continue
        if price and factor and on_usage:
            value = nodes.choose(charge.condition, nodes.scaled(price, factor, type), nodes.ZERO)
            yield nodes.named(f"rider {rider.key}", value, charge.span)
        else:
            message = f"rider {rider.key} varies with usage, but has no single price per unit of it"
            yield nodes.Refuse(type, nodes.Refusal(message, charge.span))
