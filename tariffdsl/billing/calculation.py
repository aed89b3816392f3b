"""The result of a stand-alone calculation."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction

from attrs import field, frozen

from tariffdsl.base import plaintext
from tariffdsl.base.amounts import (
    UNROUNDED_PLACES,
    Result,
    json_value,
    show_value,
    to_decimal,
    to_result,
)
from tariffdsl.base.citations import Source, source_of
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.evaluator import Trace
from tariffdsl.billing.runners import SheetRunner
from tariffdsl_compiler import calendar
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.types import Type, Value
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import listing


@frozen
class Calculation:
    """From `Book.calc`. Where the answer is no, `reasons` says why. `str()` prints it."""

    name: str
    title: str
    result: Result
    unit: str | None
    text: str
    source: Source
    reasons: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()
    operands: Mapping[str, str] = field(factory=dict, hash=False)
    readings: tuple[str, ...] = ()
    _unrounded: bool = field(default=False, repr=False)

    @property
    def number(self) -> Decimal:
        """`result`, for a caller that expects a number."""
        if not isinstance(self.result, Decimal):
            raise InputError(f"{self.name} gives {self.text}, which is not a number")
        return self.result

    def __str__(self) -> str:
        reasons = [line for reason in self.reasons for line in plaintext.wrapped(reason, "  - ")]
        return "\n".join(
            [f"{self.title}: {self.text}", *reasons, *plaintext.notice_lines(self.notices)]
        )

    def explain(self) -> str:
        working = plaintext.working(self.source, self.source.text, self.operands, self.readings)
        return "\n".join([str(self), "", f"{self.name} = {self.text}", *working])

    def to_dict(self) -> dict[str, object]:
        result = self.result
        if self._unrounded:
            result = to_decimal(Fraction(self.number), UNROUNDED_PLACES)
        return {
            "name": self.name,
            "title": self.title,
            "result": json_value(result),
            "unit": self.unit,
            "reasons": list(self.reasons),
            "operands": dict(self.operands),
            "readings": list(self.readings),
            "source": self.source.to_dict(),
            "notices": [notice.to_dict() for notice in self.notices],
        }


def trace_calculation(
    runner: SheetRunner, on: date | None, values: Mapping[str, object]
) -> tuple[Trace, int]:
    day = on.toordinal() if on else _any_day(runner)
    trace = runner.run(tuple(runner.revision_on(day).outputs), day, values)
    trace.check("result")
    return trace, day


def calculate(
    runner: SheetRunner, on: date | None, inputs: Mapping[str, object] | None
) -> Calculation:
    trace, day = trace_calculation(runner, on, runner.named_values(inputs))
    revision, currency = runner.revision_on(day), trace.currency
    result = trace.program.outputs["result"]
    value, type = trace.value(result.node), result.type
    stated = next((each for each in revision.syntax.body if each.kind == "result"), revision.syntax)
    unmet = (
        each.message
        for at, each in enumerate(revision.conditions)
        if not trace.output(f"only if {at}")
    )
    notices = trace.notices()
    if on is None and revision.last < calendar.LAST_DAY:
        notices.append(
            Notice("sheet-ended", f"This applied only through {calendar.to_date(revision.last)}.")
        )
    return Calculation(
        revision.key,
        revision.title,
        to_result(value, type, currency),
        str(type.unit) or None,
        show_value(value, type, currency),
        source_of(revision, stated.span),
        tuple(unmet),
        tuple(notices),
        trace.operands(result),
        tuple(dict.fromkeys([*revision.readings, *trace.readings(result)])),
        _is_unrounded(stated, value, type, currency),
    )


def _is_unrounded(stated: ast.Statement, value: Value, type: Type, currency: Currency) -> bool:
    """A number that the sheet doesn't round, unless it is an amount that could be paid as it is."""
    if type.kind != "number" or not isinstance(stated, ast.Definition) or stated.options:
        return False
    is_payable = type.unit.is_money and not Fraction(value) * type.unit.size % currency.smallest
    return not (is_payable or isinstance(stated.formula, ast.Rounded | ast.Literal))


def _any_day(runner: SheetRunner) -> int:
    """A day to use when none is given, if the result can't depend on which."""
    first, last = runner.begins, runner.ends
    edges = nodes.dated_edges(runner.uses) | runner.sheet.edges()
    changes = sorted(day for day in edges if first < day <= last)
    if changes or any(isinstance(each, nodes.Context | nodes.Season) for each in runner.uses):
        when = (
            f" (it changes on {listing(str(calendar.to_date(day)) for day in changes)})"
            if changes
            else ""
        )
        raise InputError(f"{runner.sheet.key} depends on the date{when}; give one with --on (on=)")
    return first
