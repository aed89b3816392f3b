"""Which way a bill moves when a figure grows: 1 up, -1 down, or 0 where that can't be told."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from tariffdsl.revising.provisions.normal_form import Names, name_of
from tariffdsl_compiler.check.charges import CHARGE_KINDS
from tariffdsl_compiler.syntax import ast

_AMOUNTS = (*CHARGE_KINDS, "result", "payable")
_STEPS = ("let", "table")
_RISING = ("min", "max", "average", "sum")


class Directions:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._of_names: dict[str, int] = {}
        self._signs: dict[str, int] = {}

    def of_statement(self, statement: ast.Statement) -> int:
        """When its value, or a price in its table, grows."""
        if not isinstance(statement, ast.Definition):
            return 0
        if statement.kind in _STEPS and statement.name:
            return self._of_name(statement.name.text)
        if statement.basis and statement.basis.quantity:
            return self.sign(statement.basis.quantity)
        return int(statement.kind in _AMOUNTS)

    def leaves(self, node: ast.Node, way: int) -> Iterator[tuple[ast.Node, int]]:
        """Each figure and name in `node`, in order, with its direction if `node` has `way`."""
        if isinstance(node, ast.Name) or self._names.figure(node):
            yield node, way
            return
        ways: dict[int, int] = {}
        match node := self._names.with_per(node):
            case ast.Brackets(inner) | ast.Per(inner) | ast.Rounded(inner):
                ways = {id(inner): 1}
            case ast.Operation("-", (inner,)):
                ways = {id(inner): -1}
            case ast.Operation("*" | "of", (left, right)):
                ways = {id(left): self.sign(right), id(right): self.sign(left)}
            case ast.Operation("/", (left, right)):
                ways = {id(left): self.sign(right), id(right): -self.sign(left)}
            case ast.Operation("in excess of", (left, right)):
                ways = {id(left): 1, id(right): -1}
            case ast.Operation("if", (_, left, right)) | ast.Operation("otherwise", (left, right)):
                ways = {id(left): 1, id(right): 1}
            case ast.Sum(terms, signs):
                ways = {id(t): 1 if s == "+" else -1 for t, s in zip(terms, signs, strict=True)}
            case ast.Call(function, arguments) if function.text in _RISING:
                ways = dict.fromkeys(map(id, arguments), 1)
        for child in ast.children(node):
            yield from self.leaves(child, way * ways.get(id(child), 0))

    def sign(self, node: ast.Node) -> int:
        """The sign of a value, taking what is measured or given to be positive."""
        if figure := self._names.figure(node):
            return (figure.value > 0) - (figure.value < 0)
        match node:
            case ast.Name(name):
                return self._sign_of_name(name.text)
            case ast.Brackets(inner) | ast.Per(inner) | ast.Rounded(inner):
                return self.sign(inner)
            case ast.Aggregate(value=inner):
                return self.sign(inner)
            case ast.Operation("-", (inner,)):
                return -self.sign(inner)
            case ast.Operation("in excess of"):
                return 1
            case ast.Operation("*" | "of" | "/", (left, right)):
                return self.sign(left) * self.sign(right)
            case ast.Operation("if", (_, left, right)) | ast.Operation("otherwise", (left, right)):
                return _agreed({self.sign(left), self.sign(right)})
            case ast.Sum(terms, signs):
                pairs = zip(terms, signs, strict=True)
                return _agreed({self.sign(t) * (1 if s == "+" else -1) for t, s in pairs})
            case ast.Call(function, arguments):
                figures = (self._names.figure(each) for each in arguments)
                if function.text == "max" and any(each and each.value >= 0 for each in figures):
                    return 1
                return _agreed(set(map(self.sign, arguments))) if function.text in _RISING else 1
        return 0

    def _sign_of_name(self, name: str) -> int:
        if name not in self._signs:
            self._signs[name] = 1  # where it looks back on itself
            if (definition := self._names.definitions.get(name)) and (found := _values(definition)):
                self._signs[name] = _agreed(set(map(self.sign, found)))
        return self._signs[name]

    def _of_name(self, name: str) -> int:
        if name not in self._of_names:
            self._of_names[name] = 0  # where it looks back on itself
            ways = {
                way * directions.of_statement(statement)
                for directions, statement, way in self._uses.get(name, ())
                if name_of(statement) != name
            }
            self._of_names[name] = _agreed(ways or {1})
        return self._of_names[name]

    @cached_property
    def _uses(self) -> dict[str, list[tuple["Directions", ast.Statement, int]]]:
        """Where each name goes into an amount: on this sheet, or for the book's own, on any."""
        book, revision = self._names.book, self._names.revision
        others = book.all_revisions() if revision is book.common else ()
        uses = defaultdict(list)
        for directions in (self, *(Directions(Names(book, each)) for each in others)):
            for statement in _statements(directions._names.revision.syntax):
                if statement.kind in (*_AMOUNTS, *_STEPS):
                    prices = set(map(id, _values(statement)))
                    for part in _parts(statement):
                        for leaf, way in directions.leaves(part, int(id(part) in prices)):
                            if isinstance(leaf, ast.Name):
                                uses[leaf.name.text].append((directions, statement, way))
        return uses


def _agreed(ways: set[int]) -> int:
    return next(iter(ways)) if len(ways) == 1 else 0


def _statements(block: ast.Statement) -> Iterator[ast.Statement]:
    for each in block.body:
        yield from _statements(each) if isinstance(each, ast.Clause) else (each,)


def _parts(statement: ast.Statement) -> Iterator[ast.Node]:
    for child in ast.children(statement):
        yield from ast.children(child) if isinstance(child, ast.Statement) else (child,)


def _values(statement: ast.Statement) -> list[ast.Formula]:
    """Its formula, or the cells of its rows."""
    rows = (row for row in statement.body if isinstance(row, ast.BlockRow | ast.TableRow))
    formula = statement.formula if isinstance(statement, ast.Definition) else None
    return [formula] if formula else [cell for row in rows for cell in row.cells]
