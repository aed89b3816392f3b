"""What the checker made of each piece of a book's text, for the tools that print and compare it.

Billing needs none of this, so it is recorded only on request.
"""

from collections import defaultdict

from attrs import define, field, frozen

from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast


@frozen(eq=False)
class Price:
    """A price with its whole unit. `divisors` are those that it takes from its charge's heading."""

    value: Expr
    divisors: tuple[ast.Divisor, ...]


@define(eq=False)
class Annotations:
    # Each formula's value. A few formulas are checked twice.
    values: dict[Span, list[Expr]] = field(factory=lambda: defaultdict(list))
    # What each `per therm` divides by.
    divisors: dict[Span, Expr] = field(factory=dict)
    # Each `$3/lamp` as `$3 per lamp`, which the parser can't tell without the book.
    respelled: dict[Span, ast.Formula] = field(factory=dict)
    # By the span of each price under a heading such as `per therm of usage`.
    prices: dict[Span, Price] = field(factory=dict)
    # By a charge's span: the price and the quantity that its one formula is the product of.
    factors: dict[Span, tuple[ast.Formula, ast.Formula]] = field(factory=dict)
    # The `rule` sheets, whose statements have been merged into the book's own.
    rules: list[ast.Sheet] = field(factory=list)
