"""Proves which way a figure moves bills: 1 if it lowers none, -1 if it raises none, or else 0.

It follows the figure through the lines that name its line, the minimum, fees and taxes, and into
later bills. The rounding of each line to the currency's minor unit is left out of account.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property, partial
from math import inf

from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.accounts import Account
from tariffdsl_compiler.ir.book import SHORTFALL, Book, Charge, Revision, Step
from tariffdsl_compiler.ir.intervals import (
    ANY,
    NOT_NEGATIVE,
    ONE,
    ZERO,
    Bounds,
    Ranges,
    Slopes,
    hull,
    total,
)
from tariffdsl_compiler.ir.nodes import Expr, Input
from tariffdsl_compiler.ir.plans import Plan

# What a bill gives: its total, and each balance and series that it leaves for later bills.
_Output = tuple[str, str]
_TOTAL: _Output = ("total", "")
_MINIMUMS = (Step.MINIMUM, Step.MINIMUM_BEFORE_RIDERS)


class Polarities:
    """For a book that was checked with annotations."""

    def __init__(self, book: Book) -> None:
        self._book = book
        # A filing asks about each figure for its list of changes and again for each redline.
        self._proved: dict[tuple[Expr, Fraction | None], int] = {}

    def of(self, figure: Expr, other: Fraction | None = None) -> int:
        """As `figure`, a constant, grows. It holds for all values from its own to `other`."""
        if (figure, other) not in self._proved:
            found = {self._of_one(each, other) for each in (figure, *self._copies(figure))}
            self._proved[figure, other] = found.pop() if len(found) == 1 else 0
        return self._proved[figure, other]

    def _copies(self, figure: Expr) -> Iterator[Expr]:
        """A rider that reads its schedule is checked once for each, and so are its figures."""
        users = self._users.get(figure, ())
        if not all(each.kind == "rider" for each in users):
            return
        places = {each.syntax.span for each in users}
        for revision in self._revisions:
            if revision.syntax.span in places and revision not in users:
                for each in _walk(revision.formulas()):
                    is_alike = (each.constant, each.type) == (figure.constant, figure.type)
                    if is_alike and type(each) is type(figure):
                        yield each

    def _of_one(self, figure: Expr, other: Fraction | None) -> int:
        assert isinstance(figure.constant, Fraction)
        # A price that is a name moves with the figures behind the name, wherever else they go.
        behind = [each for each in nodes.walk([figure]) if isinstance(each, nodes.Named)]
        if figure in self._folded or not all(self.of(each.value) for each in behind):
            return 0
        if figure not in self._users:
            return 0
        ends = [figure.constant, figure.constant if other is None else other]
        assumed = {figure: Bounds(min(ends), max(ends))}
        users = self._users[figure]
        signs = self._on_bills(figure, users, assumed) or self._on_results(figure, users, assumed)
        return 0 if len(signs) > 1 else next(iter(signs), 1)

    @cached_property
    def _revisions(self) -> list[Revision]:
        book = self._book
        return [book.common, *book.all_forms()]

    @cached_property
    def _users(self) -> Mapping[Expr, list[Revision]]:
        found = defaultdict(list)
        for revision in self._revisions:
            for expr in _walk([*revision.formulas(), *revision.values.values()]):
                found[expr].append(revision)
        return found

    @cached_property
    def _folded(self) -> set[Expr]:
        """What went into a rounding's step, a range or a proration, where it can't be followed."""
        assert self._book.annotations
        checked = self._book.annotations.values.values()
        lost = [each[0] for each in checked if not any(expr in self._users for expr in each)]
        for revision in (self._book.common, *self._book.all_revisions()):
            if proration := revision.terms.proration:
                lost += proration.months, proration.applies
        return nodes.walk(lost)

    def _on_bills(
        self, figure: Expr, users: Iterable[Revision], assumed: Mapping[Expr, Bounds]
    ) -> set[int]:
        book, signs = self._book, set[int]()
        every = {key: book.on_bills_of(key) for key in book.sheets["schedule"]}
        pending: list[tuple[_Output, int]] = []
        for revisions in every.values():
            # Any revisions may meet on one bill, whose period spans their changes.
            if any(each is book.common or each in revisions for each in users):
                pending += _Bill(book, revisions, assumed).effects(figure)
        seen = set()
        while pending:
            if (effect := pending.pop()) in seen:
                continue
            seen.add(effect)
            output, sign = effect
            if output == _TOTAL:
                signs.add(sign)
                continue
            for revisions in every.values():
                for source in _reading(output, [book.common, *revisions]):
                    found = _Bill(book, revisions, assumed).effects(source)
                    pending += ((each, sign * its) for each, its in found)
        return signs

    def _on_results(
        self, figure: Expr, users: Iterable[Revision], assumed: Mapping[Expr, Bounds]
    ) -> set[int]:
        """For a figure that is on no bill: a calculation's result, a payment, an event's charge."""
        ranges = Ranges(lambda expr: _input_range(self._book, expr), assumed)
        slopes, signs = _Slopes(figure, lambda _: ZERO, ranges), set[int]()
        for revision in users:
            amounts = set(_amounts(revision))
            for name, output in revision.outputs.items():
                slope = slopes.of(output)
                signs.update(_signs(slope if name in amounts or slope == ZERO else ANY))
        return signs


def _walk(roots: Iterable[Expr]) -> set[Expr]:
    """Every node, with those inside statistics over intervals."""
    found = nodes.walk(roots)
    inner = [each.statistic.formula for each in found if isinstance(each, Input) and each.statistic]
    return found | nodes.walk(inner)


class _Slopes(Slopes):
    """A statistic moves as the formula of its intervals does, by any amount."""

    def _slope(self, expr: Expr) -> Bounds:
        if isinstance(expr, Input) and expr.statistic:
            return self.of(expr.statistic.formula).signs()
        return super()._slope(expr)


def _signs(slope: Bounds) -> list[int]:
    return [sign for sign, holds in ((1, slope.high > 0), (-1, slope.low < 0)) if holds]


def _amounts(revision: Revision) -> Iterator[str]:
    if isinstance(revision.details, Plan):
        yield revision.details.payable.output
    elif isinstance(revision.details, Account):
        for handler in revision.details.handlers.values():
            yield from (charge.amount.output for charge in handler.charges)
    yield "result"


def _reading(output: _Output, revisions: Iterable[Revision]) -> set[Input]:
    """The inputs through which an earlier bill's `output` reaches a bill of these revisions."""
    inputs = (use for each in revisions for use in each.uses if isinstance(use, Input))
    return {each for each in inputs if _source_of(each) == output}


