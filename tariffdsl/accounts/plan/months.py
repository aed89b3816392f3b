"""Runs a payment plan over a history, a month at a time."""

from datetime import date
from fractions import Fraction
from functools import partial

from attrs import evolve, frozen

from tariffdsl.accounts.history import HistoryRow
from tariffdsl.accounts.plan.history import PlanHistory
from tariffdsl.accounts.plan.result import PaymentPlan, PlanMonth
from tariffdsl.accounts.rules import Evaluation, Explanation, as_facts
from tariffdsl.accounts.tables import at_row
from tariffdsl.base.amounts import show_money, to_money
from tariffdsl.base.citations import source_of
from tariffdsl.base.errors import InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import unknown_key
from tariffdsl.billing.runners import SheetRunner
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.nodes import uses_of
from tariffdsl_compiler.ir.plans import Plan, PlanEvent
from tariffdsl_compiler.ir.rules import Rule
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.wording import listing

_ZERO = Fraction(0)


@frozen
class _Due:
    """What a month asks for: `amount`, and the `settlement` of some of the balance."""

    amount: Fraction
    settlement: Fraction = _ZERO
    reason: str = ""
    working: Explanation | None = None
    estimated: bool = False


class Planning:
    def __init__(self, engine: Engine, runner: SheetRunner, history: PlanHistory) -> None:
        self._engine, self._currency, self._runner = engine, engine.currency, runner
        self._history, self._notices = history, history.notices
        self._readings: dict[str, None] = {}
        self._balance, self._joined = _ZERO, history.start
        # The month's number in the plan, or None while the account is off it.
        self._month: int | None = None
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
            tuple(self._readings),
            self._currency,
        )

    def _rules(self, day: int) -> Plan:
        details = self._runner.revision_on(day).details
        assert isinstance(details, Plan)
        return details

    def _event(self, row: HistoryRow, day: int) -> PlanEvent | None:
        typed = self._history.events[row.index]
        if typed is None:
            return None
        events = self._rules(day).events
        if match_key(typed) not in events:
            raise InputError(unknown_key("event", typed, [each.name for each in events.values()]))
        return events[match_key(typed)]

    def _values(self, row: HistoryRow) -> dict[str, object]:
        return self._history.values(row) | as_facts(
            balance=self._balance,
            joined=self._joined.toordinal(),
            plan_month=self._month,
            previous_payable=self._held.amount if self._held else None,
        )

    def _before_the_start(self, position: int, row: HistoryRow) -> None:
        event = self._event(row, max(self._joined.toordinal(), self._runner.begins))
        if event and event.effect == "settle and leave":
            self._left = position
        elif event:
            message = (
                f"{row.where}: the {event.name} is before the start, so it made no difference."
            )
            self._notices.add("event-ignored", message)
        self._history.remember(row, self._values(row))

    def _next_month(self, position: int, row: HistoryRow, is_first: bool) -> PlanMonth:
        assert row.billed is not None
        day, said = row.bill_date.toordinal(), []
        if self._month and (becomes := self._rules(day).becomes) and self._month >= becomes[1]:
            self._runner, self._month = self._engine.sheet("plan", becomes[0]), 0
            said.append(f"becomes {self._runner.sheet.key}")
        event = self._event(row, day)
        effect = event.effect if event else None
        if is_first or (effect == "rejoin" and self._month is None):
            self._join(position, row, self._joined if is_first else row.bill_date)
        elif event and (effect == "rejoin" or self._month is None):
            state = "is not" if self._month is None else "is already"
            raise InputError(
                f"there can be no {event.name} here, as the account {state} on the plan"
            )

        month = self._month = None if self._month is None else self._month + 1
        values = self._values(row)
        if month is None:
            due = _Due(row.billed, reason="off the plan")
        elif event and effect == "settle and leave":
            due = self._settled(row, event.span, event.reason or "the balance is settled")
            self._month, self._held, self._left = None, None, position
        else:
            due = self._on_the_plan(position, month, event, values)
        self._history.remember(row, values)
        self._readings.update(dict.fromkeys(self._runner.revision_on(day).readings))

        payable = due.amount + due.settlement
        self._balance += row.billed - payable
        money = partial(to_money, currency=self._currency)
        said.append(": ".join(filter(None, (event.name if event else "", due.reason))))
        return PlanMonth(
            row.bill_date,
            money(row.billed),
            money(payable),
            money(self._balance),
            money(due.settlement),
            self._runner.sheet.key if month else None,
            month,
            event.name if event else None,
            due.estimated,
            "; ".join(filter(None, said)),
            due.working,
        )

    def _join(self, position: int, row: HistoryRow, joined: date) -> None:
        day = row.bill_date.toordinal()
        revision, wait = self._runner.revision_on(day), self._rules(day).rejoin_month
        if self._left is not None and position - self._left < wait:
            left = self._history.rows[self._left].bill_date
            raise InputError(
                f"the account left the plan with the bill of {left} and may rejoin from billing"
                f" month {wait} after that, but this is month {position - self._left}"
            )
        self._month, self._joined = 0, joined
        tests = {f"only if {at}": each for at, each in enumerate(revision.conditions)}
        wanted = uses_of(*(each.test for each in revision.conditions))
        values = self._values(row) | self._history.statistics(self._runner, position, wanted).values
        trace = Evaluation.of(self._runner, tests, day, values | as_facts(plan_month=1)).trace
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
        source = source_of(self._runner.revision_on(row.bill_date.toordinal()), span)
        figures = {"billed": row.billed, "balance": self._balance}
        operands = {name: show_money(each, self._currency) for name, each in figures.items()}
        return _Due(row.billed, self._balance, reason, Explanation(source, operands))

    def _evaluate(
        self, position: int, rule: Rule | None, values: dict[str, object]
    ) -> tuple[Evaluation, bool]:
        """The rule and the sheet's own checks; and whether it rests on estimates."""
        day = self._history.rows[position].bill_date.toordinal()
        outputs = (rule.output,) if rule else ()
        revision = self._runner.revision_on(day)
        wanted = uses_of(
            *(revision.outputs[name] for name in outputs),
            *(each.test for each in revision.requirements),
            *(each.condition for each in revision.notices),
        )
        statistics = self._history.statistics(self._runner, position, wanted)
        found = Evaluation.of(self._runner, outputs, day, values | statistics.values)
        try:
            found.trace.check(*outputs)
        except InputError as error:
            raise statistics.explained(error) from None
        self._notices.take_from(found.trace.notices())
        return found, statistics.estimated

    def _on_the_plan(
        self, position: int, month: int, event: PlanEvent | None, values: dict[str, object]
    ) -> _Due:
        row = self._history.rows[position]
        rules, effect = self._rules(row.bill_date.toordinal()), event.effect if event else None
        refund = min(self._balance, _ZERO) if effect == "refund the credit" else _ZERO
        values = values | as_facts(balance=self._balance - refund)

        def holds(rule: Rule) -> bool:
            return self._evaluate(position, rule, values)[0].holds(rule)

        if (true_up := rules.true_up) and month % true_up.months == 0 and holds(true_up.rule):
            return self._settled(row, true_up.rule.span, true_up.rule.reason or "true-up")
        may_hold = month > 1 and rules.reviews and effect != "review"
        held, reason = self._held if may_hold else None, ""
        if held:
            reviews = (each.rule for each in rules.reviews if (month - 1) % each.months == 0)
            if review := next(filter(holds, reviews), None):
                held, reason = None, review.reason or "reviewed"
        found, estimated = self._evaluate(position, None if held else rules.payable, values)
        if held:
            due = evolve(held, reason="", working=None)
        else:
            amount, working = found.number(rules.payable), found.working(rules.payable)
            due = self._held = _Due(amount, _ZERO, reason, working, estimated)
        if event and effect == "refund the credit":
            refunded = f"{show_money(-refund, self._currency)} refunded" if refund else "no credit"
            cited = due.working or self._settled(row, event.span, "").working
            return evolve(due, settlement=refund, reason=refunded, working=cited)
        return evolve(due, reason=event.reason or due.reason) if event else due
