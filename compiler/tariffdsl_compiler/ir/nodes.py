"""The expression core.

Everything in a tariff lowers to these nodes. `Const`, `Input`, `Op` and `Case` are the core proper,
which the emitters take. The others wait for the linker, which resolves them once it knows the
schedule, the dates and which inputs are given.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Literal

from attrs import field, frozen

from tariffdsl_compiler.calendar import DayRanges
from tariffdsl_compiler.ir.operations import OPERATIONS
from tariffdsl_compiler.ir.periods import Days, Period
from tariffdsl_compiler.ir.types import DATE, NUMBER, UNKNOWN, YES_NO, Type, Value
from tariffdsl_compiler.source import Span


@frozen(eq=False)
class Expr:
    type: Type
    # Known without any input, if it is.
    constant: Value | None = field(kw_only=True, default=None, repr=False)
    # The nodes below this one that stand for something outside the formula.
    below: frozenset[Expr] = field(kw_only=True, default=frozenset(), repr=False)
    depth: int = field(kw_only=True, default=0, repr=False)
    # How many factors its numerator and denominator can have, which bounds their size.
    factors: tuple[int, int] = field(kw_only=True, default=(1, 0), repr=False)

    @property
    def uses(self) -> frozenset[Expr]:
        is_outside = isinstance(self, _OUTSIDE)
        return self.below | {self} if is_outside else self.below


@frozen(eq=False)
class Const(Expr):
    pass


@frozen(eq=False)
class Op(Expr):
    """One of `OPERATIONS`; or `known`, `split`, `after` or `for_schedule`, for the linker."""

    op: str
    args: tuple[Expr, ...]
    detail: Hashable = None


@frozen(eq=False)
class Case(Expr):
    """A look-up: `values[rows[key]]`, or `default`. The key is a choice or a whole number."""

    key: Expr
    rows: Mapping[Value, int]
    values: tuple[Expr, ...]
    default: Expr

    @cached_property
    def varying(self) -> list[Expr]:
        """Those of its values that use anything. Of a long table's, few do."""
        return [each for each in (*self.values, self.default) if each.uses]


@frozen(eq=False)
class Seasons:
    name: str
    ranges: Mapping[str, DayRanges]  # by the season's name as written


DAY_MINUTES = 24 * 60


@frozen
class Statistic:
    """`function` of `formula` over a bill's stretches of `minutes`, or else over its readings."""

    function: str
    formula: Expr = field(eq=False)
    minutes: int | None
    # Only so many of the highest values count.
    highest: int | None = None
    period: Period | None = None
    # The name that it can be given under, if any.
    name: str = ""
    # The same for statistics that mean the same.
    key: str = ""

    @property
    def is_total(self) -> bool:
        """Whether a bill's is the sum of those of its days."""
        return self.function == "sum" and not self.highest

    @cached_property
    def inputs(self) -> list[Input]:
        return inputs_in(self.formula)


@frozen
class Measure:
    """How an input is read off a meter's intervals."""

    kind: Literal["usage", "exports", "demand", "statistic"]
    window_minutes: int | None = None
    period: Period | None = None
    # Where a revision redefines `period` within a bill: each definition, and its days.
    periods: tuple[tuple[Days, Period], ...] = ()
    # The days that count, for a part of a split period.
    days: Days | None = None
    # Whether a demand window may begin with any reading, rather than on the clock.
    is_rolling: bool = False
    statistic: Statistic | None = None


@frozen
class Series:
    """A value that each bill leaves for later ones. `sheet` is set only for a rider's own."""

    name: str
    sheet: str | None
    type: Type

    @property
    def key(self) -> str:
        return f"{self.sheet}:{self.name}" if self.sheet else self.name


@frozen
class Lookback:
    """A statistic of `series` over the bills before this one.

    It reaches back `reach` bills or, if `in_months`, to those up to `reach` whole months old.
    With `within`, only bills whose last day of service is in those days of the year count.
    A plan's sum `by_month` shares each bill among the months that it covers, and counts its
    "last" months from this bill's last, and its "previous" ones from this bill's first.
    """

    function: Literal["sum", "max", "min", "count"]
    series: Series
    reach: int
    in_months: bool = False
    within: DayRanges | None = None
    by_month: Literal["last", "previous"] | None = None
    # Only bills that end this many calendar years before this one does.
    years_back: int | None = None


