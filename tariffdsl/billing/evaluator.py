"""Runs a program's generated code, and reads the trace of what it worked out."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from tariffdsl.base.amounts import fewest_places, minor_places, ratio_to_decimal, show_value
from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import read_value, reader
from tariffdsl_compiler.emit.scalar import Emitted, emit_trace
from tariffdsl_compiler.ir.nodes import Expr, Input, Refusal
from tariffdsl_compiler.ir.program import Faults, Linked, Operand, Program
from tariffdsl_compiler.ir.types import Type, Value
from tariffdsl_compiler.units import UnitTable
from tariffdsl_compiler.wording import listing

Values = Mapping[str, object]
Writer = Callable[["Trace"], str]


class ProgramEvaluator:
    """A program, compiled when first run. `ignored` are the given inputs that it never reads."""

    def __init__(self, program: Program, units: UnitTable, ignored: tuple[Input, ...] = ()) -> None:
        self.program, self.units, self.ignored = program, units, ignored
        self.minor_places = minor_places(units.currency)
        self._writers: dict[tuple[Linked | Operand, int], Writer] = {}
        self._operand_writers: dict[Linked, list[tuple[str, Operand, Writer]]] = {}

    def compile(self, emitted: Emitted, **names: object) -> Callable[..., Any]:
        namespace: dict[str, Any] = names | {
            name: reader(wanted, self.units, self.program.symbols)
            for name, wanted in emitted.readers.items()
        }
        exec(compile(emitted.source, f"<{self.program.name!a}>", "exec"), namespace)
        evaluate: Callable[..., Any] = namespace["evaluate"]
        return evaluate

    @cached_property
    def positions(self) -> dict[Expr, int]:
        """Where each node is among a trace's `ratios`."""
        return {node: at for at, node in enumerate(self._observed())}

    def _observed(self) -> list[Expr]:
        return self.program.observed()

    @cached_property
    def _traced(self) -> Callable[[int, int, Values], Any]:
        return self.compile(emit_trace(self.program, list(self.positions)))

    def writer(self, value: Linked | Operand, places: int = 0) -> Writer:
        """What shows this value of a trace as people read it."""
        if (value, places) not in self._writers:
            self._writers[value, places] = self._writer(value.node, value.type, places)
        return self._writers[value, places]

    def operand_writers(self, value: Linked) -> list[tuple[str, Operand, Writer]]:
        found = self._operand_writers.get(value)
        if found is None:
            found = [(name, each, self.writer(each)) for name, each in value.operands.items()]
            self._operand_writers[value] = found
        return found

    def _writer(self, node: Expr, type: Type, places: int) -> Writer:
        currency = self.units.currency
        if node.constant is not None:
            text = show_value(node.constant, type, currency, places)
            return lambda trace: text
        if type.kind != "number":
            return lambda trace: show_value(trace.value(node), type, currency)
        at, show = self.positions[node], type.unit.show_ratio
        least = max(places, fewest_places(type, currency)) if type.unit.has_money else 0

        def write(trace: Trace) -> str:
            above, below = trace.ratios[at]
            return f"{show(above * 100, below)}%" if type.percent else show(above, below, least)

        return write

    def check_ignored(self, values: Values) -> None:
        """A value that makes no difference is still refused if it is wrong."""
        for wanted in self.ignored:
            read_value(wanted, values[wanted.key], self.units)

    def notices(self) -> list[Notice]:
        unread = [each.name for each in self.ignored if each.key not in self.program.consulted]
        message = (
            f"Here {self.program.name} does not use {listing(unread, 'or')}, so it"
            " made no difference."
        )
        return [Notice("input-ignored", message)] if unread else []

    def trace(self, start: int, end: int, values: Values) -> "Trace":
        """Evaluate everything. Nothing in it may be trusted before `Trace.check`."""
        self.check_ignored(values)
        return Trace(self, self._traced(start, end, values), values)


