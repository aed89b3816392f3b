"""Names: where they are declared, and their meanings, which are worked out on first use."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

from attrs import define, field

from tariffdsl_compiler import limits
from tariffdsl_compiler.calendar import Holiday
from tariffdsl_compiler.check.typing_rules import AlreadyReported
from tariffdsl_compiler.diagnostics import Diagnostic, Fault, Reporter
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.annotations import Annotations
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.nodes import INVALID, Expr, Input
from tariffdsl_compiler.ir.periods import Period
from tariffdsl_compiler.ir.types import CHOICE, Type
from tariffdsl_compiler.source import SourceFile, Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import UnitTable

# Words that open a formula or a charge's basis, where a name could stand too.
RESERVED = frozenset({"if", "not", "yes", "no", "per", "of", "by", "when", "because"})


@define(eq=False)
class Symbol:
    name: str
    kind: str
    span: Span
    work_out: Callable[[], Expr]
    statement: ast.Statement | None = None
    # Known beforehand for `let name in unit`, which may then look back on itself.
    declared_type: Type | None = None
    value: Expr | None = None
    used: bool = False


@define(eq=False)
class Checking:
    """What the scopes of one book share."""

    reporter: Reporter
    units: UnitTable
    annotations: Annotations | None = None
    # The names of charges and groups on any sheet, which other sheets on a bill may total.
    line_names: set[str] = field(factory=set)
    # Those of them that are groups.
    group_names: set[str] = field(factory=set)
    # Those of them that some formula uses, or that have a label; and in which files.
    totalled: dict[str, set[SourceFile]] = field(factory=dict)
    # The keys of the book's sheets as written, by kind.
    sheet_keys: dict[str, list[str]] = field(factory=dict)
    schedules: Type = CHOICE
    # Gives `price(schedule, charge)`, which needs the checked schedules.
    price: Callable[[ast.Call], Expr] | None = None
    # Rounds a quantity that is split, on the sheet being checked: (increment with its unit, mode).
    split_rounding: tuple[Expr, str] | None = None
    # Each use of a name, and the symbol it means: for editors.
    references: list[tuple[Span, Symbol]] = field(factory=list)
    symbols: list[Symbol] = field(factory=list)
    # Each file, with each symbol that it uses.
    uses: set[tuple[SourceFile, Symbol]] = field(factory=set)
    # Each rider that reads its schedule, with each revision that it is offered on.
    readers: list[tuple[Revision, Revision]] = field(factory=list)
    # What was found in a rider as it read a schedule, with that schedule's file.
    rider_findings: set[tuple[SourceFile, Diagnostic]] = field(factory=set)
    # Each unknown name or unit, and what lists those that are known there.
    unknown_words: dict[Span, Callable[[], Iterable[str]]] = field(factory=dict)
    # A statement that couldn't be parsed may use any name, so none can be called unused.
    incomplete: bool = False
    # The symbols being worked out, outermost first.
    working: list[Symbol] = field(factory=list)
    _depth: int = 0
    _choice_keys: dict[int, tuple[Type, frozenset[str]]] = field(factory=dict)

    def mark_used(self, symbol: Symbol, span: Span) -> None:
        symbol.used = True
        self.uses.add((span.file, symbol))

    def mark_totalled(self, name: ast.Word) -> None:
        self.totalled.setdefault(name.text, set()).add(name.span.file)

    def choice_keys(self, type: Type) -> frozenset[str]:
        """Remembered, or a long table would read its key's choices once for each row."""
        if id(type) not in self._choice_keys:
            self._choice_keys[id(type)] = type, frozenset(map(match_key, type.choices))
        return self._choice_keys[id(type)][1]

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Report a fault in the block, and go on after it."""
        try:
            yield
        except Fault as fault:
            self.reporter.add(fault.diagnostic)
            self.incomplete = True
        except AlreadyReported:
            self.incomplete = True

    @contextmanager
    def nested(self, span: Span) -> Iterator[None]:
        if self._depth >= limits.EXPANDED_DEPTH:
            message = f"this value is used more than {limits.EXPANDED_DEPTH} steps deep"
            raise Fault("limit-exceeded", message, span, help="use fewer steps")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def value_of(self, symbol: Symbol, used_at: Span) -> Expr:
        if symbol.value is None:
            if symbol in self.working:
                raise self._cycle(symbol, used_at)
            self.working.append(symbol)
            value: Expr = INVALID
            with self.guarded(), self.nested(used_at):
                value = symbol.work_out()
            symbol.value = value
            self.working.pop()
        return symbol.value

    def _cycle(self, symbol: Symbol, used_at: Span) -> AlreadyReported:
        chain = [each.name for each in self.working[self.working.index(symbol) :]]
        self.reporter.report(
            "cycle",
            f'"{symbol.name}" depends on itself: {" -> ".join([*chain, symbol.name])}',
            used_at,
            "it is needed here",
            "give one of these a formula that doesn't use the others",
            other=(symbol.span, "to work out this"),
        )
        return AlreadyReported()


class ScheduleValues(Protocol):
    def value(self, name: ast.Word) -> Expr | None:
        """None if no schedule that the rider applies to has it."""

    def price(self, call: ast.Call) -> Expr: ...

    def names(self) -> Iterable[str]: ...


@define(eq=False)
class Scope:
    """The names of the book, or of one revision of a sheet."""

    checking: Checking
    kind: str
    key: str = ""
    parent: Scope | None = None
    # What the machinery tells this kind of sheet. A declared name takes precedence, so that a
    # fact added later breaks no file.
    facts: dict[str, Expr] = field(factory=dict)
    symbols: dict[str, Symbol] = field(factory=dict)
    periods: dict[str, tuple[Period, Symbol]] = field(factory=dict)
    holidays: tuple[Holiday, ...] | None = None
    # Inputs that formulas imply, such as `usage during on_peak`.
    implied: dict[object, Input] = field(factory=dict)
    # Undeclared values that later bills look back on, such as `total`.
    recorded: dict[str, Expr] = field(factory=dict)
    readings: dict[str, tuple[str, ...]] = field(factory=dict)
    has_history: bool = False
    # For a rider: the schedule whose values and prices it may read.
    schedule: ScheduleValues | None = None

    @property
    def reporter(self) -> Reporter:
        return self.checking.reporter

    def chain(self) -> Iterator[Scope]:
        yield self
        if self.parent:
            yield self.parent

    def holidays_in_force(self) -> tuple[Holiday, ...]:
        """A sheet's own list takes the place of the book's."""
        return next((each.holidays for each in self.chain() if each.holidays is not None), ())

    def declare(
        self,
        name: ast.Word,
        kind: str,
        work_out: Callable[[], Expr],
        statement: ast.Statement | None = None,
    ) -> Symbol:
        symbol = Symbol(name.text.lower(), kind, name.span, work_out, statement)
        earlier = self.find(symbol.name)
        if symbol.name in RESERVED:
            message = f'"{symbol.name}" can\'t be used as a name'
            self.reporter.report("reserved-name", message, name.span, help="choose another name")
        elif earlier and (symbol.name in self.symbols or not _may_hide(kind, earlier.kind)):
            self.reporter.report(
                "duplicate-name",
                f'"{symbol.name}" is declared twice',
                name.span,
                "declared again here",
                "rename or remove one of them",
                other=(earlier.span, "first declared here"),
            )
            symbol.used = earlier.used = True
        else:
            self.symbols[symbol.name] = symbol
        self.checking.symbols.append(symbol)
        return symbol

    def placeholder(self, name: ast.Word) -> Symbol:
        """Stands for a declaration that couldn't be parsed."""
        return Symbol(name.text, "broken", name.span, lambda: INVALID)

    def find(self, name: str) -> Symbol | None:
        return next((scope.symbols[name] for scope in self.chain() if name in scope.symbols), None)

    def use(self, symbol: Symbol, span: Span) -> Expr:
        self.checking.mark_used(symbol, span)
        self.checking.references.append((span, symbol))
        value = self.checking.value_of(symbol, span)
        if value is INVALID:
            raise AlreadyReported
        return value

    def names(self) -> Iterator[str]:
        for scope in self.chain():
            yield from scope.symbols
        yield from self.facts
        if self.schedule:
            yield from self.schedule.names()


def _may_hide(kind: str, hidden: str) -> bool:
    """A sheet may have seasons of its own; and a new calculation must not break other sheets."""
    return hidden == "calculation" or kind == hidden == "seasons"
