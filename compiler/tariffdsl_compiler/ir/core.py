"""Builds core expressions, folding what is constant and sharing what is repeated."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction

from tariffdsl_compiler.ir.nodes import FALSE, TRUE, Case, Const, Expr, Op
from tariffdsl_compiler.ir.operations import OPERATIONS
from tariffdsl_compiler.ir.types import CHOICE, NUMBER, YES_NO, Type, Value

# Units have done their work by now, and a date is its ordinal.
_TYPES = {"number": NUMBER, "date": NUMBER, "unknown": NUMBER, "yes/no": YES_NO, "choice": CHOICE}
_TESTS = ("lt", "le", "eq", "and", "or", "not", "in_season")


class Core:
    def __init__(self) -> None:
        self._made: dict[Hashable, Expr] = {}
        self.symbols: dict[str, int] = {}
        self.zero, self.one = self.const(Fraction(0)), self.const(Fraction(1))

    def symbol(self, key: str) -> None:
        self.symbols.setdefault(key, len(self.symbols))

    def const(self, value: Value) -> Expr:
        if isinstance(value, bool):
            return TRUE if value else FALSE
        key = value if isinstance(value, str) else value.as_integer_ratio()  # quicker to hash
        if key not in self._made:
            if isinstance(value, str):
                self.symbol(value)
            self._made[key] = Const(CHOICE if isinstance(value, str) else NUMBER, constant=value)
        return self._made[key]

    def placeholder(self, type: Type) -> Expr:
        """Stands for a value that is refused, so is never seen."""
        return {"yes/no": FALSE, "choice": self.const("")}.get(type.kind, self.zero)

    def op(self, name: str, *args: Expr, detail: Hashable = None) -> Expr:
        if all(arg.constant is not None for arg in args):
            return self.const(OPERATIONS[name](detail, *(arg.constant for arg in args)))
        if name == "add":
            fixed = sum(
                (arg.constant for arg in args if isinstance(arg.constant, Fraction)), Fraction(0)
            )
            args = (
                *(arg for arg in args if arg.constant is None),
                *([self.const(fixed)] if fixed else []),
            )
        if (simpler := self._simplify(name, args)) is not None:
            return simpler
        key = name, args, detail
        if key not in self._made:
            type = YES_NO if name in _TESTS else _TYPES[args[-1].type.kind]
            self._made[key] = Op(type, name, args, detail)
        return self._made[key]

    def _simplify(self, name: str, args: Sequence[Expr]) -> Expr | None:
        first, last = args[0], args[-1]
        if (
            name in ("add", "min", "max", "and", "or")
            and len(args if name == "add" else set(args)) == 1
        ):
            return first
        if name in ("mul", "and", "or"):
            neutral, decisive = {
                "mul": (self.one, self.zero),
                "and": (TRUE, FALSE),
                "or": (FALSE, TRUE),
            }[name]
            if decisive in args:
                return decisive
            return last if first is neutral else first if last is neutral else None
        if name == "div" and (last is self.one or first is self.zero):
            return first
        if name == "if":
            if first.constant is not None or args[1] is last:
                return args[1] if first.constant else last
            return first if (args[1], last) == (TRUE, FALSE) else None
        if name == "not" and isinstance(first, Op) and first.op == "not":
            return first.args[0]
        return None

    def case(
        self, key: Expr, rows: Mapping[Value, int], values: Sequence[Expr], default: Expr
    ) -> Expr:
        if all(value is default for value in values):
            return default
        identity = "case", key, tuple(rows.items()), tuple(values), default
        if identity not in self._made:
            for row in rows:
                if isinstance(row, str):
                    self.symbol(row)
            self._made[identity] = Case(
                _TYPES[default.type.kind], key, rows, tuple(values), default
            )
        return self._made[identity]

    def sum(self, terms: Iterable[Expr]) -> Expr:
        return self.op("add", self.zero, *terms)

    def any(self, tests: Iterable[Expr]) -> Expr:
        found: Expr = FALSE
        for test in tests:
            found = self.op("or", found, test)
        return found

    def minus(self, left: Expr, right: Expr) -> Expr:
        return self.op("add", left, self.op("mul", right, self.const(Fraction(-1))))

    def rounded(self, value: Expr, increment: Fraction | None, mode: str) -> Expr:
        if increment is None:
            return value
        steps = self.op("round", self.op("mul", value, self.const(1 / increment)), detail=mode)
        return self.op("mul", steps, self.const(increment))
