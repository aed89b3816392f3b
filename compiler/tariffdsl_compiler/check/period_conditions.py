"""The conditions of a set's rows, worked out for every case that their series can be in."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise, product
from math import prod

from tariffdsl_compiler.check import formulas
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr, Input
from tariffdsl_compiler.ir.operations import OPERATIONS
from tariffdsl_compiler.ir.periods import SeriesStates
from tariffdsl_compiler.ir.types import Value
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing

_MOST_CASES = 256
_COMPARISONS = ("lt", "le", "eq")
_LOGIC = ("and", "or", "not", "if", "use")


class Conditions:
    """A case is one state of each series, numbered with the last series changing fastest."""

    def __init__(self) -> None:
        self._thresholds: dict[Input, set[Fraction]] = {}

    def add(self, scope: Scope, written: ast.Formula) -> Expr:
        test = formulas.condition(scope, written)
        used = sorted(test.uses, key=lambda each: getattr(each, "name", ""))
        series = [each for each in used if isinstance(each, Input) and each.is_series]
        if not series or len(series) < len(used):
            raise Fault(
                "misplaced",
                "a period's condition must depend on series, and on nothing else",
                written.span,
                help='declare one like "input alert: yes/no, series"; a condition on the whole '
                "bill goes on the charge",
            )
        found = {each: set(self._thresholds.get(each, ())) for each in series}
        for each, threshold in _thresholds(test, written.span):
            found[each].add(threshold)
        found = self._thresholds | found
        if prod(len(_states(*each)) for each in found.items()) > _MOST_CASES:
            message = f"the conditions of these periods have more than {_MOST_CASES} cases"
            raise Fault("limit-exceeded", message, written.span, help="use two sets of periods")
        self._thresholds = found
        return test

    @property
    def series(self) -> tuple[SeriesStates, ...]:
        return tuple(
            SeriesStates(each.name, len(_states(each, edges)), tuple(sorted(edges)))
            for each, edges in self._thresholds.items()
        )

    def _cases(self) -> list[dict[Expr, tuple[Value, str]]]:
        states = (_states(*each) for each in self._thresholds.items())
        return [dict(zip(self._thresholds, each, strict=True)) for each in product(*states)]

    def cases_where(self, test: Expr) -> frozenset[int]:
        cases = ({key: value for key, (value, _) in each.items()} for each in self._cases())
        return frozenset(number for number, case in enumerate(cases) if _value(test, case))

    def show(self, case: int) -> str:
        return listing(words for _, words in self._cases()[case].values())


def _states(series: Input, thresholds: set[Fraction]) -> Sequence[tuple[Value, str]]:
    """A value that stands for each state, and the state in words."""
    type, name = series.type, series.name
    if type.kind == "choice":
        return [(match_key(each), f"{name} is {each}") for each in type.choices]
    if type.kind != "number":
        return [(False, f"{name} is no"), (True, f"{name} is yes")]
    edges = sorted(thresholds)
    if not edges:
        return [(Fraction(0), f"{name} has any value")]
    found = [(edges[0] - 1, f"{name} is under {type.show(edges[0])}")]
    for edge, following in pairwise([*edges, edges[-1] + 2]):
        found.append((edge, f"{name} is {type.show(edge)}"))
        found.append(((edge + following) / 2, f"{name} is just over {type.show(edge)}"))
    return found


def _thresholds(test: Expr, span: Span) -> Iterator[tuple[Input, Fraction]]:
    """The figures with which numeric series are compared."""
    if test.constant is not None or (isinstance(test, Input) and test.type.kind != "number"):
        return
    if isinstance(test, nodes.Op) and test.op in _COMPARISONS:
        fixed, varying = sorted(test.args, key=lambda each: each.constant is None)
        if isinstance(fixed.constant, Fraction) and (found := _multiple(varying)):
            yield found[0], fixed.constant / found[1]
            return
    is_logic = isinstance(test, nodes.Op) and test.op in (*_LOGIC, "eq")
    if not (is_logic or isinstance(test, nodes.Named | nodes.Case)):
        raise Fault(
            "misplaced",
            "a period's condition can compare a series only with a fixed figure",
            span,
            help='for more, write "sum(if ... then ... else ... over each interval)"',
        )
    for each in nodes.children(test):
        yield from _thresholds(each, span)


def _multiple(expr: Expr) -> tuple[Input, Fraction] | None:
    """The series that `expr` is a multiple of, as it is after a change of unit."""
    match expr:
        case Input():
            return expr, Fraction(1)
        case nodes.Named():
            return _multiple(expr.value)
        case nodes.Op(op="mul", args=(inner, Expr(constant=Fraction() as factor))) if factor:
            found = _multiple(inner)
            return (found[0], found[1] * factor) if found else None
    return None


def _value(expr: Expr, case: Mapping[Expr, Value]) -> Value:
    if expr.constant is not None:
        return expr.constant
    match expr:
        case nodes.Named():
            return _value(expr.value, case)
        case nodes.Case():
            row = expr.rows.get(_value(expr.key, case))
            return _value(expr.default if row is None else expr.values[row], case)
        case nodes.Op():
            found: Value = OPERATIONS[expr.op](expr.detail, *(_value(e, case) for e in expr.args))
            return found
    return case[expr]
