"""Evaluates a sheet's rules, and keeps what explains each figure."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

from attrs import field, frozen

from tariffdsl.base import plaintext
from tariffdsl.base.citations import Source, source_of
from tariffdsl.base.notices import Notice
from tariffdsl.billing.evaluator import Trace, Values
from tariffdsl.billing.runners import SheetRunner
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.rules import Rule


@frozen
class Explanation:
    """The clause behind a figure, the values that went into it, and the readings it rests on."""

    source: Source
    operands: Mapping[str, str] = field(factory=dict, hash=False)
    readings: tuple[str, ...] = ()

    def lines(self, *steps: str) -> list[str]:
        text = " ".join(self.source.text.split())
        return plaintext.working(self.source, text, self.operands, self.readings, *steps)


class Deferred:
    """An explanation that is worked out when it is first read, since most never are."""

    __slots__ = ("_found",)

    def __init__(self, found: Callable[[], Explanation] | Explanation) -> None:
        self._found = found

    def get(self) -> Explanation:
        if not isinstance(self._found, Explanation):
            self._found = self._found()
        return self._found

    def __reduce__(self) -> tuple[object, ...]:
        return Deferred, (self.get(),)


def explanation_dict(working: Explanation | None) -> dict[str, object]:
    return {
        "source": working and working.source.to_dict(),
        "operands": dict(working.operands) if working else {},
        "readings": list(working.readings) if working else [],
    }


def reading_lines(readings: Iterable[str]) -> list[str]:
    lines = [line for reading in readings for line in plaintext.wrapped(reading, "  - ")]
    return ["", "Readings", *lines] if lines else []


class Notices:
    """A result's notices, each once, however many bills bring it."""

    def __init__(self, notices: Iterable[Notice] = ()) -> None:
        self._found = dict.fromkeys(notices)

    def add(self, code: str, message: str) -> None:
        self._found[Notice(code, message)] = None

    def extend(self, notices: Iterable[Notice]) -> None:
        self._found.update(dict.fromkeys(notices))

    def __iter__(self) -> Iterator[Notice]:
        return iter(self._found)


def as_facts(**facts: object) -> dict[str, object]:
    """Under the keys by which evaluators know them. None is a fact that is not known."""
    return {f"@{name}": value for name, value in facts.items() if value is not None}


@frozen
class Evaluation:
    """Some rules of a sheet, worked out for one bill or event."""

    revision: Revision
    trace: Trace

    @classmethod
    def of(
        cls, runner: SheetRunner, outputs: Iterable[str], day: int, values: Values
    ) -> "Evaluation":
        wanted = {
            key: value for key, value in values.items() if key[0] == "@" or key in runner.inputs
        }
        return cls(runner.revision_on(day), runner.run(tuple(outputs), day, wanted))

    def knows(self, output: str) -> bool:
        return self.trace.knows(self.trace.program.outputs[output])

    def _node(self, rule: Rule) -> Expr:
        """Where the trace has the rule's value; or else the refusal that it meets."""
        value = self.trace.program.outputs[rule.output]
        if value.faults and not self.trace.knows(value):
            self.trace.check(rule.output)
        return value.node

    def number(self, rule: Rule) -> Fraction:
        return Fraction(self.trace.value(self._node(rule)))

    def money(self, rule: Rule) -> Decimal:
        return self.trace.money(self._node(rule))

    def day(self, rule: Rule) -> int:
        return self.trace.number(self._node(rule)).numerator

    def holds(self, rule: Rule) -> bool:
        return self.trace.holds(self._node(rule))

    def notices(self) -> list[Notice]:
        """The sheet's own notices, as far as they hold."""
        notes = self.trace.program.notes
        return [Notice(it.code, it.message) for it in notes if self.trace.holds(it.condition)]

    def working(self, rule: Rule, *readings: str) -> Explanation:
        value = self.trace.program.outputs[rule.output]
        found = dict.fromkeys([*readings, *self.trace.readings(value)])
        return Explanation(
            source_of(self.revision, rule.span), self.trace.operands(value), tuple(found)
        )
