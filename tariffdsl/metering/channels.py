"""Which inputs a meter supplies to a bill, in what unit, and what is said when it can't."""

from collections.abc import Callable, Collection, Mapping
from datetime import date
from fractions import Fraction
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from attrs import evolve

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.runners import ScheduleRunner, declared_inputs
from tariffdsl.files.meter.channels import CHANNELS, channel_of
from tariffdsl_compiler import calendar, units
from tariffdsl_compiler.ir import parts
from tariffdsl_compiler.ir.bills import recorded_statistics
from tariffdsl_compiler.ir.book import Attachment
from tariffdsl_compiler.ir.nodes import Input, Measure, Statistic
from tariffdsl_compiler.ir.periods import Days
from tariffdsl_compiler.ir.rate_changes import sheets_in_force
from tariffdsl_compiler.wording import listing

_KWH, _KW = units.BUILT_IN["kwh"], units.BUILT_IN["kw"]

EXPORTS_UNUSED = Notice(
    "exports-unused",
    "The meter recorded exports, but this schedule has no use for them: they earned nothing, and "
    "were not taken off the usage.",
)


class NotRecorded(Exception):
    """The meter has no such channel."""


class TooCoarse(NotRecorded):
    """The meter has the channel, but its readings can't be divided as the tariff needs."""


def metered_inputs(runner: ScheduleRunner) -> dict[str, tuple[Input, Measure]]:
    """Those that are read off a channel, whether for a whole bill or within a statistic."""
    found = [
        *runner.inputs.values(),
        *(each for its in statistics_of(runner) for each in its.inputs),
    ]
    return {
        each.name: (each, each.measure) for each in found if each.measure and not each.statistic
    }


@lru_cache(maxsize=64)
def statistics_of(runner: ScheduleRunner) -> list[Statistic]:
    return [each.statistic for each in declared_inputs(runner.uses) if each.statistic]


def _of_main_channel(runner: ScheduleRunner) -> list[tuple[Input, Measure]]:
    return [each for each in metered_inputs(runner).values() if not channel_of(each[0].type.unit)]


def usage_unit(runner: ScheduleRunner) -> str | None:
    """The unit that the schedule bills usage in, to choose among a file's series."""
    found = (each for each, measure in _of_main_channel(runner) if measure.kind == "usage")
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
    sheets = sheets_in_force(runner.book, runner.key, first, last)
    revisions = [runner.book.common, *(each.revision for each in sheets)]
    found: dict[str, Need] = {}
    for each in declared_inputs({use for revision in revisions for use in revision.uses}):
        if each.measure:
            need = found.setdefault(each.name, Need(each, each.measure, True))
            if (need.measure, need.input.type.unit) == (each.measure, each.type.unit):
                continue
            if not _is_redefined(sheets, each.name):
                raise InputError(
                    f"two sheets in force from {date.fromordinal(first)} through "
                    f"{date.fromordinal(last)} measure {each.name} differently; make the day of "
                    "the change a read date, or give the periods different names"
                )
            measure = evolve(each.measure, periods=tuple(parts.periods_in_turn(sheets, each.name)))
            found[each.name] = Need(evolve(each, measure=measure), measure, True)
    for each in runner.lookbacks:
        if each.lookback and (series := runner.inputs.get(each.lookback.series.name)):
            if series.measure:
                found.setdefault(series.name, Need(series, series.measure, False))
    for each in declared_inputs(recorded_statistics(revisions, runner.uses)):
        if each.measure:
            found.setdefault(each.name, Need(each, each.measure, False))
    return found


def _is_redefined(sheets: list[Attachment], name: str) -> bool:
    """Whether an input's declarations differ only in their hours, and never on the same day."""
    found = [(s, e.measure, e.type.unit) for s, e in parts.definitions(sheets, name) if e.measure]
    rest = {(its.kind, its.window_minutes, its.period is None, unit) for _, its, unit in found}
    return len(rest) == 1 and all(
        measure == other or sheet.last < later.first
        for (sheet, measure, _), (later, other, _) in combinations(found, 2)
    )


@lru_cache(maxsize=256)
def _parts_of(
    runner: ScheduleRunner, start: int, end: int, on: date | None
) -> dict[str, list[Input]]:
    """For each input of usage or exports, its parts in a period that is split."""
    book, (first, last) = runner.book, rate_days(runner, start, end, on)
    if book.uses_last_day or book.splits_quantities:
        return {}
    sheets = sheets_in_force(book, runner.key, first, last)
    smallest = parts.smallest_parts(book, sheets, first, last)
    present = [each for each in smallest if _has_any(each, start, end)]
    if len(present) < 2:
        return {}
    return {
        name: [
            its for days, its in parts.part_inputs(need.input, smallest).items() if days in present
        ]
        for name, need in needs(runner, first, last).items()
        if need.is_used and parts.builds_up(need.input)
    }


