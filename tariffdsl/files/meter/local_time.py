"""Green Button's LocalTimeParameters: an offset from UTC and rules for daylight saving."""

from calendar import monthrange
from datetime import date
from functools import lru_cache

from attrs import frozen

from tariffdsl.files.meter.readings import DAY, HOUR, to_datetime, to_seconds

_NORTH_AMERICAN_START = 0x360E2000  # The second Sunday of March, at 02:00.


@frozen
class LocalTime:
    standard: int
    saving: int
    start_rule: int
    end_rule: int

    @property
    def north_american(self) -> bool:
        return self.start_rule == _NORTH_AMERICAN_START

    def offset_at(self, instant: int) -> int:
        local = instant + self.standard
        year = to_datetime(local).year
        start, end = _rule_time(self.start_rule, year), _rule_time(self.end_rule, year)
        if start is None or end is None:
            return self.standard
        end -= self.saving  # The end is stated on the summer clock.
        summer = start <= local < end if start < end else not end <= local < start
        return self.standard + (self.saving if summer else 0)


def local_time(fields: dict[str, str]) -> LocalTime | None:
    """The parameters in an element's fields, or `None` if they make no sense."""
    try:
        standard, saving = int(fields["tzOffset"]), int(fields.get("dstOffset", 0))
        rules = [int(fields.get(name, "0"), 16) for name in ("dstStartRule", "dstEndRule")]
    except (KeyError, ValueError):
        return None
    if abs(standard) > 14 * HOUR or standard % 900:
        return None
    # Two slips of real files: a whole offset given as the saving, and west written as positive.
    if not 0 <= saving <= 2 * HOUR:
        saving = HOUR
    if rules[0] == _NORTH_AMERICAN_START and standard >= 3 * HOUR:
        standard = -standard
    return LocalTime(standard, saving, *rules)


@lru_cache(maxsize=256)
def _rule_time(rule: int, year: int) -> int | None:
    """When a rule applies in a year, on the local clock; `None` if it never does."""
    month, operator, day = rule >> 28, rule >> 25 & 7, rule >> 20 & 31
    weekday, hour, seconds = rule >> 17 & 7, rule >> 12 & 31, rule & 0xFFF
    if not 1 <= month <= 12:
        return None
    first = date(year, month, 1)
    if operator:
        days = range(1, monthrange(year, month)[1] + 1)
        fitting = [d for d in days if (first.weekday() + d - 1) % 7 + 1 == weekday]
        # 1 is the first on or after the day, 2 to 6 the first to the fifth, and 7 the last.
        fitting = [d for d in fitting if d >= day][:1] if operator == 1 else fitting[: operator - 1]
        day = fitting[-1] if fitting else 0
    return to_seconds(first) + (day - 1) * DAY + hour * HOUR + seconds if day else None
