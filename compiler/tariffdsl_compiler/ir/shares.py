"""How much of a whole period's amount falls on some of its days.

Usage and exports fall where they were metered, or else on the days on which they can arise. A
bill's lines fall on their own days. Everything else is shared by days.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from tariffdsl_compiler import units
from tariffdsl_compiler.ir import nodes, parts
from tariffdsl_compiler.ir.book import Attachment, Book
from tariffdsl_compiler.ir.day_counts import DaysDuring, day_pattern, days_of_year
from tariffdsl_compiler.ir.linker import Linker, Place
from tariffdsl_compiler.ir.nodes import END, START, Expr, Input
from tariffdsl_compiler.ir.periods import EVERY_DAY, WHOLE_YEAR, Days, Period

_KW = units.BUILT_IN["kw"]
# The usage, exports and lines that an amount is made of, and whether each adds to it.
_Bases = dict[Expr, bool]


class Shares:
    """For the bill that is priced on the days `first` through `last`.

    `lines_on` gives what falls on some days of a named charge, or of the subtotal.
    """

    def __init__(
        self,
        book: Book,
        linker: Linker,
        sheets: Sequence[Attachment],
        first: int,
        last: int,
        lines_on: Callable[[Expr, Place, Days], Expr],
    ) -> None:
        self._book, self._linker, self._core = book, linker, linker.core
        self._sheets, self._first, self._last, self._lines_on = sheets, first, last, lines_on
        self._bases: dict[tuple[Expr, bool], _Bases] = {}
        self._amounts: dict[tuple[Expr, Place, Days], Expr] = {}
        self._metered: dict[Input, dict[Days, Input]] = {}

    def count(self, days: Days, period: Period | None = None) -> Expr:
        """How many of the bill's days these are; with `period`, those with any of its hours."""
        core = self._core
        if days.is_empty or days.last < self._first or self._last < days.first:
            return core.zero
        start = START if days.first <= self._first else core.const(Fraction(days.first))
        end = END if days.last >= self._last else core.const(Fraction(days.last + 1))
        if period and (pattern := day_pattern(period, days.of_year)):
            counts = (core.op("period_days", each, detail=pattern) for each in (end, start))
            return core.op("nonnegative", core.minus(*counts))
        if days.of_year == WHOLE_YEAR:
            return core.op("elapsed", start, end, detail=1)
        counts = (core.op("season_days", each, detail=days.of_year) for each in (end, start))
        return core.op("nonnegative", core.minus(*counts))

    def by_days(self, days: Days, among: Days = EVERY_DAY) -> Expr:
        if days == among:
            return self._core.one
        return self._core.op("div", self.count(days), self.count(among))

    def has_base(self, expr: Expr, place: Place) -> bool:
        """Whether it is an amount of usage or exports, or of other lines."""
        return bool(self._bases_of(expr, place))

    def is_even(self, expr: Expr, place: Place) -> bool:
        """Whether the same amount of it is known to fall on every day."""
        return all(
            isinstance(each, Input) and not (self._measured(each) or self._possible_days(each))
            for each in self._bases_of(expr, place)
        )

    def share(self, expr: Expr, place: Place, days: Days) -> Expr:
        """The share of a value that goes with its base. A net amount goes with what adds to it."""
        core = self._core
        if days == EVERY_DAY or self.is_even(expr, place):
            return self.by_days(days)
        bases = self._bases_of(expr, place)
        chosen = [each for each, adds in bases.items() if adds] or list(bases)
        chosen = [each for each in chosen if not isinstance(each, Input)] or chosen
        whole = core.sum(self._linker.link(each, place).node for each in chosen)
        part = core.sum(self.amount(each, place, days) for each in chosen)
        return self._ratio(part, whole, days)

    def amount(self, expr: Expr, place: Place, days: Days) -> Expr:
        """What falls on `days` of the value that `expr` has for the whole period."""
        key = expr, place, days
        if key not in self._amounts:
            whole = self._linker.link(expr, place).node
            found = None
            if days != EVERY_DAY and not self.is_even(expr, place):
                found = self._term_by_term(expr, place, days)
            self._amounts[key] = found or self._core.op("mul", whole, self.share(expr, place, days))
        return self._amounts[key]

    def movement(self, expr: Expr, balance: Input, place: Place, days: Days) -> Expr:
        """How far these days move a balance, whose closing value for a whole period is `expr`."""
        core = self._core

        def moved(each: Expr) -> Expr:
            return self.movement(each, balance, place, days)

        if found := self._chosen(expr, place, moved):
            return found
        if isinstance(expr, nodes.Op) and expr.op == "add":
            if kept := next((each for each in expr.args if _keeps(each, balance)), None):
                others = list(expr.args)
                others.remove(kept)
                return core.sum([moved(kept), *(self.amount(e, place, days) for e in others)])
        if expr is balance:
            return core.zero
        change = core.minus(*(self._linker.link(each, place).node for each in (expr, balance)))
        return core.op("mul", change, self.share(expr, place, days))

    def _ratio(self, part: Expr, whole: Expr, days: Days) -> Expr:
        core = self._core
        is_none = core.op("eq", whole, core.zero)
        return core.op("if", is_none, self.by_days(days), core.op("div", part, whole))

    def _term_by_term(self, expr: Expr, place: Place, days: Days) -> Expr | None:
        """None where it is no sum or multiple of its bases, as with a block or a cap."""
        core, link = self._core, self._linker.link

        def part(each: Expr) -> Expr:
            return self.amount(each, place, days)

        if isinstance(expr, nodes.Lines | nodes.Context):
            return self._lines_on(expr, place, days)
        if isinstance(expr, DaysDuring) and expr.period:
            return self.count(days & Days(of_year=days_of_year(expr.period)), expr.period)
        if isinstance(expr, Input):
            is_given = expr.key in self._linker.given
            if not is_given and expr.default and self.has_base(expr.default, place):
                return part(expr.default)
            return self._volume(expr, place, days)
        if found := self._chosen(expr, place, part):
            return found
        assert isinstance(expr, nodes.Op)
        bases = self._bases_of(expr, place).keys()
        based = [each for each in expr.args if bases & self._bases_of(each, place).keys()]
        # An allowance that is taken off a quantity goes with the quantity, as a block does.
        if expr.op == "add" and (expr.type.unit.has_money or len(based) == len(expr.args)):
            return core.sum(map(part, expr.args))
        if expr.op in ("mul", "div") and len(based) == 1:
            inner = place.for_operand(expr)
            args = (
                self.amount(each, inner, days) if each in based else link(each, place).node
                for each in expr.args
            )
            return core.op(expr.op, *args)
        return None

    def _chosen(self, expr: Expr, place: Place, of: Callable[[Expr], Expr]) -> Expr | None:
        """`of` the value that `expr` passes on, if it only chooses one. Its test sees the whole."""
        core, link = self._core, self._linker.link
        match expr:
            case nodes.Named() | nodes.Noted():
                return of(expr.value)
            case nodes.Dated():
                return of(expr.on(place.day))
            case nodes.Op(op="use" | "after"):
                return of(expr.args[-1])
            case nodes.Op(op="if", args=(test, then, otherwise)):
                linked = link(test, place)
                if nodes.TRUE in linked.faults.values():
                    return core.zero
                if isinstance(otherwise, nodes.Refuse) or linked.node.constant is not None:
                    return of(otherwise if linked.node.constant is False else then)
                return core.op("if", linked.node, of(then), of(otherwise))
            case nodes.Case():
                key = link(expr.key, place)
                if nodes.TRUE in key.faults.values():
                    return core.zero
                if key.node.constant is not None:
                    row = expr.rows.get(key.node.constant)
                    return of(expr.default if row is None else expr.values[row])
                return core.case(key.node, expr.rows, [*map(of, expr.values)], of(expr.default))
        return None

    def _volume(self, wanted: Input, place: Place, days: Days) -> Expr:
        core = self._core
        if measured := self._measured(wanted):
            inside = [each for its, each in measured.items() if not (its & days).is_empty]
            self._linker.parameters.update(dict.fromkeys(inside))
            return core.sum(inside)
        share = self.by_days(days)
        if possible := self._possible_days(wanted):
            part = core.sum(self.count(each & days, period) for each, period in possible)
            share = self._ratio(part, core.sum(self.count(*each) for each in possible), days)
        return core.op("mul", self._linker.link(wanted, place).node, share)

    def _measured(self, wanted: Input) -> dict[Days, Input]:
        """The parts that a meter gives. It leaves out those that have none of the period's days."""
        if wanted not in self._metered:
            given, self._metered[wanted] = self._linker.given, {}
            if any(key.startswith(parts.PART_PREFIX) for key in given):
                smallest = parts.smallest_parts(self._book, self._sheets, self._first, self._last)
                inputs = parts.part_inputs(wanted, smallest).items()
                self._metered[wanted] = {days: each for days, each in inputs if each.key in given}
        return self._metered[wanted]

    def _possible_days(self, wanted: Input) -> list[tuple[Days, Period]]:
        """The days on which a time-of-use quantity can arise, unless that is every day."""
        if not (wanted.measure and wanted.measure.period):
            return []
        found = []
        for days, period in parts.periods_in_turn(self._sheets, wanted.name):
            found.append((Days(days.first, days.last, days_of_year(period)), period))
        return found if any(_is_some_days(*each) for each in found) else []

    def _bases_of(self, expr: Expr, place: Place) -> _Bases:
        key = expr, place.is_minimum
        if key not in self._bases:
            is_demand = bool(expr.type.unit and expr.type.unit.factor_to(_KW))
            # Daily demand builds up over the days, as a peak does not.
            is_demand = is_demand and not any(map(_is_total, expr.uses))
            is_amount = expr.type.kind == "number" and expr.uses and not is_demand
            self._bases[key] = self._find_bases(expr, place) if is_amount else {}
        return self._bases[key]

    def _find_bases(self, expr: Expr, place: Place) -> _Bases:
        def of(args: Iterable[Expr]) -> _Bases:
            found: _Bases = {}
            for arg in args:
                for base, adds in self._bases_of(arg, place).items():
                    found[base] = found.get(base, False) or adds
            # An allowance for some days goes with the usage that it is set against.
            return {
                base: adds for base, adds in found.items() if not isinstance(base, DaysDuring)
            } or found

        match expr:
            case nodes.Lines() | nodes.Context(name="subtotal"):
                return {} if place.is_minimum else {expr: True}
            case Input():
                is_default = expr.default and expr.key not in self._linker.given
                found = of(nodes.children(expr)) if is_default and expr.role == "given" else {}
                return found or ({expr: True} if parts.builds_up(expr) else {})
            case DaysDuring():
                return {expr: True}
            case nodes.Noted():
                return of([expr.value])
            case nodes.Case():
                return of(expr.varying)
            case nodes.Op(op="if" | "after"):
                return of(nodes.children(expr)[1:])
            case nodes.Op(op="for_schedule"):
                return {}
            case nodes.Op(op="div") if self.has_base(expr.args[1], place):
                return {}  # a ratio, such as an average price
            case nodes.Op(op="mul") if any(_is_negative(each) for each in expr.args):
                return {base: not adds for base, adds in of(expr.args).items()}
        return of(nodes.children(expr))


def _is_some_days(days: Days, period: Period) -> bool:
    return days.of_year != WHOLE_YEAR or day_pattern(period, days.of_year) is not None


def _is_total(expr: Expr) -> bool:
    return parts.builds_up(expr) and not parts.is_volume(expr)


def _is_negative(expr: Expr) -> bool:
    return isinstance(expr.constant, Fraction) and expr.constant < 0


def _keeps(expr: Expr, balance: Input) -> bool:
    """Whether `expr` is the balance, or a sum that has the balance as a term."""
    if isinstance(expr, nodes.Named):
        return _keeps(expr.value, balance)
    is_sum = isinstance(expr, nodes.Op) and expr.op == "add"
    return expr is balance or (is_sum and any(_keeps(e, balance) for e in nodes.children(expr)))
