"""Writes a new rider, and lists it on its schedules."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath

from attrs import frozen

from tariffdsl.base.amounts import to_decimal
from tariffdsl.base.errors import InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.revising.format.formatter import format_source
from tariffdsl.revising.revise.edits import Edit, end_of, indent_of, lines_after, one_line, quoted
from tariffdsl.revising.revise.figures import Amount, read_amount
from tariffdsl.revising.revise.result import PriceChange
from tariffdsl.revising.revise.sheets import Filed
from tariffdsl_compiler.check.lints import extent
from tariffdsl_compiler.check.revisions import clauses, definitions
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS


@frozen
class NewRider:
    """A rider to add. `prices` is by schedule, or is one price for every schedule being revised.

    `per` is what the prices are for, like "month". By default they are per unit of `usage`.
    """

    key: str | int
    title: str
    prices: Mapping[str, object] | str
    per: str | None = None


@frozen
class WrittenRider:
    key: str
    title: str
    label: str
    text: str
    schedules: tuple[Revision, ...]
    changes: tuple[PriceChange, ...]


def write_rider(
    engine: Engine, rider: NewRider, chosen: Sequence[Revision], filed: Filed
) -> WrittenRider:
    book, key = engine.annotated, str(rider.key).strip()
    _check_key(book, key)
    title = one_line(rider.title, "a rider's title")
    amounts = _amounts(engine, rider, chosen)
    has_labels = any(re.search(r"\bSheet No\b", each.label) for each in book.all_revisions())
    label = f"Original Sheet No. {key}" if has_labels else ""
    rows, changes = {}, []
    for schedule, amount in amounts.items():
        assert schedule.syntax.key
        # Cents are written out in the currency's own unit, as the other prices may be.
        places = amount.places + (0 if amount.coin in (None, 1) else 2)
        text = engine.currency.unit.show(amount.value(), places)
        rows[schedule.syntax.key.span.text] = text
        changes.append(
            PriceChange(
                sheet=key,
                charge=rider.title,
                block=None,
                column=schedule.key,
                component=None,
                item=schedule.key,
                before=None,
                after=to_decimal(amount.value(), places),
                before_text="",
                after_text=text,
            )
        )
    basis = _basis(book, rider, list(amounts))
    lines = [
        *filed.lines(label),
        f"applies to {', '.join(rows)}",
        "",
        f"charge {quoted(f'{title} ({key})')} per {basis}, by schedule:",
        *(f"  {schedule}    {price}" for schedule, price in rows.items()),
    ]
    text = "\n  ".join([f"rider {key} {quoted(title)}", *lines])
    text = format_source(text, name=f"rider {key}")
    return WrittenRider(key, rider.title, label, text, tuple(amounts), tuple(changes))


def _check_key(book: Book, key: str) -> None:
    if not re.fullmatch(r"\w+(?:[.-]\w+)*", key):
        raise InputError(f'a rider\'s key is one word or number, like 598 or R-2, not "{key}"')
    if any(match_key(key) in book.sheets[kind] for kind in ("schedule", "rider")):
        raise InputError(f"the book already has a sheet {key}; revise it, or choose another key")
    if match_key(key) in book.omitted:
        raise InputError(f'the book lists {key} as omitted; take it out of "omitted" first')


def _amounts(engine: Engine, rider: NewRider, chosen: Sequence[Revision]) -> dict[Revision, Amount]:
    given = rider.prices
    if not isinstance(given, Mapping):
        given = {each.key: given for each in chosen if each.kind == "schedule"}
    if not given:
        raise InputError(f"rider {rider.key} needs a price for at least one schedule")
    amounts = {}
    for name, price in given.items():
        key = match_key(engine.schedule(name).sheet.key)
        schedule = engine.annotated.sheets["schedule"][key].revisions[-1]
        what = f"the price of rider {rider.key} for schedule {schedule.key}"
        if schedule in amounts:
            raise InputError(f"{what} is given twice")
        amounts[schedule] = read_amount(price, what, engine.book.units)
        if amounts[schedule].is_percent:
            raise InputError(f"{what} must be money; write a percentage rider by hand")
    return amounts


def _basis(book: Book, rider: NewRider, schedules: Sequence[Revision]) -> str:
    per = (rider.per or "").strip().removeprefix("per ")
    if per:
        if not re.fullmatch(r"[\w ,³]+", per):
            raise InputError(f'a rider\'s prices are per "month" or "kWh of usage", not "{per}"')
        return per if " of " in per or per in ("day", "month", "bill") else f"{per} of usage"
    usages = [each.values.get("usage") or book.common.values.get("usage") for each in schedules]
    units = {each.type.unit.name(plural=False) if each else None for each in usages}
    if len(units) > 1 or None in units:
        raise InputError(
            f'say what the prices of rider {rider.key} are per, like "month" or "kWh of usage"'
        )
    return f"{units.pop()} of usage"


def listed_on(schedule: Revision, keys: Sequence[str]) -> Edit:
    """Adds riders to a schedule's `subject to`."""
    if listed := clauses(schedule.syntax, "subject to"):
        return end_of(listed[-1].span), "".join(f", {key}" for key in keys)
    last = (definitions(schedule.syntax, *CHARGE_KINDS) or schedule.syntax.body)[-1]
    return lines_after(extent(last), [f"subject to {', '.join(keys)}"], indent_of(last))


def with_rider(
    sources: Mapping[str, str], rider: WrittenRider, is_one_file: bool
) -> dict[str, str]:
    """A book that is one file gets it at the end; a folder gets a new file."""
    beside = rider.schedules[0].syntax.span.file.name
    name = beside.removesuffix(PurePath(beside).name) + f"{rider.key}.tariff"
    name = beside if is_one_file else next((e for e in sources if e.lower() == name.lower()), name)
    before = sources.get(name, "").rstrip("\n")
    return {name: f"{before}\n\n{rider.text}" if before else rider.text}
