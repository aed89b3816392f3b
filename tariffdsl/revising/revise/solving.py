"""Finds the one factor on the free prices that meets a revenue target."""

from collections.abc import Callable, Sequence
from datetime import date
from fractions import Fraction

from tariffdsl.base.amounts import show_money
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.engine import Engine
from tariffdsl.bulk.proof.determinants import is_determinants
from tariffdsl.bulk.proof.parts import ProofRow
from tariffdsl.bulk.proof.proof import proof
from tariffdsl.bulk.run.jobs import JobOptions
from tariffdsl.revising.revise.repricing import Repricing, Values
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.wording import listing, plural

# Revenue is nearly always linear in the factor, and then the first step finds it.
_MOST_STEPS = 12
_FACTOR_PLACES = 14


class Revenue:
    """What some schedules' own charges bring in, at the prices in the book that `draft` gives."""

    def __init__(
        self,
        draft: Callable[[Values], Engine],
        schedules: Sequence[str],
        day: date,
        reads: object,
        options: JobOptions,
    ) -> None:
        self._draft, self._schedules, self._day = draft, schedules, day
        self._reads, self._options = reads, options
        self.notices: list[Notice] = []

    def proved(self, values: Values) -> Fraction:
        """As a proof of revenue has it, with each row rounded."""
        return sum((Fraction(row.after) for row in self._rows(values)), Fraction(0))

    def exact(self, values: Values) -> Fraction:
        return sum(map(_unrounded, self._rows(values)), Fraction(0))

    def _rows(self, values: Values) -> list[ProofRow]:
        engine = self._draft(values)
        found = proof(engine, self._reads, None, (self._day, self._day), self._options)
        present = {each.schedule for each in found.schedules}
        if absent := [key for key in self._schedules if key not in present]:
            raise InputError(
                f"there are no quantities for {plural('schedule', len(absent))} {listing(absent)};"
                " name only the schedules that the target is for"
            )
        for key in self._schedules:
            revision = engine.schedule(key).sheet.on(self._day.toordinal())
            assert revision
            charges = (each for each in revision.charges if each.step.name == "CHARGE")
            own = {match_key(each.name or each.label) for each in charges}
            lacking = [c for s, c in found.missing if s == key and match_key(c) in own]
            if lacking:
                raise InputError(
                    f"schedule {key} lacks a determinant for {listing(lacking)}, so its revenue is"
                    " not known; add a row for each charge and block, with 0 if there is none"
                )
        # The target leaves out riders and minimums, so it lacks nothing without them.
        beside = ("determinant-missing", "minimum-left-out")
        self.notices = [each for each in found.notices if each.code not in beside]
        rows = [row for row in found.rows if row.schedule in self._schedules]
        if shortfall := sum(Fraction(row.after) for row in rows if row.step == "minimum"):
            more = show_money(Fraction(shortfall), engine.currency)
            message = f"Minimums bring in {more} more, which the target leaves out."
            if is_determinants(self._reads, self._options.table_format):
                message = (
                    f"The target leaves out minimums. The table has {more} for them, but only"
                    " reads can show what they bring in at the new prices."
                )
            self.notices.append(Notice("minimum-beside-target", message))
        return [row for row in rows if row.rider is None and row.step == "charge"]


def _unrounded(row: ProofRow) -> Fraction:
    if row.after_price is None or row.after_quantity is None:
        return Fraction(row.after)
    return Fraction(row.after_quantity) * Fraction(row.after_price) * Fraction(row.scale)


def solve(repricing: Repricing, revenue: Revenue, target: Fraction, engine: Engine) -> Values:
    """The secant method, on prices that are rounded only at the end."""

    def gap(factor: Fraction) -> Fraction:
        scaled = {each: each.value * factor for each in repricing.free}
        return revenue.exact(repricing.fixed | scaled) - target

    previous, factor = Fraction(2), Fraction(1)
    previous_gap, present_gap = gap(previous), gap(factor)
    tolerance = max(5 * engine.currency.smallest, abs(target) / 10**11)
    for _ in range(_MOST_STEPS):
        if present_gap == previous_gap:
            break
        step = present_gap * (factor - previous) / (present_gap - previous_gap)
        previous, previous_gap, factor = factor, present_gap, round(factor - step, _FACTOR_PLACES)
        if factor < 0:
            raise InputError(
                f"a revenue of {show_money(target, engine.currency)} would need prices below zero,"
                " since the held prices bring in more; check the target, or hold fewer"
            )
        if abs(present_gap := gap(factor)) <= tolerance:
            return repricing.scaled(factor)
    raise InputError(
        f"the prices that may change can't bring revenue to {show_money(target, engine.currency)};"
        " check that they are above zero and have quantities"
    )
