"""Prices typed determinants at two sets of rates."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from fractions import Fraction

from attrs import evolve

from tariffdsl.base.amounts import to_decimal
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import schedule_key
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.proof.determinants import TypedRow, TypedTable
from tariffdsl.bulk.proof.items import BILLS, ROUNDING, Entry, Item, Key
from tariffdsl.bulk.proof.price_list import (
    Listed,
    PriceList,
    are_alike,
    described,
    every_day,
    latest_day,
)
from tariffdsl.bulk.proof.rows import Determinants, revenue
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.wording import listing

_RATES = ("at the old rates", "at the new rates")


class TypedProof:
    """The determinants of each schedule in a table, and what there is to say about them."""

    def __init__(
        self,
        table: TypedTable,
        books: Sequence[tuple[Engine, date | None]],
        inputs: Mapping[str, object],
    ) -> None:
        self._table, self._books, self._inputs = table, books, inputs
        self.notices = list(table.notices)
        self.missing: list[tuple[str, str]] = []
        by_schedule: dict[str, list[TypedRow]] = defaultdict(list)
        for row in table.rows:
            by_schedule[_runner(books[0][0], row).sheet.key].append(row)
        self.schedules = {key: self._schedule(key, rows) for key, rows in by_schedule.items()}

    def _schedule(self, key: str, rows: list[TypedRow]) -> Determinants:
        sides = [
            _Side(at, _runner(engine, rows[0]), day, rows, self._inputs, self._table.has_prices)
            for at, (engine, day) in enumerate(self._books)
        ]
        reused: list[Key] = []
        for row in rows:
            own = [each for each in sides if row.side in (None, each.at)]
            found = [(side, listed) for side in own if (listed := side.find(row))]
            is_rounding = match_key(row.charge) == "rounding" and row.amounts != (None, None)
            if not (found or is_rounding):
                raise own[-1].prices.unknown_charge(row)
            if len(found) == 2:
                (_, old), (_, new) = found
                _check_serves_both(row, old, new)
                if row.quantity and not _is_counted_alike(old, new):
                    reused.append(new.item.key)
            for side, listed in found:
                side.add(row, listed)
            for side in () if found else own:
                side.add_rounding(row)
        rounding = sides[0].entries.get(ROUNDING.key)
        bills = int(rounding.quantity) if rounding and rounding.quantity else None
        for side in sides:
            side.complete(bills)
        self._report(key, sides, reused)
        return Determinants(key, [each.entries for each in sides], bills)

    def _report(self, schedule: str, sides: Sequence["_Side"], reused: Sequence[Key]) -> None:
        """`reused` have one quantity, though the two sides count them differently."""

        def note(code: str, keys: Sequence[Key], message: str) -> None:
            if keys:
                names = listing(dict.fromkeys(map(described, keys)), most=30)
                self.notices.append(Notice(code, f"Schedule {schedule}: {message.format(names)}"))

        absent = [each for side in sides for each in side.absent]
        charges = [each.key for each in absent if each.kind != "minimum"]
        self.missing += dict.fromkeys((schedule, key.charge) for key in charges)
        note(
            "determinant-missing",
            charges,
            "there is no determinant for {}, so that revenue is left out. Add a row for each,"
            " with a quantity of 0 if there is none.",
        )
        note(
            "minimum-left-out",
            [each.key for each in absent if each.kind == "minimum"],
            "what {} adds to small bills can't be told from quantities, so it is left out.",
        )
        note(
            "default-left-out",
            [key for side in sides for key in side.off_by_default],
            "there is no row for {}, which a bill has only if an input is not at its default, so"
            " none is counted.",
        )
        note(
            "quantity-reused",
            reused,
            "the new rates change what {} is charged on, or when, but one quantity serves both"
            " sides. If it would change, give a row for each side.",
        )
        unpriced = (each for side in sides for each in side.entries.values() if each.price is None)
        note(
            "amount-as-typed",
            [each.item.key for each in unpriced if each.amount and each.item is not ROUNDING],
            "the revenue of {} is as the table has it, and follows no price or quantity.",
        )
        note(
            "price-as-typed",
            [key for side in sides for key in side.typed_prices],
            "the price of {} is as the table has it, since the book alone doesn't give it.",
        )
        note(
            "price-not-used",
            [key for side in sides for key in side.unused_prices],
            "the table has another price than the book for {}, and the book's was used.",
        )
        note(
            "base-as-typed",
            [key for side in sides for key in side.typed_bases],
            "what {} is charged on is as the table has it, though other rows have changed.",
        )
        if any(side.is_outdated for side in sides):
            message = (
                f"Schedule {schedule}: prices or quantities have changed since the table's "
                "revenues were written, so the rounding of single bills is left out where they did."
            )
            self.notices.append(Notice("determinants-changed", message))
        if any(side.is_latest for side in sides):
            message = "No dates were given, so each book's latest rates were used."
            self.notices.append(Notice("latest-rates", message))
        self.notices += (each for side in sides for each in side.prices.notices(side.entries))


def _runner(engine: Engine, row: TypedRow) -> ScheduleRunner:
    try:
        return engine.schedule(schedule_key(engine.book, row.schedule))
    except InputError as error:
        raise InputError(f"{row.where}: {error}") from None


def _check_serves_both(row: TypedRow, old: Listed, new: Listed) -> None:
    subject = f"{row.where}: {described(new.item.key)}"
    remedy = 'a row for each side, with "before" or "after" in a column named side'
    if new.item.base and row.amounts == (None, None):
        raise InputError(
            f"{subject} is a percentage of other charges, whose revenue differs by side; leave the"
            f" row out to have it worked out, or give {remedy}"
        )
    if old.item.unit != new.item.unit:
        raise InputError(
            f"{subject} changes from {old.item.unit} to {new.item.unit}; give {remedy}"
        )
    has_blocks = old.item.key.block or new.item.key.block
    has_moved = has_blocks and not are_alike(old.quantity, new.quantity, set())
    if has_moved or old.item.edges != new.item.edges:
        raise InputError(
            f"{subject} has other edges at the new rates, so one quantity can't serve both sides;"
            f" prove it from reads, or give {remedy}"
        )


def _is_counted_alike(old: Listed, new: Listed) -> bool:
    """Only a priced row's revenue follows its typed quantity."""
    if new.item.kind != "priced":
        return True
    return are_alike(old.quantity, new.quantity, set()) and are_alike(old.shown, new.shown, set())


