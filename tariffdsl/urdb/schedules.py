"""One record as the text of one schedule."""

from tariffdsl.urdb import remarks
from tariffdsl.urdb.calendars import Calendar
from tariffdsl.urdb.demand import Demand
from tariffdsl.urdb.draft import Draft, key, quote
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


def schedule_text(record: object, label: str) -> str:
    """Raises `Unusable` if the record can't be translated."""
    fields, draft = Fields(record), Draft()
    fields.take("label")
    heading = remarks.heading(fields)
    remarks.write_dates(fields, draft)
    draft.input("usage", "Energy used", "kWh")
    calendar = Calendar(draft)
    demand = Demand(fields, draft, calendar)
    fixed = write_fixed_charges(fields, draft)
    write_energy(fields, draft, calendar, demand)
    demand.write_charges()
    calendar.declare_seasons()
    write_minimum(fields, draft, fixed)
    title = fields.text("name")
    remarks.write_notices(fields, draft)
    if all(line.startswith("#") for line in draft.charges):
        raise Unusable('it has no charges; if it is from the API, ask for "detail=full"')
    opening = f"schedule {key(label)} {quote(title) if title else ''}".rstrip()
    text = "\n".join([*heading, *[""] * bool(heading), opening, *draft.body(), ""])
    if len(text.encode()) > limits.FILE_BYTES:
        raise Unusable(f"its schedule would be larger than {limits.FILE_BYTES:,} bytes")
    return text
