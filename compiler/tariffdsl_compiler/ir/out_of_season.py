"""Usage that goes unpriced because one day's season prices the whole period."""

from collections.abc import Iterable

from attrs import evolve

from tariffdsl_compiler.calendar import day_ranges
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.bill_lines import BillLines
from tariffdsl_compiler.ir.book import Attachment, Charge, Step
from tariffdsl_compiler.ir.linker import Linker, Place
from tariffdsl_compiler.ir.nodes import FALSE, TRUE, Input
from tariffdsl_compiler.ir.parts import is_volume
from tariffdsl_compiler.ir.periods import Days, year_days
from tariffdsl_compiler.ir.program import Linked


def note_unpriced(lines: BillLines, sheet: Attachment) -> None:
    """Summer's on-peak kWh, on a bill that is priced as winter's, are on no line."""
    revision = sheet.revision
    if (deciding := lines.period.deciding_day(revision)) is None:
        return
    uses = nodes.uses_of(*(e for each in revision.charges for e in each.formulas()))
    parts = [e for e in uses if isinstance(e, Input) and is_volume(e) and _days_of(e)]
    place = lines.place(revision, lines.period.day_of(deciding), Step.ROUNDING)
    for season in (each for each in uses if isinstance(each, nodes.Season) and parts):
        priced = {
            name: _priced(lines, revision.charges, evolve(place, season=(season.seasons, name)))
            for name in season.seasons.ranges
        }
        for part in sorted(parts, key=lambda each: each.name):
            if any(part.name in found for found in priced.values()):
                for name, found in priced.items():
                    if not any(part.name == each or _is_whole(each, part) for each in found):
                        _note(lines, place, part, season.seasons, name, deciding)


def _days_of(part: Input) -> set[int]:
    hours = part.measure.period.hours if part.measure and part.measure.period else ()
    return set[int]().union(*(year_days(each.days) for each in hours))


def _is_whole(name: str, part: Input) -> bool:
    return part.name.startswith(f"{name}_")


def _priced(lines: BillLines, charges: Iterable[Charge], place: Place) -> set[str]:
    """The usage that the charges can bill in the season of `place`.

    A charge on all usage in every season is no stand-in for one on a period's.
    """
    trial = Linker(lines.period.book.inputs.keys())  # so that the bill itself is not touched
    place = evolve(place, resolve=lambda _, e: Linked(Input(e.type, e.name, "fact"), e.type))
    found: set[str] = set()
    for charge in charges:
        if trial.link(charge.condition, place).node is FALSE:
            continue
        is_seasonal = any(isinstance(each, nodes.Season) for each in charge.uses)
        for line in charge.lines:
            for each in nodes.walk([trial.link(line.amount, place).node]):
                if isinstance(each, Input) and is_volume(each) and (is_seasonal or _days_of(each)):
                    found.add(each.name)
    return found


def _note(
    lines: BillLines, place: Place, part: Input, seasons: nodes.Seasons, name: str, deciding: str
) -> None:
    linker, core, ranges = lines.linker, lines.linker.core, seasons.ranges[name]
    elsewhere = Days(of_year=day_ranges(_days_of(part) - year_days(ranges)))
    is_priced_so = core.op("in_season", linker.link(place.season_day, place).node, detail=ranges)
    can_arise = core.op("lt", core.zero, lines.shares.count(elsewhere))
    is_used: nodes.Expr = TRUE
    if part.key in linker.given:
        is_used = core.op("not", core.op("eq", linker.link(part, place).node, core.zero))
    message = (
        f"The whole period is priced as {name}, the season of its {deciding} day, and {name} has "
        f"no price for {part.name}. What was used then on the other season's days is on no line. "
        'To bill it, give the tariff a price for it, or say "rate changes split by days".'
    )
    test = core.op("and", is_priced_so, core.op("and", can_arise, is_used))
    linker.note("usage-unpriced", message, test)
