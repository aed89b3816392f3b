"""Demand charges, and the demand that sizes energy tiers."""

from decimal import Decimal

from tariffdsl.urdb import structures
from tariffdsl.urdb.calendars import Calendar, Slot
from tariffdsl.urdb.draft import Draft, figure, money
from tariffdsl.urdb.fields import Fields, Unusable
from tariffdsl.urdb.grids import PeriodCharge, write_periods
from tariffdsl.urdb.structures import Structure
from tariffdsl.urdb.tiers import TieredCharge, blocks_of, write_prices
from tariffdsl_compiler.figures import MONTHS
from tariffdsl_compiler.wording import counted

_DAY_MINUTES = 1440
_YEAR_OF_BILLS = 11  # and this one


class Demand:
    """Declares each measure of demand when a charge first needs it."""

    def __init__(self, fields: Fields, draft: Draft, calendar: Calendar) -> None:
        self._fields, self._draft, self._calendar = fields, draft, calendar
        self._window = fields.number("demandwindow")
        self._ratchet = _ratchet(fields)
        self._ratchet_is_used = False

    def billed(self, unit: str, slot: Slot | None = None, *, ratcheted: bool = True) -> str:
        """The demand to charge for in `unit`, over the whole bill or in the hours of `slot`."""
        slot = slot if slot and slot.hours else Slot()
        if unit == "hp":
            label = slot.titled("Horsepower")
            peak = self._draft.input(slot.named("horsepower"), label, "hp")
            self._draft.reading(
                "The record does not say whether horsepower is connected or measured, so it is an "
                "input."
            )
        else:
            peak = slot.part_of(self._metered())
        if unit == "kVA":
            range = "percent, at least 1%, at most 100%"
            factor = self._draft.input("power_factor", "Power factor at the peak", range)
            peak = self._draft.let(slot.named("kva"), f"{peak} / {factor} * 1 kVA per kW")
        if not (ratcheted and self._ratchet):
            return peak
        self._ratchet_is_used = True
        percent, window = self._ratchet
        name = slot.named({"kW": "billing_demand", "kVA": "billing_kva", "hp": "billing_hp"}[unit])
        self._draft.reading(
            f"The ratchet is taken as {percent} of the highest demand over the {window}. The "
            "record does not say which charges it is for.",
            of=name,
        )
        earlier = f"max({peak} over {window}) otherwise 0 {unit}"
        return self._draft.let(name, f"max({peak}, {percent} of ({earlier}))")

    def _metered(self) -> str:
        window, over = self._window, ""
        if window and window >= 1 and window == int(window) and not _DAY_MINUTES % window:
            over = f" over {int(window)} minutes"
        elif window:
            self._draft.notice(
                "urdb-demand-window",
                f"The record's demand window of {figure(window)} minutes can't be right, so "
                "demand is taken over the meter's own interval.",
            )
        return self._draft.input("demand", "Highest demand", f"kW, metered as demand{over}")

    def write_charges(self) -> None:
        fields, draft = self._fields, self._draft
        flat = self._priced(structures.flat_demand_structure(fields))
        timed = self._priced(structures.timed_demand_structure(fields))
        coincident = self._priced(structures.coincident_structure(fields))
        if flat:
            self._write(flat, "demand", "demand_charge", "Demand")
        if timed:
            label = "Time-of-use demand"
            self._write(timed, "tou_demand", "tou_demand_charge", label, ratcheted=not flat)
        if coincident:
            self._write(coincident, "coincident", "coincident_charge", "Coincident demand")
            draft.reading(
                "Coincident demand is the customer's demand at the utility's own peak, which no "
                "meter file shows, so it is an input."
            )
        if price := fields.number("demandreactivepowercharge"):
            reactive = draft.input("reactive_demand", "Reactive demand to be billed", "kVAR")
            rule = f"{money(price)} per kVAR per month of {reactive}"
            draft.charges.append(f'charge reactive "Reactive demand": {rule}')
        if self._ratchet and not self._ratchet_is_used:
            draft.notice(
                "urdb-ratchet-unused",
                f"The record has a demand ratchet of {self._ratchet[0]}, but no charge that it "
                "could apply to.",
            )

    def _priced(self, structure: Structure | None) -> Structure | None:
        if structure:
            self._draft.charges += structure.remarks()
        return structure if structure and structure.has_prices else None

    def _write(
        self, structure: Structure, kind: str, stem: str, title: str, ratcheted: bool = True
    ) -> None:
        slots, priced = self._calendar.slots(structure, kind), []
        for period, slot in slots.items():
            if structure.is_free(period):
                self._draft.charges.append(f"# {slot.titled(title)}: no charge.")
                continue
            ladder = structure.ladders[period]
            unit, _, daily = ladder[0].unit.partition(" ")
            if kind == "coincident":
                own = slot if slot.hours else Slot()
                label = own.titled("Demand at the utility's peak")
                quantity = self._draft.input(own.named("coincident_demand"), label, unit)
            else:
                quantity = self.billed(unit, slot, ratcheted=ratcheted)
            per = f"{unit} per {'day' if daily else 'month'}"
            charge = TieredCharge(slot.named(stem), slot.titled(title), per, quantity, slot.when)
            blocks = blocks_of(self._draft, ladder, structure.place(period), _demand_limit)
            priced.append(PeriodCharge(slot, charge, blocks))
        if len(priced) < len(slots):  # a grid would ask for the demand of the free periods too
            for each in priced:
                write_prices(self._draft, each.charge, each.blocks)
        else:
            first = priced[0].charge
            whole = TieredCharge(stem, title, first.per, first.quantity.partition(" during ")[0])
            write_periods(self._draft, whole, priced)


def _demand_limit(limit: Decimal, unit: str) -> str:
    return f"{figure(limit)} {unit.removesuffix(' daily')}"


def _ratchet(fields: Fields) -> tuple[str, str] | None:
    """The percentage, and the bills that it looks back on."""
    old = "demandratchetpercentage"
    if any(fields.as_number(each, old) for each in fields.items(old)):
        raise Unusable(f"{old} does not say which bills it looks back on; use a newer API version")
    share = fields.number("lookbackpercent")
    flags = [fields.as_flag(each, "lookbackmonths") for each in fields.items("lookbackmonths", 12)]
    reach = fields.as_whole(fields.take("lookbackrange") or 0, "lookbackrange")
    if not share:
        return None
    if not 0 < share <= 1:
        raise Unusable(f"lookbackpercent is {figure(share)}, but must be a fraction from 0 to 1")
    window = f"previous {counted(reach or _YEAR_OF_BILLS, 'bill')}"
    if any(flags) and not all(flags):
        window += " in " + ", ".join(MONTHS[at][:3] for at, flag in enumerate(flags) if flag)
    return f"{share:%}", window
