"""Turns each statement of a revision into provisions."""

import re
from collections.abc import Hashable, Iterator, Sequence

from attrs import evolve

from tariffdsl.revising.provisions import charges
from tariffdsl.revising.provisions.book_words import rider_word
from tariffdsl.revising.provisions.model import (
    NOTHING,
    Phrase,
    PriceCell,
    Provision,
    Reader,
    Row,
    plain_text,
    qualified,
    without_reasons,
)
from tariffdsl.revising.provisions.normal_form import name_of, names_in, with_rounding_as_option
from tariffdsl.revising.provisions.paragraphs import paragraphs_of
from tariffdsl.revising.provisions.prose import all_of, capital, sentence, spoken
from tariffdsl.revising.provisions.rows import order_of_bands, stated_units, table_rows
from tariffdsl_compiler.calendar import day_ranges, month_and_day
from tariffdsl_compiler.check.calendars import days_of
from tariffdsl_compiler.check.grids import keys_of
from tariffdsl_compiler.figures import MONTHS, match_key
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS, describe
from tariffdsl_compiler.wording import plural

_EFFECTS = {
    "review": "the amount is reviewed",
    "refund the credit": "any credit is refunded",
    "settle and leave": "the balance is settled and the customer leaves the plan",
    "rejoin": "the customer returns to the plan",
    "change premises": "the plan goes on at the new premises",
    "change premises and review": "the plan goes on at the new premises and the amount is reviewed",
}
_DECIDING_DAYS = {"first": "its first day", "last": "its last day", "bill": "the date of the bill"}
_TYPES = {
    "number": "a number",
    "whole": "a whole number",
    "percent": "a percentage",
    "date": "a date",
    "yes/no": "yes or no",
}


def provisions_of(reader: Reader) -> list[Provision]:
    """Every statement but the examples and the revision's own dates."""
    body = reader.revision.syntax.body
    found = [*_provisions(reader, body), *paragraphs_of(reader)]
    for kind in ("subject to", "applies to"):
        if clauses := [each for each in body if isinstance(each, ast.Clause) and each.kind == kind]:
            keys = [key.text for each in clauses for key in each.keys]
            found.append(
                listed_sheets(reader.book, kind, keys, clauses[0].span, reader.revision.kind)
            )
    return found


def listed_sheets(
    book: ir.Book, kind: str, keys: Sequence[str], span: Span, on: str = "rider"
) -> Provision:
    named = {match_key(key): key for key in keys}
    ordered = sorted(named.values(), key=_in_filed_order)
    noun = plural(rider_word(book) if kind == "subject to" else "Schedule", len(named))
    listed = f"{noun} {all_of(map(capital, ordered))}" if named else "all schedules"
    if kind == "subject to":
        subject = "Service under this schedule is"
    else:
        subject = "This rule" if on == "corrections" else f"This {rider_word(book).lower()}"
    return Provision(kind, span, wording=Phrase(f"{subject} {kind} {listed}.", frozenset(named)))


