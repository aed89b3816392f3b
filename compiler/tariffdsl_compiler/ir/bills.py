"""Links a schedule and its riders into the program for one bill."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Set
from fractions import Fraction
from functools import partial
from itertools import pairwise

from attrs import evolve, frozen

from tariffdsl_compiler import units
from tariffdsl_compiler.ir import nodes, notices
from tariffdsl_compiler.ir.balances import carriers_of, note_lapse, reads_money_balance
from tariffdsl_compiler.ir.book import (
    Attachment,
    Book,
    Charge,
    Figure,
    LineRule,
    Revision,
    Rounding,
    Step,
    edges_of,
)
from tariffdsl_compiler.ir.linker import Linker, Place, is_of_lines
from tariffdsl_compiler.ir.nodes import END, FALSE, START, TRUE, Expr
from tariffdsl_compiler.ir.parts import is_volume, renamed, sheets_in_force
from tariffdsl_compiler.ir.periods import EVERY_DAY, Days
from tariffdsl_compiler.ir.program import Line, Linked, Program
from tariffdsl_compiler.ir.shares import Shares
from tariffdsl_compiler.ir.types import YES_NO, quantity

_MONTHS = nodes.Context(quantity(units.MONTHS), "months")
_PRORATING = nodes.Context(YES_NO, "prorating")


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
    """Some of the period's days, which are priced at the rates of `day`."""

    day: int
    days: Days
    season: tuple[nodes.Seasons, str] | None = None
    # The days that take their share of a split quantity before it does.
    earlier: tuple[Days, ...] = ()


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
        self._sheets = sheets_in_force(book, schedule, first_day, last_day)
        self._shares = Shares(book, self._linker, self._sheets, first_day, last_day, self._lines_on)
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
        # For a line that falls unevenly on its days: what falls on some of them, before rounding.
        self._uneven: dict[Line, Callable[[Days], Expr]] = {}
        # For a line that reads a balance of money: its parts so far, before rounding.
        self._running: dict[tuple[str, int, int, Rounding], Expr] = {}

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
        figures, lapsed = [], set()
        for each in self._sheets:
            place = self._place(each.revision, min(each.last, self._last), Step.ROUNDING)
            linker.obey(each.revision, place)
            linker.notices(book.omission_notices.get(each.revision, ()), place)
            for figure in each.revision.figures:
                if not figure.balance:
                    if each.last >= self._last:
                        figures.append((figure, linker.link(figure.value, place)))
                elif (carriers := carriers_of(self._sheets, figure.name))[-1][0] is each:
                    figures.append((figure, linker.needed(self._closing_balance(carriers))))
                    note_lapse(linker, book, self._key, self._last, each, *figures[-1])
                    if each.last < self._last:
                        lapsed.add(figure.name)
        self._note_length(lines)
        linker.obey(book.common, closing)
        notices.note_lapsed_riders(linker, book, self._key, self._last)
        self._check_parts(closing)
        outputs = {"total": Linked(total, self._money)}
        if due := latest.terms.due or book.common.terms.due:
            outputs["due"] = linker.link(due, closing)
        records = dict(self._records(latest))
        program = linker.program(f"schedule {latest.key}", outputs)
        return evolve(
            program,
            lines=tuple(lines),
            figures=tuple(figures),
            lapsed=frozenset(lapsed),
            records=records,
        )

    def _closing_balance(self, carriers: list[tuple[Attachment, Figure]]) -> Linked:
        """The opening balance, moved by each part's share of what its revision would do to it."""
        linker, core = self._linker, self._core
        type = carriers[-1][1].value.type
        terms: list[Expr] = []
        values: list[Linked] = []
        moves: dict[tuple[str, Rounding], list[Expr]] = defaultdict(list)
        is_whole: Expr = FALSE
        for sheet, figure in carriers:
            assert figure.balance
            for part in self._parts(sheet, figure.value.uses):
                place = self._place(sheet.revision, part.day, Step.ROUNDING)
                place.season = part.season
                value = linker.link(figure.value, place)
                if part.days == EVERY_DAY:
                    return value
                factor = core.const(figure.value.type.unit.factor_to(type.unit) or Fraction(1))
                if not terms:
                    values.append(linker.link(figure.balance, place))
                    terms.append(values[0].node)
                values.append(linker.guard(self._has_days(part), value))
                moved = self._shares.movement(figure.value, figure.balance, place, part.days)
                key = sheet.revision.sheet_id, self._line_rounding(sheet.revision)
                moves[key].append(core.op("mul", moved, factor))
                if part.season:
                    is_all = core.op("eq", self._shares.count(part.days), self._days)
                    is_whole = core.op("or", is_whole, is_all)
        for (_, rounding), amounts in moves.items():
            moved = core.sum(amounts)
            if type.unit.is_money:  # as its lines are, so that what is drawn is what is credited
                rounded = core.rounded(moved, rounding.increment, rounding.mode)
                moved = core.op("if", is_whole, moved, rounded)
            terms.append(moved)
        return linker.combine(core.sum(terms), type, *values)

    def _note_length(self, lines: list[Line]) -> None:
        core, tests = self._core, []
        for line in lines:
            if line.charge and any(_is_months(each) for each in line.charge.uses):
                day = max(line.revision.first, self._first)
                place = self._place(line.revision, day, line.step)
                prorating = self._proration(line.revision, place, _PRORATING).node
                tests.append(core.op("and", line.shown, core.op("not", prorating)))
        notices.note_length(self._linker, self._days, core.any(tests))

    def _check_parts(self, place: Place) -> None:
        """Usage by time-of-use period must agree with the whole, where the bill reads both."""
        linker = self._linker
        read = {
            each.name: each for each in linker.parameters if each.measure and not each.measure.days
        }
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
        dates = [part.dates or EVERY_DAY for part in parts]
        return evolve(
            last,
            amount=amount,
            unrounded=unrounded,
            shown=shown,
            quantity=None,
            price=None,
            days=None,
            season=None,
            dates=Days(min(each.first for each in dates), max(each.last for each in dates)),
            whole=None,
            part_quantity=None,
        )

    def _parts(self, sheet: Attachment, uses: frozenset[Expr]) -> Iterator[_Part]:
        """A formula is cut where its own sheet changes, or a value or a season that it reads."""
        first, last = max(sheet.first, self._first), min(sheet.last, self._last)
        cuts = sorted(edge for edge in nodes.dated_edges(uses) if first < edge <= last)
        seasons = next((each.seasons for each in uses if isinstance(each, nodes.Season)), None)
        for day, next_day in pairwise([first, *cuts, last + 1]):
            days = self._shares.between(day, next_day - 1)
            earlier: tuple[Days, ...] = (Days(last=day - 1),) if day > self._first else ()
            if seasons is None or self._book.uses_last_day:
                yield _Part(day, days, None, earlier)
                continue
            for name, ranges in seasons.ranges.items():
                in_season = evolve(days, of_year=ranges)
                yield _Part(day, in_season, (seasons, name), earlier)
                earlier += (in_season,)

    def _has_days(self, part: _Part) -> Expr:
        core = self._core
        return core.op("lt", core.zero, self._shares.count(part.days)) if part.season else TRUE

    def _line_rounding(self, revision: Revision) -> Rounding:
        stated = revision.terms.line_rounding or self._book.common.terms.line_rounding
        return stated or self._minor_unit

    def _lines_of(self, placed: _Placed) -> list[Line]:
        if placed not in self._charge_lines:
            lines: list[Line] = []
            for part in self._parts(placed.on, placed.charge.uses):
                lines += self._part_lines(placed, part)
            self._charge_lines[placed] = lines
        return self._charge_lines[placed]

    def _part_lines(self, placed: _Placed, part: _Part) -> list[Line]:
        linker, core, charge, revision = self._linker, self._core, placed.charge, placed.on.revision
        place = self._place(revision, part.day, charge.step, placed)
        place.season, is_split = part.season, part.days != EVERY_DAY
        if is_split and charge.splits_quantity and charge.quantity:
            *before, own = (
                self._shares.share(charge.quantity, evolve(place), days)
                for days in (*part.earlier, part.days)
            )
            place.shares = core.sum(before), core.sum([*before, own])
        present = self._has_days(part)
        test = linker.needed(linker.guard(present, linker.link(charge.condition, place)))
        applies = FALSE if TRUE in test.faults.values() else core.op("and", present, test.node)
        if applies is FALSE:
            return []
        rounding = charge.rounding or self._line_rounding(revision)
        lines = []
        for number, rule in enumerate(charge.lines):
            whole = linker.link(rule.amount, place)
            linker.needed(linker.guard(applies, whole))
            on_days = partial(self._share_of, charge, rule, rule.amount, place)
            unrounded = linker.combine(on_days(part.days), self._money, test, whole)
            amount = core.rounded(unrounded.node, rounding.increment, rounding.mode)
            if is_split and reads_money_balance(charge):
                # The running total is rounded, or two halves of $10.01 would draw $10.02.
                readers = [each.lines for each in revision.charges if reads_money_balance(each)]
                key = revision.sheet_id, readers.index(charge.lines), number, rounding
                so_far = self._running.get(key, core.zero)
                after = core.op("add", so_far, core.op("if", applies, unrounded.node, core.zero))
                self._running[key] = after
                amount = core.minus(
                    *(core.rounded(e, rounding.increment, rounding.mode) for e in (after, so_far))
                )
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
            )
            if is_split:
                line = self._as_part(line, rule, place, part)
            if not (charge.splits_quantity or self._shares.is_even(rule.amount, place)):
                self._uneven[line] = partial(self._if_charged, test.node, on_days)
            name = charge.name or (
                "minimum" if charge.is_minimum else f"{revision.kind} {revision.key}"
            )
            linker.names.setdefault(line.amount, (name, _comment(line)))
            lines.append(line)
        return lines

    def _if_charged(self, test: Expr, on_days: Callable[[Days], Expr], days: Days) -> Expr:
        return self._core.op("if", test, on_days(days), self._core.zero)

    def _as_part(self, line: Line, rule: LineRule, place: Place, part: _Part) -> Line:
        charge, counted = line.charge, rule.quantity
        assert charge
        is_own = charge.splits_quantity or (
            counted is not None
            and (
                self._shares.has_base(charge.quantity or counted, place)
                or counted.type.unit == units.DAYS
            )
        )
        return evolve(
            line,
            days=self._shares.count(part.days),
            season=part.season and part.season[1],
            dates=part.days,
            whole=self._linker.link(rule.amount, place).node,
            part_quantity=counted and self._share_of(charge, rule, counted, place, part.days),
            is_share_of_time=not is_own,
        )

    def _share_of(
        self, charge: Charge, rule: LineRule, value: Expr, place: Place, days: Days
    ) -> Expr:
        """What falls on `days` of a line's amount or quantity."""
        shares, whole = self._shares, self._linker.link(value, place).node
        if charge.splits_quantity or days == EVERY_DAY:
            return whole
        is_flat = len(charge.lines) == 1 and rule.price and not shares.has_base(rule.price, place)
        if charge.quantity and not is_flat and shares.has_base(charge.quantity, place):
            return self._core.op("mul", whole, shares.share(charge.quantity, place, days))
        return shares.amount(value, place, days)

    def _lines_on(self, wanted: Expr, place: Place, days: Days) -> Expr:
        """What falls on some days of a named charge, or of the subtotal."""
        if isinstance(wanted, nodes.Lines):
            named = self._by_name[wanted.sheet, wanted.name]
            lines = [line for each in named for line in self._lines_of(each)]
        else:
            lines = self._lines_before(place.step)
        return self._core.sum(
            self._as_read(line, self._line_on(line, days), place) for line in lines
        )

    def _lines_before(self, step: Step) -> list[Line]:
        return [line for each in Step if each < step for line in self._lines_at(each)]

    def _line_on(self, line: Line, days: Days) -> Expr:
        core, own = self._core, line.dates or EVERY_DAY
        if (common := own & days) == own:
            return line.amount
        if common.is_empty:
            return core.zero
        by_days = self._shares.by_days(common, own)
        if (on_days := self._uneven.get(line)) is None:
            return core.op("mul", line.amount, by_days)
        # Its rounding is shared too, so that the shares add up to the printed amount.
        rounding = core.minus(line.amount, on_days(own))
        return core.op("add", on_days(common), core.op("mul", rounding, by_days))

    def _as_read(self, line: Line, amount: Expr, place: Place) -> Expr:
        """Under "per month", a line that grows with the period must not be prorated again."""
        if place.is_monthly and place.resolve and line.charge and _grows_with_period(line.charge):
            return self._core.op("div", amount, place.resolve(place, _MONTHS).node)
        return amount

    def _place(
        self, revision: Revision, day: int, step: Step, placed: _Placed | None = None
    ) -> Place:
        resolve = partial(self._resolve, revision, placed)
        is_minimum = bool(placed and placed.charge.is_minimum)
        return Place(day, self._key, resolve, step=step, is_minimum=is_minimum)

    def _resolve(
        self,
        revision: Revision,
        placed: _Placed | None,
        place: Place,
        wanted: nodes.Lines | nodes.Context,
    ) -> Linked:
        if isinstance(wanted, nodes.Lines):
            node = self._sum_of(wanted, revision, placed, place)
        elif wanted.name == "subtotal" and place.is_monthly:
            node = self._lines_on(wanted, place, EVERY_DAY)
        elif wanted.name in ("subtotal", "total"):
            node = self._total() if wanted.name == "total" else self._subtotal(place.step)
        else:
            return self._proration(revision, place, wanted)
        return self._linker.name(wanted.name, Linked(node, self._money))

    def _under_other_names(self, named: _Placed) -> list[_Placed]:
        """The same charge in the revisions of its sheet that rename it."""
        own = named.on.revision
        return [
            each
            for each in self._placed
            if each.on.revision.sheet_id == own.sheet_id
            and (named.charge.name, each.charge.name) in renamed(own, each.on.revision)
        ]

    def _sum_of(
        self, wanted: nodes.Lines, revision: Revision, user: _Placed | None, place: Place
    ) -> Expr:
        core, found = self._core, self._by_name[wanted.sheet, wanted.name]
        # A cap must see the whole period, or each name would have a cap of its own.
        found = found + [
            other
            for each in found
            if each.on.revision is revision and each.charge.name == wanted.name
            for other in self._under_other_names(each)
            if other not in found
        ]
        # A minimum of "the basic charge" is its own revision's, for a whole period. Its part is
        # then exactly that revision's line, so splitting alone makes no shortfall.
        own = user.on if user and user.charge.is_minimum else None
        own_part, others = [], []
        for each in found:
            amounts = [self._as_read(line, line.amount, place) for line in self._lines_of(each)]
            if each.on is own:
                own_part += amounts
            elif own is None or each.on.revision.kind != "schedule":
                others += amounts
        whole = core.sum(own_part)
        if own and (days := self._shares.count(Days(own.first, own.last))) is not self._days:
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


def _is_months(expr: Expr) -> bool:
    return isinstance(expr, nodes.Context) and expr.name == "months"


def _grows_with_period(charge: Charge) -> bool:
    uses = nodes.uses_of(*(line.amount for line in charge.lines))
    return any(_is_months(e) or e is START or is_volume(e) or is_of_lines(e) for e in uses)


def _comment(line: Line) -> str:
    file = line.span.file.name.replace("\\", "/").rpartition("/")[2]
    return f"{file}:{line.span.line}: {line.span.text[:110]}"
