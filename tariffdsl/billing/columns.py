"""From a table's columns to a book's inputs. Every command that reads a table goes through here."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from attrs import evolve, frozen

from tariffdsl.base.errors import CellValueError, FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.column_units import (
    Declarations,
    StatedUnit,
    UnitError,
    money_beside_name,
    subject_of_units,
    unit_in_header,
)
from tariffdsl.billing.inputs import read_value
from tariffdsl.files.tables.choices import ACCOUNT_HEADERS
from tariffdsl.files.tables.headers import as_typed, is_replaced, role_of
from tariffdsl.files.tables.sniffing import column_key, find_column
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.units import UnitTable
from tariffdsl_compiler.wording import listing

# How alike a header must be to a name to be refused as a misspelling, and to get a notice.
_MISSPELT, _SIMILAR = 0.8, 0.7
_BRACKETED = re.compile(r"(.+?)(?:[(\[]([^(\[]+)[)\]]|(%))\s*")


@frozen(eq=False)
class ColumnMap:
    """`names` gives the header of each column that is read, by its proper name."""

    names: Mapping[str, str]
    unread: tuple[str, ...] = ()
    # By the input's name.
    units: Mapping[str, StatedUnit] = {}
    notices: tuple[Notice, ...] = ()

    def near_misses(self, wanted: Iterable[str]) -> list[Notice]:
        """Refuse an unread column that is very likely one of `wanted`, and note one that may be."""
        absent = [name for name in wanted if name not in self.names]
        unread = (header for header in self.unread if not is_replaced(header))
        return [notice for header in unread if (notice := _near_miss(header, absent))]

    def check_roles(self, known: Iterable[str]) -> None:
        """Refuse a role that `--column` gave, but that nothing reads."""
        for header in self.unread:
            if role := role_of(header):
                raise InputError(
                    f'--column gives "{as_typed(header)}" as {role}, which nothing here reads. '
                    f"The roles are {listing(list(dict.fromkeys(known)), most=40)}"
                )

    def as_typed(self) -> "ColumnMap":
        """With the headers that the file has, for a table whose own are not marked."""

        def plain(header: str) -> str:
            return as_typed(header) if role_of(header) else header

        units = {
            name: evolve(each, columns=tuple(map(plain, each.columns)))
            for name, each in self.units.items()
        }
        names = {name: plain(header) for name, header in self.names.items()}
        unread = tuple(header for header in self.unread if not is_replaced(header))
        return ColumnMap(names, unread, units, self.notices)

    def unread_notices(self) -> list[Notice]:
        if not (unread := [f'"{header}"' for header in self.unread]):
            return []
        which = f"column {unread[0]} is" if len(unread) == 1 else f"columns {listing(unread)} are"
        message = f"The {which} not among the book's inputs, and made no difference."
        return [Notice("column-ignored", message)]


def match_columns(
    headers: Sequence[str],
    own: Iterable[str],
    inputs: Mapping[str, Input],
    books: Sequence[Book],
    for_all: Collection[str] = (),
    has_usage: bool = False,
) -> ColumnMap:
    """`own` are the job's columns, such as `start`, and `for_all` the inputs set for every row.

    With `has_usage`, the caller reads usage itself, and a column named `unit` is that usage's.
    """
    places = {name: find_column(headers, name) for name in (*own, *inputs)}
    places |= {name: headers.index(name) for name in places if name in headers}
    units: dict[str, StatedUnit] = {}
    for name, place in places.items():
        if name in inputs and place is not None and headers[place] != name:
            declarations = Declarations.of(inputs[name], books)
            read = unit_in_header if role_of(headers[place]) else money_beside_name
            if unit := read(as_typed(headers[place]), inputs[name], declarations):
                units[name] = StatedUnit(name, declarations, unit)
    for at, header in enumerate(headers):
        is_free = at not in places.values() and _BRACKETED.fullmatch(as_typed(header))
        for name in inputs if is_free else ():
            if places[name] is None and (text := _bracketed(header, name)):
                declarations = Declarations.of(inputs[name], books)
                if (unit := declarations.spelling(text)) and declarations.can_head(unit):
                    places[name], units[name] = at, StatedUnit(name, declarations, unit)
    found = sorted((at, name) for name, at in places.items() if at is not None)
    names = {name: headers[at] for at, name in found}
    unread = [header for header in headers if header not in names.values()]
    _check_twins(names, unread)

    present = {name: inputs[name] for name in names if name in inputs}
    notices = [_set_for_all(name) for name in present if name in for_all]
    notices += _repeats(present, names, unread)
    for header in list(unread):
        served = _served_by(header, present, has_usage)
        declared = {name: Declarations.of(present[name], books) for name in served}
        for name, declarations in declared.items():
            others = tuple(each for each in declared.values() if each is not declarations)
            stated = units.get(name) or StatedUnit(name, declarations)
            units[name] = evolve(
                stated,
                columns=(*stated.columns, header),
                shared_with=(*stated.shared_with, *others),
            )
        if served:
            unread.remove(header)
    notices += _check_alike(present, units)
    return ColumnMap(names, tuple(unread), units, tuple(notices))


def _bracketed(header: str, name: str) -> str | None:
    """The `therms` of `Usage (therms)`, if `name` is usage."""
    found = None if role_of(header) else _BRACKETED.fullmatch(as_typed(header))
    return found[2] or found[3] if found and column_key(found[1]) == column_key(name) else None


def _check_twins(names: Mapping[str, str], unread: Sequence[str]) -> None:
    for header in unread:
        for name, other in names.items():
            if column_key(header) == column_key(other):
                raise InputError(f'the columns "{other}" and "{header}" are both {name}; drop one')


def _repeats(
    present: Iterable[str], names: Mapping[str, str], unread: Sequence[str]
) -> list[Notice]:
    return [
        Notice("column-ignored", f'{name} was read from "{names[name]}", and not from "{header}".')
        for header in unread
        for name in present
        if _bracketed(header, name)
    ]


def _set_for_all(name: str) -> Notice:
    message = (
        f"{name} is both a column and set for every row. A cell that is filled takes its place."
    )
    return Notice("input-set-twice", message)


def _is_usage(wanted: Input) -> bool:
    return wanted.measure is not None and wanted.measure.kind != "demand"


def _served_by(header: str, present: Mapping[str, Input], has_usage: bool) -> list[str]:
    """A bare `unit` is that of usage and exports or, where there are none, of every quantity."""
    subject = subject_of_units(header)
    if subject is None:
        return []
    quantities = [name for name, each in present.items() if each.type.unit]
    if subject:
        numbers = (name for name, each in present.items() if each.type.kind == "number")
        return [name for name in numbers if column_key(name) == subject]
    usage = [name for name in quantities if _is_usage(present[name])]
    if usage or has_usage:
        return usage
    return [name for name in quantities if not present[name].type.unit.has_money]


def _check_alike(present: Mapping[str, Input], units: dict[str, StatedUnit]) -> list[Notice]:
    """Beside usage in Dth, a bare figure for another quantity of gas may be in Dth or in therms.

    Where a column gives the unit, its entry in `units` keeps the notice for the rows that need it.
    """
    notices = []
    for name, stated in units.items():
        alike = [
            other
            for other, each in present.items()
            if other not in units
            and each.type.unit
            and each.type.unit.factor_to(present[name].type.unit)
        ]
        if not alike or not _is_usage(present[name]):
            continue
        parts = [other for other in alike if _is_usage(present[other])]
        if parts and stated.in_header and stated.needs_converting(stated.in_header):
            raise unit_unclear(name, stated.in_header, present[parts[0]])
        message = (
            f"The table gives a unit for {name}, but none for {listing(alike)}, which was read "
            "in the unit that the book declares."
        )
        if stated.needs_converting(stated.in_header):
            notices.append(Notice("unit-assumed", message))
        elif stated.columns:
            units[name] = evolve(stated, if_converted=Notice("unit-assumed", message))
    return notices


def unit_unclear(name: str, unit: str, other: Input) -> InputError:
    return InputError(
        f"the table has {name} in {unit}, but {other.name} is in {other.type.unit} unless its "
        f'header says otherwise; name its unit there, like "{other.name} ({unit})"'
    )


def _near_miss(header: str, absent: Sequence[str]) -> Notice | None:
    key, words = column_key(header), set(re.findall(r"[^\W_]+", header.casefold()))
    likeness = {
        name: difflib.SequenceMatcher(None, key, column_key(name)).ratio() for name in absent
    }
    for name in sorted(absent, key=likeness.__getitem__, reverse=True):
        if text := _bracketed(header, name):
            raise InputError(
                f'the column "{header}" can\'t be read as {name}, since {text} is not a unit that '
                f"{name} can be given in; correct the header, or drop the column"
            )
        # A column of meter numbers is common, and is no misspelling of a count of `meters`.
        if likeness[name] >= _MISSPELT and key != "meter":
            raise InputError(
                f'the column "{header}" is not known; did you mean {name}? Rename it, or drop it'
            )
        parts = set(name.split("_"))
        if likeness[name] >= _SIMILAR or (words and (words <= parts or parts <= words)):
            message = f'The column "{header}" was not read. If it is {name}, rename it.'
            return Notice("column-ignored", message)
    return None


def account_header(table: Table) -> str | None:
    return next((name for name in ACCOUNT_HEADERS if name in table), None)


def account_of(table: Table) -> str | None:
    """The first account that the table names."""
    header = account_header(table)
    return next(filter(None, table.texts(header)), None) if header else None


def check_one_account(table: Table) -> None:
    header = account_header(table)
    accounts = table.texts(header) if header else []
    first = next(filter(None, accounts), None)
    for at, account in enumerate(accounts):
        if account and account != first:
            raise FileError(
                f"{table.where(at, header)}: this is account {account}, but an earlier row is"
                f" for {first}; give one account at a time. For many, rebill, plan and account"
                " take --all-accounts (all_accounts=True), and bills are made with run"
            )


class InputTable:
    """One account's table. `rows` has each row's inputs, as far as they have been `read`."""

    def __init__(
        self,
        table: Table,
        own: Iterable[str],
        inputs: Mapping[str, Input],
        books: Sequence[Book],
        for_all: Collection[str] = (),
        has_usage: bool = False,
        *,
        is_partial: bool = False,
    ) -> None:
        """The arguments after `table` are those of `match_columns`.

        With `is_partial`, a role that isn't read here may be read by something else.
        """
        check_one_account(table)
        self.table, self._for_all = table, for_all
        own = ("account", *own)
        try:
            self.columns = match_columns(table.columns, own, inputs, books, for_all, has_usage)
            if not is_partial:
                self.columns.check_roles((*own, *inputs))
        except InputError as error:
            raise CellValueError(f"{table.name}: {error}") from None
        self.rows: list[dict[str, object]] = [{} for _ in table.rows]
        self.notices = dict.fromkeys(self.columns.notices)

    def look_for(self, names: Iterable[str]) -> None:
        """Refuse, or note, the columns that may have been meant for these."""
        try:
            found = self.columns.near_misses(name for name in names if name not in self._for_all)
        except InputError as error:
            raise CellValueError(f"{self.table.name}: {error}") from None
        self.notices.update(dict.fromkeys(found))

    def read(self, inputs: Collection[Input], units: UnitTable) -> None:
        self.look_for(each.name for each in inputs)
        for each in inputs:
            if header := self.columns.names.get(each.name):
                self._read(each, header, units)

    def _read(self, wanted: Input, header: str, units: UnitTable) -> None:
        table, values = self.table, self.table.inputs(header, wanted.type.kind)
        if stated := self.columns.units.get(wanted.name):
            columns = map(table.texts, stated.columns)
            rows = [(cell, texts) for cell, *texts in zip(values, *columns, strict=True)]
            try:
                values = stated.apply(rows)
            except UnitError as error:
                raise CellValueError(f"{table.where(error.index, header)}: {error}") from None
            self.notices.update({each: None for _, texts in rows for each in stated.doubts(texts)})
        for at, value in enumerate(values):
            if value is not None:
                try:
                    read_value(wanted, value, units)
                except InputError as error:
                    raise CellValueError(f"{table.where(at, header)}: {error}") from None
                self.rows[at][wanted.name] = value
