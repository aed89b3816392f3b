"""Fixed charges and minimums."""

from decimal import Decimal

from attrs import frozen

from tariffdsl.urdb.draft import Draft, formula, money
from tariffdsl.urdb.fields import Fields, Unusable

_PER = {"$/month": "per month", "$/day": "per day", "$/year": "per 12 months"}


@frozen
class _Amount:
    value: Decimal
    unit: str

    def __str__(self) -> str:
        return f"{money(self.value)} {_PER[self.unit]}"


def _amount(fields: Fields, draft: Draft, name: str, unit_field: str) -> _Amount | None:
    value, unit = fields.number(name), fields.choice(unit_field, tuple(_PER))
    if value and not unit:
        draft.reading(f"The record gives {name} no unit, so it is taken as dollars a month.")
    return _Amount(value, unit or "$/month") if value else None


def _or_older(fields: Fields, newer: _Amount | None, name: str, unit: str) -> _Amount | None:
    value = fields.number(name)
    older = _Amount(value, unit) if value else None
    if newer and older and newer != older:
        raise Unusable(f"{name} says {older}, but the field that replaced it says {newer}")
    return newer or older


def write_fixed_charges(fields: Fields, draft: Draft) -> None:
    first = _amount(fields, draft, "fixedchargefirstmeter", "fixedchargeunits")
    first = _or_older(fields, first, "fixedmonthlycharge", "$/month")
    if first:
        draft.charges.append(f'charge fixed "Fixed charge": {first}')
    if each := _amount(fields, draft, "fixedchargeeaaddl", "fixedchargeunits"):
        meters = draft.input("extra_meters", "Meters after the first", "whole number, default 0")
        draft.charges += formula(
            'charge meters "Additional meters":', f"{each} of {meters}, when {meters} > 0"
        )
        text = f"This bill is for one meter; for more, give {meters}."
        draft.notice("urdb-one-meter", text, f"{meters} is not given")


def write_minimum(fields: Fields, draft: Draft) -> None:
    stated = _amount(fields, draft, "mincharge", "minchargeunits")
    is_yearly = stated is not None and stated.unit == "$/year"
    each_bill = _or_older(fields, None if is_yearly else stated, "minmonthlycharge", "$/month")
    yearly = _or_older(fields, stated if is_yearly else None, "annualmincharge", "$/year")
    if yearly:
        shortfall = f"{money(yearly.value)} - sum(total over previous 11 bills)"
        if each_bill:
            least = f"{each_bill} * {'days' if each_bill.unit == '$/day' else 'months'}"
            rule = f"if billing_month is December then max({least}, {shortfall}) else {least}"
        else:
            rule = f"{shortfall}, when billing_month is December"
        draft.charges += formula("minimum:", rule)
        text = "The yearly minimum is settled on December's bill, against the last twelve bills."
        draft.reading(text, of="minimum")
    elif each_bill:
        draft.charges.append(f"minimum: {each_bill}")
        draft.has_odd_figures = True  # it may be below the fixed charge
    if each_bill or yearly:
        draft.reading("The fixed charge counts towards the minimum.", of="minimum")
