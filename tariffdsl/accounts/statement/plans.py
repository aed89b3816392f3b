"""Gives an account's bills the amounts that a payment plan asks for."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from fractions import Fraction

from attrs import evolve

from tariffdsl.accounts.plan.history import PlanHistory
from tariffdsl.accounts.plan.months import Planning
from tariffdsl.accounts.plan.result import PaymentPlan
from tariffdsl.accounts.statement.events import Event
from tariffdsl.base.amounts import to_money
from tariffdsl.base.errors import InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl.files.tables.table import Table, read_table
from tariffdsl_compiler.ir.nodes import Input

_DATES = ("start", "end")
_TEXTS = ("schedule", "event")
_REPLACED = {
    column_key(name) for name in ("date", "kind", "amount", "bill_date", "billed", "total")
}


def put_on_plan(
    engine: Engine,
    bills: Sequence[Event],
    name: str,
    start: date | None,
    estimate: object,
    rates: Engine,
    schedule: str | int | None,
    inputs: Mapping[str, object] | None,
    ledger_inputs: Iterable[Input],
) -> PaymentPlan:
    """The plan's notices name the inputs that neither it nor the ledger uses."""
    runner = engine.sheet("plan", name)
    if start is None:
        raise InputError("a plan needs the day on which the account joins it: --start (start=)")
    if not bills:
        raise InputError("a plan needs bills, and there are none")
    if planned := next((each for each in bills if each.payable is not None), None):
        raise InputError(
            f"{(planned.twin or planned).where}: this bill already has an amount payable; leave"
            " out either that column or --plan (plan=)"
        )
    table = _history(bills, engine, rates)
    history = PlanHistory(engine, rates, table, start, inputs, True, None, allow_overlaps=True)
    history.prepare(runner, schedule, estimate)
    history.inputs.use(ledger_inputs, engine.book)
    plan = Planning(engine, runner, history).result()
    by_date_and_amount = {(each.date, each.amount): each for each in bills}
    for month in plan.months:
        bill = by_date_and_amount[month.bill_date, Fraction(month.billed)]
        bill.payable, bill.on_plan = Fraction(month.payable), month.plan is not None
    return plan


def _history(bills: Sequence[Event], *engines: Engine) -> Table:
    sources = list(dict.fromkeys(each.source for each in bills))
    if len(sources) == 1 and sources[0].has_bills:
        return sources[0].table
    names = (*_DATES, *_TEXTS, "estimate", *(it for each in engines for it in each.book.inputs))
    kinds: dict[str, str] = {
        name: it.type.kind for each in engines for name, it in each.book.inputs.items()
    }
    kinds |= dict.fromkeys(_DATES, "date") | dict.fromkeys(_TEXTS, "choice")
    kinds = {column_key(name): kinds.get(name, "number") for name in names}
    # Each file has its own way to write dates and numbers, so its cells are read before they mix.
    columns = {
        source: {
            header: source.table.inputs(header, kinds.get(column_key(header), "number"))
            for header in source.table.columns
            if column_key(header) not in _REPLACED
        }
        for source in sources
    }
    rows = (
        {header: cells[each.index] for header, cells in columns[each.source].items()}
        | {
            "bill_date": each.date,
            "billed": to_money(each.amount or Fraction(0), engines[0].currency),
        }
        for each in bills
    )
    table = read_table(rows, name=" or ".join(each.table.name for each in sources))
    return evolve(table, rows=tuple(each.source.table.rows[each.index] for each in bills))
