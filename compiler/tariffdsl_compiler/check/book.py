"""Checks a whole book, and reports every fault in one run."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

from attrs import evolve, field, frozen

from tariffdsl_compiler.check import (
    calculations,
    charges,
    facts,
    groups,
    lints,
    printing,
    rate_changes,
    revisions,
    settings,
)
from tariffdsl_compiler.check.contributions import Contribution, contributions
from tariffdsl_compiler.check.relations import Relations
from tariffdsl_compiler.check.riders import RiderForms
from tariffdsl_compiler.check.schedule_values import ScheduleReader
from tariffdsl_compiler.check.scope import Checking, Scope, Symbol
from tariffdsl_compiler.check.sheet_kinds import KINDS
from tariffdsl_compiler.check.suggestions import with_suggestions
from tariffdsl_compiler.check.timeline import in_sequence
from tariffdsl_compiler.check.whole_bill import check_bills, check_inputs_agree
from tariffdsl_compiler.diagnostics import Diagnostic, Reporter
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.annotations import Annotations
from tariffdsl_compiler.ir.book import Book, Revision, Sheet
from tariffdsl_compiler.ir.types import Type
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS
from tariffdsl_compiler.syntax.parser import ParsedFile
from tariffdsl_compiler.units import CURRENCIES, UnitTable


@frozen
class Checked:
    """`book` is safe to evaluate only if no diagnostic is an error."""

    book: Book | None
    diagnostics: tuple[Diagnostic, ...]
    # For editors: every declaration, and each place where one is used.
    symbols: tuple[Symbol, ...] = ()
    references: tuple[tuple[Span, Symbol], ...] = ()
    # For an excerpt: what each file's schedules add to the rest of the book.
    contributions: Mapping[str, frozenset[Contribution]] = field(factory=dict)


def check_book(
    files: Sequence[ParsedFile], annotate: bool = False, schedules: Sequence[str] | None = None
) -> Checked:
    """A book that is checked with `annotate` is for reading, and can't be billed.

    For an excerpt, which leaves some schedules out, `schedules` has the keys of them all.
    """
    return _check(files, schedules, annotate, suggest=True)


def _check(
    files: Sequence[ParsedFile],
    schedules: Sequence[str] | None = None,
    annotate: bool = False,
    suggest: bool = False,
) -> Checked:
    reporter = Reporter()
    statements = [each for file in files for each in file.statements]
    header = _header(reporter, files, statements)
    if header and not settings.check_language(reporter, header):
        return Checked(None, tuple(reporter.diagnostics))
    for file in files:
        for diagnostic in file.diagnostics:
            reporter.add(diagnostic)
    if header is None:
        return Checked(None, tuple(reporter.diagnostics))
    checking = Checking(reporter, UnitTable(CURRENCIES["USD"]))
    if annotate:
        sheets = (each for each in statements if isinstance(each, ast.Sheet))
        checking.annotations = Annotations(rules=[each for each in sheets if each.kind == "rule"])
    checking.incomplete = any(file.diagnostics for file in files)
    book = _BookChecker(checking, header, statements).check(schedules)
    printing.check_printing(checking, book)
    lints.lint(checking, book, [file.file for file in files])
    acknowledged: dict[Span, list[Diagnostic]] = {}
    diagnostics = lints.without_acknowledged(reporter.diagnostics, book, acknowledged)
    if suggest and checking.unknown_words:
        diagnostics = with_suggestions(
            diagnostics, checking.unknown_words, files, lambda trial: _check(trial).diagnostics
        )
    added = {} if schedules is None else contributions(checking, book, acknowledged)
    symbols, references = tuple(checking.symbols), tuple(checking.references)
    return Checked(book, tuple(diagnostics), symbols, references, added)


def _header(
    reporter: Reporter, files: Sequence[ParsedFile], statements: list[ast.Statement]
) -> ast.Sheet | None:
    """The book's own statements: its header's, those of its `rule`s, and any at the margin."""
    headers = [each for each in statements if each.kind == "book" or each.was("book")]
    for extra in headers[1:]:
        help = "a folder is one book; put each book in a folder of its own"
        other = headers[0].span, "the first is here"
        reporter.report(
            "duplicate-name", 'there are two "book" headers', extra.span, help=help, other=other
        )
    if not headers and not any(file.diagnostics for file in files):
        help = (
            'begin one file with: book "Name of the utility". If this file is part of a book, check'
            " its folder"
        )
        reporter.report(
            "incomplete", 'there is no "book" header', Span(files[0].file, 0, 0), help=help
        )
    if len(headers) != 1:
        return None
    own: list[ast.Statement] = []
    for each in statements:
        if each.kind in ("book", "rule") or each.was("book", "rule"):
            own += each.body
        elif not isinstance(each, ast.Sheet) and not _is_broken_sheet(each):
            own.append(each)
    title = headers[0].title if isinstance(headers[0], ast.Sheet) else None
    sheet = ast.Sheet("book", None, title, span=headers[0].span, body=tuple(own))
    return revisions.keep_well_placed(reporter, sheet)


def _is_broken_sheet(statement: ast.Statement) -> bool:
    return isinstance(statement, ast.Broken) and (
        statement.first_word in KINDS or bool(statement.body)
    )


class _BookChecker:
    def __init__(
        self, checking: Checking, header: ast.Sheet, statements: list[ast.Statement]
    ) -> None:
        self._checking, self._header, self._reporter = checking, header, checking.reporter
        self._scope = Scope(checking, "book", has_history=True)
        self._outlines: dict[str, dict[str, list[Revision]]] = {
            kind: defaultdict(list) for kind in KINDS
        }
        self._sheets: dict[str, dict[str, Sheet]] = defaultdict(dict)
        self._unreadable: dict[str, ast.Word] = {}
        self._schedule_scopes: dict[Revision, Scope] = {}
        # For a rider that reads its schedule: the revision of it that it was first checked with.
        self._reading: dict[Revision, Revision] = {}
        for each in statements:
            if isinstance(each, ast.Sheet) and each.kind not in ("book", "rule"):
                sheet = revisions.keep_well_placed(self._reporter, each)
                outline = revisions.outline(self._reporter, sheet)
                self._outlines[each.kind][match_key(outline.key)].append(outline)
            elif isinstance(each, ast.Broken) and each.name and _is_broken_sheet(each):
                self._unreadable[match_key(each.name.text)] = each.name

    def check(self, all_schedules: Sequence[str] | None) -> Book:
        checking, scope, header = self._checking, self._scope, self._header
        settings.apply_settings(scope, header)
        omitted = settings.omissions(header)
        unreadable = [word.text for word in self._unreadable.values()]
        for kind, outlines in self._outlines.items():
            checking.sheet_keys[kind] = [found[0].key for found in outlines.values()] + unreadable
        if all_schedules is None:
            all_schedules = [found[0].key for found in self._outlines["schedule"].values()]
        choices = (*all_schedules, *unreadable, *(each.key for each in omitted.values()))
        checking.schedules = Type("choice", choices=choices)
        scope.facts = facts.of_bills(checking)
        self._declare_shared_names()

        for kind in ("schedule", "rider"):
            for key in self._outlines[kind]:
                self._sheet(kind, key)
        sheets = self._sheets
        relations = Relations(
            self._reporter,
            sheets["schedule"],
            sheets["rider"],
            omitted,
            set(self._unreadable),
            all_schedules,
        )
        for offer in (each for found in relations.offers.values() for each in found):
            if offer.revision in self._reading:
                checking.readers += ((offer.revision, each) for each in offer.under)
        forms = RiderForms(checking, self._reading, self._revision)
        riders = {
            key: tuple(forms.attached(sheets["schedule"][key], found))
            for key, found in relations.attachments().items()
        }
        omissions = relations.omission_notices()
        common = revisions.lower_revision(
            scope, revisions.outline(self._reporter, header), KINDS["book"]
        )
        checking.price = partial(
            calculations.price, scope, common, sheets["schedule"], riders, omissions
        )
        for symbol in [each for each in scope.symbols.values() if each.kind == "calculation"]:
            checking.value_of(symbol, symbol.span)
        # In the files' order, whichever was needed first.
        ordered = {
            kind: {key: self._sheet(kind, key) for key in keys}
            for kind, keys in self._outlines.items()
        }

        book = Book(
            common.title,
            checking.units,
            common,
            ordered,
            riders,
            omissions,
            omitted,
            settings.time_zone(scope, header),
            checking.annotations,
        )
        if book.moves_changes:
            offers = {key: tuple(forms.offered(found)) for key, found in relations.offers.items()}
            book = evolve(book, offered_riders=offers)
        groups.check_groups(self._reporter, book)
        check_bills(self._reporter, book, checking.incomplete)
        return book

    def _declare_shared_names(self) -> None:
        scope = self._scope
        for key, outlines in self._outlines["calculation"].items():
            name = outlines[0].syntax.key
            assert name
            scope.declare(name, "calculation", partial(self._calculation, key), outlines[-1].syntax)
        revisions.declare_names(scope, self._header)
        for word in self._unreadable.values():
            scope.symbols.setdefault(word.text, scope.placeholder(word))
        for kind in ("schedule", "rider"):
            for outlines in self._outlines[kind].values():
                for outline in outlines:
                    for charge in revisions.definitions(outline.syntax, *CHARGE_KINDS):
                        names = filter(None, (charge.name, *charges.groups_of(charge)))
                        self._checking.line_names.update(name.text for name in names)
                        self._checking.group_names.update(e.text for e in charges.groups_of(charge))

    def _calculation(self, key: str) -> nodes.Expr:
        return calculations.as_value(self._sheet("calculation", key))

    def _sheet(self, kind: str, key: str) -> Sheet:
        if key not in self._sheets[kind]:
            outlines = in_sequence(self._reporter, self._outlines[kind][key])
            self._sheets[kind][key] = Sheet(tuple(map(self._revision, outlines)))
            splits = [(each.syntax, self._split_rounding(each)) for each in outlines]
            rate_changes.check_split_alike(self._reporter, splits)
        return self._sheets[kind][key]

    def _split_rounding(self, outline: Revision) -> rate_changes.SplitRounding | None:
        usual = self._checking.split_rounding
        return rate_changes.split_rounding(self._scope, outline.syntax, usual)

    def _schedules_of(self, rider: Revision) -> list[Revision]:
        """The revisions that a rider applies to. Any fault in that is reported later."""
        schedules, riders = self._sheets["schedule"], {match_key(rider.key): Sheet((rider,))}
        offers = Relations(Reporter(), schedules, riders, {}, set()).offers
        found = [its for key in schedules for offer in offers.get(key, ()) for its in offer.under]
        return [each for each in found if each.overlaps(rider)] or found[-1:]

    def _revision(self, outline: Revision, schedule: Revision | None = None) -> Revision:
        """`schedule` is the one whose values a rider is to read."""
        kind = KINDS[outline.kind]
        scope = Scope(
            self._checking, outline.kind, outline.key, self._scope, has_history=kind.has_history
        )
        scope.facts = (
            self._scope.facts if kind.facts is facts.of_bills else kind.facts(self._checking)
        )
        reader = ScheduleReader(
            self._schedule_scopes, partial(self._schedules_of, outline), schedule
        )
        scope.schedule = reader if outline.kind == "rider" else None
        usual = self._checking.split_rounding
        self._checking.split_rounding = self._split_rounding(outline)
        log = self._checking.reporter.log
        before = len(log)
        revisions.declare_names(scope, outline.syntax)
        revision = revisions.lower_revision(scope, outline, kind)
        self._checking.split_rounding = usual
        if reader.read:
            file = reader.read.syntax.span.file
            self._checking.rider_findings.update((file, each) for each in log[before:])
        if outline.kind == "schedule":
            self._schedule_scopes[revision] = scope
        elif reader.read and schedule is None:
            self._reading[revision] = reader.read
        if kind.facts is not facts.of_bills:
            uses = revision.uses
            check_inputs_agree(self._reporter, uses)
            foreign = uses - nodes.uses_of(*scope.facts.values())
            if names := sorted(
                getattr(each, "name", "") for each in foreign if facts.needs_a_bill(each)
            ):
                message = f'this {outline.kind} uses "{names[0]}", which only a bill has'
                help = (
                    "it comes in through a name declared in the book; take it as an input instead"
                )
                self._reporter.report("misplaced", message, outline.syntax.span, help=help)
        return revision
