"""One record as the text of one schedule."""

import re
from decimal import Decimal

from tariffdsl.api.loading import check_sources
from tariffdsl.urdb import remarks
from tariffdsl.urdb.calendars import Calendar
from tariffdsl.urdb.demand import Demand
from tariffdsl.urdb.draft import Draft, key, quote, with_text
from tariffdsl.urdb.energy import write_energy
from tariffdsl.urdb.fields import Fields, Unusable
from tariffdsl.urdb.fixed import write_fixed_charges, write_minimum
from tariffdsl_compiler import limits

BOOK_TITLE = 'book "Rates from the OpenEI Utility Rate Database"'
HEADER = f"""\
# Written by "tariffc import urdb", with one file for each record. A price written as a sum is the
# record's rate plus its adjustment. The records have no time zone: hours are the local clock's.

{BOOK_TITLE}
  language 1
  currency USD
"""
# The checker's warnings that are about a record's own figures.
_ODDITIES = {
    "price-jump": "One tier's price is far from those beside it",
    "minimum-below-fixed": "The minimum is below the fixed charge",
    "price-outlier": "One figure is far from the others of its charge",
    "price-implausible": "A price is far from what utilities charge",
    "sign-differs": "One price has the opposite sign to the others of its charge",
    "charge-repeated": "A charge is given twice",
}
_PRICE = re.compile(r"(-?)\$([\d,]*\.?\d+)")
# Below the checker's own thresholds, so that no record that it would doubt goes unchecked.
_ODD_RATIO, _ODD_PRICE, _ODD_DEMAND_PRICE, _ODD_CHARGE = 6, 2, 200, 9000
_LOW_PRICE = Decimal("0.004")


def schedule_text(
    record: object, label: str, true_up: str = "December", grids: bool = False
) -> str:
    """Raises `Unusable` if the record can't be translated."""
    fields, draft = Fields(record), Draft(uses_grids=grids)
    fields.take("label")
    heading = remarks.heading(fields)
    remarks.write_dates(fields, draft)
    draft.input("usage", "Energy used", "kWh")
    calendar = Calendar(draft)
    demand = Demand(fields, draft, calendar)
    write_fixed_charges(fields, draft)
    write_energy(fields, draft, calendar, demand, true_up)
    demand.write_charges()
    calendar.declare_seasons()
    write_minimum(fields, draft)
    title = fields.text("name")
    remarks.write_notices(fields, draft)
    if all(line.startswith("#") for line in draft.charges):
        raise Unusable('it has no charges; if it is from the API, ask for "detail=full"')
    opening = f"schedule {key(label)} {quote(title) if title else ''}".rstrip()
    if draft.has_odd_figures or _may_be_doubted(draft):
        _acknowledge_warnings(draft, opening)
    text = "\n".join([*heading, *([""] if heading else []), opening, *draft.body(), ""])
    if len(text.encode()) > limits.FILE_BYTES:
        raise Unusable(f"its schedule would be larger than {limits.FILE_BYTES:,} bytes")
    return text


def _may_be_doubted(draft: Draft) -> bool:
    """A quick look at the prices, since checking every record would slow a large import."""
    statements = re.split(r"\n(?=\S)", "\n".join(draft.charges))
    for statement in statements:
        prices = [
            Decimal(sign + digits.replace(",", "")) for sign, digits in _PRICE.findall(statement)
        ]
        if sizes := [abs(each) for each in prices if each]:
            if re.search("per (?:kWh|day)", statement) and max(sizes) > _ODD_PRICE:
                return True
            if "per kWh" in statement and max(sizes) < _LOW_PRICE:
                return True
            if max(sizes) > (_ODD_DEMAND_PRICE if "per k" in statement else _ODD_CHARGE):
                return True
            if len(re.findall(r"^ +next ", statement, re.MULTILINE)) > 1:
                return True
            if len(sizes) > 1 and (min(prices) < 0 or max(sizes) > _ODD_RATIO * min(sizes)):
                return True
    return len(set(statements)) < len(statements)


def _acknowledge_warnings(draft: Draft, opening: str) -> None:
    """The figures stand as the record has them, and the doubt goes on the bill."""
    source = "\n".join([HEADER, opening, *draft.body(), ""])
    found = {each.code for each in check_sources({"record": source}, examples=False).diagnostics}
    for code, oddity in _ODDITIES.items():
        if code in found:
            draft.notices += with_text(f"acknowledge {code} because", "The record has it so.")
            draft.notice("urdb-odd-figure", f"{oddity}, which may be a slip in the record.")
