"""A schedule as it is being written, and how figures and texts are spelled in it."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache

from attrs import Factory, define

from tariffdsl.base.errors import BookError
from tariffdsl.base.plaintext import WIDTH
from tariffdsl.revising.format.formatter import format_source
from tariffdsl.urdb.fields import Unusable
from tariffdsl_compiler import limits

_INDENT = "  "
_JOINT = re.compile(r"(?<=,) | (?=(?:[+]|or|else) )")


def figure(number: Decimal) -> str:
    return f"{number:,f}"


def money(amount: Decimal) -> str:
    whole, _, cents = figure(amount.copy_abs()).partition(".")
    return f"{'-' if amount < 0 else ''}${whole}.{cents:0<2}"


def quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def key(text: str) -> str:
    return text if re.fullmatch(r"[0-9a-f]*[0-9][0-9a-f]*", text) else quote(text)


def _wrapped(text: str, width: int) -> list[str]:
    if len(text) <= width:
        return [text]
    return textwrap.wrap(text, width, break_on_hyphens=False, break_long_words=False)


def comment(text: str) -> list[str]:
    return [f"# {line}" for line in _wrapped(text, WIDTH - 4)]


def with_text(opening: str, text: str, closing: str = "") -> list[str]:
    """A statement around a text, which goes on further lines if it is long."""
    line = f"{opening} {quote(text)}{closing}"
    if len(line) <= WIDTH - 2:
        return [line]
    rows = [quote(each) for each in _wrapped(text, WIDTH - 10)]
    if len(rows) > limits.STATEMENT_TOKENS // 2:
        raise Unusable(f"it has a text of {len(text):,} characters, which is too long to quote")
    if closing:
        rows[-1] += ","
        rows += _broken(closing.removeprefix(", "))
    return [opening, *indented(rows)]


def formula(opening: str, rest: str) -> list[str]:
    """A statement that ends in a formula, which goes on further lines if it is long."""
    if len(opening) + len(rest) < WIDTH - 2:
        return [f"{opening} {rest}"]
    return [opening, *indented(_broken(rest))]


def _broken(code: str) -> list[str]:
    """Lines that end only between the larger parts of `code`."""
    lines: list[str] = []
    for part in _JOINT.split(code):
        if lines and len(lines[-1]) + len(part) < WIDTH - 6:
            lines[-1] += f" {part}"
        else:
            lines.append(part)
    return lines


def table(opening: Sequence[str], rows: Iterable[str]) -> list[str]:
    """A statement with its rows lined up below it."""
    return list(_formatted("\n".join(indented([*opening, *indented(rows)]))))


@lru_cache(maxsize=1024)
def _formatted(statement: str) -> tuple[str, ...]:
    """Only tables go through the formatter, which takes far longer than writing the rest."""
    try:
        lines = format_source(f"schedule any\n{statement}\n").splitlines()
    except BookError as error:
        raise Unusable(f"it can't be written as a schedule: {error}") from None
    return tuple(line.removeprefix(_INDENT) for line in lines[1:])


def indented(lines: Iterable[str]) -> list[str]:
    return [_INDENT + line if line else line for line in lines]


@define
class Draft:
    """The parts of a schedule, in the order in which they are printed."""

    dates: list[str] = Factory(list)
    calendar: list[str] = Factory(list)
    inputs: list[str] = Factory(list)
    values: list[str] = Factory(list)
    charges: list[str] = Factory(list)
    readings: list[str] = Factory(list)
    notices: list[str] = Factory(list)
    # Whether the record has figures that the checker might take for a slip.
    has_odd_figures: bool = False
    # Whether to join charges in grids, which gives their lines one name.
    uses_grids: bool = False
    _declared: set[str] = Factory(set)

    def is_new(self, name: str) -> bool:
        """True only the first time that it is asked about `name`."""
        new = name not in self._declared
        self._declared.add(name)
        return new

    def input(self, name: str, label: str, type: str) -> str:
        if self.is_new(name):
            self.inputs.append(f"input {name} {quote(label)}: {type}")
        return name

    def missing(self, name: str, type: str, reason: str) -> str:
        if self.is_new(name):
            self.inputs += with_text(f"missing {name}: {type} because", reason)
        return name

    def let(self, name: str, value: str) -> str:
        if self.is_new(name):
            self.values += formula(f"let {name} =", value)
        return name

    def reading(self, text: str, of: str = "") -> None:
        if self.is_new(f"reading {of} {text}"):
            self.readings += with_text(f"reading of {of}" if of else "reading", text)

    def notice(self, code: str, text: str, when: str = "") -> None:
        if self.is_new(f"notice {text}"):
            self.notices += with_text(f"notice {code}", text, when and f", when {when}")

    def body(self) -> list[str]:
        parts = (
            self.dates, self.calendar, self.inputs, self.values, self.charges, self.readings,
            self.notices,
        )  # fmt: skip
        return indented([line for part in parts if part for line in ("", *part)][1:])
