"""Links a schedule and its riders into the program for one bill."""

from collections import defaultdict
from collections.abc import Iterator, Set
from fractions import Fraction
from functools import partial
from itertools import pairwise

from attrs import evolve, frozen

from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Attachment, Book, Charge, Revision, Rounding, Step, edges_of
from tariffdsl_compiler.ir.linker import Linker, Place
from tariffdsl_compiler.ir.nodes import END, FALSE, START, TRUE, Expr
from tariffdsl_compiler.ir.program import Line, Linked, Program
from tariffdsl_compiler.ir.types import YES_NO, quantity


def bill_uses(book: Book, schedule: str) -> frozenset[Expr]:
    """Everything from outside that a bill of this schedule can depend on, on any date."""
    return frozenset[Expr]().union(
        *(each.uses for each in (book.common, *book.on_bills_of(schedule)))
    )


def bill_edges(book: Book, schedule: str) -> list[int]:
    """The days on which this schedule's program changes."""
    revisions = book.on_bills_of(schedule)
    edges = edges_of([book.common, *revisions, *book.riders.get(schedule, ())])
    edges.update(each.update_due for each in revisions if each.update_due)
    return sorted(edges | nodes.dated_edges(bill_uses(book, schedule)))


def link_bill(book: Book, schedule: str, first_day: int, last_day: int, given: Set[str]) -> Program:
    """The program for every period with the same `bill_edges` inside and around it."""
    return _BillLinker(
        book, schedule, last_day if book.uses_last_day else first_day, last_day, given
    ).link()


@frozen(eq=False)
class _Placed:
    """A charge, on the days through which its revision is on the bill."""

    charge: Charge
    on: Attachment


@frozen
class _Part:
    """Some of the period's days. `days` is None where it is all of them."""

    day: int
    days: Expr | None
    days_before: Expr
    season: tuple[nodes.Seasons, str] | None = None


