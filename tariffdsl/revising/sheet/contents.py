"""What a printed sheet holds: its own provisions, and those of other sheets that bear on it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from attrs import evolve, frozen

from tariffdsl.base.errors import InputError
from tariffdsl.billing.inputs import unknown_key
from tariffdsl.revising.diff.diff import Edition
from tariffdsl.revising.provisions.book_words import included, rider_word
from tariffdsl.revising.provisions.model import Phrase, Provision, Reader, plain_text
from tariffdsl.revising.provisions.prose import all_of, long_date
from tariffdsl.revising.provisions.statements import listed_sheets, provisions_of, rules_of
from tariffdsl.revising.sheet.arrangement import arranged
from tariffdsl.revising.sheet.imprint import number_of
from tariffdsl_compiler.calendar import to_date
from tariffdsl_compiler.check.revisions import clauses
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.syntax.kinds import describe
from tariffdsl_compiler.wording import plural

# They can change a bill, though no sheet but the book's own prints them.
_SETTINGS = ("currency", "time zone")


@frozen
class SheetName:
    kind: str
    # A `match_key`: for a rule, of its title.
    key: str


def find_sheet(name: str, books: Sequence[ir.Book]) -> SheetName:
    """By its number or name, with or without its kind before it, or by its title."""
    listed: dict[SheetName, str] = {}
    titles: dict[SheetName, str] = {}
    numbers: dict[SheetName, str] = {}
    for book in books:
        for kind, sheets in book.sheets.items():
            for key, each in sheets.items():
                listed[SheetName(kind, key)] = each.key or kind
                titles[SheetName(kind, key)] = each.revisions[-1].title
                numbers[SheetName(kind, key)] = number_of(book, each.revisions[-1]) or kind
        for title in (rule.title.text for rule in rules_of(book) if rule.title):
            listed[SheetName("rule", match_key(title))] = title
    listed[SheetName("book", "")] = "book"
    with_kinds = {each: f"{each.kind} {known}" for each, known in listed.items()}
    bare = {each: number.split()[-1] for each, number in numbers.items() if each.kind == "sheet"}
    for spellings in (listed, with_kinds, titles, numbers, bare):
        for found, spelling in spellings.items():
            if match_key(spelling) == match_key(name):
                return found
    if omission := books[-1].omitted.get(match_key(name)):
        raise InputError(f"sheet {omission.key} is omitted from this book: {omission.reason}")
    raise InputError(unknown_key("sheet", name, list(listed.values())))


def latest_edition(book: ir.Book, name: SheetName) -> Edition:
    """The last day on which the sheet, or a rider or a calculation on it, has a new revision."""
    sheet = book.sheets.get(name.kind, {}).get(name.key)
    if sheet is None:
        return Edition(book, book.common.first)
    latest = sheet.revisions[-1]
    riders = book.riders.get(name.key, ()) if name.kind == "schedule" else ()
    calculations = (book.sheets["calculation"][key] for key in included(latest))
    days = [book.common.first, latest.first, *(each.first for each in riders)]
    days += (each.first for calculation in calculations for each in calculation.revisions)
    return Edition(book, max(day for day in days if day <= latest.last))


def revision_of(edition: Edition, name: SheetName) -> ir.Revision | None:
    """A rule is a revision of the book that holds only its own statements."""
    if name.kind != "rule":
        return edition.revision(name.kind, name.key)
    rules = [e for e in rules_of(edition.book) if e.title and match_key(e.title.text) == name.key]
    if not (rules and rules[0].title):
        return None
    syntax = evolve(rules[0], body=tuple(each for rule in rules for each in rule.body))
    return evolve(edition.book.common, title=rules[0].title.text, syntax=syntax)


def gather(edition: Edition, revision: ir.Revision) -> list[Provision]:
    book = edition.book
    schedule = match_key(revision.key) if revision.kind == "schedule" else None
    shared = provisions_of(Reader(book, book.common, schedule, edition.day))
    if revision.kind == "book":
        lines = {(each.span.file.name, each.span.start) for each in revision.syntax.body}
        found = [each for each in shared if (each.span.file.name, each.span.start) in lines]
    else:
        found = provisions_of(Reader(book, revision, schedule, edition.day))
    if schedule:
        found = [each for each in found if each.kind != "subject to"]
        replaced = {each.kind for each in found if describe(each.kind).on_schedules == "default"}
        found += _adjustments(edition, revision, schedule)
        found += (
            each
            for each in shared
            if describe(each.kind).on_schedules and each.kind not in replaced
        )
    found += _needed(edition, found, shared, schedule, included(revision))
    if revision.kind != "book":
        found += (evolve(each, is_background=True) for each in shared if each.kind in _SETTINGS)
    found = [e for e in found if not (e.kind == "acknowledge" or describe(e.kind).is_imprint)]
    return arranged(revision, found)


def _adjustments(edition: Edition, revision: ir.Revision, schedule: str) -> Iterator[Provision]:
    book, span = edition.book, revision.syntax.span
    attached = book.riders.get(schedule, ())
    riders = [each.revision for each in attached if each.first <= edition.day <= each.last]
    omitted = _omitted(book, revision)
    keys = [each.key for each in riders] + [each.key for each in omitted]
    billed = set(map(match_key, keys))
    idle = [
        book.sheets["rider"][key]
        for key in sorted(_listed(revision) - billed)
        if key in book.sheets["rider"]
    ]
    if keys := keys + [each.key for each in idle]:
        reasons_idle = plain_text(" ".join(_why_idle(each, edition) for each in idle))
        yield evolve(listed_sheets(book, "subject to", keys, span), message=reasons_idle)
    for rider in sorted(riders, key=lambda each: [charge.step for charge in each.charges][:1]):
        last = edition.expires(rider)
        title = number_of(book, rider)
        cited = title + (f", through {long_date(last)}" if last else "")
        for each in provisions_of(Reader(book, rider, schedule)):
            if _bears_on_others(each):
                citation = cited if each.kind == "charge" else title
                if citation == title and rider.key in re.findall(r"\w+", each.label.text):
                    citation = ""
                cites = Phrase(citation, citation)
                yield evolve(each, origin=rider.sheet_id, citation=cites, sequences=frozenset())
    reasons = defaultdict(list)
    for omission in omitted:
        reasons[omission.reason].append(omission.key)
    for reason, keys in reasons.items():
        noun = plural(rider_word(book), len(keys))
        text = f"The rates of {noun} {all_of(sorted(keys))} are not shown."
        yield Provision("omitted", span, wording=Phrase(text, text), message=plain_text(reason))


def _bears_on_others(provision: Provision) -> bool:
    """Whether a rider's or a calculation's provision is printed on the sheets that use it."""
    kind = provision.kind
    return not describe(kind).is_remark and kind not in ("applies to", "notice", "updated", "text")


def _why_idle(rider: ir.Sheet, edition: Edition) -> str:
    """Why a rider that the schedule lists has no price on its sheet."""
    name, day = number_of(edition.book, rider.revisions[-1]), edition.day
    if rider.on(day):
        return f"{name}, by its own terms, does not apply to this schedule."
    ended = [each.last for each in rider.revisions if each.last < day]
    begins = [each.first for each in rider.revisions if each.first > day]
    facts = [f"ended on {long_date(to_date(each))}" for each in ended[-1:]]
    facts += [f"takes effect on {long_date(to_date(each))}" for each in begins[:1]]
    return f"{name} is not in force: it {' and next '.join(facts)}."


def _listed(schedule: ir.Revision) -> set[str]:
    keys = (key for each in clauses(schedule.syntax, "subject to") for key in each.keys)
    return {match_key(key.text) for key in keys}


def _omitted(book: ir.Book, schedule: ir.Revision) -> list[ir.Omission]:
    """Those that it lists, and those that no schedule lists, which touch all."""
    elsewhere = set().union(*map(_listed, book.all_revisions())) - _listed(schedule)
    return [e for key, e in book.omitted.items() if not e.is_schedule and key not in elsewhere]


def _needed(
    edition: Edition,
    found: Sequence[Provision],
    shared: Sequence[Provision],
    schedule: str | None,
    calculations_included: Iterable[str],
) -> list[Provision]:
    """The book's declarations and the calculations that `found` uses, however indirectly."""
    needed: list[Provision] = []
    waiting = [each for each in shared if _names_of(each) and not any(each is e for e in found)]
    calculations = dict(edition.book.sheets["calculation"])
    added = list(found)
    used = set(calculations_included)
    while added or used:
        own = {(each.origin, each.name) for each in (*found, *needed)}
        used |= {match_key(n) for each in added for n in each.uses if (each.origin, n) not in own}
        used |= {"holidays" for each in added if each.kind == "periods" or _is_moved(each)}
        used |= {"holidays"} if match_key("day_type") in used else set()
        added = [each for each in waiting if used & _names_of(each)]
        waiting = [each for each in waiting if not used & _names_of(each)]
        for key in sorted(used & calculations.keys()):
            if revision := calculations.pop(key).on(edition.day):
                added += _calculation(Reader(edition.book, revision, schedule))
        needed, used = needed + added, set()
    return needed


def _is_moved(provision: Provision) -> bool:
    return provision.kind == "due" and "business day" in provision.wording.text


def _names_of(provision: Provision) -> set[str]:
    if provision.kind == "holidays":
        return {"holidays"}
    is_omission = provision.kind.startswith("omitted")
    own = {match_key(provision.name)} if provision.name and not is_omission else set()
    return own | provision.declares


def _calculation(reader: Reader) -> Iterator[Provision]:
    title = plain_text(reader.revision.title)
    for each in provisions_of(reader):
        if _bears_on_others(each):
            is_answer = each.kind in ("result", "only if")
            defined = evolve(each, kind="let", label=title) if is_answer else each
            yield evolve(defined, origin=reader.revision.sheet_id, sequences=frozenset())
