"""The syntax tree. Nodes compare equal wherever they stand and however they are laid out."""

from __future__ import annotations

import typing
from collections.abc import Iterator
from datetime import date
from fractions import Fraction

from attrs import field, frozen

from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax.kinds import Kind, SheetKind


@frozen
class Node:
    span: Span = field(kw_only=True, eq=False, repr=False)


@frozen
class Word(Node):
    """A name (in lower case), a unit, a key or a quoted text."""

    text: str


# ---- Formulas


@frozen
class Literal(Node):
    """The `unit` of money is its sign."""

    kind: typing.Literal["number", "money", "percent", "date", "yes/no", "text"]
    value: Fraction | date | bool | str
    unit: Word | None = None
    places: int = 0


@frozen
class Name(Node):
    """`name`, or `name during period`, which may be `during` other periods too."""

    name: Word
    period: Word | None = None
    other_periods: tuple[Word, ...] = ()


@frozen
class Brackets(Node):
    inner: Formula


@frozen
class Credit(Node):
    """A lone figure in brackets, which filed sheets use for a negative one."""

    figure: Formula


@frozen
class Operation(Node):
    """An operator as written, or `if`, or `given`, with its operands."""

    operator: str
    operands: tuple[Formula, ...]


@frozen
class Sum(Node):
    terms: tuple[Formula, ...]
    signs: tuple[str, ...]


@frozen
class Divisor(Node):
    """`per therm`, or `per 1,000 gallons`."""

    count: Literal | None
    unit: Word


@frozen
class Per(Node):
    value: Formula
    divisor: Divisor


@frozen
class Is(Node):
    value: Formula
    keys: tuple[Word, ...]


@frozen
class Call(Node):
    function: Word
    arguments: tuple[Formula, ...]


@frozen
class Aggregate(Node):
    """`max(demand over previous 11 bills in summer)`. One over a calendar `year` has no count."""

    function: Word
    value: Formula
    includes_this_bill: bool
    count: Literal | None
    counts_months: bool
    within: tuple[Word, ...]
    year: typing.Literal["", "this", "previous"] = ""


@frozen
class OverEach(Node):
    """`sum(demand over each day during on_peak)`, or `average(demand over highest 3 days)`.

    `each` is a length of time, by name or as a figure, or the key of a table of items.
    """

    function: Word
    value: Formula
    each: Word | Literal
    highest: Literal | None
    period: Word | None


@frozen
class Rounding(Node):
    """`mode` is nearest, half-even, up or down; with no `increment`, it is `not rounded`."""

    mode: str
    increment: Formula | None


@frozen
class Rounded(Node):
    value: Formula
    rounding: Rounding


Formula = (
    Literal
    | Name
    | Brackets
    | Credit
    | Operation
    | Sum
    | Per
    | Is
    | Call
    | Aggregate
    | OverEach
    | Rounded
)


# ---- Parts of statements


@frozen
class UnitName(Node):
    """The first word, divided by each of the rest."""

    words: tuple[Word, ...]


@frozen
class InputType(Node):
    """`kind` is quantity, number, whole, percent, date, yes/no, choice or table key."""

    kind: str
    unit: UnitName | None = None
    keys: tuple[Word, ...] = ()


@frozen
class Option(Node):
    """A phrase that qualifies a statement, such as `when ...` or `as one line`."""

    kind: str
    formulas: tuple[Formula, ...] = ()
    word: Word | None = None
    rounding: Rounding | None = None


@frozen
class Basis(Node):
    """`per therm of usage`: what a charge's prices are prices of."""

    divisors: tuple[Divisor, ...]
    quantity: Formula | None


@frozen
class Selector(Node):
    """What a table row is for: `keys`, a band (`up to`, `under`, `over`, `from`) or `otherwise`."""

    kind: str
    keys: tuple[Word, ...] = ()
    edge: Formula | None = None


@frozen
class DateRange(Node):
    """Days of any year, as (month, day), both ends included."""

    first: tuple[int, int]
    last: tuple[int, int]


@frozen
class DatedRange(Node):
    """Days of one particular year or more, both ends included."""

    first: Literal
    last: Literal | None


