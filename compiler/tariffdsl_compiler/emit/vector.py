"""Emits NumPy code that evaluates a program for many bills, and proves when it can't overflow.

The function is `evaluate(whole, *columns)`: an integer dtype, and for each parameter an array or a
scalar of that dtype. The host supplies `numpy`, and `daily`, `find` and `pick` for arrays.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

from attrs import frozen

from tariffdsl_compiler import calendar
from tariffdsl_compiler.emit.scalar import CALENDAR, WITH_DETAIL
from tariffdsl_compiler.emit.terms import LOGIC, Bounds, Term, bounds_of, topological_order
from tariffdsl_compiler.ir.nodes import Input

_SIGNS = {
    "add": "+", "sub": "-", "mul": "*", "floordiv": "//", "mod": "%",
    "lt": "<", "le": "<=", "eq": "==", "and": "&", "or": "|",
}  # fmt: skip
_FUNCTIONS = {"min": "numpy.minimum", "max": "numpy.maximum", "abs": "numpy.abs"}
_IN_PLACE = ("add", "sub", "mul", "floordiv")
# A float's root of a 64-bit integer is within one of the truth, and integers then settle it.
_ISQRT = """\
import math
def isqrt(whole, square):
    if numpy.asarray(whole(0)).dtype == object or type(whole(0)) is int:
        return numpy.frompyfunc(math.isqrt, 1, 1)(square)
    root = whole(numpy.sqrt(numpy.float64(square)))
    root = root - whole(root * root > square)
    return root + whole(square - root * root > 2 * root)"""


@frozen
class Vectorised:
    source: str
    parameters: tuple[Input, ...]
    terms: tuple[Term, ...]
    results: tuple[Term, ...]

    def largest(self, ranges: Sequence[Bounds]) -> int:
        """A size that no value or intermediate passes, while each parameter is in its range."""
        given = dict(zip(self.parameters, ranges, strict=True))
        found: dict[Term, Bounds] = {}
        for term in self.terms:
            args = [found[arg] for arg in term.args]
            if term.op == "parameter":
                found[term] = given[_input(term)]
            elif term.op == "const":
                found[term] = term.low, term.high
            elif term.op in ("add_months", "period_days", "season_days"):
                # None of these ever falls as its arguments rise.
                function = getattr(calendar, term.op)
                extra = [detail_of(term)] if term.op != "add_months" else []
                corners = [function(*corner, *extra) for corner in product(*args)]
                found[term] = min(corners), max(corners)
            else:
                found[term] = bounds_of(term.op, args, detail_of(term))
        return int(max((abs(edge) for bounds in found.values() for edge in bounds), default=0))


def emit_vector(results: Sequence[Term]) -> Vectorised:
    """Returns each of `results`, whose inputs must have fixed denominators."""
    terms = topological_order(results)
    parameters = [term for term in terms if term.op == "parameter"]
    writer = _Writer(parameters, Counter([*results, *(arg for term in terms for arg in term.args)]))
    calls = sorted({term.op for term in terms} & set(CALENDAR))
    lines = [f"from tariffdsl_compiler.calendar import {', '.join(calls)}"] if calls else []
    if any(term.op == "isqrt" for term in terms):
        lines.append(_ISQRT)
    lines.append(f"def evaluate({', '.join(['whole', *map(writer.text, parameters)])}):")
    lines += (f"    {line}" for term in _depth_first(results) for line in writer.lines(term))
    lines.append(f"    return [{', '.join(map(writer.text, results))}]")
    source = "\n".join(lines) + "\n"
    return Vectorised(source, tuple(map(_input, parameters)), tuple(terms), tuple(results))


def _input(parameter: Term) -> Input:
    assert isinstance(parameter.detail, tuple) and parameter.detail[1] == "numerator"
    wanted: Input = parameter.detail[0]
    return wanted


def detail_of(term: Term) -> object:
    """Without the mark that `Terms.at_least` adds."""
    detail = term.detail
    while isinstance(detail, tuple) and detail[:1] == ("at least",):
        detail = detail[2]
    return detail


def _depth_first(results: Sequence[Term]) -> Iterator[Term]:
    """Each operation just before its first use, so that few arrays are alive at once."""
    done: set[Term] = set()
    pending = list(reversed(results))
    while pending:
        term = pending[-1]
        if waiting := [arg for arg in term.args if arg.args and arg not in done]:
            pending += reversed(waiting)
        elif pending.pop() not in done and term.args:
            done.add(term)
            yield term


class _Writer:
    """Writes over an array that is no longer needed, and frees the rest, to stay in the cache."""

    def __init__(self, parameters: Sequence[Term], uses: Counter[Term]) -> None:
        self._names = {term: f"column_{at}" for at, term in enumerate(parameters)}
        self._uses = uses

    def text(self, term: Term) -> str:
        return self._names[term] if term.value is None else f"({term.value})"

    def lines(self, term: Term) -> list[str]:
        self._uses.subtract(term.args)
        spent = [arg for arg in dict.fromkeys(term.args) if arg.args and not self._uses[arg]]
        first = term.args[0]
        if term.op in _IN_PLACE and first in spent and first.op not in LOGIC:
            spent.remove(first)
            name = self.text(first)
            line = f"{name} {_SIGNS[term.op]}= {self.text(term.args[1])}"
        else:
            name = f"t_{len(self._names)}"
            line = f"{name} = {self._spell(term)}"
        self._names[term] = name
        return [line, *(f"del {self.text(arg)}" for arg in spent)]

    def _number(self, term: Term) -> str:
        """NumPy's booleans don't add up as 0 and 1, and a bare constant has no dtype."""
        is_typed = term.value is None and term.op not in LOGIC
        return self.text(term) if is_typed else f"whole({self.text(term)})"

    def _spell(self, term: Term) -> str:
        op, detail = term.op, detail_of(term)
        if op in ("and", "or"):
            return f" {_SIGNS[op]} ".join(map(self.text, term.args))
        if op == "not":
            return f"{self.text(term.args[0])} == 0"
        if op == "select":
            test, then, otherwise = term.args
            if otherwise.value == 0:  # far quicker than choosing
                return f"{self._number(then)} * {self.text(test)}"
            arms = f"{self._number(then)}, {self._number(otherwise)}"
            return f"numpy.where({self.text(test)}, {arms})[()]"  # a scalar, if they all are
        args = [self._number(arg) for arg in term.args]
        if op in _SIGNS:
            return f" {_SIGNS[op]} ".join(args)
        if op in _FUNCTIONS:
            return f"{_FUNCTIONS[op]}({', '.join(args)})"
        if op == "isqrt":
            return f"isqrt(whole, {args[0]})"
        if op == "neg":
            return f"-{args[0]}"
        if op == "find":
            assert isinstance(detail, tuple)
            return f"whole(find({args[0]}, {tuple(sorted(detail[0]))!r}, {detail[1]}))"
        if op == "pick":
            values = [arg.value for arg in term.args[1:]]
            listed = f"[{', '.join(args[1:])}]" if None in values else repr(values)
            return f"whole(pick({args[0]}, {listed}))"
        extra = [repr(detail)] if op in WITH_DETAIL else []
        return f"whole(daily({', '.join([op, *args, *extra])}))"
