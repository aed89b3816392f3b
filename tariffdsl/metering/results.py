"""The bills of one meter, and the same meter under several schedules."""

from collections.abc import Iterator
from decimal import Decimal
from functools import reduce

from attrs import frozen

from tariffdsl import layout
from tariffdsl.billing.bill import Bill
from tariffdsl.notices import Notice
from tariffdsl.runtime.amounts import EXACT, json_value, show_money
from tariffdsl.runtime.runners import ScheduleRunner

_MOST_COLUMNS = 4


@frozen(eq=False, repr=False)
class MeterBills:
    """From `Book.bill_meter`. Its `notices` are about the whole file; each bill has its own too."""

    bills: tuple[Bill, ...]
    notices: tuple[Notice, ...]
    _runner: ScheduleRunner

    @property
    def total(self) -> Decimal:
        return reduce(EXACT.add, (bill.total for bill in self.bills))

    def __iter__(self) -> Iterator[Bill]:
        return iter(self.bills)

    def __len__(self) -> int:
        return len(self.bills)

    def to_dict(self) -> dict[str, object]:
        """As `tariffc bill --meter FILE --format json` prints it."""
        return {
            "schedule": self.bills[0].schedule,
            "currency": self.bills[0].currency,
            "total": json_value(self.total),
            "bills": [bill.to_dict() for bill in self.bills],
            "notices": [notice.to_dict() for notice in all_notices(self)],
        }

    def explain(self) -> str:
        """Every bill, itemised and explained, and then the summary."""
        return "\n\n\n".join([*(bill.explain() for bill in self.bills), str(self)])

    def __str__(self) -> str:
        runner, currency = self._runner, self._runner.book.units.currency
        metered = {name for name, each in runner.inputs.items() if each.measure}
        shown = [
            {each.name: each.text for each in bill.quantities if each.name in metered}
            for bill in self.bills
        ]
        names = list(dict.fromkeys(name for each in shown for name in each))[:_MOST_COLUMNS]
        rows = [
            (
                str(bill.start),
                str(bill.end),
                str(bill.days),
                *(quantities.get(name, "") for name in names),
                show_money(bill.total, currency),
                "estimated" * bill.estimated,
            )
            for bill, quantities in zip(self.bills, shown, strict=True)
        ]
        table = [
            ("Start", "End", "Days", *names, "Bill", ""),
            *rows,
            layout.RULE,
            ("Total", "", "", *[""] * len(names), show_money(self.total, currency), ""),
        ]
        revision = runner.sheet.revisions[-1]
        return "\n".join(
            [
                runner.book.title,
                revision.citation + (f", {revision.title}" if revision.syntax.title else ""),
                "",
                *layout.columns(table, "<<>" + ">" * len(names) + "><"),
                *layout.notice_lines(all_notices(self)),
            ]
        )

    def __repr__(self) -> str:
        first, last = self.bills[0], self.bills[-1]
        return (
            f"<MeterBills {first.schedule} {first.start} to {last.end}: "
            f"{self.total} {first.currency}>"
        )


def all_notices(result: MeterBills) -> list[Notice]:
    """The file's notices, and then each of the bills' once, with the bills that have it."""
    starts: dict[Notice, list[str]] = {}
    for bill in result.bills:
        for notice in bill.notices:
            starts.setdefault(notice, []).append(str(bill.start))
    found = list(result.notices)
    for notice, days in starts.items():
        which = f"{len(days)} bills, the first from" if len(days) > 1 else "The bill from"
        which = "Every bill" if len(days) == len(result.bills) > 1 else f"{which} {days[0]}"
        found.append(Notice(notice.code, f"{which}: {notice.message}"))
    return found