@frozen
class HourRange(Node):
    """Minutes after midnight, up to but not including `end`."""

    start: int
    end: int


# ---- Statements and rows


@frozen
class Statement(Node):
    """`kind` is the opening keywords; `body` holds what is indented beneath."""

    kind: Kind
    body: tuple[Statement, ...] = field(kw_only=True, default=())

    def was(self, *words: str) -> bool:
        """Whether it could not be parsed, but begins with one of these words."""
        return isinstance(self, Broken) and self.first_word in words


@frozen
class Broken(Statement):
    """Stands for what could not be parsed, so that its name doesn't become unknown too."""

    first_word: str = ""
    name: Word | None = None


@frozen
class Sheet(Statement):
    kind: SheetKind
    key: Word | None
    title: Word | None


@frozen
class Dates(Statement):
    """`revision`, `effective` or `covers`."""

    label: Word | None
    first: Literal | None
    last: Literal | None


@frozen
class Definition(Statement):
    """Gives a name, or a line of the bill, its meaning: `input`, `let`, `table`, `charge`..."""

    name: Word | None = None
    label: Word | None = None
    formula: Formula | None = None
    options: tuple[Option, ...] = ()
    type: InputType | None = None
    unit: UnitName | None = None
    basis: Basis | None = None
    # For `periods`: the hours of a day that doesn't begin at midnight.
    day: HourRange | None = None


@frozen
class Clause(Statement):
    """Any other statement: a setting, a rule or a remark."""

    formula: Formula | None = None
    text: Word | None = None
    keys: tuple[Word, ...] = ()
    options: tuple[Option, ...] = ()
    rounding: Rounding | None = None
    name: Word | None = None


@frozen
class BlockRow(Statement):
    """`kind` is first, next, up to, over or all. One with no cells has blocks in its `body`.

    Under headings, `cells` holds each column in turn, and may hold the later columns' own sizes.
    """

    size: Formula | None
    cells: tuple[Formula, ...]


@frozen
class Columns(Statement):
    """The components of a price, as in `margin + wacog = total`, or a table's named values."""

    parts: tuple[Word, ...]
    total: Word | None
    # What stands before the parts: the names of a table's keys, or a title for the blocks.
    keys: tuple[Word, ...] = ()
    # The unit that each of the parts states, if any does.
    units: tuple[UnitName | None, ...] = ()
    # Whether the parts add up to one price: they have signs between them, or end in a total.
    are_components: bool = True


@frozen
class TableRow(Statement):
    """`kind` is row, or heading for the keys that run across a grid."""

    selectors: tuple[Selector, ...]
    cells: tuple[Formula, ...]


@frozen
class CalendarRow(Statement):
    """A season, a time-of-use period (`kind` hours or other hours) or a holiday."""

    name: Word
    dates: tuple[DateRange, ...] = ()
    hours: tuple[HourRange, ...] = ()
    words: tuple[Word, ...] = ()
    listed: tuple[Literal, ...] = ()
    dated: tuple[DatedRange, ...] = ()
    condition: Formula | None = None


@frozen
class ExampleLine(Statement):
    name: Word | None = None
    text: Word | None = None
    dates: tuple[Literal, ...] = ()
    fields: tuple[Word, ...] = ()
    # An expected value that the program worked out, and no one has checked.
    unconfirmed: bool = False


def core_of(formula: Formula) -> Formula:
    """`formula` without its brackets, its minus sign and what it is per."""
    match formula:
        case Brackets(inner) | Credit(inner) | Per(inner) | Operation("-", (inner,)):
            return core_of(inner)
    return formula


def children(node: Node) -> list[Node]:
    found: list[Node] = []
    for attribute in node.__attrs_attrs__:
        value = getattr(node, attribute.name)
        if isinstance(value, Node):
            found.append(value)
        elif value and type(value) is tuple:
            found += [item for item in value if isinstance(item, Node)]
    return found


def walk(node: Node) -> Iterator[Node]:
    """`node` and everything in it, parents first."""
    pending = [node]
    while pending:
        found = pending.pop()
        yield found
        pending += reversed(children(found))
