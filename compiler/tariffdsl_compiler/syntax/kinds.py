"""The kinds of statement, and one table that describes each.

The parser, the checker, `diff`, `sheet` and the editors all read it, so a new statement needs a
rule in the grammar, a row here, and its lowering.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, cast, get_args

from attrs import frozen

SheetKind = Literal[
    "book", "rule", "schedule", "rider", "calculation", "corrections", "plan", "account", "sheet"
]
StatementKind = Literal[
    "language", "currency", "time zone", "covers", "omitted", "omitted schedules", "rate changes",
    "unit", "revision", "updated", "subject to", "applies to",
    "input", "missing", "let", "table", "seasons", "periods", "holidays",
    "charge", "fee", "tax", "minimum", "carry", "show", "group", "proration", "due", "lines",
    "total",
    "result", "only if",
    "underbilling", "overbilling", "window", "limit", "no limit", "letter", "waived", "correct",
    "interest", "adjustment",
    "payable", "reviewed", "true-up", "becomes", "rejoin", "on", "overdue", "spread",
    "payments clear",
    "require", "notice", "reading", "acknowledge", "example",
    "tariff", "issued by", "paper", "riders are called", "symbol", "advice", "issued", "canceling",
    "text", "includes",
]  # fmt: skip
# What is indented under a table, a charge with blocks, a calendar or an example.
RowKind = Literal[
    "first", "next", "up to", "over", "all", "columns", "row", "heading",
    "season", "hours", "other hours", "fixed", "observed", "observed on monday", "weekday",
    "day after", "listed",
    "service", "billed on", "discovered", "starting", "as of", "new account", "history", "events",
    "readings", "fields", "expect", "expect notice", "expect refusal",
]  # fmt: skip
Kind = SheetKind | StatementKind | RowKind | Literal["broken"]

SHEET_KINDS: tuple[SheetKind, ...] = get_args(SheetKind)
# The sections of a printed sheet, in order.
Heading = Literal[
    "Applicability", "Rate", "Minimum charge", "Rate adjustments", "Amount", "Provisions",
    "Seasons and hours", "Definitions", "Billing", "Terms of payment",
    "Special terms and conditions", "Notes",
]  # fmt: skip


@frozen
class Description:
    # The kinds of sheet that it may stand on, and the statements that it may be indented under.
    sheets: tuple[SheetKind, ...]
    under: tuple[StatementKind, ...] = ()
    # The grammar's start rule for what is indented under it.
    rows: str = ""
    # A second one on a sheet would contradict the first.
    once: bool = False
    # What its name stands for: a value, days or hours, a bill's line, or a figure beside the lines.
    declares: Literal["", "value", "calendar", "line", "figure"] = ""
    # Whether, of several on one sheet, the first may take precedence.
    order_matters: bool = True
    # It changes no result.
    is_remark: bool = False
    # It goes in a printed sheet's header, footer or margin, or says how the sheet is made up.
    is_imprint: bool = False
    # The book's own is printed on each schedule's sheet: "always", or as a "default" for its own.
    on_schedules: Literal["", "always", "default"] = ""
    # How it reads, for a syntax error.
    like: str = ""
    heading: Heading = "Provisions"
    # What `diff` calls it, if not its kind.
    title: str = ""
    # Its sentence on a printed sheet, where {} is its formula. None prints it as written.
    wording: str | None = None


_BOOK: tuple[SheetKind, ...] = ("book",)
_RATES: tuple[SheetKind, ...] = ("schedule", "rider")
_RUN: tuple[SheetKind, ...] = (*_RATES, "calculation", "corrections", "plan", "account")
# A "sheet" is only printed, so it has no inputs, conditions or examples.
_DATED: tuple[SheetKind, ...] = (*_RUN, "sheet")
_ANY: tuple[SheetKind, ...] = (*_BOOK, *_RUN)
_PRINTED: tuple[SheetKind, ...] = (*_BOOK, *_DATED)
_CORRECTIONS: tuple[SheetKind, ...] = ("corrections",)
_DIRECTIONS: tuple[StatementKind, ...] = ("underbilling", "overbilling")
_PLAN: tuple[SheetKind, ...] = ("plan",)

_value = partial(
    Description, sheets=_ANY, declares="value", order_matters=False, heading="Definitions"
)
_calendar = partial(
    Description, _ANY, declares="calendar", order_matters=False, heading="Seasons and hours"
)
_line = partial(Description, declares="line", order_matters=False, heading="Rate")
_figure = partial(Description, _RATES, declares="figure", order_matters=False, heading="Billing")
_term = partial(Description, once=True, on_schedules="default", heading="Billing")
_condition = partial(
    Description, _ANY, ("on",), order_matters=False, on_schedules="always",
    heading="Special terms and conditions",
)  # fmt: skip
_remark = partial(Description, _PRINTED, order_matters=False, is_remark=True)
_imprint = partial(Description, once=True, order_matters=False, is_remark=True, is_imprint=True)

STATEMENTS: dict[StatementKind, Description] = {
    "language": Description(_BOOK, once=True),
    "currency": Description(_BOOK, once=True),
    "time zone": Description(_BOOK, once=True),
    "covers": Description(_BOOK, once=True, heading="Applicability", title="Service covered"),
    "omitted": Description(
        _BOOK,
        heading="Rate adjustments",
        like='omitted 593, 594 because "These sheets are not in the filing."',
    ),
    "omitted schedules": Description(_BOOK, heading="Rate adjustments"),
    "rate changes": _term(
        (*_BOOK, *_RATES),
        on_schedules="always",
        wording="when rates change in a billing period, quantities are split by days and {}",
    ),
    "unit": Description(_BOOK, on_schedules="always", heading="Definitions"),
    "revision": Description(
        _DATED, once=True, like='revision "Second Revised Sheet No. 505" effective 2018-08-01'
    ),
    "updated": Description(_RUN, once=True, heading="Rate", title="Updates"),
    "subject to": Description(("schedule",), heading="Rate adjustments", title="Riders"),
    "applies to": Description(
        ("rider", "corrections"), once=True, heading="Applicability", title="Schedules"
    ),
    "input": _value(like='input usage "Gas used": therms'),
    "missing": _value(like='missing top_rate: $ per therm because "The figure is cut off."'),
    "let": _value(sheets=_PRINTED, like="let shortfall = annual_minimum - taken"),
    "table": _value(rows="table_row", like="table franchise_fee by city:"),
    "seasons": _calendar(rows="season_row"),
    "periods": _calendar(rows="period_row"),
    "holidays": _calendar(rows="holiday_row"),
    "charge": _line(
        _RATES, ("on",), rows="block_row", like='charge gas "Gas used": $0.65844 per therm of usage'
    ),
    "fee": _line(
        _RATES, ("on",), rows="block_row", like='fee revenue "Revenue fee": 4% of subtotal'
    ),
    "tax": _line(_RATES, rows="block_row", like='tax city "City tax": 3% of subtotal'),
    "minimum": _line(
        ("schedule",), once=True, heading="Minimum charge", like="minimum: $5.00 per month"
    ),
    "carry": _figure(wording="carried forward to the next bill: {}"),
    "show": _figure(wording="shown on each bill: {}"),
    "group": Description(
        (*_BOOK, *_RATES),
        order_matters=False,
        heading="Billing",
        like='group supply "Supply charges"',
    ),
    "proration": _term(
        (*_BOOK, *_RATES), wording="monthly charges are prorated in the ratio of {}"
    ),
    "due": _term(
        ("book", "schedule", "corrections", "account"),
        heading="Terms of payment",
        title="Terms of payment",
        like="due 15 days after billing",
        wording="each bill is due and payable within {} of the date of billing, {name}",
    ),
    "lines": _term(
        (*_BOOK, *_RATES), title="Rounding of lines", wording="each line of a bill is {}"
    ),
    "total": _term(
        ("book", "schedule"), title="Rounding of the total", wording="the total of a bill is {}"
    ),
    "result": Description(("calculation",), once=True, heading="Amount"),
    "only if": Description(
        ("calculation", "corrections", "plan"),
        order_matters=False,
        heading="Applicability",
        title="Condition",
        wording="only if {}",
    ),
    "underbilling": Description(_CORRECTIONS, rows="statement"),
    "overbilling": Description(_CORRECTIONS, rows="statement"),
    "window": Description(
        _CORRECTIONS,
        _DIRECTIONS,
        like="window 12 months ending on the last bill",
        wording="bills are corrected for the {} ending on the {name}",
    ),
    "limit": Description(
        _CORRECTIONS,
        _DIRECTIONS,
        like="limit 24 months before discovery",
        wording="no correction reaches back more than {} {name} before discovery",
    ),
    "no limit": Description(_CORRECTIONS, _DIRECTIONS, wording="there is no limit"),
    "letter": Description(_CORRECTIONS, _DIRECTIONS, wording=""),
    "waived": Description(
        _CORRECTIONS,
        like='waived when abs(meter_error) < 2%, because "The reason to show."',
        wording="the correction is waived",
    ),
    "correct": Description(
        _CORRECTIONS,
        like="correct usage by 1 / (1 + meter_error), when meter_error is given",
        wording="{name} is corrected by the factor {}",
    ),
    "interest": Description(
        _CORRECTIONS,
        _DIRECTIONS,
        like='interest "Interest on the refund": 3% per year',
        wording="interest is added at {}",
    ),
    "adjustment": Description(
        _CORRECTIONS,
        like='adjustment: $0, when abs(adjustment) < $5, because "The reason to show."',
        wording="the adjustment is {}",
    ),
    "payable": Description(
        _PLAN,
        like="payable: average(billed over last 12 bills) + balance / 12, rounded to nearest $1",
        wording="the amount payable is {}",
    ),
    "reviewed": Description(
        _PLAN, like="reviewed every 12 months", wording="the amount is reviewed {every}"
    ),
    "true-up": Description(
        _PLAN, like="true-up every 12 months", wording="the balance is settled {every}"
    ),
    "becomes": Description(
        _PLAN,
        like="becomes equal_pay after 12 months",
        wording="after {}, the account moves to the {name} plan",
    ),
    "rejoin": Description(
        _PLAN,
        like="rejoin from month 7 after leaving",
        wording="a customer who leaves may rejoin from month {} after leaving",
    ),
    "on": Description(
        ("plan", "account"),
        rows="statement",
        like='on withdrawal: settle and leave; or, in an account, on "returned payment":',
        wording="on {events}, {effect}",
    ),
    "overdue": Description(
        ("account",),
        like="overdue from 45 days after billing",
        wording="a bill is overdue from {} after billing",
    ),
    "spread": Description(
        (),
        ("on",),
        like="spread unpaid over 12 months, rounded up to $0.01",
        wording="instalments are set to pay {}",
    ),
    "payments clear": Description(
        ("account",),
        once=True,
        title="Order of payments",
        like="payments clear bill, late",
        wording="payments clear debts in this order: {keys}",
    ),
    "notice": _condition(),
    "require": _condition(
        title="Requirement",
        like='require taken <= allocation, else "The reason to show."',
        wording="it is required that {}",
    ),
    "reading": _remark(("on",), heading="Notes"),
    "acknowledge": _remark(
        title="Acknowledged warning", like='acknowledge price-jump because "The reason."'
    ),
    "example": Description(_ANY, rows="example_line", like='example "No gas used":'),
    "tariff": _imprint(_BOOK, title="Tariff number", like='tariff "WN U-3"'),
    "issued by": _imprint(_BOOK, title="Issuer"),
    "paper": _imprint(_BOOK, like="paper letter"),
    "riders are called": _imprint(_BOOK, title="Word for riders"),
    "symbol": _imprint(_BOOK, once=False, title="Margin symbol", like="symbol K for moved out"),
    "advice": _imprint(_DATED, title="Advice number", like='advice "18-07"'),
    "issued": _imprint(_DATED, like='issued 2018-07-25; or, in the book, issued by "Town Gas"'),
    "canceling": _imprint(_DATED, like='canceling "Original Sheet No. 505"'),
    "includes": _imprint(_DATED, once=False, like="includes reconnection_charge"),
    "text": Description(_PRINTED, like='text "Reconnection": "The charge is {reconnection_fee}."'),
}

_UNDESCRIBED = Description(())


def describe(kind: str) -> Description:
    """A sheet's header and a table's row have an empty description."""
    return STATEMENTS.get(cast(StatementKind, kind), _UNDESCRIBED)


def kinds_where(test: Callable[[Description], object]) -> tuple[StatementKind, ...]:
    return tuple(kind for kind, description in STATEMENTS.items() if test(description))


CHARGE_KINDS = kinds_where(lambda each: each.declares == "line")
