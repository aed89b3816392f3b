"""Links a bill's charges into lines, each when it is first needed."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

from attrs import evolve, frozen

from tariffdsl_compiler import units
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import (
    FROM_SCHEDULE,
    SHORTFALL,
    Attachment,
    Charge,
    LineRule,
    Revision,
    Rounding,
    Step,
)
from tariffdsl_compiler.ir.linker import Linker, Place, is_of_lines
from tariffdsl_compiler.ir.nodes import END, FALSE, START, TRUE, Expr, Input
from tariffdsl_compiler.ir.parts import is_volume, renamed
from tariffdsl_compiler.ir.periods import EVERY_DAY, Days
from tariffdsl_compiler.ir.priced_period import Part, PricedPeriod
from tariffdsl_compiler.ir.program import Line, Linked
from tariffdsl_compiler.ir.shares import Shares
from tariffdsl_compiler.ir.types import YES_NO, quantity

_MONTHS = nodes.Context(quantity(units.MONTHS), "months")


@frozen(eq=False)
class _Placed:
    """A charge, on the days through which its revision is on the bill."""

    charge: Charge
    on: Attachment


class _UnmeteredShares(Shares):
    """For a sheet that says how its quantities are split, so that a meter has no say in it."""

    def _measured(self, wanted: Input) -> dict[Days, Input]:
        return {}


def _place_charges(sheets: list[Attachment]) -> list[_Placed]:
    """A schedule's revision cuts only those of a rider's charges that read the schedule."""
    found: list[_Placed] = []
    places: dict[int, int] = {}
    for before, sheet in zip([None, *sheets], sheets, strict=False):
        goes_on = (
            before is not None
            and before.revision.syntax is sheet.revision.syntax
            and before.last + 1 == sheet.first
            and len(before.revision.charges) == len(sheet.revision.charges)
        )
        for number, charge in enumerate(sheet.revision.charges):
            if goes_on and FROM_SCHEDULE not in charge.uses:
                begun = found[places[number]]
                found[places[number]] = evolve(begun, on=evolve(begun.on, last=sheet.last))
            else:
                places[number] = len(found)
                found.append(_Placed(charge, sheet))
    return found


class BillLines:
    def __init__(self, period: PricedPeriod, linker: Linker) -> None:
        self.period, self.linker, self._core = period, linker, linker.core
        self.money = quantity(period.book.units.currency.unit)
        self.days = self._core.op("elapsed", START, END, detail=1)
        among = period.book, linker, period.sheets, period.first, period.last, self._lines_on
        self.shares, self._unmetered = Shares(*among), _UnmeteredShares(*among)
        self._placed = _place_charges(period.sheets)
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

    def total(self) -> Expr:
        rounding = self.period.total_rounding()
        return self._core.rounded(self.subtotal(Step.ROUNDING), rounding.increment, rounding.mode)

    def subtotal(self, step: Step) -> Expr:
        if step not in self._subtotals:
            earlier = (
                [
                    self.subtotal(Step(step - 1)),
                    *(line.amount for line in self.lines_at(Step(step - 1))),
                ]
                if step > 1
                else []
            )
            self._subtotals[step] = self._core.sum(earlier)
            self.linker.names.setdefault(self._subtotals[step], ("subtotal", ""))
        return self._subtotals[step]

    def lines_at(self, step: Step) -> list[Line]:
        if step not in self._step_lines:
            placed = [each for each in self._placed if each.charge.step is step]
            lines = [line for each in placed for line in self._lines_of(each)]
            is_minimum = lines and placed[0].charge.is_minimum
            self._step_lines[step] = [self._shortfall(lines)] if is_minimum else lines
        return self._step_lines[step]

    def _shortfall(self, parts: list[Line]) -> Line:
        """One line for what the bill lacks of the minimum: the sum of its rounded parts."""
        linker, core, last = self.linker, self._core, parts[-1]
        floor = linker.combine(
            core.sum(part.amount for part in parts),
            self.money,
            *(part.unrounded for part in parts),
        )
        reached = Linked(self.subtotal(last.step), self.money)
        lacking = core.op("max", core.zero, core.minus(floor.node, reached.node))
        amount = core.op("if", core.any(part.shown for part in parts), lacking, core.zero)
        linker.names[amount] = "shortfall", _comment(last)
        operands = linker.name("minimum", floor), linker.name("subtotal", reached)
        unrounded = linker.combine(amount, self.money, *operands)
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

    def has_days(self, part: Part) -> Expr:
        core = self._core
        return core.op("lt", core.zero, self.shares.count(part.days)) if part.season else TRUE

    def _lines_of(self, placed: _Placed) -> list[Line]:
        if placed not in self._charge_lines:
            lines: list[Line] = []
            for part in self.period.parts(placed.on, placed.charge.uses):
                lines += self._part_lines(placed, part)
            self._charge_lines[placed] = lines
        return self._charge_lines[placed]

    def _part_lines(self, placed: _Placed, part: Part) -> list[Line]:
        linker, core, charge, revision = self.linker, self._core, placed.charge, placed.on.revision
        place = self.place(revision, part.day, charge.step, placed)
        place.season, is_split = part.season, part.days != EVERY_DAY
        if is_split and charge.splits_quantity and charge.quantity:
            place = self._with_shares(place, charge.quantity, part)
        present = self.has_days(part)
        test = linker.needed(linker.guard(present, linker.link(charge.condition, place)))
        applies = FALSE if TRUE in test.faults.values() else core.op("and", present, test.node)
        if applies is FALSE:
            return []
        rounding = charge.rounding or self.period.line_rounding(revision)
        lines = []
        for number, rule in enumerate(charge.lines):
            if is_split and charge.splits_quantity and rule.base:
                place = self._with_shares(place, rule.base, part)
            whole = linker.link(rule.amount, place)
            linker.needed(linker.guard(applies, whole))
            on_days = partial(self._share_of, charge, rule, rule.amount, place)
            unrounded = linker.combine(on_days(part.days), self.money, test, whole)
            amount = core.rounded(unrounded.node, rounding.increment, rounding.mode)
            if is_split and _reads_money_balance(charge):
                # The running total is rounded, or two halves of $10.01 would draw $10.02.
                readers = [each.lines for each in revision.charges if _reads_money_balance(each)]
                key = revision.sheet_id, readers.index(charge.lines), number, rounding
                so_far = self._running.get(key, core.zero)
                after = core.op("add", so_far, core.op("if", applies, unrounded.node, core.zero))
                self._running[key] = after
                amount = core.minus(
                    *(core.rounded(e, rounding.increment, rounding.mode) for e in (after, so_far))
                )
            amount = core.op("if", test.node, amount, core.zero)
            line = Line(
                rule.label,
                charge.step,
                revision,
                rule.span,
                amount,
                unrounded,
                applies,
                rounding,
                charge,
                day=part.day,
            )
            line = self._itemised(line, rule, place, part)
            if not (charge.splits_quantity or self.shares.is_even(rule.amount, place)):
                self._uneven[line] = partial(self._if_charged, test.node, on_days)
            name = charge.name or (
                "minimum" if charge.is_minimum else f"{revision.kind} {revision.key}"
            )
            linker.names.setdefault(line.amount, (name, _comment(line)))
            lines.append(line)
        return lines

    def _itemised(self, line: Line, rule: LineRule, place: Place, part: Part) -> Line:
        """`line` with its quantity and price, and what those are made of."""
        link, blocks = partial(self.linker.link, place=place), []
        assert line.charge
        for each in rule.blocks:
            block = evolve(each, base=rule.base)
            amount = self._share_of(line.charge, block, block.amount, place, part.days)
            inner = evolve(
                line, label=block.label, amount=amount, unrounded=Linked(amount, self.money)
            )
            blocks.append(self._itemised(inner, block, place, part))
        line = evolve(
            line,
            shown=self._core.op("and", line.shown, link(rule.shown or TRUE).node),
            quantity=link(rule.quantity) if rule.quantity else None,
            price=link(rule.price) if rule.price else None,
            rule=rule,
            components=tuple((name, link(value)) for name, value in rule.components),
            blocks=tuple(blocks),
        )
        return line if part.days == EVERY_DAY else self._as_part(line, rule, place, part)

    def _with_shares(self, place: Place, quantity: Expr, part: Part) -> Place:
        """A new place, in which `quantity` is split."""
        *before, own = (
            self._unmetered.share(quantity, evolve(place, shares=None), days)
            for days in (*part.earlier, part.days)
        )
        return evolve(place, shares=(self._core.sum(before), self._core.sum([*before, own])))

    def _if_charged(self, test: Expr, on_days: Callable[[Days], Expr], days: Days) -> Expr:
        return self._core.op("if", test, on_days(days), self._core.zero)

    def _as_part(self, line: Line, rule: LineRule, place: Place, part: Part) -> Line:
        charge, counted = line.charge, rule.quantity
        assert charge
        is_own = charge.splits_quantity or (
            counted is not None
            and (
                self.shares.has_base(rule.base or charge.quantity or counted, place)
                or counted.type.unit == units.DAYS
            )
        )
        return evolve(
            line,
            days=self.shares.count(part.days),
            season=part.season and part.season[1],
            dates=part.days,
            whole=self.linker.link(rule.amount, place).node,
            part_quantity=counted and self._share_of(charge, rule, counted, place, part.days),
            is_share_of_time=not is_own,
        )

    def _share_of(
        self, charge: Charge, rule: LineRule, value: Expr, place: Place, days: Days
    ) -> Expr:
        """What falls on `days` of a line's amount or quantity."""
        shares, whole = self.shares, self.linker.link(value, place).node
        if charge.splits_quantity or days == EVERY_DAY:
            return whole
        is_flat = len(charge.lines) == 1 and rule.price and not shares.has_base(rule.price, place)
        base = rule.base or charge.quantity
        if base and not (is_flat or rule.is_summed) and shares.has_base(base, place):
            return self._core.op("mul", whole, shares.share(base, place, days))
        return shares.amount(value, place, days)

    def _lines_on(self, wanted: Expr, place: Place, days: Days) -> Expr:
        """What falls on some days of a named charge, or of the subtotal."""
        if isinstance(wanted, nodes.Lines) and wanted.sheet == SHORTFALL:
            lines = self._shortfalls()
        elif isinstance(wanted, nodes.Lines):
            named = self._by_name[wanted.sheet, wanted.name]
            lines = [line for each in named for line in self._lines_of(each)]
        else:
            lines = self._lines_before(place.step)
        return self._core.sum(
            self._as_read(line, self._line_on(line, days), place) for line in lines
        )

    def _shortfalls(self) -> list[Line]:
        return [*self.lines_at(Step.MINIMUM_BEFORE_RIDERS), *self.lines_at(Step.MINIMUM)]

    def _lines_before(self, step: Step) -> list[Line]:
        return [line for each in Step if each < step for line in self.lines_at(each)]

    def _line_on(self, line: Line, days: Days) -> Expr:
        core, own = self._core, line.dates or EVERY_DAY
        if (common := own & days) == own:
            return line.amount
        if common.is_empty:
            return core.zero
        by_days = self.shares.by_days(common, own)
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

    def place(
        self, revision: Revision, day: int, step: Step, placed: _Placed | None = None
    ) -> Place:
        resolve = partial(self._resolve, revision, placed)
        is_minimum = bool(placed and placed.charge.is_minimum)
        place = Place(day, self.period.schedule, resolve, step=step, is_minimum=is_minimum)
        if self.period.deciding_day(revision) == "first":
            place.season_day = START
        return place

    def _resolve(
        self,
        revision: Revision,
        placed: _Placed | None,
        place: Place,
        wanted: nodes.Lines | nodes.Context,
    ) -> Linked:
        if isinstance(wanted, nodes.Lines) and wanted.sheet == SHORTFALL:
            node = self._lines_on(wanted, place, EVERY_DAY)
        elif isinstance(wanted, nodes.Lines):
            node = self._sum_of(wanted, revision, placed, place)
        elif wanted.name == "subtotal" and place.is_monthly:
            node = self._lines_on(wanted, place, EVERY_DAY)
        elif wanted.name in ("subtotal", "total"):
            node = self.total() if wanted.name == "total" else self.subtotal(place.step)
        else:
            return self.proration(revision, place, wanted)
        return self.linker.name(wanted.name, Linked(node, self.money))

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
        if own and (days := self.shares.count(Days(own.first, own.last))) is not self.days:
            whole = core.op("div", core.op("mul", whole, self.days), days)
        return core.sum([whole, *others])

    def proration(self, revision: Revision, place: Place, wanted: nodes.Context) -> Linked:
        rule = (
            revision.terms.proration
            or self.period.in_force(place.day).terms.proration
            or self.period.book.common.terms.proration
        )
        if wanted.name == "prorating":
            return self.linker.link(rule.applies, place) if rule else Linked(FALSE, YES_NO)
        one = nodes.const(1, wanted.type)
        if rule is None:
            return self.linker.link(one, place)
        return self.linker.name(
            "months", self.linker.link(nodes.choose(rule.applies, rule.months, one), place)
        )


def _reads_money_balance(charge: Charge) -> bool:
    return any(
        isinstance(each, Input) and each.role == "carried" and each.type.unit.is_money
        for each in charge.uses
    )


def is_months(expr: Expr) -> bool:
    return isinstance(expr, nodes.Context) and expr.name == "months"


def _grows_with_period(charge: Charge) -> bool:
    uses = nodes.uses_of(*(line.amount for line in charge.lines))
    return any(is_months(e) or e is START or is_volume(e) or is_of_lines(e) for e in uses)


def _comment(line: Line) -> str:
    file = line.span.file.name.replace("\\", "/").rpartition("/")[2]
    return f"{file}:{line.span.line}: {line.span.text[:110]}"
