"""Energy charges, and the credits for what a customer exports."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import partial

from attrs import evolve, frozen

from tariffdsl.urdb.calendars import Calendar, Slot
from tariffdsl.urdb.demand import Demand
from tariffdsl.urdb.draft import Draft, figure, formula, money, table
from tariffdsl.urdb.fields import Fields
from tariffdsl.urdb.grids import PeriodCharge, write_periods
from tariffdsl.urdb.structures import Structure, energy_structure
from tariffdsl.urdb.tiers import (
    Block,
    TieredCharge,
    blocks_of,
    has_tiered_credits,
    write_credits,
    write_prices,
)
from tariffdsl_compiler.figures import MONTHS

_NET_METERING, _NET_BILLING = "Net Metering", "Net Billing Instantaneous"
_HOURLY, _BUY_ALL = "Net Billing Hourly", "Buy All Sell All"
_CAVEATS = {
    _BUY_ALL: "All energy is bought and all generation is sold, so usage must be all that was "
    "consumed, and generation all that was made. A single two-way meter shows neither.",
    _HOURLY: "The rate nets usage and exports within each hour. They are billed here as "
    "given, so give them already netted by the hour.",
}


@frozen
class _Period:
    slot: Slot
    blocks: list[Block]

    def charge(self, stem: str, title: str, quantity: str, pool: str) -> TieredCharge:
        name, label = self.slot.named(stem), self.slot.titled(title)
        if self.slot.hours:  # the quantity itself is zero outside its season
            return TieredCharge(name, label, "kWh", quantity, pool=pool)
        return TieredCharge(name, label, "kWh", quantity, self.slot.when)


def write_energy(
    fields: Fields, draft: Draft, calendar: Calendar, demand: Demand, true_up: str
) -> None:
    """`true_up` names the month in which net metering is settled."""
    structure = energy_structure(fields)
    rule = _export_rule(fields, draft, structure)
    billed = "usage"
    if structure is None:
        draft.values.append('show energy_used "Energy used": usage')
        draft.notice("urdb-no-energy-charge", "The record has no charge for energy.")
        if rule:
            draft.notice("urdb-exports-unpriced", f"It names {rule}, but nothing is credited.")
    else:
        draft.charges += structure.remarks()
        limit = partial(_energy_limit, demand)
        periods = [
            _Period(slot, blocks_of(draft, structure.ladders[at], structure.place(at), limit))
            for at, slot in calendar.slots(structure, "energy").items()
        ]
        if rule != _NET_METERING:
            _buy(draft, periods, "usage")
            if rule:
                _sell(draft, periods, rule)
        elif periods[0].slot.hours:
            billed = _net_by_period(draft, periods, true_up)
        else:
            billed = _net_in_kwh(draft, periods, true_up)
    _fuel_adjustment(fields, draft, billed)


def _buy(draft: Draft, periods: list[_Period], quantity: str) -> None:
    whole = TieredCharge("energy", "Energy", "kWh", quantity)
    charges = []
    for each in periods:
        charge = each.charge(whole.name, whole.label, each.slot.part_of(quantity), quantity)
        charges.append(PeriodCharge(each.slot, charge, each.blocks))
    write_periods(draft, evolve(whole, pool=charges[0].charge.pool), charges)


def _energy_limit(demand: Demand, limit: Decimal, unit: str) -> str:
    unit, _, daily = unit.partition(" ")
    size, per_day = f"{figure(limit)} kWh", (" per day" if daily else "")
    if per := unit.partition("/")[2]:
        return f"{size} per {per}{per_day} of {demand.billed(per)}"
    return size + per_day


def _export_rule(fields: Fields, draft: Draft, structure: Structure | None) -> str | None:
    rule = fields.choice("dgrules", (_NET_METERING, _NET_BILLING, _HOURLY, _BUY_ALL))
    if fields.flag("usenetmetering"):
        rule = rule or _NET_METERING
    ladders = structure.ladders.values() if structure else ()
    if not rule and any(tier.sell for ladder in ladders for tier in ladder):
        draft.reading("The record has sell rates but no rule for exports; net billing is assumed.")
        return _NET_BILLING
    return rule


def _exports(draft: Draft, periods: list[_Period], name: str = "exports") -> Mapping[Slot, str]:
    """What was exported in each period, or nothing with a notice if that is not known."""
    label = "Energy sent to the grid" if name == "exports" else "Energy generated"
    draft.input(name, label, "kWh, metered as exports, optional")
    parts = {period.slot: period.slot.part_of(name) for period in periods}
    unknown = " or ".join(f"{part} is not given" for part in dict.fromkeys(parts.values()))
    text = f"The rate credits {name}, but this bill has no credit for any that was not given."
    draft.notice("exports-not-given", text, unknown)
    return {slot: f"({part} otherwise 0 kWh)" for slot, part in parts.items()}


def _sell(draft: Draft, periods: list[_Period], rule: str) -> None:
    name = "generation" if rule == _BUY_ALL else "exports"
    parts = _exports(draft, periods, name)
    sold = {
        slot: draft.let(slot.named("sold") if slot.hours else "sold", part[1:-1])
        for slot, part in parts.items()
    }
    total = "sold"
    if rule in _CAVEATS or any(has_tiered_credits(period.blocks) for period in periods):
        draft.let(total, " + ".join(sold.values()))  # unless the only period has that name
    for period in periods:
        quantity = sold[period.slot]
        charge = period.charge("credit", f"Credit for {name}", quantity, total)
        write_credits(draft, _only(charge, f"{quantity} > 0 kWh"), period.blocks, "sell_rate")
    if rule in _CAVEATS:
        draft.notice("urdb-export-metering", _CAVEATS[rule], f"{total} > 0 kWh")


def _only(charge: TieredCharge, test: str) -> TieredCharge:
    return evolve(charge, when=" and ".join(filter(None, [charge.when, test])))


def _net_in_kwh(draft: Draft, periods: list[_Period], true_up: str) -> str:
    is_due = f"billing_month is {true_up}"
    exported = _exports(draft, periods)[periods[0].slot]
    draft.let("net_usage", f"usage - {exported} - banked")
    billed = draft.let("billed_usage", "max(net_usage, 0 kWh)")
    draft.let("surplus", "max(-net_usage, 0 kWh)")
    draft.values += formula(
        'carry banked "Energy in the bank":',
        f"if {is_due} then 0 kWh else surplus, starting at 0 kWh",
    )
    _buy(draft, periods, billed)
    # Only that month's prices are ever paid.
    paid = next(period for period in periods if MONTHS.index(true_up) in period.slot.months)
    payout = TieredCharge("true_up", "Yearly true-up", "kWh", "surplus", is_due)
    write_credits(draft, _only(payout, "surplus > 0 kWh"), paid.blocks, "true_up_rate")
    draft.reading(
        "Net metering: a surplus is banked in kWh for later bills. The record gives no true-up "
        f"date, so the bank is paid out on {true_up}'s bill, at the sell rate."
    )
    return billed


def _net_by_period(draft: Draft, periods: list[_Period], true_up: str) -> str:
    is_due = f"billing_month is {true_up}"
    nets = {
        slot: draft.let(slot.named("net"), f"{slot.part_of('usage')} - {exported}")
        for slot, exported in _exports(draft, periods).items()
    }
    bought = {slot: f"max({net}, 0 kWh)" for slot, net in nets.items()}
    sold = {slot: f"max(-{net}, 0 kWh)" for slot, net in nets.items()}
    credits = [list(_at_sell_or_retail(period.blocks)) for period in periods]
    if any(len(period.blocks) > 1 for period in periods):
        draft.let("billed_usage", " + ".join(bought.values()))
    if any(map(has_tiered_credits, credits)):
        draft.let("surplus", " + ".join(sold.values()))
    for period in periods:
        charge = period.charge("energy", "Energy", bought[period.slot], "billed_usage")
        write_prices(draft, evolve(charge, group="net_energy"), period.blocks)
    for period, blocks in zip(periods, credits, strict=True):
        charge = period.charge("credit", "Surplus", sold[period.slot], "surplus")
        charge = evolve(charge, when=f"{nets[period.slot]} < 0 kWh", group="net_energy")
        write_credits(draft, charge, blocks, "sell_rate")
    share = draft.missing(
        "true_up_share",
        "percent",
        "The record does not say how much of the credit left at the year's end is paid out.",
    )
    draft.let("credit_left", "max(credit - net_energy, $0)")
    draft.values += formula(
        'carry credit "Net metering credit":',
        f"if {is_due} then $0 else credit_left, starting at $0",
    )
    draft.charges += [
        'charge banking "Credit saved or used": credit_left - credit, when credit_left <> credit',
        *formula(
            'charge true_up "Yearly true-up":',
            f"-{share} of credit_left, when {is_due} and credit_left > $0",
        ),
    ]
    draft.reading(
        "Net metering: each period is netted by itself, and its surplus is worth its sell rate, or "
        "else its retail price. The credit offsets only energy charges and is carried in dollars. "
        f"The record gives no true-up date, so it is settled on {true_up}'s bill."
    )
    return f"({' + '.join(bought.values())})"


def _at_sell_or_retail(blocks: list[Block]) -> Iterator[Block]:
    for block in blocks:
        tier = block.tier
        if tier and tier.sell is None and tier.rate is not None:
            tier = evolve(tier, sell=tier.price)
        yield evolve(block, tier=tier)


def _fuel_adjustment(fields: Fields, draft: Draft, billed: str) -> None:
    name = "fueladjustmentsmonthly"
    prices = [fields.as_number(each, name) for each in fields.items(name, 12)]
    if any(prices):
        rows = (f"{month}  {money(price)}" for month, price in zip(MONTHS, prices, strict=True))
        opening = f'charge fuel "Fuel adjustment" per kWh of {billed}, by billing_month:'
        draft.charges += table([opening], rows)