class _Side:
    """One schedule's rows at the old rates or at the new."""

    def __init__(
        self,
        at: int,
        runner: ScheduleRunner,
        day: date | None,
        rows: Sequence[TypedRow],
        inputs: Mapping[str, object],
        has_prices: bool,
    ) -> None:
        self.at, self._units, self._has_prices = at, runner.book.units, has_prices
        own = {name: value for name, value in inputs.items() if name in runner.book.inputs}
        days = [row.rates_from for row in rows if row.rates_from and row.side in (None, at)]
        self.is_latest = day is None and not days
        if day is None and days:
            self.prices = PriceList(runner, every_day(runner), own, is_dated=True)
            self._expected = PriceList(runner, [max(max(days).toordinal(), runner.begins)], own)
        else:
            only = day.toordinal() if day else latest_day(runner)
            self.prices = self._expected = PriceList(runner, [only], own)
        self.entries: dict[Key, Entry] = {}
        self.absent: list[Item] = []
        self.off_by_default: list[Key] = []
        self.typed_prices: list[Key] = []
        self.unused_prices: list[Key] = []
        self.typed_bases: list[Key] = []
        # Whether the revenues in the table are no longer its quantities times these prices.
        self.is_outdated = False
        self._rows: dict[tuple[Key, date | None], TypedRow] = {}

    def find(self, row: TypedRow) -> Listed | None:
        found = self.prices.charge_of(row)
        return self.prices.choose(row, found, _RATES[self.at]) if found else None

    def add(self, row: TypedRow, listed: Listed) -> None:
        entry = self._entry(row, listed)
        recorded = row.amounts[self.at]
        if recorded is not None and recorded != revenue(entry, self._units.currency):
            self.is_outdated = True
        self._keep(row, entry)

    def add_rounding(self, row: TypedRow) -> None:
        if (amount := row.amounts[self.at]) is not None:
            self._keep(row, Entry(ROUNDING, row.quantity, amount))

    def _keep(self, row: TypedRow, entry: Entry) -> None:
        key = entry.item.key
        if (first := self._rows.setdefault((key, row.rates_from), row)) is not row:
            raise InputError(f"{row.where}: {described(key)} is given twice; see {first.where}")
        if known := self.entries.get(key):  # several dates' quantities, at one day's rates
            quantity = (known.quantity or 0) + (entry.quantity or Fraction(0))
            entry = evolve(entry, quantity=quantity, amount=known.amount + entry.amount)
        self.entries[key] = entry

    def _entry(self, row: TypedRow, listed: Listed) -> Entry:
        item, amount, typed = listed.item, row.amounts[self.at], row.prices[self.at]
        subject = f"{row.where}: {_RATES[self.at]}, {described(item.key)}"
        quantity = None if row.quantity is None else row.quantity * self._factor(row, item)
        # A proof from reads leaves the price empty if it differed from bill to bill.
        is_unpriced = self._has_prices and typed is None and bool(amount)
        price = None if is_unpriced else listed.price
        if price is not None and typed is not None and to_decimal(price) != to_decimal(typed):
            self.unused_prices.append(item.key)
        if price is None and typed is not None and item.kind in ("priced", "percentage"):
            price = typed
            self.typed_prices.append(item.key)
        if price is not None:
            if quantity is None:
                raise InputError(f"{row.where}: the quantity is empty; write 0 if there is none")
            return Entry(item, quantity, price=price, components=listed.components)
        if amount is None and quantity != 0:
            remedy = "the inputs that set it with --set, or " if item.price_unit else ""
            raise InputError(
                f"{subject} has no one price to multiply by; give {remedy}its revenue in columns"
                " named before and after"
            )
        return Entry(item, quantity, amount or Fraction(0))

    def _factor(self, row: TypedRow, item: Item) -> Fraction:
        """How many of the item's unit the row's is. A month's charge is counted in bills too."""
        names = {match_key(row.unit or ""), match_key(item.unit or "")}
        if not row.unit or len(names) == 1 or names <= {BILLS, "bill", "months", "month"}:
            return Fraction(1)
        typed, own = self._units.get(row.unit), self._units.get(item.unit or "")
        if typed and own and (factor := typed.factor_to(own)):
            return factor
        raise InputError(
            f"{row.where}: {described(item.key)} is counted in {item.unit or 'plain numbers'},"
            f" not {row.unit}"
        )

    def complete(self, bills: int | None) -> None:
        """Work out the percentages of other rows, and list what still has no entry."""
        absent, self.off_by_default = self._absent()
        if ROUNDING.key in self.entries and any(each.item.kind == "priced" for each in absent):
            self.is_outdated = True
        if self.is_outdated:
            self.entries.pop(ROUNDING.key, None)
        pending = {
            each.item.key: Entry(each.item, None, price=each.price)
            for each in absent
            if each.item.base and each.price is not None
        }
        self.absent = [each.item for each in absent if each.item.key not in pending]
        for key, entry in self.entries.items() if self.is_outdated else ():
            if entry.item.kind == "percentage" and self._was_of_rows(entry, bills):
                pending[key] = entry
            elif entry.item.kind == "percentage" and entry.quantity:
                self.typed_bases.append(key)
        while pending:
            self._work_out(next(iter(pending)), pending)

    def _was_of_rows(self, entry: Entry, bills: int | None) -> bool:
        """Whether its base in the table is the table's own revenues, but for rounding."""
        if not entry.item.base or entry.price is None or entry.quantity is None:
            return False
        amounts = [
            row.amounts[self.at] or Fraction(0)
            for name in entry.item.base
            for (key, _), row in self._rows.items()
            if key in self.entries and name in self.entries[key].item.names
        ]
        slack = self._units.currency.smallest * len(amounts) * (bills or 1)
        return abs(entry.quantity - sum(amounts, Fraction(0))) <= slack

    def _work_out(self, key: Key, pending: dict[Key, Entry]) -> None:
        entry = pending.pop(key)
        names = entry.item.base
        for other in list(pending):
            if other in pending and pending[other].item.names & set(names):
                self._work_out(other, pending)
        parts = (e for name in names for e in self.entries.values() if name in e.item.names)
        base = sum((revenue(each, self._units.currency) for each in parts), Fraction(0))
        self.entries[key] = evolve(entry, quantity=base)

    def _absent(self) -> tuple[list[Listed], list[Key]]:
        """What has no row: those that need one, and those that no bill has by default."""
        typed = {key.undated for key in self.entries}
        listed = self._expected.listed
        # Rows for the prices that an optional input chooses stand in for its default's.
        by_option = {k.whole_charge for k in typed if k in listed and not listed[k].is_usual}
        usual = {key.whole_charge for key, each in listed.items() if each.is_usual}
        begun = {key._replace(block=None) for key in typed}
        needed, off = [], []
        for key, each in listed.items():
            if key in typed or not each.fits:
                continue
            is_begun = key.whole_charge in usual or key._replace(block=None) in begun
            if each.follows_a_default and not is_begun:
                off.append(key)
            elif each.is_usual != (key.whole_charge in by_option):
                needed.append(each)
        return needed, off
