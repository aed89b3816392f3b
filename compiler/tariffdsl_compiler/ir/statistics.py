"""What the formula of a statistic reads, and its program for one interval, hour or day."""

from collections.abc import Set
from fractions import Fraction
from functools import cache
from hashlib import sha256

from attrs import evolve

from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.linker import Linker, Place
from tariffdsl_compiler.ir.nodes import Expr, Input, Moment, Statistic
from tariffdsl_compiler.ir.parts import is_volume
from tariffdsl_compiler.ir.program import Linked, Program
from tariffdsl_compiler.ir.types import DATE, YES_NO

# The day of the interval, and the day whose rates price it.
DAY = Moment(DATE, "day", "fact")
RATE_DAY = Moment(DATE, "day of the rates", "fact")


def is_proportional(formula: Expr) -> bool:
    """Whether it is usage and exports, each times something that the meter has no part in."""

    @cache
    def is_metered(expr: Expr) -> bool:
        if isinstance(expr, nodes.Op) and expr.op == "known":
            return False
        is_read = isinstance(expr, Input) and expr.measure is not None
        return is_read or any(map(is_metered, nodes.children(expr)))

    @cache
    def holds(expr: Expr) -> bool:
        parts = nodes.children(expr)
        match expr:
            case Input():
                return is_volume(expr)
            case nodes.Named() | nodes.Noted():
                return holds(expr.value)
            case nodes.Op(op="add" | "use" | "nonnegative") | nodes.Dated():
                return all(map(holds, parts))
            case nodes.Op(op="mul") if not is_metered(parts[0]) and holds(parts[1]):
                return True
            case nodes.Op(op="mul" | "div"):
                return holds(parts[0]) and not is_metered(parts[1])
            case nodes.Op(op="if") | nodes.Case():
                return not is_metered(parts[0]) and all(map(holds, parts[1:]))
        return isinstance(expr, nodes.Refuse) or expr.constant == 0

    return holds(formula)


def fingerprint(formula: Expr, *details: object) -> str:
    """The same for formulas that mean the same, whichever sheet or revision has them."""

    @cache
    def of(expr: Expr) -> str:
        own: object = expr.constant
        match expr:
            case nodes.Op():
                own = expr.op, expr.detail
            case nodes.Case():
                own = expr.rows
            case Moment():
                own = expr.name, expr.periods
            case Input():
                own = expr.key, expr.measure, expr.minimum, expr.maximum, expr.whole
            case nodes.Season():
                own = expr.seasons
            case nodes.Dated():
                own = expr.edges
            case nodes.Refuse():
                own = expr.refusal.message
            case nodes.Context():
                own = expr.name
        return _digest(type(expr).__name__, expr.type, own, *map(of, nodes.children(expr)))

    return _digest(of(formula), *details)


def _digest(*parts: object) -> str:
    return sha256(ascii(parts).encode()).hexdigest()[:16]


class _MomentLinker(Linker):
    def _link(self, expr: Expr, place: Place) -> Linked:
        if not isinstance(expr, nodes.Dated):
            return super()._link(expr, place)
        found = expr.values[0]
        for edge, value in zip(expr.edges, expr.values[1:], strict=True):
            is_before = nodes.op("lt", YES_NO, RATE_DAY, nodes.const(Fraction(edge), DATE))
            found = nodes.choose(is_before, found, value)
        return self.link(found, place)

    def _op(self, expr: nodes.Op, place: Place) -> Linked:
        if expr.op == "for_schedule":  # it keeps the interval's season
            return self.link(expr.args[0], evolve(place, schedule=str(expr.detail)))
        return super()._op(expr, place)


def link_statistic(statistic: Statistic, schedule: str, known: Set[str]) -> Program:
    """Its one output is `value`. `known` are the keys of the inputs that there are values for."""
    moments = (each for each in statistic.inputs if isinstance(each, Moment))
    linker = _MomentLinker({*known, *(each.key for each in (*moments, DAY, RATE_DAY))})
    value = linker.needed(linker.link(statistic.formula, Place(0, schedule, season_day=DAY)))
    return linker.program("statistic", {"value": value})
