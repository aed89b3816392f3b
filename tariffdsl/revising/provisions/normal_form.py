"""What the syntax of a checked sheet means, apart from how it is spelt."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TypeVar

from attrs import evolve, field, fields, frozen

from tariffdsl_compiler.check.arguments import named_argument
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS
from tariffdsl_compiler.units import NO_UNIT, Unit

_Node = TypeVar("_Node", bound=ast.Node)
_UNORDERED = ("options", "dates", "hours", "listed", "dated")
_KEYS = ("keys", "within")


@frozen
class WrittenFigure:
    """One number with its unit, however it is written: `($0.50) per therm`, `-50¢/therm`."""

    value: Fraction
    unit: Unit = NO_UNIT
    is_percent: bool = False
    # Its node in the checked book, unless it was worked out here.
    expr: Expr | None = field(default=None, eq=False)

    @property
    def amount(self) -> Fraction:
        """In the first unit of its dimension."""
        return self.value * self.unit.size

    @property
    def is_price(self) -> bool:
        return self.is_percent or self.unit.has_money


class Names:
    """What the names and units on one revision stand for."""

    def __init__(self, book: ir.Book, revision: ir.Revision, schedule: str | None = None) -> None:
        self.book, self.revision, self._schedule = book, revision, schedule
        assert book.annotations
        self.annotations = book.annotations
        self.values = {**book.common.values, **revision.values}

    @cached_property
    def definitions(self) -> Mapping[str, ast.Definition]:
        statements = (*self.book.common.syntax.body, *self.revision.syntax.body)
        found = (each for each in statements if isinstance(each, ast.Definition))
        return {name: each for each in found if (name := name_of(each))}

    def unit(self, word: ast.Word) -> Unit:
        # In a checked book, the only unit that the table lacks is the cent sign.
        return self.book.units.get(word.text) or self.book.units.currency.unit

    def charges_elsewhere(self, name: str) -> list[ast.Definition]:
        """The other sheets' charges that `name` may stand for, as it can on a rider."""
        found = _charges(self.book).get(name, [])
        own = [each for on, each in found if on == ("schedule", self._schedule)]
        return own or [each for _, each in found]

    def is_per_bill(self, divisor: ast.Divisor) -> bool:
        return self.annotations.divisors.get(divisor.span) is nodes.ONE

    def with_per(self, node: _Node) -> _Node | ast.Formula:
        """`$3/lamp` as `$3 per lamp`."""
        is_division = isinstance(node, ast.Operation) and node.operator == "/"
        return self.annotations.respelled.get(node.span, node) if is_division else node

    def figure(self, node: ast.Node, named: bool = False) -> WrittenFigure | None:
        """`node` as one figure, if it is one. With `named`, a constant's name is one too."""
        checked = self.annotations.values.get(node.span)
        if not (checked and isinstance(node, ast.Formula)):
            return None
        core, expr = self.core_of(node), checked[0]
        if expr.type.kind != "number" or not isinstance(expr.constant, Fraction):
            return None
        if isinstance(core, ast.Name) and named:
            definition = self.definitions.get(core.name.text)
            if not (definition and definition.kind == "let"):
                return None
        elif not isinstance(core, ast.Literal):
            return None
        return figure_of(expr, self.annotations.values[core.span][0].type.percent)

    def core_of(self, node: ast.Formula) -> ast.Formula:
        core = ast.core_of(self.with_per(node))
        return core if self.with_per(core) is core else self.core_of(core)

    def figures(self, node: ast.Node) -> Iterator[WrittenFigure]:
        """Each figure in `node`, in order."""
        if found := self.figure(node):
            yield found
        else:
            for child in ast.children(self.with_per(node)):
                yield from self.figures(child)

    def meaning(self, part: object, blank: bool = False) -> Hashable:
        """Equal for two parts only if they mean the same. `blank` leaves out the figures' values.

        It takes in every field of every node, so that syntax added later is compared too.
        """
        if isinstance(part, tuple):
            kept = (e for e in part if not (isinstance(e, ast.Divisor) and self.is_per_bill(e)))
            return tuple(self.meaning(each, blank) for each in kept)
        if not isinstance(part, ast.Node):
            return part
        if figure := self.figure(part):
            return figure_meaning(figure, blank)
        match part := self.with_per(part):
            case ast.Brackets(inner):
                return self.meaning(inner, blank)
            case ast.Per(inner, divisor) if self.is_per_bill(divisor):
                return self.meaning(inner, blank)
            case ast.Literal("text", str(text)):
                return "text", match_key(text)
            case ast.Call(function) if given := arguments_given(part):
                named = sorted(given, key=lambda each: each[0])
                return function.text, *((name, self.meaning(it, blank)) for name, it in named)
            case ast.Divisor():
                return figure_meaning(figure_of(self.annotations.divisors[part.span]))
            case ast.UnitName(words):
                return tuple((unit.dimension, unit.size) for unit in map(self.unit, words))
        found = (self._field(part, each.name, blank) for each in fields(type(part)) if each.eq)
        return type(part).__name__, *found

    def _field(self, node: ast.Node, name: str, blank: bool) -> Hashable:
        value = getattr(node, name)
        if name in _KEYS:
            return frozenset(match_key(key.text) for key in value)
        if name in _UNORDERED:
            return frozenset(self.meaning(each, blank) for each in value)
        return self.meaning(value, blank)


