"""A checked book's runners, made on first use."""

from tariffdsl.base.errors import InputError
from tariffdsl.billing.inputs import unknown_key
from tariffdsl.billing.runners import ScheduleRunner, SheetRunner
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir


class Engine:
    """Safe across threads: a race only makes the same runner twice."""

    def __init__(self, book: ir.Book) -> None:
        self.book = book
        self.currency = book.units.currency
        # By a schedule's name as callers have typed it.
        self.schedules: dict[str | int, ScheduleRunner] = {}
        self._by_key: dict[str, ScheduleRunner] = {}
        self._others: dict[tuple[str, str], SheetRunner] = {}

    def schedule(self, name: str | int) -> ScheduleRunner:
        key = self._key("schedule", str(name))
        if key not in self._by_key:
            self._by_key[key] = ScheduleRunner(self.book, key)
        runner = self.schedules[name] = self._by_key[key]
        return runner

    def sheet(self, kind: str, name: str = "") -> SheetRunner:
        key = kind, self._key(kind, name)
        if key not in self._others:
            self._others[key] = SheetRunner(self.book, self.book.sheets[kind][key[1]])
        return self._others[key]

    def _key(self, kind: str, name: str) -> str:
        key, sheets = match_key(name), self.book.sheets[kind]
        if key in sheets:
            return key
        if kind == "schedule" and (omission := self.book.omitted.get(key)):
            raise InputError(
                f"schedule {omission.key} is omitted from this book: {omission.reason}"
            )
        if not name and not sheets:
            raise InputError(f'the book "{self.book.title}" has no {kind} sheet')
        raise InputError(unknown_key(kind, name, [each.key for each in sheets.values()]))
