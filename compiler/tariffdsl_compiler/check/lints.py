"""Warnings about what is valid but is probably a slip, and their acknowledgements."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

from tariffdsl_compiler.check import facts, tables
from tariffdsl_compiler.check.charges import groups_of
from tariffdsl_compiler.check.revisions import clauses, definitions
from tariffdsl_compiler.check.scope import Checking
from tariffdsl_compiler.diagnostics import CODES, ON_REQUEST, Diagnostic, Reporter
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Book, Revision, Sheet, Step
from tariffdsl_compiler.ir.operations import OPERATIONS
from tariffdsl_compiler.ir.types import Value
from tariffdsl_compiler.source import SourceFile, Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS, kinds_where
from tariffdsl_compiler.wording import listing

# A slipped decimal point on top of an ordinary change of up to 30%.
_JUMP = 7


def lint(checking: Checking, book: Book, files: Sequence[SourceFile]) -> None:
    for of_kind in book.sheets.values():
        for sheet in of_kind.values():
            _price_jumps(checking.reporter, sheet)
            for revision in sheet.revisions:
                _low_minimum(checking, revision)
                _odd_blocks(checking.reporter, revision)
    _unused_groups(checking, book)
    _unused_names(checking, files)


def _prices(revision: Revision) -> Iterator[tuple[tuple[str, object], ast.Literal]]:
    """Each price or percentage, with where it stands in terms that outlast a revision."""
    for statement in revision.syntax.body:
        if not isinstance(statement, ast.Definition):
            continue
        word = statement.name or statement.label
        name = word.text if word else statement.kind
        places: list[tuple[object, ast.Node]] = []
        if tables.keys_of(statement):
            for selectors, cell in tables.entries_of(statement)[0]:
                first_keys: list[object] = [match_key(key.text) for key in selectors[0].keys]
                places += [((key, selectors[1:]), cell) for key in first_keys or selectors[:1]]
        elif statement.formula:
            places.append((None, statement.formula))
        blocks = [row for row in statement.body if isinstance(row, ast.BlockRow)]
        places += [((index, len(blocks)), row) for index, row in enumerate(blocks)]
        for place, node in places:
            found = [each for each in ast.walk(node) if isinstance(each, ast.Literal)]
            found = [each for each in found if each.kind in ("money", "percent")]
            yield from (((name, (place, i, len(found))), each) for i, each in enumerate(found))


def _price_jumps(reporter: Reporter, sheet: Sheet) -> None:
    for old, new in pairwise(sheet.revisions):
        before = dict(_prices(old))
        for place, now in _prices(new):
            was = before.get(place)
            if was and isinstance(was.value, Fraction) and isinstance(now.value, Fraction):
                small, large = sorted((abs(was.value), abs(now.value)))
                if small and large / small >= _JUMP:
                    way = "rose" if abs(now.value) == large else "fell"
                    reporter.report(
                        "price-jump",
                        f"this price {way} about {round(large / small):,}-fold between revisions",
                        now.span,
                        "in this revision",
                        "check both decimal points against the filed sheets, or acknowledge this",
                        other=(was.span, "in the one before"),
                        subject=place[0],
                    )


def _odd_blocks(reporter: Reporter, revision: Revision) -> None:
    """A block priced far from both its neighbours, or a hundredfold from one."""
    for charge in revision.charges:
        constants = (line.price.constant if line.price else None for line in charge.lines)
        prices = [abs(each) if isinstance(each, Fraction) else 0 for each in constants]
        for at, price in enumerate(prices[1:], 1):
            ratios = [price / other for other in prices[at - 1 : at + 2 : 2] if other and price]
            least = _JUMP if len(ratios) == 2 else _JUMP * 10
            if ratios and (min(ratios) >= least or max(ratios) <= Fraction(1, least)):
                reporter.report(
                    "price-jump",
                    "this block's price is far from those beside it",
                    charge.lines[at].span,
                    help="check its decimal point against the filed sheet, or acknowledge this",
                    other=(charge.lines[at - 1].span, "the block before"),
                    subject=charge.name or "",
                )
                break


def _unused_groups(checking: Checking, book: Book) -> None:
    """A misspelt group would leave its line out of whatever is based on the real one."""
    for revision in () if checking.incomplete else book.all_revisions():
        for statement in definitions(revision.syntax, *CHARGE_KINDS):
            for group in groups_of(statement):
                if group.text not in checking.totalled:
                    help = checking.reporter.suggest(
                        group.text, sorted(checking.totalled), "remove it"
                    )
                    message = f'no formula totals the group "{group.text}"'
                    checking.reporter.report(
                        "unused-name", message, group.span, help=help, subject=group.text
                    )


def _for_one_month(expr: nodes.Expr, known: dict[object, Value | None]) -> Value | None:
    """The value of `expr` in an ordinary month, if it needs no input and no unknown line."""
    if expr.constant is not None:
        return expr.constant
    if expr not in known:
        value = None
        if isinstance(expr, nodes.Lines):
            value = known.get(expr.name)
        elif isinstance(expr, nodes.Named):
            value = _for_one_month(expr.value, known)
        elif isinstance(expr, nodes.Input) and expr.default:
            value = _for_one_month(expr.default, known)
        elif isinstance(expr, nodes.Op) and expr.op in OPERATIONS:
            values = [_for_one_month(arg, known) for arg in expr.args]
            if expr.op == "if" and values[0] is not None:
                value = values[1 if values[0] else 2]
            elif None not in values:
                value = OPERATIONS[expr.op](expr.detail, *values)
        known[expr] = value
    return known[expr]


def _low_minimum(checking: Checking, revision: Revision) -> None:
    minimum = next((charge for charge in revision.charges if charge.is_minimum), None)
    if minimum is None:
        return
    known: dict[object, Value | None] = {facts.MONTHS: Fraction(1), facts.PRORATING: False}
    fixed = {}
    for charge in revision.charges:
        if charge.step is Step.CHARGE and charge.condition.constant and len(charge.lines) == 1:
            if isinstance(amount := _for_one_month(charge.lines[0].amount, known), Fraction):
                fixed[charge] = known[charge.name] = amount
    floor, total = _for_one_month(minimum.lines[0].amount, known), sum(fixed.values(), Fraction(0))
    if fixed and isinstance(floor, Fraction) and floor < total:
        unit = checking.units.currency.unit
        checking.reporter.report(
            "minimum-below-fixed",
            f"the minimum, {unit.show(floor, 2)}, is below the fixed charges of"
            f" {unit.show(total, 2)}",
            minimum.span,
            help="every bill has the fixed charges, so one of these may be out of date",
            other=(next(iter(fixed)).span, "a fixed charge"),
        )


def _unused_names(checking: Checking, files: Sequence[SourceFile]) -> None:
    kinds = (*kinds_where(lambda each: each.declares == "value"), "seasons")
    unused = [each for each in checking.symbols if each.kind in kinds and not each.used]
    if unused and checking.incomplete:
        # A formula that failed never got to use its names, so go by the words instead.
        words = Counter(word for file in files for word in re.findall(r"\w+", file.text.lower()))
        declared = Counter(each.name for each in checking.symbols)
        unused = [
            each
            for each in unused
            if words[each.name] == declared[each.name] and each.kind != "seasons"
        ]
    for symbol in unused:
        help = "use it in a formula, or remove it"
        message = f'"{symbol.name}" is never used'
        checking.reporter.report(
            "unused-name", message, symbol.span, help=help, subject=symbol.name
        )


def extent(sheet: ast.Statement) -> Span:
    last = sheet
    while last.body:
        last = last.body[-1]
    return sheet.span.through(last.span)


def without_acknowledged(diagnostics: list[Diagnostic], book: Book) -> list[Diagnostic]:
    """An acknowledgement covers its own sheet; one in the book itself covers every sheet."""
    reporter = Reporter()
    warnings: dict[tuple[str, SourceFile | None], list[Diagnostic]] = defaultdict(list)
    for each in diagnostics:
        for file in {None, each.span.file, *(other.span.file for other in each.related)}:
            warnings[each.code, file].append(each)
    has_errors = any(each.severity == "error" for each in diagnostics)
    silenced = set()
    for revision in (book.common, *book.all_revisions()):
        for clause in clauses(revision.syntax, "acknowledge"):
            assert clause.name
            code = clause.name.text.lower()
            if CODES.get(code) != "warning":
                known = [each for each, severity in CODES.items() if severity == "warning"]
                problem = (
                    "is an error, so it must be mended"
                    if code in CODES
                    else "is not a warning's code"
                )
                help = reporter.suggest(code, known, f"the warnings are {listing(known)}")
                reporter.report("unknown-name", f'"{code}" {problem}', clause.name.span, help=help)
                continue
            within = None if revision is book.common else extent(revision.syntax)
            subjects = {match_key(key.text) for key in clause.keys}
            found = [
                each
                for each in warnings[code, within.file if within else None]
                if (not subjects or match_key(each.subject) in subjects) and _touches(each, within)
            ]
            silenced.update(found)
            if not found and not has_errors and code not in ON_REQUEST:
                message = f"there is no {code} warning here to acknowledge"
                reporter.report("unused-acknowledgement", message, clause.span, help="remove it")
    for each in diagnostics:
        if each not in silenced:
            reporter.add(each)
    return reporter.diagnostics


def _touches(diagnostic: Diagnostic, within: Span | None) -> bool:
    spans = [diagnostic.span, *(other.span for other in diagnostic.related)]
    return within is None or any(
        span.file is within.file and within.start <= span.start <= within.end for span in spans
    )