def _source_of(wanted: Input) -> _Output | None:
    if wanted.lookback and wanted.lookback.function != "count":
        return "series", wanted.lookback.series.name
    return ("balance", wanted.name) if wanted.role == "carried" else None


def _input_range(book: Book, expr: Expr) -> Bounds:
    if not isinstance(expr, Input):
        return ANY
    if expr.lookback and expr.lookback.function != "count":
        series = book.inputs.get(expr.lookback.series.name)
        return _input_range(book, series).signs() if series else ANY
    low, high = expr.minimum, expr.maximum
    return Bounds(-inf if low is None else low, inf if high is None else high)


class _Bill:
    """Any bill of one schedule, with any one revision of each of its sheets."""

    def __init__(
        self,
        book: Book,
        in_force: list[Revision],
        assumed: Mapping[Expr, Bounds],
    ) -> None:
        self._book, self._revisions, self._assumed = book, in_force, assumed
        self._sheets: dict[str, list[Revision]] = defaultdict(list)
        for revision in in_force:
            self._sheets[revision.sheet_id].append(revision)
        # Each step of the bill has a subtotal of its own.
        self._ranges = {step: Ranges(partial(self._outside_range, step), assumed) for step in Step}
        self._owner = {charge: each for each in in_force for charge in each.charges}

    def effects(self, source: Expr) -> list[tuple[_Output, int]]:
        """Each output that may move as `source` grows, with each way in which it may."""
        # Followed all at once, a line and a discount on it seem to cancel; so also line by line.
        by_line = self._response(source, held=True)
        for charge in self._owner:
            direct = _Slopes(source, lambda _: ZERO, self._ranges[charge.step])
            if (slope := self._slope(charge, direct)) != ZERO:
                for output, gain in self._response(charge).items():
                    by_line[output] += slope * gain
        found = (
            (output, each & by_line[output]) for output, each in self._response(source).items()
        )
        return [(output, sign) for output, slope in found for sign in _signs(slope)]

    def _response(
        self, source: Expr | Charge, held: bool = False, before: Step | None = None
    ) -> dict[_Output, Bounds]:
        """Each output's slope. With `held`, the lines stay as they are.

        With `before`, it gives only the subtotal before that step, as the total.
        """
        known: dict[Step, Slopes] = {}
        figure = source if isinstance(source, Expr) else None

        def line(charge: Charge) -> Bounds:
            if held:
                return ZERO
            return ONE if charge is source else self._slope(charge, at(charge.step))

        def at(step: Step) -> Slopes:
            def outside(expr: Expr) -> Bounds:
                if _is_shortfall(expr):
                    floors = (each for each in self._owner if each.step in _MINIMUMS)
                    return hull([ZERO, *(line(each) + -subtotal(each.step) for each in floors)])
                if isinstance(expr, nodes.Lines):
                    return self._sum(line, lambda charge: self._is_named(charge, expr), source)
                steps = {"subtotal": step, "total": Step.ROUNDING}
                name = expr.name if isinstance(expr, nodes.Context) else ""
                return subtotal(steps[name]) if name in steps else ZERO

            return known.setdefault(step, _Slopes(figure, outside, self._ranges[step]))

        def subtotal(step: Step) -> Bounds:
            if held or step is Step.CHARGE:
                return ZERO
            last = Step(step - 1)
            so_far = subtotal(last)
            if last in _MINIMUMS:
                return hull([so_far, *(line(each) for each in self._owner if each.step is last)])
            added = self._sum(line, lambda charge: charge.step is last, source)
            if so_far == ZERO:
                return added
            # A share of the subtotal moves with it, which adding two intervals would lose.
            in_subtotal = _Slopes(
                None, lambda e: ONE if _is_subtotal(e) else ZERO, self._ranges[last]
            )
            in_others = _Slopes(
                figure, lambda e: ZERO if _is_subtotal(e) else at(last).of(e), self._ranges[last]
            )
            gain, rest = (
                self._sum(partial(self._slope, slopes=slopes), lambda each: each.step is last, None)
                for slopes in (in_subtotal, in_others)
            )
            return (so_far + added) & (so_far * (ONE + gain) + rest)

        if before:
            return {_TOTAL: subtotal(before)}
        found = {_TOTAL: subtotal(Step.ROUNDING), ("series", "total"): subtotal(Step.ROUNDING)}
        for output, value in self._left_for_later():
            found[output] = found.get(output, ZERO) | at(Step.ROUNDING).of(value)
        return found

    def _left_for_later(self) -> Iterator[tuple[_Output, Expr]]:
        for revision in (self._book.common, *self._revisions):
            yield from ((("balance", e.name), e.value) for e in revision.figures if e.balance)
            for name, value in revision.values.items():
                if name in self._book.series_names:
                    yield ("series", name), value

    def _slope(self, charge: Charge, slopes: Slopes) -> Bounds:
        if slopes.of(charge.condition) != ZERO:
            return ANY
        slope = total(slopes.of(line.amount) for line in charge.lines)
        rounding = charge.rounding or self._owner[charge].terms.line_rounding
        rounding = rounding or self._book.common.terms.line_rounding
        is_coarse = rounding and (rounding.increment or 0) > self._book.units.currency.smallest
        if is_coarse:
            return slope.signs()
        return slope if charge.condition.constant is True else slope | ZERO

    def _sum(
        self,
        of: Callable[[Charge], Bounds],
        counts: Callable[[Charge], bool],
        source: Expr | Charge | None,
    ) -> Bounds:
        """Over the charges that count. A rider may be off the bill, unless `source` is on it."""
        own = self._owner[source] if isinstance(source, Charge) else None
        found = ZERO
        for revisions in self._sheets.values():
            # On a split bill, the sheet's other revisions see the source's line too.
            shared = [source] if own in revisions and isinstance(source, Charge) else []
            possible = (dict.fromkeys([*each.charges, *shared]) for each in revisions)
            sums = hull(total(map(of, filter(counts, charges))) for charges in possible)
            found += sums | ZERO if revisions[0].kind == "rider" and own not in revisions else sums
        return found

    def _is_named(self, charge: Charge, lines: nodes.Lines) -> bool:
        if lines.sheet:
            return (self._owner[charge].sheet_id, charge.name) == (lines.sheet, lines.name)
        return lines.name in (charge.name, *charge.groups)

    def _line_range(self, charge: Charge) -> Bounds:
        return total(self._ranges[charge.step].of(line.amount) for line in charge.lines).signs()

    def _subtotal_range(self, step: Step) -> Bounds:
        if step is Step.CHARGE:
            return ZERO
        last = Step(step - 1)
        before = self._subtotal_range(last)
        if last not in _MINIMUMS:
            found = before + self._sum(self._line_range, lambda each: each.step is last, None)
            return found & NOT_NEGATIVE if found.low < 0 and self._only_grows(step) else found
        floors = [
            next(
                (
                    self._line_range(c)
                    for c in each.charges
                    if c.step is last and c.condition.constant
                ),
                ANY,
            )
            for each in self._revisions
            if each.kind == "schedule"
        ]
        if not any(charge.step is last for charge in self._owner):
            return before
        return Bounds(max(before.low, hull(floors).low), inf)

    def _only_grows(self, step: Step) -> bool:
        """Whether a subtotal is zero when the lines that stand alone are, and grows with each.

        That holds where the only credits are shares of other lines, of less than the whole.
        """
        earlier = [each for each in self._owner if each.step < step]
        alone = [each for each in earlier if not any(map(_is_on_the_bill, each.uses))]
        if any(_is_shortfall(use) for each in earlier for use in each.uses):
            return False
        if any(self._line_range(each).low < 0 for each in alone):
            return False
        at_zero = Ranges(
            lambda e: ZERO if _is_on_the_bill(e) else self._outside_range(step, e), self._assumed
        )
        shares = (line.amount for each in earlier if each not in alone for line in each.lines)
        return all(at_zero.of(each) == ZERO for each in shares) and all(
            self._response(each, before=step)[_TOTAL].low >= 0 for each in alone
        )

    def _outside_range(self, step: Step, expr: Expr) -> Bounds:
        if _is_subtotal(expr):
            return self._subtotal_range(step)
        if _is_shortfall(expr):
            return NOT_NEGATIVE
        if isinstance(expr, Input) and expr.statistic:
            return self._ranges[step].of(expr.statistic.formula).signs()
        if isinstance(expr, nodes.Lines):
            return self._sum(self._line_range, lambda charge: self._is_named(charge, expr), None)
        if isinstance(expr, nodes.Context) and expr.name == "months":
            rules = (each.terms.proration for each in (self._book.common, *self._revisions))
            return hull([ONE, *(self._ranges[step].of(each.months) for each in rules if each)])
        return _input_range(self._book, expr)


def _is_subtotal(expr: Expr) -> bool:
    return isinstance(expr, nodes.Context) and expr.name == "subtotal"


def _is_shortfall(expr: Expr) -> bool:
    return isinstance(expr, nodes.Lines) and expr.sheet == SHORTFALL


def _is_on_the_bill(expr: Expr) -> bool:
    return isinstance(expr, nodes.Lines) or _is_subtotal(expr)
