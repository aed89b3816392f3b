"""A schedule's compiled program, with all that its bills share worked out once."""

from collections.abc import Callable
from decimal import Decimal
from functools import cached_property
from types import EllipsisType

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.notices import Notice
from tariffdsl.billing.evaluator import ProgramEvaluator, Values
from tariffdsl.billing.line_outlines import LineOutline, working_nodes
from tariffdsl_compiler.emit.scalar import emit_bill, emit_total, is_quantity
from tariffdsl_compiler.ir.nodes import Expr, Input
from tariffdsl_compiler.ir.program import Operand, Program
from tariffdsl_compiler.units import UnitTable

# As `emit_bill` describes: the total, the days until due, the amounts, and which notes hold.
Results = tuple[int, int | None, tuple[int | EllipsisType | None, ...], tuple[int, ...]]
_NOTICE_SETS = 64


class BillEvaluator(ProgramEvaluator):
    """`find_again` gives this evaluator, and can be pickled."""

    def __init__(
        self,
        program: Program,
        units: UnitTable,
        ignored: tuple[Input, ...],
        find_again: Callable[[], "BillEvaluator"],
    ) -> None:
        super().__init__(program, units, ignored)
        self._find_again = find_again
        self.minor_unit: Decimal = EXACT.scaleb(1, -self.minor_places)
        # Gives None where `trace` finds a refusal.
        self.evaluate: Callable[[int, int, Values], Results | None] = self._evaluate_first
        self._notices: dict[tuple[int, ...], tuple[Notice, ...]] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return self._find_again, ()

    def _evaluate_first(self, start: int, end: int, values: Values) -> Results | None:
        """Compiles for what the first bill gives as whole numbers, as later ones mostly do too."""
        quantities = filter(is_quantity, self.program.parameters)
        if whole := [e for e in quantities if e.is_settable and type(values[e.key]) is int]:
            emitted = emit_bill(self.program, self.minor_places, whole)
            self.evaluate = self.compile(emitted, otherwise=lambda *given: self._general(*given))
        else:
            self.evaluate = self._general
        return self.evaluate(start, end, values)

    @cached_property
    def _general(self) -> Callable[[int, int, Values], Results | None]:
        return self.compile(emit_bill(self.program, self.minor_places))

    @cached_property
    def total(self) -> Callable[[int, int, Values], int | None]:
        """The total alone, as a count of the currency's smallest amount."""
        return self.compile(emit_total(self.program, self.units.currency.smallest))

    @cached_property
    def outlines(self) -> list[LineOutline]:
        return [LineOutline(self, at) for at in range(len(self.program.lines))]

    @cached_property
    def operands(self) -> dict[str, Operand]:
        """The named values that go into its lines and figures."""
        values = [line.unrounded for line in self.program.lines]
        values += [value for _, value in self.program.figures]
        return {name: each for value in values for name, each in value.operands.items()}

    def _observed(self) -> list[Expr]:
        """With its lines' constants, so that all their values are read in the same way."""
        constants = (node for line in self.program.lines for node in working_nodes(line))
        return list(dict.fromkeys([*super()._observed(), *constants]))

    def notices_for(self, holding: tuple[int, ...]) -> tuple[Notice, ...]:
        found = self._notices.get(holding)
        if found is None:
            notes = (note for note, holds in zip(self.program.notes, holding, strict=True) if holds)
            found = (*(Notice(note.code, note.message) for note in notes), *self.notices())
            if len(self._notices) < _NOTICE_SETS:
                self._notices[holding] = found
        return found
