"""Runs the examples of bills and of calculations."""

from collections import defaultdict
from datetime import date
from fractions import Fraction
from functools import partial

from tariffdsl.api.book import Book, engine_of
from tariffdsl.api.examples.example import Example, ExampleRunner, Outcome
from tariffdsl.base.amounts import show_money
from tariffdsl.billing.bill import Bill, evaluation_of, line_amounts, trace_of
from tariffdsl.billing.calculation import trace_calculation
from tariffdsl.billing.evaluator import Trace
from tariffdsl_compiler.calendar import FIRST_DAY, to_date
from tariffdsl_compiler.ir.program import Linked
from tariffdsl_compiler.ir.types import DATE, Type, Value, quantity
from tariffdsl_compiler.units import Currency

Expectable = dict[tuple[str, date | None], tuple[Value, Type]]


def named_values(trace: Trace, *values: Linked) -> Expectable:
    operands = (each for value in values for each in value.operands.values() if trace.knows(each))
    return {(each.name, None): (trace.value(each.node), each.type) for each in operands}


def _bill(book: Book, example: Example) -> Outcome:
    example.need("service", "service 2018-09-01 to 2018-10-01")
    schedule = example.revision.key
    if example.revision.kind != "schedule" or "schedule" in example.lines:
        word = example.need("schedule", "schedule 503").name
        schedule = word.text if word else ""
    history = (
        example.rows("history")
        if "history" in example.lines
        else []
        if "new account" in example.lines
        else None
    )
    start, end = example.day("service"), example.day("service", 1)
    assert start and end
    billed_on = example.day("billed on")
    if "readings" in example.lines:
        from tariffdsl.api.examples.readings import bill_rows

        runner, rows = engine_of(book).schedule(schedule), example.rows("readings")
        bill, notices = bill_rows(runner, rows, start, end, example.inputs, history, billed_on)
    else:
        bill = book.bill(
            schedule,
            start=start,
            end=end,
            inputs=example.inputs,
            billed_on=billed_on,
            history=history,
        )
        notices = bill.notices

    values, currency = _values(bill, example), engine_of(book).currency
    if bill.due:
        values["due", None] = Fraction(bill.due.toordinal()), DATE
    return Outcome(values, notices, {"total": partial(_sum_of_lines, bill, currency)})


def _sum_of_lines(bill: Bill, currency: Currency) -> str:
    charged = [show_money(line.amount, currency) for line in bill.lines if line.amount]
    return f"its lines are {' + '.join(charged).replace('+ -', '- ')}" if len(charged) > 1 else ""


def _values(bill: Bill, example: Example) -> Expectable:
    evaluator = evaluation_of(bill)[0]
    program, money = evaluator.program, quantity(evaluator.units.currency.unit)
    amounts: dict[str, Fraction] = defaultdict(Fraction)
    for line, amount in zip(program.lines, line_amounts(bill), strict=True):
        names: set[str | None] = (
            {line.charge.name, *line.charge.groups} if line.charge else {"rounding"}
        )
        names.add("minimum" if line.charge and line.charge.is_minimum else None)
        is_own = line.revision and line.revision.syntax is example.revision.syntax
        names.add("rider" if is_own and example.revision.kind == "rider" else None)
        for name in filter(None, names):
            amounts[name] += amount
    amounts["total"] = Fraction(bill.total)
    values: Expectable = {(name, None): (amount, money) for name, amount in amounts.items()}
    if example.expected <= amounts.keys() - {each.name for each, _ in program.figures}:
        return values  # which saves compiling the trace
    trace = trace_of(bill)
    operands = named_values(
        trace, *(line.unrounded for line in program.lines), *(value for _, value in program.figures)
    )
    operands.pop(("subtotal", None), None)  # each step has its own
    figures: Expectable = {
        (each.name, None): (trace.value(value.node), value.type)
        for each, value in program.figures
        if trace.knows(value)
    }
    return operands | values | figures


def _calculation(book: Book, example: Example) -> Outcome:
    revision, engine = example.revision, engine_of(book)
    runner = engine.sheet("calculation", revision.key)
    on = example.day("on") or (to_date(revision.first) if revision.first > FIRST_DAY else None)
    trace, _ = trace_calculation(runner, on, runner.named_values(example.inputs))
    result = trace.program.outputs["result"]
    values = named_values(trace, result) | {
        ("result", None): (trace.value(result.node), result.type)
    }
    return Outcome(values, trace.notices())


BILL = ExampleRunner(
    ("service", "schedule", "billed on", "history", "new account", "readings"), _bill
)
CALCULATION = ExampleRunner(("on",), _calculation)