class Trace:
    def __init__(
        self,
        evaluator: ProgramEvaluator,
        results: tuple[tuple[int, int], ...],
        values: Values,
    ) -> None:
        self.evaluator, self.program, self.values = evaluator, evaluator.program, values
        self.currency = evaluator.units.currency
        self._positions, self.ratios = evaluator.positions, results

    def number(self, node: Expr) -> Fraction:
        known = node.constant
        return (
            known if isinstance(known, Fraction) else Fraction(*self.ratios[self._positions[node]])
        )

    def money(self, node: Expr) -> Decimal:
        known = node.constant
        above, below = (
            known.as_integer_ratio()
            if isinstance(known, Fraction)
            else self.ratios[self._positions[node]]
        )
        return ratio_to_decimal(above, below, self.evaluator.minor_places)

    def holds(self, node: Expr) -> bool:
        return bool(
            self.ratios[self._positions[node]][0] if node.constant is None else node.constant
        )

    def value(self, node: Expr) -> Value:
        if node.constant is not None:
            return node.constant
        if node.type.kind == "choice":
            return list(self.program.symbols)[int(self.number(node))]
        return self.holds(node) if node.type.kind == "yes/no" else self.number(node)

    def knows(self, value: Linked | Operand) -> bool:
        return not (value.faults and any(map(self.holds, value.faults.values())))

    def check(self, *outputs: str) -> None:
        """Raise unless the program, and these of its outputs, have a result."""
        faults: list[Faults] = [
            self.program.refusals,
            *(self.program.outputs[name].faults for name in outputs),
        ]
        refused = [refusal for each in faults for refusal, test in each.items() if self.holds(test)]
        if refused:
            raise _error(self.program.name, refused)

    def output(self, name: str) -> Value:
        self.check(name)
        return self.value(self.program.outputs[name].node)

    def notices(self) -> list[Notice]:
        notes = (note for note in self.program.notes if self.holds(note.condition))
        return [*(Notice(note.code, note.message) for note in notes), *self.evaluator.notices()]

    def operands(self, value: Linked) -> dict[str, str]:
        """The named values that went into `value`, as people read them."""
        found = {}
        for name, operand, write in self.evaluator.operand_writers(value):
            if not operand.faults or self.knows(operand):
                found[name] = write(self)
        return found

    def line_operands(self) -> dict[str, Value]:
        """The named values that went into a bill's lines."""
        return {
            name: self.value(operand.node)
            for line in self.program.lines
            for name, operand in line.unrounded.operands.items()
            if self.knows(operand)
        }

    def readings(self, value: Linked) -> list[str]:
        return [reading for each in value.operands.values() for reading in each.readings]


def _error(name: str, refusals: list[Refusal]) -> InputError:
    inputs = {each.input.key: each.input for each in refusals if each.input}
    wanted = [each for each in inputs.values() if each.role == "given"]
    if wanted:
        needs = listing(dict.fromkeys(map(_need, wanted)), most=30)
        return MissingInputError(f"{name} needs {needs}", [each.shown_name for each in wanted])
    earlier = dict.fromkeys(
        each.name if each.role == "carried" else each.label or each.name for each in inputs.values()
    )
    if any(each.role == "fact" for each in inputs.values()):
        return InputError(f"{name} needs {listing(earlier)}, which is not known here")
    if earlier:
        return MissingInputError(
            f"{name} depends on earlier bills ({listing(earlier)}); give them with --history "
            "(history=), or say that there are none with --new-account (history=[])",
            ["history"],
        )
    first = refusals[0]
    place = f" ({first.span.file.name}:{first.span.line})" if first.span else ""
    return InputError(f"{first.message}{place}")


def _need(wanted: Input) -> str:
    if wanted.reason:
        return (
            f"{wanted.name} ({wanted.type}), a figure that the book lacks:"
            f" {wanted.reason.rstrip('.')}"
        )
    if wanted.statistic or wanted.names_statistic:
        needed = (e for e in wanted.below if isinstance(e, Input) and not (e.measure or e.default))
        sources = ["a meter's intervals", *sorted({e.name for e in needed if not e.optional})]
        if wanted.statistic and not wanted.statistic.name:
            return f"{listing(sources)} for {wanted.label}"
        return f"{wanted.shown_name} ({wanted.type}), or {listing(sources)} to work it out from"
    uses = wanted.default.uses if wanted.default else ()
    others = sorted(
        each.name
        for each in uses
        if isinstance(each, Input) and each.role == "given" and not (each.optional or each.default)
    )
    instead = f", or {listing(others)} to work it out from" if others else ""
    described = listing(wanted.type.choices, "or") if wanted.type.choices else wanted.type
    return f"{wanted.name} ({described}){instead}"
