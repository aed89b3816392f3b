"""The types of values."""

from datetime import date
from fractions import Fraction
from typing import Literal

from attrs import frozen

from tariffdsl_compiler.figures import show_number
from tariffdsl_compiler.units import NO_UNIT, Unit

# A number in its type's unit, a date as its ordinal, a yes or no, or a choice's `match_key`.
Value = Fraction | bool | str


@frozen
class Type:
    kind: Literal["number", "yes/no", "date", "choice", "unknown"]
    unit: Unit = NO_UNIT
    # A percent is a plain number; the flag only says how it is typed and shown.
    percent: bool = False
    # The spellings that a choice can take, where they are known.
    choices: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.kind == "number":
            if self.unit.is_money:
                return "an amount of money"
            plain = "a percentage" if self.percent else "a plain number"
            return f"in {self.unit}" if self.unit else plain
        return {"yes/no": "a yes or no", "date": "a date"}.get(self.kind, "a choice of words")

    def show(self, value: Value, places: int = 0) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, str):
            return value
        if self.kind == "date":
            return date.fromordinal(int(value)).isoformat()
        if self.percent:
            return f"{show_number(value * 100)}%"
        return self.unit.show(value, places)


NUMBER = Type("number")
PERCENT = Type("number", percent=True)
YES_NO = Type("yes/no")
DATE = Type("date")
CHOICE = Type("choice")
# The type of what already has a diagnostic. It fits anywhere, so one fault is reported once.
UNKNOWN = Type("unknown")


def quantity(unit: Unit) -> Type:
    return Type("number", unit)