@lru_cache(maxsize=2)
def _charges(book: ir.Book) -> Mapping[str, list[tuple[tuple[str, str], ast.Definition]]]:
    """The book's charges by name, each with the kind and key of its sheet."""
    found: dict[str, list[tuple[tuple[str, str], ast.Definition]]] = defaultdict(list)
    for revision in book.all_revisions():
        for each in revision.syntax.body:
            if isinstance(each, ast.Definition) and each.kind in CHARGE_KINDS and each.name:
                found[each.name.text].append(((revision.kind, match_key(revision.key)), each))
    return dict(found)


def figure_meaning(figure: WrittenFigure, blank: bool = False) -> Hashable:
    return "figure", figure.unit.dimension, None if blank else figure.amount


def name_of(statement: ast.Statement) -> str | None:
    """The name by which formulas know what a statement defines."""
    if not isinstance(statement, ast.Definition):
        return None
    if statement.name is None and statement.kind == "seasons":
        return "season"
    return statement.name.text if statement.name else None


def names_in(node: ast.Node) -> Iterator[str]:
    """Every name that `node` uses, those of seasons and periods included."""
    for each in ast.walk(node):
        match each:
            case ast.Name(name, period, others):
                yield from (word.text for word in (name, period, *others) if word)
            case ast.Call(function) if arguments_given(each):
                yield function.text
            case ast.OverEach(period=ast.Word(text)) | ast.Option("part of", word=ast.Word(text)):
                yield text
            case ast.InputType("table key", _, words) | ast.Aggregate(within=words):
                yield from (word.text.lower() for word in words)
            case ast.Option("for each", word=ast.Word(text)):
                yield text
            case ast.CalendarRow(words=words):
                yield from (word.text for word in words)


def arguments_given(call: ast.Call) -> list[tuple[str, ast.Formula]]:
    """The inputs that a call gives a calculation: `transfer(balance = x, months = 3)`."""
    found = []
    for argument in call.arguments:
        if (named := named_argument(argument)) is None:
            return []
        found.append((named[0].text, named[1]))
    return found


def with_rounding_as_option(statement: ast.Definition) -> ast.Definition:
    """`x rounded up to $1` says the same as `x, rounded up to $1`."""
    formula, options = statement.formula, statement.options
    if not isinstance(formula, ast.Rounded) or any(each.kind == "rounded" for each in options):
        return statement
    option = ast.Option("rounded", rounding=formula.rounding, span=formula.rounding.span)
    return evolve(statement, formula=formula.value, options=(*options, option))


def figure_of(expr: Expr, is_percent: bool = False) -> WrittenFigure:
    assert isinstance(expr.constant, Fraction)
    return WrittenFigure(expr.constant, expr.type.unit, is_percent, expr)
