"""Which of a schedule's inputs a meter can give, and in what unit."""

from collections.abc import Collection, Mapping
from datetime import date
from fractions import Fraction

from tariffdsl.errors import InputError
from tariffdsl.notices import Notice
from tariffdsl.runtime.runners import ScheduleRunner, in_order
from tariffdsl.runtime.values import read_value
from tariffdsl_compiler import units
from tariffdsl_compiler.diagnostics import listing
from tariffdsl_compiler.ir.nodes import Input, Measure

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


def in_force(runner: ScheduleRunner, first: int, last: int) -> dict[str, tuple[Input, Measure]]:
    """The metered inputs of the sheets in force on these days, which may each redefine a period."""
    book = runner.book
    revisions = [book.common]
    revisions += (r for r in runner.sheet.revisions if r.first <= last and first <= r.last)
    revisions += (
        each.revision
        for each in book.riders.get(runner.key, ())
        if each.first <= last and first <= each.last
    )
    found: dict[str, tuple[Input, Measure]] = {}
    for each in in_order({use for revision in revisions for use in revision.uses}):
        if each.measure and found.setdefault(each.name, (each, each.measure))[1] != each.measure:
            raise InputError(
                f"two sheets in force from {date.fromordinal(first)} through "
                f"{date.fromordinal(last)} measure {each.name} differently; make the day of the "
                "change a read date, or give the periods different names"
            )
    return found


def factor(wanted: Input, measure: Measure, unit: str) -> Fraction | None:
    """What turns `unit`, or for demand that much an hour, into the input's own unit."""
    source = units.BUILT_IN["litre" if unit == "L" else unit.lower()]
    if measure.kind != "demand":
        return source.factor_to(wanted.type.unit)
    energy, power = source.factor_to(_KWH), _KW.factor_to(wanted.type.unit)
    return energy * power if energy and power else None


def check_unit(runner: ScheduleRunner, name: str, unit: str) -> None:
    """Refuse usage that none of the schedule's metered inputs can take."""
    wanted = list(metered_inputs(runner).values())
    wanted = [each for each in wanted if each[1].kind == "usage"] or wanted
    if wanted and not any(factor(*each, unit) for each in wanted):
        billed = listing(dict.fromkeys(str(each.type.unit) for each, _ in wanted), "or")
        raise InputError(
            f"{name} is in {unit}, but schedule {runner.sheet.key} bills {billed}, and one never "
            "becomes the other without a factor that the tariff states"
        )


def no_exports(runner: ScheduleRunner, values: Mapping[str, object]) -> dict[str, object]:
    """Exports that are given as zero are zero in every time-of-use period too."""
    exports = {n: e for n, e in metered_inputs(runner).items() if e[1].kind == "exports"}
    zeros: dict[str, object] = {}
    for name, (wanted, measure) in exports.items():
        if name in values and not measure.period:
            if read_value(wanted, values[name], runner.book.units) == 0:
                zeros |= {part: 0 for part in exports if part.startswith(f"{name}_")}
    return zeros


def check_not_given(measured: Collection[str], given: Collection[str], name: str) -> None:
    if twice := [each for each in measured if each in given]:
        raise InputError(f"{listing(twice)} is measured from {name}, so it can't be given too")


def looked_back_on(runner: ScheduleRunner) -> set[str]:
    """The values that a later revision may need from a bill that makes no use of them."""
    return {each.lookback.series.name for each in runner.lookbacks if each.lookback}


def unmeasured(name: str, reason: str) -> Notice:
    message = f"No {name} was measured, as {reason}. The tariff's rule for its absence was used."
    return Notice("not-metered", message)
