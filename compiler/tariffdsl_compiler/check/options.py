"""The options of a statement, checked against those that it may have."""

from tariffdsl_compiler.check import formulas
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing


def options_of(
    scope: Scope, statement: ast.Definition | ast.Clause, *allowed: str
) -> dict[str, ast.Option]:
    found: dict[str, ast.Option] = {}
    for option in statement.options:
        if option.kind not in allowed:
            choices = listing((f'"{kind}"' for kind in allowed), "or")
            scope.reporter.report(
                "misplaced",
                f'"{option.kind}" has no meaning for this {statement.kind}',
                option.span,
                help=f"remove it; this may have {choices}" if allowed else "remove it",
            )
        elif option.kind in found and option.kind != "part of":
            scope.reporter.report(
                "duplicate-name",
                f'"{option.kind}" is given twice',
                option.span,
                "again here",
                "keep one of them",
                other=(found[option.kind].span, "first here"),
            )
        else:
            found[option.kind] = option
    return found


def when(scope: Scope, options: dict[str, ast.Option]) -> nodes.Expr:
    """The statement's condition, which holds if it has none."""
    test: nodes.Expr = nodes.TRUE
    if option := options.get("when"):
        with scope.checking.guarded():
            test = formulas.condition(scope, option.formulas[0])
    return test
