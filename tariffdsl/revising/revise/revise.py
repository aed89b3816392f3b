"""Revises a book: its texts alone, or its files."""

import os
from collections.abc import Iterable, Mapping
from datetime import date
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from attrs import evolve

from tariffdsl.api.book import engine_of
from tariffdsl.api.loading import BookName, book_from_sources, locate
from tariffdsl.base.amounts import to_money
from tariffdsl.base.atomic import together, write_atomically
from tariffdsl.base.errors import BookError, FileError, InputError
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import optional_date, to_date
from tariffdsl.files.text import TextFile, read_text
from tariffdsl.revising.revise import sheets as revisions
from tariffdsl.revising.revise.draft import Draft
from tariffdsl.revising.revise.figures import Amount, read_amount
from tariffdsl.revising.revise.prices import prices_of
from tariffdsl.revising.revise.repricing import Repricing
from tariffdsl.revising.revise.result import Revised
from tariffdsl.revising.revise.riders import NewRider
from tariffdsl_compiler import limits
from tariffdsl_compiler.wording import listing

if TYPE_CHECKING:
    from tariffdsl.files.tables.cells import TableFormat

Names = str | int | Iterable[str | int]

# The statements whose prices a revenue target moves, and those that a change does.
_SOLVED = ("charge", "minimum")
_CHANGED = (*_SOLVED, "fee", "carry", "result", "let", "table")


def revise(
    book: BookName,
    sheets: Names = (),
    *,
    effective: date | str,
    change: str | None = None,
    only: Names = (),
    hold: Names = (),
    prices: Mapping[str, object] | None = None,
    revenue: object = None,
    reads: object = None,
    inputs: Mapping[str, object] | None = None,
    schedule: str | int | None = None,
    table_format: "TableFormat | None" = None,
    series: object = None,
    riders: Iterable[NewRider] = (),
    advice: str | None = None,
    issued: date | str | None = None,
    dry_run: bool = False,
) -> Revised:
    """Write the next revision of these sheets, or of each schedule that changes, into a book.

    `change` ("4%" or "$0.01") or a `revenue` target on `reads` moves the prices that `only` names,
    or all, but for those in `hold`. `prices` sets some outright. It writes every file or none.
    """
    location = locate(book)
    if location.is_bundled and not dry_run:
        raise BookError(
            f"{book} is a bundled book, which is never rewritten; "
            f'copy it with "tariffc init FOLDER --from {book}"'
        )
    saved = {name: read_text(path, limits.FILE_BYTES) for name, path in location.files.items()}
    revised = revise_sources(
        {name: each.text for name, each in saved.items()},
        sheets,
        effective=effective,
        change=change,
        only=only,
        hold=hold,
        prices=prices,
        revenue=revenue,
        reads=reads,
        inputs=inputs,
        schedule=schedule,
        table_format=table_format,
        series=series,
        riders=riders,
        advice=advice,
        issued=issued,
    )
    if dry_run:
        return revised
    new_file = TextFile("", newline=next(iter(saved.values())).newline)
    with together():
        for name, text in revised.texts.items():
            path = location.files.get(name, Path(name))
            now = read_text(path) if os.path.lexists(path) else None
            if now != saved.get(name):
                raise FileError(f"{path} changed while it was being revised; nothing was written")
            write_atomically(path, saved.get(name, new_file).encode(text))
    return evolve(revised, written=True)


@naming_missing_packages()
def revise_sources(
    sources: Mapping[str, str],
    sheets: Names = (),
    *,
    effective: date | str,
    change: str | None = None,
    only: Names = (),
    hold: Names = (),
    prices: Mapping[str, object] | None = None,
    revenue: object = None,
    reads: object = None,
    inputs: Mapping[str, object] | None = None,
    schedule: str | int | None = None,
    table_format: "TableFormat | None" = None,
    series: object = None,
    riders: Iterable[NewRider] = (),
    advice: str | None = None,
    issued: date | str | None = None,
) -> Revised:
    """As `revise`, for a book given as text by file name. It writes nothing."""
    filed = revisions.Filed(
        to_date(effective, "effective"), advice, optional_date(issued, "issued")
    )
    only, hold, is_general = _names(only), _names(hold), change is not None or revenue is not None
    if change is not None and revenue is not None:
        raise InputError("give a change or a revenue target, but not both")
    if (revenue is None) != (reads is None):
        raise InputError("a revenue target and its reads go together; give both")
    if reads is None and (inputs or schedule or series):
        raise InputError("--set, --schedule and --series need --reads")
    if (only or hold) and not (is_general or prices):
        raise InputError("--only and --hold limit a change or a revenue target; give one")
    # Its examples must pass now, or working them out again would hide a fault.
    engine = engine_of(book_from_sources(sources))
    book, units = engine.annotated, engine.book.units
    revisions.check_covered(book, filed)
    named = [revisions.sheet_named(book, name).revisions[-1] for name in _names(sheets)]
    chosen = list(dict.fromkeys(named)) or revisions.current_schedules(book, filed)
    if not chosen:
        raise InputError(f"no schedule is in force just before {filed.effective}; name the sheets")
    given = {k: read_amount(v, f"the price of {k}", units) for k, v in (prices or {}).items()}
    found = [price for each in chosen for price in prices_of(book, each)]
    kinds = _CHANGED if change is not None else _SOLVED if is_general else ()
    sheet_keys = [each.key for each in revisions.keyed_sheets(book)]
    repricing = Repricing(found, only, hold, given, kinds, sheet_keys)
    draft = Draft(engine, filed, repricing, named)
    for rider in riders:
        draft.add_rider(rider, chosen)

    if revenue is None:
        values = repricing.changed_by(_change(change, engine)) if is_general else repricing.fixed
        return draft.finish(values, chosen if is_general else ())

    from tariffdsl.bulk.run.jobs import JobOptions
    from tariffdsl.revising.revise.solving import Revenue, solve

    target = read_amount(revenue, "the revenue target", units)
    if target.is_percent:
        raise InputError(f"the revenue target is a sum of money, not {revenue}")
    if "+" in str(revenue) and isinstance(revenue, str):
        raise InputError(f"the revenue target is the new total, not a change like {revenue}")
    if others := [each.citation for each in chosen if each.kind != "schedule"]:
        raise InputError(f"a revenue target is for schedules' own charges, not {listing(others)}")
    options = JobOptions(inputs=inputs, schedule=schedule, table_format=table_format, series=series)
    keys, trial = [each.key for each in chosen], partial(draft.engine_with, chosen)
    measure = Revenue(trial, keys, filed.effective, reads, options)
    values = solve(repricing, measure, target.value(), engine)
    achieved = measure.proved(values)
    revised = draft.finish(values, chosen)
    return evolve(
        revised,
        target=to_money(target.value(), engine.currency),
        revenue=to_money(achieved, engine.currency),
        residue=to_money(achieved - target.value(), engine.currency),
        notices=(*revised.notices, *measure.notices),
    )


def _names(given: Names) -> list[str]:
    return [str(given)] if isinstance(given, str | int) else [str(each) for each in given]


def _change(given: object, engine: Engine) -> Amount:
    change = read_amount(given, "the change", engine.book.units)
    if change.coin is None:
        money = engine.currency.unit.show(Fraction(1, 100))
        raise InputError(
            f"a change of {given} could be a percentage or money; write it like 4% or '{money}',"
            " in single quotes so that the shell leaves it alone"
        )
    if change.is_percent and change.value() < -1:
        raise InputError(f"a change of {given} would turn charges into credits")
    return change
