"""Compares headers, and marks those that `--column` gives a role.

A mark follows the header as it was typed: `Volum (MWh) [--column usage]`. So the role and the unit
go wherever the column goes, and a message that quotes the header shows both.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from tariffdsl.base.errors import FileError
from tariffdsl.files.tables.cells import quoted

_MARK = re.compile(r" \[(?:--column (?P<role>[^\]]+)|column [0-9]+ of the file|replaced)\]$")
_REPLACED = " [replaced]"


def as_typed(header: str) -> str:
    return _MARK.sub("", header)


def role_of(header: str) -> str | None:
    """The role that `--column` gave it."""
    mark = _MARK.search(header)
    return mark["role"] if mark else None


def is_replaced(header: str) -> bool:
    """Whether `--column` gave the role that it is named for to another column."""
    return header.endswith(_REPLACED)


@lru_cache(maxsize=4096)
def column_key(header: str) -> str:
    """What is compared of a column's name: `Bill Date`, `BillDate` and `bill_date` are alike."""
    name = header if is_replaced(header) else role_of(header) or as_typed(header)
    return re.sub(r"[^\w%$]|_", "", unicodedata.normalize("NFKC", name).casefold())


def find_column(headers: Sequence[str], name: str) -> int | None:
    """The position of a column. `Billed ($)` serves for `billed` if nothing else does."""
    return _find_column(tuple(headers), name)


@lru_cache(maxsize=4096)
def _find_column(headers: tuple[str, ...], name: str) -> int | None:
    if name != as_typed(name) and name in headers:
        return headers.index(name)
    keys = [column_key(header) for header in headers]
    key = column_key(name)
    return next((keys.index(k) for k in (key, key + "$", key + "usd") if k and k in keys), None)


def told_apart(headers: Sequence[str]) -> tuple[str, ...]:
    """Columns that share a name get their numbers, and are a fault only if that name is read."""
    counts = Counter(filter(None, map(column_key, headers)))
    return tuple(
        f"{header} [column {at} of the file]" if counts[column_key(header)] > 1 else header
        for at, header in enumerate(headers, 1)
    )


@lru_cache(maxsize=4096)
def check_single(headers: tuple[str, ...], name: str, where: str) -> None:
    """Refuse two columns of this name, unless `name` has the number of one."""
    same = [as_typed(each) for each in headers if column_key(each) == column_key(name)]
    if len(same) > 1 and name == as_typed(name):
        raise FileError(
            f"{where}: the columns {quoted(same[0])} and {quoted(same[1])} have the "
            "same name; rename or delete one"
        )


def with_roles(headers: Sequence[str], columns: Mapping[str, str]) -> tuple[str, ...]:
    """The headers, with a mark on each that `columns` names."""
    if not columns:
        return tuple(headers)
    roles: dict[int, str] = {}
    for role, header in columns.items():
        if (at := find_column(headers, header)) is None:
            continue
        check_single(tuple(headers), header, f"--column {role}")
        if roles.setdefault(at, role) != role:
            raise FileError(
                f"--column gives {quoted(header)} as both {roles[at]} and {role}; keep one"
            )
    taken = set(map(column_key, roles.values()))
    marked = [each + _REPLACED if column_key(each) in taken else each for each in headers]
    for at, role in roles.items():
        marked[at] = f"{headers[at]} [--column {role}]"
    return tuple(marked)


def check_found(columns: Mapping[str, str], headers: Iterable[str], where: str) -> None:
    """Refuse a header in `columns` that is none of `headers`, which may be several files'."""
    typed = list(dict.fromkeys(as_typed(each) for each in headers if each))
    for role, header in columns.items():
        if find_column(typed, header) is None:
            raise FileError(
                f"{where}: there is no column {quoted(header)}, which --column gives as {role}. "
                f"The columns found are {', '.join(map(quoted, typed[:30]))}"
            )


def how_to_name(roles: Iterable[str]) -> str:
    options = " ".join(f'--column "{role}=HEADER"' for role in roles)
    return f"If a column has another name, give {options} (TableFormat's columns= in Python)"
