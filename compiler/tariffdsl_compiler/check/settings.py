"""What the `book` header settles for every sheet."""

from fractions import Fraction
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from tariffdsl_compiler import limits
from tariffdsl_compiler.check import formulas, money
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.rate_changes import split_rounding
from tariffdsl_compiler.check.revisions import clauses
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Fault, Reporter
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Omission
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import Kind
from tariffdsl_compiler.units import NamedUnit, UnitTable


def check_language(reporter: Reporter, book: ast.Sheet) -> bool:
    """Whether this release can read the book. One that doesn't say is version 1."""
    for clause in clauses(book, "language"):
        if clause.text and clause.text.text != str(limits.LANGUAGE_VERSION):
            reporter.report(
                "language-version",
                f"this book is in version {clause.text.text} of the language",
                clause.text.span,
                help=(
                    f"this tariffc reads version {limits.LANGUAGE_VERSION}; upgrade it, or correct"
                    " the number"
                ),
            )
            return False
    return True


def apply_settings(scope: Scope, book: ast.Sheet) -> None:
    checking = scope.checking
    for clause in clauses(book, "currency"):
        with checking.guarded():
            checking.units = UnitTable(money.currency_of(scope, clause))
    for clause in clauses(book, "unit"):
        with checking.guarded():
            checking.units.declare(_unit(scope, clause))
    checking.split_rounding = split_rounding(scope, book)


def _unit(scope: Scope, clause: ast.Clause) -> NamedUnit:
    for word in clause.keys:
        if word.text.lower() in _AFTER_A_NUMBER:
            message = f'"{word.text}" can\'t be the name of a unit'
            raise Fault("reserved-name", message, word.span, help="choose another name")
        if scope.checking.units.is_declared(word.text):
            message = f'there is already a unit "{word.text}"'
            raise Fault("duplicate-name", message, word.span, help="remove this declaration")
    name, plural = clause.keys[0].text, clause.keys[-1].text
    if clause.formula is None:
        return NamedUnit(name, plural, frozenset({(f"unit {name.lower()}", 1)}), Fraction(1))
    size = rules.number(formulas.operand(scope, clause.formula), "a unit's size")
    count = rules.fixed(size, size.type, "a unit's size")
    if count > 0 and size.unit.is_money:
        return scope.checking.units.currency.sub_unit(name, plural, count * size.unit.size)
    if count <= 0 or size.unit.has_money or not size.unit:
        help = 'it reads like "unit acre_foot = 43,560 cf"'
        raise Fault(
            "bad-value", "a unit must be a positive amount of another", size.span, help=help
        )
    return NamedUnit(name, plural, size.unit.dimension, count * size.unit.size)


def time_zone(scope: Scope, book: ast.Sheet) -> str | None:
    for clause in clauses(book, "time zone"):
        assert clause.text
        name = clause.text.text
        try:
            return ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            help = scope.reporter.suggest(
                name, available_timezones(), 'name one like "America/Chicago"'
            )
            scope.reporter.report(
                "unknown-name", f'there is no time zone "{name}"', clause.text.span, help=help
            )
    return None


def omissions(book: ast.Sheet) -> dict[str, Omission]:
    kinds: tuple[Kind, ...] = ("omitted", "omitted schedules")
    return {
        match_key(key.text): Omission(key.text, clause.text.text, kind != "omitted", key.span)
        for kind in kinds
        for clause in clauses(book, kind)
        for key in clause.keys
        if clause.text
    }


# Keywords that can follow a figure, where they would be read in place of its unit.
_AFTER_A_NUMBER = frozenset(
    [
        "after",
        "and",
        "because",
        "by",
        "else",
        "in",
        "is",
        "of",
        "or",
        "otherwise",
        "over",
        "per",
        "rounded",
        "then",
        "when",
    ]
)
