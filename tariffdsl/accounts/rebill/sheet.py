"""A revision of a corrections sheet, divided into the steps at which its formulas are known."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache

from attrs import evolve

from tariffdsl.accounts.due_dates import due_rule
from tariffdsl.accounts.rules import Evaluation
from tariffdsl.base.errors import InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.evaluator import Values
from tariffdsl.billing.runners import SheetRunner
from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir.corrections import TOTALS, Corrections, Direction
from tariffdsl_compiler.ir.nodes import Expr, Input, NoticeRule
from tariffdsl_compiler.ir.rules import Rule


class Step:
    """Some formulas of a revision. They can be worked out for any day, such as one of interest."""

    def __init__(
        self,
        book: ir.Book,
        revision: ir.Revision,
        formulas: Mapping[str, Expr],
        requirements: Iterable[ir.Condition] = (),
        notices: Iterable[NoticeRule] = (),
    ) -> None:
        self._revision, self._outputs = revision, tuple(formulas)
        part = evolve(
            revision,
            first=FIRST_DAY,
            last=LAST_DAY,
            outputs=formulas,
            requirements=tuple(requirements),
            notices=tuple(notices),
            conditions=(),
            terms=ir.Terms(),
        )
        self.runner = SheetRunner(book, ir.Sheet((part,)))
        self._keys = sorted({each.key for each in self.runner.uses if isinstance(each, Input)})
        self._read: dict[tuple[object, ...], list[str]] = {}
        self.is_empty = not (formulas or part.requirements or part.notices)

    def reads(self, key: str) -> bool:
        return key in self._keys

    def select(self, values: Values) -> dict[str, object]:
        """Those of `values` that it reads."""
        return {key: it for key in self._keys if (it := values.get(key)) is not None}

    def evaluate(self, day: int, values: Values) -> Evaluation:
        return Evaluation(self._revision, self.runner.run(self._outputs, day, self.select(values)))

    def essentials(self, day: int, values: Values) -> tuple[object, ...]:
        """All that its results depend on. An input that is left out may put others out of play."""
        given = self.select(values)
        case = day, *given
        if (read := self._read.get(case)) is None:
            parameters = self.evaluate(day, given).trace.program.parameters
            read = self._read[case] = [each.key for each in parameters]
        return case, *map(given.get, read)

    def variants(self, rows: Iterable[Values]) -> list[dict[str, object]]:
        """Each different set of values that these bills give it."""
        distinct = {tuple(map(row.get, self._keys)): row for row in rows}
        return [self.select(row) for row in distinct.values()]


class CorrectionSheet:
    def __init__(self, book: ir.Book, revision: ir.Revision) -> None:
        assert isinstance(revision.details, Corrections)
        self.book, self.revision, self.rules = book, revision, revision.details
        rules = self.rules
        tests = {f"only if {at}": each.test for at, each in enumerate(revision.conditions)}
        self.applies = Step(book, revision, tests)
        self.factors = self._step(it for c in rules.corrections for it in (c.applies, c.factor))
        # Each by whether the bill, or the adjustment, is an underbilling.
        directions = {True: rules.underbilling, False: rules.overbilling}
        self.rulings = {
            key: self._step(self._clauses(each), on_totals=False)
            for key, each in directions.items()
        }
        self.limits = {
            key: self._step([each.recoverable, *self._clauses(each)])
            for key, each in directions.items()
        }
        interest = {key: each.interest for key, each in directions.items() if each.interest}
        self.interest_rates = {key: self._step([each.rate]) for key, each in interest.items()}
        self.interest_sums = {key: self._step([each.amount]) for key, each in interest.items()}
        self.adjustments = [self._step([it.applies, it.amount]) for it in rules.adjustments]
        letters = (*rules.underbilling.letter, *rules.overbilling.letter, *rules.letter)
        self.closing = self._step(letters, on_totals=True)

    def direction(self, is_underbilling: bool) -> Direction:
        return self.rules.underbilling if is_underbilling else self.rules.overbilling

    def _clauses(self, direction: Direction) -> list[Rule]:
        cuts = filter(None, (direction.window, direction.limit))
        return [*cuts, *direction.lifted, *self.rules.waivers]

    def _step(self, rules: Iterable[Rule], on_totals: bool | None = None) -> Step:
        """With `on_totals`, it obeys the requirements and notices that read them, or the rest."""
        revision = self.revision
        return Step(
            self.book,
            revision,
            {each.output: revision.outputs[each.output] for each in rules},
            (each for each in revision.requirements if _reads_totals(each.test) is on_totals),
            (each for each in revision.notices if _reads_totals(each.condition) is on_totals),
        )


def _reads_totals(test: Expr) -> bool:
    return any(
        isinstance(it, Input) and it.role == "fact" and it.name in TOTALS for it in test.uses
    )


@lru_cache(maxsize=64)
def correction_sheet(book: ir.Book, revision: ir.Revision) -> CorrectionSheet:
    """Remembered, so that each account doesn't compile it again."""
    return CorrectionSheet(book, revision)


@lru_cache(maxsize=64)
def due_step(book: ir.Book, key: str, discovered: int) -> Step | None:
    """The `due` of this corrections sheet, or else of the account sheet, or else of the book."""
    own = book.sheets["corrections"][key].on(discovered)
    assert own
    due = due_rule(book, own, *(each.on(discovered) for each in book.sheets["account"].values()))
    return Step(book, own, {"due": due}) if due else None


def due_date(
    engine: Engine, key: str, discovered: int, bills: Iterable[Values], billed_on: date
) -> date | None:
    """None if the book has no rule, or lacks a figure for it. Of several dates, the latest."""
    if (step := due_step(engine.book, key, discovered)) is None:
        return None
    day, days = billed_on.toordinal(), []
    for values in step.variants(bills):
        found = step.evaluate(day, values)
        if not found.knows("due"):
            return None
        days.append(int(found.trace.output("due")))
    if min(days) < 0 or day + max(days) > LAST_DAY:
        raise InputError(f"a correction billed on {billed_on} can't be due {min(days)} days later")
    return date.fromordinal(day + max(days))
