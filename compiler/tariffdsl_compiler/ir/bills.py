"""Links a schedule and its riders into the program for one bill."""

from collections.abc import Iterable, Iterator, Set

from attrs import evolve

from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes, notices
from tariffdsl_compiler.ir.balances import carriers_of, closing_balance, note_lapse
from tariffdsl_compiler.ir.bill_lines import BillLines, is_months
from tariffdsl_compiler.ir.book import Book, Revision, Rounding, Step, edges_of
from tariffdsl_compiler.ir.linker import Linker
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.out_of_season import note_unpriced
from tariffdsl_compiler.ir.periods import EVERY_DAY
from tariffdsl_compiler.ir.priced_period import PricedPeriod
from tariffdsl_compiler.ir.program import Line, Linked, Program
from tariffdsl_compiler.ir.types import YES_NO
from tariffdsl_compiler.ir.wholes import Wholes

_PRORATING = nodes.Context(YES_NO, "prorating")


def bill_uses(book: Book, schedule: str) -> frozenset[Expr]:
    """Everything from outside that a bill of this schedule can depend on, on any date."""
    revisions = book.common, *book.on_bills_of(schedule)
    uses = frozenset[Expr]().union(*(each.uses for each in revisions))
    return uses | recorded_statistics(revisions, uses)


def recorded_statistics(revisions: Iterable[Revision], uses: Set[Expr]) -> frozenset[Expr]:
    """The statistics that `uses` look back on, with what they read. A bill may not use its own."""
    names = {e.lookback.series.name for e in uses if isinstance(e, nodes.Input) and e.lookback}
    found = (each.values[name].uses for each in revisions for name in names & each.values.keys())
    return frozenset[Expr]().union(
        *(its for its in found if any(isinstance(e, nodes.Input) and e.statistic for e in its))
    )


def bill_edges(book: Book, schedule: str) -> list[int]:
    """The days on which this schedule's program changes."""
    revisions = book.on_bills_of(schedule)
    edges = edges_of([book.common, *revisions, *book.riders.get(schedule, ())])
    for key in {match_key(each.revision.key) for each in book.offered_riders.get(schedule, ())}:
        edges |= book.sheets["rider"][key].edges()
    edges.update(each.update_due for each in revisions if each.update_due)
    return sorted(edges | nodes.dated_edges(bill_uses(book, schedule)))


def link_bill(
    book: Book,
    schedule: str,
    first_day: int,
    last_day: int,
    given: Set[str],
    billed_on: int | None = None,
) -> Program:
    """The program for every bill whose days and date lie between the same `bill_edges`."""
    first = last_day if book.uses_last_day else first_day
    period = PricedPeriod(book, schedule, first, last_day, billed_on or last_day)
    return _BillLinker(period, given).link()


class _BillLinker:
    def __init__(self, period: PricedPeriod, given: Set[str]) -> None:
        self._period, self._book, self._key = period, period.book, period.schedule
        self._sheets, self._first, self._last = period.sheets, period.first, period.last
        self._revisions = [period.book.common, *(each.revision for each in period.sheets)]
        self._wholes = Wholes(self._revisions, given)
        self._linker = Linker(given, self._wholes.from_parts)
        self._core, self._lines = self._linker.core, BillLines(period, self._linker)

    def link(self) -> Program:
        linker, core, book = self._linker, self._core, self._book
        latest = self._period.in_force(self._last)
        lines = [
            line
            for step in Step
            if step is not Step.ROUNDING
            for line in self._lines.lines_at(step)
        ]
        total, subtotal = self._lines.total(), self._lines.subtotal(Step.ROUNDING)
        if (
            any(line.rounding != self._period.minor_unit for line in lines)
            or self._period.total_rounding() != self._period.minor_unit
        ):
            change = core.minus(total, subtotal)
            shown = core.op("not", core.op("eq", change, core.zero))
            unrounded = linker.name("subtotal", Linked(subtotal, self._lines.money))
            unrounded = evolve(unrounded, node=change)
            lines.append(
                Line(
                    "Rounding",
                    Step.ROUNDING,
                    latest,
                    latest.syntax.span,
                    change,
                    unrounded,
                    shown,
                    Rounding("nearest", None),
                )
            )

        closing = self._lines.place(latest, self._last, Step.ROUNDING)
        figures, lapsed = [], set()
        for each in self._sheets:
            place = self._lines.place(each.revision, min(each.last, self._last), Step.ROUNDING)
            linker.obey(each.revision, place)
            notices.note_overdue(linker, book, each.revision, self._period.billed_on)
            note_unpriced(self._lines, each)
            linker.notices(book.omission_notices.get(each.revision, ()), place)
            for figure in each.revision.figures:
                if not figure.balance:
                    if each.last >= self._last:
                        figures.append((figure, linker.link(figure.value, place)))
                elif (carriers := carriers_of(self._sheets, figure.name))[-1][0] is each:
                    figures.append((figure, linker.needed(closing_balance(self._lines, carriers))))
                    note_lapse(linker, book, self._key, self._last, each, *figures[-1])
                    if each.last < self._last:
                        lapsed.add(figure.name)
        self._note_length(lines)
        linker.obey(book.common, closing)
        notices.note_lapsed_riders(linker, book, self._key, self._last, self._period.billed_on)
        self._wholes.check(linker, closing)
        outputs = {"total": Linked(total, self._lines.money)}
        if due := latest.terms.due or book.common.terms.due:
            outputs["due"] = linker.link(due, closing)
        records = dict(self._records(latest))
        program = linker.program(f"schedule {latest.key}", outputs)
        return evolve(
            program,
            lines=tuple(lines),
            figures=tuple(figures),
            lapsed=frozenset(lapsed),
            group_labels={
                name: label for each in self._revisions for name, label in each.group_labels.items()
            },
            records=records,
        )

    def _note_length(self, lines: list[Line]) -> None:
        core, tests = self._core, []
        for line in lines:
            if line.charge and any(is_months(each) for each in line.charge.uses):
                day = max((line.dates or EVERY_DAY).first, self._first)
                place = self._lines.place(line.revision, day, line.step)
                prorating = self._lines.proration(line.revision, place, _PRORATING).node
                tests.append(core.op("and", line.shown, core.op("not", prorating)))
        notices.note_length(self._linker, self._lines.days, core.any(tests))

    def _records(self, latest: Revision) -> Iterator[tuple[str, Linked]]:
        """This bill's value of each series, for the bills after it, whatever their revision."""
        inputs = (
            each for each in bill_uses(self._book, self._key) if isinstance(each, nodes.Input)
        )
        wanted = {
            each.lookback.series.key: each.lookback.series for each in inputs if each.lookback
        }
        riders = {
            each.revision.key: each.revision
            for each in self._sheets
            if each.revision.kind == "rider"
        }
        for key, series in sorted(wanted.items()):
            owners = (
                [riders.get(series.sheet)]
                if series.sheet
                else [latest, self._book.common, *riders.values()]
            )
            for owner in owners:
                if owner and series.name in owner.values:
                    place = self._lines.place(owner, self._last, Step.ROUNDING)
                    yield key, self._linker.link(owner.values[series.name], place)
                    break
