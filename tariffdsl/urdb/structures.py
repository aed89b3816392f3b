"""A record's four rate structures: tiers by period, and the hours that each period holds."""

from collections.abc import Mapping
from decimal import Decimal

from attrs import evolve, frozen

from tariffdsl.base.amounts import EXACT
from tariffdsl.urdb.fields import Fields, Unusable

# A period number for each hour of one month's weekdays, and of its weekends.
Month = tuple[tuple[int, ...], tuple[int, ...]]
Grid = tuple[Month, ...]

ENERGY_UNITS = (
    "kWh", "kWh daily", "kWh/kW", "kWh/kVA", "kWh/hp", "kWh/kW daily", "kWh/kVA daily",
    "kWh/hp daily",
)  # fmt: skip
DEMAND_UNITS = ("kW", "kVA", "hp", "kW daily", "kVA daily", "hp daily")


@frozen
class Tier:
    """`limit` is in `unit`, and counts from zero. `number` is its place in the record."""

    number: int
    limit: Decimal | None
    unit: str
    rate: Decimal | None
    adjustment: Decimal | None = None
    sell: Decimal | None = None

    @property
    def price(self) -> Decimal:
        return EXACT.add(self.rate or 0, self.adjustment or 0)


TierPrices = tuple[Tier, ...]


@frozen
class Structure:
    """`ladders` has only the periods that `grid` uses, and `idle` the numbers of the others."""

    field: str
    ladders: Mapping[int, TierPrices]
    grid: Grid
    idle: tuple[int, ...]

    def is_free(self, period: int) -> bool:
        return all(tier.rate == 0 and not tier.adjustment for tier in self.ladders[period])

    @property
    def has_prices(self) -> bool:
        return not all(map(self.is_free, self.ladders))

    def place(self, period: int) -> str:
        return f"period {period} of {self.field}"

    def remarks(self) -> list[str]:
        """Comments on what is left out because it can't affect a bill."""
        lines = [f"# No hour is in {self.place(period)}." for period in self.idle]
        return lines if self.has_prices else [*lines, f"# Every price in {self.field} is zero."]


def energy_structure(fields: Fields) -> Structure | None:
    unit = fields.choice("energyrateunit", ENERGY_UNITS) or "kWh"
    grid = _grid(fields, "energyweekdayschedule", "energyweekendschedule")
    return _structure(fields, "energyratestructure", grid, unit, ENERGY_UNITS)


def flat_demand_structure(fields: Fields) -> Structure | None:
    field, name = "flatdemandstructure", "flatdemandmonths"
    months = fields.items(name, 12) or ([0] * 12 if len(fields.items(field)) == 1 else [])
    days = [(fields.as_whole(each, name),) * 24 for each in months if field in fields]
    return _demand_structure(fields, field, tuple(zip(days, days, strict=True)), "flatdemandunit")


def timed_demand_structure(fields: Fields) -> Structure | None:
    grid = _grid(fields, "demandweekdayschedule", "demandweekendschedule")
    return _demand_structure(fields, "demandratestructure", grid, "demandrateunit")


def coincident_structure(fields: Fields) -> Structure | None:
    names = ("coincidentrateschedule", "coincidentschedule")
    grid, other = (_grid(fields, name, name) for name in names)
    if grid and other and grid != other:
        raise Unusable(f"{names[0]} and {names[1]} disagree")
    grid = grid or other
    return _demand_structure(fields, "coincidentratestructure", grid, "coincidentrateunit")


def _demand_structure(fields: Fields, field: str, grid: Grid, unit_field: str) -> Structure | None:
    if field not in fields:
        fields.take(unit_field)
        return None
    unit = fields.choice(unit_field, DEMAND_UNITS) or fields.choice("demandunits", DEMAND_UNITS)
    structure = _structure(fields, field, grid, unit or "kW", DEMAND_UNITS)
    assert structure
    units = {tier.unit for ladder in structure.ladders.values() for tier in ladder}
    if len(units | {unit} if unit_field in fields else units) > 1:
        raise Unusable(f"the tiers of {field} and {unit_field} disagree on the unit of demand")
    return structure


def _grid(fields: Fields, weekdays: str, weekends: str) -> Grid:
    """Empty unless both halves are there."""

    def rows(name: str) -> list[tuple[int, ...]]:
        months = (fields.as_list(row, f"a month of {name}", 24) for row in fields.items(name, 12))
        return [fields.as_wholes(month, name) for month in months]

    return tuple(zip(rows(weekdays), rows(weekends), strict=False))


def _structure(
    fields: Fields, field: str, grid: Grid, unit: str, units: tuple[str, ...]
) -> Structure | None:
    periods = fields.items(field)
    if not periods:
        return None
    if not grid and len(periods) > 1:
        raise Unusable(f"{field} has {len(periods)} periods, but no full schedule of their times")
    grid = grid or (((0,) * 24,) * 2,) * 12
    used = sorted({period for month in grid for day in month for period in day})
    ladders = {}
    for period in used:
        where = f"period {period} of {field}"
        if period >= len(periods) or not periods[period]:
            raise Unusable(f"the schedule uses {where}, which is not defined")
        tiers = fields.as_list(periods[period], where)
        ladders[period] = tuple(
            _tier(Fields(each, f"tier {number} of {where}", fields.noisy), number, unit, units)
            for number, each in enumerate(tiers)
        )
    idle = tuple(at for at, tiers in enumerate(periods) if tiers and at not in used)
    return Structure(field, ladders, grid, idle)


def _tier(fields: Fields, number: int, unit: str, units: tuple[str, ...]) -> Tier:
    tier = Tier(
        number,
        fields.limit("max"),
        fields.choice("unit", units) or unit,
        fields.number("rate"),
        fields.number("adj"),
    )
    if units is ENERGY_UNITS:
        tier = evolve(tier, sell=fields.number("sell"))
    for name, value in fields.unread().items():
        if value:
            raise Unusable(f"{fields.place(name)} is not a known part of a tier")
    return tier
