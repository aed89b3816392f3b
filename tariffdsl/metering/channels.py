"""Which of a schedule's inputs a meter can give, and in what unit."""

from collections.abc import Collection, Mapping
from datetime import date
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.runners import ScheduleRunner, declared_inputs
from tariffdsl_compiler import units
from tariffdsl_compiler.ir.nodes import Input, Measure
from tariffdsl_compiler.wording import listing

_KWH, _KW = units.BUILT_IN["kwh"], units.BUILT_IN["kw"]

EXPORTS_UNUSED = Notice(
    "exports-unused",
    "The meter recorded exports, but this schedule has no use for them: they earned nothing, and "
    "were not taken off the usage.",
)


def metered_inputs(runner: ScheduleRunner) -> dict[str, tuple[Input, Measure]]:
    return {name: (each, each.measure) for name, each in runner.inputs.items() if each.measure}


def usage_unit(runner: ScheduleRunner) -> str | None:
    """The unit that the schedule bills usage in, to choose among a file's series."""
    found = (each for each, measure in metered_inputs(runner).values() if measure.kind == "usage")
    return next((each.type.unit.name(plural=False) for each in found), None)


def rate_days(runner: ScheduleRunner, start: int, end: int, on: date | None) -> tuple[int, int]:
    """The first and last days whose rates price a period."""
    if on:
        return on.toordinal(), on.toordinal()
    return end - 1 if runner.book.uses_last_day else start, end - 1


class Need(NamedTuple):
    """An input to measure. One that the bill doesn't use is for later bills to look back on."""

    input: Input
    measure: Measure
    is_used: bool


@lru_cache(maxsize=64)
def needs(runner: ScheduleRunner, first: int, last: int) -> Mapping[str, Need]:
    """What to measure at the rates of these days, since each revision may redefine a period."""
    revisions = [runner.book.common]
    revisions += (r for r in runner.sheet.revisions if r.first <= last and first <= r.last)
    revisions += (
        each.revision
        for each in runner.book.riders.get(runner.key, ())
        if each.first <= last and first <= each.last
    )
    found: dict[str, Need] = {}
    for each in declared_inputs({use for revision in revisions for use in revision.uses}):
        if each.measure:
            need = found.setdefault(each.name, Need(each, each.measure, True))
            if (need.measure, need.input.type.unit) != (each.measure, each.type.unit):
                raise InputError(
                    f"two sheets in force from {date.fromordinal(first)} through "
                    f"{date.fromordinal(last)} measure {each.name} differently; make the day of "
                    "the change a read date, or give the periods different names"
                )
    for each in runner.lookbacks:
        if each.lookback and (series := runner.inputs.get(each.lookback.series.name)):
            if series.measure:
                found.setdefault(series.name, Need(series, series.measure, False))
    return found


def uses_exports(needed: Mapping[str, Need]) -> bool:
    return any(need.is_used and need.measure.kind == "exports" for need in needed.values())


@lru_cache(maxsize=256)
def factor(wanted: Input, unit: str) -> Fraction | None:
    """What turns `unit`, or for demand that much an hour, into the input's own unit."""
    source = units.BUILT_IN["litre" if unit == "L" else unit.lower()]
    if not wanted.measure or wanted.measure.kind != "demand":
        return source.factor_to(wanted.type.unit)
    energy, power = source.factor_to(_KWH), _KW.factor_to(wanted.type.unit)
    return energy * power if energy and power else None


def check_unit(runner: ScheduleRunner, name: str, unit: str) -> None:
    """Refuse usage that none of the schedule's metered inputs can take."""
    wanted = list(metered_inputs(runner).values())
    wanted = [each for each in wanted if each[1].kind == "usage"] or wanted
    if wanted and not any(factor(each, unit) for each, _ in wanted):
        billed = listing(dict.fromkeys(str(each.type.unit) for each, _ in wanted), "or")
        raise InputError(
            f"{name} is in {unit}, but schedule {runner.sheet.key} bills {billed}, and one never "
            "becomes the other without a factor that the tariff states"
        )


def no_exports(runner: ScheduleRunner, values: Mapping[str, object]) -> list[str]:
    """The parts, by time-of-use period, of exports that are given as zero."""
    exports = {n: e for n, e in metered_inputs(runner).items() if e[1].kind == "exports"}
    zeros = []
    for name, (wanted, measure) in exports.items():
        if name in values and not measure.period:
            if read_value(wanted, values[name], runner.book.units) == 0:
                zeros += [
                    p for p, (_, its) in exports.items() if its.period and p.startswith(f"{name}_")
                ]
    return zeros


def check_not_given(measured: Collection[str], given: Collection[str], name: str) -> None:
    if twice := [each for each in dict.fromkeys(measured) if each in given]:
        raise InputError(f"{listing(twice)} is measured from {name}, so it can't be given too")


def unmeasured(name: str, reason: str) -> Notice:
    message = f"No {name} was measured, as {reason}. The tariff's rule for its absence was used."
    return Notice("not-metered", message)
