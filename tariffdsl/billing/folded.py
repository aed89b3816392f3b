"""`Book.evaluator`: a schedule compiled with its dates and some of its inputs folded in."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, Literal, NoReturn

from attrs import evolve

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.bill_evaluator import BillEvaluator
from tariffdsl.billing.evaluator import ProgramEvaluator, Values
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.line_outlines import LineOutline
from tariffdsl.billing.make_bill import BILLED_ON, evaluator_for, make_bill
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl_compiler import calendar
from tariffdsl_compiler.emit.scalar import emit_amounts
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Step
from tariffdsl_compiler.ir.folding import Folder
from tariffdsl_compiler.ir.nodes import Expr, Input, Refusal
from tariffdsl_compiler.ir.types import Value
from tariffdsl_compiler.wording import listing

_Call = Literal["total", "amounts"]


class Evaluator:
    """From `Book.evaluator`. Each call takes the inputs that were not fixed, by name.

    `total` gives a `Decimal`. `amounts` gives whole numbers of the currency's minor unit that add
    up to it, one for each of `labels`; a line that the bill lacks is zero.
    """

    labels: tuple[str, ...]
    total: Callable[..., Decimal]
    amounts: Callable[..., tuple[int, ...]]

    def __init__(
        self,
        runner: ScheduleRunner,
        start: int,
        end: int,
        values: Values,
        named: frozenset[str],
        rates_on: date | None,
        notices: tuple[Notice, ...],
    ) -> None:
        """`values` are the `named` inputs, and what the bill's date and history add to them."""
        self._runner, self._start, self._end, self._values = runner, start, end, values
        self._named, self._rates_on, self._notices = named, rates_on, notices
        self._compiled = lru_cache(maxsize=32)(self._compile)
        others = {name: each for name, each in runner.inputs.items() if name not in values}
        needed = {name for name, each in others.items() if not _can_be_left_out(each)}
        usual = self._evaluator(needed)
        # An input that these dates' rates don't read is not expected either.
        expected = frozenset(needed - {each.key for each in usual.ignored})
        outlines = self._possible_lines(self._evaluator(others)) | self._possible_lines(usual)
        self._lines = sorted(outlines, key=lambda each: outlines[each].line.step)
        folder = Folder(self._fixed(usual, ()))
        self.labels = tuple(self._label(outlines[each], folder) for each in self._lines)
        self.total = self._compile("total", expected, whole=True)
        self.amounts = self._compile("amounts", expected, whole=True)

    def bill(self, /, **inputs: object) -> Bill:
        """The whole bill, with its notices."""
        values = {**self._values, **self._proper(inputs)}
        return make_bill(
            self._runner, self._start, self._end, values, self._rates_on, False, self._notices
        )

    def __reduce__(self) -> tuple[object, ...]:
        given = self._runner, self._start, self._end, self._values
        return Evaluator, (*given, self._named, self._rates_on, self._notices)

    def __repr__(self) -> str:
        dates = map(date.fromordinal, (self._start, self._end))
        return "<Evaluator {} {} to {}>".format(self._runner.sheet.key, *dates)

    def _proper(self, inputs: Mapping[str, object]) -> dict[str, object]:
        values = self._runner.named_values(inputs)
        if not self._named.isdisjoint(values):
            twice = listing(sorted(self._named & values.keys()))
            raise InputError(f"{twice} is fixed for this evaluator, so it can't be given again")
        return values

    def _evaluator(self, varying: Collection[str]) -> BillEvaluator:
        values = dict.fromkeys(varying) | dict(self._values)
        return evaluator_for(self._runner, self._start, self._end, values, self._rates_on)

    def _fixed(self, evaluator: BillEvaluator, varying: Collection[str]) -> dict[Input, Value]:
        """A value that is wrong is refused here, even if it makes no difference."""
        fixed: dict[Input, Value] = {nodes.START: Fraction(self._start)}
        fixed[nodes.END] = Fraction(self._end)
        for each in (*evaluator.program.parameters, *evaluator.ignored):
            if each.key in self._values and each.key not in varying:
                value: Any = self._values[each.key]
                if each.is_settable:
                    value = read_value(each, value, evaluator.units)
                fixed[each] = value if isinstance(value, bool | str) else Fraction(value)
        return fixed

    def _possible_lines(
        self, evaluator: BillEvaluator, varying: Collection[str] = ()
    ) -> dict[Hashable, LineOutline]:
        """Without those that the dates or the fixed inputs rule out, such as another season's."""
        fold = Folder(self._fixed(evaluator, varying)).fold
        lines = _by_identity(evaluator).items()
        return {key: each for key, each in lines if fold(each.line.shown).constant is not False}

    def _label(self, outline: LineOutline, folder: Folder) -> str:
        days = folder.fold(outline.line.days).constant if outline.line.days else None
        if days is None:
            return outline.line.label
        return outline.label_for(int(days), self._end - self._start)

    def _compile(self, call: _Call, varying: frozenset[str], whole: bool) -> Callable[..., Any]:
        """With `whole`, for quantities that are whole numbers; it passes any other call on."""
        evaluator = self._evaluator(varying)
        program, fixed = evaluator.program, self._fixed(evaluator, varying)
        folder, total = Folder(fixed), program.outputs["total"].node
        if call == "total":
            wanted, result = [total], "multiply({}, minor_unit)"
        else:
            wanted = self._amounts(evaluator, varying)
            result = f"({'{}, ' * len(wanted)})"
        refusals = {**program.refusals, **self._due_refusals(evaluator)}
        parameters = (
            each for each in (*program.parameters, *evaluator.ignored) if each.key in varying
        )
        folded = evolve(
            program,
            parameters=tuple(parameters),
            refusals={refusal: folder.fold(test) for refusal, test in refusals.items()},
            symbols=_with_choices(program.symbols, fixed.values(), evaluator.ignored),
            names={},
        )
        amounts = [folder.fold(each) for each in wanted]
        emitted = emit_amounts(folded, amounts, evaluator.minor_places, result, whole)
        function = ProgramEvaluator(folded, evaluator.units).compile(
            emitted,
            multiply=EXACT.multiply,
            minor_unit=evaluator.minor_unit,
            otherwise=partial(self._in_general, call) if whole else self._refuse,
        )
        function.__qualname__ = f"Evaluator.{call}"  # Python's message for a wrong call names it
        return function

    def _in_general(self, call: _Call, inputs: Mapping[str, object]) -> Any:
        values = self._proper(inputs)
        return self._compiled(call, frozenset(values), False)(**values)

    def _refuse(self, inputs: Mapping[str, object]) -> NoReturn:
        self.bill(**inputs)
        raise AssertionError("the folded and unfolded evaluators disagree")

    def _amounts(self, evaluator: BillEvaluator, varying: Collection[str]) -> list[Expr]:
        """In the order of the labels. A Rounding line takes up what rounding the others leaves."""
        found = {key: each.line for key, each in self._possible_lines(evaluator, varying).items()}
        if strays := [line.label for key, line in found.items() if key not in self._lines]:
            raise InputError(
                f"these inputs add the line {listing(strays)}, which is not among the labels;"
                " fix them in book.evaluator(inputs=)"
            )
        minor_unit = Fraction(evaluator.minor_unit)
        amounts = {key: nodes.rounded(e.amount, minor_unit, "nearest") for key, e in found.items()}
        for key, line in found.items():
            if line.step is Step.ROUNDING:
                rest = evaluator.program.outputs["total"].node
                others = (amount for each, amount in amounts.items() if each != key)
                amounts[key] = nodes.minus(rest, nodes.op("add", rest.type, nodes.ZERO, *others))
        return [amounts.get(key, nodes.ZERO) for key in self._lines]

    def _due_refusals(self, evaluator: BillEvaluator) -> dict[Refusal, Expr]:
        """A dated bill is refused where it has no due date."""
        due, billed_on = evaluator.program.outputs.get("due"), self._values.get(BILLED_ON)
        if due is None or not isinstance(billed_on, int):
            return {}
        latest = nodes.const(calendar.LAST_DAY - billed_on + 1)
        return {
            **due.faults,
            Refusal("too early", None): nodes.op("le", nodes.TRUE.type, due.node, nodes.const(-1)),
            Refusal("too late", None): nodes.op("le", nodes.TRUE.type, latest, due.node),
        }


def _can_be_left_out(wanted: Input) -> bool:
    """`usage` is expected even where the tariff could work it out."""
    is_spare = wanted.optional or wanted.default or wanted.reason or not wanted.is_settable
    return bool(is_spare) and wanted.name != "usage"


def _by_identity(evaluator: BillEvaluator) -> dict[Hashable, LineOutline]:
    """Its lines, by what they are called in any program of the same dates."""
    found: dict[Hashable, LineOutline] = {}
    seen: Counter[Hashable] = Counter()
    for each in evaluator.outlines:
        line = each.line
        key = line.revision, line.span, line.label, line.dates, line.season
        seen[key] += 1
        found[key, seen[key]] = each
    return found


def _with_choices(
    symbols: Mapping[str, int], values: Collection[Value], ignored: Collection[Input]
) -> dict[str, int]:
    """The program's symbols, and one for each choice that it has not met."""
    found = dict(symbols)
    choices = (match_key(choice) for each in ignored for choice in each.type.choices)
    for key in (*values, *choices):
        if isinstance(key, str):
            found.setdefault(key, len(found))
    return found