@frozen(eq=False)
class Input(Expr):
    """A value from outside: from the user (`given`), or from the machinery around the tariff.

    A `fact` is something like the period's start, a `lookback` comes from earlier bills, and a
    `carried` balance from the bill before, or else from `default`.
    """

    name: str
    role: Literal["given", "fact", "lookback", "carried"] = "given"
    label: str = ""
    default: Expr | None = None
    optional: bool = False
    whole: bool = False
    minimum: Fraction | None = None
    maximum: Fraction | None = None
    # Why the book lacks this figure, if it is declared `missing`.
    reason: str = ""
    measure: Measure | None = None
    lookback: Lookback | None = None
    # It has a value for each interval, and none for a whole bill.
    is_series: bool = False
    span: Span | None = None

    @property
    def is_settable(self) -> bool:
        return self.role in ("given", "carried")

    @property
    def key(self) -> str:
        """Its place among an evaluator's values, where no user's name can clash with a fact."""
        return self.name if self.is_settable else f"@{self.name}"

    @property
    def statistic(self) -> Statistic | None:
        return self.measure.statistic if self.measure else None

    @property
    def names_statistic(self) -> bool:
        """Whether it is the `let` under whose name a statistic can be given."""
        statistic = self.default.statistic if isinstance(self.default, Input) else None
        return bool(statistic and statistic.name == self.name)

    @property
    def shown_name(self) -> str:
        """What messages call it, since a statistic's own name means nothing to a reader."""
        return (self.statistic.name or self.label) if self.statistic else self.name


@frozen(eq=False)
class Moment(Input):
    """A fact of one interval: its hour or month, or which of `periods` it is in."""

    periods: tuple[Period, ...] = ()


# Among an evaluator's values, this says that the earlier bills are known, even if there are none.
HISTORY = "@history"


@frozen
class Refusal:
    """Why there is no result. One that is `absent` is for want of a value, not a wrong one."""

    message: str
    span: Span | None
    absent: bool = False
    input: Input | None = None
    # Whether it is for parts that don't add up to their whole.
    of_parts: bool = False


@frozen(eq=False)
class Refuse(Expr):
    refusal: Refusal


@frozen(eq=False)
class Named(Expr):
    """A value that explanations show by name."""

    name: str
    value: Expr
    span: Span | None
    readings: tuple[str, ...] = ()


@frozen(eq=False)
class Lines(Expr):
    """The sum of this bill's lines of a charge or a group, on any sheet unless `sheet` says."""

    name: str
    sheet: str | None
    span: Span


@frozen(eq=False)
class Context(Expr):
    """What only the linker knows: the `schedule`, `subtotal`, `total` `date` or the proration."""

    name: str


@frozen(eq=False)
class Season(Expr):
    seasons: Seasons


@frozen(eq=False)
class Dated(Expr):
    """`values[i]` holds from `edges[i - 1]` up to `edges[i]`."""

    edges: tuple[int, ...]
    values: tuple[Expr, ...]

    def on(self, day: int) -> Expr:
        return self.values[bisect_right(self.edges, day)]


@frozen(eq=False)
class NoticeRule:
    code: str
    message: str
    condition: Expr


@frozen(eq=False)
class Noted(Expr):
    """A value that brings notices to whatever uses it."""

    value: Expr
    notices: tuple[NoticeRule, ...]


_OUTSIDE = (Input, Lines, Season, Dated, Context)


def const(value: Value | int, type: Type = NUMBER) -> Const:
    exact = value if isinstance(value, bool | str | Fraction) else Fraction(value)
    return Const(type, constant=exact)


TRUE, FALSE = const(True, YES_NO), const(False, YES_NO)
ZERO, ONE = const(0), const(1)
INVALID = Refuse(UNKNOWN, Refusal("the book has faults", None))

# The service period. A calculation's is the one day it is made for.
START = Input(DATE, "start", "fact", whole=True, minimum=Fraction(1))
END = Input(DATE, "end", "fact", whole=True, minimum=Fraction(1))


_NOTHING: frozenset[Expr] = frozenset()


def uses_of(*parts: Expr) -> frozenset[Expr]:
    found = [uses for part in parts if (uses := part.uses)]
    return found[0] if len(found) == 1 else _NOTHING.union(*found)


