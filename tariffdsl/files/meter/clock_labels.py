"""How tables label their rows as the clocks change, turned into plain local times.

The time zone is not yet known here, so a label is mended only where the rows around it show a
change. A whole hour that is repeated or skipped beside the right one is left to the clock.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.daylight_saving import ClockChange, usual_changes
from tariffdsl.files.meter.readings import DAY, HOUR, when
from tariffdsl.files.tables.table import Table


def is_newest_first(times: Sequence[int]) -> bool:
    return sum((a > b) - (a < b) for a, b in pairwise(times)) > 0


def _readings_at(change: ClockChange) -> tuple[int, int]:
    """What the old clock and the new one read at the moment of a change."""
    return (change.start, change.end) if change.forward else (change.end, change.start)


def mend_spans(starts: list[int], lengths: list[int], usual: int) -> list[tuple[int, int]]:
    """The start and length of rows, of which one may start on the old clock and end on the new."""
    moments = [_readings_at(change) for change in usual_changes(min(starts) - 1, max(starts) + DAY)]
    spans = list(zip(starts, lengths, strict=True))
    for index, (start, length) in enumerate(spans):
        if length != usual:
            jumps = {
                old: new - old
                for old, new in moments
                if (length - usual) % DAY == (new - old) % DAY
            }
            if start + usual in jumps:
                spans[index] = start, usual
            elif start in jumps:
                spans[index] = start + jumps[start], usual
    return spans


def mend_starts(starts: list[int], step: int, from_ends: bool) -> list[int]:
    """Rows have one time each, and the row beside a change may bear the other clock's."""
    mended, counts = list(starts), Counter(starts)
    for change in usual_changes(min(starts), max(starts) + 1):
        old, new = _readings_at(change)
        wrong, right, away = (new - step, old - step, -step) if from_ends else (old, new, step)
        # A time has a row for each series, such as usage and exports.
        series = counts[wrong if change.forward else right]
        found = [counts[at] for at in (wrong, right, right + away)]
        if change.forward:
            fits = found == [series, 0, series] and not counts[wrong + away]
        else:
            fits = found == [2 * series, series, 2 * series]
        if not (series and fits):
            continue
        rows = [index for index, start in enumerate(starts) if start == wrong]
        if not change.forward:
            at = starts.index(right)
            is_side_by_side = starts[at : at + series] == [right] * series
            halves = (rows[:series], rows[series:]) if is_side_by_side else (rows[::2], rows[1::2])
            rows = halves[is_newest_first(starts) != from_ends]
        for index in rows:
            mended[index] = right
    return mended


def clock_hours(
    table: Table, days: list[int], numbers: list[int], notices: list[Notice]
) -> list[int]:
    """Numbered hours as the clock has them, where a day's are counted up to 23 or 25."""
    by_day: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for day, number in zip(days, numbers, strict=True):
        by_day[day][number] = number
    first = 0 if 0 in numbers else 1
    extra = first + 24
    changed = {day: change for day in by_day if (change := _change_on(day))}
    if any(extra in hours and day not in changed for day, hours in by_day.items()):
        changed = {}  # Such as 0 to 24 on every day.
    # A file that skips a number in spring keeps to the clock, and its extra hour stands apart.
    skips = any(
        change.forward and len(by_day[day]) == 23 and extra - 1 in by_day[day]
        for day, change in changed.items()
    )
    for day, change in changed.items():
        hours, at = by_day[day], (change.start - day) // HOUR + first
        if change.forward:
            is_cut_short = day == max(by_day) != min(by_day)
            if is_cut_short or sorted(hours) != list(range(first, first + 23)):
                continue
            hours.update({number: number + 1 for number in hours if number >= at})
            how = "its 23 hours were taken to be counted from midnight"
        elif extra not in hours:
            continue
        elif skips or extra in list(hours)[1:-1]:
            hours[extra] = at
            how = f"hour {extra} was taken as the repeated hour"
        else:
            hours.update({number: number - 1 for number in hours if number > at})
            how = "its 25 hours were taken to be counted from midnight"
        message = f"{table.name}: clocks changed on {when(day)}, so {how}."
        notices.append(Notice("hours-renumbered", message))
    found = [by_day[day][number] for day, number in zip(days, numbers, strict=True)]
    if 25 in found:
        index = found.index(25)
        raise FileError(
            f"{table.where(index)}: there is an hour 25, but clocks are not known to have gone "
            f"back on {when(days[index])}; check the date, or write times with offsets from UTC"
        )
    return found


def _change_on(day: int) -> ClockChange | None:
    """Europe's zones change at three hours of one night; the middle one is beside the others."""
    found = sorted(usual_changes(day, day + DAY))
    return found[len(found) // 2] if found else None
