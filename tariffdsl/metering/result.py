"""The bills of one meter, and the same meter under several schedules."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import reduce

from attrs import frozen

from tariffdsl.base import plaintext
from tariffdsl.base.amounts import EXACT, json_value, show_money
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.runners import ScheduleRunner


@frozen(eq=False, repr=False)
class MeterBills:
    """From `Book.bill_meter`. Its `notices` are about the whole file; each bill has its own too."""

    bills: tuple[Bill, ...]
    notices: tuple[Notice, ...]
    _runner: ScheduleRunner
    # By a bill's number and an input's name.
    _reading: Callable[[int, str], str]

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
        runner, measured = self._runner, self._measured()
        table = self._summary(measured)
        if max(map(len, table)) > plaintext.WIDTH:
            table = [*self._apart(measured), *self._summary({})]
        revision = runner.sheet.revisions[-1]
        return "\n".join(
            [
                runner.book.title,
                revision.citation + (f", {revision.title}" if revision.syntax.title else ""),
                "",
                *table,
                *plaintext.notice_lines(all_notices(self)),
            ]
        )

    def _measured(self) -> dict[str, list[str]]:
        """A column for each metered input that any of the bills used."""
        metered = {
            name
            for name, each in self._runner.inputs.items()
            if each.measure or each.names_statistic
        }
        used = [
            {each.name: each.text for each in bill.quantities if each.name in metered}
            for bill in self.bills
        ]
        return {
            name: [each.get(name) or self._reading(at, name) for at, each in enumerate(used)]
            for name in dict.fromkeys(name for each in used for name in each)
        }

    def _summary(self, measured: Mapping[str, Sequence[str]]) -> list[str]:
        currency = self._runner.book.units.currency
        rows = [
            (
                str(bill.start),
                str(bill.end),
                str(bill.days),
                *(column[at] for column in measured.values()),
                show_money(bill.total, currency),
                ("estimated" if bill.estimated else ""),
            )
            for at, bill in enumerate(self.bills)
        ]
        table = [
            ("Start", "End", "Days", *measured, "Bill", ""),
            *rows,
            plaintext.RULE,
            ("Total", "", "", *[""] * len(measured), show_money(self.total, currency), ""),
        ]
        return plaintext.columns(table, "<<>" + ">" * len(measured) + "><")

    def _apart(self, measured: Mapping[str, Sequence[str]]) -> Iterator[str]:
        """The measurements by themselves, in as many tables as the page's width needs."""
        starts = ["Start", *(str(bill.start) for bill in self.bills)]

        def table(columns: Sequence[Sequence[str]]) -> list[str]:
            rows = list(zip(starts, *columns, strict=True))
            return plaintext.columns(rows, "<" + ">" * len(columns))

        columns: list[Sequence[str]] = []
        for name, cells in measured.items():
            if columns and len(table([*columns, (name, *cells)])[0]) > plaintext.WIDTH:
                yield from (*table(columns), "")
                columns = []
            columns.append((name, *cells))
        if columns:
            yield from (*table(columns), "")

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
            alike = _uncounted(notice) if len(result.bills) > 1 else notice
            starts.setdefault(alike, []).append(str(bill.start))
    found = list(result.notices)
    for notice, days in starts.items():
        which = f"{len(days)} bills, the first from" if len(days) > 1 else "The bill from"
        which = "Every bill" if len(days) == len(result.bills) > 1 else f"{which} {days[0]}"
        found.append(Notice(notice.code, f"{which}: {notice.message}"))
    return found


def _uncounted(notice: Notice) -> Notice:
    """Each bill knows of one more before it, which is no reason to say so again."""
    if notice.code != "short-history":
        return notice
    subject = notice.message.rpartition(", ")[0]
    return Notice(notice.code, f"{subject}, fewer earlier bills are known than it looks back on.")
