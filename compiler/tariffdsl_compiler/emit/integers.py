"""Turns exact fractions into integer arithmetic.

A value is `coefficient * number / factors`. The coefficient is a constant, so multiplying by a
price or changing a unit costs nothing; and nothing is divided until it is rounded.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import ceil, floor, gcd, inf, lcm

from attrs import frozen

from tariffdsl_compiler.emit.terms import Term, TermBuilder
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr, Input
from tariffdsl_compiler.ir.program import Program

_ONE = Fraction(1)


@frozen
class Ratio:
    number: Term
    coefficient: Fraction = _ONE
    # Each is above zero.
    factors: tuple[Term, ...] = ()


class Integers:
    """The integer form of a program's nodes.

    An input's parameter is `(input, "numerator")`. Its denominator is the parameter
    `(input, "denominator")`, unless `denominators` fixes it, as it does for a column of values.
    """

    def __init__(self, program: Program, denominators: Mapping[Input, int] | None = None) -> None:
        self.terms = TermBuilder()
        self._symbols = program.symbols
        self._denominators = denominators or {}
        self.ratios: dict[Expr, Ratio] = {}

    def test(self, node: Expr) -> Term:
        """The term for a yes or no, or a choice's symbol."""
        return self.ratio(node).number

    def scaled(self, node: Expr, scale: Fraction | int = 1, mode: str = "down") -> Term:
        """`node * scale`, rounded to a whole number."""
        ratio = self.ratio(node)
        return self._round(Ratio(ratio.number, ratio.coefficient * scale, ratio.factors), mode)

    def fraction(self, node: Expr, scale: int = 1) -> tuple[Term, Term]:
        ratio = self.ratio(node)
        return self._fraction(Ratio(ratio.number, ratio.coefficient * scale, ratio.factors))

    def ratio(self, node: Expr) -> Ratio:
        pending = [node]  # a loop, since a long bill is deeper than Python's stack
        while pending:
            top = pending[-1]
            waiting = (
                []
                if top in self.ratios
                else [arg for arg in _arguments(top) if arg not in self.ratios]
            )
            if waiting:
                pending += reversed(waiting)
            elif pending.pop() not in self.ratios:
                self.ratios[top] = self._lower(top, [self.ratios[arg] for arg in _arguments(top)])
        return self.ratios[node]

    def _lower(self, node: Expr, args: list[Ratio]) -> Ratio:
        terms, value = self.terms, node.constant
        if isinstance(value, Fraction):
            return Ratio(terms.one, value) if value else Ratio(terms.zero)
        if value is not None:
            return Ratio(
                terms.const(self._symbols[value] if isinstance(value, str) else int(value))
            )
        if isinstance(node, Input):
            return self._input(node)
        if isinstance(node, nodes.Case):
            rows = tuple(
                (self._symbols[key] if isinstance(key, str) else int(key), row)
                for key, row in node.rows.items()
            )
            row = terms.op("find", self._round(args[0], "down"), detail=(rows, len(node.values)))
            numbers, like = self._align(args[1:])
            return Ratio(terms.op("pick", row, *numbers), like.coefficient, like.factors)
        assert isinstance(node, nodes.Op)
        return self._op(node, args)

    def _input(self, node: Input) -> Ratio:
        terms, name = self.terms, (node, "numerator")
        if node.type.kind in ("yes/no", "choice"):
            return Ratio(terms.parameter(name, 0, 1 if node.type.kind == "yes/no" else inf))
        scale = self._denominators.get(node, 1 if node.whole else None)
        if scale is not None:
            low = -inf if node.minimum is None else floor(node.minimum * scale)
            high = inf if node.maximum is None else ceil(node.maximum * scale)
            return Ratio(terms.parameter(name, low, high), Fraction(1, scale))
        low = -inf if node.minimum is None or node.minimum < 0 else int(node.minimum > 0)
        return Ratio(terms.parameter(name, low), _ONE, (terms.parameter((node, "denominator"), 1),))

    def _op(self, node: nodes.Op, args: list[Ratio]) -> Ratio:
        terms, op, first = self.terms, node.op, args[0]
        if op == "mul":
            second = args[1]
            number = terms.op("mul", first.number, second.number)
            return self._cancel(
                number, first.coefficient * second.coefficient, first.factors + second.factors
            )
        if op == "div":
            return self._divide(first, args[1])
        if op == "round":
            return Ratio(self._round(first, str(node.detail)))
        if op == "abs":
            return Ratio(terms.op("abs", first.number), abs(first.coefficient), first.factors)
        if op == "nonnegative":
            (number,), like = self._align(args)
            return Ratio(terms.at_least(number, 0), like.coefficient, like.factors)
        if op in ("add", "min", "max", "if", "lt", "le", "eq"):
            numbers, like = self._align(args[1:] if op == "if" else args)
            number = terms.op("select", first.number, *numbers) if op == "if" else numbers[0]
            for other in numbers[1:] if op != "if" else ():
                number = terms.op(op, number, other)
            if node.type.kind != "number":
                return Ratio(number)
            return Ratio(number, like.coefficient, like.factors)
        wholes = [self._round(arg, "down") for arg in args]
        if op == "isqrt":  # a negative is refused elsewhere; here it only must not fail
            return Ratio(terms.op(op, terms.op("max", wholes[0], terms.zero)))
        if op == "elapsed":
            return Ratio(terms.at_least(terms.op("sub", wholes[1], wholes[0]), 1))
        return Ratio(terms.op(op, *wholes, detail=node.detail))

    def _cancel(self, number: Term, coefficient: Fraction, factors: tuple[Term, ...]) -> Ratio:
        if number in factors:
            at = factors.index(number)
            number, factors = self.terms.one, factors[:at] + factors[at + 1 :]
        return Ratio(number, coefficient, factors)

    def _divide(self, left: Ratio, right: Ratio) -> Ratio:
        terms, divisor = self.terms, right.number
        shared = Counter(left.factors) & Counter(right.factors)
        above = terms.product([left.number, *(Counter(right.factors) - shared).elements()])
        if divisor.low < 0:
            above = terms.op(
                "select", terms.op("lt", divisor, terms.zero), terms.op("neg", above), above
            )
        # Dividing by zero is refused elsewhere; here it only must not fail.
        divisor = terms.op("max", terms.op("abs", divisor), terms.one)
        below = (
            *(Counter(left.factors) - shared).elements(),
            *([divisor] if divisor is not terms.one else []),
        )
        return self._cancel(above, left.coefficient / right.coefficient, below)

    def _align(self, values: Sequence[Ratio]) -> tuple[list[Term], Ratio]:
        """The values' numbers over one positive coefficient and one set of factors."""
        terms = self.terms
        real = [value for value in values if value.number is not terms.zero] or [Ratio(terms.zero)]
        coefficient = Fraction(
            gcd(*(value.coefficient.numerator for value in real)),
            lcm(*(value.coefficient.denominator for value in real)),
        )
        if all(value.number.op == "const" and not value.factors for value in real):
            coefficient = Fraction(1, coefficient.denominator)  # so that a table keeps its digits
        factors: Counter[Term] = Counter()
        for value in real:
            factors |= Counter(value.factors)
        numbers = []
        for value in values:
            missing = (factors - Counter(value.factors)).elements() if factors else ()
            multiple = terms.const(int(value.coefficient / coefficient))
            numbers.append(terms.product([value.number, *missing, multiple]))
        return numbers, Ratio(terms.one, coefficient, tuple(factors.elements()))

    def _fraction(self, value: Ratio) -> tuple[Term, Term]:
        terms, coefficient = self.terms, value.coefficient
        above = terms.op("mul", value.number, terms.const(coefficient.numerator))
        return above, terms.product([*value.factors, terms.const(coefficient.denominator)])

    def _round(self, value: Ratio, mode: str) -> Term:
        terms, op = self.terms, self.terms.op
        if value.coefficient < 0:  # every mode is the same on both sides of zero
            return op(
                "neg", self._round(Ratio(value.number, -value.coefficient, value.factors), mode)
            )
        above, below = self._fraction(value)
        if below is terms.one:
            return above
        negative, two = op("lt", above, terms.zero), terms.const(2)
        if mode in ("up", "down"):
            to_ceiling = negative if mode == "down" else op("not", negative)
            nudge = op("select", to_ceiling, op("sub", below, terms.one), terms.zero)
            return op("floordiv", op("add", above, nudge), below)
        if value.coefficient.denominator % 2 == 0:
            half = self._fraction(
                Ratio(terms.one, Fraction(2, value.coefficient.denominator), value.factors)
            )[1]
        else:
            above, half, below = op("mul", above, two), below, op("mul", below, two)
        raised = op("add", above, half)
        if mode == "nearest":
            return op("floordiv", op("sub", raised, negative), below)
        nearest = op("floordiv", raised, below)
        tie = op("eq", op("mod", raised, below), terms.zero)
        return op("sub", nearest, op("select", tie, op("mod", nearest, two), terms.zero))


def _arguments(node: Expr) -> tuple[Expr, ...]:
    if isinstance(node, nodes.Case):
        return node.key, *node.values, node.default
    return node.args if isinstance(node, nodes.Op) else ()