def op(name: str, type: Type, *args: Expr, detail: Hashable = None) -> Op:
    values = [arg.constant for arg in args]
    foldable = name in OPERATIONS and all(value is not None for value in values)
    constant = OPERATIONS[name](detail, *values) if foldable else None
    return Op(
        type,
        name,
        args,
        detail,
        constant=constant,
        below=uses_of(*args),
        depth=1 + max((arg.depth for arg in args), default=0),
        factors=(1, 0) if foldable or type.kind != "number" else _factors(name, args),
    )


def _factors(name: str, args: tuple[Expr, ...]) -> tuple[int, int]:
    above, below = [arg.factors[0] for arg in args], [arg.factors[1] for arg in args]
    if name == "mul":
        return sum(above), sum(below)
    if name == "div":
        return above[0] + below[1], below[0] + (above[1] if args[1].constant is None else 0)
    if name == "round":
        return above[0], 0
    return max(over - under for over, under in zip(above, below, strict=True)) + sum(below), sum(
        below
    )


def case(
    key: Expr,
    rows: Mapping[Value, int],
    values: tuple[Expr, ...],
    default: Expr,
    type: Type | None = None,
) -> Case:
    parts = (*values, default)
    return Case(
        type or default.type,
        key,
        rows,
        values,
        default,
        below=uses_of(key, *parts),
        depth=1 + max(part.depth for part in (key, *parts)),
        factors=_factors("if", parts),
    )


def named(name: str, value: Expr, span: Span | None, readings: tuple[str, ...] = ()) -> Named:
    return Named(
        value.type,
        name,
        value,
        span,
        readings,
        constant=value.constant,
        below=value.uses,
        depth=value.depth + 1,
        factors=value.factors,
    )


def use_of(value: Expr) -> Expr:
    """A node for one use of a named constant, so that an annotated book can tell its uses apart."""
    return Op(value.type, "use", (value,), constant=value.constant, depth=value.depth)


def children(expr: Expr) -> tuple[Expr, ...]:
    match expr:
        case Op():
            return expr.args
        case Case():
            return expr.key, *expr.values, expr.default
        case Named():
            return (expr.value,)
        case Noted():
            return expr.value, *(notice.condition for notice in expr.notices)
        case Dated():
            return expr.values
        case Input(default=Expr() as default):
            return (default,)
    return ()


def walk(roots: Iterable[Expr]) -> set[Expr]:
    """`roots`, and every node below them."""
    found, pending = set[Expr](), list(roots)
    while pending:
        if (expr := pending.pop()) not in found:
            found.add(expr)
            pending += children(expr)
    return found


def inputs_in(formula: Expr) -> list[Input]:
    found = (each for each in walk([formula]) if isinstance(each, Input))
    return sorted(found, key=lambda each: each.name)


def noted(value: Expr, notices: tuple[NoticeRule, ...]) -> Expr:
    if not notices:
        return value
    parts = value, *(notice.condition for notice in notices)
    depth = 1 + max(part.depth for part in parts)
    return Noted(
        value.type, value, notices, below=uses_of(*parts), depth=depth, factors=value.factors
    )


def dated(type: Type, edges: tuple[int, ...], values: tuple[Expr, ...]) -> Expr:
    if not edges:
        return values[0]
    depth = 1 + max(value.depth for value in values)
    factors = max(value.factors for value in values)
    return Dated(type, edges, values, below=uses_of(*values), depth=depth, factors=factors)


def dated_edges(uses: frozenset[Expr]) -> set[int]:
    """The days on which any of the dated values among `uses` changes."""
    return {edge for each in uses if isinstance(each, Dated) for edge in each.edges}


def scaled(value: Expr, factor: Fraction, type: Type) -> Expr:
    """`value` times `factor`, as a `type`."""
    return value if factor == 1 and value.type == type else op("mul", type, value, const(factor))


def minus(left: Expr, right: Expr) -> Expr:
    return op("add", left.type, left, scaled(right, Fraction(-1), right.type))


def choose(test: Expr, then: Expr, otherwise: Expr) -> Expr:
    return op("if", then.type, test, then, otherwise)


def required(test: Expr, value: Expr, message: str, span: Span | None) -> Expr:
    """`value`, refused unless `test` holds."""
    if test.constant is True:
        return value
    return choose(test, value, Refuse(value.type, Refusal(message, span)))


def rounded(value: Expr, increment: Fraction, mode: str) -> Expr:
    steps = op("round", NUMBER, scaled(value, 1 / increment, NUMBER), detail=mode)
    return scaled(steps, increment, value.type)


LAST_DAY_OF_SERVICE = op("add", DATE, END, const(-1))