def _has_any(days: Days, start: int, end: int) -> bool:
    start, end = max(start, days.first), min(end, days.last + 1)
    return calendar.season_days(start, days.of_year) < calendar.season_days(end, days.of_year)


class Supply(NamedTuple):
    """What a meter supplies to one bill."""

    inputs: list[Input]
    notices: list[Notice]
    # Why it lacks each of the others, by name.
    lacking: dict[str, str]
    uses_exports: bool


def supply(
    runner: ScheduleRunner,
    start: int,
    end: int,
    rates_on: date | None,
    attempt: Callable[[Input, Measure], Notice | None],
    given: Collection[str],
    in_columns: Collection[str] = (),
) -> Supply:
    """`attempt` raises `NotRecorded` if the meter can't give an input, or gives any notice for it.

    The inputs that are `given` need no meter, and those `in_columns` take the meter's place.
    """
    needed = needs(runner, *rate_days(runner, start, end, rates_on))
    inputs: list[Input] = []
    notices: list[Notice | None] = []
    lacking: dict[str, str] = {}
    for key, (wanted, measure, is_used) in needed.items():
        if (name := wanted.shown_name) in in_columns:
            continue
        try:
            notice = attempt(wanted, measure)
        except NotRecorded as reason:
            lacking[name] = str(reason)
            if is_used and name not in given:
                if isinstance(reason, TooCoarse):
                    raise InputError(f"{name} can't be measured: {reason}") from None
                if measure.kind != "usage":
                    notices.append(_unmeasured(name, str(reason)))
            continue
        inputs.append(wanted)
        if is_used:
            notices.append(notice)
        pieces = _parts_of(runner, start, end, rates_on).get(key, [])
        try:
            for each in pieces:
                assert each.measure
                attempt(each, each.measure)
        except TooCoarse as reason:
            notices.append(Notice("shared-by-days", f"{name} was shared by days: {reason}."))
        except NotRecorded:
            pass  # one reading for the period is shared by days, as a typed one is
        else:
            inputs += pieces
    return Supply(
        inputs, list(dict.fromkeys(filter(None, notices))), lacking, _uses_exports(needed)
    )


def _uses_exports(needed: Mapping[str, Need]) -> bool:
    used = [need.input for need in needed.values() if need.is_used]
    used += [each for its in used if its.statistic for each in its.statistic.inputs]
    return any(each.measure and each.measure.kind == "exports" for each in used)


@lru_cache(maxsize=256)
def factor(wanted: Input, unit: str) -> Fraction | None:
    """What turns `unit`, or for demand that much an hour, into the input's own unit."""
    source = units.BUILT_IN["litre" if unit == "L" else unit.lower()]
    if not wanted.measure or wanted.measure.kind != "demand":
        return source.factor_to(wanted.type.unit)
    if unit in CHANNELS:
        return units.BUILT_IN[CHANNELS[unit].lower()].factor_to(wanted.type.unit)
    energy, power = source.factor_to(_KWH), _KW.factor_to(wanted.type.unit)
    return energy * power if energy and power else None


def check_unit(runner: ScheduleRunner, name: str, unit: str) -> None:
    """Refuse usage that none of the schedule's metered inputs can take."""
    wanted = _of_main_channel(runner)
    wanted = [each for each in wanted if each[1].kind == "usage"] or wanted
    if wanted and not any(factor(each, unit) for each, _ in wanted):
        billed = listing(dict.fromkeys(str(each.type.unit) for each, _ in wanted), "or")
        raise InputError(
            f"{name} is in {unit}, but schedule {runner.sheet.key} bills {billed}, and one never "
            "becomes the other without a factor that the tariff states"
        )


def no_exports(runner: ScheduleRunner, values: Mapping[str, object]) -> list[str]:
    """The parts, by time-of-use period, of exports that are given as zero."""
    metered = metered_inputs(runner).items()
    exports = {n: e for n, e in metered if e[1].kind == "exports" and n in runner.inputs}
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


def _unmeasured(name: str, reason: str) -> Notice:
    message = f"No {name} was measured, as {reason}. The tariff's rule for its absence was used."
    return Notice("not-metered", message)
