"""Runs a payment plan over a history, a month at a time."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache, partial
from typing import NamedTuple

from tariffdsl.accounts.history import HistoryRow
from tariffdsl.accounts.minor_units import MinorUnit
from tariffdsl.accounts.plan.bill import BillWriter
from tariffdsl.accounts.plan.billing_months import Covered
from tariffdsl.accounts.plan.due_dates import due_date
from tariffdsl.accounts.plan.history import PlanHistory
from tariffdsl.accounts.plan.result import PaymentPlan, PlanMonth
from tariffdsl.accounts.rules import Deferred, Evaluation, Explanation
from tariffdsl.accounts.tables import at_row
from tariffdsl.base.amounts import EXACT, show_money, to_money
from tariffdsl.base.citations import source_of
from tariffdsl.base.errors import InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import unknown_key
from tariffdsl.billing.runners import SheetRunner
from tariffdsl_compiler.calendar import add_months
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.nodes import Input, uses_of
from tariffdsl_compiler.ir.plans import Plan, PlanEvent
from tariffdsl_compiler.ir.rules import Rule
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.wording import listing


class _Due(NamedTuple):
    """What a bill asks for, in minor units: `amount`, and the `settlement` of some balance."""

    amount: int
    settlement: int = 0
    reason: str = ""
    working: Explanation | Deferred | None = None
    estimated: bool = False


class Planning:
    def __init__(self, engine: Engine, runner: SheetRunner, history: PlanHistory) -> None:
        self._engine, self._currency, self._runner = engine, engine.currency, runner
        self._history, self._notices = history, history.notices
        self._unit = MinorUnit(self._currency)
        self._smallest = to_money(self._currency.smallest, self._currency)
        # The revisions that have been in force; and the latest, which is looked up once a bill.
        self._revisions: dict[Revision, None] = {}
        self._revision = runner.sheet.revisions[0]
        # For each review that reads inputs alone: those that it last saw, and its answer.
        self._answers: dict[tuple[Revision, str], tuple[Mapping[str, object], bool]] = {}
        self._balance, self._joined = 0, history.start
        # The billing month before the plan's first, or None while the account is off it.
        self._origin: int | None = None
        # This bill's month of the plan; the last that a bill has covered; and the last whose
        # reviews are done.
        self._month: int | None = None
        self._billed_to = self._reviewed_to = 0
        # The amount that stands until the next review.
        self._held: _Due | None = None
        # The position of the bill with which the account last left.
        self._left: int | None = None

    def result(self) -> PaymentPlan:
        history, first, months = self._history, self._runner, list[PlanMonth]()
        for position, row in enumerate(history.rows):
            with at_row(row.where):
                if row.bill_date < history.start:
                    self._before_the_start(position, row)
                else:
                    months.append(self._next_month(position, row, is_first=not months))
        if count := sum(each.estimated for each in months):
            message = f"The amount payable rests on estimates of bills in {count} of these months."
            self._notices.add("estimated", message)
        elif history.has_estimates:
            self._notices.add("input-ignored", "No estimate was needed, so none was used.")
        return PaymentPlan(
            first.sheet.key,
            first.revision_on(months[0].bill_date.toordinal()).title,
            history.start,
            tuple(months),
            (*self._notices, *history.inputs.notices()),
            tuple(dict.fromkeys(it for each in self._revisions for it in each.readings)),
            self._currency,
            BillWriter(
                history.details,
                self._currency,
                {match_key(it.key): it.title for it in self._revisions},
            ),
        )

    @property
    def _rules(self) -> Plan:
        details = self._revision.details
        assert isinstance(details, Plan)
        return details

    def _event(self, row: HistoryRow) -> PlanEvent | None:
        typed = self._history.events[row.index]
        if typed is None:
            return None
        events = self._rules.events
        if match_key(typed) not in events:
            raise InputError(unknown_key("event", typed, [each.name for each in events.values()]))
        return events[match_key(typed)]

    def _values(self, row: HistoryRow) -> dict[str, object]:
        values = self._history.values(row)
        values["@balance"] = self._unit.major(self._balance)
        values["@joined"] = self._joined.toordinal()
        if self._month is not None:
            values["@plan_month"] = self._month
        if self._held:
            values["@previous_payable"] = self._unit.major(self._held.amount)
        return values

    def _before_the_start(self, position: int, row: HistoryRow) -> None:
        if self._history.events[row.index] is not None:
            day = max(self._joined.toordinal(), self._runner.begins)
            self._revision = self._runner.revision_on(day)
        event = self._event(row)
        if event and event.effect == "settle and leave":
            self._left = position
        elif event and event.is_move:
            self._history.lookbacks.moved = position
        elif event:
            message = (
                f"{row.where}: the {event.name} is before the start, so it made no difference."
            )
            self._notices.add("event-ignored", message)
        if self._history.keeps_bills:
            self._history.remember(row, self._values(row))

    def _next_month(self, position: int, row: HistoryRow, is_first: bool) -> PlanMonth:
        assert row.billed is not None
        history, day = self._history, row.bill_date.toordinal()
        covered, billed = history.covered[position], self._unit.minor(row.billed)
        self._revision, self._month = self._runner.revision_on(day), self._month_of(covered)
        said = [self._change_plan(position, covered)]
        event = self._event(row)
        effect = event.effect if event else None
        if event and event.is_move:
            history.lookbacks.moved = position
        if is_first or (effect == "rejoin" and self._origin is None):
            # The bill that joins has a month of the plan, even if it is its month's second.
            covered = Covered(covered.last, max(1, covered.months))
            self._join(position, covered, self._joined if is_first else row.bill_date)
        elif event and (effect == "rejoin" or (self._origin is None and not event.is_move)):
            state = "is not" if self._origin is None else "is already"
            raise InputError(
                f"there can be no {event.name} here, as the account {state} on the plan"
            )

        month, values = self._month, self._values(row) if history.keeps_bills else None
        if self._origin is None:
            due = _Due(billed, reason="off the plan")
        elif event and effect == "settle and leave":
            due = self._settled(row, event.span, event.reason or "the balance is settled")
            self._origin, self._held, self._left = None, None, position
        else:
            last = covered.last - self._origin
            true_up = self._true_up(position, last)
            due = true_up or self._instalments(position, last, covered.months, event)
            self._billed_to = last
        if values:
            history.remember(row, values)
        self._revisions[self._revision] = None

        payable = due.amount + due.settlement
        self._balance += billed - payable
        said.append(": ".join(filter(None, (event.name if event else "", due.reason))))
        if month and covered.months != 1:
            said.append(
                f"{covered.months} months" if covered.months else "a second bill this month"
            )
        money, minor_unit = EXACT.multiply, self._smallest
        start, end = row.period or (None, None)
        usage, unit = history.usage.rows[row.index]
        return PlanMonth(
            row.bill_date,
            money(billed, minor_unit),
            money(payable, minor_unit),
            money(self._balance, minor_unit),
            money(due.settlement, minor_unit),
            self._runner.sheet.key if month else None,
            month,
            event.name if event else None,
            due.estimated,
            "; ".join(filter(None, said)),
            due.working,
            covered.months,
            start,
            end,
            usage,
            unit,
            due_date(self._engine.book, row.bill_date, history.inputs, row.index),
        )

    def _month_of(self, covered: Covered) -> int | None:
        """The first month of the plan that a bill covers, or else the one that it falls in."""
        return None if self._origin is None else min(covered.first, covered.last) - self._origin

    def _begin(self, origin: int, covered: Covered) -> None:
        self._origin, self._billed_to, self._reviewed_to = origin, 0, 0
        self._month = self._month_of(covered)

    def _change_plan(self, position: int, covered: Covered) -> str:
        """Moves to the plan that this one becomes, if its time has come, and says so."""
        if self._origin is None or self._month is None:
            return ""
        row = self._history.rows[position]
        if (becomes := self._rules.becomes) is None:
            return ""
        name, periodic = becomes
        # The bill before may have run over the anniversary, so count from where that one began.
        earlier = self._month_of(self._history.covered[position - 1]) or 1
        ended = (self._month - 1) // periodic.months * periodic.months
        if ended >= earlier and self._holds(position, periodic.rule):
            self._begin(self._origin + ended, covered)
        elif ended and self._revision.outputs[periodic.rule.output].constant is True:
            # A revision has brought the change in after the anniversary.
            self._begin(self._origin + self._month - 1, covered)
        else:
            return ""
        self._runner = self._engine.sheet("plan", name)
        self._revision = self._runner.revision_on(row.bill_date.toordinal())
        return f"becomes {self._runner.sheet.key}"

    def _join(self, position: int, covered: Covered, joined: date) -> None:
        history, row = self._history, self._history.rows[position]
        day = row.bill_date.toordinal()
        revision, wait = self._revision, self._rules.rejoin_month
        if self._left is not None:
            left = history.rows[self._left].bill_date
            since = max(1, covered.last - history.covered[self._left].last)
            if since < wait:
                raise InputError(
                    f"the account left the plan with the bill of {left} and may rejoin from billing"
                    f" month {wait} after that, but this is month {since}"
                )
        self._joined = joined
        origin = covered.first - 1
        # The plan began with its first bill, even if that one is missing from the history.
        while position and origin > history.covered[position - 1].last:
            if add_months(day, origin - covered.last) < joined.toordinal():
                break
            origin -= 1
        self._begin(origin, covered)
        tests = {f"only if {at}": each for at, each in enumerate(revision.conditions)}
        wanted = _inputs_of(revision, tuple(tests))
        values = self._values(row) | history.statistics(self._runner, position, wanted).values
        trace = Evaluation.of(self._runner, tests, day, values).trace
        unmet, unknown = [], dict[str, None]()
        for name, condition in tests.items():
            test = trace.program.outputs[name]
            refusals = [each for each, arises in test.faults.items() if trace.holds(arises)]
            if not all(each.input for each in refusals):
                trace.check(name)
            unknown.update(dict.fromkeys(each.input.name for each in refusals if each.input))
            if not (refusals or trace.holds(test.node)):
                unmet.append(condition.message)
        if unmet:
            raise InputError(f"the account can't join {revision.key}. {' '.join(unmet)}")
        if unknown:
            message = f"Eligibility was not checked in full, for want of {listing(unknown)}."
            self._notices.add("eligibility-unchecked", message)

    def _settled(self, row: HistoryRow, span: Span, reason: str) -> _Due:
        assert row.billed is not None
        source = source_of(self._revision, span)
        figures = {"billed": row.billed, "balance": self._unit.major(self._balance)}
        operands = {name: show_money(each, self._currency) for name, each in figures.items()}
        billed = self._unit.minor(row.billed)
        return _Due(billed, self._balance, reason, Explanation(source, operands))

    def _evaluate(self, position: int, rule: Rule | None) -> tuple[Evaluation, bool]:
        """The rule and the sheet's own checks; and whether it rests on estimates."""
        row = self._history.rows[position]
        day = row.bill_date.toordinal()
        outputs = (rule.output,) if rule else ()
        wanted = _inputs_of(self._revision, outputs)
        statistics = self._history.statistics(self._runner, position, wanted)
        found = Evaluation.of(self._runner, outputs, day, self._values(row) | statistics.values)
        try:
            found.trace.check(*outputs)
        except InputError as error:
            raise statistics.explained(error) from None
        self._notices.extend(found.notices())
        self._history.lookbacks.note(found.trace.program.parameters, position)
        return found, statistics.estimated

    def _holds(self, position: int, rule: Rule) -> bool:
        return self._evaluate(position, rule)[0].holds(rule)

    def _is_reviewed(self, position: int, rule: Rule) -> bool:
        """A test of inputs alone has the same answer for as long as they stay the same."""
        key = self._revision, rule.output
        if not _reads_only_inputs(*key):
            return self._holds(position, rule)
        cells = self._history.inputs.in_cells(self._history.rows[position].index)
        given = {name: cells[name] for name in cells if name in self._runner.inputs}
        if key not in self._answers or self._answers[key][0] != given:
            self._answers[key] = given, self._holds(position, rule)
        return self._answers[key][1]

    def _true_up(self, position: int, last: int) -> _Due | None:
        """`last` is the last month of the plan that the bill covers."""
        row = self._history.rows[position]
        if (true_up := self._rules.true_up) is None:
            return None
        month = last - last % true_up.months
        is_due = month > self._billed_to or true_up.months == 1
        if not (is_due and self._holds(position, true_up.rule)):
            return None
        # A review that this bill also ran over is left to the next.
        self._reviewed_to = month
        return self._settled(row, true_up.rule.span, true_up.rule.reason or "true-up")

    def _instalments(self, position: int, last: int, months: int, event: PlanEvent | None) -> _Due:
        row = self._history.rows[position]
        is_refund = event is not None and event.effect == "refund the credit"
        refund = min(self._balance, 0) if is_refund else 0
        # The formulas see the balance as the refund leaves it. The month's total then moves it.
        self._balance -= refund
        due = self._instalment(position, last, event)
        self._balance += refund
        if months != 1 and self._rules.is_per_month:
            due = due._replace(amount=due.amount * months)
        elif months != 1:
            self._notices.add(
                "bills-not-monthly",
                "The bills aren't one to a month, and each asked for the amount payable once. For"
                ' one instalment a month, the plan\'s "payable" must be an amount per month.',
            )
        if event and is_refund:
            refunded = f"{show_money(self._unit.major(-refund), self._currency)} refunded"
            cited = due.working or self._settled(row, event.span, "").working
            return _Due(
                due.amount, refund, refunded if refund else "no credit", cited, due.estimated
            )
        return due._replace(reason=event.reason) if event and event.reason else due

    def _instalment(self, position: int, last: int, event: PlanEvent | None) -> _Due:
        """The amount that is held, unless a review is due."""
        revision, rules = self._revision, self._rules
        done, self._reviewed_to = self._reviewed_to, last
        may_hold = done and rules.reviews and not (event and event.is_review)
        held, reason = self._held if may_hold else None, ""
        for review in rules.reviews if held else ():
            every = review.months
            is_due = every == 1 or (last - 1) // every > (done - 1) // every
            if is_due and self._is_reviewed(position, review.rule):
                held, reason = None, review.rule.reason or "reviewed"
                break
        if held is None:
            found, estimated = self._evaluate(position, rules.payable)
            amount = self._unit.minor(found.number(rules.payable))
            working = Deferred(partial(found.working, rules.payable))
            self._held = _Due(amount, 0, reason, working, estimated)
            return self._held
        if revision.requirements or revision.notices or revision.update_due:
            self._evaluate(position, None)
        if event and event.is_move:
            self._history.lookbacks.note_old_premises()
        return _Due(held.amount, estimated=held.estimated)


@lru_cache(maxsize=256)
def _reads_only_inputs(revision: Revision, output: str) -> bool:
    uses = revision.outputs[output].uses
    return all(isinstance(each, Input) and each.is_settable and not each.default for each in uses)


@lru_cache(maxsize=256)
def _inputs_of(revision: Revision, outputs: tuple[str, ...]) -> tuple[Input, ...]:
    """The facts and statistics that these outputs, and the sheet's own checks, may read."""
    uses = uses_of(
        *(revision.outputs[name] for name in outputs),
        *(each.test for each in revision.requirements),
        *(each.condition for each in revision.notices),
    )
    found = (each for each in uses if isinstance(each, Input) and not each.is_settable)
    return tuple(sorted(found, key=lambda each: each.key))
