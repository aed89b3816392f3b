"""The table of typical bills that a filing includes: each schedule at several usages."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from fractions import Fraction

from tariffdsl.base.amounts import to_decimal
from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.make_bill import period_of
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.billing.sequence import BillSequence
from tariffdsl.bulk.frames.reads import request_for
from tariffdsl.bulk.impact.impact import basis_of, title_of
from tariffdsl.bulk.impact.result import TypicalBill, TypicalBills
from tariffdsl_compiler import calendar
from tariffdsl_compiler.ir import nodes

_ROUND_FIGURES = [Fraction(each, 4) * 10**power for power in range(12) for each in (10, 20, 40)]
_STEPS, _USUAL_TOP = 7, 500


def typical_bills(
    engine: Engine,
    proposed: Engine | None,
    days: tuple[date, date],
    usages: Iterable[object] | None,
    inputs: Mapping[str, object] | None,
    schedule: str | int | None,
) -> TypicalBills:
    basis, engines = basis_of(engine, proposed, days, None, inputs), (engine, proposed or engine)
    given = request_for({*engine.book.inputs, *engines[1].book.inputs}, inputs, None).inputs
    if "usage" in given:
        raise InputError("give the usages with --usage (usages= in Python), not as an input")
    keys = engine.book.sheets["schedule"] if schedule is None else [schedule]
    asked: list[object] = [usages] if isinstance(usages, str) else list(usages or ())
    start = days[1]
    end = calendar.to_date(calendar.add_months(start.toordinal(), 1))

    def bill(side: int, key: str, usage: Fraction | None) -> Bill:
        runner = engines[side].schedule(key)
        values = {name: value for name, value in given.items() if name in runner.inputs}
        values |= {"usage": f"{to_decimal(usage):f} {unit}"} if usage is not None else {}
        new_account = BillSequence(runner.named_values(values))
        return new_account.next_bill(runner, *period_of(start, end), rates_on=days[side])

    found: list[TypicalBill] = []
    refusals: dict[str, None] = {}
    notices: dict[Notice, None] = {}
    for runner in map(engine.schedule, keys):
        key, wanted = runner.sheet.key, runner.inputs.get("usage")
        unit = str(wanted.type.unit) if wanted else ""
        levels = _usages(runner, asked)
        for usage in levels:
            try:
                before, after = (bill(side, key, usage if wanted else None) for side in (0, 1))
            except InputError as error:
                at = f" at {wanted.type.show(usage)}" if wanted else ""
                why = str(error)
                if isinstance(error, MissingInputError):  # at any usage
                    at, why = "", f"{why}. Give a typical value with --set (inputs= in Python)."
                if not any(each.endswith(why) for each in refusals):
                    refusals[f"Schedule {key} is left out{at}: {why}"] = None
                continue
            notices |= dict.fromkeys((*before.notices, *after.notices))
            found.append(
                TypicalBill(
                    schedule=key,
                    title=title_of(engine, key),
                    usage=to_decimal(usage),
                    unit=unit,
                    before=before.total,
                    after=after.total,
                )
            )
    if not found:
        raise InputError("\n  ".join(["no typical bill can be worked out", *refusals]))
    return TypicalBills(
        currency=engine.currency,
        basis=basis,
        notices=(*(Notice("typical-bill-refused", each) for each in refusals), *notices),
        start=start,
        end=end,
        bills=tuple(found),
    )


def _usages(runner: ScheduleRunner, asked: list[object]) -> list[Fraction]:
    """Unless some are asked for, zero and round figures that reach into the last block."""
    wanted = runner.inputs.get("usage")
    if wanted is None:
        return [Fraction(0)]
    if asked:
        return [Fraction(read_value(wanted, each, runner.book.units)) for each in asked]
    edge = max(_block_edges(runner, wanted), default=None)
    below = sum(each < _USUAL_TOP if edge is None else each <= edge for each in _ROUND_FIGURES)
    return [Fraction(0), *_ROUND_FIGURES[: max(below + 1, _STEPS - 2)][-_STEPS:]]


def _block_edges(runner: ScheduleRunner, usage: nodes.Input) -> Iterator[Fraction]:
    lines = (line for charge in runner.sheet.revisions[-1].charges for line in charge.lines)
    pending = [line.quantity for line in lines if line.quantity and usage in line.quantity.uses]
    while pending:
        node = pending.pop()
        if isinstance(node.constant, Fraction):
            if node.type.unit == usage.type.unit:
                yield abs(node.constant)
        elif isinstance(node, nodes.Op):
            pending += node.args
