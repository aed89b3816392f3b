"""A small electric book, and readings for it."""

from datetime import datetime, timedelta
from functools import cache

from support import book_of

HOUR = timedelta(hours=1)

TEXT = """
book "Sample"
  language 1
  currency USD
  {zone}
  input usage: kWh
  input demand: kW, metered as demand over 30 minutes
  input exports: kWh, metered as exports
  seasons:
    summer  June 1 through September 30
    winter  October 1 through May 31
  holidays:
    "Independence Day"  July 4, observed
    "Thanksgiving"      fourth Thursday of November
  periods:
    peak  summer weekdays 14:00 to 20:00
    peak  winter 01:00 to 03:00
    off   all other hours

schedule flat "Flat"
  effective 2015-01-01
  charge basic: $10 per month
  charge energy: $0.10 per kWh of usage

schedule tou "Time of use"
  effective 2015-01-01
  charge high: $0.31 per kWh of usage during peak
  charge low: $0.07 per kWh of usage during off
  charge capacity: $12 per kW of demand during peak
  charge facilities: $3 per kW of demand

schedule ratchet
  effective 2015-01-01
  let least = 50% of (max(demand over previous 2 bills) otherwise 0 kW)
  charge capacity: $1.20 per kW of max(demand, least)

schedule net "Net metering"
  effective 2015-01-01
  let net_usage = usage - exports
  charge energy: $0.10 per kWh of max(net_usage - bank, 0 kWh)
  carry bank: max(bank - net_usage, 0 kWh), starting at 0 kWh

schedule solar
  effective 2015-01-01
  charge energy: $0.10 per kWh of usage
  charge credit: ($0.05) per kWh of exports
  charge bonus: ($0.20) per kWh of exports during peak

schedule moved
  effective 2015-01-01
  periods evenings:
    busy   17:00 to 21:00
    quiet  all other hours
  charge energy: $1 per kWh of usage during busy

schedule moved
  effective 2021-02-01
  periods evenings:
    busy   18:00 to 19:00
    quiet  all other hours
  charge energy: $1 per kWh of usage during busy
"""


def text(zone=None):
    return TEXT.format(zone=f'time zone "{zone}"' if zone else "")


@cache
def sample(zone=None):
    return book_of(text(zone))


def rows(start, values, step=HOUR):
    first = datetime.fromisoformat(start)
    return [{"start": first + at * step, "kwh": value} for at, value in enumerate(values)]


def measured(bill):
    return {each.name: each.value for each in bill.quantities}


def codes(result):
    return [notice.code for notice in result.notices]
