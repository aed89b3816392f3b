"""Checks what a sheet prints: its prose, the figures that the prose names, and its imprint."""

import re
from collections.abc import Iterator

from attrs import frozen

from tariffdsl_compiler.calendar import to_date
from tariffdsl_compiler.check.revisions import clauses
from tariffdsl_compiler.check.scope import Checking
from tariffdsl_compiler.diagnostics import Fault, Reporter
from tariffdsl_compiler.figures import CURRENCY_SIGNS, NUMBER_PATTERN, match_key
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast

# A doubled brace prints as one. A brace that is neither that nor around a name is a slip.
BRACES = re.compile(r"\{\{|\}\}|\{ *(?P<name>\w+(?:\.\w+)?) *\}|[{}]")
_PRICE = re.compile(rf"[{CURRENCY_SIGNS}]{NUMBER_PATTERN}|{NUMBER_PATTERN}[%¢]")
_NAMED = ("let", "charge", "fee", "tax", "show")
_NAMELESS = ("minimum", "due", "result", "limit", "window", "overdue", "rejoin")


@frozen
class NamedFigure:
    """The one figure in `statement`, which stands on `revision`."""

    revision: Revision
    statement: ast.Definition | ast.Clause
    formula: ast.Formula


def check_printing(checking: Checking, book: Book) -> None:
    _check_symbols(checking.reporter, book.common.syntax)
    # By each statement that prose names: where it does.
    named: dict[Span, list[Span]] = {}
    for revision in (book.common, *book.all_revisions()):
        lists = (*clauses(revision.syntax, "includes"), *clauses(revision.syntax, "text"))
        for key in (key for each in lists for key in each.keys):
            if match_key(key.text) not in map(match_key, checking.sheet_keys["calculation"]):
                known = checking.sheet_keys["calculation"]
                help = checking.reporter.suggest(key.text, known, "name a calculation")
                message = f'there is no calculation "{key.text}"'
                checking.reporter.report("unknown-sheet", message, key.span, help=help)
        for number, paragraph in enumerate(clauses(revision.syntax, "text")):
            with checking.guarded():
                if number == 0 and not paragraph.name:
                    help = 'give it one, as in text "Availability": "..."'
                    message = "the first paragraph has no heading"
                    raise Fault("incomplete", message, paragraph.span, help=help)
                _warn_of_retyped(checking.reporter, revision, paragraph)
                for name, span in _names_in(paragraph):
                    for day in _days(book, revision, name):
                        found = figure_named(book, revision, name, day, span)
                        named.setdefault(found.statement.span, []).append(span)
    for symbol in checking.symbols if named else ():
        for span in named.get(symbol.statement.span, ()) if symbol.statement else ():
            checking.mark_used(symbol, span)


def _check_symbols(reporter: Reporter, header: ast.Sheet) -> None:
    seen: dict[str, ast.Clause] = {}
    for each in clauses(header, "symbol"):
        assert each.name
        if (first := seen.setdefault(each.name.text, each)) is not each:
            message, other = f'"{each.name.text}" has two symbols', (first.span, "first here")
            reporter.report("duplicate-name", message, each.span, help="keep one", other=other)


def _warn_of_retyped(reporter: Reporter, revision: Revision, paragraph: ast.Clause) -> None:
    """A price that is typed in the prose too would stay behind when the sheet is revised."""
    assert paragraph.text
    whole = paragraph.text.span
    if not _PRICE.search(whole.text):
        return
    rules = (each for each in revision.syntax.body if each.kind != "example")
    figures = (node for each in rules for node in ast.walk(each) if isinstance(node, ast.Literal))
    prices = {each.span.text for each in figures if each.kind in ("money", "percent")}
    for found in _PRICE.finditer(whole.text):
        if found[0] in prices:
            reporter.report(
                "figure-retyped",
                f"{found[0]} is one of this sheet's figures, and won't change here when that does",
                Span(whole.file, whole.start + found.start(), whole.start + found.end()),
                help='name it in braces, as in "{basic}"',
            )


