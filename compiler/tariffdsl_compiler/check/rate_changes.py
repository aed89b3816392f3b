"""The `rate changes` statement of the book, or of one sheet."""

from typing import cast

from tariffdsl_compiler.check import formulas
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Reporter
from tariffdsl_compiler.ir.book import ChangeRule
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.syntax import ast

# The step to which a split quantity is rounded, with its unit; and the mode.
SplitRounding = tuple[Expr, str]


def _stated(sheet: ast.Sheet) -> list[ast.Clause]:
    return [e for e in sheet.body if e.kind == "rate changes" and isinstance(e, ast.Clause)]


def _rule(clause: ast.Clause) -> ChangeRule:
    return cast(ChangeRule, clause.text.text) if clause.text else "split"


def rule_of(reporter: Reporter, sheet: ast.Sheet) -> ChangeRule | None:
    clauses = _stated(sheet)
    found = [_rule(each) for each in clauses]
    if sheet.kind == "book" and not {"first", "bill"} & set(found):
        return "last" if "last" in found else None  # a book may repeat these, and the day prevails
    for again in clauses[1:]:
        message, other = '"rate changes" is stated twice', (clauses[0].span, "first here")
        reporter.report(
            "duplicate-name", message, again.span, "again here", "keep one of them", other=other
        )
    return found[0] if found else None


def split_rounding(
    scope: Scope, sheet: ast.Sheet, usual: SplitRounding | None = None
) -> SplitRounding | None:
    """How the sheet rounds a split quantity. Unless it says how it is split, as is `usual`."""
    found = None if any(_rule(each) == "split" for each in _stated(sheet)) else usual
    for clause in _stated(sheet):
        if clause.rounding and clause.rounding.increment:
            with scope.checking.guarded():
                step = rules.number(formulas.operand(scope, clause.rounding.increment), "a step")
                formulas.increment_of(scope, clause.rounding, step.type)
                found = step.expr, clause.rounding.mode
    return found


def check_split_alike(
    reporter: Reporter, revisions: list[tuple[ast.Sheet, SplitRounding | None]]
) -> None:
    """Parts of a quantity add up only if every revision rounds its part in the same way."""
    ways = [its and (its[0].constant, its[0].type.unit, its[1]) for _, its in revisions]
    for (sheet, _), way in zip(revisions, ways, strict=True):
        if way != ways[0]:
            reporter.report(
                "misplaced",
                "two revisions of this sheet split quantities in different ways",
                sheet.span,
                "this one",
                'give every revision the same "rate changes split" line',
                other=(revisions[0][0].span, "and this one"),
            )
            return