def _in_filed_order(key: str) -> str:
    """2 before 10, and numbers before letters."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), key.casefold())


def rules_of(book: ir.Book) -> list[ast.Sheet]:
    assert book.annotations
    return book.annotations.rules


def _provisions(reader: Reader, body: Sequence[ast.Statement]) -> Iterator[Provision]:
    for statement in body:
        kind = statement.kind
        if kind in ("example", "revision", "language", "subject to", "applies to", "text"):
            continue
        if reader.revision.kind == "book" and _is_default(statement):
            continue
        if isinstance(statement, ast.Clause) and kind.startswith("omitted"):
            yield from _omissions(reader.book, statement)
            continue
        provision = evolve(_provision(reader, statement), uses=frozenset(names_in(statement)))
        keys = statement.keys if isinstance(statement, ast.Clause) else ()
        subjects = frozenset((kind, key) for key in [match_key(e.text) for e in keys] or [""])
        if isinstance(statement, ast.Clause) and statement.body:
            within = evolve(provision.wording, text=provision.wording.text.rstrip("."))
            for each in _provisions(reader, statement.body):
                # On an event, each amount goes into the balance that the next one sees.
                is_step = kind == "on" and not _is_text(each.kind)
                own = frozenset((kind, sequence) for sequence in each.sequences)
                yield evolve(each, within=within, sequences=subjects if is_step else own)
        elif not describe(kind).order_matters:
            yield provision
        else:
            yield evolve(provision, sequences=subjects)


def _is_text(kind: str) -> bool:
    """A condition, a notice or a remark: it has a message, and defines nothing."""
    return not (describe(kind).order_matters or describe(kind).declares)


def _is_default(statement: ast.Statement) -> bool:
    """Whether a book that leaves it out means the same."""
    span = statement.span
    dollars = ast.Clause("currency", name=ast.Word("usd", span=span), span=span)
    return statement in (dollars, ast.Clause("rate changes", span=span))


def _omissions(book: ir.Book, clause: ast.Clause) -> Iterator[Provision]:
    noun = rider_word(book) if clause.kind == "omitted" else "Schedule"
    for key in clause.keys:
        wording = Phrase(f"{noun} {key.text} is not in this book.", match_key(key.text))
        message = plain_text(clause.text.text if clause.text else "")
        yield Provision(clause.kind, clause.span, match_key(key.text), NOTHING, wording, message)


def _provision(reader: Reader, statement: ast.Statement) -> Provision:
    kind, span = statement.kind, statement.span
    if isinstance(statement, ast.Definition):
        if kind in CHARGE_KINDS:
            return charges.charge(reader, statement)
        return _definition(reader, with_rounding_as_option(statement))
    if describe(kind).is_imprint:
        said = " ".join(span.text.split()[len(kind.split()) :])
        meaning = reader.names.meaning(statement)
        return Provision(
            kind, span, wording=Phrase(said.replace('"', ""), meaning, is_text_only=True)
        )
    if isinstance(statement, ast.Clause):
        return _clause(reader, statement)
    text = sentence(reader.prose.as_written(statement))
    meaning = reader.names.meaning(statement)
    if isinstance(statement, ast.CalendarRow):
        (month, day), *others = meaning = tuple(each.first for each in statement.dates)
        when = statement.name.text if others else f"{MONTHS[month - 1]} {day}"
        text = f"These rates are updated each {when}."
    return Provision(kind, span, wording=Phrase(text, meaning, written=span.text))


def _definition(reader: Reader, statement: ast.Definition) -> Provision:
    kind, prose, name = statement.kind, reader.prose, name_of(statement)
    label = statement.label.text if statement.label else capital(spoken(name or ""))
    options = without_reasons(statement.options)
    default = next((each for each in options if each.kind == "default"), None)
    formula = default.formulas[0] if default else statement.formula
    value = reader.formula(formula) if formula else NOTHING
    others = tuple(each for each in options if each is not default)
    rest = evolve(statement, name=None, label=None, formula=None, options=others)
    rows: Sequence[Row] = ()
    written = statement.span.text
    if statement.type:
        lacking = "not stated in this book; " if kind == "missing" else ""
        text = sentence(lacking + _type(reader, statement.type), *prose.options(options))
    elif describe(kind).declares == "calendar":
        rows, text, rest = _calendar(reader, statement), "", evolve(rest, body=())
        label = label if statement.name else capital(kind)
        if statement.day:
            hour, minute = divmod(statement.day.start, 60)
            text = f"Each day begins at {hour:02}:{minute:02}."
        if kind == "seasons" and _splits_quantities(reader.book):
            # A rounded quantity is shared out among the seasons in the order written.
            value = qualified(value, tuple(row.key for row in rows))
            written = f"In the order {', '.join(row.stub.text for row in rows)}"
    elif kind == "group":
        text = "A subtotal on the bill."
    elif keys_of(statement):
        rows = table_rows(reader, statement, statement.basis.divisors if statement.basis else ())
        keys = all_of(map(prose.formula, keys_of(statement)))
        text, rest = sentence(f"by {keys}", *prose.options(options)), evolve(rest, body=())
        value = qualified(value, order_of_bands(reader, statement), stated_units(reader, statement))
    else:
        unit = f"in {statement.unit.span.text}" if statement.unit else ""
        text = sentence(
            (describe(kind).wording or "{}").format(value.text), unit, *prose.options(options)
        )
    if statement.formula and not options and reader.names.figure(statement.formula):
        text = text.removesuffix(".")
    wording = qualified(value, reader.names.meaning(rest), _recorded_unit(reader, statement))
    reason = _reason(statement.options)
    if kind == "adjustment" and reason.text:
        reason = plain_text(f"Reason: “{reason.text}”")
    return Provision(
        kind,
        statement.span,
        name,
        plain_text(label),
        evolve(wording, text=text, written=written),
        reason,
        tuple(rows),
        declares=frozenset(_further_names(statement)),
    )


def _further_names(statement: ast.Definition) -> Iterator[str]:
    if statement.kind == "periods" and not statement.name:
        yield "period"
    for row in statement.body:
        if isinstance(row, ast.Columns) and not row.are_components:
            yield from (match_key(each.text) for each in row.parts)
        elif statement.kind in ("seasons", "periods") and isinstance(row, ast.CalendarRow):
            yield match_key(row.name.text)


def _splits_quantities(book: ir.Book) -> bool:
    return any(charge.splits_quantity for each in book.all_revisions() for charge in each.charges)


def _recorded_unit(reader: Reader, statement: ast.Definition) -> Hashable:
    """1 Dth is 10 therms, except where the bare number is reported or read from a history."""
    name = name_of(statement) or statement.kind
    value = reader.revision.values.get(name) or reader.revision.outputs.get(name)
    if value is None or (
        statement.kind in ("let", "table") and name not in reader.book.series_names
    ):
        return None
    return value.type.unit.size


def _type(reader: Reader, type: ast.InputType) -> str:
    if type.unit:
        first, *divisors = map(reader.names.unit, type.unit.words)
        names = first.name(), *(each.name(plural=False) for each in divisors)
        return f"in {' per '.join(names)}"
    if type.kind == "table key":
        return f"one of those listed under {reader.prose.name(type.keys[0].text)}"
    return _TYPES.get(type.kind) or all_of((key.text for key in type.keys), "or")


def _reason(options: Sequence[ast.Option]) -> Phrase:
    words = (each.word for each in options if each.kind == "because" and each.word)
    return plain_text(" ".join(word.text for word in words))


def _clause(reader: Reader, clause: ast.Clause) -> Provision:
    kind, prose, names = clause.kind, reader.prose, reader.names
    message = clause.text if _is_text(kind) or kind == "letter" else None
    value = reader.formula(clause.formula) if clause.formula else NOTHING
    options = without_reasons(clause.options)
    rest = evolve(clause, formula=None, options=options, body=())
    if message:
        rest = evolve(rest, text=None)
    if kind == "acknowledge" and clause.name:
        text = f"{clause.name.text} {all_of(key.text for key in clause.keys)}".strip() + ":"
    elif kind == "reading":
        text = f"On {prose.name(clause.name.text)}:" if clause.name else ""
    elif kind == "notice":
        text = capital(f"{', '.join(prose.options(options))}:") if options else ""
    elif kind == "rate changes" and clause.text:
        day = _DECIDING_DAYS[clause.text.text]
        text = f"A whole billing period is billed at the rates in force on {day}."
    elif kind == "rate changes" and not clause.rounding:
        text = "When rates change in a billing period, it is split by days."
    elif (template := describe(kind).wording) is not None:
        subject = prose.rounding(clause.rounding) if clause.rounding else value.text
        name = spoken(clause.name.text) if clause.name else ""
        opening = template.format(
            subject,
            name=name,
            every=f"every {subject}" if subject else "",
            events=all_of((spoken(key.text) for key in clause.keys), "or"),
            keys=", ".join(spoken(key.text) for key in clause.keys),
            effect=_EFFECTS.get(name, name),
        )
        text = sentence(" ".join(opening.split()).rstrip(","), *prose.options(options))
        text = text if subject else text.replace(", when ", " when ", 1)
    else:
        text = sentence(prose.as_written(clause))
        message = None
    wording = evolve(
        qualified(value, names.meaning(rest)),
        text=text,
        written=clause.span.text,
        is_text_only=describe(kind).is_remark,
    )
    said = " ".join(filter(None, (message.text if message else "", _reason(clause.options).text)))
    if kind in ("require", "only if"):
        said = f"Otherwise: “{said}”"
    elif said and not (describe(kind).is_remark or kind == "notice"):
        said = f"{'The letter says' if message else 'Reason'}: “{said}”"
    return Provision(kind, clause.span, wording=wording, message=plain_text(said))


def _calendar(reader: Reader, statement: ast.Definition) -> list[Row]:
    """A row for each season, period or holiday, however many lines describe it."""
    named: dict[str, list[ast.CalendarRow]] = {}
    for row in statement.body:
        assert isinstance(row, ast.CalendarRow)
        named.setdefault(match_key(row.name.text), []).append(row)
    rows = []
    for key, lines in named.items():
        if statement.kind == "seasons":
            days = {day for line in lines for dates in line.dates for day in days_of(dates)}
            phrase = Phrase(_days(days), frozenset(days))
        else:
            after_names = (Span(e.span.file, e.name.span.end, e.span.end).text for e in lines)
            text = "; ".join(capital(spoken(each.lstrip(": \t"))) for each in after_names)
            phrase = Phrase(text, frozenset(_hours(reader, line) for line in lines))
        stub = Phrase(capital(spoken(lines[0].name.text)), key)
        rows.append(Row(key, stub, (PriceCell("when", "", phrase),), lines[0].span))
    return rows


def _hours(reader: Reader, row: ast.CalendarRow) -> Hashable:
    words = frozenset(word.text for word in row.words)
    return words, reader.names.meaning(evolve(row, name=evolve(row.name, text=""), words=()))


def _days(days: set[int]) -> str:
    def show(day: int) -> str:
        month, number = month_and_day(day)
        return f"{MONTHS[month - 1]} {number}"

    ranges = list(day_ranges(days))
    if len(ranges) > 1 and (ranges[0][0], ranges[-1][1]) == (0, 365):  # over the new year
        ranges = [*ranges[1:-1], (ranges[-1][0], ranges[0][1])]
    return all_of(show(a) if a == b else f"{show(a)} through {show(b)}" for a, b in ranges)
