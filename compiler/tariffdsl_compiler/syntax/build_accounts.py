"""Lark's callbacks for the statements of `corrections`, `plan` and `account` sheets."""

from functools import partial

from lark import v_args

from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.build_formulas import maybe_word
from tariffdsl_compiler.syntax.build_statements import (
    Keys,
    Options,
    PendingStatement,
    StatementBuilder,
    clause,
)
from tariffdsl_compiler.syntax.lexer import Token


@v_args(inline=True)
class AccountBuilder(StatementBuilder):
    def phrase_as_word(self, *tokens: Token) -> ast.Word:
        return ast.Word(self._keywords(*tokens), span=tokens[0].span.through(tokens[-1].span))

    window_end = of_service = effect = business_day = phrase_as_word

    def duration(self, count: Token, unit: Token) -> ast.Formula:
        return self.number(count, unit)

    underbilling = clause("underbilling")
    overbilling = clause("overbilling")
    window = clause("window", "formula", "name")
    limit = clause("limit", "formula", "name")
    no_limit = clause("no limit", "options")
    waived = clause("waived", "options")
    correct = clause("correct", "name", "formula", "options")
    letter = clause("letter", "text", "options")

    reviewed = clause("reviewed", "formula", "options")
    true_up = clause("true-up", "formula", "options")
    becomes = clause("becomes", "name", "formula", "options")
    overdue = clause("overdue", "formula")
    payments_clear = clause("payments clear", "keys")

    def interest(
        self, label: Token | None, formula: ast.Formula, options: Options
    ) -> PendingStatement:
        return partial(ast.Definition, "interest", None, maybe_word(label), formula, options)

    def adjustment(self, formula: ast.Formula, options: Options) -> PendingStatement:
        return partial(ast.Definition, "adjustment", formula=formula, options=options)

    def payable(self, formula: ast.Formula, options: Options) -> PendingStatement:
        return partial(ast.Definition, "payable", formula=formula, options=options)

    def rejoin(self, month: Token) -> PendingStatement:
        return partial(ast.Clause, "rejoin", self.number(month, None))

    def on_event(
        self, events: Keys, effect: ast.Word | None, options: Options | None
    ) -> PendingStatement:
        return partial(ast.Clause, "on", keys=events, name=effect, options=options or ())

    def spread(self, debt: ast.Formula, term: ast.Formula, options: Options) -> PendingStatement:
        over = ast.Option("over", (term,), span=term.span)
        return partial(ast.Clause, "spread", debt, options=(over, *options))