def _names_in(paragraph: ast.Clause) -> Iterator[tuple[str, Span]]:
    assert paragraph.text
    whole, at = paragraph.text.span, 0
    for found in BRACES.finditer(paragraph.text.text):
        span = whole
        if (start := whole.text.find(found[0], at)) >= 0:
            at = start + len(found[0])
            span = Span(whole.file, whole.start + start, whole.start + at)
        if found["name"]:
            yield found["name"].lower(), span
        elif len(found[0]) == 1:
            help = "a figure is named like {basic}; double a brace to print it"
            raise Fault("bad-value", "this brace is not around a name", span, help=help)


def _days(book: Book, revision: Revision, name: str) -> list[int]:
    """A day of each revision of the calculation that `name` may be from, and of each gap."""
    first = max(revision.first, book.common.first)
    calculation = book.sheets["calculation"].get(match_key(name.partition(".")[0]))
    edges = calculation.edges() if calculation else ()
    return [min(first, revision.last), *(day for day in edges if first < day <= revision.last)]


def figure_named(book: Book, revision: Revision, name: str, day: int, span: Span) -> NamedFigure:
    """What `{name}` prints on a day: a figure of the sheet, of the book or of a calculation."""
    key, _, part = name.partition(".")
    homes = [revision, book.common]
    calculation = book.sheets["calculation"].get(match_key(key))
    if calculation and (part or not any(key in _statements(each) for each in homes)):
        if (in_force := calculation.on(day)) is None:
            when = f" on {to_date(day)}" if day > book.common.first else " when this sheet begins"
            help = "revise this sheet on the days when the calculation begins and ends"
            raise Fault("bad-value", f'"{key}" is not in force{when}', span, help=help)
        homes, name = [in_force], part or "result"
    known = {key: (home, each) for home in homes[::-1] for key, each in _statements(home).items()}
    if name not in known:
        spellings = [*known, *(each.key for each in book.sheets["calculation"].values())]
        help = Reporter().suggest(name, spellings, 'name a "let", a charge or a calculation')
        raise Fault("unknown-name", f'no figure is called "{name}"', span, help=help)
    home, statement = known[name]
    match statement:
        case ast.Definition("minimum", formula=ast.Name(other, None)) if other.text != name:
            return figure_named(book, revision, other.text, day, span)
    if formula := _sole_figure(statement, home):
        return NamedFigure(home, statement, formula)
    help = 'give the figure that you mean a name of its own, with "let"'
    raise Fault("bad-value", f'"{name}" is not a single figure', span, help=help)


def _statements(revision: Revision) -> dict[str, ast.Definition | ast.Clause]:
    """By what prose calls them. `{underbilling.limit}` is indented, and `{due}` has no name."""
    found: dict[str, list[ast.Definition | ast.Clause]] = {}
    for each in revision.syntax.body:
        if isinstance(each, ast.Definition) and each.name:
            found[each.name.text] = [each]
    declared = set(found)
    for outer in revision.syntax.body:
        is_direction = outer.kind in ("underbilling", "overbilling")
        for each in outer.body if is_direction else (outer,):
            name = f"{outer.kind}.{each.kind}" if is_direction else each.kind
            if each.kind in _NAMELESS and name not in declared:
                assert isinstance(each, ast.Definition | ast.Clause)
                found.setdefault(name, []).append(each)
    return {name: each[0] for name, each in found.items() if len(each) == 1}


def _sole_figure(statement: ast.Definition | ast.Clause, home: Revision) -> ast.Formula | None:
    """Its formula, if that is a figure; or the figure that a charge applies to a quantity."""
    formula, is_value = statement.formula, statement.kind in ("let", "result")
    if formula is None or statement.kind not in (*_NAMED, *_NAMELESS):
        return None
    if is_value and any(each.rounding for each in statement.options):
        return None
    match formula:
        case ast.Operation("of", (price, ast.Name())) if not is_value:
            formula = price
        case ast.Operation("*", (price, ast.Name(name))) if not is_value:
            value = home.values.get(name.text)
            if isinstance(ast.core_of(price), ast.Literal) and not (value and value.constant):
                formula = price
    return formula if isinstance(ast.core_of(formula), ast.Literal) else None