class _BillLinker:
    def __init__(
        self, book: Book, schedule: str, first_day: int, last_day: int, given: Set[str]
    ) -> None:
        self._book, self._key, self._first, self._last = book, schedule, first_day, last_day
        self._schedule = book.sheets["schedule"][schedule]
        self._linker = Linker(given)
        self._core = self._linker.core
        self._money = quantity(book.units.currency.unit)
        self._minor_unit = Rounding("nearest", book.units.currency.smallest)
        self._days = self._core.op("elapsed", START, END, detail=1)
        own = (Attachment(each, each.first, each.last) for each in self._schedule.revisions)
        self._sheets = [
            each
            for each in (*own, *book.riders.get(schedule, ()))
            if each.first <= last_day and first_day <= each.last
        ]
        self._placed = [
            _Placed(charge, each) for each in self._sheets for charge in each.revision.charges
        ]
        # A split minimum is one shortfall, at the step that its latest revision chooses.
        steps = [each.charge.step for each in self._placed if each.charge.is_minimum]
        self._placed = [
            _Placed(evolve(each.charge, step=steps[-1]), each.on)
            if each.charge.is_minimum
            else each
            for each in self._placed
        ]
        self._by_name: dict[tuple[str | None, str], list[_Placed]] = defaultdict(list)
        for placed in self._placed:
            for name in {placed.charge.name, *placed.charge.groups} - {None}:
                self._by_name[None, str(name)].append(placed)
            self._by_name[placed.on.revision.sheet_id, placed.charge.name or ""].append(placed)
        self._charge_lines: dict[_Placed, list[Line]] = {}
        self._step_lines: dict[Step, list[Line]] = {}
        self._subtotals: dict[Step, Expr] = {}

    def link(self) -> Program:
        linker, core, book = self._linker, self._core, self._book
        latest = self._in_force(self._last)
        lines = [
            line for step in Step if step is not Step.ROUNDING for line in self._lines_at(step)
        ]
        total, subtotal = self._total(), self._subtotal(Step.ROUNDING)
        if (
            any(line.rounding != self._minor_unit for line in lines)
            or self._total_rounding() != self._minor_unit
        ):
            change = core.minus(total, subtotal)
            shown = core.op("not", core.op("eq", change, core.zero))
            unrounded = linker.name("subtotal", Linked(subtotal, self._money))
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

        closing = self._place(latest, self._last, Step.ROUNDING)
        figures = []
        for each in self._sheets:
            place = self._place(each.revision, min(each.last, self._last), Step.ROUNDING)
            linker.obey(each.revision, place)
            linker.notices(book.omission_notices.get(each.revision, ()), place)
            for figure in each.revision.figures if each.last >= self._last else ():
                value = linker.link(figure.value, place)
                figures.append((figure, linker.needed(value) if figure.balance else value))
        linker.obey(book.common, closing)
        self._note_lapsed_riders()
        self._check_parts(closing)
        outputs = {"total": Linked(total, self._money)}
        if due := latest.terms.due or book.common.terms.due:
            outputs["due"] = linker.link(due, closing)
        records = dict(self._records(latest))
        program = linker.program(f"schedule {latest.key}", outputs)
        return evolve(program, lines=tuple(lines), figures=tuple(figures), records=records)

    def _note_lapsed_riders(self) -> None:
        """A rider that ends on the day its update is due has not ended: the book lacks the next."""
        for each in self._book.riders.get(self._key, ()):
            rider = each.revision
            is_last = self._book.sheets["rider"][match_key(rider.key)].revisions[-1] is rider
            if is_last and rider.update_due == each.last + 1 <= self._last:
                self._linker.note("update-due", rider.update_message)

    def _check_parts(self, place: Place) -> None:
        """Usage by time-of-use period must agree with the whole, where the bill reads both."""
        linker = self._linker
        read = {each.name: each for each in linker.parameters if each.measure}
        sets: dict[tuple[str, tuple[str, ...]], list[nodes.Input]] = defaultdict(list)
        for name, each in read.items():
            if each.measure and each.measure.kind != "demand" and (period := each.measure.period):
                sets[name[: -len(period.name) - 1], period.in_set].append(each)
        for (name, periods), parts in sets.items():
            if (whole := read.get(name)) and whole.minimum is not None and whole.minimum >= 0:
                is_all = len(parts) == len(periods)
                added = nodes.op("add", whole.type, *parts)
                fits = nodes.op("eq" if is_all else "le", YES_NO, added, whole)
                names = " + ".join(each.name for each in parts)
                message = f"{names} {'is not' if is_all else 'is more than'} {name}"
                linker.needed(linker.link(nodes.required(fits, whole, message, whole.span), place))

    def _in_force(self, day: int) -> Revision:
        revision = self._schedule.on(day)
        assert revision, "the caller refuses a date that no revision covers"
        return revision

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
                    place = self._place(owner, self._last, Step.ROUNDING)
                    yield key, self._linker.link(owner.values[series.name], place)
                    break

    def _total_rounding(self) -> Rounding:
        stated = self._in_force(self._last).terms.total_rounding
        return stated or self._book.common.terms.total_rounding or self._minor_unit

    def _total(self) -> Expr:
        rounding = self._total_rounding()
        return self._core.rounded(self._subtotal(Step.ROUNDING), rounding.increment, rounding.mode)

    def _subtotal(self, step: Step) -> Expr:
        if step not in self._subtotals:
            earlier = (
                [
                    self._subtotal(Step(step - 1)),
                    *(line.amount for line in self._lines_at(Step(step - 1))),
                ]
                if step > 1
                else []
            )
            self._subtotals[step] = self._core.sum(earlier)
            self._linker.names.setdefault(self._subtotals[step], ("subtotal", ""))
        return self._subtotals[step]

    def _lines_at(self, step: Step) -> list[Line]:
        if step not in self._step_lines:
            placed = [each for each in self._placed if each.charge.step is step]
            lines = [line for each in placed for line in self._lines_of(each)]
            is_minimum = lines and placed[0].charge.is_minimum
            self._step_lines[step] = [self._shortfall(lines)] if is_minimum else lines
        return self._step_lines[step]

    def _shortfall(self, parts: list[Line]) -> Line:
        """One line for what the bill lacks of the minimum: the sum of its rounded parts."""
        linker, core, last = self._linker, self._core, parts[-1]
        floor = linker.combine(
            core.sum(part.amount for part in parts),
            self._money,
            *(part.unrounded for part in parts),
        )
        reached = Linked(self._subtotal(last.step), self._money)
        lacking = core.op("max", core.zero, core.minus(floor.node, reached.node))
        amount = core.op("if", core.any(part.shown for part in parts), lacking, core.zero)
        linker.names[amount] = "shortfall", _comment(last)
        operands = linker.name("minimum", floor), linker.name("subtotal", reached)
        unrounded = linker.combine(amount, self._money, *operands)
        shown = core.op("lt", core.zero, amount)
        return evolve(
            last,
            amount=amount,
            unrounded=unrounded,
            shown=shown,
            quantity=None,
            price=None,
            days=None,
            season=None,
        )

    def _span_of(self, first: int, last: int) -> tuple[Expr, Expr]:
        """The start and end of the part of the period that lies between two days."""
        start = START if first <= self._first else self._core.const(Fraction(first))
        return start, END if last >= self._last else self._core.const(Fraction(last + 1))

    def _days_between(self, start: Expr, end: Expr) -> Expr:
        return self._core.zero if start is end else self._core.op("elapsed", start, end, detail=1)

    def _parts(self, placed: _Placed) -> Iterator[_Part]:
        core, uses = self._core, placed.charge.uses
        first, last = max(placed.on.first, self._first), min(placed.on.last, self._last)
        cuts = sorted(edge for edge in nodes.dated_edges(uses) if first < edge <= last)
        seasons = next((each.seasons for each in uses if isinstance(each, nodes.Season)), None)
        for day, next_day in pairwise([first, *cuts, last + 1]):
            start, end = self._span_of(day, next_day - 1)
            before = self._days_between(START, start)
            if seasons is None or self._book.uses_last_day:
                days = self._days_between(start, end)
                yield _Part(day, None if days is self._days else days, before)
                continue
            for name, ranges in seasons.ranges.items():
                counts = (core.op("season_days", each, detail=ranges) for each in (end, start))
                days = core.op("nonnegative", core.minus(*counts))
                yield _Part(day, days, before, (seasons, name))
                before = core.op("add", before, days)

    def _lines_of(self, placed: _Placed) -> list[Line]:
        if placed not in self._charge_lines:
            lines: list[Line] = []
            for part in self._parts(placed):
                lines += self._part_lines(placed, part)
            self._charge_lines[placed] = lines
        return self._charge_lines[placed]

    def _part_lines(self, placed: _Placed, part: _Part) -> list[Line]:
        linker, core, charge, revision = self._linker, self._core, placed.charge, placed.on.revision
        place = self._place(revision, part.day, charge.step, placed)
        place.season, weight = part.season, core.one
        present: Expr = TRUE
        if part.days is not None:
            present = core.op("lt", core.zero, part.days) if part.season else TRUE
            if charge.splits_quantity:
                so_far = part.days_before, core.op("add", part.days_before, part.days)
                before, after = (core.op("div", days, self._days) for days in so_far)
                place.shares = before, after
            else:
                weight = core.op("div", part.days, self._days)
        test = linker.needed(linker.guard(present, linker.link(charge.condition, place)))
        applies = FALSE if TRUE in test.faults.values() else core.op("and", present, test.node)
        if applies is FALSE:
            return []
        rounding = (
            charge.rounding
            or revision.terms.line_rounding
            or self._book.common.terms.line_rounding
            or self._minor_unit
        )
        lines = []
        for rule in charge.lines:
            whole = linker.link(rule.amount, place)
            linker.needed(linker.guard(applies, whole))
            unrounded = linker.combine(core.op("mul", whole.node, weight), self._money, test, whole)
            amount = core.rounded(unrounded.node, rounding.increment, rounding.mode)
            line = Line(
                rule.label,
                charge.step,
                revision,
                rule.span,
                core.op("if", test.node, amount, core.zero),
                unrounded,
                core.op("and", applies, linker.link(rule.shown or TRUE, place).node),
                rounding,
                charge,
                linker.link(rule.quantity, place) if rule.quantity else None,
                linker.link(rule.price, place) if rule.price else None,
                part.days,
                part.season and part.season[1],
            )
            name = charge.name or (
                "minimum" if charge.is_minimum else f"{revision.kind} {revision.key}"
            )
            linker.names.setdefault(line.amount, (name, _comment(line)))
            lines.append(line)
        return lines

    def _place(
        self, revision: Revision, day: int, step: Step, placed: _Placed | None = None
    ) -> Place:
        place = Place(day, self._key)
        place.resolve = partial(self._resolve, revision, step, placed, place)
        return place

    def _resolve(
        self,
        revision: Revision,
        step: Step,
        placed: _Placed | None,
        place: Place,
        wanted: nodes.Lines | nodes.Context,
    ) -> Linked:
        if isinstance(wanted, nodes.Lines):
            node = self._sum_of(wanted, placed)
        elif wanted.name in ("subtotal", "total"):
            node = self._total() if wanted.name == "total" else self._subtotal(step)
        else:
            return self._proration(revision, place, wanted)
        return self._linker.name(wanted.name, Linked(node, self._money))

    def _sum_of(self, wanted: nodes.Lines, user: _Placed | None) -> Expr:
        core, found = self._core, self._by_name[wanted.sheet, wanted.name]
        # A minimum of "the basic charge" is its own revision's, for a whole period. Its part is
        # then exactly that revision's line, so splitting alone makes no shortfall.
        own = user.on if user and user.charge.is_minimum else None
        own_part, others = [], []
        for each in found:
            amounts = [line.amount for line in self._lines_of(each)]
            if each.on is own:
                own_part += amounts
            elif own is None or each.on.revision.kind != "schedule":
                others += amounts
        whole = core.sum(own_part)
        if (
            own
            and (days := self._days_between(*self._span_of(own.first, own.last))) is not self._days
        ):
            whole = core.op("div", core.op("mul", whole, self._days), days)
        return core.sum([whole, *others])

    def _proration(self, revision: Revision, place: Place, wanted: nodes.Context) -> Linked:
        rule = (
            revision.terms.proration
            or self._in_force(place.day).terms.proration
            or self._book.common.terms.proration
        )
        if wanted.name == "prorating":
            return self._linker.link(rule.applies, place) if rule else Linked(FALSE, YES_NO)
        one = nodes.const(1, wanted.type)
        if rule is None:
            return self._linker.link(one, place)
        return self._linker.name(
            "months", self._linker.link(nodes.choose(rule.applies, rule.months, one), place)
        )


def _comment(line: Line) -> str:
    file = line.span.file.name.replace("\\", "/").rpartition("/")[2]
    return f"{file}:{line.span.line}: {line.span.text[:110]}"
